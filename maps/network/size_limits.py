"""Whether a car fits a road's height, width, length and weight limits, as OSM writes them."""

import re
from collections.abc import Mapping
from functools import lru_cache

# The car of OSRM's profile.
CAR_HEIGHT_M, CAR_WIDTH_M, CAR_LENGTH_M, CAR_WEIGHT_T = 2.0, 1.9, 4.8, 2.0

# For each dimension, the first of these keys that a way has decides.
_HEIGHT = ("maxheight:physical", "maxheight")
_WIDTH = ("maxwidth:physical", "maxwidth", "width", "est_width")
_LENGTH = ("maxlength",)
_WEIGHT = ("maxweightrating", "maxweight")
SIZE_KEYS = (*_HEIGHT, *_WIDTH, *_LENGTH, *_WEIGHT)
_ANY_KEY = {key + direction for key in SIZE_KEYS for direction in ("", ":forward", ":backward")}

_FOOT_M, _INCH_M = 0.3048, 0.0254
_METRES_OR_TONNES = {
    "'": _FOOT_M, "\u2032": _FOOT_M, "\u2019": _FOOT_M, "ft": _FOOT_M, "feet": _FOOT_M,
    '"': _INCH_M, "in": _INCH_M, "cm": 0.01,
    "kg": 0.001, "lbs": 0.00045359237, "lb": 0.00045359237, "st": 0.90718474,
}  # fmt: skip
_QUANTITY = re.compile(rf"(\d*\.?\d+)\s*({'|'.join(_METRES_OR_TONNES)}|)\s*(\d*)")


def car_fits(tags: Mapping[str, str], direction: str) -> bool:
    """Whether a car fits a way in a `direction`, which is "forward" or "backward"."""

    if tags.keys().isdisjoint(_ANY_KEY):
        return True

    def limit(keys: tuple[str, ...]) -> float:
        names = (name for key in keys for name in (f"{key}:{direction}", key))
        return _smallest(next((tags[name] for name in names if name in tags), ""))

    return (
        limit(_HEIGHT) >= CAR_HEIGHT_M
        and limit(_WIDTH) > CAR_WIDTH_M
        and limit(_LENGTH) >= CAR_LENGTH_M
        and limit(_WEIGHT) >= CAR_WEIGHT_T
    )


@lru_cache(maxsize=4096)
def _smallest(tag: str) -> float:
    """The limit in metres or tonnes; infinite if the tag has none, as with `default`."""
    # A simplified graph lists the values of an edge's pieces, and a car must pass them all.
    is_list = tag.startswith("[")
    pieces = re.split(r", |(?<=') (?=')", tag.strip("[]")) if is_list else [tag]
    values = [re.sub(r"^u?(['\"])(.*)\1$", r"\2", piece).replace("\\", "") for piece in pieces]
    # Tables write 0 for a limit that is not known.
    return min(filter(None, map(_quantity, values)), default=float("inf"))


def _quantity(text: str) -> float:
    text = re.sub(r",(?=\d{3}\s*(lb|kg))", "", text.lower())  # a thousands mark
    found = _QUANTITY.search(text.replace(",", "."))
    if not found or text.startswith("-"):
        return 0
    number, unit, inches = found.groups()
    factor = _METRES_OR_TONNES.get(unit, 1)
    return float(number) * factor + (float(inches or 0) * _INCH_M if factor == _FOOT_M else 0)
