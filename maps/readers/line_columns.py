"""A layer's attributes as the columns of an edge table, through the habits of GIS files."""

import re
from pathlib import Path

import pandas as pd

from jitney.maps.files.tables import Table, column_key
from jitney.maps.readers.columns import MARKS
from jitney.maps.readers.links import Columns, edge_aliases
from jitney.maps.readers.marks import with_packed_tags
from jitney.maps.readers.tables import find_columns, parsed
from jitney.maps.readers.tagged import EDGE_TAGS
from jitney.maps.spec import MapSpec

_MORE_ALIASES = {
    "from": ["from_id", "fnode", "from_node_no", "start_node", "inode", "tnidf", "f_jnctid", "a"],
    "to": ["to_id", "tnode", "to_node_no", "end_node", "jnode", "tnidt", "t_jnctid", "b"],
    "highway": ["fclass"],
    "way": ["osm_id"],
    "tags": ["other_tags"],
}
_DBF_LETTERS = 10
_CUT_NAMES = {
    name[:_DBF_LETTERS]: name
    for name in (*MARKS, "travel_time", "speed_limit", "motor_vehicle", "bidirectional")
    if len(name) > _DBF_LETTERS and name != "link_type_name"
}


def line_columns(table: pd.DataFrame, spec: MapSpec, path: Path, warnings: list[str]) -> Columns:
    """The attributes under the names of their roles."""
    taken = {*table.columns, *map(column_key, spec.columns.values())}
    cut = {
        name: whole
        for name in table.columns
        if (whole := _CUT_NAMES.get(name.lower())) and taken.isdisjoint((whole, column_key(name)))
    }
    table = table.rename(columns=cut)
    aliases = {
        role: [*names, *_MORE_ALIASES.get(role, ())]
        for role, names in edge_aliases(spec).items()
        if role != "geometry"
    }
    source = Table(path, list(table.columns))
    ends = [] if spec.columns.keys().isdisjoint(("from", "to")) else ["from", "to"]
    columns = find_columns(source, aliases, ends, spec)
    if not {"from", "to"} <= columns.keys():
        columns = {role: name for role, name in columns.items() if role not in ("from", "to")}
    rows = pd.DataFrame({role: table[name] for role, name in columns.items()}, table.index)
    rows = parsed(rows, source, columns, ["from", "to", "way"], spec)
    if "tags" in rows:
        rows["tags"] = rows["tags"].astype(object).map(_unpacked_hstore)
    rows = with_packed_tags(rows, EDGE_TAGS)
    if "oneway" in rows:
        rows["oneway"] = _oneway(rows, path, warnings)
    return Columns(rows, columns, source.unused(columns))


def _unpacked_hstore(cell: object) -> object:
    """GDAL packs OSM's rarer tags, `oneway` among them, as `"key"=>"value"`."""
    if not isinstance(cell, str) or '"=>"' not in cell:
        return cell
    return dict(re.findall(r'"([^"]*)"=>"((?:[^"\\]|\\.)*)"', cell))


def _oneway(rows: pd.DataFrame, path: Path, warnings: list[str]) -> "pd.Series[str]":
    """Esri's FT and TF, and Geofabrik's F and T, which elsewhere could be false and true."""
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
