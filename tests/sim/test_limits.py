"""Stated limits hold in full, and defaults give way to them. Every time is worked out by hand."""

import pytest

from jitney.policies import Batch, Plan
from jitney.sim import check, load_scenario, plan, run
from jitney.sim.plugins.registry import POLICIES
from support.records import assert_same_records
from support.replay import audit
from support.towns import TOWN, street

EVERY_POLICY = pytest.mark.parametrize("policy", [p for p in POLICIES.built_in if "-" not in p])
SOME_POLICIES = pytest.mark.parametrize("policy", ["ca", "batch", "hindsight"])
HOUR_S = 3600


def shift(start_s, end_s, depot=0, **more):
    return {"count": 1, "depot": depot, "shifts": [{"start": start_s, "end": end_s, **more}]}


def speeds(**by_hour):
    return {"speed_by_hour": [by_hour.get(f"h{hour}", 1) for hour in range(24)]}


@EVERY_POLICY
@pytest.mark.parametrize("as_column", [False, True])
def test_half_an_hour_of_waiting_is_honoured_in_full(ride, policy, as_column):
    """The one seat is free at node 10 at 1,000 s, and the second rider is 700 s from there."""
    stated = {"columns": {"latest_pickup": [100, 1830]}}
    if not as_column:
        stated = {"service": {"max_wait_s": 1800}, "columns": {"latest_pickup": [100, None]}}
    fleet = {"count": 1, "start_nodes": [0], "seats": 1}
    if policy == "anticipate":  # or it would think the first ride not worth its driving
        stated["dispatch"] = {"policy": policy, "options": {"worth": 100}}
    result = ride([(0, 0, 10), (30, 3, 2)], policy, fleet=fleet, **stated)
    assert result.requests.pickup_s[1] == pytest.approx(1700, abs=20)  # a round may come between


def test_a_stated_patience_holds_beside_a_window(ride):
    result = ride(
        [(0, 0, 10), (30, 3, 2)], "ca", {"latest_pickup": [100, 1830]}, service={"patience_s": 300}
    )
    assert (result.requests.reason[1], result.requests.rejected_s[1]) == ("patience", 330)


def test_the_default_patience_follows_the_wait_through_changes_and_storage(tmp_path):
    def patience(scenario, changes=None):
        service = load_scenario(scenario, changes).service
        return service.patience_s, service.patience_covers_window

    long = load_scenario(TOWN, {"service.max_wait_s": 1800})
    assert (patience(TOWN), patience(long)) == ((300, True), (1800, True))
    assert patience(long, {"service.max_wait_s": 600}) == (600, True)
    assert patience(long, {"service.max_wait_s": 86_400}) == (300, True)
    stated = load_scenario(long, {"service.patience_s": 1800})
    assert patience(stated, {"service.max_wait_s": 600}) == (1800, False)
    assert patience(stated, {"service.patience_s": None, "service.max_wait_s": 600}) == (600, True)
    result = run(long, out=tmp_path / "run")
    assert_same_records(run(tmp_path / "run"), result)


@EVERY_POLICY
def test_the_desk_uses_a_whole_window(ride, policy):
    """The only order that fits fetches the last rider 1,000 s into the window."""
    trips = [(5000, 3, 6), (5000, 10, 8), (5000, 0, 1)]
    columns = {"latest_pickup": 6800, "booked_time": [0, 60, 120]}
    result = ride(trips, policy, columns, service={"confirm_bookings": True})
    assert result.summary["served"] == 3


def test_a_stated_delay_limit_holds_beside_a_window():
    scenario, trips = street([(0, 0, 10), (30, 3, 2)], service={"max_wait_s": 1800})
    scenario["fleet"]["seats"], trips["latest_pickup"] = 1, [100, None]
    stated, usual = (
        run(scenario, trips=trips, policy=p) for p in (Batch(delay_limit_s=900), Batch())
    )
    assert (stated.requests.assigned_s[1], usual.requests.assigned_s[1]) == (1020, 30)


@pytest.mark.parametrize("service", [{}, {"max_ride_s": HOUR_S}, {"max_ride_factor": 5}])
@pytest.mark.parametrize("traffic", [{}, speeds(h23=0.99)])
def test_a_ride_limit_does_not_lift_the_limit_on_delay(ride, service, traffic):
    """The first car would pass the second rider after 1,900 s. The other is 100 s away."""
    fleet, slow = (
        {"count": 2, "start_nodes": [0, 10]},
        {"grid": {"rows": 1, "columns": 11, "block_m": 1000}, "speed_kph": 18},
    )
    result = ride([(0, 0, 9), (60, 9, 8)], map=slow, fleet=fleet, service=service, traffic=traffic)
    assert result.requests.wait_s[1] == 200


@SOME_POLICIES
@pytest.mark.parametrize("max_wait_s", [None, 600, 2 * HOUR_S])
def test_a_slow_hour_that_is_far_off_does_not_refuse_a_ride(ride, policy, max_wait_s):
    service = {"max_ride_factor": 0.3, "max_wait_s": max_wait_s, "boarding_s": 60}
    traffic, demand = speeds(h1=0.7, h2=1.6), {"start": 0}
    rider = ride([(300, 0, 3)], policy, service=service, traffic=traffic, demand=demand).requests
    assert (rider.wait_s[0], rider.travel_time_s[0]) == (0, 360)


@pytest.mark.parametrize(("start", "is_served"), [(3, True), (4, False)])
def test_a_ride_that_runs_into_a_slow_hour_keeps_its_limit(ride, start, is_served):
    """300 s of road take at most 390 s if they are begun by 3,390 s."""
    fleet, demand = {"count": 1, "start_nodes": [start]}, {"start": 0}
    service = {"max_ride_s": 390}
    result = ride(
        [(3060, 0, 3)], fleet=fleet, service=service, traffic=speeds(h1=0.5), demand=demand
    )
    assert result.summary["served"] == is_served
    assert result.summary["cause_ride_limit"] == (not is_served)


@SOME_POLICIES
@pytest.mark.parametrize("service", [{}, {"patience_s": 300}])
def test_patience_does_not_count_from_a_departure_that_was_made_up(ride, policy, service):
    wishes = {"time_s": [None], "arrive_by": [HOUR_S + 600], "booked_time": [0]}
    fleet, demand = shift(HOUR_S, 5 * HOUR_S), {"start": 0}
    result = ride([(0, 0, 1)], policy, wishes, fleet=fleet, demand=demand, service=service)
    assert result.requests.dropoff_s[0] == HOUR_S + 100


@pytest.mark.parametrize(
    "other",
    [
        shift(0, 7260, depot=10),
        shift(0, 20_000, depot=10, break_s=1800, break_from=7000, break_until=8800),
        {"count": 1, "start_nodes": [10], "shift_end_s": 7000},
    ],
)
def test_a_car_that_cannot_serve_a_booking_does_not_keep_another_from_it(ride, other):
    fleet, service = [shift(0, 20_000), other], {"max_wait_s": 300}
    columns, demand = {"booked_time": [0]}, {"start": 0}
    result = ride([(7200, 10, 7)], "ca", columns, fleet=fleet, service=service, demand=demand)
    assert result.requests.wait_s[0] == 0


@pytest.mark.parametrize("policy", ["ca", "batch", "reopt"])
def test_a_promise_holds_after_another_rider_declines(ride, policy):
    trips = [(1000, 0, 4), (1100, 1, 0), (1300, 1, 4)]
    columns = {"booked_time": 0, "other_cost": [1000, -1000, 1000]}
    result = ride(
        trips, policy, columns, demand={"keep": ["other_cost"], "start": 0},
        service={"max_wait_s": 60, "confirm_bookings": True}, riders={"choice": "logit"},
    )  # fmt: skip
    assert list(result.requests.status) == ["served", "declined", "served"]
    assert result.requests.pickup_s[0] <= 1060 and result.summary["late_share"] == 0


@pytest.mark.parametrize(("weight", "wait_s"), [(0.4, 800), (1, 0)])
def test_the_desk_weighs_waiting_against_sharing(ride, weight, wait_s):
    """Sharing saves 300 s of driving and 100 s to the door, and costs a wait of 800 s."""
    result = ride(
        [(3600, 0, 4), (4500, 1, 4)], "nearest", {"booked_time": 0}, demand={"start": 0},
        fleet={"count": 2, "start_nodes": [0]}, dispatch={"booking_wait_weight": weight},
        service={"max_wait_s": 900, "confirm_bookings": True},
    )  # fmt: skip
    assert result.requests.wait_s[0] == wait_s


@pytest.mark.parametrize(
    ("fleet", "km"),
    [
        (shift(0, 3600), 0), (shift(0, 4200), 8),
        ({"count": 1, "start_nodes": [0], "shift_end_s": 3200}, 0),
    ],
)  # fmt: skip
def test_a_car_is_not_rebalanced_to_where_it_could_not_stay(ride, fleet, km):
    result = ride(
        [(2760, 4, 1), (3540, 10, 9)], fleet=fleet, demand={"start": 0},
        service={"max_wait_s": 120}, dispatch={"rebalancing": "reactive"},
    )  # fmt: skip
    assert result.summary["fleet_distance_m"] == pytest.approx(1000 * km)


def test_a_shift_that_begins_while_a_rider_waits_is_worked(ride):
    sections = {
        "fleet": [shift(0, 1800), shift(1200, 7200)], "demand": {"start": 0},
        "service": {"max_wait_s": 1500},
    }  # fmt: skip
    result = ride([(60, 1, 10)], **sections)
    assert (result.requests.pickup_s[0], result.summary["shifts"]) == (1300, 2)
    assert "set demand.end" in result.inputs["warnings"][0]
    scenario, trips = street([(60, 1, 10)], **sections)
    assert plan(scenario, trips=trips).served == 1
    assert run(scenario, {"demand.end": 600}, trips=trips).summary["shifts"] == 1


def two_ways(folder):
    """From A to C is 3 km by way of B, and 9 km by a faster road. All are two-way."""
    (folder / "nodes.csv").write_text("id,x,y\nA,0,0\nB,0.01,0\nC,0.02,0\n")
    (folder / "edges.csv").write_text(
        "from,to,oneway,length,travel_time\nA,B,no,1500,200\nB,C,no,1500,200\nA,C,no,9000,300\n"
    )
    return {"nodes": folder / "nodes.csv", "edges": folder / "edges.csv"}


def test_a_chance_of_no_shows_costs_no_range(tmp_path):
    scenario, trips = street([(0, "A", "B")], map=two_ways(tmp_path), charger={"at": "A"})
    scenario["fleet"] = {"count": 1, "start_nodes": ["A"], "battery_kwh": 1, "kwh_per_km": 0.3}
    certain = run(scenario, trips=trips)
    nearly = run(scenario, {"riders.no_show_share": 1e-6}, trips=trips)
    assert certain.summary["served"] == 1
    assert_same_records(certain, nearly, figures=False)


@pytest.mark.parametrize("declines", [False, True])
@pytest.mark.parametrize(("range_km", "driven_km"), [(7, 4.5), (30, 10.5)])
def test_a_car_keeps_to_the_shorter_way_if_a_rider_leaves(tmp_path, declines, range_km, driven_km):
    """Without the call at B, the quickest way to C is beyond the smaller battery."""

    class Through:
        def plan(self, round):
            return Plan({0: [0, 0, 1, 1]})

    class OnlyTheSecond:
        def accepts(self, offers):
            return offers.id == 1

    scenario, trips = street([(0, "A", "B"), (0, "C", "B")], map=two_ways(tmp_path))
    scenario["fleet"] = {"count": 1, "start_nodes": ["A"], "battery_kwh": range_km, "kwh_per_km": 1}
    scenario |= {"charger": {"at": "B"}}
    leaving = {"choice": OnlyTheSecond()} if declines else {}
    if not declines:
        scenario |= {"riders": {"no_show_share": 0.5}, "seed": 0}  # the first stays away
    result = run(scenario, trips=trips, policy=Through(), out=tmp_path / "run", **leaving)
    audit(tmp_path / "run")
    assert list(result.requests.status) == ["declined" if declines else "no_show", "served"]
    assert result.summary["fleet_distance_m"] == 1000 * driven_km
    assert result.legs.distance_m @ result.legs.on_board == 1500


@pytest.mark.parametrize(
    ("keys", "columns", "said", "remedy"),
    [
        ({"service.max_delay_s": 9}, {}, "raise service.max_delay_s.", {"service.max_delay_s": 30}),
        (
            {"service.max_delay_factor": 0}, {}, "raise service.delay_allowance_s.",
            {"service.delay_allowance_s": 30},
        ),
        (
            {"service.max_ride_factor": 0}, {}, "raise service.ride_allowance_s.",
            {"service.ride_allowance_s": 30},
        ),
        ({"service.max_ride_s": 200}, {}, "raise service.max_ride_s.", {"service.max_ride_s": 330}),
        (
            {"stops": {"spacing_m": 3000, "max_walk_m": 1000, "walk_kph": 3.6}},
            {"latest_pickup": 300}, "walk to the nearest stop ends after the trip's latest_pickup",
            {"stops.walk_kph": 20},
        ),
    ],
)  # fmt: skip
def test_the_advice_on_an_impossible_promise_works(keys, columns, said, remedy):
    scenario, trips = street([(0, 1, 4)], service={"boarding_s": 30})
    scenario, trips = load_scenario(scenario, keys), trips.assign(**columns)
    (warning,) = check(scenario, trips=trips).inputs["warnings"]
    assert said in warning
    assert not check(scenario, remedy, trips=trips).inputs["warnings"]
