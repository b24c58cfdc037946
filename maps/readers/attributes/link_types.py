"""Interpreting free-text link types: whether cars may use them, and their `highway` class."""

import re

import pandas as pd

from jitney.maps.network import rules
from jitney.maps.network.speeds import CLASS_SPEEDS_KPH
from jitney.maps.readers.attributes.columns import LINK_TYPE_COLUMNS
from jitney.maps.readers.attributes.directed_edges import column_text
from jitney.maps.spec import MapSpec
from jitney.maps.units import words_of

_ROADS = {
    *rules.STREETS, "service", "living", "arterial", "collector", "local", "freeway", "expressway",
    "interstate", "car", "auto", "mixed",
} - {"road"}  # fmt: skip
_OTHERS = {
    "walk", "walking", "walkway", "foot", "footpath", "ped", "bike", "bikepath", "bicycle", "cycle",
    "cycling", "pathway", "greenway", "stairs", "stairway", "bus", "pt", "transit", "railroad",
    "train", "tramway", "metro", "monorail", "ferry", "ship", "artificial",
}  # fmt: skip
_NEUTRAL = {
    "highway", "road", "street", "way", "link", "line", "route", "connector", "access", "only",
    "shared", "multi", "use", "multiuse", "off", "grade", "light", "heavy", "commuter", "and",
}  # fmt: skip
_VAGUE = {"no", "boundary", "building", "power", "corridor", "services"}  # classes only when alone


def type_is_for_cars(link_type: str) -> bool | None:
    """Whether cars may use a link of this type; None if unclear, as for "bike lane"."""
    words = set(re.findall(r"[^\W\d_]+", words_of(link_type)))
    # A list holds the pieces of one edge, and any of them closes it.
    if words & _ROADS and not link_type.startswith("["):
        return True
    if _is_other_class(link_type):
        return False
    others = {word for word in words - _VAGUE if word in _OTHERS or _is_other_class(word)}
    if not others:
        return True
    return False if words <= others | _NEUTRAL else None


def highway_from_link_types(rows: pd.DataFrame, spec: MapSpec) -> "pd.Series[str] | None":
    """For a table without `highway`, the first link type column of mostly known classes."""
    if "highway" in spec.columns or ("highway" in rows and rows["highway"].fillna("").ne("").any()):
        return None
    known = CLASS_SPEEDS_KPH.keys() | spec.class_speeds_kph.keys()
    for column in filter(rows.__contains__, LINK_TYPE_COLUMNS):
        cells = column_text(rows, column)
        classes = cells.map({cell: _as_class(cell) for cell in cells.unique()})
        counts = classes.value_counts().drop("", errors="ignore")
        roads = counts[[not _is_other_class(name) for name in counts.index]]
        timed = roads[[not known.isdisjoint(rules.tag_values(name)) for name in roads.index]]
        if timed.sum() * 2 > roads.sum() or not spec.class_speeds_kph.keys().isdisjoint(
            roads.index
        ):
            return classes
    return None


def _as_class(link_type: str) -> str:
    """A link type as an OSM class. SUMO writes `highway.primary`, and people `Living Street`."""
    name = link_type.strip().lower().removeprefix("highway.")
    return joined if (joined := name.replace(" ", "_")) in CLASS_SPEEDS_KPH else name


def _is_other_class(name: str) -> bool:
    return rules.closure({"highway": name}, False) in (rules.NO_ROAD, rules.NOT_FOR_CARS)
