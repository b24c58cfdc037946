"""`anticipate` learns from the past alone."""

import numpy as np
import pandas as pd
import pytest

from jitney import sim
from jitney.maps import TravelTimes
from jitney.policies import Anticipate, Cars, Requests, Round
from jitney.policies.offline.hindsight import Hindsight
from support.towns import TOWN

SHORT = {
    "fleet": {"count": 8, "start_nodes": list(range(0, 64, 8))},  # or they depend on the requests
    "dispatch.rebalancing": "forecast",
}
CHANGED_FROM_S = 900


def trips(seed, from_s, until_s):
    rng, count = np.random.default_rng(seed), (until_s - from_s) // 6
    origin = rng.integers(0, 64, count)
    return pd.DataFrame(
        {
            "time_s": np.sort(rng.uniform(from_s, until_s, count)),
            "origin_node": origin,
            "destination_node": (origin + rng.integers(1, 64, count)) % 64,
        }
    )


def past(policy, future):
    """Each round's routes before the change, and the driving that was over by then."""
    table = pd.concat([trips(0, 0, CHANGED_FROM_S), future], ignore_index=True)
    run = sim.start(TOWN | {"demand": {"start": 0}}, SHORT, policy=policy, trips=table)
    routes = []
    while not run.done and run.time_s < CHANGED_FROM_S:
        round = run.round
        routes.append([round.requests.id[round.route(car)].tolist() for car in range(8)])
        run.step()
    legs = run.result().legs.drop(columns="battery_kwh")
    return routes, legs[legs.end_s < CHANGED_FROM_S].to_numpy().tolist()


@pytest.mark.parametrize("until_s", [CHANGED_FROM_S, 1000, 2400])
def test_later_requests_change_no_earlier_decision(until_s):
    other = trips(2, CHANGED_FROM_S, until_s)
    first = past("anticipate", trips(1, CHANGED_FROM_S, 1800))
    assert first == past("anticipate", other)
    assert len(first[0]) > 20 and first != past("reopt", other)


def test_that_comparison_notices_a_policy_that_sees_the_future():
    futures = (trips(seed, CHANGED_FROM_S, 1200) for seed in (1, 2))
    one, other = (past(Hindsight(effort=0.001), future) for future in futures)
    assert one != other


def test_a_short_ride_far_away_does_not_cost_the_car_the_long_ones_nearby(ride):
    # The second request is 400 s away, for a ride of 100 s; fetching it misses the next three.
    requests = [(0, 0, 1), (120, 5, 6), *[(180, 0, 9)] * 3]
    status = ride(requests, "anticipate", service={"max_wait_s": 400}).requests.status
    assert list(status) == ["served", "rejected", "served", "served", "served"]
    assert ride(requests, "reopt", service={"max_wait_s": 400}).summary["served"] == 2


def test_with_cars_to_spare_it_refuses_nobody(ride):
    fleet = {"count": 3, "start_nodes": [0, 0, 0]}
    assert ride([(0, 0, 1), (1000, 4, 5)], "anticipate", fleet=fleet).summary["served"] == 2


@pytest.mark.parametrize(("out_of_reach", "is_served"), [(2, True), (8, False)])
def test_a_costly_ride_is_postponed_only_if_many_riders_find_no_car(out_of_reach, is_served):
    # Request 0 is 400 s from the cars, for a ride of 100 s. Forty others start where the cars are.
    places = np.array([0, 100, 400, 500])
    count = 41 + out_of_reach
    round = Round(
        times=TravelTimes.from_matrix(abs(places[:, None] - places)),
        requests=Requests.of(
            origin=[2] + [0] * 40 + [3] * out_of_reach,
            destination=[3] + [1] * (count - 1),
            latest_pickup_s=[450] * count,
        ),
        cars=Cars.of(node=[0] * 41, seats=1),
        time_s=890,
    )
    assert (0 in Anticipate().plan(round).stops) == is_served
