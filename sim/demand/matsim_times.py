"""Times and durations as MATSim writes them."""

import math
import re

from jitney.maps.files.markup import Element

_TIME = re.compile(r"(\d{1,3}):([0-5]?\d)(?::([0-5]?\d(?:\.\d+)?))?|\d{1,7}(?:\.\d+)?")
_UNSET = ("", "undefined", "-Infinity")


def seconds(element: Element, *names: str) -> float:
    """The first of these attributes that is set, or NaN. Hours go on past 24."""
    for name in names:
        if (text := element.get(name)) in _UNSET:
            continue
        if not (time := _TIME.fullmatch(text)):
            raise element.fault(f"has {name}={text[:40]!r}. Write it like 07:30:00, or in seconds.")
        if time[1] is None:
            return float(text)
        return 3600 * int(time[1]) + 60 * int(time[2]) + float(time[3] or 0)
    return math.nan
