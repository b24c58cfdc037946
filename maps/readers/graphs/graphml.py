"""GraphML from any version of osmnx, or from other tools.

osmnx 2 refuses old saves, and both it and networkx hold the whole document in memory, which for
a region is several gigabytes. So the file is read an element at a time.
"""

import sys
from pathlib import Path
from typing import IO
from xml.etree import ElementTree

from jitney.maps.files.compression import unpacked
from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import MAP_BYTES
from jitney.maps.files.xml_entities import check_declarations
from jitney.maps.readers.graphs.graph import (
    Attributes,
    GraphTables,
    Link,
    graph_tables,
    is_read,
    map_of_graph,
)
from jitney.maps.readers.raw import RawMap
from jitney.maps.spec import NODES, MapSpec


def read_graphml(path: Path, spec: MapSpec) -> RawMap:
    """The roads in a GraphML file, plain or packed."""
    with unpacked(path, MAP_BYTES) as stream:  # count first, so that a refusal takes no memory
        blocks = iter(lambda: stream.read(2**20), b"")
        NODES.check(sum(block.count(b"<node ") for block in blocks), path)
    try:
        check_declarations(path)
        with unpacked(path, MAP_BYTES) as stream:
            graph, unread = _parse(stream, spec)
    except InputError:
        raise
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        reason = f"an element has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is not valid GraphML ({reason}). Save it again.") from error
    return map_of_graph(graph, spec, str(path), unread)


def _parse(stream: IO[bytes], spec: MapSpec) -> tuple[GraphTables, list[str]]:
    """The graph, and the names of the edge attributes that were not read."""
    unread: list[str] = []
    names: dict[str | None, str] = {}
    defaults: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {}}
    points: dict[str, Attributes] = {}
    links: list[Link] = []
    holder, directed = None, "false"

    def data(element: ElementTree.Element, kind: str) -> dict[str, str]:
        children = ((names.get(child.get("key")), child.text) for child in element)
        return defaults[kind] | {name: sys.intern(text) for name, text in children if name and text}

    for event, element in ElementTree.iterparse(stream, events=("start", "end")):
        tag = element.tag.rpartition("}")[2]
        if event == "start":
            if tag == "graph" and holder is None:
                holder, directed = element, str(element.get("edgedefault") == "directed")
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
        elif tag in ("node", "edge") and holder is not None:
            if tag == "node":
                points[element.attrib["id"]] = data(element, tag)
            else:
                tail, head = (sys.intern(element.attrib[end]) for end in ("source", "target"))
                is_directed = element.get("directed", directed).lower() in ("true", "1")
                links.append(Link(tail, head, is_directed, data(element, tag)))
            del holder[:]
    return graph_tables(list(points.items()), links, defaults["graph"].get("crs"), spec), unread
