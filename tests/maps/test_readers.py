"""Each kind of map source, and each kind of quirk."""

import bz2
import gzip
import math
import zipfile

import networkx as nx
import numpy as np
import osmnx as ox
import pytest
import shapely

from jitney.maps.files.limits import Limit
from jitney.maps.loading import load_roads
from jitney.maps.network.speeds import limit_kph
from jitney.maps.readers.graphs import graphml
from jitney.maps.spec import MapSpec
from jitney.sim import InputError
from support.towns import village


def seconds_by_edge(roads):
    ends = zip(roads.ids[roads.tails].tolist(), roads.ids[roads.edges.head].tolist(), strict=True)
    return dict(zip(ends, (roads.edges.ticks / 8192).round(2), strict=True))


def saved(graph, folder):
    ox.save_graphml(graph, folder / "map.graphml")
    return folder / "map.graphml"


@pytest.mark.parametrize(
    ("tag", "kph"),
    [
        ("50", 50), ("25 mph", 40.2336), ("25mph", 40.2336), ("50;80", 65), ("30|50", 40),
        ("['30', '50']", 40), (["30", "20 mph"], 31.09344), ("50 km/h", 50), ("7,5", 7.5),
        ("none", 130), ("DE:urban", 50), ("DE:zone30", 30), ("walk", 7), ("5 knots", 9.26),
        ("signals", math.nan), ("", math.nan), ("0", math.nan),
    ],
)  # fmt: skip
def test_speed_limits(tag, kph):
    assert limit_kph(tag) == pytest.approx(kph, nan_ok=True)


def test_times_come_from_the_file_then_limits_then_classes(tmp_path):
    graph = village(2)
    graph.edges[100, 101, 0].update(travel_time=5.0, maxspeed="10")
    graph.edges[101, 100, 0].update(maxspeed="72", highway="primary")
    graph.edges[100, 102, 0].update(highway="primary")
    graph.add_edge(101, 103, length=100.0)  # parallel, and faster
    graph.add_edge(103, 103, length=9.0)
    graph.add_node(7, x=24.9, y=60.1)
    path = saved(graph, tmp_path)
    roads = load_roads(MapSpec(file=path))
    expected = {(100, 101): 5, (101, 100): 10, (100, 102): 14.4, (102, 100): 24, (101, 103): 12}
    assert expected.items() <= seconds_by_edge(roads).items()
    assert roads.report.nodes_dropped == {"outside the largest strongly connected part": 1}
    assert roads.report.edges_dropped == {"a loop": 1, "parallel to a faster edge": 1}
    assert roads.report.edges_read == roads.report.edges + 2
    assert seconds_by_edge(load_roads(MapSpec(file=path, use_file_times=False)))[100, 101] == 72
    assert seconds_by_edge(load_roads(MapSpec(file=path, speed_kph=36)))[100, 101] == 20
    assert (
        seconds_by_edge(load_roads(MapSpec(file=path, class_speeds_kph={"primary": 20})))[100, 102]
        == 36
    )


@pytest.mark.parametrize("form", ["gzip", "bzip2", "zip", "projected", "old crs"])
def test_every_form_of_a_graph_gives_the_same_roads(tmp_path, form):
    plain = load_roads(MapSpec(file=saved(village(), tmp_path)))
    content, path = (tmp_path / "map.graphml").read_bytes(), tmp_path / "misnamed.dat"
    if form == "projected":
        path = saved(ox.project_graph(village()), tmp_path)
    elif form == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("city/map.graphml", content)
            archive.writestr("__MACOSX/._map.graphml", b"")
    elif form == "old crs":
        content = content.replace(b"epsg:4326", b"{'init': 'epsg:4326'}")
        path.write_bytes(content.replace(b'"x"', b'"longitude"').replace(b'"y"', b'"latitude"'))
    else:
        path.write_bytes({"gzip": gzip, "bzip2": bz2}[form].compress(content))
    roads = load_roads(MapSpec(file=path))
    assert seconds_by_edge(roads) == seconds_by_edge(plain)
    assert np.allclose(roads.lon[roads.find(plain.ids)], plain.lon)


def test_any_id_type_and_undirected_graphs(tmp_path):
    graph = nx.Graph([("a", "007"), ("007", "Töölö")])
    for k, node in enumerate(graph):
        graph.add_node(node, x=1000.0 * k, y=0.0)
    nx.write_graphml(graph, tmp_path / "map.graphml")
    roads = load_roads(MapSpec(file=tmp_path / "map.graphml", speed_kph=36))
    assert seconds_by_edge(roads) == dict.fromkeys(graph.to_directed().edges, 100)
    assert not roads.report.on_earth


def test_bends_follow_the_direction_of_driving(tmp_path):
    graph = village(2)
    line = shapely.LineString(
        [(24.94, 60.17), (24.941, 60.169), (24.942, 60.169), (24.9436, 60.17)]
    )
    graph.edges[100, 101, 0]["geometry"] = graph.edges[101, 100, 0]["geometry"] = line
    roads = load_roads(MapSpec(file=saved(graph, tmp_path)))
    bends = dict(
        zip(
            seconds_by_edge(roads), np.split(roads.bends[:, 0], roads.first_bend[1:-1]), strict=True
        )
    )
    assert list(bends[100, 101]) == list(bends[101, 100][::-1]) == [24.941, 24.942]


def test_footways_are_warned_of_and_can_be_dropped(tmp_path):
    graph = village()
    for a, b, data in graph.edges(data=True):
        data["highway"] = "residential" if max(a, b) < 104 else "footway"
    path = saved(graph, tmp_path)
    assert "not drivable" in load_roads(MapSpec(file=path)).report.warnings[0]
    assert sorted(load_roads(MapSpec(file=path, drivable_only=True)).ids) == [100, 101, 102, 103]


def test_cutting_to_a_box_or_polygon(tmp_path):
    path, box = saved(village(), tmp_path), (24.939, 60.169, 24.945, 60.172)
    (tmp_path / "area.geojson").write_text(shapely.to_geojson(shapely.box(*box)))
    for cut in ({"bbox": box}, {"polygon": tmp_path / "area.geojson"}):
        roads = load_roads(MapSpec(file=path, **cut))
        assert sorted(roads.ids) == [100, 101, 104, 105]
        assert roads.report.nodes_dropped == {"outside the cut": 12}
    with pytest.raises(InputError, match="Longitude comes first"):
        load_roads(MapSpec(file=path, bbox=(60, 24, 61, 25)))


def test_raw_osm_is_filtered_and_keeps_one_way_rules(tmp_path):
    ways = [
        ([1, 2], {"highway": "residential", "oneway": "yes"}),
        ([3, 2], {"highway": "residential", "oneway": "-1"}),
        ([3, 4], {"highway": "primary", "junction": "roundabout"}),
        ([4, 1], {"highway": "motorway"}),
        *(([n, n + 4], {"highway": "residential"}) for n in (1, 2, 3)),
        ([4, 8, 999], {"highway": "tertiary", "access": "no", "motorcar": "yes"}),  # clipped
        ([1, 3], {"highway": "footway"}),
        ([2, 4], {"highway": "residential", "access": "private"}),
        ([5, 6], {"building": "yes"}),
    ]
    xml = [
        f'<node id="{n}" lat="{60 + n % 4 / 1000}" lon="{24 + n * n / 10000}"/>'
        for n in range(1, 9)
    ]
    for number, (nodes, tags) in enumerate(ways):
        inner = [f'<nd ref="{n}"/>' for n in nodes] + [
            f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()
        ]
        xml.append(f'<way id="{number}">{"".join(inner)}</way>')
    (tmp_path / "map.osm").write_text(f'<osm version="0.6">{"".join(xml)}</osm>')
    roads = load_roads(MapSpec(file=tmp_path / "map.osm"))
    spurs = {pair for n in (1, 2, 3, 4) for pair in ((n, n + 4), (n + 4, n))}
    assert set(seconds_by_edge(roads)) == {(1, 2), (2, 3), (3, 4), (4, 1)} | spurs
    assert "1 road pieces end outside" in roads.report.warnings[0]


def test_pbf():
    roads = load_roads(MapSpec(file="builtin:helsinki"))
    edges = seconds_by_edge(roads)
    assert len(roads) > 100 and abs(roads.lat.mean() - 60.17) < 0.01
    assert 0.1 < np.mean([(b, a) not in edges for a, b in edges]) < 0.9


def test_tables_with_named_columns(tmp_path):
    (tmp_path / "n.csv").write_text(
        "Netz\nKnoten;Ost;Nord\nA;691000,5;5335000\nB;691100,5;5335000\n"
    )
    (tmp_path / "e.csv").write_text("von;nach;length;oneway\nA;B;120,5;no\nA;C;5;no\n")
    keys = {
        "nodes": tmp_path / "n.csv",
        "edges": tmp_path / "e.csv",
        "crs": "EPSG:32632",
        "speed_kph": 36,
    }
    with pytest.raises(InputError, match=r"map\.columns\.id"):
        load_roads(MapSpec(**keys))
    names = {"id": "Knoten", "x": "Ost", "y": "Nord", "from": "von", "to": "nach"}
    roads = load_roads(MapSpec(**keys, columns=names))
    assert seconds_by_edge(roads) == {("A", "B"): 12.05, ("B", "A"): 12.05}
    assert roads.lon == pytest.approx(11.57, abs=0.01)
    assert roads.report.edges_dropped == {"an end is not on the map": 2}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not GraphML, OSM XML or OSM PBF"),
        (b"\x80\x04pickle", "Pickled graphs are never opened"),
        (b"<graphml><graph>", "not valid GraphML"),
        (b"<osm><way", "not valid OSM XML"),
        (b"<osm></osm>", "no roads that a car may drive"),
        (b"\0\0\0\r\n\tOSMHeader rubbish", "not a valid OSM PBF"),
        (gzip.compress(b"<graphml>" * 99)[:-9], "damaged or cut short"),
    ],
)
def test_bad_files_are_explained(tmp_path, content, message):
    (tmp_path / "map").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_roads(MapSpec(file=tmp_path / "map"))


def test_osmnx_tables_as_geoparquet(tmp_path):
    graph = village()
    graph.edges[100, 101, 0]["geometry"] = shapely.LineString(
        [(24.94, 60.17), (24.942, 60.1695), (24.9436, 60.17)]
    )
    for name, table in zip(("nodes", "edges"), ox.graph_to_gdfs(graph), strict=True):
        table.to_parquet(tmp_path / f"{name}.parquet")
    roads = load_roads(MapSpec(file=tmp_path))
    assert len(seconds_by_edge(roads)) == 48 and roads.bends.tolist() == [
        pytest.approx([24.942, 60.1695])
    ]


def test_an_unknown_coordinate_system_is_a_plane(tmp_path):
    (tmp_path / "nodes.csv").write_text("node_index,pos_x,pos_y\n1,0,0\n2,1000,0\n")
    (tmp_path / "edges.csv").write_text("from_node,to_node,travel_time\n1,2,5\n2,1,5\n")
    (tmp_path / "crs.info").write_text("unknowncrs")
    assert not load_roads(MapSpec(file=tmp_path)).report.on_earth


def test_directions_and_units_in_edge_tables(tmp_path):
    (tmp_path / "nodes.csv").write_text("id,x,y\n1,0,0\n2,1000,0\n3,0,1000\n")
    edges = "from,to,travel_time,directed\n1,2,2,yes\n3,2,2,-1\n3,1,2,N\n"
    (tmp_path / "edges.csv").write_text(edges)
    roads = load_roads(MapSpec(file=tmp_path, class_speeds_kph={"primray": 9}))
    assert set(seconds_by_edge(roads)) == {(1, 2), (2, 3), (3, 1), (1, 3)}
    assert "in seconds?" in roads.report.warnings[0] and "'primary'" in roads.report.warnings[1]
    (tmp_path / "edges.csv").write_text(edges.replace("N", "FT"))
    with pytest.raises(InputError, match="row 3: oneway is 'ft'"):
        load_roads(MapSpec(file=tmp_path))


def test_too_many_nodes_are_refused_before_parsing(tmp_path, monkeypatch):
    monkeypatch.setattr(graphml, "NODES", Limit(3, "nodes", "Cut it."))
    (tmp_path / "map").write_text("<graphml>" + '<node id="a">' * 4)  # parsing would fail otherwise
    with pytest.raises(InputError, match="4 nodes is past the limit of 3"):
        load_roads(MapSpec(file=tmp_path / "map"))
