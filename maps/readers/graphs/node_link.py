"""networkx's node-link JSON."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import shapely

from jitney.maps.files.errors import InputError
from jitney.maps.network.raw_map import RawMap
from jitney.maps.readers.graphs.graph import Link, graph_tables, map_of_graph
from jitney.maps.readers.simulators.simulator_links import LINKS
from jitney.maps.spec import NODES, MapSpec

_ENDS = ("source", "target")


def read_node_link(document: dict[str, Any], spec: MapSpec, path: Path) -> RawMap:
    """The graph that `networkx.node_link_graph` would give, with its edges under either name."""
    nodes = _objects(document, "nodes", ("id",), path)
    edges = _objects(document, "links" if "links" in document else "edges", _ENDS, path)
    NODES.check(len(nodes), path)
    LINKS.check(len(edges), path)
    warnings: list[str] = []
    ids = [_node_id(node["id"]) for node in nodes]
    ends = _ends(edges, ids, path, warnings)
    directed = _is_directed(document, spec, path, warnings)
    links = [
        Link(tail, head, directed, edge | {"geometry": _line(edge.get("geometry"))})
        for (tail, head), edge in zip(ends, edges, strict=True)
    ]
    metadata = document.get("graph")
    crs = metadata.get("crs") if isinstance(metadata, dict) else None
    graph = graph_tables(list(zip(ids, nodes, strict=True)), links, crs, spec)
    raw = map_of_graph(graph, spec, str(path), sorted(set().union(*edges)))
    raw.warnings[:0] = warnings
    return raw


def _objects(
    document: dict[str, Any], key: str, required: tuple[str, ...], path: Path
) -> list[dict[str, Any]]:
    remedy = "Save the graph with networkx.node_link_data."
    items = document.get(key)
    if not items or not isinstance(items, list):
        raise InputError(f"{path} has no list of {key}. {remedy}")
    for number, item in enumerate(items, 1):
        for name in required:
            if not isinstance(item, dict) or item.get(name) is None:
                raise InputError(f"{path}: item {number} of {key!r} has no {name!r}. {remedy}")
    return items


def _node_id(node: object) -> str:
    """A node's id as text. JSON turns a tuple into a list, and some writers turn 7 into 7.0."""
    if isinstance(node, float) and node.is_integer():
        return str(int(node))
    return str(tuple(node) if isinstance(node, list) else node)


def _ends(
    edges: list[dict[str, Any]], ids: list[str], path: Path, warnings: list[str]
) -> list[list[str]]:
    """Each edge's two node ids. networkx 1 and D3 give positions in the node list instead."""
    ends = [[_node_id(edge[end]) for end in _ENDS] for edge in edges]
    named, by_position = set().union(*ends), {str(k): name for k, name in enumerate(ids)}
    if named <= set(ids) or not named <= by_position.keys():
        return ends
    warnings.append(
        f"{path}: the links name nodes that it does not have, and were read as positions in the "
        "list of nodes, as networkx 1 wrote them. If they are ids, add the missing nodes."
    )
    return [[by_position[end] for end in pair] for pair in ends]


def _is_directed(document: dict[str, Any], spec: MapSpec, path: Path, warnings: list[str]) -> bool:
    stated = document.get("directed", spec.directed)
    if stated is None:
        warnings.append(
            f"{path} does not say whether it is directed, so its links are two-way. "
            "Set map.directed to false to confirm that, or to true."
        )
    elif stated not in (True, False):
        raise InputError(f"{path}: directed is {stated!r}. Write true or false, without quotes.")
    return bool(stated)


def _line(geometry: object) -> object:
    """An edge's geometry, which may be WKT, GeoJSON or a list of points."""
    points = geometry.get("coordinates") if isinstance(geometry, dict) else geometry
    if isinstance(points, list):
        with suppress(ValueError, TypeError, shapely.errors.GEOSException):
            return shapely.LineString(points)
    return geometry
