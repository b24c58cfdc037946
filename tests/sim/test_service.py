"""Bookings, windows, stops and wheelchairs, on a street where every time is worked out by hand."""

import json
import zipfile

import pandas as pd
import pytest

from jitney.sim import InputError, check, run
from support.replay import audit
from support.towns import village

POLICIES = pytest.mark.parametrize("policy", ["ca", "nearest", "batch", "reopt"])
CONFIRM = {"confirm_bookings": True, "max_wait_s": 120}


def column(result, name):
    return result.requests[name].astype(object).where(result.requests[name].notna(), None).tolist()


@POLICIES
def test_a_car_is_free_until_it_must_leave_for_a_booking(ride, policy):
    trips, booked = [(60, 0, 2), (1000, 5, 6)], {"booked_time": [None, 10]}
    result = ride(trips, policy, booked, service=CONFIRM)
    assert column(result, "answered_s") == [60, 30]
    assert column(result, "pickup_s") == [60, 1000]
    assert result.legs.start_s.tolist() == [60, 700, 1000]
    assert (result.summary["booked_requests"], result.summary["unbooked_served_share"]) == (1, 1)


@POLICIES
def test_no_ride_is_accepted_that_would_break_a_booking(ride, policy):
    trips, booked = [(60, 0, 9), (1000, 1, 2)], {"booked_time": [None, 0]}
    assert column(ride(trips, policy, booked, service=CONFIRM), "reason") == ["max_wait", None]


@pytest.mark.parametrize(
    ("made", "reasons"), [([5, 20], [None, "fully_booked"]), ([20, 5], ["fully_booked", None])]
)
def test_bookings_are_answered_in_the_order_they_were_made(ride, made, reasons):
    result = ride([(2000, 1, 0), (2001, 9, 10)], "ca", {"booked_time": made}, service=CONFIRM)
    assert (column(result, "reason"), column(result, "answered_s")) == (reasons, [30, 30])


def test_also_those_made_before_the_run(ride):
    trips, made = [(2000, 1, 0), (2001, 9, 10)], {"booked_time": [500, 100]}
    result = ride(trips, "batch", made, service=CONFIRM, demand={"start": 1000})
    assert (column(result, "reason"), column(result, "answered_s")) == (
        ["fully_booked", None],
        [0, 0],
    )


def test_a_booking_changes_cars_to_make_room(ride):
    fleet = [{"count": 1, "start_nodes": [k], "seats": seats} for k, seats in ((0, 4), (10, 1))]
    trips = [(2000, 1, 0, 1), (2001, 4, 5, 3)]
    result = ride(trips, "ca", {"booked_time": [0, 100]}, fleet=fleet, service=CONFIRM)
    assert column(result, "car") == [1, 0]


@pytest.mark.parametrize("policy", ["batch", "insertion", "nearest"])
def test_the_desk_moves_a_booking_for_a_rider_who_asks_on_the_spot(ride, policy):
    """Only the first car can reach the new rider in time, and either can serve the booking."""
    fleet, trips = {"count": 2, "start_nodes": [0, 10]}, [(300, 0, 9), (1000, 4, 5)]
    result = ride(trips, policy, {"booked_time": [None, 0]}, fleet=fleet, service=CONFIRM)
    assert (column(result, "car"), column(result, "pickup_s")) == ([0, 1], [330, 1000])


def test_nobody_waits_on_board_for_a_booking(ride):
    service = {"confirm_bookings": True, "max_wait_s": 600}
    result = ride([(0, 0, 4), (500, 1, 4)], "batch", {"booked_time": [None, 0]}, service=service)
    assert column(result, "travel_time_s") == [400, 300]


@POLICIES
def test_a_rider_arrives_in_time_and_not_too_early(ride, policy):
    wishes = {"time_s": [None], "arrive_by": [3000], "booked_time": [0]}
    result = ride([(0, 2, 5)], policy, wishes, service={"arrive_early_s": 400, "boarding_s": 20})
    row = result.requests.iloc[0]
    assert (row.requested_s, row.arrive_by_s) == (3000 - 400 - 20 - 300, 3000)
    assert 2600 <= row.dropoff_s <= 3000


@pytest.mark.parametrize(
    ("limit", "ride_s"),
    [
        ({"max_ride_s": [530, None]}, 530), ({"max_ride_s": [529, None]}, 515),
        ({"max_ride_factor": [0.06, None]}, 530), ({"max_ride_factor": [0.059, None]}, 515),
    ],
)  # fmt: skip
def test_a_ride_limit_rules_out_a_stop_on_the_way(ride, limit, ride_s):
    result = ride([(0, 0, 5), (0, 1, 6)], "insertion", limit, service={"boarding_s": 15})
    assert result.requests.travel_time_s[0] == ride_s


def test_a_latest_pickup_is_kept_or_refused(ride):
    late = [ride([(0, 3, 5)], "ca", {"latest_pickup": [by_s]}) for by_s in (300, 299)]
    assert [column(result, "reason")[0] for result in late] == [None, "max_wait"]


@pytest.fixture
def stops(tmp_path):
    """At nodes 2, 4 and 8; a block is walked in 200 s."""
    (tmp_path / "stops.csv").write_text("node\n2\n4\n8\n")
    return {"file": str(tmp_path / "stops.csv"), "max_walk_m": 1000, "walk_kph": 18}


@POLICIES
def test_riders_walk_and_wait_from_when_they_are_at_the_stop(ride, stops, policy):
    row = ride([(0, 5, 9)], policy, stops=stops).requests.iloc[0]
    assert (row.pickup_node, row.dropoff_node, row.walk_to_s, row.walk_from_s) == (4, 8, 200, 200)
    assert (row.wait_s, row.travel_time_s, row.latency_s, row.delay_s) == (200, 400, 1000, 600)


def test_an_en_route_policy_chooses_the_stop(ride, stops):
    fleet = {"count": 1, "start_nodes": [10]}
    assert column(ride([(0, 3, 8)], "batch", stops=stops, fleet=fleet), "pickup_node") == [4]


@pytest.mark.parametrize(("together", "arrivals_s"), [(True, [830, 830]), (False, [860, 890])])
def test_riders_at_one_stop_share_its_standing_time(ride, stops, together, arrivals_s):
    stops |= {"board_together": together}
    result = ride([(0, 2, 8), (0, 2, 8)], stops=stops, service={"boarding_s": 30})
    assert sorted(result.requests.dropoff_s) == arrivals_s


@POLICIES
def test_a_wheelchair_takes_a_place_at_the_door(ride, stops, policy):
    fleet = {"count": 1, "start_nodes": [0], "seats": 1, "wheelchair_places": 1}
    service = {"boarding_s": 10, "wheelchair_boarding_s": 90}
    result = ride(
        [(0, 0, 6, 2)], policy, {"wheelchairs": [1]}, stops=stops, fleet=fleet, service=service
    )
    row = result.requests.iloc[0]
    assert (row.pickup_node, row.walk_to_s, row.dropoff_s) == (0, 0, 690)


def test_each_refusal_has_its_true_reason(ride, stops):
    trips = [(0, 2, 10), (1, 0, 4), (2, 1, 2), (3, 2, 4), (4, 2, 4, 5), (5, 2, 8), (6, 2, 4)]
    wishes = {"wheelchairs": [0, 0, 0, 1, 0, 0, 0], "max_ride_s": [None] * 5 + [599, None]}
    result = ride(trips, columns=wishes, stops=stops, service={"area": [-1, -1, 0.085, 1]})
    assert column(result, "reason") == [
        "outside_area", "no_stop", "same_stop", "no_wheelchair_place", "party_too_large",
        "impossible_promise", None,
    ]  # fmt: skip


def test_kept_columns_reach_the_records(ride):
    columns = {"purpose": ["work", "=1+1"], "status": ["007", "12"]}
    result = ride([(9, 0, 1), (0, 1, 2)], columns=columns, demand={"keep": list(columns)})
    assert (column(result, "purpose"), column(result, "kept_status")) == (
        ["=1+1", "work"],
        ["12", "007"],
    )


POINTS = [(24.94, 60.17), (24.9508, 60.1754), (24.95081, 60.1754), (25.5, 60.17)]
TABLE = "stop_lat,stop_lon\n" + "".join(f"{lat},{lon}\n" for lon, lat in POINTS)


def write_stops(folder, kind):
    path = folder / f"stops.{kind}"
    if kind == "zip":
        with zipfile.ZipFile(path, "w") as feed:
            feed.writestr("feed/stops.txt", TABLE)
            feed.writestr("feed/agency.txt", "agency_name\nVans\n")
    elif kind == "geojson":
        points = [{"type": "Point", "coordinates": point} for point in POINTS]
        features = [{"type": "Feature", "properties": {}, "geometry": point} for point in points]
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    else:
        path.write_text(TABLE)
    return path


@pytest.mark.parametrize("kind", ["csv", "geojson", "zip"])
def test_every_kind_of_file_gives_the_same_stops(tmp_path, kind):
    scenario = {"demand": {"rate_per_h": 20}, "stops": {"file": write_stops(tmp_path, kind)}}
    assert check(scenario, graph=village()).inputs["stops"] == {
        "read": 4,
        "used": 2,
        "dropped": {"off the map": 1, "at another stop's junction": 1},
        "nodes": [100, 115],
    }


def test_stops_of_another_town_are_refused(tmp_path):
    (tmp_path / "stops.csv").write_text(TABLE.replace("stop_lat,stop_lon", "stop_lon,stop_lat"))
    scenario = {"demand": {"rate_per_h": 20}, "stops": {"file": tmp_path / "stops.csv"}}
    with pytest.raises(InputError, match=r"none of the 4 stops.*swapped"):
        check(scenario, graph=village())


def test_riders_walk_against_a_one_way_street(tmp_path):
    graph = village()
    graph.remove_edge(101, 100)
    (tmp_path / "stops.csv").write_text("node\n100\n115\n")
    trips = pd.DataFrame({"time_s": [0], "origin": [101], "destination": [115]})
    result = run({"stops": {"file": tmp_path / "stops.csv"}}, graph=graph, trips=trips)
    assert result.requests.walk_to_s[0] == pytest.approx(200 / 1.25)


@pytest.mark.parametrize("policy", ["batch", "reopt"])
def test_delft_on_demand(shared, tmp_path, policy):
    town = shared / "scenarios/town.toml"
    confirmed = run(town, policy=policy, out=tmp_path / "run").summary
    audit(tmp_path / "run")
    unconfirmed = run(town, {"service.confirm_bookings": False}, policy=policy).summary
    assert confirmed["served_share"] >= max(0.9, unconfirmed["served_share"] - 0.01)
