"""The door that every policy goes through."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jitney.maps import TravelTimes
from jitney.policies import Cars, Plan, PolicyError, Requests, Round, best_routes, check_plan
from support import brute

LINE = TravelTimes.from_matrix(10 * abs(np.arange(10.0)[:, None] - np.arange(10)))
# Requests 0 and 1 wait; 2 is on board car 0, which has also accepted 3. Car 1 is empty.
ROUND = Round(
    times=LINE,
    requests=Requests.of(
        origin=[1, 2, 0, 3],
        destination=[5, 6, 4, 7],
        party_size=[2, 3, 1, 1],
        latest_pickup_s=[50, 200, np.inf, 200],
        latest_dropoff_s=[500, 500, 100, 500],
        car=[-1, -1, 0, 0],
        on_board=[False, False, True, False],
    ),
    cars=Cars.of(node=[0, 0], seats=4, stop_count=[3, 0]),
    stops=[3, 2, 3],
)


@pytest.mark.parametrize(
    ("routes", "fault"),
    [
        ({2: [0, 0]}, "car 2 is not in this round"),
        ({-1: [0, 0]}, "car -1 is not in this round"),
        ({1: [4, 4]}, "request 4, which is not in this round"),
        ({1: [0]}, "must list request 0 twice"),
        ({1: [0, 0, 0]}, "must list request 0 twice"),
        ({0: [2, 2, 3, 3]}, "must list request 2 twice .* or once if the rider is on board"),
        ({0: [0, 3, 2, 0, 3], 1: [0, 0]}, "request 0 is .* also in another car's"),
        ({1: [3, 3]}, "request 3 is .* also in another car's"),
        ({0: [3, 3]}, "request 2 is on board car 0"),
        ({0: [3, 3], 1: [2]}, "request 2 is on board car 0"),
        ({0: [2]}, "request 3 was accepted by car 0"),
        ({1: [0, 1, 0, 1]}, "too few seats when it picks up request 1"),
        ({1: [1, 1, 0, 0]}, "picks up request 0 later than promised"),
        ({0: [3, 3, 1, 2, 1]}, "drops off request 2 later than promised"),
    ],
)
def test_each_fault_is_named(routes, fault):
    with pytest.raises(PolicyError, match=fault):
        check_plan(ROUND, Plan(routes))


def test_malformed_plans_are_refused():
    for plan, fault in [
        ({1: [0, 0]}, "must return a Plan"),
        (Plan.from_arrays([1, 1], [0, 2, 4], [0, 0, 1, 1]), "two routes"),
        (Plan.from_arrays([1], [0, 9], [0, 0]), "first_stop"),
    ]:
        with pytest.raises(PolicyError, match=fault):
            check_plan(ROUND, plan)
    with pytest.raises(PolicyError, match="more than requests_per_car"):
        check_plan(replace(ROUND, static=True, requests_per_car=1), Plan({1: [0, 0, 1, 1]}))


def test_a_plan_costs_what_it_adds():
    assert check_plan(ROUND, Plan({1: [0, 0]})) == (1, 50, 50)
    assert check_plan(ROUND, Plan({0: [2], 1: [3, 3]})) == (0, 40, 0)


def test_a_promise_already_lost_must_only_get_no_worse():
    late = replace(ROUND, cars=Cars.of(node=[0, 0], ready_s=[90, 0], seats=4, stop_count=[3, 0]))
    assert check_plan(late, Plan({0: [1, 2, 1], 1: [3, 3]})).assigned == 1
    with pytest.raises(PolicyError, match="drops off request 2 later"):
        check_plan(late, Plan({0: [3, 3, 2]}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"requests": Requests.of(origin=[0] * 4, destination=10)},
            "destination must be from 0 to 9",
        ),
        ({"cars": Cars.of(node=[-1, 0], stop_count=[3, 0])}, "cars.node must be"),
        ({"cars": Cars.of(node=[0, 0], stop_count=1)}, "must add up"),
        ({"stops": [2, 3, 4]}, "stops must be from 0 to 3"),
    ],
)
def test_a_round_that_points_outside_its_arrays_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        replace(ROUND, **change)


def test_a_round_is_read_only():
    for array in (ROUND.requests.origin, ROUND.cars.node, ROUND.stops, ROUND.waiting):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


@given(
    st.integers(0, 2**32),
    st.integers(1, 4),
    st.sampled_from(["travel_time", "latency"]),
    st.booleans(),
)
def test_best_routes_equals_brute_force(seed, size, objective, promises):
    round = brute.random_round(
        seed,
        1,
        size,
        directed=True,
        seats=True,
        speeds=True,
        promises=promises,
        objective=objective,
    )
    cost = brute.group_costs(round)
    kept = max(n for n in range(size + 1) if cost(0, tuple(range(n))) < np.inf)
    outcome = check_plan(round, best_routes(round, {0: list(range(size))}))
    assert outcome.assigned == kept
    assert outcome.cost(objective) == pytest.approx(cost(0, tuple(range(kept))))


@pytest.mark.parametrize("groups", [{0: [0]}, {1: [3]}, {1: [0, 0]}, {7: [0]}, {1: [-1]}])
def test_best_routes_takes_only_empty_cars_and_waiting_riders(groups):
    with pytest.raises(PolicyError, match="empty_cars"):
        best_routes(ROUND, groups)
