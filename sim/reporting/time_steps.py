"""The time steps of a run's charts, and the mean number of things under way in each step."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jitney.maps.jit.compiled import Floats
from jitney.sim.records.local_clock import DAY_S, HOUR_S

_ROUND_LENGTHS_S = (
    1, 2, 5, 10, 15, 30,
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30)),
    *(HOUR_S * hours for hours in (1, 2, 3, 4, 6, 12)),
)  # fmt: skip
_REQUESTS_PER_STEP = 10  # with fewer, a chart shows single trips and hides the pattern of the day
_MOST_STEPS = 300  # more than a chart has room for
_STEPS_WHEN_SPARSE = 24  # however few the requests, about this many steps remain


class TimeSteps(NamedTuple):
    """Steps of `length_s` that cover a run. The first and the last may be shorter."""

    length_s: float
    edges_s: Floats

    def mean_under_way(self, starts_s: ArrayLike, ends_s: ArrayLike) -> Floats:
        """How many of these periods are under way, as the exact mean over each step.

        A period that lacks a start or an end, or ends before it starts, counts for nothing.
        """
        starts, ends = np.asarray(starts_s, np.float64), np.asarray(ends_s, np.float64)
        lasts = starts < ends
        total_s = self._time_since(starts[lasts]) - self._time_since(ends[lasts])
        return np.asarray((np.diff(total_s) / np.diff(self.edges_s)).round(6) + 0.0)

    def _time_since(self, times_s: Floats) -> Floats:
        """At each edge, the sum of the time that has passed since each earlier one of `times_s`."""
        ordered_s = np.sort(times_s)
        earlier = np.searchsorted(ordered_s, self.edges_s)
        return np.asarray(earlier * self.edges_s - np.append(0, ordered_s.cumsum())[earlier])


def steps_for_demand(
    end_s: float, clock_start_s: float, requests: int, round_s: float
) -> TimeSteps:
    """Steps that hold about ten requests each: half an hour for a few vans, seconds for a city.

    A step shorter than a round would only show the queue filling and emptying between rounds.
    """
    smooth_s = max(end_s * _REQUESTS_PER_STEP / max(requests, 1), round_s)
    return time_steps(end_s, clock_start_s, min(smooth_s, end_s / _STEPS_WHEN_SPARSE))


def time_steps(end_s: float, clock_start_s: float, at_least_s: float = 0) -> TimeSteps:
    """The shortest steps of a round length that fit a chart. They begin at round times of day."""
    at_least_s = max(at_least_s, end_s / _MOST_STEPS)
    whole_days_s = DAY_S * math.ceil(at_least_s / DAY_S)
    length_s = next((step for step in _ROUND_LENGTHS_S if step >= at_least_s), whole_days_s)
    inner_s = np.arange(-clock_start_s % length_s, end_s, length_s)
    return TimeSteps(length_s, np.unique(np.concatenate(([0.0], inner_s, [end_s]))))
