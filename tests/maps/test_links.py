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
)
def test_units_of_times_and_speeds(read, cells, keys, seconds):
    roads = read(cells, cells, **keys)
    assert round(roads.edges.ticks.min() / 8192) == seconds and not roads.report.warnings


def test_a_speed_without_a_unit_names_the_key(read):
    assert "map.speed_unit" in read({"speed": 20}, {"speed": 20}).report.warnings[0]


@pytest.mark.parametrize(
    ("column", "road", "other"),
    [
        ("mode", "drive", "walk"),
        ("modes", "car,pt", "pt"),
        ("allowed_uses", "auto", "walk;bike"),
        ("allowed_uses", "auto", "none"),
        ("allow", "taxi bus", "rail_urban rail_electric"),
        ("disallow", "none", "taxi"),
        ("car_allowed", True, False),
        ("CarAllowed", 2, 0),
        ("allow_car", 1.0, 0.0),
        ("is_drivable", 1, 0),
        ("car", "T", "F"),
        ("cars", 1, 0),
        ("road_class", "primary", "footway"),
        ("facility_type", "Arterial with bike lane", "Bike Path"),
        ("facility_type", "Boundary Road", "walkway"),
        ("facility_type", "Truck Route", "Shared-Use Path"),
        ("type", "highway.residential|railway.tram", "railway.rail"),
        ("type", "highway.service", "highway.cycleway"),
        ("fclass", "living_street", "track_grade2"),
    ],
)
def test_a_link_marked_as_not_for_cars_is_dropped(read, column, road, other):
    roads = read({column: road}, {column: other})
    assert roads.report.edges_dropped == {"marked as not for cars": 2}
    assert len(roads.tails) == 4 and not roads.report.warnings


def test_each_of_several_marks_counts(read):
    roads = read({"link_type": 1, "fclass": "primary"}, {"link_type": 1, "fclass": "steps"})
    assert len(roads.tails) == 4


@pytest.mark.parametrize(
    ("spoke", "link", "doubt"),
    [
        ({"cars": 350}, {"cars": 0}, None),
        ({"cars": 0}, {"cars": 0}, None),
        ({"car": 2}, {"car": 0}, "'car'"),
        ({"highway": "primary"}, {"highway": "primary", "type": "transit"}, None),
        ({}, {"landuse": 0, "building": False, "power": "", "railway": "none"}, None),
        ({"highway": "primary"}, {"boundary": False, "power": 0.0, "railway": "F"}, None),
        ({"landuse": "retail"}, {"landuse": "residential"}, "'landuse'"),
        ({"railway": 0}, {"railway": 1}, "'railway'"),
        ({}, {"fclass": "primary", "railway": "tram"}, None),
        ({}, {"facility_type": "Bike Lane"}, "'Bike Lane'"),
    ],
)
def test_a_road_is_not_dropped_for_what_only_looks_like_a_mark(read, spoke, link, doubt):
    roads = read(spoke, link)
    assert len(roads.tails) == 6
    assert [doubt in warning for warning in roads.report.warnings] == [True] * bool(doubt)


@pytest.mark.parametrize(
    ("spoke", "link"), [({}, {"railway": "rail"}), ({"highway": "primary"}, {"building": "yes"})]
)
def test_a_line_that_is_no_road_is_dropped(read, spoke, link):
    assert read(spoke, link).report.edges_dropped == {"not a road": 2}
