"""GraphML from any version of osmnx, as a networkx graph.

osmnx 2 refuses old saves, and both it and networkx hold the whole document in memory, which for
a region is several gigabytes. So the file is read an element at a time.
"""

import sys
from pathlib import Path
from typing import IO
from xml.etree import ElementTree

import networkx as nx

from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import MAP_BYTES, NODES
from jitney.maps.files.sources import unpacked
from jitney.maps.readers.graph import ATTRIBUTES, read_graph
from jitney.maps.readers.raw import RawMap


def read_graphml(path: Path) -> RawMap:
    """The roads in a GraphML file, plain or packed."""
    with unpacked(path, MAP_BYTES) as stream:  # count first, so that a refusal takes no memory
        blocks = iter(lambda: stream.read(2**20), b"")
        NODES.check(sum(block.count(b"<node ") for block in blocks), path)
    try:
        with unpacked(path, MAP_BYTES) as stream:
            graph = _parse(stream)
    except (ElementTree.ParseError, KeyError) as error:
        raise InputError(f"{path} is not valid GraphML ({error}). Save it again.") from error
    return read_graph(graph, str(path))


def _parse(stream: IO[bytes]) -> "nx.MultiGraph[str]":
    graph: nx.MultiGraph[str] = nx.MultiGraph()
    names: dict[str | None, str] = {}
    holder = None

    def data(element: ElementTree.Element) -> dict[str, str]:
        children = ((names.get(child.get("key")), child.text) for child in element)
        return {name: sys.intern(text) for name, text in children if name and text}

    for event, element in ElementTree.iterparse(stream, events=("start", "end")):
        tag = element.tag.rpartition("}")[2]
        if event == "start":
            if tag == "graph" and holder is None:
                holder = element
                graph = nx.MultiDiGraph() if element.get("edgedefault") == "directed" else graph
        elif tag == "key" and element.get("attr.name") in ATTRIBUTES:
            names[element.attrib["id"]] = element.attrib["attr.name"]
        elif tag == "data" and names.get(element.get("key")) == "crs":
            graph.graph["crs"] = element.text
        elif tag in ("node", "edge") and holder is not None:
            if tag == "node":
                graph.add_node(element.attrib["id"], **data(element))
            else:
                ends = [sys.intern(element.attrib[end]) for end in ("source", "target")]
                graph.add_edges_from([(ends[0], ends[1], data(element))])
            del holder[:]
    return graph
