"""How long each edge takes to drive."""

import re
from collections.abc import Callable
from functools import lru_cache
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Floats
from jitney.maps.network.rules import DIRECTIONS, LIMIT_KEYS, Tags, tag_values
from jitney.maps.spec import MapSpec

CLASS_SPEEDS_KPH = {
    "motorway": 100, "motorway_link": 60, "trunk": 80, "trunk_link": 50, "primary": 50,
    "primary_link": 40, "secondary": 50, "secondary_link": 40, "tertiary": 40, "tertiary_link": 30,
    "unclassified": 30, "residential": 30, "road": 30, "living_street": 10, "service": 15,
}  # fmt: skip
_UNKNOWN_CLASS_KPH = 30
_MPH = 1.609344
_KPH_PER_UNIT = {"": 1.0, "mph": _MPH, "mp/h": _MPH, "knots": 1.852}
_IMPLICIT_KPH = {
    "none": 130, "motorway": 130, "expressway": 110, "trunk": 110, "rural": 90, "urban": 50,
    "living_street": 10, "walk": 7, "bicycle_road": 30, "nsl_single": 60 * _MPH,
    "nsl_dual": 70 * _MPH, "nsl_restricted": 30 * _MPH,
}  # fmt: skip
_NATIONAL_KPH = {  # where a country differs from those
    "ar:urban": 40, "ar:rural": 110, "at:rural": 100, "at:trunk": 100, "be:motorway": 120,
    "be-vlg:rural": 70, "be-bru:rural": 70, "be-bru:urban": 30, "bg:motorway": 140, "by:urban": 60,
    "by:motorway": 110, "ca-on:rural": 80, "ch:rural": 80, "ch:trunk": 100, "ch:motorway": 120,
    "de:rural": 100, "de:living_street": 7, "dk:rural": 80, "es:trunk": 90, "fr:rural": 80,
    "gb:motorway": 70 * _MPH, "lv:living_street": 20, "nl:rural": 80, "nl:trunk": 100,
    "no:rural": 80, "no:motorway": 110, "ph:urban": 40, "ph:rural": 80, "ph:motorway": 100,
    "pl:rural": 100, "pl:expressway": 120, "pl:motorway": 140, "ro:trunk": 100, "ru:urban": 60,
    "ru:living_street": 20, "ru:motorway": 110, "uk:motorway": 70 * _MPH, "za:urban": 60,
    "za:rural": 100,
}  # fmt: skip
_MPH_COUNTRIES = ("gb:", "uk:", "us:")
# `source:maxspeed` also holds notes, such as "survey 2019", and numbers of road signs.
_ZONE = re.compile(r"([a-z]{2}(-\w+)?:([a-z_]+|(zone:?)?\d0)|\d{1,3}( ?mph)?)")


def speed_limit(tags: Tags, backward: bool) -> str:
    """The value of the first tag that gives a speed limit for one direction; empty if none does."""
    for key in LIMIT_KEYS:
        for name in filter(tags.__contains__, (f"{key}:{DIRECTIONS[backward]}", key)):
            value = tags[name]
            if key in ("source:maxspeed", "maxspeed:type"):
                value = ";".join(filter(_ZONE.fullmatch, tag_values(value)))
            if limit_kph(value) > 0:
                return value
    return ""


def limit_kph(maxspeed: object) -> float:
    """The mean of the speed limits in a `maxspeed` tag; NaN if it has none."""
    speeds = [speed for speed in map(_one_limit_kph, tag_values(maxspeed)) if speed > 0]
    return fmean(speeds) if speeds else np.nan


@lru_cache(maxsize=4096)
def _one_limit_kph(value: str) -> float:
    if number := re.search(r"(\d+(?:[.,]\d+)?)\s*(mph|mp/h|knots|)", value):
        unit = number[2] or ("mph" if value.startswith(_MPH_COUNTRIES) else "")
        return float(number[1].replace(",", ".")) * _KPH_PER_UNIT[unit]
    return _NATIONAL_KPH.get(value) or _IMPLICIT_KPH.get(value.rpartition(":")[2], 0)


def drive_times(edges: pd.DataFrame, spec: MapSpec) -> tuple[Floats, dict[str, int]]:
    """Seconds for each edge, and how many edges took theirs from which source."""
    seconds_at_1_kph = edges["length_m"].to_numpy(np.float64) * 3.6
    if spec.speed_kph:
        return seconds_at_1_kph / spec.speed_kph, {"map.speed_kph": len(edges)}
    classes = CLASS_SPEEDS_KPH | spec.class_speeds_kph

    def class_kph(highway: object) -> float:
        return fmean([classes.get(n, _UNKNOWN_CLASS_KPH) for n in tag_values(highway) or [""]])

    sources = {}
    if spec.use_file_times:
        speeds = edges["speed_kph"].to_numpy(np.float64)
        sources["the file's times"] = edges["travel_time_s"].to_numpy(np.float64)
        sources["the file's speeds"] = seconds_at_1_kph / np.where(speeds > 0, speeds, np.nan)
    sources["speed limits"] = seconds_at_1_kph / per_distinct(edges["maxspeed"], limit_kph)
    sources["road classes"] = seconds_at_1_kph / per_distinct(edges["highway"], class_kph)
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
