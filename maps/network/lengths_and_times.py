"""Giving every edge a length and a travel time, with warnings about implausible values."""

import numpy as np
import pandas as pd

from jitney.maps.files.errors import InputError, suggest
from jitney.maps.network.edges import LONGEST_TICKS, TICKS_PER_S
from jitney.maps.network.projection import Projection, line_lengths_m
from jitney.maps.network.raw_map import RawMap
from jitney.maps.network.rules import tag_values
from jitney.maps.network.speeds import CLASS_SPEEDS_KPH, drive_times, per_distinct
from jitney.maps.spec import MapSpec
from jitney.maps.units import KPH, METRES, SECONDS, fitting_time_unit, length_unit

_EQUATOR_M = 40_075_000
_MIN_PLAUSIBLE_KPH, _MAX_PLAUSIBLE_KPH = 2, 200
_TIME_WORDS = {"s": "seconds", "min": "minutes", "h": "hours"}


def add_lengths_and_times(
    edges: pd.DataFrame, raw: RawMap, projection: Projection, spec: MapSpec, *, name: str,
    warnings: list[str],
) -> tuple[pd.DataFrame, dict[str, int]]:  # fmt: skip
    """The edges with `ticks`, sorted by tail, head and time; and a count by source of time."""
    name = raw.edges_name or name
    if raw.times_from is None:
        edges = _in_metres(edges, raw, projection, spec, name=name, warnings=warnings)
        if raw.times_without_unit and spec.use_file_times and not spec.speed_kph:
            edges = _in_seconds(edges, f"{name}: the column {raw.times_without_unit!r}", warnings)
        seconds, times_from = drive_times(edges, spec)
        warnings += _merged_limit_warnings(edges, times_from)
    else:
        seconds, times_from = edges["travel_time_s"].to_numpy(np.float64), raw.times_from
    if (longest_m := edges["length_m"].max()) > _EQUATOR_M:
        raise InputError(
            f"{name}: an edge is {longest_m / 1000:.6g} km long. Correct its length, or check "
            "map.length_unit."
        )
    if seconds.max() * TICKS_PER_S > LONGEST_TICKS:
        raise InputError(
            f"{name}: an edge takes {seconds.max() / 3600:,.6g} hours to drive. "
            "Check map.length_unit and map.time_unit, and leave closed roads out."
        )
    edges = edges.assign(ticks=np.maximum(1, np.rint(seconds * TICKS_PER_S)))
    return edges.sort_values(["from", "to", "ticks", "length_m"]), times_from


def _in_metres(
    edges: pd.DataFrame, raw: RawMap, projection: Projection, spec: MapSpec, *, name: str,
    warnings: list[str],
) -> pd.DataFrame:  # fmt: skip
    stated, geometric_m = edges["length_m"].to_numpy(np.float64), line_lengths_m(edges["geometry"])
    unit = length_unit(
        stated, geometric_m, spec.length_unit or raw.length_unit, claimed=raw.claimed_length_unit,
        feet_likely=raw.gmns or projection.in_feet, name=name, warnings=warnings,
    )  # fmt: skip
    usable = np.isfinite(stated) & (stated >= 0)
    edges = edges.assign(length_m=np.where(usable, stated * METRES[unit], geometric_m))
    if raw.speeds_follow_lengths and spec.use_file_times and not spec.speed_kph:
        speed_unit = "mph" if unit in ("ft", "mi") or projection.in_feet else "kph"
        edges["speed_kph"] *= KPH[speed_unit]
        warnings.append(
            f"{name} does not say what its speeds are in; they were read as {speed_unit}. "
            f'Set map.speed_unit = "{speed_unit}" to confirm that, or to the right unit.'
        )
    return edges


def _in_seconds(edges: pd.DataFrame, column: str, warnings: list[str]) -> pd.DataFrame:
    times = edges["travel_time_s"].to_numpy(np.float64)
    unit = fitting_time_unit(times, edges["length_m"].to_numpy(np.float64))
    if unit is None:
        warnings.append(
            f"{column} was not used, since it gives no usual speed in seconds, minutes or hours. "
            'Set map.time_unit to use it, or map.columns.travel_time_s = "" to ignore it.'
        )
        return edges.assign(travel_time_s=np.nan)
    warnings.append(
        f"{column} gives usual speeds as {_TIME_WORDS[unit]}, and was read so. "
        f'Set map.time_unit = "{unit}" to confirm that, or to the right unit.'
    )
    return edges.assign(travel_time_s=times * SECONDS[unit])


def _merged_limit_warnings(edges: pd.DataFrame, times_from: dict[str, int]) -> list[str]:
    """Warn of edges with several speed limits: a simplified graph omits where each applies."""
    if "speed limits" not in times_from:
        return []
    count = int(per_distinct(edges["maxspeed"], lambda tag: tag.startswith("[")).sum())
    message = (
        f"{count:,} edges join pieces with different speed limits, and take their mean. "
        "For exact times use the OSM file, map.place, or a graph that is not simplified."
    )
    return [message] if count else []


def speed_warnings(edges: pd.DataFrame, spec: MapSpec, times_from: dict[str, int]) -> list[str]:
    """Warnings about an implausible mean speed, and about unknown classes in the scenario."""
    found = []
    kph = 3.6 * edges["length_m"].sum() * TICKS_PER_S / edges["ticks"].sum()
    if kph > _MAX_PLAUSIBLE_KPH or (kph < _MIN_PLAUSIBLE_KPH and "the file's times" in times_from):
        found.append(
            f"The roads average {kph:,.1f} km/h. Are the map's travel times in seconds? "
            "If not, set map.time_unit."
        )
    classes = {name for tag in edges["highway"].map(str).unique() for name in tag_values(tag)}
    for name in sorted(spec.class_speeds_kph.keys() - classes - CLASS_SPEEDS_KPH.keys()):
        found.append(
            f"map.class_speeds_kph: no road is {name!r}. {suggest(name, CLASS_SPEEDS_KPH)}"
        )
    return found
