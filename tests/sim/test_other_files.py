"""Trip files that say more, or less, than Jitney expects."""

import os

import pandas as pd
import pytest
import shapely

from jitney.maps.files import cache
from jitney.sim import InputError, check, run
from support.replay import audit
from support.towns import street, village


@pytest.fixture
def read(tmp_path):
    def call(text, **demand):
        (tmp_path / "trips.csv").write_text(text.replace("|", "\n"))
        return check(street([], demand={"file": tmp_path / "trips.csv", **demand})[0])

    return call


@pytest.mark.parametrize(
    ("column", "role"),
    [
        *((name, "party_size") for name in ("passengers", "PAX", "num_people", "Group Size")),
        *((name, "party_size") for name in ("seats_booked", "headcount", "Personenzahl")),
        *((name, "count") for name in ("daily_trips", "trips_per_day", "expansion_factor")),
        *((name, "count") for name in ("trips", "n_trips", "flow", "Total")),
        *((name, None) for name in ("passenger_id", "trip_id", "fare")),
    ],
)
def test_unused_columns_are_listed_and_lookalikes_warned_of(read, column, role):
    inputs = read(f"time_s,origin,destination,{column}|0,1,2,3").inputs
    assert inputs["demand"]["unused_columns"] == [column]
    assert [f"demand.columns.{role}" in said for said in inputs["warnings"]] == [True] * bool(role)
    if role:
        named = read(f"time_s,origin,destination,{column}|0,1,2,3", columns={role: column})
        assert named.requests.party_size.sum() == 3 and not named.inputs["warnings"]


def test_check_prints_the_unused_columns(cli, tmp_path):
    (tmp_path / "trips.csv").write_text("time_s,origin,destination,mood\n0,1,2,fine")
    (tmp_path / "s.toml").write_text('map.grid = {}\ndemand.file = "trips.csv"')
    assert "Trip columns not used   mood" in cli("check", "s.toml")[1]


def test_counts_of_trips_are_accounted_for(tmp_path):
    trips = pd.DataFrame(
        [(0, 1, 2, 40), (5, 1, 99, 7), (9, 2, 3, 0), (9, 2, 3, -1), *[(60, 3, 4, 0.25)] * 400],
        columns=["time_s", "origin", "destination", "count"],
    )
    result = run(street([])[0], trips=trips, out=tmp_path / "run")
    assert (result.requests.origin == 1).sum() == 40
    assert (result.requests.origin == 3).sum() == pytest.approx(100, abs=25)
    demand = result.inputs["demand"]
    assert demand["dropped"]["off the map"] == demand["dropped"]["no usable count"] == 1
    assert demand["trips_dropped"] == {"off the map": 7}
    audit(tmp_path / "run")


@pytest.mark.parametrize(
    ("columns", "requests", "people"),
    [({}, 5, 5), ({"party_size": "count"}, 2, 5), ({"count": ""}, 2, 2)],
)
def test_a_column_has_one_role(read, columns, requests, people):
    found = read("time_s,origin,destination,count|0,1,2,3|10,2,1,2", columns=columns)
    assert (len(found.requests), found.requests.party_size.sum()) == (requests, people)


def test_row_numbers_are_no_count(read):
    table = "Count,time_s,origin,destination|" + "|".join(f"{k},0,1,2" for k in range(1, 7))
    found = read(table)
    assert len(found.requests) == 6 and "rises by one" in found.inputs["warnings"][0]
    assert len(read(table, columns={"count": "Count"}).requests) == 21


def test_trips_without_a_header(read):
    with pytest.raises(InputError, match="no header"):
        read("2024-03-12 08:00:00,1,2|2024-03-12 08:01:00,2,1")


def test_a_folder_of_parts_with_columns_in_its_names(tmp_path):
    trips = pd.DataFrame({"date": ["2024-03-12", "2024-03-13"], "time": "08:00"})
    trips.assign(origin=1, destination=2).to_parquet(tmp_path / "trips", partition_cols=["date"])
    (tmp_path / "trips/_SUCCESS").touch()
    scenario = street([], demand={"file": tmp_path / "trips"})[0]
    assert check(scenario).requests.requested_s.tolist() == [0, 86_400]
    (tmp_path / "trips/notes.pdf").touch()
    with pytest.raises(InputError, match=r"holds notes\.pdf"):
        check(scenario)


def test_only_a_named_folder_gives_columns(tmp_path):
    (folder := tmp_path / "count=500").mkdir()
    (folder / "t.csv").write_text("time_s,origin,destination\n0,1,2")
    for named, count in ((folder / "t.csv", 1), (folder, 500)):
        assert len(check(street([], demand={"file": named})[0]).requests) == count


@pytest.mark.parametrize(("other", "said"), [("t.parquet", "twice"), ("_delta_log", "Delta")])
def test_a_folder_that_may_hold_trips_twice(tmp_path, other, said):
    (folder := tmp_path / "parts").mkdir()
    (folder / "t.csv").write_text("time_s,origin,destination\n0,1,2")
    (folder / other).touch()
    with pytest.raises(InputError, match=said):
        check(street([], demand={"file": folder})[0])


@pytest.mark.parametrize("key", ["demand.zones", "map.polygon"])
def test_a_folder_in_place_of_a_file(tmp_path, key):
    scenario, trips = street([(0, 1, 2)])
    with pytest.raises(InputError, match=f"{key}.* is a folder"):
        run(scenario, {key: tmp_path}, trips=trips)


@pytest.mark.parametrize(
    "duration",
    ["0:07:00", "00:07:00.0", "0 days 00:07:00", "PT7M", "7 min", pd.Timedelta(420, "s"), 420],
)
def test_durations(duration):
    scenario, trips = street([(time, 1, 2) for time in range(24)], traffic={"calibrate": True})
    found = check(scenario, trips=trips.assign(duration_s=duration))
    assert found.requests.direct_s[0] == pytest.approx(420, abs=0.1)


def test_a_duration_in_doubt_is_quoted():
    scenario, trips = street([(time, 1, 2) for time in range(24)], traffic={"calibrate": True})
    with pytest.raises(InputError, match=r"'duration_s'.* are unusable; row 1 has '7:00'"):
        check(scenario, trips=trips.assign(duration_s="7:00"))


@pytest.mark.parametrize("stamp", [1380593700, 1380593700_000])
@pytest.mark.parametrize(
    ("meaning", "start"), [(None, "09-30 21:15"), ("utc", "09-30 21:15"), ("local", "10-01 02:15")]
)
def test_unix_times(read, stamp, meaning, start):
    keys = {"timezone": "America/Chicago", "unix_time": meaning}
    inputs = read(f"time,origin,destination|{stamp},1,2", **keys).inputs
    assert inputs["demand"]["start"] == f"2013-{start}:00-05:00"
    assert ["unix_time" in said for said in inputs["warnings"]] == [True] * (meaning is None)


@pytest.mark.parametrize("times", [("08:00:30", "08:10"), ("8:00:30 AM", "8:10 AM")])
def test_times_of_day_start_the_clock_at_the_first_request(read, times):
    table = "time,origin,destination|{},1,2|{},2,1".format(*times)
    assert read(table).requests.requested_s.tolist() == [30, 600]
    assert read(table, start="07:00").requests.requested_s.tolist() == [3630, 4200]
    assert read("time_s,origin,destination|28830,1,2").requests.requested_s[0] == 28_830


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("time,origin,destination|23:50,1,2|00:05,2,1", "past midnight"),
        ("time_s,origin,destination|28800,1,2", "demand.start = 28800"),
    ],
)
def test_empty_hours_on_duty_are_pointed_out(read, table, said):
    assert said in read(table).inputs["warnings"][0]


def test_the_clock_starts_in_time_for_a_booking_by_time_of_day():
    trips = pd.DataFrame({"time": ["08:00"], "booked_time": "06:00", "origin": 1, "destination": 2})
    result = run(street([], service={"max_wait_s": 60})[0], trips=trips)
    assert result.requests.pickup_s.tolist() == [3600]


def test_a_promise_that_the_next_round_comes_too_late_for():
    scenario, trips = street([(1, 0, 1), (29, 0, 1)], service={"max_delay_s": 35, "boarding_s": 30})
    reasons = run(scenario, trips=trips).requests.reason
    assert reasons.fillna("served").tolist() == ["impossible_promise", "served"]


def test_a_shift_that_seems_to_count_from_midnight_is_doubted():
    scenario, trips = street([("08:00", 1, 2), ("18:00", 1, 2)], fleet={"shift_start_s": 28_800})
    found = check(scenario, trips=trips.rename(columns={"time_s": "time"}))
    assert "demand.start = 00:00:00" in found.inputs["warnings"][0]


@pytest.mark.parametrize("road", ["edge", "loop"])
def test_a_point_beside_a_long_road(road):
    graph = village(2)
    far = [(24.94, 60.17), (24.94, 60.16), (24.9436, 60.16)]
    end = {"edge": 101, "loop": 100}[road]
    line = shapely.LineString([*far, (graph.nodes[end]["x"], 60.17)])
    graph.remove_edges_from([(100, 101)])
    graph.add_edge(100, end, geometry=line)
    columns = ["time_s", "origin_lon", "origin_lat", "destination_lon", "destination_lat"]
    rows = [(0, 24.9399, 60.163, 24.9436, 60.1718), (1, 24.9, 60.16, 24.9436, 60.1718)]
    trips = pd.DataFrame([*rows, (2, 24.94, 60.17, 24.9436, 60.1718)], columns=columns)
    found = check({}, graph=graph, trips=trips)
    assert found.requests.origin.tolist() == [100, 100]
    assert found.inputs["demand"]["dropped"] == {"off the map": 1}
    assert "up to 778 m away" in " ".join(found.inputs["warnings"])
    strict = check({"demand": {"max_snap_m": 100}}, graph=graph, trips=trips).inputs["demand"]
    assert strict["dropped"] == {"off the map": 1, "too far from a junction": 1}


@pytest.mark.skipif(os.name != "posix", reason="needs sparse files")
@pytest.mark.parametrize("key", ["map.file", "map.polygon", "demand.file", "demand.zones"])
def test_a_file_past_its_limit_is_refused_unread(tmp_path, monkeypatch, key):
    (tmp_path / "trips.csv").write_text("time_s,origin_zone,destination_zone\n0,1,2")
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**36 if key == "demand.file" else 2**32)
    hashed = cache._file_digest
    monkeypatch.setattr(
        cache,
        "_file_digest",
        lambda p, v: pytest.fail("hashed") if p.stem == "huge" else hashed(p, v),
    )
    scenario = {"map": {"file": "builtin:helsinki"}, "demand": {"file": tmp_path / "trips.csv"}}
    with pytest.raises(InputError, match="past the limit"):
        check(scenario, {key: tmp_path / "huge"})
