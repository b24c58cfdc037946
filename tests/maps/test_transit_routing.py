"""The transit router against published values, brute force and cases worked by hand."""

import math
import random
from collections import Counter
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from jitney.maps.jit.kernel import watching_calls
from jitney.maps.jit.threads import one_thread
from jitney.maps.transit.access import Access, distance_m, walk_s
from jitney.maps.transit.loading import load_timetable
from jitney.maps.transit.router import Router
from support.feeds import clock, feed_tables, trip, weekly, write_feed
from support.gtfs_replay import PlainFeeds
from support.transit_brute import Brute

PERIOD_S = 3 * 3600
RULES = {"change_s": 0, "max_changes": None, "max_walk_m": 0, "walk_kph": 5}


def random_feed(rng, zone, start):
    """A feed with every feature, whose trips run at about `start`."""
    stops = {"hall": (4.01, 0.01, {"location_type": 1})}
    for stop in "abcdefg":
        station = {"parent_station": "hall"} if stop in "ab" else {}
        stops[stop] = (4 + rng.uniform(0, 0.02), rng.uniform(0, 0.02), station)
    local = start.astimezone(ZoneInfo(zone))
    trips, frequencies = [], []
    for route in "PQRST":
        visited = rng.sample("abcdefg", rng.randint(2, 4))
        visited += [visited[0]] * (rng.random() < 0.2)
        for number in range(3):
            begin_s = local.hour * 3600 + local.minute * 60 + 60 * rng.randint(-20, 100)
            now_s = begin_s = begin_s + 86_400 * (begin_s < 0 or rng.random() < 0.3)
            visits, has_shape = [], rng.random() < 0.3
            for k, stop in enumerate(visited):
                arrival_s, now_s = now_s, now_s + rng.choice([0, 0, 60, 600])
                is_blank = 0 < k < len(visited) - 1 and rng.random() < 0.2
                more = {c: 1 for c in ("pickup_type", "drop_off_type") if rng.random() < 0.05}
                more |= {"shape_dist_traveled": k * k} if has_shape else {}
                visits.append((stop, None if is_blank else (arrival_s, now_s), more))
                now_s += rng.choice([0, 60, 120, 300, 900])
            service = rng.choice(["daily", "daily", "daily", "weekly", "dated"])
            trips.append(trip(f"{route}{number}", route, visits, service if trips else "daily"))
            if rng.random() < 0.2:
                ends = {"start_time": clock(begin_s + 300), "end_time": clock(begin_s + 3900)}
                frequencies.append({"trip_id": f"{route}{number}", "headway_secs": 1200} | ends)
    days = [f"{local + timedelta(k):%Y%m%d}" for k in (-1, 0, 1)]
    dates = [("dated", day, 1) for day in rng.sample(days, 2)] + [("weekly", rng.choice(days), 2)]
    tables = feed_tables(
        stops,
        trips,
        zone,
        calendar=[weekly(), weekly("weekly", rng.choices("011", k=7), rng.choice(days))],
        calendar_dates=[{"service_id": s, "date": d, "exception_type": e} for s, d, e in dates],
        frequencies=frequencies,
        transfers=[random_transfer(rng, trips) for _ in range(rng.choice([0, 10, 40]))],
    )
    rng.shuffle(tables["stop_times"])
    return tables


def random_transfer(rng, trips):
    kind, stop = rng.choice([1, 2, 3]), rng.choice("abcdefg")
    rule = {"transfer_type": kind, "min_transfer_time": rng.choice([60, 1500]) * (kind == 2) or ""}
    for end in ("from", "to"):
        rule[f"{end}_stop_id"] = rng.choice([stop, stop, stop, "hall", rng.choice("abcdefg")])
        if column := rng.choice(["", "", "route_id", "trip_id"]):
            rule[f"{end}_{column}"] = rng.choice(trips)[0][column]
    return rule


class RandomCase:
    """One or two random feeds, as Jitney and as the brute force see them, and some queries."""

    def __init__(self, seed, folder):
        rng = random.Random(seed)
        # The clocks in Amsterdam change on 31 March and 27 October.
        day = rng.choice(["03-12", "03-30", "03-31", "10-27"])
        start = datetime.fromisoformat(f"2024-{day} {rng.choice(['00:10', '08:00', '23:20'])}")
        zones = ["Europe/Amsterdam", "America/New_York"][: rng.randint(1, 2)]
        aware = start.replace(tzinfo=ZoneInfo(zones[0]))
        paths = [
            write_feed(folder / str(k), random_feed(rng, zone, aware))
            for k, zone in enumerate(zones)
        ]
        rules = RULES | {
            "change_s": rng.choice([0, 60, 180]),
            "max_changes": rng.choice([0, 1, 2, None, None, None]),
            "max_walk_m": rng.choice([0, 500, 900]),
        }
        self.plain, self.timetable = (
            PlainFeeds(paths, start),
            load_timetable(paths, start, PERIOD_S),
        )
        self.router, self.brute = (
            Router(self.timetable, **rules),
            Brute(self.plain, PERIOD_S, **rules),
        )
        table = self.timetable.stops
        self.stops = [
            (self.plain.feeds[f], s) for f, s in zip(table.feed, table.stop_id, strict=True)
        ]
        self.origins, self.destinations, self.hubs = (self.places(rng, n) for n in (20, 20, 2))
        self.times_s = np.array([60.0 * rng.randint(-10, 50) for _ in self.origins])

    def places(self, rng, count):
        chosen = [rng.sample(self.stops, rng.choice([0, 1, 1, 1, 2, 2, 3])) for _ in range(count)]
        return [{stop: rng.choice([0, 60, 200.1]) for stop in stops} for stops in chosen]

    def access(self, places):
        return Access.of([([self.stops.index(s) for s in p], list(p.values())) for p in places])


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    return [RandomCase(seed, tmp_path_factory.mktemp("feeds")) for seed in range(16)]


def test_earliest_arrivals_equal_brute_force(cases):
    rides = Counter()
    for case in cases:
        brute, router, origins = case.brute, case.router, case.access(case.origins)
        assert len(case.timetable.trips) == len(brute.runs)
        ends = case.access(case.destinations)
        alone, _ = router.earliest_arrivals(origins, case.times_s, ends)
        own, hubs = router.earliest_arrivals(origins, case.times_s, ends, case.access(case.hubs))
        at_stops = router.arrivals_at_stops(origins, case.times_s)
        for k, origin in enumerate(case.origins):
            reached = brute.reach(brute.first_boardings(origin, case.times_s[k]))
            arrival_s, count = brute.arrival(reached, case.destinations[k])
            assert own[k] == alone[k] == arrival_s
            assert hubs[k].tolist() == [brute.arrival(reached, hub)[0] for hub in case.hubs]
            assert at_stops[k].tolist() == [brute.arrival(reached, {s: 0})[0] for s in case.stops]
            rides[count] += 1
    assert min(rides[count] for count in range(4)) > 0 and rides[2] > 20


def test_latest_departures_equal_brute_force(cases):
    found = 0
    for case in cases:
        origins, ends, by_s = case.access(case.origins), case.destinations, case.times_s + 4800
        alone, _ = case.router.latest_departures(case.access(ends), by_s, origins)
        own, hubs = case.router.latest_departures(
            case.access(ends), by_s, origins, case.access(case.hubs)
        )
        for k, origin in enumerate(case.origins):
            expected = [
                case.brute.latest_departure(p, ends[k], by_s[k]) for p in (origin, *case.hubs)
            ]
            assert [own[k], *hubs[k]] == expected and alone[k] == own[k]
        arrival_s, _ = case.router.earliest_arrivals(origins, own, case.access(ends))
        assert (arrival_s <= by_s)[np.isfinite(own)].all()
        found += np.isfinite(own).sum()
    assert found > 100


def test_itineraries_are_earliest_with_the_fewest_rides_and_least_walking(cases):
    for case in cases:
        brute, trip_ids = case.brute, case.timetable.trips["trip_id"].tolist()
        every = case.router.itineraries(
            case.access(case.origins), case.times_s, case.access(case.destinations)
        )
        assert (np.diff(every["query"]) >= 0).all()
        for k, (origin, end) in enumerate(zip(case.origins, case.destinations, strict=True)):
            legs, possible = (
                every[every["query"] == k],
                brute.first_boardings(origin, case.times_s[k]),
            )
            arrival_s, count = brute.arrival(brute.reach(possible), end)
            assert len(legs) == count
            runs, off = [], None
            for leg in legs:
                start, stop = case.stops[leg["from_stop"]], case.stops[leg["to_stop"]]
                wanted = trip_ids[leg["trip"]], start, stop, leg["start_s"], leg["end_s"]
                rides = [
                    (a, b)
                    for a in possible
                    for b in brute.exits(a)
                    if (a.trip_id, a.stop, b.stop, a.visit.departure_s, b.visit.arrival_s) == wanted
                ]
                on, left = min(rides, key=lambda ride: (ride[0].run, ride[0].order))
                walk = brute.change_walk_s(off, on) if off else origin[start]
                assert leg["walk_before_s"] == pytest.approx(walk)
                assert case.plain.has_leg(wanted[0], start[1], stop[1], *wanted[3:])
                runs, off, possible = [*runs, on.run], left, brute.changes(left)
            if count:
                assert legs["walk_after_s"].tolist() == [0] * (count - 1) + [end[off.stop]]
                assert legs["end_s"][-1] + legs["walk_after_s"][-1] == arrival_s
                least_s = brute.least_walking(runs, origin, case.times_s[k], end, arrival_s)
                assert legs["walk_before_s"].sum() + end[off.stop] == pytest.approx(least_s)


def test_walks_and_departure_times_equal_brute_force(cases):
    points = [(4.005, 0.005), (math.nan, 0.01), (4.012, 0.011), (40, 0)]
    for case in cases:
        first, stop, seconds = case.router.access(*zip(*points, strict=True))
        for k, point in enumerate(points):
            walks = [case.brute.walk_s(point, feed.position(name)) for feed, name in case.stops]
            own = slice(first[k], first[k + 1])
            expected = {row: s for row, s in enumerate(walks) if s < math.inf}
            assert dict(zip(stop[own], seconds[own], strict=True)) == pytest.approx(expected)
        for origin in case.origins[:5]:
            boardings = [on for on in case.brute.boardings if on.stop in origin]
            expected = sorted({on.visit.departure_s - origin[on.stop] for on in boardings})
            assert case.router.departure_times(case.access([origin])).tolist() == expected


def test_plain_python_gives_the_same_journeys(cases):
    for case in cases[:4]:
        queries = case.access(case.origins), case.times_s, case.access(case.destinations)
        with watching_calls(lambda kernel, arguments: None):
            plain = case.router.itineraries(*queries)
        assert len(plain) and plain.tolist() == case.router.itineraries(*queries).tolist()


@pytest.mark.parametrize("town", ["zheleznogorsk", "helsinki"])
def test_earliest_arrivals_equal_the_published_values(shared, town):
    expected = pd.read_csv(shared / f"data/transit/{town}_expected.csv.gz", dtype=str)
    expected = expected[expected["from_stop"] != expected["to_stop"]]  # those take no ride
    (start,) = set(expected["date"] + " " + expected["depart"])
    feed = str(shared / f"data/transit/{town}.zip")
    timetable = load_timetable([feed], datetime.fromisoformat(start), 86_400)
    rows = pd.Index(timetable.stops["stop_id"])
    query, origins = pd.factorize(rows.get_indexer(expected["from_stop"]))
    arrivals_s = Router(timetable, **RULES).arrivals_at_stops(
        Access.of([(row, 0) for row in origins]), np.zeros(len(origins))
    )
    found = arrivals_s[query, rows.get_indexer(expected["to_stop"])]
    assert len(found) > 2000 and found.tolist() == expected["travel_s"].astype(float).tolist()


def test_journeys_in_porto_alegre_are_in_the_feeds_on_any_number_of_threads(shared, monkeypatch):
    feeds = [str(shared / f"data/transit/poa_{name}.zip") for name in ("trensurb", "eptc")]
    start, rng = datetime(2019, 5, 14, 13), np.random.default_rng(1)
    timetable, plain = load_timetable(feeds, start, PERIOD_S), PlainFeeds(feeds, start)
    router = Router(timetable, **RULES | {"change_s": 120, "max_walk_m": 600})
    grid = pd.read_csv(shared / "data/transit/poa_hexgrid.csv")
    origins, ends = (
        router.access(grid.lon, grid.lat).take(rng.choice(len(grid), 60)) for _ in "od"
    )
    leave_s = rng.uniform(0, 1800, 60)
    monkeypatch.setenv("JITNEY_THREADS", "3")
    legs, (arrival_s, _) = (
        find(origins, leave_s, ends) for find in (router.itineraries, router.earliest_arrivals)
    )
    with one_thread():
        assert legs.tolist() == router.itineraries(origins, leave_s, ends).tolist()
    last = pd.DataFrame(legs).groupby("query").last()
    assert (last["end_s"] + last["walk_after_s"]).tolist() == arrival_s[arrival_s < np.inf].tolist()
    trips, stops = timetable.trips["trip_id"], timetable.stops["stop_id"]
    assert len(legs) > 80
    for _, row, a, b, start_s, end_s, _, _ in legs.tolist():
        assert plain.has_leg(trips[row], stops[a], stops[b], start_s, end_s)
    assert not plain.has_leg(trips[row], stops[a], stops[b], start_s, end_s + 1)
    assert not plain.has_leg(trips[row], stops[b], stops[a], start_s, end_s)


def line_router(tmp_path, trips, **rules):
    """Stops a to f lie 300 m apart on the equator, and the clock starts at midnight."""
    stops = {stop: (1 + k * 300 / 111_195, 0) for k, stop in enumerate("abcdef")}
    feed = write_feed(tmp_path / "feed", feed_tables(stops, trips))
    return Router(load_timetable([feed], datetime(2024, 3, 12), PERIOD_S), **RULES | rules)


def test_a_rider_stays_on_rather_than_walk_to_the_same_connection(tmp_path):
    trips = [
        trip("slow", "1", [("a", 0), ("c", 100), ("d", 600)]),
        trip("on", "2", [("d", 900), ("f", 1000)]),
    ]
    router = line_router(tmp_path, trips, max_walk_m=400)
    legs = router.itineraries(Access.of([(0, 0)]), np.zeros(1), Access.of([(5, 30)]))
    assert legs.tolist() == [(0, 0, 0, 3, 0, 600, 0, 0), (0, 1, 3, 5, 900, 1000, 0, 30)]


@pytest.mark.parametrize(("max_walk_m", "arrival_s"), [(400, np.inf), (601, 1000)])
def test_one_walk_never_follows_another(tmp_path, max_walk_m, arrival_s):
    trips = [
        trip("in", "1", [("a", 0), ("b", 100)]),
        trip("through", "3", [("f", 0), ("c", 5000), ("a", 6000)]),
        trip("out", "2", [("d", 900), ("f", 1000)]),
    ]
    router = line_router(tmp_path, trips, max_walk_m=max_walk_m)
    assert router.arrivals_at_stops(Access.of([(0, 0)]), np.zeros(1))[0, 5] == arrival_s


@pytest.mark.parametrize(
    ("count", "arrival_s"), [(0, 300), (1, np.inf), (2, 900), (3, 600), (4, 300)]
)
def test_the_most_specific_transfer_rule_holds(tmp_path, count, arrival_s):
    stops = {"a": (1, 0), "b": (2, 0, {"parent_station": "hall"}), "c": (3, 0)}
    trips = [trip("in", "1", [("a", 0), ("b", 100)])]
    trips += [trip(f"at{s}", "2", [("b", s), ("c", s + 100)]) for s in (200, 500, 800)]
    station = {"from_stop_id": "hall", "to_stop_id": "hall", "transfer_type": 2}
    rules = [
        station | {"transfer_type": 3},
        station | {"from_stop_id": "b", "min_transfer_time": 700},
        station | {"from_route_id": "1", "to_route_id": "2", "min_transfer_time": 400},
        station | {"to_trip_id": "at200", "transfer_type": 1},
    ]
    feed = write_feed(tmp_path, feed_tables(stops, trips, transfers=rules[:count][::-1]))
    router = Router(load_timetable([feed], datetime(2024, 3, 12), PERIOD_S), **RULES)
    assert router.arrivals_at_stops(Access.of([(0, 0)]), np.zeros(1))[0, 2] == arrival_s


def test_leaving_at_a_listed_moment_catches_the_departure(tmp_path):
    router = line_router(tmp_path, [trip("t", "1", [("a", 7), ("b", 100)])])
    walks = np.random.default_rng(1).uniform(100, 5000, 300) / 7 - 10
    origins = Access.of([(0, walk) for walk in walks])
    leave_s = np.concatenate([router.departure_times(origins.take([k])) for k in range(300)])
    assert (router.arrivals_at_stops(origins, leave_s)[:, 1] == 100).all()
    assert (router.arrivals_at_stops(origins, leave_s + 0.001)[:, 1] == np.inf).all()


def test_a_period_without_trips_has_no_journeys(tmp_path):
    router = line_router(tmp_path, [trip("t", "1", [("a", "12:00:00"), ("b", "12:10:00")])])
    a, b, now = Access.of([(0, 0)]), Access.of([(1, 0)]), np.zeros(1)
    assert "On 2024-03-12 it runs from 12:00 to 12:10" in router.timetable.warnings[0]
    assert router.earliest_arrivals(a, now, b)[0] == np.inf
    assert router.latest_departures(b, now, a)[0] == -np.inf
    assert not len(router.itineraries(a, now, b)) and not len(router.departure_times(a))
    nobody = router.access([], [])
    assert router.earliest_arrivals(nobody, now[:0], a.take([]), b)[1].shape == (0, 1)
    assert not len(router.itineraries(nobody, now[:0], nobody))
    with pytest.raises(ValueError, match="each query"):
        router.earliest_arrivals(a, np.zeros(2), b)
    with pytest.raises(ValueError, match="not in the timetable"):
        router.earliest_arrivals(a, now, Access.of([(6, 0)]))


def test_places_and_walks_by_hand():
    places = Access.of([([4, 2], [1, 2]), ([], []), ([7], 3)])
    assert [column.tolist() for column in places.take([2, 1, 0])] == [
        [0, 1, 1, 3],
        [7, 4, 2],
        [3, 1, 2],
    ]
    assert places.take(np.array([True, False, True])).count == 2
    assert distance_m(179.5, 0, -179.5, 0) == pytest.approx(111_195, abs=1)
    assert walk_s(1000, 3.6) == pytest.approx(1300)
