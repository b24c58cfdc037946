"""Parsing times of day, durations and units of time."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.files.cells import Cells, cell_text, matches
from jitney.maps.jit.compiled import Floats
from jitney.maps.units import SECONDS, unit_in, words_of

DAY_S = 86_400
TIME_OF_DAY = (
    r"(?:(?P<days>\d) days?,? )?(?P<hour>\d{1,3})"
    r"(?:[:.h](?P<minute>[0-5]\d)(?:[:.](?P<second>(?:[0-5]\d|60)(?:[.,]\d+)?))?)?"
    r" ?(?P<mark>[ap]\.? ?m\.?|[ap]|uhr|h)?"
)
"""In lower case. An hour needs minutes or a mark: 7:30, 07.30.15, 7h30, 7 pm, 1 day, 0:30:00."""
_TIME_OF_DAY = re.compile(TIME_OF_DAY)
_BARE = re.compile(r"(\d\d?)(\d\d)?")
_SPAN = (
    r"(\d+ days?,? )?\d+:[0-5]\d:[0-5]\d([.,]\d+)?|P[\dDTHMS.]+"
    r"|\d{1,6}([.,]\d\d?)? ?(s|sec|seconds|min|minutes|h|hours)"
)


def clock_s(days: Any, hour: Any, minute: Any, second: Any, is_am: Any, is_pm: Any) -> Any:
    """Seconds from midnight for the parts of `TIME_OF_DAY`, as numbers or as arrays."""
    hour = hour - 12 * (is_am & (hour == 12)) + 12 * (is_pm & (hour < 12))
    return days * DAY_S + hour * 3600 + minute * 60 + second


def time_of_day_s(text: str, *, bare: bool = False, below_h: int = 48) -> float:
    """Seconds from midnight, or NaN. With `bare`, 7 and 0730 are times too."""
    text = " ".join(text.lower().split())
    if bare and (digits := _BARE.fullmatch(text)):
        text = f"{digits[1]}:{digits[2] or '00'}"
    if not (found := _TIME_OF_DAY.fullmatch(text)):
        return math.nan
    days, hour, minute, second, mark = found.groups("")
    if not (minute or mark) or int(hour) >= below_h:
        return math.nan
    numbers = int(days or 0), int(hour), int(minute or 0), float(second.replace(",", ".") or 0)
    return float(clock_s(*numbers, mark[:1] == "a", mark[:1] == "p"))


def unit_s(name: str) -> float | None:
    """The seconds in the unit that a column's name ends with, if it has one."""
    if re.search(r"\b(ms|millis|milliseconds)\W*$", words_of(name)):
        return 0.001
    return SECONDS.get(unit_in(name, SECONDS) or "")


def durations_s(column: "pd.Series[Any]", name: str, cells: Cells, *, whole: bool) -> Floats:
    """Seconds for numbers, h:mm:ss, 30 min, ISO 8601 and time spans; NaN for 7:30 and the rest."""
    if pd.api.types.is_timedelta64_dtype(column):
        return np.asarray(column.dt.total_seconds(), np.float64)
    per_unit = unit_s(name) or 1
    if pd.api.types.is_numeric_dtype(column):
        return cells.numbers(column) * per_unit
    text = cell_text(column)
    spelled = matches(text, _SPAN)
    seconds = cells.numbers(text.mask(spelled, ""), whole=whole) * per_unit
    spans = text[spelled].str.replace(r",(\d)", r".\1", regex=True)
    seconds[spelled] = pd.to_timedelta(spans, errors="coerce").dt.total_seconds()
    return seconds
