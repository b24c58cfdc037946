"""SUMO's connections, which list every turn that is allowed."""

from collections.abc import Sequence

from jitney.maps.files.xml_reader import Element
from jitney.maps.network.raw_map import RawMap
from jitney.maps.turns.readers.links import Links
from jitney.maps.turns.restrictions import MALFORMED

_TAXI_CLASSES = {"all", "passenger", "taxi"}


def admits_taxis(element: Element) -> bool:
    """Whether a lane or a connection is open."""
    if allowed := element.get("allow").split():
        return not _TAXI_CLASSES.isdisjoint(allowed)
    return _TAXI_CLASSES.isdisjoint(element.get("disallow").split())


class Connections:
    """Gathers edges and connections, in any order."""

    def __init__(self) -> None:
        self._closed_lanes: set[str] = set()
        self._internal: set[str] = set()
        self._connections: list[tuple[str, str, bool, tuple[str, ...]]] = []

    def add_edge(self, edge: Element, *, is_internal: bool) -> None:
        """Record which of an edge's lanes are closed to taxis."""
        if is_internal:
            self._internal.add(edge.get("id"))
        for index, lane in enumerate(child for child in edge.children if child.tag == "lane"):
            if not admits_taxis(lane):
                self._closed_lanes.add(f"{edge.get('id')}_{lane.get('index', str(index))}")
                self._closed_lanes.add(lane.get("id"))

    def add_connection(self, connection: Element) -> None:
        """Record a connection, with the lanes that it leaves, enters and crosses by."""
        start, end = connection.get("from"), connection.get("to")
        lanes = f"{start}_{connection.get('fromLane')}", f"{end}_{connection.get('toLane')}"
        via = (connection.get("via"),) if connection.get("via") else ()
        self._connections.append((start, end, admits_taxis(connection), lanes + via))

    def restrict(self, raw: RawMap, names: Sequence[str]) -> None:
        """Ban each turn without an open connection, unless the file lists no connections."""
        links, any_listed = Links(raw, names), False
        exits: dict[int, set[int]] = {edge: set() for edge in links.all_edges()}
        for start, end, is_open, lanes in self._connections:
            if start.startswith(":") or not self._internal.isdisjoint((start, end)):
                continue
            if not (turns := links.paths((start, end))):
                raw.restrictions.add(MALFORMED)
            for into, out in turns:
                any_listed = True
                if is_open and self._closed_lanes.isdisjoint(lanes):
                    exits[into].add(out)
        if any_listed:
            links.allow_only(exits)
