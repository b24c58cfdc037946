"""Which way a table's rows run."""

import networkx as nx
import pytest

from jitney.maps.loading import load_roads
from jitney.maps.spec import MapSpec
from jitney.sim import InputError

RING = {"12", "23", "31"}


@pytest.fixture
def read(tmp_path):
    def call(edges, **keys):
        (tmp_path / "nodes.csv").write_text("id,x,y\n1,10,0\n2,10.009,0\n3,10,0.009\n")
        (tmp_path / "edges.csv").write_text(edges.replace(" ", "\n"))
        roads = load_roads(MapSpec(file=tmp_path, **keys))
        ends = zip(roads.ids[roads.tails], roads.ids[roads.edges.head], strict=True)
        seconds = (roads.edges.ticks / 8192).round()
        return dict(zip((f"{a}{b}" for a, b in ends), seconds, strict=True)), roads.report.warnings

    return call


@pytest.mark.parametrize(
    ("table", "keys", "extra", "doubt"),
    [
        ("u,v,two_way 1,2,True 2,3,False 3,1,False", {}, {"21"}, None),
        ("u,v,Bidirectional 1,2,1 2,3,0 3,1,0", {}, {"21"}, None),
        ("u,v,two_way 1,2,T 2,3,F 3,1,F", {"columns": {"oneway": "two_way"}}, {"21"}, None),
        ("u,v,two_way 1,2,1 2,3,0 3,1,0", {"directed": True}, set(), None),
        ("u,v,two_way 1,2,1 2,3,0 3,1,0", {"directed": False}, {"21"}, None),
        ("u,v,direction 1,2,both 2,3,forward 1,3,backward", {}, {"21"}, None),
        ("a_node,b_node,direction 1,2,0 2,3,1 1,3,-1", {}, {"21"}, None),
        ("u,v,direction 1,2,0 2,3,1 1,3,-1", {}, {"21"}, "map.columns.oneway"),
        ("u,v,direction 1,2,0 2,3,1 1,3,-1", {"columns": {"oneway": "direction"}}, {"21"}, None),
        ("u,v,direction 1,2,0 2,3,1 3,1,-1", {"directed": True}, set(), None),
        ("u,v,direction 1,2,1 2,1,-1 2,3,1 3,2,-1 3,1,1", {}, {"21", "32"}, None),
        ("u,v,direction 1,2,EB 2,3,NW 3,1,S", {}, set(), None),
        ("u,v,direction 1,2,2 2,3,1 3,1,1", {}, set(), "map.directed"),
        # GMNS's -1 turns a link's line, not its traffic.
        ("u,v,dir_flag 1,2,1 2,3,-1 3,1,1", {}, set(), None),
        ("u,v,dir_flag 1,2,0 2,3,-1 3,1,1", {}, {"21"}, "map.directed"),
        ("u,v,dir_flag 1,2,0 2,3,-1 3,1,1", {"directed": False}, {"21"}, None),
        ("u,v,dir_flag 1,2,0 2,3,-1 3,1,1", {"directed": True}, set(), None),
        ("u,v,dir_flag,directed 1,2,0,1 2,3,0,1 3,1,0,1", {}, set(), None),
        ("u,v,dir_flag 1,2,0 2,1,0 2,3,0 3,2,0 3,1,0", {}, {"21", "32"}, "map.directed"),
    ],
)
def test_direction_columns(read, table, keys, extra, doubt):
    found, warnings = read(table, **keys)
    assert set(found) == RING | extra
    assert [doubt in warning for warning in warnings] == [True] * bool(doubt)


def test_a_two_way_cell_that_says_neither_is_refused(read):
    with pytest.raises(InputError, match="row 2: two_way is 'maybe'"):
        read("u,v,two_way 1,2,yes 2,3,maybe")


def test_a_graph_may_call_an_edge_two_way(tmp_path):
    graph = nx.DiGraph([(1, 2, {"two_way": True})])
    graph.add_nodes_from((node, {"x": 900 * node, "y": 0}) for node in (1, 2))
    nx.write_graphml(graph, tmp_path / "map")
    assert len(load_roads(MapSpec(file=tmp_path / "map")).tails) == 2


@pytest.mark.parametrize(
    ("columns", "cells", "keys"),
    [
        ("travel_time_ab,travel_time_ba", "1,5", {"time_unit": "min"}),
        ("speed_ab,speed_ba", "60,12", {"speed_unit": "kph"}),
        ("AB_Time,BA_Time", "60,300", {"columns": {"travel_time_s": "AB_Time"}}),
    ],
)
def test_each_direction_of_a_link_has_its_own_time(read, columns, cells, keys):
    rows = f"1,2,0,1000,{cells} 2,3,1,1000,{cells} 1,3,-1,1000,{cells}"
    found, _ = read(f"a_node,b_node,direction,distance,{columns} {rows}", **keys)
    assert found == {"12": 60, "21": 300, "23": 60, "31": 300}


@pytest.mark.parametrize(
    ("row", "seconds"),
    [
        ("2,1,yes,300,car", 300),
        ("1,2,-1,300,car", 300),
        ("2,1,-1,300,car", 60),
        ("2,1,no,300,walk", 60),
    ],
)
def test_only_a_road_the_other_way_takes_the_place_of_a_mirror(read, row, seconds):
    found, _ = read(f"u,v,oneway,travel_time,modes 1,2,no,60,car {row}")
    assert found == {"12": 60, "21": seconds}


def test_a_closed_row_back_holds_where_streets_are_listed_both_ways(read):
    table = "u,v,oneway,car 1,2,no,1 2,1,no,0 2,3,no,1"
    found, warnings = read(table)
    assert "21" in found and "map.directed" in warnings[0]
    found, warnings = read(f"{table} 3,2,no,1 3,1,no,1 1,3,no,1")
    assert set(found) == RING | {"32", "13"} and not warnings
