"""GTFS-Flex: feeds as operators, and services as feeds."""

import json
import shutil
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

from jitney import sim
from jitney.sim import InputError
from jitney.sim.joint.world import prepare
from jitney.sim.scenario.given import resolve
from jitney.sim.studies.cluster import _with_paths
from jitney.sim.world.inputs import input_files
from jitney.sim.world.refusals import BY_AREA, BY_RULES, REASONS
from support.feeds import feed_tables, weekly, write_feed
from support.flex_replay import PlainFeed
from support.replay import audit

GRID = {"grid": {"rows": 4, "columns": 8, "block_m": 400}, "speed_kph": 24}  # a minute a block
WEST, EAST = [-0.001, -0.001, 0.012, 0.012], [0.013, -0.001, 0.026, 0.012]
TUESDAY = "2024-03-05"
AREA, HOURS, NOTICE = "outside_area", "out_of_hours", "short_notice"


def row(place, start, end, kind="both", **more):
    column = "location_group_id" if place.startswith("group") else "location_id"
    return {
        column: place,
        "start_pickup_drop_off_window": f"{start}:00",
        "end_pickup_drop_off_window": f"{end}:00",
        "pickup_type": 1 if kind == "off" else 2,
        "drop_off_type": 1 if kind == "on" else 2,
    } | more


def within(place, start="08:00", end="10:00", to=None, **more):
    return [row(place, start, end, "on", **more), row(to or place, start, end, "off")]


def small_feed(path, trips, zone="Europe/Berlin", **tables):
    """`trips` lists (route, rows) or (route, rows, service). The zones are the grid's halves."""
    stops = {"a": (0, 0), "b": (0.0108, 0), "c": (0.0252, 0), "d": (0.0252, 0.0108)}
    tables = feed_tables(stops, [], zone) | {
        "routes": [{"route_id": x} for x in dict.fromkeys(own[0] for own in trips)],
        "trips": [
            {"trip_id": k, "route_id": route, "service_id": (*service, "daily")[0]}
            for k, (route, _, *service) in enumerate(trips)
        ],
        "stop_times": [
            {"trip_id": k, "stop_sequence": n} | own
            for k, (_, rows, *_) in enumerate(trips)
            for n, own in enumerate(rows)
        ],
    } | tables  # fmt: skip
    write_feed(path, tables)
    features = [
        {"type": "Feature", "id": name, "geometry": shapely.geometry.mapping(shapely.box(*box))}
        for name, box in {"west": WEST, "east": EAST, "far": [1, 1, 2, 2]}.items()
    ]
    (path / "locations.geojson").write_text(json.dumps({"features": features}))
    return str(path)


def town(feed, demand=(), **service):
    demand = {"start": f"{TUESDAY}T07:00:00", "duration_s": 14400, "rate_per_h": 15} | dict(demand)
    service = {"flex": feed} | service if feed else service
    return {"map": GRID, "demand": demand, "fleet": {"count": 2}, "service": service}


def worlds_of(scenario, overrides=None, trips=None):
    whole = prepare(resolve(scenario, overrides, None, trips))
    return getattr(whole, "worlds", [whole])


def barred(world):
    """Why the rules refuse each request, or None."""
    reasons, causes, _ = world.unservable
    return [
        REASONS[reason] if cause in (BY_AREA, BY_RULES) else None
        for reason, cause in zip(reasons, causes, strict=True)
    ]


def assert_verdicts(scenario, cases, overrides=None):
    """Each case has an origin, a destination, a time, a time of booking, and the refusal."""
    columns = ["origin_node", "destination_node", "time", "booked_time", "expected"]
    trips = pd.DataFrame(cases, columns=columns)
    first = min(trips.time)[:10] + "T00:00:00"
    (world,) = worlds_of(scenario, {"demand.start": first} | (overrides or {}), trips[columns[:4]])
    found = dict(zip(world.requests.source_row, barred(world), strict=True))
    assert [found[key] for key in sorted(found)] == [case[-1] for case in cases]


def map_over(folder, points):
    """A star of roads, on which every drive takes two minutes or one."""
    nodes = pd.DataFrame(points, columns=["lon", "lat"]).rename_axis("id")
    spokes = [ends for k in range(1, len(nodes)) for ends in ((0, k), (k, 0))]
    edges = pd.DataFrame(spokes, columns=["from", "to"]).assign(travel_time_s=60)
    nodes.to_csv(folder / "nodes.csv"), edges.to_csv(folder / "edges.csv", index=False)
    return {"nodes": str(folder / "nodes.csv"), "edges": str(folder / "edges.csv")}


def published(shared, folder, name, points):
    feed = str(shared / f"data/flex/{name}.zip")
    return {"map": map_over(folder, points), "service": {"flex": feed}, "fleet": {"count": 1}}


def test_heartland_express_serves_its_town_for_longer_and_is_booked_the_day_before(
    shared, tmp_path
):
    new_ulm, sleepy_eye, mankato = (
        [(-94.46, 44.311), (-94.47, 44.316)],
        (-94.72, 44.3),
        (-94, 44.16),
    )
    scenario = published(shared, tmp_path, "heartland_express", [*new_ulm, sleepy_eye, mankato])
    monday = "2024-05-20 12:00"
    assert_verdicts(scenario, [
        (0, 1, "2024-05-21 06:15", monday, None),
        (0, 1, "2024-05-21 06:14", monday, HOURS),
        (0, 2, "2024-05-21 07:00", monday, HOURS),
        (0, 2, "2024-05-21 08:00", monday, None),
        (2, 1, "2024-05-21 16:58", monday, None),
        (2, 1, "2024-05-21 16:59", monday, HOURS),  # it would arrive at 17:01
        (0, 1, "2024-05-21 17:30", monday, None),
        (0, 3, "2024-05-21 12:00", monday, AREA),
        (0, 1, "2024-05-21 12:00", "2024-05-20 15:00", None),
        (0, 1, "2024-05-21 12:00", "2024-05-20 15:01", NOTICE),
        (0, 1, "2024-05-21 12:00", "2024-05-07 08:00", None),
        (0, 1, "2024-05-21 12:00", "2024-05-07 07:59", NOTICE),
        (0, 1, "2024-05-25 10:00", monday, HOURS),  # a Saturday
        (0, 1, "2024-05-19 10:00", "2024-05-17 12:00", None),  # a Sunday
        (0, 1, "2024-05-26 10:00", monday, HOURS),  # the Sunday before Memorial Day
    ])  # fmt: skip


def test_river_valley_goes_one_way_on_its_own_clock(shared, tmp_path):
    points = [(-93.9557, 44.3259), (-93.9657, 44.2913), (-93.96, 44.33), (-93.9154, 44.4607)]
    scenario = published(shared, tmp_path, "river_valley", points)
    assert_verdicts(scenario, [  # New York is an hour ahead of the feed
        (0, 1, f"{TUESDAY} 07:30", f"{TUESDAY} 06:30", None),
        (0, 1, f"{TUESDAY} 07:29", f"{TUESDAY} 06:00", HOURS),
        (0, 1, f"{TUESDAY} 20:50", f"{TUESDAY} 06:00", None),
        (1, 0, f"{TUESDAY} 12:00", f"{TUESDAY} 06:00", AREA),
        (0, 2, f"{TUESDAY} 12:00", f"{TUESDAY} 06:00", AREA),
        (0, 3, f"{TUESDAY} 12:00", f"{TUESDAY} 06:00", AREA),
        (0, 1, f"{TUESDAY} 12:00", f"{TUESDAY} 11:01", NOTICE),
        (0, 1, "2024-03-06 12:00", f"{TUESDAY} 12:00", None),
        (0, 1, "2024-03-06 12:00", f"{TUESDAY} 11:59", NOTICE),
        (0, 1, "2024-03-11 07:30", "2024-03-11 06:00", None),  # the clocks have changed
    ], {"demand.timezone": "America/New_York"})  # fmt: skip


@pytest.mark.parametrize(
    ("name", "day"),
    [("aspen", "2021-04-14"), ("auburn", "2024-03-02"), ("cobb_flex", "2021-11-05"),
     ("heartland_express", "2024-05-24"), ("river_valley", "2024-07-03")],
)  # fmt: skip
def test_published_feeds_admit_what_a_plain_reading_does_even_when_written_again(
    shared, tmp_path, name, day
):
    rng, plain = np.random.default_rng(0), PlainFeed(shared / f"data/flex/{name}.zip", [])
    boxes = [zone.bounds for zone in plain.zones.values()]
    points = [tuple(rng.uniform(box[:2], box[2:]).round(5)) for box in boxes * 3]
    points += [zone.representative_point().coords[0] for zone in plain.zones.values()] * 2
    plain.junctions = points = points + list(plain.stops.values()) * (
        name in ("auburn", "cobb_flex")
    )
    scenario, start = published(shared, tmp_path, name, points), pd.Timestamp(day)
    count = 600 // len(plain.trips) ** 2 + 80
    ends = np.array([rng.choice(len(points), 2, replace=False) for _ in range(count)])
    times = start + pd.to_timedelta(np.sort(rng.integers(2 * 86400, size=count)), "s")
    booked = times - pd.to_timedelta(rng.choice([0, 1.5, 3, 6, 20, 30], count), "h")
    trips = pd.DataFrame(ends, columns=["origin_node", "destination_node"])
    trips, seen = trips.assign(time=times, booked_time=booked), set()
    scenario = resolve(scenario, {"demand.start": f"{day}T00:00:00"}, None, trips)
    written = sim.write_flex(scenario, tmp_path / "again.zip")
    again = worlds_of(scenario, {"service.flex": written})
    for world, copy in zip(worlds_of(scenario), again, strict=True):
        route = world.scenario.service.flex_route
        expected = [
            plain.refusal(route, (points[a], points[b]), when, 120 if a and b else 60)
            for (a, b), *when in zip(ends, times, booked, strict=True)
        ]
        assert barred(world) == barred(copy) == expected
        seen |= set(expected)
    assert seen >= {None, HOURS}


def test_cobb_countys_zones_feed_its_bus(shared, tmp_path):
    folder = shared / "data/flex"
    demand = {"start": "2021-11-02T08:00:00", "duration_s": 10800, "rate_per_h": 40}
    scenario = town(str(folder / "cobb_flex.zip"), demand, max_wait_s=900) | {
        "map": {"file": str(folder / "cobb.osm.pbf")},
        "transit": {"feeds": [str(folder / "cobb_bus_30.zip")]},
    }
    inputs = sim.check(scenario).inputs
    assert inputs["flex"][0]["not_modelled"] == {
        "fixed times at stops of a deviating route": 48,
        "trips that may be hailed along their path": 24,
    }
    for words in ("booked_ahead_s = 7200", "cannot model", "of the zone Flex Zone 1"):
        assert any(words in warning for warning in inputs["warnings"])
    booked = {"demand.booked_share": 1, "demand.booked_ahead_s": 7200}
    requests = sim.run(scenario, booked, out=tmp_path / "run").requests
    audit(tmp_path / "run")
    by_bus = requests[requests["mode"].isin(["car+transit", "transit+car"])]
    assert set(by_bus.operator) == {"Zone 1", "Zone 2", "Zone 3"}


def test_windows_after_midnight_added_days_and_business_days(tmp_path):
    rule = {"booking_rule_id": "r", "booking_type": 2, "prior_notice_service_id": "office"}
    rule |= {"prior_notice_last_day": 1, "prior_notice_last_time": "17:00:00"}
    night = within("west", "22:00", "26:00", pickup_booking_rule_id="r")
    feed = small_feed(
        tmp_path / "feed",
        [("night", night, "mondays")],
        booking_rules=[rule],
        calendar=[weekly("mondays", "1000000"), weekly("office", "1111100", start="20240304")],
        calendar_dates=[{"service_id": "mondays", "date": "20240306", "exception_type": 1}],
    )
    cases = [
        (0, 1, "2024-03-04 23:00", "2024-03-01 17:00", None),  # before the office's calendar
        (0, 1, "2024-03-04 23:00", "2024-03-02 09:00", NOTICE),
        (0, 1, "2024-03-05 01:30", "2024-03-01 09:00", None),
        (0, 1, "2024-03-05 23:00", "2024-03-01 09:00", HOURS),
        (0, 1, "2024-03-06 23:00", "2024-03-05 09:00", None),
        (0, 1, "2024-03-11 23:00", "2024-03-08 17:00", None),
        (0, 1, "2024-03-12 01:00", "2024-03-10 09:00", NOTICE),
    ]
    assert_verdicts(town(feed), cases)
    assert_verdicts(town(str(sim.write_flex(town(feed), tmp_path / "again.zip"))), cases)


def test_times_count_from_noon_on_the_day_that_clocks_change(tmp_path):
    feed = small_feed(tmp_path / "feed", [("day", within("west"))])
    cases = [
        (0, 1, f"2024-03-31 {at}", None, why) for at, why in (("07:59", HOURS), ("08:00", None))
    ]
    assert_verdicts(town(feed), cases, {"demand.timezone": "Europe/Berlin"})


def test_riders_walk_to_groups_of_stops_and_keep_their_direction(tmp_path):
    members = [{"location_group_id": f"group{k // 2}", "stop_id": x} for k, x in enumerate("abcd")]
    trips = [("shuttle", within("group0", to="group1"))]
    feed = small_feed(tmp_path / "feed", trips, location_group_stops=members)
    (tmp_path / "feed/locations.geojson").unlink()
    scenario = town(feed, {"rate_per_h": 150, "wheelchair_share": 0.3})
    keys = {
        "stops.max_walk_m": 900,
        "stops.wheelchairs_at_door": False,
        "fleet.wheelchair_places": 1,
    }
    for number, changes in enumerate(({"fleet.wheelchair_places": 1}, keys)):
        requests = sim.run(scenario, changes, out=tmp_path / f"run{number}").requests
        audit(tmp_path / f"run{number}")
        served = requests[requests.status == "served"]
        assert set(served.pickup_node) == {0, 3} and set(served.dropoff_node) == {7, 31}
        assert served.walk_to_s.max() == pytest.approx(320 * (number + 1))
    with pytest.raises(InputError, match="each give the stops"):
        sim.check(scenario, {"stops.spacing_m": 300})


def test_draft_groups_may_hold_zones_and_faulty_rows_are_counted(tmp_path):
    draft = {"location_group_id": "", "stop_id": "group"}
    fixed = [{"stop_id": x, "arrival_time": "08:00:00"} for x in "ab"]
    feed = small_feed(
        tmp_path / "feed",
        [("r", [row("group", "08:00", "10:00") | draft]), ("r", within("lost")), ("bus", fixed)],
        location_groups=[
            {"location_group_id": "group", "location_id": x} for x in ("west", "c", "?")
        ],
    )
    nine = f"{TUESDAY} 09:00"
    cases = [(0, 1, nine, None, None), (7, 1, nine, None, None), (0, 6, nine, None, AREA)]
    assert_verdicts(town(feed), cases)
    inputs = sim.check(town(feed)).inputs
    assert inputs["flex"][0]["dropped"] == {
        "location_groups.txt, its stop or zone is not in the feed": 1,
        "stop_times.txt, its trip is not flexible": 2,
        "stop_times.txt, its zone, group or stop is not in the feed": 2,
    }
    assert any("transit.feeds" in warning for warning in inputs["warnings"])


def test_negotiation_keeps_to_the_feeds_hours_and_notice(tmp_path):
    rule = {"booking_rule_id": "r", "booking_type": 1, "prior_notice_duration_min": 30}
    trips = [("r", within("west", "08:00", "08:40", pickup_booking_rule_id="r"))]
    demand = {"rate_per_h": 300, "duration_s": 7200, "booked_share": 1, "booked_ahead_s": 2200}
    service = {"confirm_bookings": True, "negotiation_window_s": 1800, "max_wait_s": 60}
    scenario = town(small_feed(tmp_path / "feed", trips, booking_rules=[rule]), demand, **service)
    requests = sim.run(scenario, {"fleet.count": 1}, out=tmp_path / "run").requests
    audit(tmp_path / "run")
    served = requests[requests.status == "served"]
    assert (served.agreed_s - served.requested_s).min() == -300
    assert served.agreed_s.between(3600, 6000).all()


def test_a_hub_counts_only_in_or_beside_a_zone(tmp_path):
    def modes(east):
        feed = small_feed(tmp_path / f"feed{east}", [("r", within("west", "06:00", "20:00"))])
        zone = {"id": "west", "geometry": shapely.geometry.mapping(shapely.box(-1, -1, east, 1))}
        Path(feed, "locations.geojson").write_text(json.dumps({"features": [zone]}))
        keys = {"service.area": None, "service.flex": feed, "demand.duration_s": 5400}
        result = sim.run("rail-town", keys, out=tmp_path / f"run{east}")
        audit(tmp_path / f"run{east}")
        return set(result.requests["mode"].dropna())

    assert "car+transit" in modes(0.0275)  # 140 m short of West Station
    assert modes(0.026) == {"car", "transit", "walk"}


def test_routes_become_operators_that_keep_their_other_keys(tmp_path):
    trips = [("St. Paul", within("west")), ("30", within("east"))]
    feed = small_feed(tmp_path / "feed", trips)

    def names(scenario, changes=None):
        return [operator.name for operator in sim.load_scenario(scenario, changes).operator]

    assert names(town(feed)) == ["St Paul", "Route 30"]
    assert names(town(feed), {"service.flex": None}) == []
    assert names(town(feed), {"service.flex_route": "30"}) == []
    both = sim.load_scenario(town(None), {"service.flex": feed, "operator.St Paul.fleet.count": 5})
    assert [operator.fleet for operator in both.operator] == [{"count": 5}, {}]
    copy = shutil.copytree(feed, tmp_path / "worker")
    on_worker = _with_paths(both, {"service.flex": [str(copy / "agency.txt")]})
    assert on_worker.service.flex == str(copy) and on_worker.operator == both.operator
    flex = {"name": "county", "fleet": {"count": 3}, "service": {"flex": feed}}
    mixed = town(None) | {"operator": [flex, {"name": "cabs"}]}
    assert names(mixed) == ["county St Paul", "county Route 30", "cabs"]
    assert input_files(sim.load_scenario(mixed))["operator.1.service.flex"]
    result = sim.run(mixed, {"operator.county Route 30.fleet.count": 1}, out=tmp_path / "run")
    audit(tmp_path / "run")
    assert result.cars.operator.value_counts(sort=False).tolist() == [3, 1, 2]
    with Path(feed, "trips.txt").open("a") as file:
        file.write("\n")
    assert "has changed" in " ".join(sim.check(tmp_path / "run").inputs["warnings"])
    shutil.rmtree(feed)
    assert sim.load_run(tmp_path / "run").scenario == result.scenario


@pytest.mark.parametrize(
    ("rows", "changes", "words"),
    [
        (within("west"), {"demand.start": "08:00"}, "no date.*every day from 2019-01-01"),
        (within("west"), {"demand.start": "2031-01-05T08:00:00"}, "to 2030-12-31. Move"),
        (within("west"), {"service.flex_route": "s"}, "no flexible route 's'"),
        (within("far"), {}, "'r' has no ride on the map.*that are on it: 'other'"),
        (within("west", "22:00", "02:00"), {}, "row 1.*like 25:30:00"),
        (within("west", pickup_booking_rule_id="x"), {}, "row 1.*Name a rule"),
        (within("west"), {"service.flex": "builtin:rail-town"}, "no flexible route.*transit.feeds"),
    ],
)
def test_what_cannot_run_is_explained(tmp_path, rows, changes, words):
    feed = small_feed(tmp_path / "feed", [("r", rows), ("other", within("east"))])
    with pytest.raises(InputError, match=words):
        sim.check(town(feed), changes)


def test_days_and_hours_without_service_are_pointed_out(tmp_path):
    feed = small_feed(tmp_path / "feed", [("r", within("west"))], calendar=[weekly(days="0100000")])
    assert sim.check(town(feed)).inputs["warnings"] == []
    for start, words in (("06T08", "2024-03-05 (Tuesday)"), ("05T12", "for a time at which")):
        warnings = sim.check(town(feed, {"start": f"2024-03-{start}:00:00"})).inputs["warnings"]
        assert words in warnings[0]


def test_a_written_feed_admits_the_same_requests(tmp_path):
    night = {"start": "21:00", "end": "02:00", "days": ["mon", "wed"]}
    stated = {
        "day": {"service": {"area": WEST, "hours": [{"start": "06:00", "end": "18:30"}, night]}},
        "booked": {"service": {"area": [WEST, [0.02, 0, 0.03, 0.005]], "min_notice_s": 3600}},
        "anywhere": {},
        "stops": {"stops": {"spacing_m": 700, "max_walk_m": 400}, "service": {"hours": [night]}},
    }
    demand = {"start": f"{TUESDAY}T00:00:00", "duration_s": 3 * 86400, "timezone": "Asia/Tokyo"}
    base = town(None, demand | {"booked_share": 0.5, "booked_ahead_s": 3600})
    scenario = base | {"operator": [{"name": name} | own for name, own in stated.items()]}
    feed = str(sim.write_flex(scenario, tmp_path / "feed.zip"))
    again = base | {"service": {"flex": feed}}
    assert [own.name for own in sim.load_scenario(again).operator] == list(stated)
    for world, copy in zip(worlds_of(scenario), worlds_of(again), strict=True):
        assert (is_admitted := world.refusal < 0).any()
        assert (is_admitted == (copy.refusal < 0)).all()
        assert (world.rides == copy.rides).all()
        assert world.scenario.stops or barred(world) == barred(copy)


def test_the_command_writes_the_adopted_form_and_names_what_it_leaves_out(cli):
    keys = ["grid", "--set", "service.min_notice_s=90", "--set", "service.max_wait_s=600"]
    keys += ["--set", "service.hours=[{start='22:00', end='01:00', days=['sat']}]"]
    keys += ["--set", "demand.duration_s=60", "--start", "2025-01-01"]
    keys += ["--set", f"demand.start={TUESDAY}T00:00:00"]
    code, _, error = cli("flex", *keys)
    assert code == 2 and "demand.timezone" in error and not list(Path().iterdir())
    keys += ["--set", "demand.timezone=Europe/Oslo"]
    code, _, said = cli("flex", *keys)
    assert code == 0 and all(x in said for x in ("service.max_wait_s", "rounded up", "--url"))
    feed, before = PlainFeed("flex.zip", []), Path("flex.zip").read_bytes()
    assert zipfile.ZipFile("flex.zip").namelist() == [
        "agency.txt", "booking_rules.txt", "calendar.txt", "locations.geojson", "routes.txt",
        "stop_times.txt", "stops.txt", "trips.txt",
    ]  # fmt: skip
    assert feed.zones["zone_1"].exterior.is_ccw
    assert feed.rules["rule_1"]["prior_notice_duration_min"] == "2"
    sunday, ends = datetime(2025, 1, 5, 0, 30), [(0, 0), (0.001, 0.001)]
    for days, why in ((0, None), (1, HOURS), (-7, HOURS)):
        assert feed.refusal("route_1", ends, (sunday + timedelta(days), None), 60) == why
    code, _, error = cli("flex", *keys, "--url", "https://example.org/vans")
    assert code == 2 and "--overwrite" in error and Path("flex.zip").read_bytes() == before
