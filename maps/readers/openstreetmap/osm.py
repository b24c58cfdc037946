"""Raw OpenStreetMap data, XML, JSON or PBF, reduced to the roads a taxi may drive."""

import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from jitney.maps.files.compression import unpacked
from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import MAP_BYTES, UNPACKED_BYTES
from jitney.maps.files.xml_reader import Events, tree_events
from jitney.maps.network import rules
from jitney.maps.network.raw_map import RawMap
from jitney.maps.readers.attributes.directed_edges import directed_edges
from jitney.maps.readers.openstreetmap.overpass import (
    QUERY_END,
    Extract,
    Node,
    Way,
    node_id,
    refuse_partial,
)
from jitney.maps.readers.openstreetmap.simplification import merge_pieces
from jitney.maps.spec import MapSpec
from jitney.maps.turns.readers.osm import Member, Relation, is_restriction, read_relations
from jitney.maps.turns.restrictions import obeys_turns

OUTSIDE_TAG = "jitney:outside"
"""Marks the nodes of a download that lie around its place, and are cut once junctions are known."""
_NODE_TAGS = {*rules.NODE_TAGS, OUTSIDE_TAG}
_WAY_TAGS = set(rules.WAY_TAGS)
_MEMBER_KEYS = ("type", "ref", "role")


def read_osm_xml(path: Path, spec: MapSpec) -> RawMap:
    """Read the ways and then, in a second pass, only their nodes, to save memory."""
    extract = Extract(path)
    read = partial(tree_events, path, UNPACKED_BYTES, "OSM XML", "Fetch it again.")
    with read() as events:
        for way in _elements(events, ("way", "relation"), path):
            if way.tag == "relation":
                extract.add_relation(way.get("id"), _xml_relation(way))
                continue
            tags = _tags(way, _WAY_TAGS)
            if extract.wants_way(tags, has_tags=way.find("tag") is not None):
                points = [(nd.get("ref"), nd.get("lon"), nd.get("lat")) for nd in way.iter("nd")]
                extract.add_way(way.get("id"), points, tags)
    with read() as events:
        for node in _elements(events, ("node",), path):
            if (name := node_id(node.attrib["id"])) in extract.needed:
                extract.add_node(name, node.get("lon"), node.get("lat"), _tags(node, _NODE_TAGS))
    return _street_map(*extract.streets(), extract.relations.values(), path, spec)


def _xml_relation(element: ElementTree.Element) -> Relation:
    return Relation(
        [Member(*(m.get(key, "") for key in _MEMBER_KEYS)) for m in element.iter("member")],
        {tag.get("k", ""): tag.get("v", "") for tag in element.iter("tag")},
    )


def json_relation(element: dict[str, Any]) -> Relation:
    """A relation as Overpass gives it."""
    members = element.get("members") or ()
    return Relation(
        [Member(*(str(member.get(key, "")) for key in _MEMBER_KEYS)) for member in members],
        {key: str(value) for key, value in (element.get("tags") or {}).items()},
    )


def read_osm_json(document: dict[str, Any], spec: MapSpec, path: Path) -> RawMap:
    """Read the `elements` that Overpass gives with `[out:json]`, as does OSM's own API."""
    refuse_partial(str(document.get("remark", "")), path)
    extract = Extract(path)
    try:
        elements = [each for each in document["elements"] if each.get("visible") is not False]
        for way in (each for each in elements if each["type"] == "way"):
            tags = _json_tags(way, _WAY_TAGS)
            if extract.wants_way(tags, has_tags=bool(way.get("tags"))):
                places = [place or {} for place in way.get("geometry", ())]
                refs = way.get("nodes") or [None] * len(places)
                if places and len(places) != len(refs):
                    raise ValueError(f"way {way.get('id')} has not one position for each node")
                pairs = zip(refs, places or [{}] * len(refs), strict=True)
                points = [(ref, place.get("lon"), place.get("lat")) for ref, place in pairs]
                extract.add_way(way.get("id"), points, tags)
        for node in (each for each in elements if each["type"] == "node"):
            if (name := node_id(node["id"])) in extract.needed:
                tags = _json_tags(node, _NODE_TAGS)
                extract.add_node(name, node.get("lon"), node.get("lat"), tags)
        for relation in (each for each in elements if each["type"] == "relation"):
            extract.add_relation(relation.get("id"), json_relation(relation))
    except (AttributeError, TypeError) as error:
        raise InputError(
            f"{path} is not valid OSM JSON: an element, or its nodes, geometry or tags, has the "
            "wrong form. Fetch it again."
        ) from error
    except (KeyError, ValueError) as error:
        reason = f"an element has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is not valid OSM JSON ({reason}). Fetch it again.") from error
    return _street_map(*extract.streets(), extract.relations.values(), path, spec)


def _json_tags(element: dict[str, Any], wanted: set[str]) -> dict[str, str]:
    tags = element.get("tags") or {}
    return {key: str(value) for key, value in tags.items() if key in wanted and value is not None}


def _tags(element: ElementTree.Element, wanted: set[str]) -> dict[str, str]:
    return {t.attrib["k"]: t.attrib["v"] for t in element.iter("tag") if t.attrib["k"] in wanted}


def _elements(events: Events, names: tuple[str, ...], path: Path) -> Iterator[ElementTree.Element]:
    _, root = next(events)
    for event, element in events:
        if event == "end" and element.tag in ("node", "way", "relation"):
            deleted = element.get("action") == "delete" or element.get("visible") == "false"
            if element.tag in names and not deleted:
                yield element
            root.clear()
        elif event == "end" and element.tag == "remark":
            refuse_partial(element.text or "", path)
        elif element.tag == "action":
            raise InputError(
                f"{path} lists changes to a map, and not the map. Ask Overpass without "
                f"[diff:] or [adiff:], and {QUERY_END}"
            )


def read_osm_pbf(path: Path, spec: MapSpec) -> RawMap:
    """Parse the file with pyrosm, and apply the same rules to its ways as for XML."""
    with tempfile.TemporaryDirectory() as folder:
        unpacked_path = Path(folder) / "map.osm.pbf"  # pyrosm requires this file ending
        with unpacked(path, MAP_BYTES) as stream, unpacked_path.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        points, segments, relations = _parse_pbf(unpacked_path, path)
    if segments is None:
        return _street_map([], {}, [], path, spec)
    names = [name for name in rules.WAY_TAGS if name in segments]
    way_of, way_ids = pd.factorize(segments["id"])
    ids = way_ids.astype(str).tolist()
    firsts = np.unique(way_of, return_index=True)[1]
    tags = [
        {key: tag for key, tag in zip(names, values, strict=True) if isinstance(tag, str)}
        for values in segments[names].iloc[firsts].to_numpy(object).tolist()
    ]
    is_street = list(map(rules.is_street, tags))
    ways = [
        Way(ids[way], (start, end), tags[way])
        for way, (start, end) in zip(
            way_of, segments[["u", "v"]].to_numpy(np.int64).tolist(), strict=True
        )
        if is_street[way]
    ]
    nodes = {
        int(node): Node(lon, lat, found if isinstance(found, dict) else {})
        for node, lon, lat, found in points.reindex(columns=["id", "lon", "lat", "tags"]).to_numpy()
    }
    return _street_map(ways, nodes, _pbf_relations(relations), path, spec)


def _pbf_relations(columns: dict[str, Any]) -> Iterator[Relation]:
    for members, tags in zip(columns.get("members", ()), columns.get("tags", ()), strict=True):
        if tags and is_restriction(tags):
            cells = (members[f"member_{key}"].tolist() for key in ("type", "id", "role"))
            rows = zip(*cells, strict=True)
            yield Relation(
                [Member(kind.decode(), str(ref), role) for kind, ref, role in rows], tags
            )


def _parse_pbf(unpacked_path: Path, path: Path) -> tuple[Any, Any, dict[str, Any]]:
    import pyrosm

    try:
        with warnings.catch_warnings(action="ignore"):
            reader = pyrosm.OSM(str(unpacked_path), engine="in_memory", progress=False)
            nodes, segments = reader.get_network(
                "driving", nodes=True, custom_filter={"highway": list(rules.STREETS)},
                tags_to_keep=list(rules.WAY_TAGS),
            )  # fmt: skip
    except MemoryError:
        raise
    except Exception as error:  # protobuf, zlib and pyrosm each raise their own kind
        raise InputError(f"{path} is not a valid OSM PBF ({error}). Fetch it again.") from error
    # pyrosm's public methods give only the relations that have a shape.
    return nodes, segments, reader._relations or {}


def _street_map(
    ways: list[Way],
    nodes: dict[int, Node],
    relations: Iterable[Relation],
    path: Path,
    spec: MapSpec,
) -> RawMap:
    pieces, clipped = [], 0
    for number, way in enumerate(ways):
        for start, end in pairwise(way.nodes):
            if start not in nodes or end not in nodes:
                clipped += 1
            elif start != end:
                pieces.append((start, end, number))
    if not pieces:
        raise InputError(f"{path} has no roads that a car may drive. Use a wider extract.")
    tail, head, way_of = np.array(pieces).T
    # Most ways share their tags with many others.
    tag_sets: dict[tuple[tuple[str, str], ...], int] = {}
    tag_set_of = np.array(
        [tag_sets.setdefault(tuple(way.tags.items()), len(tag_sets)) for way in ways]
    )
    rows = pd.DataFrame(list(map(dict, tag_sets))).astype("category").take(tag_set_of[way_of])
    # Each piece is a street of its own, even where two ways lie on the same nodes.
    rows = rows.assign(**{"from": tail, "to": head, "way": np.arange(len(rows))})
    points = pd.DataFrame(
        [{key: node.tags[key] for key in _NODE_TAGS & node.tags.keys()} for node in nodes.values()]
    ).assign(id=list(nodes), x=[n.lon for n in nodes.values()], y=[n.lat for n in nodes.values()])
    directed = directed_edges(points, rows, False, [])
    directed["way"] = np.array([way.id for way in ways], object)[way_of[directed["source_row"]]]
    restrictions = read_relations(relations if obeys_turns(spec) else (), directed)
    raw = merge_pieces(points, directed, restrictions, spec)
    if OUTSIDE_TAG in raw.nodes:
        raw.nodes["outside"] = raw.nodes[OUTSIDE_TAG].notna()
    if clipped:
        raw.warnings.append(f"{clipped:,} road pieces end outside the extract and were left out.")
    return raw
