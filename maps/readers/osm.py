"""Raw OpenStreetMap data, XML or PBF, reduced to the roads a car may drive."""

import shutil
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import networkx as nx
import osmnx as ox

from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import MAP_BYTES
from jitney.maps.files.sources import unpacked
from jitney.maps.readers.graph import read_graph
from jitney.maps.readers.raw import RawMap
from jitney.maps.speeds import CLASS_SPEEDS_KPH

_ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")  # the first one present decides
_CLOSED = {"no", "private", "agricultural", "forestry"}
_TAGS = ["highway", "oneway", "junction", "maxspeed", "area", *_ACCESS_KEYS]


class _Way(NamedTuple):
    id: int
    nodes: list[int]
    tags: Mapping[str, str]


def is_drivable(tags: Mapping[str, str]) -> bool:
    """Whether a way is a public street. As in osmnx's "drive", service roads are not."""
    highway = tags.get("highway")
    if highway not in CLASS_SPEEDS_KPH or highway == "service" or tags.get("area") == "yes":
        return False
    access = next((tags[key] for key in _ACCESS_KEYS if key in tags), "yes")
    return not _CLOSED.intersection(access.split(";"))


def directions(tags: Mapping[str, str]) -> tuple[bool, bool]:
    """Whether a way may be driven forward, and backward."""
    oneway = tags.get("oneway", "").lower()
    if oneway in ("-1", "reverse"):
        return False, True
    if oneway in ("no", "false", "0", "reversible", "alternating"):
        return True, True
    implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
    return True, not (implied or oneway in ("yes", "true", "1"))


def read_osm_xml(path: Path) -> RawMap:
    """Two passes, ways and then their nodes, so that buildings never take memory."""
    ways = []
    try:
        for element in _elements(path, "way"):
            tags = {tag.attrib["k"]: tag.attrib["v"] for tag in element.iter("tag")}
            if is_drivable(tags) and element.get("action") != "delete":
                nodes = [int(node.attrib["ref"]) for node in element.iter("nd")]
                ways.append(_Way(int(element.attrib["id"]), nodes, tags))
        needed = {node for way in ways for node in way.nodes}
        positions = {
            node: (float(element.attrib["lon"]), float(element.attrib["lat"]))
            for element in _elements(path, "node")
            if (node := int(element.attrib["id"])) in needed and "lon" in element.attrib
        }
    except InputError:
        raise
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        raise InputError(f"{path} is not valid OSM XML ({error}). Fetch it again.") from error
    return _street_map(ways, positions, path)


def _elements(path: Path, name: str) -> Iterator[ElementTree.Element]:
    with unpacked(path) as stream:
        events = ElementTree.iterparse(stream, events=("start", "end"))
        _, root = next(events)
        for event, element in events:
            if event == "end" and element.tag in ("node", "way", "relation"):
                if element.tag == name:
                    yield element
                root.clear()


def read_osm_pbf(path: Path) -> RawMap:
    """pyrosm parses; the rules for which ways count, and in which direction, are the XML's."""
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / "map.osm.pbf"  # pyrosm goes by the name
        with unpacked(path, MAP_BYTES) as stream, plain.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        nodes, segments = _parse_pbf(plain, path)
    if segments is None:
        return _street_map([], {}, path)
    ways = []
    for way, start, end, *values in segments.reindex(columns=["id", "u", "v", *_TAGS]).to_numpy():
        tags = {key: tag for key, tag in zip(_TAGS, values, strict=True) if isinstance(tag, str)}
        if is_drivable(tags):
            ways.append(_Way(int(way), [int(start), int(end)], tags))
    positions = {int(node): (lon, lat) for node, lon, lat in nodes[["id", "lon", "lat"]].to_numpy()}
    return _street_map(ways, positions, path)


def _parse_pbf(plain: Path, path: Path) -> tuple[Any, Any]:
    import pyrosm

    try:
        with warnings.catch_warnings(action="ignore"):
            reader = pyrosm.OSM(str(plain), engine="in_memory", progress=False)
            nodes, segments = reader.get_network(
                "driving", nodes=True, custom_filter={"highway": list(CLASS_SPEEDS_KPH)},
                tags_to_keep=_TAGS,
            )  # fmt: skip
    except MemoryError:
        raise
    except Exception as error:  # protobuf, zlib and pyrosm each raise their own kind
        raise InputError(f"{path} is not a valid OSM PBF ({error}). Fetch it again.") from error
    return nodes, segments


def _street_map(
    ways: list[_Way], positions: Mapping[int, tuple[float, float]], path: Path
) -> RawMap:
    graph: nx.MultiDiGraph[int] = nx.MultiDiGraph(crs="epsg:4326")
    clipped = 0
    for way in ways:
        forward, backward = directions(way.tags)
        data = {key: way.tags[key] for key in ("highway", "maxspeed") if key in way.tags}
        for start, end in pairwise(way.nodes):
            if start not in positions or end not in positions:
                clipped += 1
            elif start != end:
                both = [(start, end)] * forward + [(end, start)] * backward
                graph.add_edges_from(both, osmid=way.id, **data)
    if not graph.number_of_edges():
        raise InputError(f"{path} has no roads that a car may drive. Use a wider extract.")
    for node, attributes in graph.nodes(data=True):
        attributes["x"], attributes["y"] = positions[node]
    graph = ox.distance.add_edge_lengths(graph)
    raw = read_graph(ox.simplify_graph(graph), str(path))
    if clipped:
        raw.warnings.append(f"{clipped:,} road pieces end outside the extract and were left out.")
    return raw
