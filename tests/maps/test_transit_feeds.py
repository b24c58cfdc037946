"""Reading GTFS feeds: cases worked by hand, and feeds with faults."""

import json
import zipfile
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jitney.maps.files.errors import InputError
from jitney.maps.transit.loading import feed_files, load_timetable, service_dates
from support.feeds import feed_tables, trip, weekly, write_feed

TUESDAY, HOUR = datetime(2024, 3, 12), 3600
STOPS = {"a": (1, 0), "b": (1.01, 0), "c": (1.04, 0), "NA": (1.05, 0)}
MORNING = trip("t", "1", [("a", "08:00:00"), ("b", "8:05:00"), ("c", "08:10")])


def tables(trips=(MORNING,), **changes):
    return feed_tables(changes.pop("places", STOPS), trips, **changes)


@pytest.fixture
def load(tmp_path):
    def write_and_load(*feeds, start=TUESDAY, hours=24, without=()):
        paths = [write_feed(tmp_path / f"f{k}", feed) for k, feed in enumerate(feeds)]
        return load_timetable(paths, start, hours * HOUR, without)

    return write_and_load


def departures(timetable):
    """The departure times of each trip, in order."""
    times = timetable.stop_times
    return sorted(part.tolist() for part in np.split(times.departure_s, times.first[1:-1]))


def dated(*rows):
    return [{"service_id": s, "date": day, "exception_type": kind} for s, day, kind in rows]


def test_a_zip_a_folder_and_a_zipped_folder_read_alike(tmp_path):
    folder, packed = (write_feed(tmp_path / name, tables()) for name in ("feed", "feed.zip"))
    with zipfile.ZipFile(tmp_path / "nested.zip", "w") as archive:
        for file in feed_files(folder):
            archive.writestr(f"gtfs/{file.name}", file.read_text().encode("utf-8-sig"))
            archive.writestr(f"__MACOSX/gtfs/._{file.name}", b"\0")
        archive.writestr("gtfs/frequencies.txt", "")
    assert feed_files(packed) == [Path(packed)] and len(feed_files(folder)) == 6
    for feed in (folder, packed, str(tmp_path / "nested.zip")):
        timetable = load_timetable([feed], TUESDAY.replace(hour=8, minute=1), HOUR)
        assert departures(timetable) == [[-60, 240, 540]] and not timetable.warnings
        assert timetable.stops["stop_id"].tolist() == list(STOPS)
        assert timetable.stops["departures"].tolist() == [0, 1, 0, 0]
        assert [(route, stops.tolist()) for route, stops in timetable.patterns()] == [
            (0, [0, 1, 2])
        ]
        assert json.loads(json.dumps(timetable.report))["feeds"][0]["read"]["stop_times.txt"] == 3


def test_a_timetable_is_kept_until_its_feed_changes(load):
    assert load(tables()) is load(tables())
    assert departures(load(tables([trip("t", "1", [("a", 5), ("b", 9)])]), hours=1)) == [[5, 9]]


def test_either_calendar_will_do_alone_or_with_the_other(tmp_path):
    week = [weekly("daily", "0110001", "20240311", "20240319"), weekly("unused")]
    exceptions = dated(("daily", "20240313", 2), ("daily", "20240401", 1))
    feeds = [
        write_feed(tmp_path / str(k), tables(calendar=calendar, calendar_dates=dates))
        for k, (calendar, dates) in enumerate([(week, []), ([], exceptions), (week, exceptions)])
    ]
    days = [[day.day for day in service_dates([feed])] for feed in feeds]
    assert days == [[12, 13, 17, 19], [1], [12, 17, 19, 1]]
    assert service_dates(feeds[1:]) == [date(2024, 4, 1)]
    assert len(load_timetable(feeds[2:], TUESDAY, 30 * 24 * HOUR).trips) == 4


def test_a_day_without_service_names_the_days_that_have_it(load):
    weekends, april = weekly(days="0000011"), weekly(start="20240401", end="20240430")
    with pytest.raises(InputError, match=r"transit.date.*on 2024-03-12.*2024-03-10 \(Sunday\)"):
        load(tables(calendar=[weekends]))
    with pytest.raises(InputError, match=r"f1 has no .* every day from 2024-04-01 to 2024-04-30"):
        load(tables(), tables(calendar=[april]))
    with pytest.raises(InputError, match="runs on any day"):
        load(tables(calendar=[weekly(days="0000000")]))
    with pytest.raises(InputError, match=r"No date will do.*f0 .* 2019-01-05; .*f1 .* 2024-04-01"):
        load(tables(calendar=[weekends | {"end_date": "20190105"}]), tables(calendar=[april]))


def test_the_previous_days_late_trips_run_even_on_a_day_without_service(load):
    night = trip("t", "1", [("a", "24:30:00"), ("b", "25:00:00")])
    feed = tables([night], calendar=[weekly(days="1000000")])
    timetable = load(feed, hours=2)
    assert departures(timetable) == [[1800, 3600]] and "late trips" in timetable.warnings[0]
    with pytest.raises(InputError, match="no service on 2024-03-12"):
        load(feed, start=TUESDAY.replace(hour=2))


def test_a_run_that_outlasts_its_feed_is_warned_of(load):
    feed = tables(calendar=[weekly(end="20240312")])
    assert not load(feed, hours=30).warnings
    assert "no service after 2024-03-12" in load(feed, hours=48).warnings[0]


def test_time_zones_line_up(load):
    feeds = tables(zone="Europe/Helsinki"), tables(zone="Europe/London")
    for start in (TUESDAY.replace(hour=7), pd.Timestamp("2024-03-12 05:00", tz=UTC)):
        timetable = load(*feeds, start=start, hours=4)
        assert [times[0] for times in departures(timetable)] == [HOUR, 3 * HOUR]
        assert timetable.zone.key == "Europe/Helsinki"


@pytest.mark.parametrize(("start", "hours"), [("2024-03-31", 7), ("2024-10-27", 9)])
def test_eight_is_eight_on_the_days_that_the_clocks_change(load, start, hours):
    timetable = load(tables(zone="Europe/Helsinki"), start=datetime.fromisoformat(start), hours=12)
    assert departures(timetable)[0][0] == hours * HOUR


def test_frequencies_replace_the_listed_times_and_stop_before_their_end(load):
    frequencies = [
        {"trip_id": "t", "start_time": start, "end_time": end, "headway_secs": 1800}
        for start, end in (("01:00:00", "02:00:00"), ("02:00:00", "02:00:01"))
    ]
    timetable = load(tables(frequencies=frequencies))
    assert departures(timetable) == [[s, s + 300, s + 600] for s in (3600, 5400, 7200)]
    assert timetable.trips["trip_id"].tolist() == ["t"] * 3


def test_frequencies_that_would_fill_the_memory_are_refused(load):
    rest = {"trip_id": "t", "end_time": "900:00:00", "headway_secs": 1}
    with pytest.raises(InputError, match=r"frequencies.txt: .* stop times is past the limit"):
        load(tables(frequencies=[rest | {"start_time": f"{h}:00:00"} for h in range(20)]))


@pytest.mark.parametrize(
    ("along", "expected"),
    [(("", "", ""), 200), ((0, 3, 4), 400), ((0, "", 4), 200), ((0, 5, 4), 200)],
)
def test_blank_times_are_shared_by_distance(load, along, expected):
    times = [(50, 100), None, (500, 700)]
    visits = [
        (s, t, {"shape_dist_traveled": d}) for s, t, d in zip("abc", times, along, strict=True)
    ]
    assert departures(load(tables([trip("t", "1", visits)]), hours=1)) == [[100, expected, 700]]


def test_every_faulty_row_is_counted(load):
    area, window = {"location_id": "z"}, {"start_pickup_drop_off_window": "08:00:00"}
    feed = tables(
        [
            trip("flex", "1", [("a", 10), ("", None, area), ("z", None, window), ("c", 20)]),
            trip("lost", "1", [("a", 30), ("nowhere", 35), ("void", 36), ("NA", 40)]),
            trip("open", "1", [("a", None), ("b", 50), ("c", 60), ("NA", None)]),
            trip("midnight", "1", [("a", "23:59:00"), ("b", "00:01:00")]),
            trip("backwards", "1", [("a", 90), ("b", 80)]),
            trip("twice", "1", [("a", 10), ("b", 20, {"stop_sequence": 1})]),
            trip("never", "1", [("a", 10), ("b", 20)], "unlisted"),
        ],
        places=STOPS | {"void": (0, 0)},
    )  # fmt: skip
    feed["stop_times"] += [feed["stop_times"][0], feed["stop_times"][0] | {"trip_id": "ghost"}]
    feed["trips"].append(feed["trips"][0] | {"trip_id": "stray", "route_id": "9"})
    timetable = load(feed, hours=1)
    assert departures(timetable) == [[-60, 60], [10, 20], [30, 40], [50, 60]]
    assert timetable.report["feeds"][0]["dropped"] == {
        "stops.txt": {"no coordinates in degrees": 1},
        "trips.txt": {"no usable stop times": 2, "unknown route": 1, "unknown service": 1},
        "stop_times.txt": {
            "flexible service": 2,
            "unknown stop": 2,
            "unknown trip": 1,
            "repeats another row": 1,
            "no time, at the start or end of its trip": 2,
            "its trip goes back in time": 2,
            "its trip repeats a stop_sequence": 2,
        },
    }
    assert "2 of 22 in stop_times.txt: unknown stop" in timetable.warnings[0]


def test_stops_are_found_by_id_by_station_and_by_feed(load):
    places = STOPS | {"hall": (1, 0, {"location_type": 1})}
    places |= {"a": (1, 0, {"parent_station": "hall"}), "b": ("", "", {"parent_station": "hall"})}
    timetable = load(tables(places=places), tables(places=STOPS | {"x:y": (2, 0)}))
    found = {name: timetable.platforms(name, "k").tolist() for name in ("hall", "f1:b", "x:y")}
    assert found == {"hall": [0, 1], "f1:b": [5], "x:y": [8]}
    with pytest.raises(
        InputError, match=r"^k: 'b' is in more than one feed. Write 'f0:b' or 'f1:b'"
    ):
        timetable.platforms("b", "k")
    with pytest.raises(InputError, match=r"^k: no feed .* That of Stop a is 'hall'"):
        timetable.platforms("stop a", "k")
    with pytest.raises(InputError, match="Did you mean 'c'"):
        timetable.platforms("C", "k")
    with pytest.raises(InputError, match="no feed"):
        timetable.platforms("", "k")


def test_routes_are_removed_by_id_or_short_name(load):
    names = {"r1": "6", "r2": "6", "r3": "7", "7": "X"}
    feed = tables([trip(route, route, MORNING[1]) for route in names])
    for row in feed["routes"]:
        row["route_short_name"] = names[row["route_id"]]

    def left(*without):
        timetable = load(feed, without=without)
        return timetable.trips["trip_id"].tolist(), len(timetable.warnings)

    assert left("6") == (["r3", "7"], 0) and left("r1", "X") == (["r2", "r3"], 0)
    assert left("7") == (["r1", "r2", "r3"], 1) and left("6", "7", "r3") == ([], 0)
    with pytest.raises(InputError, match=r"transit.without_routes.*'x'. Did you mean 'X'"):
        left("x")
    other = tables([trip("o", "6", MORNING[1])])
    with pytest.raises(InputError, match="Write 'f0:6' or 'f1:6'"):
        load(feed, other, without=["6"])
    assert load(feed, other, without=["f1:6"]).trips["trip_id"].tolist() == list(names)


def test_rail_is_told_from_buses_also_by_extended_types(load):
    kinds = {0: 1, 1: 1, 2: 1, 3: 0, 4: 1, 11: 0, 109: 1, 200: 0, 401: 1, 704: 0, 800: 0, 1000: 1}
    routes = [{"route_id": kind, "route_type": kind} for kind in kinds]
    assert load(tables(routes=routes)).routes["is_rail"].tolist() == list(kinds.values())


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("stop_times", None, "has no stop_times.txt"),
        ("calendar", None, "neither calendar.txt nor calendar_dates.txt"),
        ("stop_times", {"arrival_time": "8 am"}, "stop_times.txt, row 4: the arrival_time '8 am'"),
        ("stop_times", {"stop_sequence": "1.5"}, "row 4: the stop_sequence '1.5'"),
        ("stop_times", {"pickup_type": "no"}, "from 0 to 3"),
        ("stops", {"stop_lon": 2}, "row 5: the stop_id 'a' is in an earlier row"),
        ("trips", {"trip_id": ""}, "row 2: the trip_id ''"),
        ("calendar", {"service_id": "x", "end_date": "20240230"}, "Write a date like"),
        ("agency", {"agency_timezone": "Asia/Tokyo"}, "Asia/Tokyo and UTC"),
        ("agency", [{"agency_timezone": "Mars"}], "'Mars' is not known"),
        ("routes", [{"route_id": "1"}], "routes.txt has no column route_type"),
        ("routes", [{"route_id": "2", "route_type": 3}], "no trip with a timetable.*unknown route"),
        ("transfers", [{"transfer_type": 2, "min_transfer_time": "1,000"}], "'1,000' cannot be"),
        (
            "stop_times",
            {"arrival_time": "", "departure_time": "", "shape_dist_traveled": "2 km"},
            "'2 km'",
        ),
    ],
)
def test_a_faulty_feed_is_refused_with_the_cause(load, table, change, message):
    feed = tables()
    feed[table] = [*feed[table], feed[table][0] | change] if isinstance(change, dict) else change
    with pytest.raises(InputError, match=f"^transit.feeds: .*f0.*{message}"):
        load(feed)


def test_what_is_no_feed_is_refused(tmp_path):
    whole = write_feed(tmp_path / "whole.zip", tables())
    (tmp_path / "cut.zip").write_bytes(Path(whole).read_bytes()[:-40])
    for name, members in {"two": ["a/stops.txt", "b/stops.txt"], "none": ["inner.zip"]}.items():
        with zipfile.ZipFile(tmp_path / f"{name}.zip", "w") as archive:
            for member in members:
                archive.writestr(member, "")
    with (Path(write_feed(tmp_path / "comma", tables())) / "stops.txt").open("a") as file:
        file.write("x,High Street, North,1,0\n")
    for names, message in {
        ("cut.zip",): "cannot be read as a zip",
        ("two.zip",): "several GTFS feeds",
        ("none.zip",): "no GTFS tables",
        ("comma",): "row 5: there are more cells than columns",
        (".",): "is no GTFS feed",
        ("whole.zip", "whole.zip"): "are the same",
        (): "is empty",
    }.items():
        with pytest.raises(InputError, match=f"^transit.feeds.*{message}"):
            load_timetable([str(tmp_path / name) for name in names], TUESDAY, HOUR)
