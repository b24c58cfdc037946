"""The hours of service, cut into periods that each have their own number of vehicles."""

import math
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any, NamedTuple, Self, get_args

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Floats, Ints
from jitney.sim.calibration.service_log import ServiceLog
from jitney.sim.records.local_clock import DAY_S, HOUR_S
from jitney.sim.scenario.fleet import Weekday

_WEEK = tuple(range(7))
_STRAY = 0.002  # the share of rides at each end of the day that set no hours
_SLIVER_S = 1800
_OFF_DUTY_S = 2 * HOUR_S  # a vehicle without a ride for this long has gone home


class Period(NamedTuple):
    """Times count from the midnight of the day of service."""

    weekdays: tuple[int, ...]  # from Monday as 0
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Hours:
    """The periods, by type of day and then by time."""

    periods: list[Period]

    @classmethod
    def whole(cls) -> Self:
        """One period for all the time, where the scenario states the shifts."""
        return cls([Period(_WEEK, 0, DAY_S)])

    @classmethod
    def measure(cls, log: ServiceLog) -> Self:
        """From the first request that got a ride to the last ride's end."""
        # Where hours are held out, a period needs two, so that the fit sees at least one.
        length_s = HOUR_S if log.unit == "day" else 2 * HOUR_S
        usual, periods = _open_hours(log, _WEEK), []
        for weekdays in _types_of_day(log):
            own = _open_hours(log, weekdays)
            open_s, last_s, close_s = own if np.abs(own - usual).max() > HOUR_S else usual
            edges_s = np.arange(open_s // HOUR_S * HOUR_S, last_s - _SLIVER_S / 2, length_s)
            edges_s = edges_s[edges_s > open_s + _SLIVER_S]
            periods += [Period(weekdays, *x) for x in pairwise([open_s, *edges_s, close_s])]
        return cls(periods)

    def period_of(self, requests: pd.DataFrame) -> Ints:
        """Each request's period, or the nearest one on its day."""
        found = np.zeros(len(requests), np.int64)
        for run in self.days():
            starts_s = [self.periods[k].start_s for k in run]
            is_own = _is_on(requests, self.periods[run[0]].weekdays)
            later = np.searchsorted(starts_s[1:], requests["time_s"][is_own], "right")
            found[is_own] = run[0] + later
        return found

    def days(self) -> list[list[int]]:
        """The numbers of the periods of each type of day."""
        numbers = range(len(self.periods))
        return [list(run) for _, run in groupby(numbers, lambda k: self.periods[k].weekdays)]

    def workload(self, log: ServiceLog) -> Floats:
        """The mean number of rides under way in each period."""
        rides, count = log.rides, len(self.periods)
        period = self.period_of(rides)
        ridden_s = np.bincount(period, rides["observed_travel_time_s"], count)
        hours = (rides["requested_s"] // HOUR_S).groupby(period).nunique()
        return np.asarray(ridden_s / HOUR_S / hours.reindex(range(count), fill_value=1))

    def vehicles_seen(self, log: ServiceLog) -> tuple[int, ...]:
        """The vehicles at work in each period, by their ids. A quiet day hides those that stood
        idle, so the upper quartile of the days counts."""
        spells, counts = _spells(log.rides), []
        for period in self.periods:
            own = spells[_is_on(spells, period.weekdays)]
            middle_s = period.start_s + min(period.end_s - period.start_s, HOUR_S) / 2
            is_out = (own["start_s"] <= middle_s) & (middle_s <= own["end_s"])
            by_day = is_out.groupby(own["day_number"]).sum()
            quartile = by_day.quantile(0.75, "nearest") if log.unit == "day" else by_day.max()
            counts.append(max(1, int(np.nan_to_num(quartile))))
        return tuple(counts)

    def shifts(self, vehicles: tuple[int, ...]) -> list[dict[str, Any]]:
        """As `fleet.shifts` for a fleet of `max(vehicles)`, with like periods joined."""
        digits, by_pattern = len(str(max(vehicles))) + 1, dict[Any, list[int]]()
        for run in self.days():
            pattern = []
            for count, alike in groupby(run, vehicles.__getitem__):
                own = [self.periods[k] for k in alike]
                pattern.append((own[0].start_s, own[-1].end_s, count))
            by_pattern.setdefault(tuple(pattern), []).extend(self.periods[run[0]].weekdays)
        return [
            ({"days": [get_args(Weekday)[day] for day in days]} if len(days) < len(_WEEK) else {})
            | {"start": _clock(start_s), "end": _clock(end_s)}
            | {"share": round(count / max(vehicles), digits)}
            for pattern, days in by_pattern.items()
            for start_s, end_s, count in pattern
        ]

    def vehicle_hours(self, vehicles: tuple[int, ...]) -> float:
        """On an average day of service."""
        days = sum(len(self.periods[run[0]].weekdays) for run in self.days())
        lengths_s = [len(x.weekdays) * (x.end_s - x.start_s) for x in self.periods]
        return float(np.dot(lengths_s, vehicles)) / HOUR_S / days


def _is_on(requests: pd.DataFrame, weekdays: tuple[int, ...]) -> Any:
    return requests["weekday"].isin((*weekdays, -1)).to_numpy()


def _types_of_day(log: ServiceLog) -> list[tuple[int, ...]]:
    """Weekdays and the weekend. A day of the week has no service if the log passes over it."""
    requests = log.requests
    if log.unit != "day" or requests["weekday"].iloc[0] < 0:
        return [_WEEK]
    span = int(np.ptp(requests["day_number"])) + 1
    first = requests["weekday"].iloc[int(requests["day_number"].argmin())]
    covered = {(first + day) % 7 for day in range(span)}
    active = [day for day in _WEEK if day in set(requests["weekday"]) or day not in covered]
    types = [tuple(day for day in active if (day >= 5) == kind) for kind in (False, True)]
    seen = [log.rides["day_number"][_is_on(log.rides, days)].nunique() for days in types]
    return types if min(seen) >= 2 else [tuple(active)]


def _open_hours(log: ServiceLog, weekdays: tuple[int, ...]) -> Floats:
    """The opening time, the last request that gets a ride, and the end of the last shift."""
    rides = log.rides[_is_on(log.rides, weekdays)]
    times_s = (rides if log.unit == "day" else log.requests)["time_s"]
    first_s, last_s = times_s.quantile([_STRAY, 1 - _STRAY])
    # A shift must hold its last rider's journey and the drive back.
    ride_s = rides["observed_travel_time_s"]
    back_s = last_s + (rides["observed_wait_s"] + ride_s).median() + 2 * ride_s.median()
    open_s, close_s = first_s // 300 * 300, math.ceil(back_s / 900) * 900
    day_end_s = log.day_start_s + DAY_S
    if close_s - open_s > DAY_S - HOUR_S:
        return np.array([log.day_start_s, day_end_s, day_end_s])
    return np.array([open_s, last_s, min(close_s, open_s + DAY_S - HOUR_S)])


def _spells(rides: pd.DataFrame) -> pd.DataFrame:
    """When each vehicle was at work, from its first request to its last drop-off."""
    rides = rides.sort_values(["observed_vehicle", "requested_s"])
    end_s = rides["time_s"] + rides["observed_wait_s"] + rides["observed_travel_time_s"]
    gap_s = rides.groupby(["observed_vehicle", "day_number"])["time_s"].diff()
    spells = rides.assign(end_s=end_s).groupby((~(gap_s <= _OFF_DUTY_S)).cumsum())
    return spells.agg(
        start_s=("time_s", "min"),
        end_s=("end_s", "max"),
        day_number=("day_number", "first"),
        weekday=("weekday", "first"),
    )


def _clock(time_s: float) -> str:
    return f"{time_s // HOUR_S:02.0f}:{time_s % HOUR_S // 60:02.0f}"
