"""Breaks and charges that move to suit the riders, worked by hand on a straight road."""

import numpy as np
import pandas as pd
import pytest

from jitney import sim
from jitney.maps import TravelTimes
from jitney.policies import Cars, Plan, Requests, Round, check_plan
from jitney.policies.interface.duties import Duties
from support.replay import audit
from support.services import random_service

POLICIES = ["ca", "nearest", "insertion", "batch", "reopt", "hindsight"]
SHIFT = {"start": "08:00", "end": "16:00", "break_s": 1800}
WIDE = SHIFT | {"break_from": "11:20", "break_until": "14:00"}  # so it is due from 12:25
VAN = {"count": 1, "battery_kwh": 10, "kwh_per_km": 0.2}  # 50 km


def at(clock):
    return pd.Timedelta(f"{clock}:00").total_seconds() - 8 * 3600


@pytest.fixture
def road(tmp_path):
    """Nodes 0 to 30, a kilometre and 100 s apart. The clock starts at 08:00."""
    pd.DataFrame({"id": range(31), "x": range(0, 31_000, 1000), "y": 0}).to_csv(
        tmp_path / "nodes.csv", index=False
    )
    edges = {"from": range(30), "to": range(1, 31), "length": 1000, "travel_time": 100}
    pd.DataFrame(edges | {"oneway": "no"}).to_csv(tmp_path / "edges.csv", index=False)

    def run(trips, policy="batch", **sections):
        columns = ["time", "booked_time", "origin", "destination"]
        pd.DataFrame(trips, columns=columns).to_csv(tmp_path / "trips.csv", index=False)
        scenario = {
            "map": {name: str(tmp_path / f"{name}.csv") for name in ("nodes", "edges")},
            "demand": {"file": str(tmp_path / "trips.csv"), "start": "08:00"},
        }
        if policy == "hindsight":
            sections["dispatch"] = {"options": {"effort": 0.01}}
        result = sim.run(scenario | sections, policy=policy, out=tmp_path / "run", overwrite=True)
        audit(tmp_path / "run")
        return result

    return run


def only(result, kind):
    (duty,) = result.duties[result.duties.kind == kind].itertuples()
    return duty


@pytest.mark.parametrize("policy", POLICIES)
def test_a_break_waits_for_a_ride_that_ends_in_it(road, policy):
    result = road([("12:20", "", 0, 5)], policy, fleet={"count": 1, "depot": "0", "shifts": [WIDE]})
    assert result.requests.pickup_s.tolist() == [at("12:20")]
    assert only(result, "break").start_s == pytest.approx(at("12:20") + 1000)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_break_comes_sooner_for_a_booking_that_would_outlast_its_window(road, policy):
    # The van is back at 13:40 at the soonest, and the break must start by 13:30.
    fleet, service = {"count": 1, "depot": "0", "shifts": [WIDE]}, {"confirm_bookings": True}
    result = road([("12:40", "08:00", 3, 20)], policy, fleet=fleet, service=service)
    assert result.requests.pickup_s.tolist() == [at("12:40")]
    assert only(result, "break").end_s == pytest.approx(at("12:35"))


def test_a_break_that_no_ride_needs_moved_keeps_its_staggered_time(road):
    fleet, service = {"count": 1, "depot": "0", "shifts": [WIDE]}, {"confirm_bookings": True}
    trips = [("09:00", "08:00", 0, 5), ("14:00", "08:00", 0, 5)]
    assert only(road(trips, fleet=fleet, service=service), "break").start_s == at("12:25")


def test_an_overdue_break_is_put_off_no_further(road):
    trips = [("12:20", "", 0, 5), ("12:27", "", 5, 8)]
    result = road(trips, fleet={"count": 1, "depot": "0", "shifts": [WIDE]})
    assert result.requests.status.tolist() == ["served", "rejected"]
    assert result.requests.cause[1] == "break"


@pytest.mark.parametrize(
    ("places", "policy", "booked", "node"),
    [
        *(("anywhere", policy, "", 20) for policy in POLICIES),
        ("anywhere", "ca", "08:00", 20),
        (["22", "30"], "batch", "08:00", 22),
        (["22", "30"], "hindsight", "", 22),
        (["5"], "batch", "08:00", None),
        ([], "batch", "08:00", None),
    ],
)
def test_a_break_is_taken_at_the_nearest_place_allowed(road, places, policy, booked, node):
    # The ride ends at node 20 at 12:23:20, and the break must start by 12:30.
    shift = SHIFT | {"break_from": "12:00", "break_until": "13:00"}
    fleet = {"count": 1, "depot": "0", "shifts": [shift], "break_places": places}
    result = road(
        [("11:50", booked, 0, 20)], policy, fleet=fleet, service={"confirm_bookings": True}
    )
    assert result.summary["served"] == (node is not None)
    assert int(only(result, "break").node) == (node or 0)


@pytest.mark.parametrize("policy", POLICIES)
def test_an_afternoon_booking_leaves_a_full_van_free_in_the_morning(road, policy):
    trips = [("09:00", "", 0, 10), ("15:00", "08:00", 0, 24)]  # 20 km, and then 48 of the 50
    fleet, service = VAN | {"start_nodes": ["0"]}, {"confirm_bookings": True, "max_wait_s": 900}
    result = road(trips, policy, fleet=fleet, service=service, charger=[{"at": "0"}])
    assert result.summary["served"] == 2
    assert result.requests.pickup_s[1] == pytest.approx(at("15:00"))


@pytest.mark.parametrize("policy", ["batch", "hindsight"])
@pytest.mark.parametrize(("goal", "served"), [(21, 1), (24, 1), (26, 0)])
def test_a_van_charges_above_four_fifths_for_a_ride_that_needs_it(road, policy, goal, served):
    fleet = VAN | {"start_nodes": ["0"], "start_charge": 0.5}
    sections = {"service": {"confirm_bookings": True}, "charger": [{"at": "0", "kw": 36}]}
    result = road([("09:00", "08:00", 0, goal)], policy, fleet=fleet, **sections)
    assert result.summary["served"] == served


def test_the_only_van_uses_a_free_plug_while_it_is_idle(road):
    fleet = VAN | {"start_nodes": ["0"], "start_charge": 0.5}
    result = road([("10:00", "", 0, 15)], fleet=fleet, charger=[{"at": "0"}])
    assert result.summary["served"] == 1
    first = result.duties[result.duties.kind == "charge"].iloc[0]
    assert (first.start_s, first.kwh) == (0, pytest.approx(3))


@pytest.mark.parametrize("booked", ["", "08:00"])
@pytest.mark.parametrize("noise", [0, 0.2])
def test_a_van_off_shift_goes_to_charge_and_is_back_in_time(road, booked, noise):
    # With 5 km left it reaches the charger, but could not come back without charging.
    fleet = VAN | {
        "depot": "0",
        "start_charge": 0.1,
        "shifts": [{"start": "10:00", "end": "14:00"}],
    }
    sections = {"service": {"confirm_bookings": True}, "traffic": {"noise": noise}}
    result = road([("10:00", booked, 0, 15)], fleet=fleet, charger=[{"at": "4"}], **sections)
    assert result.requests.pickup_s.tolist() == [at("10:00")]
    before = result.legs[result.legs.end_s <= at("10:00")]
    assert before.purpose.tolist() == ["charge", "depot"]
    assert before.battery_kwh.tolist() == pytest.approx([0.2, 9.2])


def test_a_plan_shares_out_rides_that_one_battery_cannot_cover(road):
    # One van could drive both rides in turn, at least cost, but has no time to charge between.
    trips = [("09:00", "", 0, 10), ("09:17", "", 10, 28)]
    fleet = VAN | {"count": 2, "start_nodes": ["0", "9"]}
    chargers = [{"at": "0"}, {"at": "30"}]
    result = road(trips, "hindsight", fleet=fleet | {"battery_kwh": 5.9}, charger=chargers)
    assert result.requests.car.tolist() == [0, 1]
    assert road(trips, "hindsight", fleet=fleet, charger=chargers).requests.car.tolist() == [0, 0]


def test_the_route_that_a_plan_replaces_keeps_its_own_break_place():
    # Car 0 has the range for its ride and a break at the end of it, but not to come back as well.
    columns = {"id": -1, "car": 0, "node": 1, "due_s": 900.0, "from_s": 0.0, "length_s": 60.0}
    columns |= {"gain_m": 0.0, "up_to_m": 0.0, "place_rule": 0}
    round = Round(
        times=TravelTimes.from_matrix([[0, 90], [90, 0]]),
        requests=Requests.of(origin=[0], destination=1, car=0),
        cars=Cars.of(node=[0, 0], stop_count=[3, 0], range_s=100),
        stops=[0, 0, 1],
        duties=Duties(**{k: np.array([v]) for k, v in columns.items()}, places=np.array([[0, 1]])),
    )
    plan = Plan({0: [1], 1: [0, 0]})
    plan.places = {1: 0}
    assert check_plan(round, plan) == (0, 0, 0)


def test_a_misspelt_break_place_names_what_is_allowed():
    with pytest.raises(ValueError, match='"anywhere" or a list'):
        sim.load_scenario({"fleet": {"shifts": [SHIFT], "break_places": "everywhere"}})


def with_duties(seed):
    """A random service in which every van has breaks, and most have small batteries."""
    scenario, rng = random_service(seed), np.random.default_rng([seed, 1])
    window = {"break_from": 5000, "break_until": 7600} if rng.random() < 0.5 else {}
    shifts = [
        {"start": 4200, "end": 8000, "break_s": 600} | window,
        {"start": 10_400, "end": 12_600},
    ]
    scenario["demand"] |= {"duration_s": 10_800, "rate_per_h": 15}
    scenario["charger"] = []
    for kind in scenario["fleet"]:
        kind.pop("shift_start_s", None), kind.pop("shift_end_s", None)
        kind |= {"depot": str(rng.choice([0, 12])), "shifts": shifts}
        kind["break_places"] = [[], ["4", "20"], "anywhere"][rng.integers(3)]
        if "battery_kwh" in kind or rng.random() < 0.5:
            kind |= {"battery_kwh": 3, "kwh_per_km": 0.25, "start_charge": rng.choice([0.5, 1])}
            scenario["charger"] = [{"at": "12", "kw": 20}, {"at": "3", "kw": 10}]
    return scenario


@pytest.mark.parametrize("seed", range(18))
def test_random_services_with_duties_keep_every_rule(tmp_path, seed):
    policy, scenario = POLICIES[seed % len(POLICIES)], with_duties(seed)
    if policy == "hindsight":
        scenario["dispatch"]["options"] = {"effort": 0.01}
    sim.run(scenario, policy=policy, out=tmp_path / "run")
    audit(tmp_path / "run")
