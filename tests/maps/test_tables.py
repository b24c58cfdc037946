"""Direction, units and marks, as a table's or graph's maker meant them."""

import pytest

from jitney.maps.loading import load_roads
from jitney.maps.spec import MapSpec
from jitney.sim import InputError

NODES = "id,x,y\n1,10,0\n2,10.0089932,0\n3,10,0.0089932\n"  # 2 and 3 are 1 km from 1


@pytest.fixture
def read(tmp_path):
    def call(edges, nodes=NODES, **keys):
        (tmp_path / "nodes.csv").write_text(nodes)
        (tmp_path / "edges.csv").write_text(edges.replace(" ", "\n"))
        roads = load_roads(MapSpec(file=tmp_path, **keys))
        return seconds(roads), roads.report

    return call


def seconds(roads):
    ends = zip(roads.ids[roads.tails], roads.ids[roads.edges.head], strict=True)
    return {f"{a}{b}": round(t / 8192) for (a, b), t in zip(ends, roads.edges.ticks, strict=True)}


def test_a_direction_with_its_own_row_is_not_mirrored(read):
    table = "from,to,oneway,travel_time 1,2,no,60 2,1,no,300 1,3,no,90"
    assert read(table)[0] == {"12": 60, "21": 300, "13": 90, "31": 90}
    assert read(table, directed=True)[0] == {"12": 60, "21": 300}


def test_two_streets_between_the_same_nodes_are_each_two_way(read):
    table = "u,v,osmid,oneway,travel_time 1,2,7,no,60 2,1,8,no,300"
    assert read(table)[0] == {"12": 60, "21": 60}


def test_an_empty_oneway_cell_in_doubt_names_its_key(read):
    table = "from,to,oneway,travel_time 1,2,yes,60 2,3,,90 3,1,yes,70"
    found, report = read(table)
    assert found == {"12": 60, "23": 90, "31": 70} and "map.directed" in report.warnings[0]
    found, report = read(table, directed=False)
    assert found["32"] == 90 and not report.warnings


@pytest.mark.parametrize(
    ("columns", "cells", "keys", "doubt"),
    [
        ("length", "1000", {}, None),
        ("length", "1.0", {}, '"km"'),
        ("length", "0.621", {}, '"mi"'),
        ("length_km", "1.0", {}, None),
        ("length_ft", "3281", {}, None),
        ("length", "3281", {"length_unit": "ft"}, None),
        ("Weite [km]".replace(" ", "_"), "1", {"columns": {"length_m": "Weite_[km]"}}, None),
        ("travel_time_min", "2", {}, None),
        ("travel_time", "2", {"time_unit": "min"}, None),
        ("speed_mph", "18.64", {}, None),
        ("speed", "8.333", {"speed_unit": "mps"}, None),
        ("speed", "8.333", {}, "map.speed_unit"),
        ("maxspeed", "18.64", {"speed_unit": "mph"}, None),
        ("LengthFt", "3281", {}, None),
        ("LENGTHFT", "3281", {}, None),
    ],
)
def test_units(read, columns, cells, keys, doubt):
    found, report = read(f"from,to,oneway,{columns} 1,2,no,{cells} 1,3,no,{cells}", **keys)
    assert set(found.values()) == {120}
    assert [doubt in warning for warning in report.warnings] == [True] * bool(doubt)


@pytest.mark.parametrize(
    ("column", "cell", "role"),
    [
        ("SpeedLimitMph", 45, None),
        ("speedlimitmph", 45, None),
        ("speedMPH", 45, None),
        ("FreeFlowSpeedKmH", 72, None),
        ("TravelTimeMin", 0.83, None),
        ("travel_time_sec", 50, None),
        ("AvgMph", 45, "speed_kph"),
        ("speed_mph_am", 45, "speed_kph"),
        ("v_m/s", 20, "speed_kph"),
        ("DriveMinutes", 0.83, "travel_time_s"),
        ("TimeNorth", 50, "travel_time_s"),
    ],
)
def test_a_unit_in_a_name_however_it_is_spelled(read, column, cell, role):
    found, report = read(
        f"from,to,oneway,{column} 1,2,no,{cell}", columns={role: column} if role else {}
    )
    assert found["12"] == 50 and not report.warnings


def test_lengths_that_fit_no_unit_name_the_key(read):
    found, report = read("from,to,oneway,length 1,2,no,3281 1,3,no,3281")
    assert found["12"] == 394 and "3.28 times" in report.warnings[0]
    with pytest.raises(InputError, match=r"edges\.csv.*map\.length_unit"):
        read("from,to,oneway,length 1,2,no,10 1,3,no,10")


@pytest.mark.parametrize(
    ("config", "length", "metres", "kph", "doubt"),
    [
        ("km,kph", 1.3, 1300, 30, None),
        ("mile,mph", 0.8, 1287.5, 48.28, None),
        ("foot,mi/h", 4300, 1310.6, 48.28, None),
        ("meter,miles per hour", 1000, 1000, 48.28, None),
        ("Kilometers,Kilometers Per Hour", 1.8, 1800, 30, "1.80 times"),
        ("mile,meters per second", 1100, 1100, 108, None),
        ("mile,km/hr", 1.1, 1100, 30, "as kilometres"),
    ],
)
def test_the_units_of_gmns_hold_unless_the_map_belies_them(
    tmp_path, config, length, metres, kph, doubt
):
    (tmp_path / "node.csv").write_text(NODES)
    (tmp_path / "link.csv").write_text(
        f"from_node_id,to_node_id,directed,length,free_speed\n1,2,0,{length},30"
    )
    (tmp_path / "config.csv").write_text(f"long_length,speed\n{config}")
    roads = load_roads(MapSpec(file=tmp_path))
    assert roads.edges.length_m[0] == pytest.approx(metres, abs=0.1)
    assert seconds(roads)["12"] == round(3.6 * metres / kph)
    assert [doubt in warning for warning in roads.report.warnings] == [True] * bool(doubt)


def test_a_gmns_folder(shared):
    roads = load_roads(MapSpec(file=shared / "data/formats/gmns_lima"))
    tail, head = roads.find([1, 100002])
    (edge,) = ((roads.tails == tail) & (roads.edges.head == head)).nonzero()[0]
    assert roads.edges.length_m[edge] == pytest.approx(277 * 0.3048)
    assert roads.edges.ticks[edge] / 8192 == pytest.approx(277 / 5280 / 25 * 3600, abs=1e-3)
    assert roads.lon.mean() == pytest.approx(-84.1, abs=0.1)
    assert "capacity" in roads.report.unused_columns


@pytest.mark.parametrize(
    ("column", "road", "other"),
    [
        ("allowed_uses", "auto;bike", "walk;bike"),
        ("allowed_uses", "", "rail"),
        ("modes", '"car,pt"', "pt"),
        ("modes", "cw", "w"),
        ("facility_type", "arterial", "footway"),
        ("car", "1", "0"),
        ("disallow", "tram", "passenger"),
    ],
)
def test_links_marked_as_not_for_cars(read, column, road, other):
    found, report = read(f"from,to,oneway,{column} 1,2,no,{road} 1,3,no,{road} 2,3,no,{other}")
    assert set(found) == {"12", "21", "13", "31"}
    assert report.edges_dropped == {"marked as not for cars": 2}


def test_graphml_defaults_and_directions_on_edges(tmp_path):
    keys = "".join(f'<key id="{k}" for="node"><default>0</default></key>' for k in "xy")
    keys += '<key id="t" for="all" attr.name="travel_time"><default>50</default></key>'
    nodes = '<node id="1"/><node id="2"><data key="x">900</data></node>'
    nodes += '<node id="3"><data key="y">900</data></node>'
    edges = '<edge source="1" target="2" directed="true"><data key="t">70</data></edge>'
    edges += '<edge source="2" target="3" directed="true"/><edge source="3" target="1"/>'
    (tmp_path / "map").write_text(
        f'<graphml>{keys}<graph edgedefault="undirected">{nodes}{edges}</graph></graphml>'
    )
    found = seconds(load_roads(MapSpec(file=tmp_path / "map")))
    assert found == {"12": 70, "23": 50, "31": 50, "13": 50}


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ("1,10,0\n2,10.009,0\n", "no header"),
        ("A;10,0;0\nB;10,009;0\n", "no header"),
        ("SQLite format 3\0", "is a GeoPackage, not a table"),
        ('{"type": "FeatureCollection"}', "is JSON, not a table"),
        ("\1\2\3\4" * 50, "is binary, not a table"),
    ],
)
def test_what_is_no_table_is_called_by_its_name(read, nodes, message):
    with pytest.raises(InputError, match=message):
        read("from,to 1,2 2,1", nodes)
