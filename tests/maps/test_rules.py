"""The same streets give the same roads, whatever they come in."""

import gzip
import json
import warnings
from itertools import pairwise
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import osmnx as ox
import pandas as pd
import pyrosm
import pytest

from jitney.maps.backends.choice import travel_times
from jitney.maps.loading import load_roads
from jitney.maps.network import rules
from jitney.maps.spec import MapSpec
from jitney.sim.scenario.given import resolve
from support.plain_osm import piece_by_piece
from support.servers import serve

KM = 0.0089932  # in degrees, at the equator
# A street of 1 km from 1 by 2 to 3, a way round of 3 km, and a stub at either end.
PLACES = {1: (0, 0), 2: (0.5, 0), 3: (1, 0), 4: (0, 1), 5: (1, 1), 6: (-0.1, 0), 7: (1.1, 0)}
DIRECT, ROUND = 120, 360
SOURCES = [
    "osm", "download", "graphml", "all_oneway", "networkx", "undirected", "osmnx tables",
    "all_oneway tables", "pyrosm tables", "geopackage",
]  # fmt: skip


def elements(way_tags, node_tags):
    street = {"highway": "residential"}
    ways = [([1, 2, 3], {k: v for k, v in (street | way_tags).items() if v})]
    ways += [(nodes, street) for nodes in ([1, 4, 5, 3], [6, 1], [3, 7])]
    return [
        {
            "type": "node",
            "id": n,
            "lon": 10 + x * KM,
            "lat": y * KM,
            "tags": node_tags if n == 2 else {},
        }
        for n, (x, y) in PLACES.items()
    ] + [{"type": "way", "id": k, "nodes": n, "tags": t} for k, (n, t) in enumerate(ways, 1)]


def write_osm(found, path):
    root = ElementTree.Element("osm", version="0.6")
    for each in found:
        keys = {key: str(each[key]) for key in ("id", "lon", "lat") if key in each}
        element = ElementTree.SubElement(root, each["type"], keys)
        element.extend(ElementTree.Element("nd", ref=str(n)) for n in each.get("nodes", []))
        element.extend(ElementTree.Element("tag", k=k, v=v) for k, v in each["tags"].items())
    ElementTree.ElementTree(root).write(path)
    return path


def pyrosm_tables(found):
    """A row for each piece as drawn; the rarer tags are packed into JSON."""
    nodes = pd.DataFrame([each for each in found if each["type"] == "node"])
    rows = [
        {"u": u, "v": v, "id": way["id"], "osm_type": "way"}
        | {key: way["tags"].get(key) for key in ("highway", "oneway", "access", "maxspeed")}
        | {"tags": json.dumps(way["tags"])}
        for way in found
        for u, v in pairwise(way.get("nodes", []))
    ]
    return nodes[["id", "lon", "lat", "tags"]], pd.DataFrame(rows)


def roads_from(source, found, folder, monkeypatch):
    path = write_osm(found, folder / "map.osm")
    if source == "osm":
        return load_roads(MapSpec(file=path))
    if source == "download":
        with serve(lambda _: (200, json.dumps({"elements": found}).encode())) as (url, _):
            return load_roads(MapSpec(bbox=(9.99, -0.01, 10.02, 0.02), overpass_url=url))
    monkeypatch.setattr(ox.settings, "all_oneway", source.startswith("all_oneway"))
    monkeypatch.setattr(ox.settings, "useful_tags_way", rules.WAY_TAGS)
    monkeypatch.setattr(ox.settings, "useful_tags_node", rules.NODE_TAGS)
    graph = ox.graph_from_xml(path, simplify=False, retain_all=True)
    if source in ("networkx", "undirected"):
        graph = ox.convert.to_undirected(graph) if source == "undirected" else graph
        return load_roads(resolve({"map": {"drivable_only": True}}, None, graph, None).map)
    if source.endswith("tables"):
        tables = pyrosm_tables(found) if "pyrosm" in source else ox.graph_to_gdfs(graph)
        for name, table in zip(("nodes", "edges"), tables, strict=True):
            table.to_csv(folder / f"{name}.csv")
        path = folder
    elif source == "geopackage":
        ox.save_graph_geopackage(graph, path := folder / "map.gpkg")
    else:
        ox.save_graphml(graph, path := folder / "map.graphml")
    return load_roads(MapSpec(file=path, drivable_only=True))


def there_and_back(roads):
    ends = roads.find([1, 3])
    assert ends.min() >= 0
    return tuple(travel_times(roads).between(ends, ends[::-1]).round(1))


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(
    ("way", "node", "seconds"),
    [
        ({}, {}, (DIRECT, DIRECT)),
        ({"oneway": "yes"}, {}, (DIRECT, ROUND)),
        ({"oneway": "-1", "maxspeed:backward": "60"}, {}, (ROUND, 60)),
        ({"oneway": "yes", "maxspeed": "60", "maxspeed:backward": "10"}, {}, (60, ROUND)),
        ({"oneway:motor_vehicle": "yes"}, {}, (DIRECT, ROUND)),
        ({"oneway:motor_vehicle": "-1", "maxspeed:backward": "60"}, {}, (ROUND, 60)),
        ({"oneway": "-1", "oneway:motor_vehicle": "-1"}, {}, (ROUND, DIRECT)),
        ({"oneway": "yes", "oneway:taxi": "no"}, {}, (DIRECT, DIRECT)),
        ({"junction": "roundabout"}, {}, (DIRECT, ROUND)),
        ({"junction": "circular"}, {}, (DIRECT, ROUND)),
        ({"highway": "motorway"}, {}, (36, ROUND)),
        ({"maxspeed": "50", "maxspeed:forward": "100"}, {}, (36, 72)),
        ({"motor_vehicle:backward": "no"}, {}, (DIRECT, ROUND)),
        ({"access": "emergency"}, {}, (ROUND, ROUND)),
        ({"highway": "steps"}, {}, (ROUND, ROUND)),
        ({"highway": "service"}, {}, (ROUND, ROUND)),
        ({"highway": None, "building": "yes"}, {}, (ROUND, ROUND)),
        ({}, {"barrier": "bollard"}, (ROUND, ROUND)),
        ({"maxheight:forward": "1.4", "maxspeed:type": "AR:rural"}, {}, (ROUND, 32.7)),
        ({}, {"barrier": "height_restrictor", "maxheight": "1.8"}, (ROUND, ROUND)),
    ],
)
def test_every_source_goes_by_the_same_rules(source, way, node, seconds, tmp_path, monkeypatch):
    found = elements(way, node)
    # Two more stubs, so that 1 and 3 are junctions whatever is left out.
    for stub, (junction, x) in enumerate([(1, 0), (3, 1)], 8):
        found.insert(0, {"type": "node", "id": stub, "lon": 10 + x * KM, "lat": -1e-3, "tags": {}})
        found.append({**found[-1], "id": stub, "nodes": [junction, stub]})
    assert there_and_back(roads_from(source, found, tmp_path, monkeypatch)) == seconds


@pytest.mark.parametrize(
    ("tags", "is_open"),
    [
        *(({"access": value}, False) for value in ("delivery", "customers", "permit", "bus")),
        *(({"access": value}, True) for value in ("destination", "permissive", "yes")),
        ({"motor_vehicle": "delivery;destination"}, True),
        ({"motor_vehicle": "agricultural;forestry"}, False),
        ({"access": "no", "taxi": "yes"}, True),
        ({"access": "no", "psv": "designated"}, True),
        ({"access": "no", "bus": "yes"}, False),
        ({"psv": "yes", "taxi": "no"}, False),
        ({"oneway": "reversible"}, False),
        ({"smoothness": "impassable"}, False),
        ({"highway": "[u'residential', u'steps']"}, False),
    ],
)
def test_access(tags, is_open):
    assert (rules.closure({"highway": "residential"} | tags, False) == "") == is_open


@pytest.mark.parametrize(
    ("tags", "seconds"),
    [
        *(({"barrier": kind}, ROUND) for kind in ("block", "chain", "cycle_barrier", "kerb")),
        *(({"barrier": kind}, DIRECT) for kind in ("gate", "toll_booth", "cattle_grid")),
        ({"barrier": "gate", "access": "private"}, ROUND),
        ({"barrier": "bollard", "motor_vehicle": "yes"}, DIRECT),
        ({"barrier": "bollard", "bollard": "rising"}, DIRECT),
        ({"barrier": "kerb", "kerb": "flush"}, DIRECT),
    ],
)
def test_barriers(tags, seconds, tmp_path):
    roads = load_roads(MapSpec(file=write_osm(elements({}, tags), tmp_path / "map.osm")))
    assert there_and_back(roads) == (seconds, seconds)


def test_a_ready_made_graph_keeps_what_is_closed_but_says_so(tmp_path):
    path = write_osm(elements({"highway": "steps"}, {}), tmp_path / "map.osm")
    roads = load_roads(resolve({}, None, ox.graph_from_xml(path, simplify=False), None).map)
    assert there_and_back(roads) == (DIRECT, DIRECT)
    assert "4 are footways, steps" in roads.report.warnings[0]


def osmnx_graph(way, folder, monkeypatch):
    monkeypatch.setattr(ox.settings, "useful_tags_way", rules.WAY_TAGS)
    return ox.graph_from_xml(write_osm(elements(way, {}), folder / "map.osm"), simplify=False)


@pytest.mark.parametrize(
    ("way", "keys", "seconds", "doubt"),
    [
        ({"highway": "motorway", "oneway": "no"}, {}, (36, ROUND), "map.directed"),
        ({"highway": "motorway", "oneway": "no"}, {"directed": True}, (36, 36), None),
        ({"oneway": "-1", "maxspeed:backward": "60"}, {}, (ROUND, 60), "maxspeed:backward"),
        ({"oneway": "yes", "maxspeed:forward": "60"}, {}, (60, ROUND), None),
    ],
)
def test_what_osmnx_forgets_gets_a_warning(way, keys, seconds, doubt, tmp_path, monkeypatch):
    graph = osmnx_graph(way, tmp_path, monkeypatch)
    roads = load_roads(resolve({"map": keys}, None, graph, None).map)
    assert there_and_back(roads) == seconds
    assert [doubt in warning for warning in roads.report.warnings] == [True] * bool(doubt)


def test_a_one_way_street_whose_drawing_is_lost_stays_two_way(tmp_path, monkeypatch):
    graph = osmnx_graph({"oneway:motor_vehicle": "yes"}, tmp_path, monkeypatch).to_undirected()
    roads = load_roads(resolve({}, None, graph, None).map)
    assert there_and_back(roads) == (DIRECT, DIRECT)
    assert "which way" in roads.report.warnings[0]


@pytest.mark.parametrize("name", ["bautzen.osm", "krems.osm.gz"])
def test_real_extracts_against_a_plain_dijkstra(shared, name):
    path = shared / "data/formats" / name
    graph = piece_by_piece((gzip.open if name.endswith(".gz") else open)(path, "rb").read())
    roads = load_roads(MapSpec(file=path, turn_restrictions=False))
    nodes = np.flatnonzero(np.isin(roads.ids, list(graph)))
    assert len(nodes) > 0.98 * len(roads)
    for origin, ours in zip(nodes, travel_times(roads).table(nodes, nodes), strict=True):
        plain = nx.single_source_dijkstra_path_length(graph, roads.ids[origin])
        assert ours == pytest.approx([plain[node] for node in roads.ids[nodes]], rel=1e-4, abs=0.01)


def test_pyrosms_own_tables_give_the_times_of_the_file(tmp_path):
    with warnings.catch_warnings(action="ignore"):
        reader = pyrosm.OSM(pyrosm.get_data("helsinki_pbf"), progress=False)
        tables = reader.get_network("all", nodes=True)
    for name, table in zip(("nodes", "edges"), tables, strict=True):
        table.to_csv(tmp_path / f"{name}.csv")
    raw = load_roads(MapSpec(file="builtin:helsinki", turn_restrictions=False))  # tables have none
    made = load_roads(MapSpec(file=tmp_path, drivable_only=True))
    nodes, same = np.arange(len(raw)), made.find(raw.ids)
    assert same.min() >= 0
    ours, theirs = travel_times(raw).table(nodes, nodes), travel_times(made).table(same, same)
    assert theirs == pytest.approx(ours, rel=0.01, abs=0.1)
