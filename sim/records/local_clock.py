"""Converting a run's seconds to local clock time."""

from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jitney.maps.jit.compiled import Floats

HOUR_S, DAY_S = 3600, 86_400
_UNDATED = datetime(2001, 1, 1)


def wall_s(inputs: dict[str, Any], times_s: ArrayLike) -> Floats:
    """Seconds on the local clock, from the midnight before the run's start."""
    start = _start(inputs["demand"])
    times_s = np.asarray(times_s, np.float64)
    since_midnight_s = start.hour * HOUR_S + start.minute * 60 + start.second
    if not isinstance(start.tzinfo, ZoneInfo):
        return np.asarray(times_s + since_midnight_s)
    moments = pd.Timestamp(start.astimezone(UTC)) + pd.to_timedelta(times_s, "s")
    midnight = start.replace(hour=0, minute=0, second=0, tzinfo=None)
    shown = moments.tz_convert(start.tzinfo).tz_localize(None) - pd.Timestamp(midnight)
    return np.asarray(shown.total_seconds(), np.float64)


def clock_text(seconds: float, with_day: bool = False) -> str:
    """Hours and minutes of a time from `wall_s`."""
    day, rest = divmod(round(seconds / 60), 24 * 60)
    return f"day {day + 1}\n" * with_day + f"{rest // 60:02}:{rest % 60:02}"


def start_date(inputs: dict[str, Any]) -> date | None:
    """The local date on which the run starts, if its demand has dates."""
    return _start(inputs["demand"]).date() if "-" in inputs["demand"]["start"] else None


def _start(demand: dict[str, Any]) -> datetime:
    text = demand["start"]
    if text.endswith(" s"):
        return _UNDATED + timedelta(seconds=float(text[:-2]))
    start = datetime.fromisoformat(text if "-" in text else f"{_UNDATED:%F} {text}")
    with suppress(KeyError, ValueError, OSError):  # a fixed offset has no name
        return start.astimezone(ZoneInfo(demand["timezone"])) if demand["timezone"] else start
    return start
