"""The model's rules, on a street where every time can be worked out by hand."""

from types import SimpleNamespace

import numba
import numpy as np
import pandas as pd
import pytest

from jitney.policies import Plan, PolicyError
from jitney.sim import run
from jitney.sim.engine import dispatcher
from support.towns import TOWN, street


def times(result):
    return result.requests[["assigned_s", "pickup_s", "dropoff_s"]].to_numpy().tolist()


def test_one_ride(ride):
    result = ride([(10, 2, 5, 3)], service={"boarding_s": 15})
    row = result.requests.iloc[0]
    assert times(result) == [[30, 230, 545]]
    assert (row.wait_s, row.travel_time_s, row.latency_s, row.planned_latency_s) == (
        220,
        315,
        535,
        535,
    )
    assert (row.direct_s, row.delay_s, row.shared) == (300, 235, False)
    assert result.legs.drop(columns="battery_kwh").to_numpy().tolist() == [
        [0, 30, 230, 0, 2, 2000, 0, "pickup"],
        [0, 245, 545, 2, 5, 3000, 3, "dropoff"],
    ]
    assert result.rounds[
        ["time_s", "waiting", "travel_time_s", "latency_s"]
    ].to_numpy().tolist() == [[30, 1, 500, 515]]


@pytest.mark.parametrize(("round_s", "time_s"), [(30, 60), (0.1, 0.3), (0.7, 2.1)])
def test_a_request_exactly_at_a_round_is_in_it(ride, round_s, time_s):
    assert times(ride([(time_s, 0, 1)], dispatch={"round_s": round_s}))[0][0] == pytest.approx(
        time_s
    )


def test_a_moving_car_turns_only_at_its_next_junction(ride):
    result = ride([(0, 0, 9), (120, 1, 9)])  # at 120 s the car is a fifth of a block past node 1
    assert times(result) == [[0, 0, 1100], [120, 300, 1100]]
    assert result.requests.planned_latency_s.tolist() == [900, 980]
    assert result.requests.shared.all()


def test_patience_includes_its_last_round(ride):
    trips = [(0, 0, 3), (1, 3, 4)]  # the taxi is free again at 300 s
    assert times(ride(trips, "nearest", service={"patience_s": 299}))[1] == [300, 300, 400]
    late = ride(trips, "nearest", service={"patience_s": 298}).requests.iloc[1]
    assert (late.status, late.reason, late.rejected_s) == ("rejected", "patience", 299)


@pytest.mark.parametrize("policy", ["ca", "batch"])
@pytest.mark.parametrize(
    ("promise", "kept"),
    [
        ({"max_wait_s": 200}, True), ({"max_wait_s": 199}, False),
        ({"max_delay_s": 200}, True), ({"max_delay_s": 199}, False),
        ({"max_delay_factor": 0.5, "delay_allowance_s": 50}, True),
        ({"max_delay_factor": 0.6}, False),
    ],
)  # fmt: skip
def test_promises_are_exact(ride, policy, promise, kept):
    assert ride([(0, 2, 5)], policy, service=promise).summary["served"] == kept


@pytest.mark.parametrize("policy", ["ma", "ta", "ca", "optimal", "nearest", "insertion", "reopt"])
def test_edge_cases_end_cleanly(ride, policy):
    dispatch = {"certify": True, "rebalancing": "forecast"}
    assert ride([], policy, dispatch=dispatch).summary["served_share"] is None
    assert ride([(5, 1, 2)], policy, dispatch=dispatch).summary["served"] == 1
    assert ride([(5, 1, 2)], policy, fleet={"count": 0}).summary["rejected_no_cars"] == 1
    summary = ride([(5, 1, 2, 5), (5, 1, 2, 4)], policy, dispatch=dispatch).summary
    assert (summary["rejected_party_too_large"], summary["served"]) == (1, 1)


def test_a_booking_is_planned_ahead_and_the_car_waits(ride):
    booked = {"demand": {"booked_share": 1}, "dispatch": {"lookahead_s": 600}}
    result = ride([(1200, 4, 5)], service={"max_wait_s": 0}, **booked)
    assert times(result) == [[600, 1200, 1300]]
    assert result.legs.end_s[0] == 1000


def test_shifts(ride):
    fleet = {"count": 1, "start_nodes": [0], "shift_start_s": 100, "shift_end_s": 200}
    result = ride([(0, 0, 5), (210, 3, 4)], fleet=fleet)
    assert times(result)[0] == [120, 120, 620]
    assert result.requests.status[1] == "rejected"
    assert result.summary["fleet_duty_s"] == 520


def test_a_drive_slows_down_when_the_hour_changes(ride):
    traffic = {"speed_by_hour": [1] + [0.25] * 23}
    result = ride([(3450, 0, 3)], traffic=traffic)  # 150 s at full speed, and 150 at a quarter
    assert times(result) == [[3450, 3450, 4200]]
    assert result.requests.planned_latency_s[0] == result.requests.direct_s[0] == 750
    assert ride([(3450, 3, 4)], traffic=traffic, service={"max_wait_s": 749}).summary["served"] == 0


def test_rebalancing_brings_a_car_within_reach(ride):
    trips, service = [(0, 9, 10), (900, 9, 8)], {"max_wait_s": 60}
    assert ride(trips, service=service).summary["served"] == 0
    result = ride(trips, service=service, dispatch={"rebalancing": "reactive"})
    assert result.requests.status.tolist() == ["rejected", "served"]
    assert result.legs.purpose.tolist() == ["rebalance", "dropoff"]


def test_empty_years_are_skipped():
    scenario, trips = street([(0, 0, 1), (9e7, 1, 2)])
    assert run(scenario, trips=trips).rounds.time_s.tolist() == [0, 9e7]


def test_warm_up_and_prices(ride):
    prices = {
        "cost_per_car_hour": 36,
        "cost_per_km": 2,
        "fare_per_ride": 3,
        "fare_per_km": 1,
        "co2_g_per_km": 100,
    }
    summary = ride([(0, 0, 1), (600, 2, 5)], warmup_s=500, prices=prices).summary
    expected = {
        "requests": 1,
        "fleet_distance_m": 4000,
        "fleet_duty_s": 500,
        "cost": 13,
        "cost_per_ride": 13,
    }
    expected |= {"revenue": 6, "profit": -7, "co2_kg": 0.4}
    assert {name: summary[name] for name in expected} == pytest.approx(expected)


def test_a_warm_up_sets_driving_against_the_rides_it_was_for(ride):
    # Of the first ride 6 km are left at 200 s, and the second is 2 km. No metre is driven empty.
    prices = {"cost_per_km": 1, "fare_per_km": 1}
    figures = ride([(0, 0, 8), (810, 8, 10)], "nearest", warmup_s=200, prices=prices).summary
    assert (figures["served"], figures["fleet_distance_m"]) == (1, 8000)
    assert figures["distance_saved_share"] == figures["profit"] == 0
    assert figures["cost_per_ride"] == 8 / 1.75


def test_gaps_stand_only_for_policies_that_mostly_have_them():
    paper, pooling = (run(TOWN, {"dispatch.certify": True}, policy=p) for p in ("ca", "batch"))
    assert (
        paper.summary["gap_mean"] == paper.rounds.gap.mean() and not paper.rounds.weak_bound.any()
    )
    assert pooling.summary["certified_rounds"] > 0 and pooling.summary["gap_mean"] is None
    idle = run(TOWN, {"dispatch.certify": True, "demand.rate_per_h": 0})
    assert "gap" in idle.rounds and idle.summary["gap_mean"] is None


@pytest.mark.parametrize(
    ("changes", "warning"),
    [({"fleet.shift_start_s": 28800}, "midnight"), ({"service.delay_allowance_s": 9}, "no effect")],
)
def test_settings_without_effect_are_warned_of(changes, warning):
    (said,) = run(TOWN, changes).inputs["warnings"]
    assert warning in said


def test_noise_delays_drives_alike_for_every_policy():
    scenario, trips = street(
        [(900 * k, k % 2 * 5, 5 - k % 2 * 5) for k in range(300)], traffic={"noise": 0.2}
    )
    first, second = (
        run(scenario, {"service.max_delay_s": 90}, trips=trips, policy=p) for p in ("ta", "batch")
    )
    pd.testing.assert_frame_equal(first.legs, second.legs)
    overrun = first.requests.latency_s - first.requests.planned_latency_s
    assert overrun.min() > 0 and overrun.mean() == pytest.approx(0.2 * 500, rel=0.15)
    assert first.summary["late_share"] == pytest.approx(
        np.mean(first.requests.delay_s.dropna() > 90)
    )


def test_a_faulty_policy_is_named_with_its_fault():
    class Forgetful:
        def plan(self, round):
            return Plan({0: [0]})

    with pytest.raises(PolicyError, match=r"policy <Forgetful>, in the round at 30 s: .* twice"):
        run(TOWN, policy=Forgetful())


def test_a_faulty_rebalancer_is_named(tmp_path):
    (tmp_path / "far.py").write_text(
        "class Far:\n    def move(self, outlook):\n        return {0: 99}\n"
    )
    scenario, trips = street([(0, 9, 10)], service={"max_wait_s": 60})
    with pytest.raises(PolicyError, match=r"rebalancer .*far\.py:Far.* node 99 is not on the map"):
        run(scenario, {"dispatch.rebalancing": f"{tmp_path}/far.py:Far"}, trips=trips)


def test_compiling_is_not_counted_as_solving(monkeypatch):
    class Compiles:
        def plan(self, round):
            numba.njit(lambda: 0)()
            return Plan()

    # With the clock stopped, only the deduction is left.
    monkeypatch.setattr(dispatcher, "time", SimpleNamespace(perf_counter=lambda: 0.0))
    scenario, trips = street([(0, 0, 1)], service={"patience_s": 0})
    assert (run(scenario, trips=trips, policy=Compiles()).rounds.solve_s < 0).all()
