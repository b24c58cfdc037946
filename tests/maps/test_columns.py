"""A column means the same in a table, a layer of lines and a graph, and can be ignored in each."""

import json
import re
import tomllib

import networkx as nx
import pandas as pd
import pytest

from jitney.maps.files.errors import InputError
from jitney.maps.loading import load_roads
from jitney.maps.shortest_paths.lookup import TICKS_PER_S
from jitney.maps.spec import MapSpec
from jitney.sim.scenario.given import resolve

PLACES = {1: (10, 0), 2: (10.0089932, 0), 3: (10, 0.0089932)}  # 2 and 3 are 1 km from 1
LAYOUTS = ["table", "lines", "graphml", "node-link", "networkx"]


def load(layout, folder, links, places=PLACES, **keys):
    """`links` are (tail, head, cells), each one direction."""
    graph = nx.DiGraph(crs="epsg:4326")
    graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in places.items())
    graph.add_edges_from(links)
    path = folder / "map"
    if layout == "networkx":
        return load_roads(resolve({"map": keys}, None, graph, None).map)
    if layout == "graphml":
        nx.write_graphml(graph, path)
    elif layout == "node-link":
        nodes = [{"id": node} | data for node, data in graph.nodes(data=True)]
        edges = [{"source": tail, "target": head} | cells for tail, head, cells in links]
        path.write_text(json.dumps({"directed": True, "nodes": nodes, "edges": edges}))
    elif layout == "lines":
        features = [
            {
                "properties": {"init_node": tail, "term_node": head} | cells,
                "geometry": {"type": "LineString", "coordinates": [places[tail], places[head]]},
            }
            for tail, head, cells in links
        ]
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    else:
        pd.DataFrame(places, ["x", "y"]).T.to_csv(folder / "nodes.csv", index_label="id")
        edges = nx.to_pandas_edgelist(graph, "init_node", "term_node")
        edges.to_csv((path := folder) / "edges.csv", index=False)
    return load_roads(MapSpec(file=path, **keys))


@pytest.fixture(params=LAYOUTS)
def read(request, tmp_path):
    """A road from 1 to 2 and back, and another from 1 to 3 and back."""

    def call(cells, other=None, **keys):
        links = [(1, 2, cells), (2, 1, cells), (1, 3, other or cells), (3, 1, other or cells)]
        return load(request.param, tmp_path, links, **keys)

    return call


def seconds(roads):
    return sorted((roads.edges.ticks / TICKS_PER_S).round())[::2]


def advice(warning):
    """The settings that a warning offers, each as keys of [map]."""
    return [tomllib.loads(s) for s in re.findall(r'map\.([\w.]+ = (?:"[^"]*"|true))', warning)]


@pytest.mark.parametrize(
    ("cells", "other", "keys", "expected"),
    [
        ({"distance_km": 1.1}, None, {}, [132, 132]),
        ({"travel_tim": 50}, None, {}, [50, 50]),
        ({"free_flow_time_min": 0.6}, None, {}, [36, 36]),
        ({"free_flow_time": 0.6, "speed_kph": 50}, None, {}, [72, 72]),
        ({"allowed_us": "auto"}, {"allowed_us": "walk;bike"}, {}, [120]),
        ({"facility_t": "primary"}, {"facility_t": "cycleway"}, {}, [72]),
        ({"type": "motorway"}, {"type": "service"}, {}, [36, 240]),
        ({"type": "motorway"}, {"type": "service"}, {"drivable_only": True}, [36]),
        ({"fclass": "Living Street"}, {"fclass": "highway.trunk"}, {}, [45, 360]),
        (
            {"type": "Arterial"},
            {"type": "Local"},
            {"class_speeds_kph": {"arterial": 60}},
            [60, 120],
        ),
        ({"maxspeed_t": "DE:rural"}, None, {}, [36, 36]),
        ({"other_tags": '"lit"=>"no","maxspeed"=>"60"'}, None, {}, [60, 60]),
        ({"free_speed": 35, "free_speed_raw": "35 mph"}, None, {}, [64, 64]),
        ({"free_speed": 56, "free_speed_raw": "35 mph"}, None, {}, [64, 64]),
        ({"free_speed": 36, "free_speed_raw": "36 mph"}, None, {"speed_unit": "kph"}, [100, 100]),
        ({"v0": 90}, None, {"columns": {"speed_kph": "v0"}}, [40, 40]),
        ({"who": "car"}, {"who": "bus"}, {"columns": {"allowed_uses": "who"}}, [120]),
    ],
)
def test_names_that_every_layout_knows(read, cells, other, keys, expected):
    roads = read(cells, other, **keys)
    assert seconds(roads) == expected and not roads.report.warnings


@pytest.mark.parametrize("read", ["table", "lines", "graphml"], indirect=True)
@pytest.mark.parametrize(
    ("cells", "ignored"),
    [
        ({"Length": 1900}, "length_m"),
        ({"Length": 1900}, "Length"),
        ({"travel_time": 7}, "travel_time_s"),
        ({"speed": 7}, "speed"),
        ({"maxspeed": "60", "maxspeed:type": "DE:rural"}, "maxspeed"),
        ({"other_tags": '"maxspeed"=>"60"'}, "maxspeed"),
        ({"type": "motorway"}, "highway"),
        ({"type": "footway"}, "type"),
        ({"modes": "walk"}, "allowed_uses"),
        ({"oneway": "odd", "two_way": "odd"}, "oneway"),
        ({"highway": "residential", "width": 1}, "width"),
    ],
)
def test_any_column_can_be_ignored(read, cells, ignored):
    roads = read(cells, columns={ignored: ""}, drivable_only=True)
    assert seconds(roads) == [120, 120] and not roads.report.warnings


def test_a_misspelt_column_is_not_passed_over(read):
    (warning,) = read({"length": 1000}, columns={"lenght": ""}).report.warnings
    assert "Did you mean 'length'?" in warning
    with pytest.raises(InputError, match="no column for 'speed_kph'"):
        read({"length": 1000}, columns={"speed_kph": "v0"})
    with pytest.raises(ValueError, match="Did you mean 'length_m'"):
        MapSpec(columns={"length": "len"})


@pytest.mark.parametrize("read", ["lines", "graphml"], indirect=True)
@pytest.mark.parametrize(
    ("cells", "other", "expected"),
    [
        ({"AvgSpeed": 60}, None, [60, 60]),
        ({"POSTED_SPD": 60}, None, [60, 60]),
        ({"drive_time": 45}, None, [45, 45]),
        ({"RoadCls_class": "trunk"}, None, [45, 45]),
        ({"TSYSSET": "car,bus"}, {"TSYSSET": "bus"}, [120]),
        ({"car_ok": "yes"}, {"car_ok": "no"}, [120]),
    ],
)
def test_an_unused_column_gets_advice_that_works(read, cells, other, expected):
    roads = read(cells, other)
    (warning,) = roads.report.warnings
    assert seconds(roads) == [120, 120] and roads.report.unused_columns == list(cells)
    used, ignored = (read(cells, other, **keys) for keys in advice(warning))
    assert (seconds(used), seconds(ignored)) == (expected, [120, 120])
    assert not used.report.warnings and not ignored.report.warnings


def test_columns_that_would_change_nothing_get_no_warning(read):
    cells = {"bike_speed": 15, "last_edit_time": 5, "maxspeed:hgv": "60", "lanes": 2}
    assert not read(cells).report.warnings
    assert not read({"travel_time": 50, "avg_speed": 60}).report.warnings


@pytest.mark.parametrize("read", ["lines"], indirect=True)
@pytest.mark.parametrize(("time", "unit"), [(0.6, "min"), (36, "s"), (0.01, "h")])
def test_the_unit_of_a_free_flow_time_is_told_from_the_speeds(read, time, unit):
    roads = read({"free_flow_time": time})
    assert seconds(roads) == [36, 36] and advice(*roads.report.warnings) == [{"time_unit": unit}]
    assert not read({"free_flow_time": time}, time_unit=unit).report.warnings


def test_a_free_flow_time_that_fits_no_unit_is_not_used(read):
    roads = read({"free_flow_time": 1e6})
    assert seconds(roads) == [120, 120] and "was not used" in roads.report.warnings[0]


def test_speeds_without_a_tagged_unit_beside_others_in_mph(read):
    roads = read({"free_speed": 35, "free_speed_raw": "35 mph"}, {"free_speed": 25})
    assert seconds(roads) == [64, 89] and "the other 2 were read as mph" in roads.report.warnings[0]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_nodes_of_footpaths_do_not_count_as_cut_off(layout, tmp_path):
    places = PLACES | {node: (9.9, node / 1000) for node in range(4, 10)}
    ring = [(tail, tail % 3 + 1, {"modes": "car"}) for tail in PLACES]
    paths = [(node, node + 1, {"modes": "walk"}) for node in range(4, 9)]
    roads = load(layout, tmp_path, ring + paths, places, directed=True)
    assert len(roads) == 3 and not roads.report.warnings


@pytest.mark.parametrize(("first", "helps"), [(2, True), (3, False)])
def test_symmetric_is_advised_only_where_it_joins_the_map(tmp_path, first, helps):
    places = {node: (10, node / 1000) for node in range(1, 8)}
    links = [(1, 2, {}), (2, 1, {}), *((n, n + 1, {}) for n in range(first, 7, 1 if helps else 2))]
    (warning,) = load("table", tmp_path, links, places).report.warnings
    assert "Only 29%" in warning and advice(warning) == [{"symmetric": True}] * helps
    assert len(load("table", tmp_path, links, places, symmetric=True)) == (7 if helps else 2)


def test_edges_that_end_at_no_node_get_a_warning(tmp_path):
    links = [(1, 2, {}), (2, 1, {}), (2, 99, {})]
    (warning,) = load("table", tmp_path, links).report.warnings
    assert "1 of 3 edges were left out" in warning and "'99'" in warning
