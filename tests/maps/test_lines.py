"""Roads as plain lines."""

import gzip
import json
import shutil

import geopandas
import networkx as nx
import pytest
import shapely

from jitney.maps.files.errors import InputError
from jitney.maps.loading import load_roads
from jitney.maps.shortest_paths.lookup import TICKS_PER_S
from jitney.maps.spec import MapSpec

CROSS = ["(0 100, 100 100, 200 100)", "(100 0, 100 100, 100 200)"]
RING = ["(0 0, 100 0)", "(100 0, 100 100)", "(100 100, 0 0)"]


def layer(lines, **columns):
    """Metres from where the equator meets the prime meridian."""
    shapes = shapely.from_wkt([w if w[0] != "(" else f"LINESTRING {w}" for w in lines])
    return geopandas.GeoDataFrame(columns, geometry=shapes, crs=3857)


@pytest.fixture
def read(tmp_path):
    def call(table, name="map.geojson", **keys):
        table.to_file(tmp_path / name)
        return load_roads(MapSpec(file=tmp_path / name, **keys))

    return call


def lengths(roads):
    return sorted(roads.edges.length_m.round(-1))


def warned(roads, words):
    return any(words in warning for warning in roads.report.warnings)


@pytest.mark.parametrize("name", ["map.geojson", "map.gpkg", "map.shp"])
def test_lines_are_cut_at_a_shared_vertex(read, name):
    roads = read(layer(CROSS, length=[220, 200], travel_tim=[60, 20]), name)
    assert len(roads) == 5 and lengths(roads) == [100] * 4 + [110] * 4
    assert sorted(roads.edges.ticks / TICKS_PER_S) == [10] * 4 + [30] * 4
    assert roads.report.on_earth and warned(roads, "read as two-way")


def test_folders_and_packed_files(tmp_path):
    (folder := tmp_path / "town").mkdir()
    layer(CROSS).to_file(folder / "osm_roads.shp")
    layer(RING).to_file(folder / "osm_railways.shp")
    layer(CROSS).to_file(tmp_path / "map.gpkg")
    (tmp_path / "map.gz").write_bytes(gzip.compress((tmp_path / "map.gpkg").read_bytes()))
    archive = shutil.make_archive(tmp_path / "town", "zip", tmp_path, "town")
    for path in (folder, archive, tmp_path / "map.gz"):
        assert len(load_roads(MapSpec(file=path))) == 5
    (folder / "osm_roads.dbf").unlink()
    with pytest.raises(InputError, match="side by side"):
        load_roads(MapSpec(file=folder / "osm_roads.shp"))


def test_several_layers(tmp_path):
    for name in ("north", "south"):
        layer(RING).to_file(path := tmp_path / "map.gpkg", layer=name)
    with pytest.raises(InputError, match=r"several layers of lines \(north, south\)"):
        load_roads(MapSpec(file=path))
    layer(CROSS).to_file(path, layer="links")
    roads = load_roads(MapSpec(file=path))
    assert len(roads) == 5 and warned(roads, "only links was read")


@pytest.mark.parametrize(
    ("lines", "metres", "warning"),
    [
        (["(0 100, 200 100)", "(100 0, 100 200)"], [200], "barely connect"),
        (["Z (0 0 0, 90 0 0, 200 0 0)", "Z (90 -90 6, 90 0 6, 90 110 6)"], [200], "in height"),
        (["Z (0 0 0, 100 0 0)", "Z (100 0 9, 300 0 9)"], [100, 200], ""),
        (["MULTILINESTRING ((0 0, 100 0), (300 0, 100 0))"], [100, 200], ""),
        (["(0 0, 100 0)", "(100.4 0.3, 300 0)"], [100, 200], "were joined"),
        (["(0 0, 100 0)", "(103 0, 203 0)"], [100], "barely connect"),
        (["(0 0, 300 0)", "(100 0.5, 100 50)", "(220 0, 220 40)"], [40, 50, 80, 100, 120], ""),
        (["(0 0, 100 0, 300 0)", "(100.2 0.5, 100 50)"], [50, 100, 200], "were joined"),
        (["(0 0, 300 0)", "(300 0, 0 0)", "(100 0.5, 100 50)", "(100 50, 100 0.5)"],
         [50, 100, 200], ""),
        (["(0 0, 50 0, 50 0, 100 0)", "(100 0, 50 0, 0 0)"], [100], ""),
        (["(0 0, 100 0)", "(100 0, 100 50, 0 50, 0 0)"], [100], ""),
    ],
)  # fmt: skip
def test_where_lines_meet(read, lines, metres, warning):
    roads = read(layer([f"LINESTRING {w}" if w[0] == "Z" else w for w in lines]))
    assert lengths(roads) == sorted(metres * 2)
    assert not warning or warned(roads, warning)


@pytest.mark.parametrize(
    ("columns", "keys", "edges"),
    [
        ({}, {}, 6),
        ({}, {"directed": True}, 3),
        ({"oneway": ["yes", None, "no"]}, {}, 5),
        ({"oneway": [1, None, None]}, {}, 5),
        ({"ONE_WAY": ["FT", "FT", ""]}, {}, 4),
        ({"oneway": ["F", "F", "B"]}, {}, 4),
        ({"other_tags": ['"lit"=>"no","oneway"=>"yes"', None, None]}, {}, 5),
        ({"sens": [True, True, False]}, {"columns": {"oneway": "sens"}}, 4),
        ({"fclass": ["primary", "footway", "primary"]}, {}, 4),
        ({"u": [7, 8, 9], "v": [8, 9, 7]}, {}, 3),
        ({"u": [7, 8, 9], "v": [8, 9, 7]}, {"directed": False}, 6),
        ({"u": [7, 8, 7], "v": [8, 9, 9]}, {}, 6),
    ],
)
def test_directions(read, columns, keys, edges):
    assert read(layer(RING, **columns), **keys).report.edges == edges


def test_a_line_that_is_one_way_against_its_drawing(read):
    roads = read(layer(RING, oneway=["T", "B", "B"]))
    ends = set(zip(roads.ids[roads.tails], roads.ids[roads.edges.head], strict=True))
    assert (2, 1) in ends and (1, 2) not in ends


def test_ids_place_nodes_however_a_line_is_drawn(read):
    roads = read(layer(["(0 0, 200 0)", "(200 0, 300 0)"], source=["b", "b"], target=["a", "c"]))
    assert roads.ids[roads.lon.argsort()].tolist() == ["a", "b", "c"]
    assert lengths(roads) == [100, 100, 200, 200]


def test_columns_that_only_look_like_ids(read):
    roads = read(layer(CROSS, source=[0, 0], target=[0, 0]))
    assert len(roads) == 5 and warned(roads, "joined where they meet instead")


def test_every_feature_is_counted(tmp_path):
    document = json.loads(layer([*CROSS, "POINT (0 0)", "(900 0, 900.1 0)"]).to_json())
    document["features"] += [{"geometry": None}, {"geometry": {"type": "LineString"}}]
    for point in document["features"][0]["geometry"]["coordinates"]:
        point += [0, 7]  # a height and a measure
    (path := tmp_path / "map").write_text(json.dumps(document))
    report = load_roads(MapSpec(file=path)).report
    assert report.edges_dropped == {"not a line": 3, "too short to join two junctions": 1}
    assert (report.edges_read, report.edges) == (12, 8)


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (layer(["POINT (0 0)"]), {}, "has no lines"),
        (layer(["(0 0, 0.1 0)"]), {}, "no line is longer than 1 m"),
        (layer(CROSS), {"crs": "EPSG:4326"}, "do not fit its coordinate system"),
        (layer(CROSS, oneway=["no", "odd"]), {}, "row 2: oneway is 'odd'"),
        (layer(CROSS, length=["200", "far"]), {}, "row 2: length is 'far'"),
        (layer(CROSS), {"columns": {"speed_kph": "v0"}}, "no column for 'speed_kph'"),
        (layer(RING, x=[1, 2, 3]), {"columns": {"from": "x"}}, "no column for 'to'"),
    ],
)
def test_bad_lines_are_explained(read, table, keys, message):
    with pytest.raises(InputError, match=message):
        read(table, **keys)


def test_stockholm_with_and_without_its_ids(shared, read):
    table = geopandas.read_file(path := shared / "data/formats/stockholm")
    plain, ours = nx.MultiDiGraph(), nx.DiGraph()
    plain.add_weighted_edges_from(zip(table["u"], table["v"], table["length"], strict=True))
    roads = load_roads(MapSpec(file=path, speed_kph=36))
    ends = roads.ids[roads.tails], roads.ids[roads.edges.head]
    ours.add_weighted_edges_from(zip(*ends, roads.edges.length_m, strict=True))
    assert set(ours) == max(nx.strongly_connected_components(plain), key=len)
    found, right = (nx.single_source_dijkstra_path_length(g, min(ours)) for g in (ours, plain))
    assert found == pytest.approx({node: right[node] for node in found})
    assert lengths(read(table[["length", "geometry"]], speed_kph=36)) == lengths(roads)
