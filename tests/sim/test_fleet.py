"""Shifts, breaks, batteries and costs, on a street where every time is worked out by hand.

A block is 1 km and 100 s. At 1 kWh a kilometre and 36 kW, a block's energy is charged in 100 s.
"""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from jitney.policies import PolicyError
from jitney.sim import InputError, check, compare, load_run, run
from support.replay import audit
from support.towns import TOWN

POLICIES = pytest.mark.parametrize("policy", ["ca", "nearest", "batch", "reopt"])
VAN = {"count": 1, "depot": 0}
BATTERY = {"battery_kwh": 10, "kwh_per_km": 1}
PLUG = {"at": 0, "kw": 36}
THRESHOLD = {"charging": "threshold"}
CONFIRM = {"confirm_bookings": True, "max_wait_s": 120}


def rows(result, kind, *columns):
    return result.duties[result.duties.kind == kind][list(columns)].to_numpy()


def outcomes(result):
    return result.requests.reason.fillna("served").tolist()


@POLICIES
@pytest.mark.parametrize(("end_s", "outcome"), [(1000, "served"), (999, "patience")])
def test_a_ride_must_leave_time_to_return(ride, policy, end_s, outcome):
    result = ride([(0, 1, 5)], policy, fleet=VAN | {"shifts": [{"start": 0, "end": end_s}]})
    assert outcomes(result) == [outcome]
    assert result.legs.purpose.tolist() == ["pickup", "dropoff", "depot"] * (outcome == "served")


def test_vehicles_and_driver_hours_are_counted_apart(ride):
    shifts = [{"start": "06:00", "end": "14:00"}, {"start": "22:00", "end": "02:00"}]
    trips = [(hour * 3600, 0, 1) for hour in (1, 7, 15, 47)]
    fleet = VAN | {"count": 2, "shifts": shifts, "cost_per_day": 100, "cost_per_car_hour": 10}
    result = ride(trips, fleet=fleet, demand={"start": 0})
    hours = [[0, 2], [6, 14], [22, 26], [30, 38], [46, 50]]
    assert (rows(result, "shift", "start_s", "end_s") / 3600).tolist() == 2 * hours
    assert outcomes(result) == ["served", "served", "out_of_hours", "served"]
    figures = result.summary
    assert (figures["vehicles"], figures["shifts"], figures["fleet_duty_s"]) == (2, 10, 52 * 3600)
    assert figures["cost"] == 2 * 2 * 100 + 52 * 10


def test_shifts_follow_the_local_clock_and_the_weekdays():
    demand = {"start": "2024-03-30 12:00", "timezone": "Europe/Berlin", "duration_s": 3 * 86_400}
    night = {"start": "22:00", "end": "06:00", "days": ["sat", "mon"]}
    result = run(
        TOWN | {"demand": demand | {"rate_per_h": 0.1}, "fleet": VAN | {"shifts": [night]}}
    )
    assert (rows(result, "shift", "start_s", "end_s") / 3600).tolist() == [[10, 17], [57, 65]]


@pytest.mark.parametrize(("count", "window_s", "most"), [(12, 9000, 3), (5, 3600, 3), (4, 9000, 1)])
def test_as_few_breaks_overlap_as_can(ride, count, window_s, most):
    shift = {"start": 0, "end": 20_000, "break_s": 1800, "break_from": 600}
    fleet = VAN | {"count": count, "shifts": [shift | {"break_until": 600 + window_s}]}
    starts_s, ends_s = rows(ride([(0, 0, 1)], fleet=fleet), "break", "start_s", "end_s").T
    assert max(((starts_s <= moment) & (moment < ends_s)).sum() for moment in starts_s) == most


@POLICIES
def test_bookings_hold_across_a_break_and_a_change_of_shift(ride, policy):
    first = {"start": 0, "end": 3000, "break_s": 600, "break_from": 1000, "break_until": 1600}
    fleet = VAN | {"shifts": [first, {"start": 3000, "end": 5000}]}
    trips = [(1100, 1, 2), (1700, 2, 3), (2900, 1, 2), (3100, 1, 2)]
    result = ride(trips, policy, {"booked_time": 0}, fleet=fleet, service=CONFIRM)
    assert outcomes(result) == ["fully_booked", "served", "fully_booked", "served"]
    assert result.requests.pickup_s.dropna().tolist() == [1800, 3100]


def test_a_duty_missed_in_traffic_is_late(ride):
    fleet = VAN | {"shifts": [{"start": 0, "end": 1000}]}
    result = ride([(0, 1, 5)], fleet=fleet, traffic={"noise": 0.5})
    assert result.duties.late_s[0] == pytest.approx(result.legs.end_s.max() - 1000)
    assert result.summary["late_duties"] == 1


@POLICIES
@pytest.mark.parametrize(("goal", "outcome"), [(5, "served"), (6, "patience")])
def test_no_ride_leaves_a_car_out_of_reach_of_a_charger(ride, policy, goal, outcome):
    result = ride([(0, 3, goal)], policy, fleet=VAN | BATTERY, charger=PLUG, dispatch=THRESHOLD)
    assert outcomes(result) == [outcome]


@POLICIES
def test_range_goes_by_distance_not_by_time(policy):
    graph = nx.Graph()
    graph.add_nodes_from((node, {"x": 1000.0 * node, "y": 0.0}) for node in range(3))
    graph.add_edge(0, 1, length=1000, travel_time=1000)
    graph.add_edge(1, 2, length=1000, travel_time=30)
    trips = pd.DataFrame({"time_s": [0], "origin": [0], "destination": [2]})
    for battery_kwh, outcome in ((4, "served"), (3.99, "out_of_range")):
        scenario = {"fleet": VAN | BATTERY | {"battery_kwh": battery_kwh}, "charger": PLUG}
        assert outcomes(run(scenario, graph=graph, trips=trips, policy=policy)) == [outcome]


def test_cars_queue_for_a_plug_in_order_of_arrival(ride):
    fleet = BATTERY | {"count": 2, "start_nodes": [2, 1], "start_charge": 0.2}
    result = ride([(3000, 0, 1)], fleet=fleet, charger=PLUG, dispatch=THRESHOLD)
    assert rows(result, "charge", "car", "start_s", "end_s", "kwh") == pytest.approx(
        np.array([[0, 800, 1600, 8], [1, 100, 800, 7]])
    )
    assert rows(result, "queue", "car", "start_s", "end_s") == pytest.approx(
        np.array([[0, 200, 800]])
    )
    assert result.legs.battery_kwh[result.legs.purpose == "charge"].tolist() == [0, 1]


def test_charging_slows_near_full(ride):
    dispatch = THRESHOLD | {"charging_options": {"to": 1}}
    fleet = VAN | BATTERY | {"start_charge": 0.1}
    result = ride([(3000, 0, 1)], fleet=fleet, charger=PLUG, dispatch=dispatch)
    assert rows(result, "charge", "end_s").item() == pytest.approx(700 + 250 * math.log(5))


def test_the_better_strategy_charges_during_a_break(ride):
    shift = {"start": 0, "end": 4000, "break_s": 300, "break_from": 600, "break_until": 900}
    fleet, trips = VAN | BATTERY | {"shifts": [shift]}, [(0, 0, 3), (900, 0, 3)]
    found = {
        name: ride(trips, fleet=fleet, charger=PLUG, dispatch={"charging": name})
        for name in ("slack", "threshold")
    }
    assert rows(found["slack"], "charge", "start_s", "end_s", "kwh")[0] == pytest.approx(
        [600, 900, 3]
    )
    assert [outcomes(result)[1] for result in found.values()] == ["served", "patience"]


@POLICIES
def test_bookings_beyond_one_battery_get_a_plug_reserved(ride, policy):
    trips = [(time_s, 1, 3) for time_s in (1000, 3000, 5000, 7000, 9000)]
    result = ride(
        trips, policy, {"booked_time": 0}, fleet=VAN | BATTERY, charger=PLUG, service=CONFIRM
    )
    assert result.requests.pickup_s.tolist() == [1000, 3000, 5000, 7000, 9000]
    assert result.summary["energy_kwh"] > 10


def test_a_booking_without_time_to_charge_is_refused(ride):
    trips, fleet = [(100, 1, 4), (500, 3, 0), (900, 1, 4)], VAN | BATTERY
    service = CONFIRM | {"max_wait_s": 0}
    result = ride(trips, "batch", {"booked_time": 0}, fleet=fleet, charger=PLUG, service=service)
    assert outcomes(result) == ["served", "served", "fully_booked"]


def test_a_car_leaves_the_plug_in_time_for_its_booking(ride):
    fleet = VAN | BATTERY | {"start_charge": 0.4}
    sections = {"fleet": fleet, "charger": PLUG | {"kw": 3.6}, "service": CONFIRM}
    result = ride([(2000, 1, 2)], "batch", {"booked_time": 0}, dispatch=THRESHOLD, **sections)
    assert rows(result, "charge", "end_s")[0] == pytest.approx(1900)
    assert result.requests.pickup_s[0] == pytest.approx(2000)


def test_each_kind_has_its_own_costs(ride, cli):
    fleet = [
        VAN | {"kwh_per_km": 0.5, "cost_per_km": 1, "cost_per_day": 50},
        {"count": 1, "start_nodes": [10], "cost_per_car_hour": 0},
    ]
    prices = {"currency": "NOK", "cost_per_km": 3, "cost_per_kwh": 4, "cost_per_car_hour": 36}
    result = ride([(0, 0, 2), (0, 10, 9)], fleet=fleet, prices=prices)
    assert result.summary["cost"] == pytest.approx((50 + 2 * 1 + 1 * 4 + 2) + 1 * 3)
    assert (
        " NOK"
        in cli("run", "helsinki", "--set=prices.currency=NOK", "--set=fleet.cost_per_day=1")[1]
    )


TABLE = "Vehicle;Start;End;break_min\nA;6:00;14:00;30\nB;10:00;18:00;\nA;14:00;22:00;\n"


def test_shifts_from_a_table(tmp_path):
    (tmp_path / "shifts.csv").write_text(TABLE)
    changes = {"fleet": {"count": 2, "shifts": tmp_path / "shifts.csv"}, "demand.start": "06:00"}
    run(
        TOWN,
        changes | {"demand.duration_s": 12 * 3600, "demand.rate_per_h": 5},
        out=tmp_path / "run",
    )
    audit(tmp_path / "run")
    result = load_run(tmp_path / "run")
    assert (rows(result, "shift", "start_s", "end_s") / 3600).tolist() == [[0, 8], [8, 16], [4, 12]]
    assert rows(result, "break", "car", "start_s", "end_s").tolist() == [[0, 13_500, 15_300]]
    (tmp_path / "shifts.csv").write_text(TABLE.replace("6:00;14", "600;14"))
    with pytest.raises(InputError, match="row 1: Start is '600'"):
        check(TOWN, changes)


EARLY = {"start": "00:00", "end": "08:00"}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"fleet": BATTERY}, "there is no charger"),
        (
            {"fleet": VAN | BATTERY | {"battery_kwh": 2}, "charger": {"at": 63}},
            "no charger in range",
        ),
        ({"fleet": BATTERY, "charger": {"at": [5, 52]}}, r"charger\.at.*off the map"),
        ({"fleet.battery_kwh": 50}, "needs kwh_per_km"),
        ({"fleet.shifts": [EARLY, {"start": "07:00", "end": "09:00"}]}, "overlaps"),
        ({"fleet.shifts": [{"start": "09:00", "end": "10:00"}]}, "no shift falls"),
        ({"fleet.shifts": [EARLY | {"break_s": 60, "break_from": "09:00"}]}, "not hold its break"),
        ({"fleet.shifts": [EARLY | {"days": ["mon"]}]}, "the demand has none"),
        (
            {"fleet.shifts": [EARLY | {"break_s": 3600, "break_from": 60, "break_until": 1860}]},
            "a break of 60 min in a window of 30 min",
        ),
    ],
)
def test_a_fleet_that_cannot_work_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        check(TOWN, changes)


STRATEGY = """
class Mine:
    def __init__(self, order):
        self.order = order

    def charge(self, outlook):
        return {car: self.order for car in (outlook.level < 0.5).nonzero()[0]}
"""


def test_a_users_strategy_runs_in_a_study_and_is_blamed(tmp_path):
    (tmp_path / "mine.py").write_text(STRATEGY)
    changes = {
        "fleet": BATTERY | {"count": 8},
        "charger": {"at": 27, "kw": 150},
        "dispatch.charging": f"{tmp_path}/mine.py:Mine",
    }
    study = compare(
        TOWN, "batch", changes | {"dispatch.charging_options.order": [0, 0.6]}, workers=1
    )
    assert (study.runs.charges > 0).all()
    with pytest.raises(PolicyError, match=r"charging strategy .*Mine.*site 3 is not among the 1"):
        run(TOWN, changes | {"dispatch.charging_options.order": [3, 0.6]})


@pytest.mark.parametrize("policy", ["ca", "batch"])
def test_delft_with_electric_vans(shared, tmp_path, policy):
    result = run(shared / "scenarios/town_electric.toml", policy=policy, out=tmp_path / "run")
    audit(tmp_path / "run")
    assert (result.summary["vehicles"], result.summary["fleet_duty_s"]) == (12, 12 * 16 * 3600)
    assert result.summary["served_share"] > 0.7
