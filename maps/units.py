"""Units of length, speed and time: read from a column's name, or inferred from the geometry."""

import re
from typing import Literal

import numpy as np

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Floats

LengthUnit = Literal["m", "km", "ft", "mi"]
SpeedUnit = Literal["kph", "mph", "mps"]
TimeUnit = Literal["s", "min", "h"]

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
KPH = {"kph": 1.0, "mph": 1.609344, "mps": 3.6}
SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}

_METRE, _PER, _HOUR = "met(er|re)s?", " ?(per|p|/)? ?", "(h|hr|hour)"
_SPELLINGS = {
    "km": f"km|kms|kilo{_METRE}", "ft": "ft|feet|foot", "mi": "mi|miles?", "m": f"m|{_METRE}",
    "kph": f"kph|(kms?|kilo{_METRE}){_PER}{_HOUR}", "mph": f"mph|(mi|miles?){_PER}{_HOUR}",
    "mps": f"mps|(m|{_METRE})( ?(per|/) ?| )(s|sec|second)",
    "min": "mins?|minutes?", "h": "h|hrs?|hours?", "s": "s|secs?|seconds?",
}  # fmt: skip
_QUANTITIES = "length|distance|time|duration|speed|limit"
_WORDS = {"km": "kilometres", "ft": "feet", "mi": "miles"}
# Bounds on circuity: a typical edge's stated length over the length of its geometry.
_MIN_FITTING, _MAX_FITTING = 0.9, 1.25
_FITS_CLOSELY = (0.97, 1.06)
_MANY_EDGES = 20
_MIN_PLAUSIBLE, _MAX_PLAUSIBLE = 0.8, 1.4
_MAX_CIRCUITY = 5
_IMPOSSIBLE = 0.35
_USUAL_KPH = (3, 180)  # a factor of 60 apart, so that only one unit of time can fit


def unit_in(name: str, units: dict[str, float]) -> str | None:
    """The one of these units that a column's name ends with, or that a word spells."""
    # Case can mislead, as in KmpH.
    spellings = (words_of(name), words_of(name.lower()))
    for unit in units:
        end = r"\b" if units is KPH else r"\W*$"  # a speed's unit is never another word
        pattern = rf"(\b|{_QUANTITIES})({_SPELLINGS[unit]}){end}"
        if any(re.search(pattern, words) for words in spellings):
            return unit
    return None


def words_of(name: str) -> str:
    """A name as lower-case words, split at underscores and at the capitals of CamelCase."""
    return re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", name).lower()


def fitting_time_unit(times: Floats, lengths_m: Floats) -> str | None:
    """The unit of these times that gives the typical edge a usual speed, if any does."""
    usable = (times > 0) & (lengths_m > 0)
    if not usable.any():
        return None
    kph = 3.6 * float(np.median(lengths_m[usable] / times[usable]))
    low, high = _USUAL_KPH
    return next((unit for unit, seconds in SECONDS.items() if low <= kph / seconds < high), None)


def length_unit(
    lengths: Floats, geometric_m: Floats, stated: str | None, *, claimed: str | None,
    feet_likely: bool, name: str, warnings: list[str],
) -> str:  # fmt: skip
    """The unit of `lengths`, judged against `geometric_m`, the lengths of the edges' lines.

    A `stated` unit is always used. A `claimed` one is replaced if another fits better.
    """
    usable = np.isfinite(lengths) & (lengths >= 0) & (geometric_m > 0)
    if not usable.any():
        return stated or claimed or "m"
    # Rounding distorts the lengths of short edges.
    usable &= geometric_m >= np.median(geometric_m[usable])
    ratio = float(np.median(lengths[usable] / geometric_m[usable]))
    if not stated and claimed and _MIN_FITTING <= ratio * METRES[claimed] <= _MAX_PLAUSIBLE:
        return claimed
    for other in () if stated else _WORDS:
        low, high = _MIN_FITTING, _MAX_FITTING
        if other == "ft" and not feet_likely:  # metres on winding roads could look the same
            low, high = _FITS_CLOSELY if usable.sum() >= _MANY_EDGES else (0, -1)
        if low <= ratio * METRES[other] <= high:
            warnings.append(
                f"{name}: the lengths fit the distances by air as {_WORDS[other]}, and were read "
                f'so. Set map.length_unit = "{other}" to confirm that, or to the right unit.'
            )
            return other
    unit = stated or "m"
    if not stated and claimed and _MIN_PLAUSIBLE <= ratio * METRES[claimed] <= _MAX_CIRCUITY:
        unit = claimed
    ratio *= METRES[unit]
    remedy = 'Set map.length_unit to "m", "km", "ft" or "mi", or map.crs for the coordinates.'
    if (
        ratio < _IMPOSSIBLE
        and np.sum(lengths[usable]) * METRES[unit] < _IMPOSSIBLE * geometric_m[usable].sum()
    ):
        raise InputError(
            f"{name}: its edges are far shorter than the distance between their ends. {remedy}"
        )
    if ratio < _MIN_PLAUSIBLE or (ratio > _MAX_PLAUSIBLE and not stated):
        warnings.append(f"{name}: lengths are {ratio:.2f} times the distance by air. {remedy}")
    return unit
