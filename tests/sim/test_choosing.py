"""Offers, fares, and riders who decline, cancel or do not show."""

import math

import numpy as np
import pytest

from jitney.policies import PolicyError
from jitney.sim import run, study
from support.towns import TOWN, street

POLICIES = pytest.mark.parametrize("policy", ["ca", "batch", "reopt"])
CHOOSING = {"riders": {"choice": "logit", "no_show_share": 0.2}, "prices.fare_per_ride": 4}


class Thrifty:
    def __init__(self):
        self.seen = []

    def accepts(self, offers):
        self.seen += zip(offers.fare, offers.wait_s, offers.latency_s, strict=True)
        return offers.fare < 5


class ByTheMinute:
    def fares(self, offers):
        return offers.fare + offers.direct_s / 60


@POLICIES
def test_a_declined_offer_ties_up_no_car(policy):
    scenario, trips = street(
        [(0, 2, 8), (30, 0, 3)], prices={"fare_per_ride": 1}, service={"boarding_s": 10}
    )
    result = run(
        scenario, trips=trips, policy=policy, choice=(choice := Thrifty()), pricing=ByTheMinute
    )
    assert choice.seen == [(11, 200, 810), (6, 0, 310)]
    assert result.legs.empty and result.requests.status.tolist() == ["declined"] * 2
    assert (result.summary["declined"], result.summary["rejected_patience"]) == (2, 0)
    assert (result.summary["revenue"], result.rounds.assigned.sum()) == (0, 0)


def test_a_declined_booking_makes_room_for_the_next():
    service = {"confirm_bookings": True, "max_wait_s": 60}
    scenario, trips = street([(2000, 9, 1), (2001, 1, 3)], service=service)
    result = run(
        scenario, trips=trips.assign(booked_time=[1, 2]), choice=Thrifty, pricing=ByTheMinute
    )
    assert result.requests.status.tolist() == ["declined", "served"]
    assert result.summary["revenue"] == pytest.approx(200 / 60)


def test_the_logit_accepts_with_its_stated_chance():
    scenario, trips = street([(1000 * k, k % 2, 1 - k % 2) for k in range(600)])
    changes = {"riders.choice": "logit", "prices.fare_per_ride": 7, "dispatch.round_s": 1000}
    changes |= {"demand.keep": ["other_cost"], "fleet.count": 2, "fleet.start_nodes": [0, 1]}
    requests = run(scenario, changes, trips=trips.assign(other_cost=[None, 9] * 300)).requests
    other_s = 2 * 100 + 900
    for own, cost in ((requests[::2], 3), (requests[1::2], 9)):
        savings = 12 * (other_s - own.offered_latency_s - own.offered_wait_s) / 3600 + cost - 7
        chance = np.mean([1 / (1 + math.exp(-saving / 1.5)) for saving in savings])
        assert (own.status == "served").mean() == pytest.approx(chance, abs=0.07)


@POLICIES
def test_a_no_show_costs_the_drive_and_the_stand(ride, policy):
    result = ride(
        [(0, 2, 8), (210, 2, 3)], policy, riders={"no_show_share": 1}, service={"boarding_s": 45}
    )
    assert result.requests.status.tolist() == ["no_show"] * 2
    assert result.requests.rejected_s.tolist() == [200, 245]
    assert result.summary["fleet_distance_m"] == 2000


def test_a_cancellation_stops_the_car_at_its_next_junction(ride):
    result = ride([(0, 10, 0)], riders={"cancel_share": 1})
    left_s = result.requests.rejected_s[0]
    assert result.requests.status[0] == "cancelled" and 0 < left_s < 1000
    assert result.legs.destination.tolist() == [math.ceil(left_s / 100)]


def test_each_rider_has_the_same_draws_under_every_policy():
    class Watching:
        def __init__(self):
            self.draws = {}

        def accepts(self, offers):
            self.draws |= dict(zip(offers.id, offers.draw, strict=True))
            return True

    choices = Watching(), Watching()
    first, second = (
        run(TOWN, CHOOSING, policy=policy, choice=choice).requests
        for policy, choice in zip(("nearest", "reopt"), choices, strict=True)
    )
    both = sorted(choices[0].draws.keys() & choices[1].draws.keys())
    assert len(both) > 50 and all(choices[0].draws[k] == choices[1].draws[k] for k in both)
    assert (first.status[both] == second.status[both]).all() and "no_show" in set(first.status)


@pytest.mark.parametrize("answer", [-1.0, math.nan, [1, 2, 3] * 99, "free"])
@pytest.mark.parametrize("booked_share", [0, 1])
def test_a_faulty_fare_is_blamed_on_the_pricing(answer, booked_share):
    class Faulty:
        def fares(self, offers):
            return answer

    with pytest.raises(PolicyError, match="pricing <Faulty>, in the round at"):
        changes = {"demand.booked_share": booked_share, "service.confirm_bookings": True}
        run(TOWN, changes, pricing=Faulty)


def test_higher_fares_lose_riders_and_profit_has_a_peak():
    found = study("fares", {"demand.duration_s": 1200}, seeds=1, workers=1)
    runs, best = found.runs, found.runs.profit.argmax()
    assert runs.served.is_monotonic_decreasing and 0 < best < len(runs) - 1
    assert f"Profit peaks at {runs['prices.fare_per_ride'][best]} " in found.answer
