"""Whether a link's kind, in its maker's own words, is one for cars."""

import re

from jitney.maps import rules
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


def _is_other_class(name: str) -> bool:
    return rules.closure({"highway": name}, False) in (rules.NO_ROAD, rules.NOT_FOR_CARS)
