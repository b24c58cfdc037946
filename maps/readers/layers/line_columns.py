"""A layer's attributes as the columns of an edge table."""

from pathlib import Path

import pandas as pd

from jitney.maps.files.tables import Table
from jitney.maps.readers.attributes.access import with_nested_tags
from jitney.maps.readers.attributes.directed_edges import EDGE_TAGS
from jitney.maps.readers.attributes.roles import (
    MatchedTable,
    edge_aliases,
    find_columns,
    ignored_column_warnings,
    not_ignored,
)
from jitney.maps.readers.tables import parse_columns
from jitney.maps.spec import MapSpec

_ENDS = ("from", "to")


def line_columns(
    table: pd.DataFrame, spec: MapSpec, path: Path, warnings: list[str]
) -> MatchedTable:
    """The attributes under the names of their roles."""
    source = Table(path, list(table.columns))
    aliases = edge_aliases(spec)
    del aliases["geometry"]
    required = _ENDS if any(map(spec.columns.get, _ENDS)) else ()
    columns = find_columns(source, source.names, aliases, required, spec)
    if not columns.keys() >= set(_ENDS):
        columns = {role: name for role, name in columns.items() if role not in _ENDS}
    rows = pd.DataFrame({role: table[name] for role, name in columns.items()}, table.index)
    rows = parse_columns(rows, source, columns, [*_ENDS, "way"], spec)
    rows = with_nested_tags(rows, not_ignored(EDGE_TAGS, spec))
    if "oneway" in rows:
        rows["oneway"] = _oneway(rows, path, warnings)
    warnings += ignored_column_warnings(source.names, spec, path)
    return MatchedTable(rows, columns, source.unused(columns))


def _oneway(rows: pd.DataFrame, path: Path, warnings: list[str]) -> "pd.Series[str]":
    """Translate Esri's FT and TF, and Geofabrik's F and T, which could also be false and true."""
    cells = rows["oneway"].str.lower()
    codes = {"ft": "1", "tf": "-1"}
    if cells.isin(codes).any() and (count := (cells == "n").sum()):
        warnings.append(
            f"{path}: {count:,} lines have N beside FT or TF for oneway, and were read as two-way. "
            "If N means closed, leave them out."
        )
    if "fclass" in rows or (cells == "b").any():
        codes |= {"f": "1", "t": "-1"}
    return cells.replace(codes)
