"""How long each edge takes to drive."""

import re
from collections.abc import Callable
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.compiled import Floats
from jitney.maps.rules import tag_values
from jitney.maps.spec import MapSpec

CLASS_SPEEDS_KPH = {
    "motorway": 100, "motorway_link": 60, "trunk": 80, "trunk_link": 50, "primary": 50,
    "primary_link": 40, "secondary": 50, "secondary_link": 40, "tertiary": 40, "tertiary_link": 30,
    "unclassified": 30, "residential": 30, "road": 30, "living_street": 10, "service": 15,
}  # fmt: skip
_UNKNOWN_CLASS_KPH = 30
_KPH_PER_UNIT = {"": 1.0, "mph": 1.609344, "knots": 1.852}
_IMPLICIT_KPH = {
    "none": 130, "motorway": 120, "trunk": 100, "rural": 90, "urban": 50, "living_street": 10,
    "walk": 7, "bicycle_road": 30, "nsl_single": 96, "nsl_dual": 112, "nsl_restricted": 48,
}  # fmt: skip
_NATIONAL_KPH = {  # where a country differs from those
    "at:rural": 100, "at:motorway": 130, "be:motorway": 120, "be-vlg:rural": 70, "be-bru:rural": 70,
    "be-bru:urban": 30, "by:urban": 60, "by:motorway": 110, "ch:rural": 80, "de:rural": 100,
    "de:living_street": 7, "de:motorway": 130, "dk:rural": 80, "fr:rural": 80, "fr:motorway": 130,
    "nl:rural": 80, "no:rural": 80, "no:motorway": 110, "pl:motorway": 140, "ro:motorway": 130,
    "ru:urban": 60, "ru:living_street": 20, "ru:motorway": 110, "za:urban": 60, "za:rural": 100,
    "gb:motorway": 112, "uk:motorway": 112,
}  # fmt: skip


def limit_kph(maxspeed: object) -> float:
    """The mean of the speed limits in a `maxspeed` tag; NaN if it has none."""
    speeds = []
    for value in tag_values(maxspeed):
        if number := re.search(r"(\d+(?:[.,]\d+)?)\s*(mph|knots|)", value):
            speeds.append(float(number[1].replace(",", ".")) * _KPH_PER_UNIT[number[2]])
        elif (zone := value.rpartition(":")[2]) in _IMPLICIT_KPH:
            speeds.append(_NATIONAL_KPH.get(value, _IMPLICIT_KPH[zone]))
    speeds = [speed for speed in speeds if speed > 0]
    return fmean(speeds) if speeds else np.nan


def drive_times(edges: pd.DataFrame, spec: MapSpec) -> tuple[Floats, dict[str, int]]:
    """Seconds for each edge, and how many edges took theirs from which source."""
    at_one_kph = edges["length_m"].to_numpy(np.float64) * 3.6
    if spec.speed_kph:
        return at_one_kph / spec.speed_kph, {"map.speed_kph": len(edges)}
    classes = CLASS_SPEEDS_KPH | spec.class_speeds_kph

    def class_kph(highway: object) -> float:
        return fmean([classes.get(n, _UNKNOWN_CLASS_KPH) for n in tag_values(highway) or [""]])

    sources = {}
    if spec.use_file_times:
        speeds = edges["speed_kph"].to_numpy(np.float64)
        sources["the file's times"] = edges["travel_time_s"].to_numpy(np.float64)
        sources["the file's speeds"] = at_one_kph / np.where(speeds > 0, speeds, np.nan)
    sources["speed limits"] = at_one_kph / per_distinct(edges["maxspeed"], limit_kph)
    sources["road classes"] = at_one_kph / per_distinct(edges["highway"], class_kph)
    seconds, counts = np.full(len(edges), np.nan), {}
    for source, offered in sources.items():
        taken = np.isnan(seconds) & np.isfinite(offered) & (offered >= 0)
        if taken.any():
            seconds[taken], counts[source] = offered[taken], int(taken.sum())
    return seconds, counts


def per_distinct(tags: "pd.Series[Any]", read: Callable[[str], float]) -> Floats:
    """Apply `read` to a column of tags, once for each distinct value."""
    codes, distinct = pd.factorize(tags.astype(object).fillna("").map(str))
    return np.array([read(tag) for tag in distinct], np.float64)[codes]
