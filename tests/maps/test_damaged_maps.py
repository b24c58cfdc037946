"""A damaged map gives sound roads or a clear error."""

import json

import numpy as np
import pytest

from jitney.maps.loading import load_roads
from jitney.maps.spec import MapSpec
from support.mutations import check_mutations

OSM = """<?xml version="1.0" encoding="UTF-8"?>
<osm version="0.6">
<node id="1" lon="10" lat="50"/>
<node id="2" lon="10" lat="50.009"/>
<node id="3" lon="10.01" lat="50"><tag k="barrier" v="gate"/></node>
<way id="1"><nd ref="1"/><nd ref="2"/><nd ref="4" lon="10" lat="50.01"/>
<tag k="highway" v="primary"/><tag k="maxspeed" v="30 mph"/><tag k="maxheight" v="3.5"/></way>
<way id="2"><nd ref="2"/><nd ref="3"/><nd ref="1"/>
<tag k="highway" v="residential"/><tag k="oneway" v="yes"/></way>
</osm>
"""
OVERPASS = {
    "elements": [
        {"type": "node", "id": 1, "lon": 10, "lat": 50, "tags": {"barrier": "gate"}},
        {"type": "node", "id": 2, "lon": 10, "lat": 50.009},
        {"type": "way", "id": 1, "nodes": [1, 2], "tags": {"highway": "primary", "maxspeed": "50"}},
        {
            "type": "way", "id": 2, "nodes": [2, 3], "tags": {"highway": "road", "width": "4"},
            "geometry": [{"lon": 10, "lat": 50.009}, {"lon": 10.01, "lat": 50.009}],
        },
    ]
}  # fmt: skip
GRAPHML = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="c" for="graph" attr.name="crs"/><key id="x" for="node" attr.name="x"/>
<key id="y" for="node" attr.name="y"/><key id="g" for="edge" attr.name="geometry"/>
<key id="l" for="edge" attr.name="length"/><key id="o" for="edge" attr.name="oneway"/>
<key id="s" for="edge" attr.name="maxspeed"><default>30</default></key>
<key id="t" for="edge" attr.name="travel_time"/>
<graph edgedefault="directed"><data key="c">epsg:4326</data>
<node id="1"><data key="x">10</data><data key="y">50</data></node>
<node id="2"><data key="x">10</data><data key="y">50.009</data></node>
<edge source="1" target="2"><data key="l">1001</data><data key="s">['30', '50']</data>
<data key="g">LINESTRING (10 50, 10.001 50.004, 10 50.009)</data></edge>
<edge source="2" target="1"><data key="o">False</data><data key="t">90</data></edge>
</graph></graphml>
"""
SUMO = """<net>
<location netOffset="-500000,-5500000" projParameter="+proj=utm +zone=32 +datum=WGS84"/>
<edge id=":b_0" function="internal"><lane id=":b_0_0" speed="5" length="8"/></edge>
<edge id="ab" from="a" to="b" type="highway.primary">
<lane id="ab_0" speed="13.9" length="500" allow="taxi bus" shape="0,0 250,5 500,0"/></edge>
<edge id="ba" from="b" to="a" shape="500,0 0,0"><lane id="ba_0" speed="8" length="500"/></edge>
<junction id="a" type="priority" x="0" y="0"/>
<junction id="b" type="priority" x="500" y="0"/>
<connection from="ab" to="ba" fromLane="0" via=":b_0_0" dir="t"/>
</net>
"""
NODE_LINK = {
    "directed": True,
    "graph": {"crs": "epsg:4326"},
    "nodes": [{"id": 1, "x": 10, "y": 50, "barrier": "no"}, {"id": 2, "pos": [10, 50.009]}],
    "links": [
        {"source": 1, "target": 2, "length": 1001, "speed_kph": 40, "highway": ["primary"]},
        {
            "source": 2, "target": 1, "oneway": False, "modes": "car", "travel_time": 80,
            "geometry": [[10, 50.009], [10.001, 50.004], [10, 50]],
        },
    ],
}  # fmt: skip


def lines(*properties):
    courses = [[[10, 50], [10, 50.004], [10, 50.009]], [[10, 50.004], [10.01, 50.004]]]
    features = [
        {"properties": cells, "geometry": {"type": "LineString", "coordinates": course}}
        for cells, course in zip(properties, courses, strict=True)
    ]
    crs = {"properties": {"name": "EPSG:4326"}}
    return json.dumps({"type": "FeatureCollection", "crs": crs, "features": features})


GMNS = {
    "node.csv": "node_id,x_coord,y_coord\n1,10,50\n2,10,50.009\n3,10.01,50\n",
    "link.csv": (
        "from_node_id,to_node_id,directed,length,free_speed,free_speed_raw,facility_type,"
        "allowed_uses,geometry\n"
        '1,2,0,1.001,35,35 mph,primary,auto,"LINESTRING (10 50, 10 50.009)"\n'
        "2,3,1,1.3,25,,service,auto;bike,\n3,1,1,0.72,25,,local,auto,\n"
    ),
    "config.csv": "long_length,speed,crs\nkm,mph,4326\n",
}
TABLES = {
    "nodes.csv": "id,x,y,is_stop_only\n1,500000,5500000,False\n2,501000,5500000,True\n",
    "edges.csv": (
        "a_node,b_node,direction,distance,travel_time_ab,travel_time_ba,maxspeed,tags\n"
        "1,2,0,1000,60,70,50,{'access': 'yes'}\n2,1,1,1100,,,30,\n"
    ),
    "crs.info": "epsg:32632",
}
SAMPLES = {
    "OSM XML": {"map": OSM},
    "Overpass JSON": {"map": json.dumps(OVERPASS)},
    "GraphML": {"map": GRAPHML},
    "SUMO": {"map": SUMO},
    "node-link JSON": {"map": json.dumps(NODE_LINK)},
    "lines": {"map": lines({"type": "trunk", "length": 1001}, {"oneway": "B", "fftt": 1.2})},
    "lines with ids": {"map": lines({"u": 1, "v": 2, "osm_id": 5}, {"u": 2, "v": 3, "car": 1})},
    "GMNS": GMNS,
    "tables": TABLES,
}


def test_a_line_through_a_point_that_is_nowhere_is_drawn_straight(tmp_path):
    (tmp_path / "map").write_text(json.dumps(NODE_LINK).replace("50.004", "NaN"))
    roads = load_roads(MapSpec(file=tmp_path / "map"))
    assert roads.edges.length_m.round().tolist() == [1001, 1001] and not len(roads.bends)


@pytest.mark.parametrize(
    ("sample", "damaged"), [(sample, name) for sample, files in SAMPLES.items() for name in files]
)
def test_mutations(sample, damaged, tmp_path):
    for name, text in SAMPLES[sample].items():
        (tmp_path / name).write_text(text)

    def read(path):
        roads = load_roads(MapSpec(file=path if damaged == "map" else tmp_path))
        report, lengths = roads.report, roads.edges.length_m
        assert np.isfinite(lengths).all() and lengths.min() >= 0 and roads.edges.ticks.min() > 0
        assert (np.abs(roads.lon) <= 180).all() and (np.abs(roads.lat) <= 90).all()
        assert np.isfinite(roads.bends).all()
        assert report.nodes_read == len(roads) + sum(report.nodes_dropped.values())
        assert report.edges_read == len(lengths) + sum(report.edges_dropped.values())

    count = {"map": 20, "link.csv": 10, "edges.csv": 10}.get(damaged, 4)
    check_mutations(read, tmp_path / damaged, count=count)
