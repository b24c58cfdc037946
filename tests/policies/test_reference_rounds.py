"""The values that an independent implementation gave for the rounds in ../shared."""

import json
from dataclasses import replace

import pytest

from jitney.policies.paper.ta import slot_costs
from jitney.policies.solvers.assignment import assign
from jitney.sim import solve
from jitney.sim.static.rounds import read_round_file

ROUNDS = [
    "worst_travel_time", "worst_latency", "manhattan_25", "manhattan_80", "manhattan_200",
    "surplus", "shortage", "speeds", "three_per_car",
]  # fmt: skip


@pytest.fixture(params=["travel_time", "latency"])
def objective(request):
    return request.param


@pytest.fixture(params=ROUNDS)
def case(request, shared, objective):
    expected = json.loads((shared / "rounds/expected.json").read_text())
    assert list(expected) == ROUNDS
    return shared / f"rounds/{request.param}.json", expected[request.param][objective]


def test_reference_values(case, objective):
    path, expected = case
    round = replace(
        (file := read_round_file(path)).as_round(),
        objective=objective,
        requests_per_car=file.requests_per_car,
    )
    costs = slot_costs(round, round.empty_cars, round.waiting)
    found = {"ta_weight": costs[assign(costs)].sum()}
    for key, policy in (("ta", "ta"), ("ma", "ma"), ("optimum", "optimal")):
        if key in expected:
            solution = solve(path, policy=policy, objective=objective)
            found[key] = getattr(solution, objective)
            if key == "ta" and "lp_bound" in expected:
                found["lp_bound"] = solution.lower_bound
            if key == "optimum":
                assert solution.notes["optimal"] and solution.gap == 0
    assert found == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(("name", "margin"), [("25", 1.01), ("80", 1.01), ("200", 1.015)])
def test_refined_is_near_the_optimum(shared, objective, name, margin):
    expected = json.loads((shared / "rounds/expected.json").read_text())[f"manhattan_{name}"][
        objective
    ]
    solution = solve(
        shared / f"rounds/manhattan_{name}.json", policy="refined", objective=objective
    )
    assert getattr(solution, objective) <= margin * expected.get("optimum", expected["lp_bound"])


def test_a_time_limit_is_not_passed_off_as_optimal(shared):
    limit = {"dispatch.options.time_limit_s": 1e-3}
    solution = solve(shared / "rounds/manhattan_80.json", limit, policy="optimal")
    assert solution.notes["optimal"] is False
    assert (
        solution.travel_time / (1 + solution.notes["proven_gap"])
        <= 65245.63
        <= solution.travel_time + 1e-3
    )


def test_refined_makes_use_of_larger_groups(shared, objective):
    path = shared / "rounds/manhattan_25.json"
    two, six = (
        solve(path, {"dispatch.requests_per_car": most}, policy="refined", objective=objective)
        for most in (2, 6)
    )
    assert getattr(six, objective) < getattr(two, objective)
    assert six.notes["weak_bound"] and not two.notes["weak_bound"]
