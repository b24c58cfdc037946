"""The rule for a route and its fast paths, against brute force over orders, stops and timings."""

import math
from dataclasses import fields, replace

import numpy as np
import pytest

from jitney.maps import TravelTimes
from jitney.policies import (
    Cars,
    Insertions,
    Plan,
    PolicyError,
    Requests,
    Round,
    best_routes,
    check_plan,
)
from jitney.policies.interface.checking import time_plan
from jitney.policies.online.insertion import Insertion
from jitney.policies.online.reopt import Reopt
from support import brute, timing

UNLIMITED = {"max_riders": 99, "delay_limit_s": 1e9}
OBJECTIVES = pytest.mark.parametrize("objective", ["travel_time", "latency"])


def riders(rng, w, count):
    typical, (origin, destination) = w.mean(), rng.integers(len(w), size=(2, count))
    opens = rng.uniform(0, 5 * typical, count) * (rng.random(count) < 0.6)
    wheelchairs = rng.random(count) < 0.25
    return {
        "origin": origin,
        "destination": destination,
        "party_size": rng.integers(1, 3, count),
        "earliest_pickup_s": opens,
        "latest_pickup_s": opens + rng.uniform(1, 6, count) * typical,
        "latest_dropoff_s": opens + rng.choice([6 * typical, np.inf], count),
        "wheelchairs": wheelchairs,
        "extra_boarding_s": wheelchairs * typical / 5,
        "max_ride_s": w[origin, destination] + rng.uniform(0.4, 3, count) * typical,
    }


def service(seed, requests, objective="travel_time", cars=2):
    """Few nodes, so that stops often fall together."""
    rng = np.random.default_rng(seed)
    w = brute.metric(rng, 5, directed=True)
    typical, has_duty = w.mean(), rng.random(cars) < 0.4
    return Round(
        times=TravelTimes.from_matrix(w),
        requests=Requests.of(**riders(rng, w, requests)),
        cars=Cars.of(
            node=rng.integers(5, size=cars),
            speed=rng.choice([1, 1.5], cars),
            seats=3,
            wheelchair_places=rng.integers(2, size=cars),
            next_node=np.where(has_duty, rng.integers(5, size=cars), -1),
            next_by_s=np.where(has_duty, 10 * typical, np.inf),
            range_s=rng.choice([6 * typical, np.inf], cars),
        ),
        objective=objective,
        boarding_s=typical / 10,
        board_together=seed % 3 == 0,
        longest_halt_s=[np.inf, 0, typical / 4][seed % 3],
    )


def test_a_route_is_allowed_if_any_timing_is():
    verdicts = []
    for seed in range(60):
        round = service(seed, 3)
        w = brute.matrix(round)
        for route in brute.orders(range(3)):
            wanted = timing.drive(round, 0, route, w)
            try:
                found = check_plan(round, Plan({0: route}))[1:]
            except PolicyError:
                found = math.inf, math.inf
            assert found == pytest.approx(tuple(wanted.values())), (seed, route)
            verdicts.append(found[0] < math.inf)
    assert 100 < sum(verdicts) < len(verdicts) / 2


def test_a_later_start_keeps_a_ride_limit_that_the_earliest_would_break():
    round = Round(
        times=TravelTimes.from_matrix(100 * abs(np.arange(4)[:, None] - np.arange(4))),
        requests=Requests.of(
            origin=[0, 1], destination=[3, 3], earliest_pickup_s=[0, 500], max_ride_s=350
        ),
        cars=Cars.of(node=[0]),
    )
    assert time_plan(round, Plan({0: [0, 1, 0, 1]}))[1]["start_s"].tolist() == [350, 500, 700, 700]
    hurried = Requests.of(**given(round.requests) | {"latest_pickup_s": [349, 600]})
    with pytest.raises(PolicyError, match="request 0 on board for longer than its max_ride_s"):
        check_plan(replace(round, requests=hurried), Plan({0: [0, 1, 0, 1]}))


def given(table):
    return {f.name: getattr(table, f.name) for f in fields(table)}


def test_the_latest_arrival_is_the_last_that_keeps_the_route():
    checked = 0
    for seed in range(90):
        round = service(seed, 3, cars=1)
        plan = best_routes(round, {0: [0, 1, 2]})
        if route := plan.routes.get(0):
            latest_s = time_plan(round, plan)[1]["latest_s"][0]
            for late_s, is_kept in ((-1e-4, True), (1e-4, False)):
                there = {"node": [round.requests.origin[route[0]]], "ready_s": latest_s + late_s}
                later = replace(round, cars=Cars.of(**given(round.cars) | there))
                cost = timing.drive(later, 0, route, brute.matrix(round))["latency"]
                assert (cost < math.inf) == is_kept, seed
            checked += 1
    assert checked > 50


@OBJECTIVES
@pytest.mark.parametrize("size", [1, 2, 3])
def test_best_routes_finds_the_best_order(objective, size):
    whole = 0
    for seed in range(60):
        round = service(seed, size, objective)
        w = brute.matrix(round)
        best = min(timing.drive(round, 0, r, w)[objective] for r in brute.orders(range(size)))
        outcome = check_plan(round, best_routes(round, {0: range(size)}))
        assert (outcome.assigned == size) == (best < math.inf), seed
        if best < math.inf:
            assert outcome.cost(objective) == pytest.approx(best), seed
            whole += 1
    assert 10 < whole < 60


def insertions(round, car, route, request, choices=None):
    w = brute.matrix(round)
    before = timing.drive(round, car, route, w)[round.objective]
    for p in range(len(route) + 1):
        for d in range(p, len(route) + 1):
            new = [*route[:p], request, *route[p:d], request, *route[d:]]
            yield timing.drive(round, car, new, w, choices)[round.objective] - before, new


def under_way(seed, objective):
    """Request 0 waits, with three pairs of stops, beside cars that have routes."""
    round, routes, car_of = service(seed, 8, objective), [[], []], np.full(8, -1)
    for request in range(1, 8):
        cost, route = min(insertions(round, request % 2, routes[request % 2], request))
        if cost < math.inf:
            routes[request % 2], car_of[request] = route, request % 2
    kept = [0, *np.flatnonzero(car_of >= 0)]
    rng, w = np.random.default_rng([seed, 1]), brute.matrix(round)
    party = {name: getattr(round.requests, name)[0] for name in ("party_size", "wheelchairs")}
    choices = riders(rng, w, 3) | party | {"id": 0, "walk_s": rng.uniform(0, w.mean(), 3)}
    columns = given(round.requests) | {"car": car_of}
    return replace(
        round,
        requests=Requests(**{name: values[kept] for name, values in columns.items()}),
        cars=Cars(**given(round.cars) | {"stop_count": [len(route) for route in routes]}),
        stops=[kept.index(request) for route in routes for request in route],
        choices=Requests.of(**choices),
        walk_weight=0.5,
    )


@OBJECTIVES
def test_insertion_equals_brute_force_over_places_stops_and_timings(objective):
    inserted, per_walk = 0, 0.5 + (objective == "latency")
    for seed in range(150):
        round = under_way(seed, objective)
        best = min(
            cost + per_walk * round.choices.walk_s[row]
            for car in range(2)
            for row in range(3)
            for cost, _ in insertions(round, car, round.route(car), 0, {0: row})
        )
        plan = Insertion(**UNLIMITED).plan(round)
        outcome = check_plan(round, plan)
        assert outcome.assigned == (best < math.inf), seed
        if outcome.assigned:
            walk_s = round.choices.walk_s[plan.choices[0]]
            assert outcome.cost(objective) + per_walk * walk_s == pytest.approx(best), seed
            inserted += 1
    assert 75 < inserted < 150


@OBJECTIVES
def test_the_search_keeps_the_rule(objective):
    for seed in range(60):
        round = under_way(seed, objective)
        plan = Reopt(**UNLIMITED).plan(round)
        for car, route in plan.routes.items():
            cost = timing.drive(round, car, route, brute.matrix(round), plan.choices)
            assert cost[objective] < math.inf, seed


def test_a_choice_must_be_the_requests_own():
    round = under_way(1, "latency")
    with pytest.raises(PolicyError, match=r"row 7 of round\.choices is not for request 0"):
        check_plan(round, Plan({}, choices={0: 7}))


@OBJECTIVES
def test_the_public_insertions_equal_brute_force(objective):
    rows = 0
    for seed in range(60):
        round = replace(under_way(seed, objective), choices=None)
        found = Insertions(round, per_request=None, **UNLIMITED)
        best = [min(insertions(round, car, round.route(car), 0))[0] for car in range(2)]
        wanted = {car: cost for car, cost in enumerate(best) if cost < math.inf}
        assert dict(zip(found.car, found.cost, strict=True)) == pytest.approx(wanted), seed
        if len(found):
            times_s, rows = (found.pickup_s[-1], found.dropoff_s[-1]), rows + 1
            found.apply([len(found) - 1, 0])
            plan = found.plan()
            timing = time_plan(round, plan)[1]
            assert tuple(timing["start_s"][plan.stops == 0]) == pytest.approx(times_s)
            assert not len(found)
    assert rows > 20
