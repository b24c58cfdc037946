"""Flows between zones, against cases worked by hand and against seeded means."""

import sys
import tomllib

import geopandas
import h5py
import networkx as nx
import numpy as np
import osmnx as ox
import pandas as pd
import pyarrow as pa
import pyproj
import pytest
import shapely

from jitney.maps.loading import load_roads
from jitney.maps.spec import MapSpec
from jitney.sim import InputError, load_scenario
from jitney.sim.demand.loading import demand_files, load_demand
from jitney.sim.scenario.loading import to_toml

HOUR_S = 3600
LIST = "origin,destination,trips\n1,1,100\n1,2,300\n2,1,50.5\n"
TIMED = "origin,destination,{}\n1,2,{},3000\n2,1,{},1000\n"


def lon(node):
    return 5 + 0.002 * node


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    """Junctions 0 to 8 in a row. Zone 1 has 0 to 3, zone 2 has 4 to 6, 3 has 7, and 4 none."""
    folder = tmp_path_factory.mktemp("street")
    graph = nx.MultiDiGraph(nx.path_graph(9), crs="epsg:4326")
    for node in graph:
        graph.add_node(node, x=lon(node), y=52.0)
    ox.save_graphml(graph, folder / "map.graphml")
    spans = [(0, 3), (4, 6), (7, 7), (50, 51)]
    boxes = [
        shapely.box(lon(a - 0.9 * (a == 4) - 0.05), 51.99, lon(b + 0.05), 52.01) for a, b in spans
    ]
    columns = {"id": [1, 2, 3, 4], "name": ["West", "East", None, "Far"]}
    geopandas.GeoDataFrame(columns, geometry=boxes, crs=4326).to_file(folder / "zones.geojson")
    return load_roads(MapSpec(file=folder / "map.graphml")), folder / "zones.geojson"


@pytest.fixture
def load(street, tmp_path):
    """The demand of these keys; one whose value has several lines is saved as a file."""
    roads, zones = street

    def demand_of(od=None, seed=0, **keys):
        keys = {"zones": zones, "od": od} | keys
        for key, value in keys.items():
            if isinstance(value, str) and "\n" in value:
                keys[key] = tmp_path / f"{key}.csv"
                keys[key].write_text(value)
        spec = load_scenario({"demand": keys}).demand
        demand = load_demand(spec, roads, np.random.default_rng(seed))
        tally = demand.tally
        assert tally.rows_read == tally.used + tally.dropped.total()
        if flows := tally.flows:
            lost = sum(flows["trips_dropped"].values())
            assert flows["trips_read"] == pytest.approx(flows["trips_used"] + lost)
        for end in ("origin", "destination"):
            demand.requests[end] = roads.ids[demand.requests[end]].astype(int)
        return demand

    return demand_of


def pairs(demand):
    return demand.requests.groupby(["origin_zone", "destination_zone"]).size().to_dict()


def hours(demand, origin):
    """The whole hours between which the trips from a zone lie."""
    own = demand.requests.query(f"origin_zone == '{origin}'")["requested_s"] + demand.start_s
    return own.min() // HOUR_S, own.max() // HOUR_S + 1


def is_near(count, mean):
    return abs(count - mean) < 4 * mean**0.5


def test_a_list_is_a_day_with_the_right_means(load):
    demand = load(LIST, scale=20)
    assert (demand.start_s, demand.duration_s) == (0, 24 * HOUR_S)
    expected = {("1", "1"): 2000, ("1", "2"): 6000, ("2", "1"): 1010}
    assert pairs(demand).keys() == expected.keys()
    assert all(is_near(count, expected[pair]) for pair, count in pairs(demand).items())
    requests = demand.requests
    assert (requests["origin"] != requests["destination"]).all()
    assert ((requests["destination"] <= 3) == (requests["destination_zone"] == "1")).all()
    within = requests.query("origin_zone == destination_zone").groupby(["origin", "destination"])
    assert [is_near(count, 2000 / 12) for count in within.size()] == [True] * 12
    assert "evenly over 24 hours" in demand.tally.warnings[0]


def test_fractions_count_over_seeds(load):
    counts = [len(load("from,to,flow\n1,2,0.4\n2,1,0.4\n", seed).requests) for seed in range(40)]
    assert is_near(sum(counts), 32)
    assert min(counts) == 0


def test_a_larger_share_or_window_keeps_the_trips_of_a_smaller(load):
    keys = {"booked_share": 0.3, "wheelchair_share": 0.2, "arrive_by_share": 0.5}
    keys |= {"party_size_weights": [3, 0, 1]}
    few, many = (load(LIST, scale=scale, **keys).requests for scale in (0.3, 50))
    assert len(few.merge(many)) == len(few) > 100
    shares = many[["ahead_s", "wheelchairs", "is_arrive_by_only", "party_size"]].mean() / [
        1800,
        1,
        1,
        1,
    ]
    assert shares.tolist() == pytest.approx([0.3, 0.2, 0.5, 1.5], abs=0.02)
    window = load(LIST, scale=50, start="07:00", end="09:00", **keys)
    inside = many[many["requested_s"].between(7 * HOUR_S, 9 * HOUR_S)]
    assert window.requests["origin"].tolist() == inside["origin"].tolist()
    assert window.tally.flows["trips_used"] == pytest.approx(450.5 / 12)


def test_a_profile_shapes_the_day_and_each_period(load):
    profile = [0] * 7 + [3, 1] + [0] * 7 + [4] + [0] * 7
    day = load(LIST, scale=10, profile=profile).requests["requested_s"] // HOUR_S
    assert day.value_counts(normalize=True).to_dict() == pytest.approx(
        {7: 3 / 8, 8: 1 / 8, 16: 4 / 8}, abs=0.03
    )
    periods = TIMED.format("period,trips", "7-9", "15-18")
    assert load(periods, profile=profile, end="08:00").tally.flows["trips_used"] == 2250
    with pytest.raises(InputError, match="zero throughout the period from 15:00"):
        load(periods, profile=[1, 0])


def test_a_stated_duration_runs_from_the_start_and_is_stored(load, street):
    demand = load(LIST, start="07:00", duration_s=7200)
    assert (hours(demand, 1), demand.tally.flows["trips_used"]) == ((7, 9), 450.5)
    scenario = load_scenario({"demand": {"od": "od.csv", "zones": street[1]}})
    assert load_scenario(tomllib.loads(to_toml(scenario))).demand.duration_s == 24 * HOUR_S
    assert "fall in one hour" in load(LIST, duration_s=3600).tally.warnings[0]


def test_a_dated_day_follows_the_local_clock(load):
    keys = {"timezone": "Europe/Amsterdam", "start": "2024-03-31 00:00"}
    demand = load(TIMED.format("period,trips", "7-9", "16-18"), **keys)
    assert demand.duration_s == 17 * HOUR_S  # the clocks skip an hour that night
    assert demand.requests["requested_s"].min() // HOUR_S == 6


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (TIMED.format("period,trips", "07:00-09:00", "4-6 pm"), [(7, 9), (16, 18)]),
        (TIMED.format("time_period,volume", "0700_0859", "2200_0100"), [(7, 9), (22, 25)]),
        (TIMED.format("start,end,trips", "7:00,9:00", "16,24"), [(7, 9), (16, 24)]),
        (TIMED.format("start_s,end_s,trips", "0,3600", "3600,10800"), [(0, 1), (1, 3)]),
        (TIMED.format("hour,trips", "7", "16"), [(7, 8), (16, 17)]),
        (TIMED.format("time,trips", "07:00", "08:00"), [(7, 8), (8, 9)]),
        ("o,d,trips_07_09,16-18,total\n1,2,3000,,3000\n2,1,0,1000,1000\n", [(7, 9), (16, 18)]),
    ],
)
def test_periods_as_they_are_written(load, content, expected):
    demand = load(content)
    assert [hours(demand, 1), hours(demand, 2)] == expected
    assert demand.tally.flows["trips_used"] == 4000


def test_named_periods_and_a_night_that_wraps(load):
    periods = {"day": ["06:00", "18:00"], "night": ["18:00", "06:00"]}
    rows = load(TIMED.format("period,trips", "Day", "Night"), periods=periods, end="03:00")
    assert (hours(rows, 2), rows.tally.flows["trips_used"]) == ((0, 3), 250)
    wide = load("o,d,Day,Night\n1,2,3000,0\n2,1,0,1000\n", periods=periods, end="03:00")
    assert wide.tally.flows["trips_used"] == 250


def test_dates_keep_days_apart(load):
    content = TIMED.format("date,hour,trips", "2024-03-12,7", "2024-03-13,7")
    assert load(content).duration_s == 25 * HOUR_S
    assert load(content, start="2024-03-13 00:00").tally.flows["trips_used"] == 1000


def test_every_flow_is_accounted_for(load):
    more = "9,1,7\n4,1,5\n3,3,2\n2,2,0\n2,3,-1\n3,2,x\nTotal,,464.5\n3,1,1,5\n"
    tally = load(LIST + more).tally
    lost = {"no polygon for the zone": 7, "no junction in the zone": 5, "both ends on one node": 2}
    assert tally.flows["trips_dropped"] == lost
    assert +tally.dropped == dict.fromkeys(lost, 1) | {
        "no trips": 1, "no usable count": 2, "a total": 1, "more cells than the header": 1,
    }  # fmt: skip
    assert "repeat the zones" in load(LIST + "1,2,5\n").tally.warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        "Trips, 2024\n\n;2;1;Total\n1;300;100;400\n2;;50,5;50,5\nSum;300;150,5;450,5\n",
        "Origin,Destination\n,1,2\n1,100,300\n2,50.5,0\n",
        "1,2\n1,100,300\n2,50.5,0\n",
        ",zone,name,1,2\n0,1,West,100,300\n1,2,East,50.5,-\n",
        "0,01,02\n01,100,300,400\n02,50.5,0,50.5\n,150.5,300\n",
    ],
)
def test_a_matrix_is_read_by_its_labels(load, content):
    demand = load(content, scale=10)
    assert (demand.tally.rows_read, demand.tally.flows["trips_read"]) == (4, 450.5)
    pd.testing.assert_frame_equal(demand.requests, load(LIST, scale=10).requests)


def test_parquet_and_sheets(load, tmp_path):
    matrix = pd.DataFrame([[100, 300], [50.5, 0]], index=["1", "2"], columns=["1", "2"])
    matrix.to_parquet(tmp_path / "od.parquet")
    assert is_near(pairs(load(tmp_path / "od.parquet"))["1", "2"], 300)
    with pd.ExcelWriter(book := tmp_path / "od.xlsx") as writer:
        pd.DataFrame({"Notes": ["none"]}).to_excel(writer, sheet_name="About")
        matrix.to_excel(writer, sheet_name="AM", startrow=2, startcol=1)
        (2 * matrix).to_excel(writer, sheet_name="PM")
    with pytest.raises(InputError, match="several sheets: AM, PM"):
        load(book)
    assert load(book, columns={"count": "PM"}).tally.flows["trips_read"] == 901
    both = load(book, periods={"AM": ["07:00", "09:00"], "PM": ["16:00", "18:00"]}, end="17:00")
    assert both.tally.flows["trips_used"] == 901


def test_omx(load, tmp_path, monkeypatch):
    with h5py.File(path := tmp_path / "od.omx", "w") as file:
        file["data/car"], file["data/bus"] = [[0, 900], [-1, 0]], [[0, 0.5], [0, 0]]
        file["data/car"].attrs["NA"] = -1
    car = {"count": "car"}
    with pytest.raises(InputError, match="several matrices: bus, car"):
        load(path)
    assert pairs(load(path, columns=car)).keys() == {("1", "2")}
    with h5py.File(path, "a") as file:
        file["lookup/taz"], file["lookup/label"] = [2, 1], [b"East", b"West"]
    demand = load(path, columns=car)
    assert (pairs(demand).keys(), +demand.tally.dropped) == ({("2", "1")}, {"no trips": 3})
    with h5py.File(path, "a") as file:
        file["lookup/other"] = [3, 1]
    with pytest.raises(InputError, match="which mapping"):
        load(path, columns=car)
    assert pairs(load(path, columns=car | {"origin_zone": "other"})).keys() == {("3", "1")}
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"jitney\[omx\]"):
        load(path)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("1,2,5\n2,1,7\n1,1,3\n", {}, "no labels"),
        ("o,d,km\n1,2,5\n", {}, "columns.count"),
        ("o,d,trips\nX,Y,5\n", {}, "zone_id"),
        ("to/from,1,2\n1,0,5\n2,1,0\n", {}, "rows are destinations"),
        ('o,d,trips\n1,2,"1,234"\n', {}, "demand.decimal"),
        ("o,d,0-24,7-9\n1,2,5,1\n", {}, "overlap"),
        (TIMED.format("period,trips", "AM", "PM"), {}, "'AM' in 'period' is no known period"),
        (TIMED.format("time,trips", "07:00", "16:00"), {}, "length cannot be told"),
        (TIMED.format("hour,trips", "1", "24"), {}, "up to 24"),
        (TIMED.format("hour,trips", "1", "2"), {"duration_s": 60}, "has periods"),
        (LIST, {"periods": {"AM": ["07:00", "09:00"]}}, "no period, column, sheet or matrix"),
        (LIST, {"periods": {"AM": [7, 9]}}, "two times"),
        (LIST, {"zones": None}, "od needs zones"),
        (LIST, {"rate_per_h": 5}, "keep one"),
        (LIST, {"scale": 1e6}, "past the limit"),
        (LIST, {"start": "25:00"}, "00:00 to 24:00"),
    ],
)
def test_doubts_are_errors(load, content, keys, message):
    with pytest.raises(InputError, match=message):
        load(content, **keys)


def test_zones_as_centroids_or_nodes(load):
    centroids = load(
        LIST + "3,1,9\n", zones=f"zone,lon,lat\n1,{lon(1)},52\n2,{lon(4.2)},52\n3,6,52\n"
    )
    found = centroids.requests.groupby("origin_zone")["origin"].agg(set).to_dict()
    assert found == {"1": {0, 1, 2}, "2": {3, 4, 5, 6, 7}}
    assert centroids.tally.flows["trips_dropped"] == {"no junction in the zone": 9}
    listed = load(LIST, zones="node_id,name,zone_id\n0,a,1\n8,b,1\n4,c,2\n5,d,\n")
    found = listed.requests.groupby("origin_zone")["origin"].agg(set).to_dict()
    assert (found, listed.zones["name"].tolist()) == ({"1": {0, 8}, "2": {4}}, ["1", "2"])


def test_ids_in_another_case_and_names_in_a_code_page(load, tmp_path):
    (path := tmp_path / "z.csv").write_text(
        f"zone,name,x,y\nA,Süd,{lon(1)},52\nB,Nord,{lon(6)},52\n", "cp1252"
    )
    for encoding, names in ((None, ["A", "Nord"]), ("cp1252", ["Süd", "Nord"])):
        demand = load("o,d,trips\na,b,50\n", zones=path, encoding=encoding)
        assert (pairs(demand).keys(), demand.zones["name"].tolist()) == ({("A", "B")}, names)


def test_zones_as_detailed_wkt(load):
    west, east = (shapely.Point(lon(x), 52).buffer(0.003, quad_segs=2000) for x in (1, 7))
    demand = load(LIST, zones=f'zone_id,boundary\n1,"{west}"\n2,"{east}"\n')
    assert set(demand.requests["origin"]) == {0, 1, 2, 6, 7, 8}


def test_weights_place_the_ends_of_flows_and_of_trips(load):
    # The third home is in zone 2, though nearest to a junction of zone 1.
    homes = [(lon(0), 30), (lon(2), 10), (lon(3.2), 5), (lon(8), 7), (9, 7), (lon(1), "?")]
    weights = "lon,lat,population\n" + "".join(f"{x},52,{size}\n" for x, size in homes)
    trips = "time,origin_zone,destination_zone,count\n08:00,1,2,3000\n"
    for demand in (
        load("o,d,trips\n1,2,3000\n", weights=weights),
        load(file=trips, weights=weights),
    ):
        shares = demand.requests["origin"].value_counts(normalize=True).to_dict()
        assert shares == pytest.approx({0: 0.75, 2: 0.25}, abs=0.03)
        assert set(demand.requests["destination"]) == {4}
        lost = {"no usable weight": 1, "off the map": 1, "in no zone": 1}
        assert demand.tally.weights["dropped"] == lost
    within = load("o,d,trips\n2,2,100\n", weights=weights).requests
    assert (set(within["origin"]), set(within["destination"])) == ({4}, {5, 6})


def test_a_weighted_polygon_is_shared_among_its_junctions(load, street, tmp_path):
    cells = [shapely.box(lon(a), 51.999, lon(b), 52.001) for a, b in ((2.5, 4.5), (0.1, 0.2))]
    path = tmp_path / "cells.gpkg"
    geopandas.GeoDataFrame({"jobs": [20, 30]}, geometry=cells, crs=4326).to_crs(28992).to_file(path)
    demand = load("o,d,trips\n1,2,3000\n", weights=path, weight_column="jobs")
    shares = demand.requests["origin"].value_counts(normalize=True).to_dict()
    assert shares == pytest.approx({0: 0.75, 3: 0.25}, abs=0.03)
    keys = {"od": tmp_path / "od.csv", "zones": street[1], "weights": path}
    assert demand_files(load_scenario({"demand": keys}).demand) == {k: [x] for k, x in keys.items()}


def test_projected_and_wkt_trip_ends(load):
    project = pyproj.Transformer.from_crs(4326, 28992, always_xy=True).transform
    (x, y), (u, v) = project(lon(1), 52), project(lon(8), 52)
    columns = f"time,origin_x,origin_y,destination_x,destination_y\n5,{x},{y},{u},{v}\n"
    points = f"time,pickup_wkt,dropoff_wkt\n5,POINT ({x} {y}),POINT({u} {v})\n6,POINT EMPTY,x\n"
    degrees = f"time,origin,destination\n5,POINT ({lon(1)} 52),POINT ({lon(8)} 52)\n"
    for content, crs in ((columns, "EPSG:28992"), (points, "EPSG:28992"), (degrees, None)):
        requests = load(file=content, crs=crs).requests
        assert requests[["origin", "destination"]].to_numpy().tolist() == [[1, 8]]
        assert requests["origin_zone"].tolist() == ["1"]
        assert requests["destination_zone"].isna().all()
    with pytest.raises(InputError, match="not on the map if they are in EPSG:32631"):
        load(file=columns, crs="EPSG:32631")


def test_zones_label_generated_demand_and_change_nothing_else(load):
    plain, zoned = load(rate_per_h=200, zones=None), load(rate_per_h=200)
    pd.testing.assert_frame_equal(zoned.requests[plain.requests.columns], plain.requests)
    expected = zoned.requests["origin"].map(dict(enumerate("11112223-")))
    assert zoned.requests["origin_zone"].fillna("-").tolist() == expected.tolist()
    assert (plain.zones, zoned.zones.crs) == (None, "EPSG:4326")
    assert zoned.zones["name"].tolist() == ["West", "East", "3", "Far"]
    elsewhere = load(rate_per_h=200, zone_id="missing")
    assert elsewhere.requests["origin_zone"].isna().all()
    assert "have no zones" in elsewhere.tally.warnings[0]


def test_gmns_demand_by_the_zones_of_its_nodes(shared):
    folder = shared / "data/formats/gmns_lima"
    roads = load_roads(MapSpec(file=folder))
    keys = {"od": folder / "demand.csv", "zones": folder / "node.csv"}
    demand = load_demand(load_scenario({"demand": keys}).demand, roads, np.random.default_rng(0))
    assert (demand.tally.rows_read, demand.tally.flows["trips_read"]) == (13_000, 32_041)
    assert is_near(len(demand.requests), demand.tally.flows["trips_used"])
    zone = pd.read_csv(folder / "node.csv", dtype=str).set_index("node_id")["zone_id"]
    own = zone[roads.ids[demand.requests["origin"]].astype(str)]
    assert own.tolist() == demand.requests["origin_zone"].tolist()


def test_zones_may_be_packed_with_zstandard(load, street, tmp_path):
    packed, od = tmp_path / "zones.geojson.zst", "origin,destination,trips\n1,2,20\n"
    packed.write_bytes(pa.compress(street[1].read_bytes(), "zstd", asbytes=True))
    plain = load(od).requests
    assert len(plain) and load(od, zones=packed).requests.equals(plain)
