"""Building a map from the rows of an edge table or graph: units, access and directions."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from jitney.maps.network import rules
from jitney.maps.network.raw_map import RawMap
from jitney.maps.readers.attributes.access import closed_to_cars, without_land_use
from jitney.maps.readers.attributes.columns import LIMIT_COLUMNS
from jitney.maps.readers.attributes.directed_edges import REVERSE_COLUMNS, directed_edges
from jitney.maps.readers.attributes.directions import with_oneway
from jitney.maps.readers.attributes.link_types import highway_from_link_types
from jitney.maps.readers.attributes.roles import MatchedTable, is_free_flow_time
from jitney.maps.readers.attributes.unused_columns import unused_column_warnings
from jitney.maps.spec import MapSpec
from jitney.maps.units import KPH, METRES, SECONDS, unit_in

_ROUNDING_KPH = 1


def map_of_links(
    nodes: pd.DataFrame, links: MatchedTable, metadata: Mapping[str, str], spec: MapSpec, name: str,
    *, streets: bool = False,
) -> RawMap:  # fmt: skip
    """The map of these nodes and links. `metadata` has the keys of GMNS's `config.csv`.

    If the rows are `streets`, they are two-way unless they, or map.directed, say otherwise.
    """
    directed = False if streets and spec.directed is None else spec.directed
    rows, warnings = links.rows, unused_column_warnings(links, spec, name)
    rows = with_oneway(rows, links.columns, spec.directed, name, warnings)
    rows = without_land_use(rows, name, warnings)
    rows["closed"] = np.where(closed_to_cars(rows, name, warnings), rules.MARKED_CLOSED, "")
    if (classes := highway_from_link_types(rows, spec)) is not None:
        rows["type_class"] = classes
        rows["closed"] = rows["closed"].mask(
            (classes == "service") & (rows["closed"] == ""), rules.SERVICE
        )
    file_unit = _tagged_speed_unit(rows, links.columns, spec, name, warnings) or metadata.get(
        "speed", ""
    )
    speed_unit = _convert_units(rows, links.columns, file_unit, spec)
    return RawMap(
        nodes,
        directed_edges(nodes, rows, directed, warnings),
        metadata.get("crs"),
        warnings,
        edges_name=name,
        length_unit=_stated_unit(links.columns.get("length_m", "")),
        claimed_length_unit=unit_in(metadata.get("long_length", ""), METRES),
        gmns=links.columns["from"].lower() in ("from_node_id", "from_node_"),
        speeds_follow_lengths="speed_kph" in rows and not speed_unit,
        times_without_unit=_times_without_unit(links.columns, spec),
        unused_columns=links.unused,
    )


def _times_without_unit(columns: Mapping[str, str], spec: MapSpec) -> str | None:
    column = columns.get("travel_time_s", "")
    known = spec.time_unit or unit_in(column, SECONDS) or "travel_time_s" in spec.columns
    return column if is_free_flow_time(column) and not known else None


def _tagged_speed_unit(
    rows: pd.DataFrame, columns: Mapping[str, str], spec: MapSpec, name: str, warnings: list[str]
) -> str | None:
    """The speeds' unit, judged by the raw tags such as "35 mph" that osm2gmns keeps."""
    column = columns.get("speed_kph", "")
    if "speed_as_tagged" not in rows or not column or spec.speed_unit or unit_in(column, KPH):
        return None
    tagged = rows["speed_as_tagged"].astype("string").str.extract(r"(?i)^(\d+) ?mph$")[0]
    mph, speeds = tagged.astype(float).to_numpy(), rows["speed_kph"].to_numpy(np.float64)
    as_mph, as_kph = speeds == mph, np.abs(speeds - mph * KPH["mph"]) <= _ROUNDING_KPH
    if as_mph.sum() <= as_kph.sum():
        return "kph" if as_kph.any() else None
    if others := int(((speeds > 0) & ~as_mph).sum()):
        warnings.append(
            f"{name}: {columns['speed_as_tagged']!r} shows that {as_mph.sum():,} speeds are in "
            f"mph, so the other {others:,} were read as mph too. Convert any that are in km/h, and "
            'set map.speed_unit = "mph" to confirm the unit.'
        )
    return "mph"


def _stated_unit(column: str) -> str | None:
    """The unit in a length column's name. `length_m` states none: any graph is stored under it."""
    return None if column == "length_m" else unit_in(column, METRES)


def _convert_units(
    rows: pd.DataFrame, columns: Mapping[str, str], file_unit: str, spec: MapSpec
) -> str | None:
    """Turn times into seconds and speeds into km/h; give the speeds' unit, if it is known."""
    if "travel_time_s" in rows:
        unit = spec.time_unit or unit_in(columns["travel_time_s"], SECONDS) or "s"
        _scale(rows, "travel_time_s", SECONDS[unit])
    for role in columns.keys() & LIMIT_COLUMNS:
        if (unit := spec.speed_unit or unit_in(columns[role], KPH) or "kph") != "kph":
            limits = {cell: _limit_in_kph(cell, unit) for cell in rows[role].dropna().unique()}
            rows[role] = rows[role].map(limits)
    if "speed_kph" not in rows:
        return None
    name = columns["speed_kph"]
    speed_unit = spec.speed_unit or unit_in(name, KPH) or unit_in(file_unit, KPH)
    if speed_unit is None and "speed_kph" in spec.columns:
        speed_unit = "kph"
    _scale(rows, "speed_kph", KPH[speed_unit or "kph"])
    return speed_unit


def _scale(rows: pd.DataFrame, role: str, factor: float) -> None:
    for column in filter(rows.__contains__, (role, REVERSE_COLUMNS[role])):
        rows[column] *= factor


def _limit_in_kph(cell: str, unit: str) -> str:
    """Convert the bare numbers in a speed limit. A number with its own unit is left alone."""
    bare = r"(?<![\w.:])\d+(\.\d+)?(?=\s*($|[;|'\"\]]|,\s))"
    return re.sub(bare, lambda number: f"{float(number[0]) * KPH[unit]:f}", cell)
