"""MA, TA and CA against the paper's statements."""

from dataclasses import replace
from itertools import combinations, pairwise, permutations

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from jitney.maps import TravelTimes
from jitney.policies import Cars, PolicyError, Requests, Round, check_plan
from jitney.policies.paper.ca import Combined
from jitney.policies.paper.ma import MatchAndAssign, match
from jitney.policies.paper.ta import Transportation, slot_costs
from jitney.policies.paper.weights import pair_weights
from jitney.policies.solvers.assignment import assign
from jitney.policies.solvers.matching import dense_matching
from jitney.sim.scenario.loading import load_scenario
from jitney.sim.static.rounds import whole_scenario
from jitney.sim.world.building import build_world
from support import brute
from support.towns import TOWN

OBJECTIVES = ("travel_time", "latency")
POLICIES = {"ma": MatchAndAssign(), "ta": Transportation(), "ca": Combined()}
COLUMNS = [(name, objective) for name in POLICIES for objective in OBJECTIVES]
TABLE_1 = {  # (the problem's objective, s = t): MA(1,u), MA(2,μ), TA(1), TA(2), CA(1,u), CA(2,μ)
    ("travel_time", False): (2, 3, 3, 4, 2, 3),
    ("travel_time", True): (3 / 2, 3 / 2, 3, 4, 7 / 5, 10 / 7),
    ("latency", False): (4, 2, 3, 2, 3, 5 / 3),
    ("latency", True): (2, 2, 2, 2, 8 / 5, 3 / 2),
}


@pytest.mark.parametrize(("problem", "deliveries"), TABLE_1)
def test_every_cell_of_table_1(problem, deliveries):
    for seed in range(120):
        round = brute.random_round(seed, 2 + seed % 2, 4 + 2 * (seed % 2), deliveries=deliveries)
        _, best = brute.optimum(round, problem)
        costs = {}
        for (name, objective), ratio in zip(COLUMNS, TABLE_1[problem, deliveries], strict=True):
            plan = POLICIES[name].plan(replace(round, objective=objective))
            assert len(plan.stops) == 2 * len(round.requests)
            cost = costs[name, objective] = brute.allocation_cost(round, plan, problem)
            if name == "ca" and objective != problem:
                # The paper proves these cells for the side that is better on the problem's
                # objective. CA chooses by its own, and so may take the other side.
                sides = [costs[side, objective] for side in ("ma", "ta")]
                assert cost in sides
                cost = min(sides)
            assert best - 1e-9 <= cost <= ratio * best + 1e-9, (seed, name, objective)


@pytest.mark.parametrize(("objective", "ratio"), [("travel_time", 3), ("latency", 2)])
@pytest.mark.parametrize(
    ("cars", "requests", "speeds"), [(3, 6, True), (4, 5, False), (2, 7, False)]
)
def test_ta_ratios_with_unequal_speeds_and_padding(objective, ratio, cars, requests, speeds):
    for seed in range(40):
        round = brute.random_round(seed, cars, requests, speeds=speeds, objective=objective)
        outcome, (served, best) = (
            check_plan(round, Transportation().plan(round)),
            brute.optimum(round),
        )
        assert outcome.assigned == served
        assert outcome.cost(objective) <= ratio * best + 1e-9


@pytest.mark.parametrize(("objective", "ratio"), [("travel_time", 5), ("latency", 3)])
def test_ta_ratios_for_three_per_car(objective, ratio):
    for seed in range(12):
        round = brute.random_round(seed, 2, 6, objective=objective, requests_per_car=3)
        plan = Transportation().plan(round)
        cost = check_plan(round, plan).cost(objective)
        assert cost == pytest.approx(brute.allocation_cost(round, plan, objective))
        assert cost <= ratio * brute.optimum(round)[1] + 1e-9


def v_table(round):
    """u or μ, from equations 2 and 6."""
    w, s, t = brute.matrix(round), round.requests.origin, round.requests.destination

    def path(*stops):
        return sum(w[a, b] for a, b in pairwise(stops))

    def v(i, j):
        ways = [(s[i], s[j], t[i], t[j]), (s[i], s[j], t[j], t[i]), (s[i], t[i], s[j], t[j])]
        first = [path(*ways[0][:3]), path(*ways[1][:3]), path(*ways[2][:2])]
        return min(
            path(*way) + f * (round.objective == "latency")
            for way, f in zip(ways, first, strict=True)
        )

    return np.array([[v(i, j) for j in range(len(s))] for i in range(len(s))])


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("directed", [False, True])
def test_lemma_1_is_an_identity(objective, directed):
    alpha = 1 + (objective == "latency")
    for seed in range(25):
        round = brute.random_round(seed, 4, 8, directed=directed, objective=objective)
        v, w = v_table(round), brute.matrix(round)[round.cars.node][:, round.requests.origin]
        graph = nx.Graph(
            (i, j, {"weight": (v[i, j] + v[j, i]) / 2}) for i, j in combinations(range(8), 2)
        )
        pairs = match(round, round.empty_cars, round.waiting).tolist()
        v1 = sum(graph.edges[pair]["weight"] for pair in pairs)
        assert v1 == pytest.approx(
            sum(graph.edges[p]["weight"] for p in nx.min_weight_matching(graph))
        )

        def v2(k, i, j, v=v, w=w):
            half = (v[i, j] - v[j, i]) / 2
            return min(alpha * w[k, i] + half, alpha * w[k, j] - half)

        least = min(sum(v2(k, *pair) for k, pair in enumerate(way)) for way in permutations(pairs))
        assert check_plan(round, MatchAndAssign().plan(round)).cost(objective) == pytest.approx(
            v1 + least
        )


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(("cars", "requests"), [(5, 6), (5, 7), (3, 10), (3, 9)])
def test_the_rectangular_assignment_is_literal_padding(objective, cars, requests):
    alpha = 1 + (objective == "latency")
    for seed in range(10):
        round = brute.random_round(
            seed, cars, requests, directed=True, speeds=True, objective=objective
        )
        w, riders = brute.matrix(round), round.requests
        padded = np.zeros((max(2 * cars, requests),) * 2)  # dummies cost nothing
        for k, (d, speed) in enumerate(zip(round.cars.node, round.cars.speed, strict=True)):
            for i, (s, t) in enumerate(zip(riders.origin, riders.destination, strict=True)):
                padded[2 * k, i] = (alpha * (w[d, s] + w[s, t]) + w[t, d]) / speed
                padded[2 * k + 1, i] = (w[d, s] + w[s, t]) / speed
        ours = slot_costs(round, round.empty_cars, round.waiting)
        assert ours[assign(ours)].sum() == pytest.approx(
            padded[linear_sum_assignment(padded)].sum()
        )


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(("cars", "requests"), [(2, 7), (4, 7), (5, 7), (9, 6)])
def test_ma_on_unbalanced_rounds_makes_the_lightest_groups(objective, cars, requests):
    for seed in range(10):
        round = brute.random_round(seed, cars, requests, directed=True, objective=objective)
        v, alone = (
            v_table(round),
            brute.matrix(round)[round.requests.origin, round.requests.destination],
        )
        short = requests > 2 * cars

        def weight(pairs, v=v, alone=alone, short=short):
            singles = set(range(requests)).difference(*pairs)
            return sum(v[i, j] + v[j, i] for i, j in pairs) / 2 + (not short) * sum(
                alone[[*singles]]
            )

        sizes = [cars] if short else range(max(0, requests - cars), requests // 2 + 1)
        edges = list(combinations(range(requests), 2))
        options = [
            p for n in sizes for p in combinations(edges, n) if len(set().union(*p)) == 2 * n
        ]
        pairs = match(round, round.empty_cars, round.waiting).tolist()
        assert len(pairs) in sizes
        assert weight(pairs) == pytest.approx(min(map(weight, options)))


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_shortlisting_a_long_queue_keeps_the_lightest_matching(objective):
    for cars in (1, 3, 8):
        changes = {"fleet.count": cars, "demand.rate_per_h": 600, "seed": cars}
        round = replace(
            whole_scenario(build_world(load_scenario(TOWN, changes))), objective=objective
        )
        weight = pair_weights(round, round.empty_cars, round.waiting)
        ours, dense = match(round, round.empty_cars, round.waiting), dense_matching(weight, cars)
        assert weight[tuple(ours.T)].sum() == pytest.approx(weight[tuple(dense.T)].sum())


def on_a_line(cars, trips, **settings):
    x = np.arange(101.0)
    origin, destination = zip(*trips, strict=True)
    return Round(
        times=TravelTimes.from_matrix(abs(x[:, None] - x)),
        requests=Requests.of(origin=origin, destination=destination, **settings.pop("riders", {})),
        cars=Cars.of(node=cars, seats=4),
        **settings,
    )


@pytest.mark.parametrize("policy", POLICIES.values())
def test_the_shortage_rule_chooses_who_rides(policy):
    trips = [(0, 90), (0, 80), (0, 2), (0, 3)]
    assert set(policy.plan(on_a_line([0], trips)).stops) == {2, 3}
    assert set(policy.plan(on_a_line([0], trips, shortage="oldest")).stops) == {0, 1}


@pytest.mark.parametrize("policy", POLICIES.values())
def test_parties_that_do_not_fit_together_ride_in_turn(policy):
    round = on_a_line([0], [(1, 9), (2, 10)], riders={"party_size": 3})
    assert policy.plan(round).routes == {0: [0, 0, 1, 1]}


@pytest.mark.parametrize("policy", POLICIES.values())
def test_promises_are_met_inside_the_matching(policy):
    # The two cheapest trips are out of reach, and must not cost the others their places.
    round = on_a_line([0], [(90, 91), (90, 92), (1, 40), (2, 50)], riders={"latest_pickup_s": 10})
    assert policy.plan(round).routes == {0: [2, 3, 2, 3]}


def test_ca_says_which_case_and_side():
    for seed, (cars, case) in enumerate([(3, "balanced"), (5, "surplus"), (2, "shortage")] * 8):
        round = brute.random_round(seed, cars, 6, speeds=seed > 11)
        plan = Combined().plan(round)
        costs = {n: check_plan(round, POLICIES[n].plan(round)).travel_time_s for n in ("ma", "ta")}
        assert plan.notes["case"] == case
        assert plan.notes["unequal_speeds"] == (len(set(round.cars.speed)) > 1)
        assert costs[plan.notes["side"]] == pytest.approx(min(costs.values()))
        assert check_plan(round, plan).travel_time_s == pytest.approx(min(costs.values()))


def test_ma_refuses_larger_groups():
    with pytest.raises(PolicyError, match="MA makes pairs"):
        MatchAndAssign().plan(brute.random_round(0, 2, 6, requests_per_car=3))
