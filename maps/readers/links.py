"""From the rows of an edge table or a graph to a map: their units, marks and directions."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from jitney.maps import rules
from jitney.maps.files.tables import match_columns
from jitney.maps.readers.columns import BARE_SPEEDS, EDGE_ALIASES
from jitney.maps.readers.directions import with_oneway
from jitney.maps.readers.marks import marked_closed, without_surroundings
from jitney.maps.readers.raw import RawMap
from jitney.maps.readers.tagged import BACK, directed_edges
from jitney.maps.spec import MapSpec
from jitney.maps.units import KPH, METRES, SECONDS, unit_in

_LIMITS = [tag for tag in rules.WAY_TAGS if "maxspeed" in tag]


class Columns(NamedTuple):
    """A table's rows, with each column under the name of its role."""

    rows: pd.DataFrame
    columns: dict[str, str]  # role -> the file's column
    unused: list[str]


def edge_aliases(spec: MapSpec) -> dict[str, list[str]]:
    """The names that each role goes by. A bare `speed` counts only once its unit is known."""
    bare = BARE_SPEEDS if spec.speed_unit else []
    return EDGE_ALIASES | {"speed_kph": EDGE_ALIASES["speed_kph"] + bare}


def map_of_links(
    nodes: pd.DataFrame, links: Columns, about: Mapping[str, str], spec: MapSpec, name: str,
    *, streets: bool = False,
) -> RawMap:  # fmt: skip
    """`about` is what the source says of itself, under the names of GMNS's `config.csv`.

    Rows that are `streets` are two-way unless they, or map.directed, say otherwise.
    """
    directed = False if streets and spec.directed is None else spec.directed
    rows, warnings = links.rows, _unused_speeds(links, name)
    rows = with_oneway(rows, links.columns, spec.directed, name, warnings)
    rows = without_surroundings(rows, name, warnings)
    rows["closed"] = np.where(marked_closed(rows, name, warnings), rules.MARKED, "")
    speed_unit = _convert_units(rows, links.columns, about.get("speed", ""), spec)
    return RawMap(
        nodes,
        directed_edges(nodes, rows, directed, warnings),
        about.get("crs"),
        warnings,
        edges_name=name,
        length_unit=_stated_unit(links.columns.get("length_m", "")),
        claimed_length_unit=unit_in(about.get("long_length", ""), METRES),
        gmns=links.columns["from"].lower() == "from_node_id",
        speeds_follow_lengths="speed_kph" in rows and not speed_unit,
    )


def _stated_unit(column: str) -> str | None:
    """`length_m` is also what the lengths of a graph are stored under."""
    return None if column == "length_m" else unit_in(column, METRES)


def _convert_units(
    rows: pd.DataFrame, columns: Mapping[str, str], config_speed: str, spec: MapSpec
) -> str | None:
    """Turn times into seconds and speeds into km/h; give the speeds' unit, if it is known."""
    if "travel_time_s" in rows:
        unit = spec.time_unit or unit_in(columns["travel_time_s"], SECONDS) or "s"
        _scale(rows, "travel_time_s", SECONDS[unit])
    for role in columns.keys() & _LIMITS:
        if (unit := spec.speed_unit or unit_in(columns[role], KPH) or "kph") != "kph":
            limits = {cell: _limit_in_kph(cell, unit) for cell in rows[role].dropna().unique()}
            rows[role] = rows[role].map(limits)
    if "speed_kph" not in rows:
        return None
    name = columns["speed_kph"]
    speed_unit = spec.speed_unit or unit_in(name, KPH) or unit_in(config_speed, KPH)
    if speed_unit is None and "speed_kph" in spec.columns:
        speed_unit = "kph"
    _scale(rows, "speed_kph", KPH[speed_unit or "kph"])
    return speed_unit


def _scale(rows: pd.DataFrame, role: str, factor: float) -> None:
    for column in filter(rows.__contains__, (role, BACK[role])):
        rows[column] *= factor


def _limit_in_kph(cell: str, unit: str) -> str:
    """A number that has a unit of its own keeps it."""
    bare = r"(?<![\w.:])\d+(\.\d+)?(?=\s*($|[;|'\"\]]|,\s))"
    return re.sub(bare, lambda number: f"{float(number[0]) * KPH[unit]:f}", cell)


def _unused_speeds(links: Columns, name: str) -> list[str]:
    speeds = match_columns(links.unused, {"speed": BARE_SPEEDS})
    if not speeds or not links.columns.keys().isdisjoint(("speed_kph", "travel_time_s")):
        return []
    return [
        f"{name}: the column {speeds['speed']!r} was not used, since its unit is unknown. "
        'Set map.speed_unit to "kph", "mph" or "mps".'
    ]
