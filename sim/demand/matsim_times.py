"""Times and durations as MATSim writes them."""

import math
import re

from jitney.maps.files.markup import Element

_CLOCK = re.compile(r"(\d{1,3}):([0-5]?\d)(?::([0-5]?\d(?:\.\d+)?))?")
_JAVA_DOUBLE = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|Infinity)")
_UNSET = ("", "undefined", "-Infinity")
LONGEST_S = 1e7
"""A later time in a plan is a date or a mistake."""


def seconds(element: Element, *names: str, most_s: float = LONGEST_S) -> float:
    """The first of these attributes that is set, or NaN. Hours go on past 24."""
    for name in names:
        if (text := element.get(name)) in _UNSET:
            continue
        if not 0 <= (time_s := parse_seconds(text)) <= most_s:
            raise element.fault(
                f"has {name}={text[:40]!r}. Write it like 07:30:00, or in seconds from midnight."
            )
        return time_s
    return math.nan


def parse_seconds(text: str) -> float:
    """Seconds from a time like 07:30 or a number like 2.7e+04, and NaN from anything else."""
    if time := _CLOCK.fullmatch(text):
        return 3600 * int(time[1]) + 60 * int(time[2]) + float(time[3] or 0)
    return float(text) if _JAVA_DOUBLE.fullmatch(text) else math.nan
