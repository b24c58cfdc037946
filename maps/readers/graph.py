"""Graphs with osmnx's attributes, as node and edge tables."""

import ast
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from jitney.maps import rules
from jitney.maps.files.tables import column_key, match_columns
from jitney.maps.readers.columns import BARE_SPEEDS, EDGE_ALIASES, MARKS
from jitney.maps.readers.links import Columns, edge_aliases, map_of_links
from jitney.maps.readers.raw import RawMap
from jitney.maps.readers.tagged import EDGE_TAGS
from jitney.maps.spec import NODES, MapSpec

if TYPE_CHECKING:
    import networkx as nx

_COORDINATE_NAMES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))
_NUMBERS = {
    "length": "length_m",
    **{
        name: name
        for name in (*EDGE_ALIASES["travel_time_s"], *EDGE_ALIASES["speed_kph"], *BARE_SPEEDS)
        if not name.endswith("_ab")  # only a table's row has a value for each direction
    },
}
_TEXTS = {
    "osmid": "way",
    **{name: name for name in ("reversed", *EDGE_TAGS, *MARKS)},
    **{name: name for role in ("maxspeed", "two_way") for name in EDGE_ALIASES[role]},
}
_ATTRIBUTES = {
    "crs", "geometry", "from", *_NUMBERS, *_TEXTS, *rules.NODE_TAGS,
    *(name for pair in _COORDINATE_NAMES for name in pair),
}  # fmt: skip
_KEYS = set(map(column_key, _ATTRIBUTES))

Attributes = Mapping[str, Any]


class Link(NamedTuple):
    """An edge of a graph."""

    tail: str
    head: str
    directed: bool
    attributes: Attributes


class GraphTables(NamedTuple):
    """A graph's nodes and edges, a row each."""

    nodes: pd.DataFrame
    edges: pd.DataFrame
    crs: str | None


def is_read(attribute: object) -> bool:
    """Whether an attribute of a graph, a node or an edge is of any use."""
    return column_key(attribute) in _KEYS


def map_of_graph(graph: GraphTables, spec: MapSpec, name: str) -> RawMap:
    """The map that these tables would give as files."""
    columns = match_columns(list(graph.edges.columns), edge_aliases(spec))
    rows = pd.DataFrame({role: graph.edges[column] for role, column in columns.items()})
    links = Columns(rows, columns, [c for c in graph.edges.columns if c not in columns.values()])
    return map_of_links(graph.nodes, links, {"crs": graph.crs} if graph.crs else {}, spec, name)


def tables_of_graph(graph: "nx.Graph[Any]", name: str) -> GraphTables:
    """Take osmnx's attributes from any networkx graph."""
    NODES.check(len(graph), name)
    # networkx keeps a GraphML file's defaults apart.
    node_default, edge_default = (graph.graph.get(f"{k}_default", {}) for k in ("node", "edge"))
    return graph_tables(
        [(str(node), node_default | data) for node, data in graph.nodes(data=True)],
        [
            Link(str(tail), str(head), graph.is_directed(), edge_default | data)
            for tail, head, data in graph.edges(data=True)
        ],
        graph.graph.get("crs"),
    )


def graph_tables(
    points: list[tuple[str, Attributes]], links: Iterable[Link], crs: object
) -> GraphTables:
    """The tables of these nodes and edges."""
    nodes = pd.DataFrame(
        [(node, *_position(data)) for node, data in points], columns=["id", "x", "y"]
    )
    nodes[["x", "y"]] = nodes[["x", "y"]].apply(pd.to_numeric, errors="coerce")
    _add_texts(nodes, [data for _, data in points], {tag: tag for tag in rules.NODE_TAGS})
    links = list(map(_oriented, links))
    edges = pd.DataFrame([link[:2] for link in links], columns=["from", "to"])
    edges["in_graph"] = ["directed" if link.directed else "undirected" for link in links]
    attributes = [link.attributes for link in links]
    edges["geometry"] = pd.Series([data.get("geometry") for data in attributes], dtype=object)
    for column, values in _gathered(attributes, _NUMBERS):
        if not (numbers := pd.to_numeric(values, errors="coerce")).isna().all():
            edges[column] = numbers
    _add_texts(edges, attributes, _TEXTS)
    return GraphTables(nodes, edges, _crs(crs))


def _add_texts(table: pd.DataFrame, rows: list[Attributes], columns: Mapping[str, str]) -> None:
    for column, values in _gathered(rows, columns):
        table[column] = values.map(str, "ignore")


def _gathered(
    rows: list[Attributes], columns: Mapping[str, str]
) -> Iterator[tuple[str, "pd.Series[Any]"]]:
    present = sorted(name for name in set().union(*rows) if isinstance(name, str))
    found = match_columns(present, {column: [name] for name, column in columns.items()})
    for column, name in found.items():
        yield column, pd.Series([data.get(name) for data in rows], dtype=object)


def _oriented(link: Link) -> Link:
    """osmnx's undirected graphs remember which end a street starts from; others are two-way."""
    if link.directed:
        return link
    start = str(link.attributes.get("from"))
    if start == link.head:
        return link._replace(tail=link.head, head=link.tail)
    if start == link.tail:
        return link
    # Without a start, nothing that depends on the edge's direction can be trusted.
    kept = {key: value for key, value in link.attributes.items() if key != "reversed"}
    return link._replace(attributes=kept | {"oneway": "no"} if "oneway" in kept else kept)


def _position(data: Attributes) -> tuple[Any, Any]:
    for x, y in _COORDINATE_NAMES:
        if x in data and y in data:
            return data[x], data[y]
    position = data.get("pos", ())
    is_point = isinstance(position, tuple | list) and len(position) > 1
    return (position[0], position[1]) if is_point else (None, None)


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
