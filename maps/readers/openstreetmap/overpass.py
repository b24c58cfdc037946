"""OSM's ways and nodes in the forms that Overpass's `out` statement gives them.

With `out geom` a way has its nodes' coordinates, and with `out tags geom` it has no node ids.
A query with several `out` statements can list an element twice, once without its tags.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from jitney.maps.files.compression import unpacked
from jitney.maps.files.errors import InputError
from jitney.maps.network import rules
from jitney.maps.turns.readers.osm import Relation, is_restriction

QUERY_END = 'end the query with "(._;>;); out;", which gives the ways with their nodes and tags.'
_LARGEST_ID = 2**63 - 1


class Way(NamedTuple):
    """A street, by the ids of its nodes."""

    id: str
    nodes: tuple[int, ...]
    tags: rules.Tags


class Node(NamedTuple):
    """A point of a street, in degrees."""

    lon: float
    lat: float
    tags: rules.Tags


class Extract:
    """Gathers the streets of a file: first its ways, and then the nodes that they need."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.needed: set[int] = set()
        self.relations: dict[str | int, Relation] = {}
        self._ways: dict[tuple[str, tuple[int, ...]], Way] = {}
        self._nodes: dict[int, Node] = {}
        self._synthetic_ids: dict[str, int] = {}
        self._any_way = self._any_tags = False

    def wants_way(self, tags: rules.Tags, *, has_tags: bool) -> bool:
        """Whether a way is a street. `has_tags` also counts the tags that are not read."""
        self._any_way, self._any_tags = True, self._any_tags or has_tags
        return rules.is_street(tags)

    def add_way(self, name: Any, points: Iterable[tuple[Any, Any, Any]], tags: rules.Tags) -> None:
        """Each point is an id, a longitude and a latitude, any of which may be None."""
        nodes = []
        for ref, lon, lat in points:
            node = self._synthetic_id(lon, lat) if ref is None else node_id(ref)
            nodes.append(node)
            if lon is not None:
                self.add_node(node, lon, lat, {})
        self.needed.update(nodes)
        self._ways[str(name), tuple(nodes)] = Way(str(name), tuple(nodes), tags)

    def add_relation(self, name: Any, relation: Relation) -> None:
        """Keep a relation if it is a turn restriction."""
        if is_restriction(relation.tags):
            self.relations[len(self.relations) if name is None else str(name)] = relation

    def add_node(self, name: int, lon: Any, lat: Any, tags: rules.Tags) -> None:
        """Add a node, or merge it with a known one, whose position is kept if `lon` is None."""
        known = self._nodes.get(name)
        if known:
            tags = {**known.tags, **tags}
            lon, lat = (known.lon, known.lat) if lon is None else (lon, lat)
        if lon is None:
            return
        self._nodes[name] = Node(
            _degrees(lon, 180, "longitude"), _degrees(lat, 90, "latitude"), tags
        )

    def streets(self) -> tuple[list[Way], dict[int, Node]]:
        """The ways and their nodes. Raises `InputError` if the query left out what a map needs."""
        if not self._any_way:
            lack = "has no ways, and so no roads that a car may drive. Use a wider extract"
        elif not self._any_tags:
            lack = 'has ways without tags, as "out skel" and "out ids" give them. Fetch it again'
        elif self._ways and not self._nodes:
            lack = "has roads, but not the positions of their nodes. Fetch it again"
        else:
            return list(self._ways.values()), self._nodes
        raise InputError(f"{self._path} {lack}. With Overpass, {QUERY_END}")

    def _synthetic_id(self, lon: Any, lat: Any) -> int:
        """Points without ids are one node if they coincide. OSM's own ids are positive."""
        return self._synthetic_ids.setdefault(f"{lon} {lat}", -1 - len(self._synthetic_ids))


def node_id(value: Any) -> int:
    """An id as a number. Raises `ValueError` unless it is a whole number of 64 bits."""
    try:
        if abs(number := int(str(value))) <= _LARGEST_ID:
            return number
    except ValueError:
        pass
    raise ValueError(f"a node's id is {value!r:.40}, which is no whole number of 64 bits")


def _degrees(value: Any, most: float, axis: str) -> float:
    try:
        if abs(number := float(str(value))) <= most:
            return number
    except ValueError:
        pass
    raise ValueError(f"a node's {axis} is {'missing' if value is None else repr(value):.40}")


def refuse_partial(remark: str, path: Path) -> None:
    """Refuse an incomplete response. Overpass reports a timeout in a remark after its data."""
    if "error" in remark:
        raise InputError(
            f"{path} is only part of an Overpass reply ({remark.strip()}). "
            "Fetch it again, or ask for a smaller area."
        )


def refuse_csv(path: Path) -> None:
    """Refuse Overpass's `[out:csv]`, which is recognised by fields such as `@id` and `@lat`."""
    with unpacked(path) as stream:
        if re.search(rb"(^|[\t,;|])@(id|type|lat|lon|count)\b", stream.readline(4096)):
            raise InputError(
                f"{path} is a table from Overpass, which does not say how the roads join. Ask for "
                f"[out:xml] or [out:json], and {QUERY_END}"
            )
