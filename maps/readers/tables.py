"""Node and edge tables: FleetPy's layout, osmnx's, or any other with named columns."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from jitney.maps.files.cells import Cells, cell_text
from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import NODES
from jitney.maps.files.tables import match_columns, open_table
from jitney.maps.files.text import read_text
from jitney.maps.readers.raw import RawMap, reversed_edges
from jitney.maps.spec import MapSpec

_NODE_ALIASES = {
    "id": ["id", "node_index", "node_id", "osmid", "node"],
    "x": ["x", "pos_x", "lon", "longitude", "lng", "x_coord"],
    "y": ["y", "pos_y", "lat", "latitude", "y_coord"],
    "stop_only": ["is_stop_only"],
}
_EDGE_ALIASES = {
    "from": ["from", "from_node", "from_node_id", "u", "source"],
    "to": ["to", "to_node", "to_node_id", "v", "target"],
    "length_m": ["length_m", "length", "distance"],
    "travel_time_s": ["travel_time_s", "travel_time"],
    "speed_kph": ["speed_kph"],
    "maxspeed": ["maxspeed"],
    "highway": ["highway"],
    "oneway": ["oneway", "directed"],
    "geometry": ["geometry", "wkt"],
}
_NUMBERS = ("x", "y", "length_m", "travel_time_s", "speed_kph")
_NO = ["false", "no", "n", "0", "b", "both"]
_YES = ["true", "yes", "y", "1", ""]
_AGAINST = ["-1", "reverse"]


def read_tables(paths: list[Path], spec: MapSpec) -> RawMap:
    """Read the node table, the edge table and, if there is a third path, FleetPy's `crs.info`."""
    nodes = _read(paths[0], _NODE_ALIASES, ["id", "x", "y"], spec)
    edges = _read(paths[1], _EDGE_ALIASES, ["from", "to"], spec)
    if "oneway" in edges:
        edges = _by_direction(edges, paths[1])
    crs = read_text(paths[2]).strip() if len(paths) > 2 else ""
    raw = RawMap(nodes, edges, None if crs in ("", "unknowncrs") else crs)
    if "stop_only" in nodes and (count := (~nodes["stop_only"].str.lower().isin([*_NO, ""])).sum()):
        raw.warnings.append(f"{count:,} nodes are marked stop-only; cars may drive through them.")
    return raw


def _by_direction(edges: pd.DataFrame, path: Path) -> pd.DataFrame:
    oneway = edges["oneway"].str.lower()
    if len(unknown := oneway[~oneway.isin([*_YES, *_NO, *_AGAINST])]):
        raise InputError(
            f"{path}, row {unknown.index[0]}: oneway is {unknown.iloc[0]!r}. Write yes, no or -1."
        )
    return pd.concat([edges[~oneway.isin(_AGAINST)], reversed_edges(edges[~oneway.isin(_YES)])])


def _read(
    path: Path, aliases: Mapping[str, list[str]], required: list[str], spec: MapSpec
) -> pd.DataFrame:
    named: dict[str, list[str]] = {r: [name] for r, name in spec.columns.items() if r in aliases}
    aliases = {**aliases, **named}

    def missing(names: list[str]) -> list[str]:
        return [role for role in [*required, *named] if role not in match_columns(names, aliases)]

    table = open_table(path, lambda names: not missing(names), spec.encoding)
    if absent := missing(table.names):
        raise InputError(
            f"{path} has no column for {absent[0]!r}; its columns are {table.names}. "
            f"Name it with map.columns.{absent[0]}."
        )
    columns = match_columns(table.names, aliases)
    chunks = []
    for chunk in table.chunks(columns):
        chunks.append(chunk)
        NODES.check(sum(map(len, chunks)) if "id" in columns else 0, path)
    if table.long_rows:
        raise InputError(
            f"{path}, row {table.long_rows[0]} has more cells than the header. Mend the row."
        )
    if not chunks:
        raise InputError(f"{path} has a header and no rows. Give the whole table.")
    frame, cells = pd.concat(chunks), Cells(table, "map", spec.decimal)
    for role, name in columns.items():
        if role == "geometry" and pd.api.types.infer_dtype(frame[role]) == "bytes":  # GeoParquet
            frame[role] = shapely.from_wkb(frame[role], on_invalid="ignore")
            continue
        if role not in _NUMBERS:
            frame[role] = cells.identifiers(frame[role])
            continue
        values = cells.numbers(frame[role])
        unread = frame[role][np.isnan(values) & (cell_text(frame[role]) != "")]
        if len(unread):
            raise InputError(
                f"{path}, row {unread.index[0]}: {name} is {unread.iloc[0]!r}, which is not a "
                "number. Correct it, or leave it empty."
            )
        frame[role] = values
    return frame
