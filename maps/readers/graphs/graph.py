"""Graphs with osmnx's attributes, as node and edge tables."""

import ast
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.files.tables import column_key, match_columns
from jitney.maps.network import rules
from jitney.maps.network.raw_map import RawMap
from jitney.maps.readers.attributes.access import with_nested_tags
from jitney.maps.readers.attributes.columns import COORDINATES, EDGE_ALIASES, UNITLESS_SPEEDS
from jitney.maps.readers.attributes.directed_edges import EDGE_TAGS, REVERSE_COLUMNS
from jitney.maps.readers.attributes.links import map_of_links
from jitney.maps.readers.attributes.roles import (
    MatchedTable,
    edge_aliases,
    find_columns,
    ignored_column_warnings,
    not_ignored,
)
from jitney.maps.spec import NODES, MapSpec

if TYPE_CHECKING:
    import networkx as nx

_NUMBERS = ("length_m", "travel_time_s", "speed_kph", *REVERSE_COLUMNS.values())


def _keys(roles: Iterable[str]) -> set[str]:
    return {column_key(name) for role in roles for name in EDGE_ALIASES.get(role, ())}


_NUMBER_KEYS = _keys(_NUMBERS) | set(map(column_key, UNITLESS_SPEEDS))
# The graph itself says what these would, and osmnx repeats it in attributes.
_STRUCTURE_KEYS = _keys(("from", "to", "in_graph")) | {"key"}
_ORIENTED_KEYS = _keys(("reversed", "direction", "dir_flag"))
_ONEWAY_KEYS = _keys(("oneway",))
_KEYS = (_keys(EDGE_ALIASES) - _STRUCTURE_KEYS) | _NUMBER_KEYS | {
    column_key(name) for names in (("crs", "from"), rules.NODE_TAGS, *COORDINATES) for name in names
}  # fmt: skip
_key = lru_cache(maxsize=1024)(column_key)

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


def is_read(attribute: object, spec: MapSpec) -> bool:
    """Whether an attribute of a graph, a node or an edge is of any use."""
    key = column_key(attribute)
    return key in _KEYS or key in map(column_key, filter(None, spec.columns.values()))


def map_of_graph(
    graph: GraphTables, spec: MapSpec, name: str, unread: Iterable[str] = ()
) -> RawMap:
    """The map of a graph's tables. `unread` names the edge attributes that were skipped."""
    others = (other for other in unread if column_key(other) not in _STRUCTURE_KEYS)
    names = list(dict.fromkeys([*graph.edges, *others]))
    aliases = edge_aliases(spec)
    del aliases["from"], aliases["to"]
    usable = [column for column in names if column in graph.edges or not is_read(column, spec)]
    columns = find_columns(name, usable, aliases, [], spec) | {"from": "from", "to": "to"}
    rows = pd.DataFrame({role: _as_role(graph.edges[c], role, name) for role, c in columns.items()})
    rows = with_nested_tags(rows, not_ignored(EDGE_TAGS, spec))
    unused = [column for column in names if column not in columns.values()]
    nodes = graph.nodes[["id", "x", "y", *not_ignored(graph.nodes.columns[3:], spec)]]
    metadata = {"crs": graph.crs} if graph.crs else {}
    raw = map_of_links(nodes, MatchedTable(rows, columns, unused), metadata, spec, name)
    raw.warnings += ignored_column_warnings([*names, *graph.nodes], spec, name)
    return raw


def _as_role(column: "pd.Series[Any]", role: str, name: str) -> "pd.Series[Any]":
    if role not in _NUMBERS:
        is_number = pd.api.types.is_float_dtype(column)
        return column.map("{:g}".format, "ignore").astype(object) if is_number else column
    numbers = _numbers(column)
    if numbers.isna().all() and column.notna().any():
        raise InputError(
            f"{name}: {column.name} is {column.dropna().iloc[0]!r}, which is not a number. "
            f'Correct it, or set map.columns.{role} = "" to ignore it.'
        )
    return numbers


def _numbers(values: "pd.Series[Any]") -> "pd.Series[float]":
    try:
        return pd.to_numeric(values, errors="coerce").astype(float)
    except (TypeError, OverflowError):  # a list among them, or a whole number beyond any float
        return pd.to_numeric(values.map(str), errors="coerce").astype(float)


def tables_of_graph(graph: "nx.Graph[Any]", name: str) -> GraphTables:
    """The tables of any networkx graph, with every attribute that map.columns could name."""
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
    points: list[tuple[str, Attributes]], links: Iterable[Link], crs: object,
    spec: MapSpec | None = None,
) -> GraphTables:  # fmt: skip
    """The tables of these nodes and edges. With `spec`, they have only what it would read."""
    nodes = _node_table(points, spec)
    links = list(map(_oriented, links))
    edges = pd.DataFrame([(link.tail, link.head) for link in links], columns=["from", "to"])
    edges["in_graph"] = ["directed" if link.directed else "undirected" for link in links]
    attributes = [link.attributes for link in links]
    names = _names(attributes)
    geometry_name = match_columns(names, {"": EDGE_ALIASES["geometry"]}).get("", "geometry")
    columns = {"geometry": _attribute_column(attributes, geometry_name)}
    named = set(map(column_key, spec.columns.values())) if spec else set()
    for name in names:
        key = column_key(name)
        if name == geometry_name or key in _STRUCTURE_KEYS or (spec and not is_read(name, spec)):
            continue
        values = _attribute_column(attributes, name)
        if key in _NUMBER_KEYS and key not in named:
            if (numbers := _numbers(values)).notna().any():
                columns[name] = numbers
        elif key in _KEYS or spec or values.dropna().map(pd.api.types.is_scalar).all():
            columns[name] = values.map(str, "ignore")
    return GraphTables(nodes, pd.concat([edges, pd.DataFrame(columns)], axis=1), _crs(crs))


def _node_table(points: list[tuple[str, Attributes]], spec: MapSpec | None) -> pd.DataFrame:
    attributes = [data for _, data in points]
    names = _names(attributes)
    own = spec.columns if spec else {}
    wanted = ({"x": [own.get("x") or x], "y": [own.get("y") or y]} for x, y in COORDINATES)
    found = [match_columns(names, pair) for pair in wanted]
    pairs = [(pair["x"], pair["y"]) for pair in found if len(pair) == 2]
    nodes = pd.DataFrame(
        [(node, *_position(data, pairs)) for node, data in points],
        columns=["id", "x", "y"],
        dtype=object,
    )
    nodes = nodes.assign(
        id=nodes["id"].infer_objects(), x=_numbers(nodes["x"]), y=_numbers(nodes["y"])
    )
    for tag, name in match_columns(names, {tag: [tag] for tag in rules.NODE_TAGS}).items():
        nodes[tag] = _attribute_column(attributes, name).map(str, "ignore")
    return nodes


def _names(rows: list[Attributes]) -> list[str]:
    return sorted(name for name in set().union(*rows) if name and isinstance(name, str))


def _attribute_column(rows: list[Attributes], name: str) -> "pd.Series[Any]":
    return pd.Series([data.get(name) for data in rows], dtype=object)


def _oriented(link: Link) -> Link:
    """Point an undirected edge away from the start that osmnx recorded, or make it two-way."""
    if link.directed:
        return link
    start = str(link.attributes.get("from"))
    if start == link.head:
        return link._replace(tail=link.head, head=link.tail)
    if start == link.tail:
        return link
    # Without a start, nothing that depends on the edge's direction can be trusted.
    keys = {name: _key(name) for name in link.attributes}
    kept = {name: link.attributes[name] for name, key in keys.items() if key not in _ORIENTED_KEYS}
    two_way = {name: "no" for name, key in keys.items() if key in _ONEWAY_KEYS}
    return link._replace(attributes=kept | two_way)


def _position(data: Attributes, pairs: Sequence[tuple[str, str]]) -> tuple[Any, Any]:
    for x, y in pairs:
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
        except (SyntaxError, ValueError, AttributeError, TypeError):
            return text
        return " ".join(f"+{key}" if value is True else f"+{key}={value}" for key, value in terms)
    return text
