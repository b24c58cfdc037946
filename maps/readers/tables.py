"""Node and edge tables: FleetPy's layout, osmnx's, pyrosm's, GMNS, or any with named columns."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from jitney.maps.files.cells import Cells, cell_text, identifier_text
from jitney.maps.files.errors import InputError
from jitney.maps.files.tables import Table, match_columns, open_table
from jitney.maps.files.text import read_text
from jitney.maps.network import rules
from jitney.maps.network.raw_map import RawMap
from jitney.maps.readers.attributes.access import with_nested_tags
from jitney.maps.readers.attributes.columns import MODE_COLUMNS, NODE_ALIASES, NUMBERS
from jitney.maps.readers.attributes.directed_edges import EDGE_TAGS
from jitney.maps.readers.attributes.links import map_of_links
from jitney.maps.readers.attributes.roles import (
    Aliases,
    MatchedTable,
    edge_aliases,
    find_columns,
    ignored_column_warnings,
    missing_roles,
    not_ignored,
)
from jitney.maps.spec import NODES, ROLES, MapSpec
from jitney.maps.turns.readers import gmns
from jitney.maps.turns.restrictions import obeys_turns


def read_tables(paths: list[Path], spec: MapSpec) -> RawMap:
    """Read the node table, the edge table, and any metadata and movements that follow them."""
    others = {path.name: path for path in paths[2:]}
    described = others.get("config.csv") or others.get("crs.info")
    metadata = _metadata(described) if described else {}
    movements = others.get("movement.csv") if obeys_turns(spec) else None
    aliases = edge_aliases(spec) | ({"link": ["link_id"]} if movements else {})
    points = _read(paths[0], NODE_ALIASES, ["id", "x", "y"], spec)
    links = _read(paths[1], aliases, ["from", "to"], spec)
    nodes = with_nested_tags(points.rows, not_ignored(rules.NODE_TAGS, spec))
    rows = with_nested_tags(links.rows, not_ignored(EDGE_TAGS, spec))
    names = [name for table in (points, links) for name in (*table.columns.values(), *table.unused)]
    raw = map_of_links(nodes, links._replace(rows=rows), metadata, spec, str(paths[1]))
    raw.warnings[:0] = _stop_only_warnings(nodes) + ignored_column_warnings(names, spec, paths[1])
    raw.unused_columns = list(dict.fromkeys(points.unused + links.unused))
    if movements:
        if "link" not in rows:
            raise InputError(f"{paths[1]} has no link_id, which {movements} needs. {gmns.REMEDY}")
        gmns.restrict(raw, rows["link"].tolist(), movements, spec)
        if by_time := others.get("movement_tod.csv"):
            gmns.count_conditional(raw, by_time, spec)
    return raw


def _stop_only_warnings(nodes: pd.DataFrame) -> list[str]:
    if "stop_only" not in nodes:
        return []
    count = (~nodes["stop_only"].str.lower().isin([*rules.TWO_WAY, ""])).sum()
    return [f"{count:,} nodes are marked stop-only; cars may drive through them."] * bool(count)


def _metadata(path: Path) -> dict[str, str]:
    """FleetPy's `crs.info`, or the first row of GMNS's `config.csv`."""
    values = _config(path) if path.suffix == ".csv" else {"crs": read_text(path).strip()}
    return {key: value for key, value in values.items() if value and value != "unknowncrs"}


def _config(path: Path) -> dict[str, str]:
    if path.stat().st_size < len("crs\n1"):  # too short to say anything
        return {}
    keys = {key: [key] for key in ("crs", "long_length", "speed")}
    table = open_table(path, lambda names: bool(match_columns(names, keys)))
    columns = match_columns(table.names, keys)
    table.keep_long_rows = True
    rows = next(table.chunks(columns), None) if columns else None
    return {} if rows is None else {key: identifier_text(rows[key]).iloc[0] for key in columns}


def _read(path: Path, aliases: Aliases, required: list[str], spec: MapSpec) -> MatchedTable:
    table = open_table(
        path, lambda names: not missing_roles(names, aliases, required, spec), spec.encoding
    )
    columns = find_columns(table, table.names, aliases, required, spec)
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
    rows = parse_columns(pd.concat(chunks), table, columns, [*required, "way", "link"], spec)
    return MatchedTable(rows, columns, table.unused(columns))


def parse_columns(
    frame: pd.DataFrame, table: Table, columns: Mapping[str, str], ids: list[str], spec: MapSpec
) -> pd.DataFrame:
    """The columns as numbers or as trimmed text, each by its role."""
    cells = Cells(table, "map", spec.decimal)
    for role, name in columns.items():
        if role == "geometry" and pd.api.types.infer_dtype(frame[role]) == "bytes":  # GeoParquet
            frame[role] = shapely.from_wkb(frame[role], on_invalid="ignore")
        elif role in NUMBERS:
            values = cells.numbers(frame[role])
            unread = frame[role][np.isnan(values) & (cell_text(frame[role]) != "")]
            if len(unread):
                raise InputError(
                    f"{table}, row {unread.index[0]}: {name} is {unread.iloc[0]!r}, which is not "
                    f"a number. Correct it or leave it empty{_how_to_ignore(role)}."
                )
            frame[role] = values
        elif role != "tags":
            column = frame[role].map(str, "ignore") if frame[role].dtype == object else frame[role]
            frame[role] = cells.identifiers(column) if role in ids else identifier_text(column)
            if role in MODE_COLUMNS:  # here "none" is a value
                text = column.astype("string").fillna("").str.strip()
                frame[role] = frame[role].mask(text.str.lower() == "none", text)
    return frame


def _how_to_ignore(role: str) -> str:
    optional = role in ROLES and role not in ("x", "y")
    return f', or set map.columns.{role} = "" to ignore the column' if optional else ""
