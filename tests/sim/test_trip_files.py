"""Trip files as people save them: the same requests, or a message that says what to set."""

import csv
import gzip
import io
import json
import zipfile
from datetime import datetime, timedelta

import numpy as np
import osmnx as ox
import pandas as pd
import pytest
import shapely

from jitney.maps.files import tables
from jitney.sim import InputError, check
from jitney.sim.demand.spec import DemandSpec
from jitney.sim.demand.trips.parts import Part
from jitney.sim.demand.trips.reading import read_trips
from support.servers import serve
from support.towns import village

HEADER = ["time", "origin_lon", "origin_lat", "destination_lon", "destination_lat", "party_size"]
START = datetime(2024, 3, 14, 11, 59)
PLACES = [
    ["24.9401", "60.1701", "24.9472", "60.1736", "2"],
    ["24.9508", "60.1754", "24.9436", "60.17", "1"],
]
EXPECTED = [[5, 100, 110, 2], [3725, 115, 101, 1]]


def text(spelling="%Y-%m-%d %H:%M:%S", header=HEADER, start=START, **dialect):
    times = [(start + timedelta(seconds=s)).strftime(spelling) for s in (5, 3725)]
    buffer = io.StringIO()
    rows = [[time, *place] for time, place in zip(times, PLACES, strict=True)]
    csv.writer(buffer, **{"lineterminator": "\n"} | dialect).writerows([header, *rows])
    return buffer.getvalue()


@pytest.fixture(scope="module")
def map_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("map") / "village.graphml"
    ox.save_graphml(village(), path)
    return path


@pytest.fixture
def read(tmp_path, map_file):
    def checked(content=None, **demand):
        if content is not None:
            (tmp_path / "trips").write_bytes(
                content.encode() if isinstance(content, str) else content
            )
        return check({"map": {"file": map_file}, "demand": {"file": tmp_path / "trips"} | demand})

    return checked


def requests(checked):
    return (
        checked.requests[["requested_s", "origin", "destination", "party_size"]].to_numpy().tolist()
    )


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("trips.csv", content)
    return buffer.getvalue()


def frame():
    return pd.read_csv(io.StringIO(text()), parse_dates=["time"])


def workbook():
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as book:
        pd.DataFrame({"About": ["nothing"]}).to_excel(book, sheet_name="Notes")
        frame().to_excel(book, sheet_name="Trips", startrow=2, index=False)
    return buffer.getvalue()


FORMS = {
    "clean": text(),
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16": text(delimiter="\t").encode("utf-16"),
    "UTF-16 unmarked": text().encode("utf-16-le"),
    "code page": ("Fahrten für Köln\n" + text()).encode("cp1252"),
    "Windows lines": text(lineterminator="\r\n"),
    "old Mac lines": text(lineterminator="\r"),
    "quoted": text(quoting=csv.QUOTE_ALL),
    "pipes": text(delimiter="|"),
    "decimal comma": text(delimiter=";").replace(".", ","),
    "separator line": "sep=;\n" + text(delimiter=";"),
    "spaces": text().replace(",", " , "),
    "letter case": text(header=[name.upper().replace("_", " ") for name in HEADER]),
    "title": '"Trips, March"\n\nexported,today\n' + text(),
    "blank rows": text().replace("\n", "\n\n,,,,,\n"),
    "long rows": text().replace("2\n", "2,,\n"),
    "wide digits": text().replace("24.9401", "\uff12\uff14.9401"),
    "index column": frame().to_csv(),
    "no last newline": text().rstrip(),
    "gzip": gzip.compress(text().encode(), mtime=0),
    "zip": zipped(text()),
    "Parquet": frame().to_parquet(),
    "Parquet of text": frame().astype(str).to_parquet(),
    "xlsx": workbook(),
    "Unix time": frame().assign(time=[1710417545, 1710421265]).to_csv(index=False),
    "Unix milliseconds": frame().assign(time=[1710417545000, 1710421265000]).to_csv(index=False),
}
SPELLINGS = [
    "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%dT%H:%M:%S.000-03:30", "%Y/%m/%d %H:%M:%S", "%d/%m/%Y %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p", "%m/%d/%y %H:%M:%S", "%d.%m.%Y %H.%M.%S", "%d-%b-%Y %H:%M:%S",
    "%a, %d %B %Y %H:%M:%S GMT", "%b %d, %Y %I:%M:%S%p", "%Y %b %d %I:%M:%S %p", "%Y%m%dT%H%M%S",
    "%Y%m%d%H%M%S",
]  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_requests(read, form):
    checked = read(FORMS[form])
    assert requests(checked) == EXPECTED
    assert checked.inputs["demand"]["rows_read"] == 2


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_times(read, spelling):
    checked = read(text(spelling))
    assert requests(checked) == EXPECTED
    assert checked.inputs["demand"]["start"].startswith("2024-03-14 11:59:00")


def test_day_or_month_first_is_asked_not_guessed(read, monkeypatch):
    doubtful = text("%d/%m/%Y %H:%M:%S", start=START.replace(day=4))
    with pytest.raises(InputError, match=r"row 1: '04/03/2024 11:59:05'.* Set demand\.day_first"):
        read(doubtful)
    assert read(doubtful, day_first=False).inputs["demand"]["start"].startswith("2024-04-03")
    monkeypatch.setattr(tables, "_CHUNK_ROWS", 1)  # the evidence comes in a later chunk
    settled = read(doubtful + "13/03/2024 10:00:00,0,0,0,0,1\n")
    assert settled.inputs["demand"]["start"].startswith("2024-03-04")


def test_a_doubtful_decimal_mark_is_asked(read):
    content = "time_s;origin;destination\n1,200;100;101\n"
    with pytest.raises(InputError, match=r"demand\.decimal"):
        read(content)
    assert [requests(read(content, decimal=mark))[0][0] for mark in ".,"] == [1200, 1.2]


def test_node_ids_with_thousands_marks():
    trips = pd.DataFrame(
        {"time": [0, 0], "origin": ["1,001", "1 002"], "destination": ["7", "1.003"]}
    )
    checked = check({"map": {"grid": {"rows": 34, "columns": 30}}}, trips=trips)
    assert requests(checked) == [[0, 1001, 7, 1], [0, 1002, 1003, 1]]


def test_every_dropped_row_is_counted(read):
    good = "2024-03-14 12:30:00,24.94,60.17,24.9436,60.17"
    faults = {
        "no usable time": "soon,24.94,60.17,24.9436,60.17,1",
        "no coordinates": "2024-03-14 12:30:00,0,0,24.9436,60.17,1",
        "off the map": "2024-03-14 12:30:00,24.99,60.17,24.9436,60.17,1",
        "both ends on one node": "2024-03-14 12:30:00,24.94,60.17,24.9401,60.17,1",
        "no usable party size": f"{good},two",
        "more cells than the header": f"{good},1,note",
        "a stray date": f"{good},1".replace("2024", "2009"),
    }
    content = text() + "\n".join([*faults.values(), *[f"{good},0"] * 10])
    tally = read(content).inputs["demand"]
    assert (tally["dropped"], tally["used"], tally["rows_read"]) == (
        dict.fromkeys(faults, 1),
        12,
        19,
    )
    assert read(content, keep_long_rows=True, keep_same_node=True).inputs["demand"]["used"] == 14


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (text(header=[HEADER[k] for k in (0, 2, 1, 4, 3, 5)]), {}, "swapped"),
        (text().replace("24.9", "18.0").replace("60.1", "59.3"), {}, "another city"),
        (text().replace("24.9", "385000.").replace("60.1", "6672000."), {}, "not degrees"),
        (text(header=list("abcdef")), {}, r"a, b, c, d, e, f\. Under \[demand\.columns\]"),
        (text(), {"columns": {"time": "when"}}, "has no column 'when'"),
        (text(header=[*HEADER[:5], "time"]), {}, "two columns named 'time'"),
        (text("week %W"), {}, "row 1 has 'week 11'"),
        (text().replace("\n2024", '\n"2024', 1), {}, "quotation mark"),
        (text(), {"start": 30}, r"demand\.start must be written like the file's times"),
        (text(), {"start": "2024-03-14 13:00", "end": "2024-03-14 12:00"}, "must be later"),
        ("time,origin_zone,destination_zone\n0,1,2", {}, r"Set demand\.zones"),
        ("time,origin,destination\n0,1,2", {}, "no node of the trips"),
        ("time,origin,destination\n0,Töölö,2".encode("cp1252"), {}, r"demand\.encoding"),
        (text(), {"encoding": "utf-16"}, "is not in utf-16"),
        (text(), {"hotspots": 2}, "hotspots is for generated demand"),
        (text() + "2024-03-14 12:00:00,60.17,24.94,60.17,24.9436,1", {}, "swapped"),
        ("", {}, "is empty"),
        (frame().to_parquet()[:-20], {}, "damaged or cut short"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)  # fmt: skip
def test_misfits_are_explained(read, content, keys, message):
    with pytest.raises(InputError, match=message):
        read(content, **keys)


def test_named_columns_with_a_separate_date(read):
    content = text("%d.%m.%Y,%H:%M:%S", ["Tag,Zeit", *"abcde"]).replace('"', "")
    names = dict(zip(["date", *HEADER], ["Tag", "Zeit", *"abcde"], strict=True))
    assert requests(read(content, columns=names)) == EXPECTED


@pytest.mark.parametrize(
    "header",
    [
        "Trip_Pickup_DateTime,Start_Lon,Start_Lat,End_Lon,End_Lat,Passenger_Count",
        " pickup_datetime, pickup_longitude, pickup_latitude, "
        "dropoff_longitude, dropoff_latitude, passenger_count,rate_code",
        "lpep_pickup_datetime,Pickup_longitude,Pickup_latitude,Dropoff_longitude,Dropoff_latitude,Passenger_count",
    ],
)
def test_tlc_layouts_with_coordinates(read, header):
    checked = read(text(header=header.split(",")))
    assert requests(checked) == EXPECTED
    assert checked.inputs["demand"]["timezone"] == "America/New_York"


@pytest.fixture
def zones(tmp_path):
    """Zone 1 is in two parts, the south-west and north-west corners; zone 2 is the east side."""
    boxes = [(1, 24.939, 60.169, 24.941, 60.171), (1, 24.939, 60.175, 24.941, 60.176)]
    boxes += [(2, 24.95, 60.16, 24.96, 60.18), (3, 25.1, 60.1, 25.2, 60.2)]
    features = [
        {
            "type": "Feature",
            "properties": {"LocationID": zone},
            "geometry": shapely.geometry.mapping(shapely.box(*box)),
        }
        for zone, *box in boxes
    ]
    (tmp_path / "zones.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    return tmp_path / "zones.geojson"


def test_high_volume_layout_and_zones(read, zones):
    rows = ["2024-03-14 12:00:10,2024-03-14 12:09:00,1,2"] * 100 + [
        ",2024-03-14 12:01:00,1.0,1"
    ] * 9
    rows += ["2024-03-14 12:00:10,,1,3", "2024-03-14 12:00:10,,264,1"]
    checked = read(
        "\n".join(["request_datetime,pickup_datetime,PULocationID,DOLocationID", *rows]),
        zones=zones,
    )
    across, within = checked.requests[:100], checked.requests[100:]
    assert (set(across.requested_s), set(within.requested_s)) == ({10}, {60})
    assert (set(across.origin), set(across.destination)) == ({100, 112}, {103, 107, 111, 115})
    assert set(within.origin + within.destination) == {212}
    assert checked.inputs["demand"]["dropped"] == {"off the map": 1, "no polygon for the zone": 1}


def test_chicago_layout_and_spreading(read):
    ends = [
        f"{end} Centroid {axis}"
        for end in ("Pickup", "Dropoff")
        for axis in ("Latitude", "Longitude")
    ]
    header = ",".join(["Trip Start Timestamp", "Trip Seconds", *ends])
    content = "\n".join(
        [header, *['03/04/2024 01:15:00 PM,"1,200",60.17,24.94,60.1736,24.9472'] * 400]
    )
    checked = read(content)
    assert checked.inputs["demand"]["start"] == "2024-03-04 13:15:00-06:00"
    assert "spread_s = 900" in checked.inputs["warnings"][0]
    times = read(content, spread_s=900, start="2024-03-04 13:00").requests.requested_s
    assert 450 <= times.min() < 470 and 1330 < times.max() < 1350


@pytest.mark.parametrize(
    ("names", "seconds", "mark"),
    [
        ("trip_start_timestamp,trip_seconds", "1.457", "."),
        ("trip_start_timestamp,trip_seconds", "1,457", ","),
        ("trip_start_timestamp,trip_seconds", "1457.000", "."),
        ("time,duration_s", "1.457", ","),
    ],
)
def test_grouped_durations(tmp_path, names, seconds, mark):
    ends = "pickup_longitude,pickup_latitude,dropoff_longitude,dropoff_latitude"
    cells = [seconds, *(degrees.replace(".", mark) for degrees in PLACES[0][:4])]
    (path := tmp_path / "trips.csv").write_text(
        f'{names},{ends}\n{START},"' + '","'.join(cells) + '"'
    )
    assert read_trips([Part(path)], DemandSpec()).rows.observed_s.tolist() == [1457]


def test_local_times_marked_as_utc_are_warned_of(read):
    content = text(
        "%Y-%m-%d %H:%M:%S UTC",
        ["tpep_pickup_datetime", "start_lon", "start_lat", "end_lon", "end_lat", "x"],
    )
    converted, kept = read(content).inputs, read(content, timezone="UTC").inputs
    assert "07:59" in converted["demand"]["start"] and "mislabel" in converted["warnings"][0]
    assert "11:59" in kept["demand"]["start"] and not kept["warnings"]


def test_a_place_on_an_edge_goes_to_its_nearer_end(read):
    assert requests(read("rq_time,start,end\n7,100;101;0.6,110;111;0.04\n")) == [[7, 101, 110, 1]]


def test_fleetpy_layout_with_bookings(read):
    checked = read("rq_time,start,end,request_id,earliest_pickup_time\n37,100,101,0,900\n")
    assert checked.requests[["booked_s", "requested_s"]].to_numpy().tolist() == [[37, 900]]


def test_clock_changes(read):
    def times(*stamps, **keys):
        rows = "".join(f"{stamp},100,101\n" for stamp in stamps)
        return read(
            "time,origin,destination\n" + rows, timezone="Europe/Berlin", **keys
        ).requests.requested_s.tolist()

    assert times("2024-03-31 01:59", "2024-03-31 02:30", "2024-03-31 03:00") == [0, 60]
    autumn = ("2024-10-27 01:59", "2024-10-27 02:30", "2024-10-27 03:00")
    assert times(*autumn) == [0, 1860, 7260]
    assert times(*autumn, repeated_hour="second") == [0, 5460, 7260]
    assert times(*autumn, repeated_hour="drop") == [0, 7260]
    assert times("2024-07-01T10:00:30Z", start="2024-07-01 12:00") == [30]


def test_a_window_includes_its_start_and_not_its_end(read):
    checked = read(text(), start="2024-03-14 11:59:05", end="2024-03-14 13:01:05")
    assert requests(checked) == [[0, 100, 110, 2]]
    assert checked.inputs["demand"]["dropped"] == {"outside the window": 1}
    assert (
        "run from 2024-03-14 11:59:05"
        in read(text(), start="2025-01-01 00:00").inputs["warnings"][0]
    )


def test_sampling_and_scaling(read):
    content = "time,origin,destination\n" + "".join(f"{t},100,115\n" for t in range(2000))
    tenth, half = (set(read(content, scale=s).requests.requested_s) for s in (0.1, 0.5))
    assert tenth < half and len(half) == pytest.approx(1000, abs=70)
    more = read(content, scale=2.5).requests
    assert len(more) == pytest.approx(5000, abs=70)
    assert more.requested_s.between(0, 1999).all() and more.origin.nunique() > 4
    assert (more.origin != more.destination).all()
    with pytest.raises(InputError, match="past the limit"):
        read(content, scale=1e6)


def test_several_files_and_a_url(read, tmp_path):
    with serve(lambda path: (200, FORMS["Parquet"])) as (url, _):
        checked = read(text(), file=[tmp_path / "trips", f"{url}/more.parquet"])
    assert np.array_equal(requests(checked), np.repeat(EXPECTED, 2, axis=0))


@pytest.mark.parametrize(
    "times", [["8:15", "08.20"], pd.to_timedelta([29_700, 30_000], "s"), "time_s"]
)
def test_a_date_column_is_never_ignored(map_file, times):
    clock = {"time_s": [29_700, 30_000]} if isinstance(times, str) else {"time": times}
    trips = pd.DataFrame({"date": pd.to_datetime(["2024-03-12", "2024-03-13"]), **clock})
    checked = check({"map": {"file": map_file}}, trips=trips.assign(origin=100, destination=101))
    assert checked.requests.requested_s.tolist() == [0, 86_700]


def test_dated_and_undated_times_never_share_a_run(read, tmp_path):
    checked = read("time,origin,destination\n" + "1710417545,100,101\n" * 5 + "0,100,101\n" * 3)
    assert checked.inputs["demand"]["dropped"] == {"no usable time": 3}
    assert "3 of 8 times are unusable; row 6 has '0'" in checked.inputs["warnings"][0]
    checked = read("time,booked_time,origin,destination\n2024-03-12 09:00,3000,100,101")
    assert "1 booking times are unusable" in checked.inputs["warnings"][0]
    for other, message in (
        (text("%H:%M"), "some have dates"),
        (text("%F %R+02"), r"demand\.timezone"),
    ):
        (tmp_path / "other").write_text(other)
        with pytest.raises(InputError, match=message):
            read(text(), file=[tmp_path / "trips", tmp_path / "other"])


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("time", "0815", "seconds or hours and minutes"),
        ("time", "8.15", "seconds or hours and minutes"),
        ("time", "45363.33", "seconds or a spreadsheet's day numbers"),
        ("time", "20240312", "seconds or dates"),
        ("time", "24-03-12 08:00", "year first or last"),
        ("date,time", "2024-03-12,3600", "no time in 'time' can be read"),
    ],
)
def test_doubtful_times_are_asked_about(read, header, row, message):
    with pytest.raises(InputError, match=message):
        read(f"{header},origin,destination\n{row},100,101")


def test_a_vendor_column_does_not_make_a_file_new_yorks(read):
    checked = read(text(header=["pickup_datetime", *HEADER[1:], "vendor_id"]))
    assert requests(checked) == EXPECTED and checked.inputs["demand"]["timezone"] is None


def test_a_blank_zone_is_not_a_polygon_without_an_id(read, zones):
    zones.write_text(zones.read_text().replace('"LocationID": 2', '"LocationID": null'))
    checked = read("time,origin_zone,destination_zone\n0,1,\n1,1,1", zones=zones)
    assert checked.inputs["demand"]["dropped"] == {"no zone": 1}
    with pytest.raises(InputError, match="no trip has a zone at both ends"):
        read("time,origin_zone,destination_zone\n0,1,", zones=zones)


def test_a_file_replaces_the_generator_with_its_clock(tmp_path, map_file):
    (tmp_path / "trips.csv").write_text(text())
    assert (
        requests(check("helsinki", {"demand.file": tmp_path / "trips.csv", "map.file": map_file}))
        == EXPECTED
    )
