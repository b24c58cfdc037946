"""GraphML from any version of osmnx, or from other tools.

osmnx 2 refuses old saves, and both it and networkx hold the whole document in memory, which for
a region is several gigabytes. So the file is read an element at a time.
"""

import sys
from pathlib import Path
from xml.etree import ElementTree

from jitney.maps.files.compression import unpacked
from jitney.maps.files.limits import MAP_BYTES
from jitney.maps.files.xml_reader import Events, tree_events
from jitney.maps.network.raw_map import RawMap
from jitney.maps.readers.graphs.graph import (
    Attributes,
    GraphTables,
    Link,
    graph_tables,
    is_read,
    map_of_graph,
)
from jitney.maps.spec import NODES, MapSpec


def read_graphml(path: Path, spec: MapSpec) -> RawMap:
    """The roads in a GraphML file, which may be compressed."""
    with unpacked(path, MAP_BYTES) as stream:  # count first, so that a refusal takes no memory
        blocks = iter(lambda: stream.read(2**20), b"")
        NODES.check(sum(block.count(b"<node ") for block in blocks), path)
    with tree_events(path, MAP_BYTES, "GraphML", "Save it again.") as events:
        graph, unread = _parse(events, spec)
    return map_of_graph(graph, spec, str(path), unread)


def _parse(events: Events, spec: MapSpec) -> tuple[GraphTables, list[str]]:
    """The graph, and the names of the edge attributes that were not read."""
    unread: list[str] = []
    names: dict[str | None, str] = {}
    defaults: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {}}
    points: dict[str, Attributes] = {}
    links: list[Link] = []
    graph, directed = None, "false"

    def data(element: ElementTree.Element, kind: str) -> dict[str, str]:
        children = ((names.get(child.get("key")), child.text) for child in element)
        return defaults[kind] | {name: sys.intern(text) for name, text in children if name and text}

    for event, element in events:
        tag = element.tag.rpartition("}")[2]
        if event == "start":
            if tag == "graph" and graph is None:
                graph, directed = element, str(element.get("edgedefault") == "directed")
        elif tag == "key":
            if not is_read(name := element.get("attr.name", element.get("id", "")), spec):
                unread += [name] * (element.get("for") == "edge")
                continue
            names[element.attrib["id"]] = name
            for kind, values in defaults.items():
                default = (element.findtext("{*}default") or "").strip()
                if default and element.get("for", "all") in (kind, "all"):
                    values[name] = default
        elif tag == "data" and names.get(element.get("key")) == "crs" and element.text:
            defaults["graph"]["crs"] = element.text
        elif tag in ("node", "edge") and graph is not None:
            if tag == "node":
                points[element.attrib["id"]] = data(element, tag)
            else:
                tail, head = (sys.intern(element.attrib[end]) for end in ("source", "target"))
                is_directed = element.get("directed", directed).lower() in ("true", "1")
                links.append(Link(tail, head, is_directed, data(element, tag)))
            del graph[:]
    return graph_tables(list(points.items()), links, defaults["graph"].get("crs"), spec), unread
