"""The forms in which Overpass gives the same streets."""

import json
from xml.etree import ElementTree

import pytest

from jitney.maps.files.errors import InputError
from jitney.maps.loading import load_roads
from jitney.maps.shortest_paths.lookup import TICKS_PER_S
from jitney.maps.spec import MapSpec
from support.servers import serve

KM = 0.0089932  # in degrees, at the equator
PLACES = {1: (0, 0), 2: (1, 0), 3: (2, 0), 4: (1, 1), 5: (1, 0.5)}
WAYS = {
    7: ([1, 2, 3], {"highway": "residential"}),
    8: ([2, 5, 4], {"highway": "tertiary", "maxspeed:type": "DE:rural"}),
}
SECONDS = [36, 36, 120, 120, 120, 120]


def place(node):
    return {"lon": PLACES[node][0] * KM, "lat": PLACES[node][1] * KM}


def ways(*fields):
    whole = [
        {"id": way, "nodes": refs, "tags": tags, "geometry": [place(ref) for ref in refs]}
        for way, (refs, tags) in WAYS.items()
    ]
    return [{"type": "way"} | {key: way[key] for key in ("id", *fields)} for way in whole]


NODES = [{"type": "node", "id": node} | place(node) for node in PLACES]


def as_xml(elements):
    root = ElementTree.Element("osm", version="0.6")
    for each in elements:
        keys = {key: str(each[key]) for key in ("id", "lon", "lat") if key in each}
        element = ElementTree.SubElement(root, each["type"], keys)
        refs, places = each.get("nodes", []), each.get("geometry", [])
        for k in range(max(len(refs), len(places))):
            point = ({"ref": refs[k]} if refs else {}) | ((places and places[k]) or {})
            ElementTree.SubElement(element, "nd", {key: str(v) for key, v in point.items()})
        element.extend(
            ElementTree.Element("tag", k=k, v=v) for k, v in each.get("tags", {}).items()
        )
    return ElementTree.tostring(root, "unicode")


def as_json(elements):
    return json.dumps({"version": 0.6, "elements": elements})


@pytest.fixture(params=[as_xml, as_json])
def read(request, tmp_path):
    def call(elements):
        (tmp_path / "map").write_text(request.param(elements))
        return load_roads(MapSpec(file=tmp_path / "map"))

    return call


def seconds(roads):
    return sorted((roads.edges.ticks / TICKS_PER_S).round())


@pytest.mark.parametrize(
    "elements",
    [
        pytest.param(NODES + ways("nodes", "tags"), id="out body"),
        pytest.param(ways("nodes", "tags") + NODES, id="nodes last"),
        pytest.param(ways("nodes", "tags", "geometry"), id="out geom"),
        pytest.param(ways("tags", "geometry"), id="out tags geom"),
        pytest.param(ways("nodes", "tags") * 2 + NODES + ways("nodes"), id="listed again"),
    ],
)
def test_each_form_gives_the_same_roads(read, elements):
    roads = read(elements)
    assert seconds(roads) == SECONDS and not roads.report.warnings


def test_a_barrier_holds_when_its_node_comes_again_without_tags(read):
    bollard = NODES[4] | {"tags": {"barrier": "bollard"}}
    assert seconds(read([bollard, *ways("nodes", "tags"), *NODES])) == [120] * 4


def test_geometry_cut_to_a_box_is_counted(read):
    elements = ways("nodes", "tags", "geometry")
    elements[0]["geometry"][2] = None
    roads = read(elements)
    assert seconds(roads) == [156, 156] and "1 road pieces end outside" in roads.report.warnings[0]


@pytest.mark.parametrize(
    ("elements", "message"),
    [
        (ways("nodes", "tags"), "not the positions of their nodes"),
        (ways("tags"), "not the positions of their nodes"),
        (NODES + ways("nodes"), "ways without tags"),
        ([{"type": "count", "id": 0, "tags": {"ways": "2"}}], "has no ways"),
    ],
)
def test_a_reply_that_lacks_something_says_what_to_ask_for(read, elements, message):
    with pytest.raises(InputError, match=rf"{message}.*\(\._;>;\); out;"):
        read(elements)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("@id\thighway\n7\tresidential\n", r"Ask for \[out:xml\]"),
        ('<osm><action type="delete"><old><way id="7"/></old></action></osm>', "lists changes"),
        ('{"elements": [], "remark": "runtime error: Query timed out"}', "only part"),
    ],
)
def test_other_replies_are_refused(tmp_path, content, message):
    (tmp_path / "map").write_text(content)
    with pytest.raises(InputError, match=message):
        load_roads(MapSpec(file=tmp_path / "map"))


def test_a_short_reply_from_a_url_is_not_taken_for_a_message():
    with serve(lambda _: (200, as_json(ways("tags", "geometry")).encode())) as (url, _):
        assert seconds(load_roads(MapSpec(file=f"{url}/interpreter"))) == SECONDS


def test_overpass_turbos_geojson(tmp_path):
    features = [
        {
            "type": "Feature",
            "properties": {"@id": f"way/{way}"} | tags,
            "geometry": {"type": "LineString", "coordinates": [[*place(n).values()] for n in refs]},
        }
        for way, (refs, tags) in WAYS.items()
    ]
    (tmp_path / "map").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert seconds(load_roads(MapSpec(file=tmp_path / "map"))) == SECONDS
