"""networkx graphs with osmnx's attributes."""

import ast
import re
from typing import Any

import networkx as nx
import pandas as pd

from jitney.maps.files.limits import NODES
from jitney.maps.readers.raw import RawMap, reversed_edges

_COORDINATE_NAMES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))
_NUMBER_NAMES = {"length": "length_m", "travel_time": "travel_time_s", "speed_kph": "speed_kph"}
ATTRIBUTES = {
    "crs", "maxspeed", "highway", "geometry", "oneway", "from", *_NUMBER_NAMES,
    *(name for pair in _COORDINATE_NAMES for name in pair),
}  # fmt: skip
"""All that is read of a graph, its nodes and its edges."""


def read_graph(graph: "nx.Graph[Any]", name: str) -> RawMap:
    """Take osmnx's attributes from any networkx graph; an undirected one is two-way."""
    NODES.check(len(graph), name)
    nodes = pd.DataFrame(
        [(str(node), *_position(data)) for node, data in graph.nodes(data=True)],
        columns=["id", "x", "y"],
    )
    nodes[["x", "y"]] = nodes[["x", "y"]].apply(pd.to_numeric, errors="coerce")
    rows = list(graph.edges(data=True))
    edges = pd.DataFrame({"from": [str(r[0]) for r in rows], "to": [str(r[1]) for r in rows]})
    for attribute in ("maxspeed", "highway", "geometry", *_NUMBER_NAMES):
        edges[attribute] = pd.Series([data.get(attribute) for *_, data in rows], dtype=object)
    for attribute, column in _NUMBER_NAMES.items():
        edges[column] = pd.to_numeric(edges[attribute], errors="coerce")
    if not graph.is_directed():
        # osmnx's undirected graphs remember which end a one-way street starts from.
        starts = [
            str(d.get("from")) if str(d.get("oneway")).lower() == "true" else "" for *_, d in rows
        ]
        along, against = edges["to"] != starts, edges["from"] != starts
        edges = pd.concat([edges[along], reversed_edges(edges[against])])
    return RawMap(nodes, edges, _crs(graph.graph.get("crs")))


def _position(data: dict[str, Any]) -> tuple[Any, Any]:
    for x, y in _COORDINATE_NAMES:
        if x in data and y in data:
            return data[x], data[y]
    position = data.get("pos")
    return (position[0], position[1]) if isinstance(position, tuple | list) else (None, None)


def _crs(stated: object) -> str | None:
    """Old osmnx wrote PROJ dictionaries, such as `{'init': 'epsg:4326'}`."""
    if stated is None:
        return None
    text = str(stated)
    if code := re.search(r"init\W+(epsg:\d+)", text, re.IGNORECASE):
        return code[1]
    if text.startswith("{"):
        try:
            terms = ast.literal_eval(text).items()
        except (SyntaxError, ValueError, AttributeError):
            return text
        return " ".join(f"+{key}" if value is True else f"+{key}={value}" for key, value in terms)
    return text
