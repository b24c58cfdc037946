"""What a link's own cells say, be it a row of a table or an edge of a graph."""

import networkx as nx
import pandas as pd
import pytest

from jitney.maps.loading import load_roads
from jitney.maps.spec import MapSpec
from jitney.sim.scenario.given import resolve

PLACES = {1: (10, 0), 2: (10.0089932, 0), 3: (10, 0.0089932)}  # 2 and 3 are 1 km from 1
SPOKES = [(1, 2), (2, 1), (1, 3), (3, 1)]


@pytest.fixture(params=["table", "graphml", "networkx"])
def read(request, tmp_path):
    """Spokes from 1, and a link each way between 2 and 3."""

    def call(spoke, link, **keys):
        graph = nx.DiGraph(crs="epsg:4326")
        graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in PLACES.items())
        graph.add_edges_from(SPOKES, **spoke)
        graph.add_edges_from([(2, 3), (3, 2)], **link)
        if request.param == "networkx":
            spec = resolve({"map": keys}, None, graph, None).map
        elif request.param == "graphml":
            nx.write_graphml(graph, tmp_path / "map")
            spec = MapSpec(file=tmp_path / "map", **keys)
        else:
            pd.DataFrame(PLACES, ["x", "y"]).T.to_csv(tmp_path / "nodes.csv", index_label="id")
            nx.to_pandas_edgelist(graph).to_csv(tmp_path / "edges.csv", index=False)
            spec = MapSpec(file=tmp_path, **keys)
        return load_roads(spec)

    return call


@pytest.mark.parametrize(
    ("cells", "keys", "seconds"),
    [
        ({"travel_time": 2}, {"time_unit": "min"}, 120),
        ({"travel_time_min": 3}, {}, 180),
        ({"speed_kph": 45}, {"speed_unit": "mph"}, 50),
        ({"speed": 20}, {"speed_unit": "mps"}, 50),
        ({"SpeedMph": 45}, {}, 50),
        ({"maxspeed": "45"}, {"speed_unit": "mph"}, 50),
        ({"maxspeed": "40;50 mph"}, {"speed_unit": "mph"}, 50),
        ({"maxspeed:forward": "45"}, {"speed_unit": "mph"}, 50),
        ({"maxspeed_mps": 20}, {}, 50),
    ],
    ids=str,
)
def test_units_of_times_and_speeds(read, cells, keys, seconds):
    roads = read(cells, cells, **keys)
    assert round(roads.edges.ticks.min() / 8192) == seconds and not roads.report.warnings


def test_a_speed_without_a_unit_names_the_key(read):
    assert "map.speed_unit" in read({"speed": 20}, {"speed": 20}).report.warnings[0]
