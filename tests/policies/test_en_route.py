"""The compiled insertion against a plain one."""

import math
from dataclasses import fields, replace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from jitney.maps import TravelTimes
from jitney.policies import Cars, Requests, Round, check_plan
from jitney.policies.interface.conversion import problem_of, routes_of
from jitney.policies.online.batch import Batch
from jitney.policies.online.bidding import collect_bids
from jitney.policies.online.candidates import (
    find_rings,
    group_cars_by_node,
    list_rings,
    make_nearby,
)
from jitney.policies.online.insertion import Insertion
from jitney.policies.online.reopt import Reopt
from support import brute

UNLIMITED = {"max_riders": 99, "delay_limit_s": 1e9}
pytestmark = pytest.mark.parametrize("objective", ["travel_time", "latency"])


def best_insertion(round, car, route, request):
    """Try every pair of places, driving the whole route each time."""
    w = brute.matrix(round)
    before = brute.drive(round, car, route, w)[round.objective]
    options = [
        [*route[:p], request, *route[p:d], request, *route[d:]]
        for p in range(len(route) + 1)
        for d in range(p, len(route) + 1)
    ]
    return min((brute.drive(round, car, new, w)[round.objective] - before, new) for new in options)


def under_way(seed, objective, waiting):
    """A round whose cars have routes, some with riders on board."""
    round = brute.random_round(
        seed, 3, 9 + waiting, directed=True, speeds=True, seats=True, promises=seed % 3 > 0,
        objective=objective,
    )  # fmt: skip
    routes, car_of = [[] for _ in range(3)], np.full(9 + waiting, -1)
    for request in range(9):
        cost, route = best_insertion(round, request % 3, routes[request % 3], request)
        if cost < math.inf:
            routes[request % 3], car_of[request] = route, request % 3
    on_board = np.zeros(len(car_of), bool)
    for route in routes[:2]:
        on_board[route[:1]] = True
        del route[:1]
    kept = np.concatenate((np.arange(9, 9 + waiting), np.flatnonzero(car_of >= 0)))
    riders = {f.name: getattr(round.requests, f.name) for f in fields(Requests)}
    riders |= {"car": car_of, "on_board": on_board}
    riders["earliest_pickup_s"] = np.where(on_board, 0, riders["earliest_pickup_s"])
    cars = {f.name: getattr(round.cars, f.name) for f in fields(Cars)}
    return replace(
        round,
        requests=Requests(**{name: values[kept] for name, values in riders.items()}),
        cars=Cars(**cars | {"stop_count": [len(route) for route in routes]}),
        stops=[list(kept).index(request) for route in routes for request in route],
    )


def test_insertion_equals_brute_force(objective):
    inserted = 0
    for seed in range(150):
        round = under_way(seed, objective, waiting=1)
        cost = min(best_insertion(round, car, round.route(car), 0)[0] for car in range(3))
        outcome = check_plan(round, Insertion(**UNLIMITED).plan(round))
        assert outcome.assigned == (cost < math.inf), seed
        if outcome.assigned:
            assert outcome.cost(objective) == pytest.approx(cost), seed
            inserted += 1
    assert 75 < inserted < 150


def test_batch_gives_each_car_one_request_by_optimal_assignment(objective):
    compared = 0
    for seed in range(60):
        round = under_way(seed, objective, waiting=3)
        costs = np.array(
            [
                [best_insertion(round, car, round.route(car), r)[0] for car in range(3)]
                for r in range(3)
            ]
        )
        best = costs[linear_sum_assignment(np.minimum(costs, 1e9))].sum()
        if best < math.inf:
            assert check_plan(round, Batch(**UNLIMITED).plan(round)).cost(
                objective
            ) == pytest.approx(best)
            compared += 1
    assert compared > 15


def test_the_bids_kept_are_the_cheapest(objective):
    for seed in range(40):
        round = under_way(seed, objective, waiting=3)
        routes = routes_of(round, problem_of(round, 1e9, 0), 99)
        bids = collect_bids(round, routes, group_cars_by_node(round), np.arange(3), 300, max_bids=2)
        for request, first, last in zip(*bids[:3], strict=True):
            costs = [best_insertion(round, car, round.route(car), request)[0] for car in range(3)]
            cheapest = [cost for cost in sorted(costs)[:2] if cost < math.inf]
            assert bids.costs[first:last] == pytest.approx(cheapest), seed


def test_the_screen_rules_out_no_bid(objective):
    for seed in range(150):
        round = under_way(seed, objective, waiting=3)
        routes = routes_of(round, problem_of(round, 1e9, 0.3), 99)
        for most in (1, 3):
            plain, screened = (
                collect_bids(
                    round,
                    routes._replace(problem=routes.problem._replace(is_metric=on)),
                    group_cars_by_node(round),
                    np.arange(3),
                    9,
                    most,
                )
                for on in (False, True)
            )
            assert plain.last.tolist() == screened.last.tolist(), seed
            for first, last in zip(plain.first, plain.last, strict=True):
                assert plain.cars[first:last].tolist() == screened.cars[first:last].tolist(), seed


def test_the_nearest_cars_are_listed_and_few_others(objective):
    rng = np.random.default_rng(1)
    round = brute.random_round(1, 30, 10, directed=True, promises=True, objective=objective)
    round = replace(round, cars=Cars.of(node=rng.integers(40, size=100), ready_s=1))
    nearby, w = make_nearby(group_cars_by_node(round)), brute.matrix(round)
    for request, wanted in np.ndindex(10, 30):
        found, ring = find_rings(
            round.times.lookup,
            nearby,
            round.requests.origin[request],
            round.requests.latest_pickup_s[request],
            wanted + 1,
        )
        cars = nearby.by_node.cars[nearby.listed.tie_rank[: list_rings(nearby, found, 0, ring)]]
        arrival_s = 1 + w[round.cars.node, round.requests.origin[request]]
        last_s = np.sort(arrival_s)[wanted]
        needed, allowed = (
            set(np.flatnonzero(arrival_s <= min(reach_s, round.requests.latest_pickup_s[request])))
            for reach_s in (last_s, last_s * 17 / 16)
        )
        assert needed <= set(cars) <= allowed
        assert len(set(cars)) == len(cars)


def test_a_crowd_at_one_place_is_all_served(objective):
    round = brute.random_round(2, 40, 1, objective=objective)
    round = replace(round, requests=Requests.of(origin=[0] * 40, destination=1))
    assert check_plan(round, Batch(max_riders=1).plan(round)).assigned == 40


@pytest.mark.parametrize("policy", [Insertion, Batch, Reopt])
@pytest.mark.parametrize(("limit_s", "assigned"), [(199, 0), (200, 1)])
def test_a_slow_car_loosens_no_other_cars_delay_limit(objective, policy, limit_s, assigned):
    places = 100 * np.arange(3)
    # The only seat is taken until 100 s, and the way back takes 100 s more.
    round = Round(
        times=TravelTimes.from_matrix(abs(places[:, None] - places)),
        requests=Requests.of(origin=[0, 0], destination=[2, 1], car=[-1, 0], on_board=[0, 1]),
        cars=Cars.of(node=[0, 0], speed=[1, 0.1], seats=[1, 0], stop_count=[1, 0]),
        stops=[1],
        objective=objective,
    )
    assert check_plan(round, policy(delay_limit_s=limit_s).plan(round)).assigned == assigned


@pytest.mark.parametrize("candidates", [1, 300])
def test_batch_goes_on_until_nobody_fits(objective, candidates):
    left = 0
    for seed in range(30):
        round = under_way(seed, objective, waiting=8)
        plan = Batch(candidates=candidates, **UNLIMITED).plan(round)
        check_plan(round, plan)
        for request in set(round.waiting) - set(plan.stops):
            left += 1
            for car in range(3):
                route = plan.routes.get(car, round.route(car))
                assert best_insertion(round, car, route, request)[0] == math.inf
    assert left > 20


def test_reopt_serves_as_many_as_batch_and_on_the_whole_costs_less(objective):
    savings = []
    for seed in range(40):
        round = under_way(seed, objective, waiting=5)
        batch, reopt = (
            check_plan(round, policy(latency_weight=0, **UNLIMITED).plan(round))
            for policy in (Batch, Reopt)
        )
        assert reopt.assigned >= batch.assigned
        if reopt.assigned == batch.assigned:
            savings.append(batch.cost(objective) - reopt.cost(objective))
    assert min(savings) >= -1e-9 < np.median(savings) - 1e-3


@pytest.mark.parametrize("policy", [Insertion, Batch, Reopt])
def test_routes_are_bounded_without_promises(objective, policy):
    round = brute.random_round(1, 2, 60, objective=objective)
    assert list(map(len, policy(max_riders=5, delay_limit_s=1e9).plan(round).routes.values())) == [
        10,
        10,
    ]
    # Only an empty car may exceed the policy's own limit on delay.
    assert 2 <= check_plan(round, policy(delay_limit_s=0).plan(round)).assigned <= 6
