"""What all tables share: times, units, codes, and the reports on what was not used."""

import h5py
import numpy as np
import pandas as pd
import pytest

from jitney.maps.tabular.times import time_of_day_s
from jitney.sim import InputError, check, load_scenario, run
from support.replay import audit
from support.towns import street, village

HOUR_S = 3600
ZONES = "zone_id,node_id|A,1|B,9"
DAY = {"start": "2025-03-14 00:00", "end": "2025-03-15 00:00"}


@pytest.fixture
def scenario(tmp_path):
    """A scenario on the street. A value with | in it is saved as a file, with | for line ends."""

    def build(**sections):
        for section, keys in sections.items():
            for key, value in keys.items():
                if isinstance(value, str) and "|" in value:
                    keys[key] = tmp_path / f"{section}_{key}.csv"
                    keys[key].write_text(value.replace("|", "\n"), keys.get("encoding", "utf-8"))
        return street([], **sections)[0]

    return build


@pytest.fixture
def trips(scenario):
    return lambda table, **keys: check(scenario(demand={"file": table} | keys))


@pytest.fixture
def flows(scenario):
    return lambda table, **keys: check(scenario(demand={"od": table, "zones": ZONES} | keys))


@pytest.fixture
def roster(scenario):
    def read(table, **keys):
        demand = {"file": "time,origin,destination|2025-03-14 07:00,1,2"} | DAY
        return check(scenario(demand=demand, fleet={"count": 1, "shifts": table} | keys))

    return read


def said(checked):
    return " ".join(checked.inputs["warnings"])


@pytest.fixture(params=["trips", "flows", "roster"])
def start_s(request, trips, flows, roster):
    """When something starts whose time is in the column `time` + `ending`, beside a date."""

    def read(cell, ending="", date="2025-03-14"):
        cells = f'"{date}","{cell}"'
        if request.param == "trips":
            found = trips(f"date,time{ending},origin,destination|{cells},1,2", **DAY)
            return found.requests.requested_s[0]
        if request.param == "roster":
            return roster(f"date,start{ending},end|{cells},23:00").cars.shift_start_s[0]
        found = flows(f"date,start{ending},end,o,d,trips|{cells},23:00,A,B,1")
        assert found.inputs["demand"]["start"].startswith("2025-03-14")
        return 23 * HOUR_S - found.inputs["duration_s"]

    return read


@pytest.mark.parametrize(
    ("cell", "ending", "date"),
    [
        ("7:30 p.m.", "", "14.03.2025"),
        ("19h30", "", "3/14/2025"),
        ("19:30 Uhr", "", "20250314"),
        ("0 days 19:30:00", "", "14 March 2025"),
        ("14/03/2025 19:30", "", "45730"),
        ("70'200", "_s", "2025-03-14 00:00:00"),
        ("1 170", " (min)", "2025-03-14"),
        ("19.5", "_h", "2025-03-14"),
    ],
)
def test_every_table_reads_a_time_alike(start_s, cell, ending, date):
    assert start_s(cell, ending, date) == 19.5 * HOUR_S


def test_no_table_takes_75_minutes(start_s):
    with pytest.raises(InputError, match="07:75"):
        start_s("07:75")


def test_no_key_or_label_takes_75_minutes(flows):
    for keys in (
        {"demand": {"start": "07:75"}},
        {"fleet": {"shifts": [{"start": "06:00", "end": "07:75"}]}},
        {"demand": {"od": "od.csv", "zones": "z.csv", "periods": {"AM": ["07:00", "07:75"]}}},
    ):
        with pytest.raises(InputError, match="07:75"):
            load_scenario(keys)
    for table in ("o,d,06:00-07:00,07:00-07:75|A,B,1,1", "o,d,07:00,07:30,07:75|A,B,1,1,1"):
        with pytest.raises(InputError, match="07:75"):
            flows(table)


def test_one_time_and_a_column_of_them_agree_with_pandas(trips):
    seconds = np.sort(np.random.default_rng(0).integers(0, 24 * HOUR_S, 200))
    moments = pd.to_datetime(np.append([0, 12 * HOUR_S], seconds), unit="s").sort_values()
    expected = (moments - moments.normalize()).total_seconds().tolist()
    for spelling in ("%H:%M:%S", "%I:%M:%S %p", "%Hh%M:%S"):
        texts = moments.strftime(spelling)
        assert list(map(time_of_day_s, texts)) == expected
        table = "time,origin,destination|" + "|".join(f"{text},1,2" for text in texts)
        assert trips(table, start=0).requests.requested_s.tolist() == expected


@pytest.mark.parametrize("day", ["{}", "2025-03-04 {}", "2025-03-04T{}+01:00"])
def test_a_booking_later_in_the_day_was_made_the_day_before(scenario, day):
    rows = [f"{day.format('07:00')},07:01,0,1", f"{day.format('09:00')},16:30,10,8"]
    demand = {"file": "|".join(["time,booked_time,origin,destination", *rows])}
    requests = run(scenario(demand=demand, service={"confirm_bookings": True})).requests
    assert requests.booked_s.tolist() == [requests.requested_s[0], 0]
    assert requests.wait_s[1] == 0


@pytest.mark.parametrize(
    ("header", "day"), [("date,time", "2025-03-04,"), ("time", "2025-03-04 "), ("time", "")]
)
def test_a_window_may_end_after_midnight(scenario, header, day):
    rows = ["23:50,00:20,,2,4", "23:55,,00:30,4,6", "23:56,23:50,,4,6"]
    table = f"{header},latest_pickup,arrive_by,origin,destination|" + "|".join(
        day + x for x in rows
    )
    result = run(scenario(demand={"file": table}))
    requests = result.requests
    assert (requests.latest_pickup_s - requests.requested_s)[0] == 30 * 60
    assert (requests.arrive_by_s - requests.requested_s)[1] == 35 * 60
    assert result.inputs["demand"]["dropped"] == {"no usable latest_pickup": 1}


def test_a_ride_may_end_after_midnight(scenario):
    table = "date,time,dropoff_time,origin,destination" + "|2025-03-04,23:58,00:05,1,2" * 24
    found = check(scenario(demand={"file": table}, traffic={"calibrate": True}))
    assert found.requests.direct_s[0] == pytest.approx(420, abs=0.1)


def test_a_named_column_has_the_unit_of_its_name(trips):
    table = "wanted_min,origin,destination|480,1,2|1020,2,4"
    found = trips(table, columns={"time": "wanted_min"})
    assert found.requests.requested_s.tolist() == [8 * HOUR_S, 17 * HOUR_S]
    with pytest.raises(InputError, match="no layout"):
        trips("time_hour,time_min,origin,destination|8,30,1,2")


def test_a_duration_with_a_decimal_comma(scenario):
    table = "time_s;origin;destination;duration_s" + "|0;1;2;00:04:00,5" * 24
    found = check(scenario(demand={"file": table}, traffic={"calibrate": True}))
    assert found.requests.direct_s[0] == pytest.approx(240.5, abs=0.1)


def test_wheelchair_codes(scenario):
    demand = {"file": "time,origin,destination,space_type|08:00,1,2,WC|09:00,2,1,AM"}
    built = scenario(demand=demand, fleet={"count": 1, "wheelchair_places": 1})
    assert 'demand.columns.wheelchairs = "space_type"' in said(check(built))
    named = run(built, {"demand.columns.wheelchairs": "space_type"})
    assert named.requests.wheelchairs.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("role", "cell"),
    [
        ("party_size", "[2]"), ("count", "-1"), ("wheelchairs", "maybe"), ("booked_time", "07:75"),
        ("dropoff_time", "late"), ("max_ride_s", "0:75:00"), ("arrive_by", "noon"),
    ],
)  # fmt: skip
def test_an_unusable_value_is_named_with_its_column(trips, role, cell):
    found = trips(f"time,origin,destination,mine|08:00,1,2,{cell}", columns={role: "mine"})
    assert "column 'mine'" in said(found) and f"row 1 has '{cell}'" in said(found)
    assert "in the window" not in said(found)


def test_unusable_flows_are_named_with_their_column(flows):
    assert "column 'trips', row 2 has 'x'" in said(flows("o,d,trips|A,B,5|B,A,x"))
    assert "column 'B', row 1 has '<5'" in said(flows(",A,B|A,0,<5|B,7,0"))


def test_losing_more_than_a_few_per_cent_is_warned_of(trips):
    def table(lost):
        rows = ["0,1,2"] * (100 - lost) + ["0,1,1"] * lost + ["9000,1,2"] * 900
        return "|".join(["time_s,origin,destination", *rows])

    assert "dropped" not in said(trips(table(3), end=60))
    warning = said(trips(table(4), end=60, scale=0.5))
    assert "4% of the trips are dropped (both ends on one node: 4.0%)" in warning
    assert "demand.keep_same_node = true" in warning
    assert "dropped" not in said(trips(table(4), end=60, keep_same_node=True))


def test_losses_are_weighed_by_trips(trips, flows):
    counted = "time_s,origin,destination,count|0,1,99,50" + "|0,1,2,1" * 50
    assert "50% of the trips are dropped (off the map" in said(trips(counted))
    assert "20% of the trips are dropped (no polygon" in said(flows("o,d,trips|A,B,80|A,C,20"))
    assert "% of the trips" not in said(flows("o,d,trips|A,B,99|A,C,1"))


@pytest.mark.parametrize(
    ("column", "cell", "role"),
    [
        ("service_date", "2025-03-14", "date"),
        ("max_ride", "900", "max_ride_s"),
        ("escorts", "1", ""),
    ],
)
def test_advice_on_an_overlooked_trip_column_works(trips, column, cell, role):
    table = f"time,origin,destination,{column}|08:00,1,2,{cell}"
    assert f"the column '{column}' was not used" in said(trips(table))
    assert not said(trips(table, ignore_columns=[column]))
    for name in (column, "") if role else ():
        assert not said(trips(table, columns={role: name}))


def test_any_column_of_the_demand_can_be_ignored(trips, flows):
    assert (
        len(trips("time,origin,destination,count|0,1,2,7", ignore_columns=["Count"]).requests) == 1
    )
    wide = flows("o,d,7-9,16-18|A,B,5,9", ignore_columns=["16-18"])
    matrix = flows(",A,B,Rest|A,0,5,9|B,0,0,9|Rest,9,9,9", ignore_columns=["Rest"])
    assert [x.inputs["demand"]["flows"]["trips_read"] for x in (wide, matrix)] == [5, 5]
    zones = "zone_id,taz,node_id|X,A,1|Y,B,9"
    assert set(
        flows("o,d,trips|A,B,50", zones=zones, ignore_columns=["zone_id"]).requests.origin
    ) == {1}


def test_overlooked_columns_of_flows_and_zones(flows):
    assert 'columns.time = "dep_hour"' in said(flows("o,d,trips,dep_hour|A,B,5,7"))
    assert "'AM' was not used" in said(flows("o,d,AM,total|A,B,5,7"))
    zones = "zone_id,node_id,weight|A,1,3|B,9,1"
    assert "demand.weights" in said(flows("o,d,trips|A,B,5", zones=zones))


def origins(checked):
    return set(checked.requests.origin)


def test_lodes_flows_go_from_home_to_work(flows):
    zones = "GEOID20,node_id|990010001001001,1|990010002001001,9"
    table = (
        "w_geocode,h_geocode,S000,SA01,createdate|990010001001001,990010002001001,100,20,20240101"
    )
    found = flows(table, zones=zones)
    assert (origins(found), found.inputs["demand"]["flows"]["trips_read"]) == ({9}, 100)
    assert "not used" not in said(found)
    assert origins(flows(table, zones=zones, transpose=True)) == {1}


@pytest.mark.parametrize(
    "table", ["home,work,jobs|A,B,5", "year,home,work,jobs|2020,A,B,5|2020,B,A,7"]
)
def test_a_list_with_unknown_names_is_no_matrix(flows, table):
    with pytest.raises(InputError, match=r"list of flows with the columns .*home, work, jobs"):
        flows(table)
    names = {"origin_zone": "home", "destination_zone": "work", "count": "jobs"}
    assert 1 in origins(flows(table, columns=names))


def test_a_matrix_can_be_transposed(flows):
    body = ",A,B,Exits|A,0,90,90|B,0,0,0|Entries,0,90,90"
    titled = "Exit station,Entry station ->|" + body
    assert (origins(flows(body)), origins(flows(body, transpose=True))) == ({1}, {9})
    assert (origins(flows(titled)), origins(flows(titled, transpose=False))) == ({9}, {1})
    assert "demand.transpose" in said(flows(titled)) and "dropped" not in said(flows(titled))
    assert origins(flows("to/from" + body, transpose=True)) == {9}


def test_thousands_marks_in_a_matrix(flows):
    found = flows(',A,B|A,"1,100","1,200"|B,"2,300",7', decimal=".", scale=0.01)
    assert found.inputs["demand"]["flows"]["trips_read"] == 4607


@pytest.mark.parametrize(
    "sides", [(0, 1), ("row", "col"), (np.array([b"row"]), np.array([b"col"]))]
)
def test_an_omx_mapping_may_be_for_one_side(flows, tmp_path, sides):
    with h5py.File(tmp_path / "od.omx", "w") as file:
        file["data/trips"] = [[60, 0], [0, 0]]
        file["lookup/down"], file["lookup/across"] = [b"B", b"A"], [b"A", b"B"]
        file["lookup/down"].attrs["DIM"], file["lookup/across"].attrs["DIM"] = sides
    requests = flows(tmp_path / "od.omx").requests
    assert (set(requests.origin), set(requests.destination)) == ({9}, {1})


def test_a_roster_in_a_code_page(roster, tmp_path):
    (path := tmp_path / "r.csv").write_text(
        "bus,start,end\nBär,6:00,10:00\nBör,9:00,15:00", "cp1252"
    )
    assert roster(path, count=2).cars.shift_start_s.tolist() == [6 * HOUR_S, 9 * HOUR_S]
    named = roster(
        "Автобус,start,end|Я,6:00,10:00", encoding="cp1251", columns={"vehicle": "Автобус"}
    )
    assert not said(named)


def test_a_roster_gives_each_row_to_all_cars_only_if_it_names_none(roster):
    def shifts(name, **keys):
        found = roster(f"{name},start,end|A,06:00,10:00|B,11:00,15:00", count=2, **keys)
        return found.inputs["shifts"]["count"], "every car works every row" in said(found)

    assert [shifts(name) for name in ("run", "shift", "Umlauf")] == [
        (2, False),
        (4, False),
        (4, True),
    ]
    assert shifts("Umlauf", columns={"vehicle": "Umlauf"}) == (2, False)
    assert shifts("run", columns={"vehicle": ""}) == (4, False)


VEHICLES = (
    "vehicle,start,end,seats,wheelchair_places,depot"
    "|A,06:00,08:00,12,,5|B,06:00,10:00,,2,|A,09:00,10:00,,,5"
)


def test_a_rosters_vehicles_have_their_own_seats_and_depots(scenario, tmp_path):
    demand = {
        "file": "time,origin,destination,party_size|07:00,1,2,6",
        "start": "05:00",
        "end": "11:00",
    }
    result = run(
        scenario(demand=demand, fleet={"count": 2, "depot": 8, "shifts": VEHICLES}),
        out=tmp_path / "run",
    )
    audit(tmp_path / "run")
    cars = result.cars[["seats", "wheelchair_places"]].to_numpy().tolist()
    assert (cars, result.inputs["depots"], result.requests.car[0]) == ([[12, 0], [4, 2]], [5, 8], 0)
    assert result.requests.wait_s[0] == 400


def test_a_depot_by_its_coordinates(roster):
    table = "van,start,end,depot,depot_lon,depot_lat|A,6,10,North yard,0.027,0"
    assert roster(table).cars.start.tolist() == [3]


def test_a_roster_runs_without_seats_and_depots_that_it_cannot_use(roster):
    found = roster("van,start,end,seats,depot|A,6,10,8+2,North", depot=7)
    assert found.cars[["seats", "start"]].to_numpy().tolist() == [[4, 7]]
    assert "row 1 has '8+2'" in said(found) and "such as 'North'" in said(found)


def test_a_key_that_the_roster_overrules_is_pointed_out(roster):
    table = "van,start,end,seats|A,6,10,12"
    assert "fleet.seats has no effect" in said(roster(table, seats=8))
    assert roster(table, seats=8, ignore_columns=["seats"]).cars.seats.tolist() == [8]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("van,start,end,seats|A,6,10,12|A,11,12,8", "vehicle A several values of seats"),
        ("van,start,end,depot|A,6,10,North|B,6,10,4", "'North' is not in the connected part"),
        ("van,start,end,depot_lon|A,6,10,0", "needs both"),
        ("date,start,end|04/03/2025,6,10", "fleet.day_first"),
        ("van,on,off|A,6,10", r"no column start, end.*\[fleet.columns\]"),
    ],
)
def test_a_roster_is_never_guessed_at(roster, table, message):
    with pytest.raises(InputError, match=message):
        roster(table)


def test_a_rosters_days_and_overlooked_columns(roster):
    table = "start,end,days,lunch|6,10,Thu-Sun,30|11,12,Sat - Thu,"  # the day is a Friday
    found = roster(table)
    assert found.inputs["shifts"] == {"count": 1, "breaks": 0, "total_s": 4 * HOUR_S}
    assert 'fleet.columns.break_s = "lunch"' in said(found)


def test_stops_have_named_ignored_and_lost_rows(scenario):
    def stops(table, **keys):
        built = scenario(demand={"rate_per_h": 5}, stops={"file": table} | keys)
        return check(built | {"map": {}, "fleet": {}}, graph=village())

    table = "x,y,node,active|24.94,60.17,104,1|24.9436,60.17,105,1|east,60.17,106,0"
    found = stops(table)
    assert found.inputs["stops"]["nodes"] == [100, 101]
    for words in ("row 3 has 'east'", "'active' was not used", "33% of the stops are dropped"):
        assert words in said(found)
    by_node = stops(table, columns={"lon": ""}, ignore_columns=["active"])
    assert (by_node.inputs["stops"]["nodes"], said(by_node)) == ([104, 105, 106], "")
    named = stops("Knoten-Nº|102|107", columns={"node": "Knoten-Nº"}, encoding="cp1252")
    assert named.inputs["stops"]["nodes"] == [102, 107]


def test_stops_on_a_map_without_a_place_on_earth_go_by_their_nodes(scenario):
    built = scenario(demand={"rate_per_h": 5}, stops={"file": "node,x,y|2,2000,0|7,7000,0"})
    assert check(built).inputs["stops"]["nodes"] == [2, 7]
