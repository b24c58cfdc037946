"""Whether a link's kind, in its maker's own words, is one for cars, and whether it is a class."""

import re

import pandas as pd

from jitney.maps.network import rules
from jitney.maps.network.speeds import CLASS_SPEEDS_KPH
from jitney.maps.network.units import words_of
from jitney.maps.readers.attributes.columns import KIND_COLUMNS
from jitney.maps.spec import MapSpec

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


def kind_is_for_cars(kind: str) -> bool | None:
    """None if its words leave a doubt, as those of "bike lane" do."""
    words = set(re.findall(r"[^\W\d_]+", words_of(kind)))
    # A list holds the pieces of one edge, and any of them closes it.
    if words & _ROADS and not kind.startswith("["):
        return True
    if _is_other_class(kind):
        return False
    others = {word for word in words - _VAGUE if word in _OTHERS or _is_other_class(word)}
    if not others:
        return True
    return False if words <= others | _NEUTRAL else None


def classes_of_kinds(rows: pd.DataFrame, spec: MapSpec) -> "pd.Series[str] | None":
    """For links without a `highway`, the first column of kinds that mostly holds known classes."""
    if "highway" in spec.columns or ("highway" in rows and rows["highway"].fillna("").ne("").any()):
        return None
    known = CLASS_SPEEDS_KPH.keys() | spec.class_speeds_kph.keys()
    for column in filter(rows.__contains__, KIND_COLUMNS):
        cells = rows[column].astype(object).fillna("").astype(str)
        classes = cells.map({cell: _as_class(cell) for cell in cells.unique()})
        counts = classes.value_counts().drop("", errors="ignore")
        roads = counts[[not _is_other_class(name) for name in counts.index]]
        timed = roads[[not known.isdisjoint(rules.tag_values(name)) for name in roads.index]]
        if timed.sum() * 2 > roads.sum() or not spec.class_speeds_kph.keys().isdisjoint(
            roads.index
        ):
            return classes
    return None


def _as_class(kind: str) -> str:
    """SUMO writes `highway.primary`, and people `Living Street`."""
    name = kind.strip().lower().removeprefix("highway.")
    return joined if (joined := name.replace(" ", "_")) in CLASS_SPEEDS_KPH else name


def _is_other_class(name: str) -> bool:
    return rules.closure({"highway": name}, False) in (rules.NO_ROAD, rules.NOT_FOR_CARS)
