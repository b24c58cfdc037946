"""Warnings about the columns of a map that look as if they matter, and were not used."""

import re
from collections.abc import Iterator

from jitney.maps.files.tables import match_columns
from jitney.maps.readers.attributes.columns import (
    ACCESS_COLUMNS,
    DIRECTION_COLUMNS,
    LINK_TYPE_COLUMNS,
    UNITLESS_SPEEDS,
)
from jitney.maps.readers.attributes.roles import MatchedTable, not_ignored
from jitney.maps.spec import MapSpec
from jitney.maps.units import words_of

# For each key of map.columns: what the column would hold, and the words that suggest it.
_HINTS = {
    "maxspeed": ("speed limits", r"(speed|spd) ?lim|max ?(speed|spd)|posted|\bv ?max\b"),
    "speed_kph": ("speeds", r"speed|\b(spd|kph|kmh|mph|velocity)\b"),
    "travel_time_s": (
        "travel times", r"time\b|^free flow\b|\b(tt|fftt?|duration|minutes|seconds)\d*\b",
    ),
    "length_m": ("lengths", r"length|distance|\b(len|leng|dist|km|meters|metres)\b"),
    "oneway": ("directions", r"one ?way|two ?way|direction|(\b|traf|travel)dir\b"),
    "highway": ("road classes", r"class|highway|\bhwy\b"),
    "car_allowed": ("yes or no for cars", r"\b(cars?|autos?|driv\w+) (ok|open|permitted|flag)\b"),
    "allowed_uses": ("the modes that may use a link", r"\b(modes?|uses|allow(ed)?|tsys\w*)\b"),
}  # fmt: skip
_UNITS = {
    "maxspeed": ", and map.speed_unit unless they are in km/h",
    "speed_kph": ", and map.speed_unit unless they are in km/h",
    "travel_time_s": ", and map.time_unit unless they are in seconds",
    "highway": ", and map.class_speeds_kph unless they are OSM's",
}
# Columns for other traffic, about the record itself, or with one of OSM's rarer tags.
_IRRELEVANT = re.compile(
    r":|\b(bike|bicycle|cycle|walk|foot|ped|bus|transit|rail|truck|hgv|date|created?|updated?"
    r"|edit(ed)?|modified|start|end|source|id|name|units?|conditional)\b|datetime"
)


def unused_column_warnings(links: MatchedTable, spec: MapSpec, name: str) -> list[str]:
    """One warning for each thing that the map lacks and an unused column seems to give."""
    unused, wanted = (
        not_ignored(links.unused, spec),
        set(not_ignored(_missing_roles(links, spec), spec)),
    )
    warnings = []
    if "speed_kph" in wanted and (bare := match_columns(unused, {"speed": UNITLESS_SPEEDS})):
        wanted -= {"speed_kph", "maxspeed"}
        warnings.append(
            f"{name}: the column {bare['speed']!r} was not used, since its unit is unknown. "
            'Set map.speed_unit to "kph", "mph" or "mps".'
        )
    for column in unused:
        words = words_of(column)
        role = next(
            (role for role, (_, pattern) in _HINTS.items() if re.search(pattern, words)), ""
        )
        if role in wanted and not _IRRELEVANT.search(words):
            wanted.remove(role)
            content, _ = _HINTS[role]
            warnings.append(
                f"{name}: the column {column!r} was not used. If it holds {content}, set "
                f'map.columns.{role} = "{column}"{_UNITS.get(role, "")}. If not, set '
                f'map.columns.{role} = "".'
            )
    return warnings


def _missing_roles(links: MatchedTable, spec: MapSpec) -> Iterator[str]:
    """The roles that have no column, and for which one would change the map."""

    def has(*roles: str) -> bool:
        cells = (links.rows[role].dropna() for role in roles if role in links.rows)
        return any((column != "").any() for column in cells)

    if not spec.speed_kph and not (spec.use_file_times and has("travel_time_s", "speed_kph")):
        yield from ("travel_time_s", "speed_kph") if spec.use_file_times else ()
        if not has("maxspeed"):
            yield "maxspeed"
            if not has("highway", *LINK_TYPE_COLUMNS):
                yield "highway"
    if not has("length_m", "geometry"):
        yield "length_m"
    if spec.directed is None and not spec.symmetric and not has(*DIRECTION_COLUMNS):
        yield "oneway"
    if not has(*(role for role in ACCESS_COLUMNS if role not in LINK_TYPE_COLUMNS)):
        yield from ("car_allowed", "allowed_uses")
