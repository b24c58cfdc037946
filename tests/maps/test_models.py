"""The networks of MATSim, SUMO and GMNS, and node-link JSON."""

import gzip
import json
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest

from jitney.maps.files.errors import InputError
from jitney.maps.files.http_responses import response_error
from jitney.maps.loading import load_roads
from jitney.maps.readers.simulators.matsim import link_ends
from jitney.maps.shortest_paths.lookup import TICKS_PER_S
from jitney.maps.spec import MapSpec

MATSIM = """<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE network SYSTEM "network_v2.dtd">
<network>
<attributes><attribute name="coordinateReferenceSystem">EPSG:32632</attribute></attributes>
<nodes>
<node id="007" x="500000" y="0"/><node id="Süd" x="501000" y="0"/><node id="c" x="500000" y="900"/>
</nodes>
<links>
<link id="1" from="007" to="Süd" length="1000" freespeed="10"/>
<link id="2" from="Süd" to="007" length="1200" freespeed="20" modes="bus, car">
<attributes><attribute name="type">highway.primary</attribute></attributes></link>
<link id="3" from="007" to="Süd" length="1000" freespeed="Infinity" modes="pt"/>
<link id="4" from="007" to="c" length="900" freespeed="10" modes=""/>
<link id="5" from="c" to="007" length="900" freespeed="0"/>
</links>
</network>
"""
SUMO = """<?xml version="1.0" encoding="UTF-8"?>
<!-- <configuration><osm-files value="town.osm"/></configuration> -->
<net version="1.9">
<location netOffset="-500000,100" projParameter="+proj=utm +zone=32 +datum=WGS84"/>
<edge id=":a_0" function="internal"><lane speed="5" length="9"/></edge>
<edge id="1" from="a" to="b" shape="0,100,7 500,110,7 1000,100,7">
<lane allow="pedestrian" speed="50" length="1000"/><lane speed="10" length="1000"/>
<lane allow="bus taxi" speed="20" length="1000"/></edge>
<edge id="2" from="b" to="a"><lane disallow="tram ship" speed="10" length="990"/></edge>
<edge id="3" from="b" to="a"><lane disallow="all" speed="50" length="990"/></edge>
<edge id="4" from="b" to="a" function="connector"><lane speed="50" length="1"/></edge>
<junction id="a" type="priority" x="0" y="100"/><junction id="b" x="1000" y="100"/>
<junction id=":a_0_0" type="internal" x="1" y="100"/>
</net>
"""
GRAPH = {
    "directed": True,
    "nodes": [{"id": "a", "x": 10, "y": 0}, {"id": "b", "x": 10.009, "y": 0}],
    "links": [
        {"source": "a", "target": "b", "length": 1000, "speed_kph": 36},
        {"source": "b", "target": "a", "length": 1000, "travel_time": 70},
    ],
}


@pytest.fixture
def read(tmp_path):
    def call(content, **keys):
        content = json.dumps(content) if isinstance(content, dict) else content
        (tmp_path / "map").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_roads(MapSpec(file=tmp_path / "map", **keys))

    return call


def seconds(roads):
    ids = roads.ids.astype(str)
    ends = zip(ids[roads.tails], ids[roads.edges.head], strict=True)
    return dict(zip(ends, roads.edges.ticks / TICKS_PER_S, strict=True))


@pytest.mark.parametrize(
    "content",
    [
        MATSIM,
        gzip.compress(MATSIM.encode()),
        MATSIM.encode("utf-16"),
        MATSIM.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        MATSIM.replace("EPSG:32632", "WGS84_UTM32N"),
    ],
    ids=range(5),
)
def test_matsim(read, content):
    roads = read(content)
    assert seconds(roads) == {("007", "Süd"): 100, ("Süd", "007"): 60}
    assert roads.lon.min() == pytest.approx(9) and not roads.report.warnings
    assert roads.report.edges_dropped == {"marked as not for cars": 3}


def test_matsim_takes_the_keys(read):
    plane = MATSIM.replace("EPSG:32632", "Atlantis")
    assert not read(plane).report.on_earth
    assert read(plane, crs="EPSG:32633").lon.min() == pytest.approx(15)
    assert "Remove map.crs" in read(MATSIM, crs="EPSG:32633").report.warnings[0]
    by_class = read(MATSIM, use_file_times=False, class_speeds_kph={"primary": 36})
    assert seconds(by_class)["Süd", "007"] == 120


def test_unknown_modes_are_named(read):
    assert "'av'" in read(MATSIM.replace('modes="pt"', 'modes="av"')).report.warnings[0]


def test_link_ends_include_closed_links(tmp_path):
    (path := tmp_path / "map").write_text(MATSIM, "utf-8")
    ends = link_ends(path)
    assert len(ends) == 5 and ends["4"] == ("007", "c")
    for content, message in ((MATSIM.replace('id="2"', 'id="1"'), "repeats"), (SUMO, "SUMO")):
        path.write_text(content, "utf-8")
        with pytest.raises(InputError, match=message):
            link_ends(path)


def test_the_dtd_is_not_opened(read, tmp_path):
    (dtd := tmp_path / "own.dtd").write_text('<!ATTLIST link modes CDATA "pt">')
    assert len(read(MATSIM.replace("network_v2.dtd", dtd.as_uri()))) == 2


def test_sumo(read):
    roads = read(SUMO)
    assert seconds(roads) == {("a", "b"): 50, ("b", "a"): 99}
    assert (roads.lon.min(), roads.lat.max()) == pytest.approx((9, 0))
    assert roads.bends == pytest.approx(np.array([[9.0045, 0.00009]]), abs=1e-5)
    report = roads.report
    assert (report.nodes_read, report.edges_read, report.warnings) == (3, 5, [])
    assert report.edges_dropped == {"inside a junction": 1, "marked as not for cars": 2}


def test_sumo_without_a_full_projection(read):
    plane = SUMO.replace("+proj=utm +zone=32 +datum=WGS84", "!")
    assert not read(plane).report.on_earth
    assert read(plane, crs="EPSG:32633").lon.min() == pytest.approx(15)
    simple = read(plane.replace('"!"', '"-"').replace("-500000,100", "-556600,-6668060"))
    assert (simple.lon.min(), simple.lat.max()) == pytest.approx((10, 60))


def test_an_edge_ends_with_the_mean_way_across_its_junction(read):
    inside = """
    <edge function="internal"><lane id=":b_0_0" speed="10" length="120"/>
    <lane id=":b_0_1" speed="5" length="50"/><lane id=":b_1_0" speed="5" length="30"/>
    <lane id=":b_2_0" speed="1" length="7"/><lane id=":b_3_0" allow="tram" speed="1" length="99"/>
    </edge>
    <connection from="1" via=":b_0_0" dir="s"/><connection from="1" via=":b_0_1" dir="l"/>
    <connection from=":b_0" fromLane="1" via=":b_1_0"/><connection from="1" via=":b_3_0" dir="r"/>
    <connection from="1" via=":b_2_0" dir="t"/><connection from="2" via=":b_2_0" dir="t"/></net>"""
    roads = read(SUMO.replace('length="1000"', 'length="900"').replace("</net>", inside))
    assert seconds(roads) == {("a", "b"): 45 + (12 + 10 + 6) / 2, ("b", "a"): 99 + 7}
    assert sorted(roads.edges.length_m) == [997, 1000] and not roads.report.warnings


def test_cologne_is_not_short(shared):
    assert not load_roads(MapSpec(file=shared / "data/formats/cologne8.net.xml")).report.warnings


def test_short_lanes_are_reported(read):
    (warning,) = read(SUMO.replace('length="1000"', 'length="900"')).report.warnings
    assert "10% shorter" in warning


@pytest.mark.parametrize("key", ["links", "edges"])
def test_node_link(read, key):
    roads = read({"directed": True, "nodes": GRAPH["nodes"], key: GRAPH["links"]})
    assert seconds(roads) == {("a", "b"): 100, ("b", "a"): 70} and not roads.report.warnings


def test_node_link_by_position_and_without_a_direction(read):
    line = {"type": "LineString", "coordinates": [[10, 0], [10.004, 0.001], [10.009, 0]]}
    link = {"source": 0, "target": 1, "length_km": 1.1, "speed_kph": 36, "geometry": line}
    roads = read({"nodes": GRAPH["nodes"], "links": [link]})
    assert seconds(roads) == {("a", "b"): 110, ("b", "a"): 110}
    assert len(roads.bends) == len(roads.report.warnings) == 2


@pytest.mark.parametrize("content", [MATSIM, SUMO, json.dumps(GRAPH)], ids=range(3))
def test_a_small_download_is_no_message(tmp_path, content):
    (path := tmp_path / "map").write_text(content, "utf-8")
    assert response_error(path) is None
    path.write_text(content[:-9], "utf-8")
    assert "cut short" in response_error(path)


@pytest.mark.parametrize(
    "config", ["name,speed,crs\nKöln,mph,32632", "Name; Speed; CRS\nKöln; mph; 32632.0"]
)
def test_a_gmns_folder(tmp_path, config):
    (tmp_path / "config.csv").write_text(config, "cp1252")
    (tmp_path / "node.csv").write_text("node_id,x_coord,y_coord,zone_id\n1,5e5,0,4\n2,501000,0,")
    (tmp_path / "link.csv").write_text(
        "from_node_id,to_node_id,directed,length,free_speed,geometry\n"
        '1,2,false,1005.84,45,"LINESTRING (500000 0, 500500 50, 501000 0)"'
    )
    roads = load_roads(MapSpec(file=tmp_path))
    assert seconds(roads) == {("1", "2"): 50, ("2", "1"): 50} and len(roads.bends) == 2
    assert roads.lon.min() == pytest.approx(9) and not roads.report.warnings


BAD = {
    "no nodes with usable": GRAPH | {"nodes": [{"id": "a", "pos": [1]}, {"id": "b"}]},
    "entities": MATSIM.replace('SYSTEM "network_v2.dtd"', '[<!ENTITY a "aa">]'),
    "attribute declarations": MATSIM.replace('.dtd"', '.dtd" [<!ATTLIST link a CDATA "b">]'),
    "line 9: <link> has freespeed='10,5'": MATSIM.replace('freespeed="10"', 'freespeed="10,5"'),
    "has no length": MATSIM.replace('length="1200"', ""),
    "0 or more": MATSIM.replace('"1200"', '"-1"'),
    "cut short": MATSIM[:-30],
    "Save it as UTF-8": MATSIM.encode("latin-1"),
    "levels of XML": "<network>" + "<a>" * 200,
    "in one XML element": gzip.compress(b"<network><node>" + b" " * 2**25, 1),
    "none of its 0 links": "<network></network>",
    "has no lanes": SUMO.replace("<lane dis", "<other dis"),
    "Write points as x,y": SUMO.replace("500,110,7", "500"),
    "not valid JSON": '{"nodes": [',
    "neither GeoJSON": {"type": "Topology"},
    "no list of edges": {"nodes": GRAPH["nodes"], "adjacency": []},
    "has no 'target'": GRAPH | {"links": [{"source": "a"}]},
    "Write true or false": GRAPH | {"directed": "false"},
}


@pytest.mark.parametrize("message", BAD)
def test_bad_networks_are_explained(read, message):
    with pytest.raises(InputError, match=message):
        read(BAD[message])


def matsim_links(path):
    for link in ElementTree.parse(path / "network.xml").iter("link"):
        time = float(link.get("length")) / float(link.get("freespeed"))
        yield link.get("from"), link.get("to"), time


def sumo_links(path):
    net = ElementTree.parse(path)
    times = {k.get("id"): float(k.get("length")) / float(k.get("speed")) for k in net.iter("lane")}
    turns = net.findall("connection[@via]")
    onward = {f"{k.get('from')}_{k.get('fromLane')}": times[k.get("via")] for k in turns}
    for edge in net.iterfind("edge[@from]"):
        own = [k for k in turns if k.get("from") == edge.get("id")]
        vias = [k.get("via") for k in [k for k in own if k.get("dir") != "t"] or own]
        across = np.mean([times[via] + onward.get(via, 0) for via in vias] or 0)
        along = min(times[k.get("id")] for k in edge.iter("lane"))
        yield edge.get("from"), edge.get("to"), along + across


def json_links(path):
    for link in json.loads(path.read_text())["links"]:
        yield str(link["source"]), str(link["target"]), link["travel_time"]


def gmns_links(path):
    for line in (path / "link.csv").read_text().splitlines()[1:]:
        cells = line.split(",")
        yield cells[2], cells[3], float(cells[9]) / 5280 / float(cells[13]) * 3600


@pytest.mark.parametrize(
    ("name", "links"),
    [
        ("matsim_mielec", matsim_links),
        ("cologne8.net.xml", sumo_links),
        ("hive_denver.json", json_links),
        ("gmns_lima", gmns_links),
    ],
)
def test_samples_against_dijkstra(shared, name, links):
    path = shared / "data/formats" / name
    plain, ours = nx.MultiDiGraph(), nx.DiGraph()
    plain.add_weighted_edges_from(links(path))
    roads = load_roads(MapSpec(file=path))
    ours.add_weighted_edges_from((*ends, time) for ends, time in seconds(roads).items())
    assert set(ours) == max(nx.strongly_connected_components(plain), key=len)
    assert roads.report.edges_read == len(ours.edges) + sum(roads.report.edges_dropped.values())
    for start in sorted(ours)[:3]:
        found, right = (nx.single_source_dijkstra_path_length(g, start) for g in (ours, plain))
        assert found == pytest.approx({node: right[node] for node in found}, abs=0.02)
