"""Node and edge tables: FleetPy's layout, osmnx's, pyrosm's, GMNS, or any with named columns."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from jitney.maps import rules
from jitney.maps.files.cells import Cells, cell_text, identifier_text
from jitney.maps.files.errors import InputError
from jitney.maps.files.tables import Table, match_columns, open_table
from jitney.maps.files.text import read_text
from jitney.maps.readers.columns import EDGE_ALIASES, NODE_ALIASES, NUMBERS
from jitney.maps.readers.marks import marked_closed, with_packed_tags
from jitney.maps.readers.raw import RawMap
from jitney.maps.readers.tagged import EDGE_TAGS, directed_edges
from jitney.maps.spec import NODES, MapSpec
from jitney.maps.speeds import per_distinct
from jitney.maps.units import KPH, METRES, SECONDS, unit_in

_DIRECTIONS = ("", *rules.TWO_WAY, *rules.ONE_WAY, *rules.AGAINST)
_BARE_SPEEDS = ["speed", "speed_limit", "freespeed"]


class _Read(NamedTuple):
    rows: pd.DataFrame
    columns: dict[str, str]  # role -> the file's column
    unused: list[str]


def read_tables(paths: list[Path], spec: MapSpec) -> RawMap:
    """Read the node table, the edge table and, if there is a third path, what it says of them."""
    about = _about(paths[2]) if len(paths) > 2 else {}
    aliases = dict(EDGE_ALIASES)
    if spec.speed_unit:
        aliases["speed_kph"] = aliases["speed_kph"] + _BARE_SPEEDS
    points = _read(paths[0], NODE_ALIASES, ["id", "x", "y"], spec)
    links = _read(paths[1], aliases, ["from", "to"], spec)
    nodes = with_packed_tags(points.rows, rules.NODE_TAGS)
    rows, name = with_packed_tags(links.rows, EDGE_TAGS), str(paths[1])
    warnings = _doubts(nodes, links, name)
    _check_directions(rows, name)
    rows["closed"] = np.where(marked_closed(rows, name, warnings), rules.MARKED, "")
    speed_unit = _convert_units(rows, links.columns, about.get("speed", ""), spec)
    return RawMap(
        nodes,
        directed_edges(nodes, rows, spec.directed, warnings),
        about.get("crs"),
        warnings,
        edges_name=name,
        length_unit=_stated_unit(links.columns.get("length_m", "")),
        claimed_length_unit=unit_in(about.get("long_length", ""), METRES),
        gmns=links.columns["from"].lower() == "from_node_id",
        speeds_follow_lengths="speed_kph" in rows and not speed_unit,
        unused_columns=list(dict.fromkeys(points.unused + links.unused)),
    )


def _about(path: Path) -> dict[str, str]:
    """FleetPy's `crs.info`, or the first row of GMNS's `config.csv`."""
    text = read_text(path).strip()
    said = next(csv.DictReader(text.splitlines()), {}) if path.suffix == ".csv" else {"crs": text}
    return {key: value for key, value in said.items() if value and value != "unknowncrs"}


def _stated_unit(column: str) -> str | None:
    """`length_m` is also what the lengths of a graph from Python are stored under."""
    return None if column == "length_m" else unit_in(column, METRES)


def _convert_units(
    rows: pd.DataFrame, columns: Mapping[str, str], config_speed: str, spec: MapSpec
) -> str | None:
    """Turn times into seconds and speeds into km/h; give the speeds' unit, if it is known."""
    if "travel_time_s" in rows:
        unit = spec.time_unit or unit_in(columns["travel_time_s"], SECONDS) or "s"
        rows["travel_time_s"] *= SECONDS[unit]
    if "maxspeed" in columns and (spec.speed_unit or unit_in(columns["maxspeed"], KPH)) == "mph":
        rows["maxspeed"] = rows["maxspeed"].str.replace(r"^([\d.]+)$", r"\1 mph", regex=True)
    if "speed_kph" not in rows:
        return None
    name = columns["speed_kph"]
    speed_unit = spec.speed_unit or unit_in(name, KPH) or unit_in(config_speed, KPH)
    if speed_unit is None and "speed_kph" in spec.columns:
        speed_unit = "kph"
    rows["speed_kph"] *= KPH[speed_unit or "kph"]
    return speed_unit


def _doubts(nodes: pd.DataFrame, links: _Read, name: str) -> list[str]:
    doubts = []
    if "stop_only" in nodes:
        count = (~nodes["stop_only"].str.lower().isin([*rules.TWO_WAY, ""])).sum()
        doubts += [f"{count:,} nodes are marked stop-only; cars may drive through them."] * bool(
            count
        )
    speeds = match_columns(links.unused, {"speed": _BARE_SPEEDS})
    if speeds and links.columns.keys().isdisjoint(("speed_kph", "travel_time_s")):
        doubts.append(
            f"{name}: the column {speeds['speed']!r} was not used, since its unit is unknown. "
            'Set map.speed_unit to "kph", "mph" or "mps".'
        )
    return doubts


def _check_directions(rows: pd.DataFrame, name: str) -> None:
    if "oneway" in rows and "in_graph" not in rows:
        known = per_distinct(rows["oneway"], lambda c: rules.oneway({"oneway": c}) in _DIRECTIONS)
        if len(unknown := rows["oneway"][known == 0].str.lower()):
            raise InputError(
                f"{name}, row {unknown.index[0]}: oneway is {unknown.iloc[0]!r}. "
                "Write yes, no or -1."
            )


def _read(
    path: Path, aliases: Mapping[str, list[str]], required: list[str], spec: MapSpec
) -> _Read:
    named: dict[str, list[str]] = {r: [name] for r, name in spec.columns.items() if r in aliases}
    if "id" in aliases:
        named.pop("highway", None)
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
    rows = _parsed(pd.concat(chunks), table, columns, [*required, "way"], spec)
    return _Read(rows, columns, table.unused(columns))


def _parsed(
    frame: pd.DataFrame, table: Table, columns: Mapping[str, str], ids: list[str], spec: MapSpec
) -> pd.DataFrame:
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
                    "a number. Correct it, or leave it empty."
                )
            frame[role] = values
        elif role != "tags":
            column = frame[role].map(str, "ignore") if frame[role].dtype == object else frame[role]
            frame[role] = cells.identifiers(column) if role in ids else identifier_text(column)
    return frame
