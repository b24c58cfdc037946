"""Days of service, which for a night service run past midnight."""

from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jitney.maps.jit.compiled import Floats, Ints
from jitney.sim.records.local_clock import DAY_S, HOUR_S, start_date, wall_s

_QUIET_SHARE = 0.01  # of the busiest hour's requests, above the quietest hour's


class ServiceDays(NamedTuple):
    """Where some requests fall. Day 0 is the date on which the run starts."""

    start_s: float  # the time of day at which one day ends and the next begins
    day: Ints
    time_s: Floats  # from the midnight of its day, so 01:00 may be 25 hours


def service_days(inputs: dict[str, Any], times_s: ArrayLike) -> ServiceDays:
    """Days change in the longest lull of the demand, and at midnight if that lies in it."""
    clock_s = wall_s(inputs, times_s)
    counts = np.bincount((clock_s % DAY_S // HOUR_S).astype(np.int64), minlength=24)
    is_quiet = np.tile(counts <= counts.min() + _QUIET_SHARE * counts.max(), 2)
    lengths = [int(np.argmin([*is_quiet[hour : hour + 24], False])) for hour in range(24)]
    first = int(np.argmax(lengths))
    has_midnight = first == 0 or first + lengths[first] >= 24
    start_s = 0 if has_midnight else (first + lengths[first] // 2) * HOUR_S
    day = ((clock_s - start_s) // DAY_S).astype(np.int64)
    return ServiceDays(start_s, day, clock_s - day * DAY_S)


def day_name(inputs: dict[str, Any], day: int) -> str:
    """The date, or "day 1" and so on where the demand has no dates."""
    first = start_date(inputs)
    return f"{first + timedelta(day)}" if first else f"day {day + 1}"
