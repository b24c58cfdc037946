"""Times and durations as MATSim writes them."""

import math
import re
from functools import lru_cache

from jitney.maps.files.xml_reader import Element
from jitney.maps.tabular.times import time_of_day_s

_CLOCK = re.compile(r"\d+:\d+(?::\d+(?:\.\d+)?)?")
_SINGLE_DIGIT = re.compile(r":(\d)\b")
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


@lru_cache(maxsize=2**17)  # a day has fewer seconds, and plans repeat them
def parse_seconds(text: str) -> float:
    """Seconds from a time like 07:30 or 7:5:0 or a number like 2.7e+04, and otherwise NaN."""
    if _CLOCK.fullmatch(text):
        return time_of_day_s(_SINGLE_DIGIT.sub(r":0\1", text), below_h=1000)
    return float(text) if _JAVA_DOUBLE.fullmatch(text) else math.nan
