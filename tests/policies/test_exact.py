"""The bound, `refined` and `optimal` against brute force."""

import math
from dataclasses import replace

import pytest

from jitney.policies import Plan, PolicyError, check_plan
from jitney.policies.empty_cars.nearest import Nearest
from jitney.policies.exact import bound, column_pricing, optimal
from jitney.policies.exact.certificate import certificate
from jitney.policies.exact.optimal import Optimal
from jitney.policies.paper.ca import Combined
from jitney.policies.refining.refined import Refined
from support import brute

KINDS = {
    "balanced": (3, 6, {}),
    "one-way": (3, 6, {"directed": True}),
    "surplus": (5, 5, {"directed": True}),
    "shortage": (2, 8, {"directed": True}),
    "speeds and seats": (4, 7, {"speeds": True, "seats": True}),
    "deliveries": (3, 7, {"deliveries": True}),
    "promises": (4, 7, {"promises": True, "directed": True}),
    "everything": (4, 7, {"promises": True, "directed": True, "speeds": True, "seats": True}),
    "one per car": (4, 6, {"requests_per_car": 1, "promises": True}),
    "three per car": (2, 6, {"requests_per_car": 3, "directed": True, "seats": True}),
    "three, promised": (2, 6, {"requests_per_car": 3, "promises": True, "speeds": True}),
}
pytestmark = pytest.mark.parametrize("objective", ["travel_time", "latency"])


def rounds(kind, objective, count):
    cars, requests, settings = KINDS[kind]
    for seed in range(count):
        yield brute.random_round(seed, cars, requests, objective=objective, **settings)


def score(round, plan):
    outcome = check_plan(round, plan)
    return -outcome.assigned, outcome.cost(round.objective)


@pytest.mark.parametrize("kind", KINDS)
def test_bound_optimum_refined_and_ca_are_in_order(kind, objective):
    for round in rounds(kind, objective, 6 if "three" in kind else 14):
        least = brute.least_costs(round)
        plans = [policy.plan(round) for policy in (Optimal(), Refined(0.05), Combined(), Nearest())]
        best, refined, ca, _ = (score(round, plan) for plan in plans)
        assert best == (-max(least), pytest.approx(least[max(least)]))
        assert plans[0].notes["optimal"]
        assert refined <= (ca[0], ca[1] + 1e-9)
        for plan in plans:
            outcome = check_plan(round, plan)
            assert certificate(round, plan, outcome).lower_bound <= least[outcome.assigned] + 1e-6


@pytest.mark.parametrize("kind", ["one-way", "speeds and seats", "promises", "everything"])
def test_optimal_does_not_lean_on_a_good_start(kind, objective, monkeypatch):
    monkeypatch.setattr(optimal, "refine", lambda round, groups, effort: groups)
    for round in rounds(kind, objective, 40):
        served, cost = brute.optimum(round)
        assert score(round, Optimal().plan(round)) == (-served, pytest.approx(cost))


@pytest.mark.parametrize(
    ("module", "limit"), [(bound, "_RELAXATION_UP_TO"), (column_pricing, "MAX_LISTED")]
)
def test_the_bounds_for_large_rounds_are_valid(module, limit, objective, monkeypatch):
    monkeypatch.setattr(module, limit, 0)
    for round in rounds("three per car", objective, 6):
        plan = Combined().plan(round)
        outcome = check_plan(round, plan)
        found = certificate(round, plan, outcome)
        assert 0 < found.lower_bound <= brute.least_costs(round)[outcome.assigned] + 1e-6
        assert found.gap == pytest.approx(outcome.cost(objective) / found.lower_bound - 1)


def test_the_oldest_keep_their_places(objective):
    for round in rounds("shortage", objective, 5):
        for policy in (Refined(0.05), Optimal()):
            assert set(policy.plan(replace(round, shortage="oldest")).stops) == {0, 1, 2, 3}


def test_a_plan_outside_the_papers_model_gets_no_bound(objective):
    round, plan = brute.random_round(0, 2, 4, objective=objective), Plan({0: [0, 0, 1, 1, 2, 2]})
    assert math.isnan(certificate(round, plan, check_plan(round, plan)).lower_bound)


def test_too_many_groups_are_refused(objective):
    round = brute.random_round(0, 20, 80, objective=objective, requests_per_car=4)
    with pytest.raises(PolicyError, match=r"past the limit of 500,000\. Use 'refined'"):
        Optimal().plan(round)
