"""The days on which a feed's services run."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Bools, Ints
from jitney.maps.transit.feed import Feed

_WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_EPOCH = date(1970, 1, 1)
_ADDED = 1


@dataclass(frozen=True)
class Calendar:
    """calendar.txt and calendar_dates.txt. A service is its position in `ids`."""

    ids: "pd.Series[str]"
    weekdays: Bools  # [service, weekday]
    first_day: Ints  # in days since 1970, like the other days
    last_day: Ints
    exception_service: Ints
    exception_day: Ints
    is_added: Bools

    @classmethod
    def read(cls, feed: Feed) -> "Calendar":
        """Read both tables, of which a feed needs only one."""
        columns = ["service_id", *_WEEKDAYS, "start_date", "end_date"]
        weekly = feed.rows("calendar.txt", columns, required=False)
        weekly = feed.distinct("calendar.txt", weekly, "service_id")
        columns = ["service_id", "date", "exception_type"]
        dated = feed.rows("calendar_dates.txt", columns, required=False)
        dated = feed.distinct("calendar_dates.txt", dated, "service_id", "date")
        if not len(weekly) and not len(dated):
            raise InputError(
                f"{feed} has neither calendar.txt nor calendar_dates.txt, or both are empty. "
                "Add one, to say on which days its trips run."
            )
        ids = pd.concat([weekly["service_id"], dated["service_id"]]).drop_duplicates()
        only_dated = (0, len(ids) - len(weekly))
        weekdays = [np.pad(weekly.codes(day, range(2), 0) == 1, only_dated) for day in _WEEKDAYS]
        return cls(
            ids=ids,
            weekdays=np.column_stack(weekdays),
            first_day=np.pad(weekly.days("start_date"), only_dated),
            last_day=np.pad(weekly.days("end_date"), only_dated),
            exception_service=dated.rows_in("service_id", ids),
            exception_day=dated.days("date"),
            is_added=dated.codes("exception_type", range(1, 3)) == _ADDED,
        )

    def runs_on(self, day: date) -> Bools:
        """Whether each service runs on that day."""
        number = (day - _EPOCH).days
        runs = self.weekdays[:, day.weekday()] & (self.first_day <= number)
        runs &= number <= self.last_day
        today = self.exception_day == number
        runs[self.exception_service[today]] = self.is_added[today]
        return runs

    def dates(self, services: Ints) -> list[date]:
        """The days on which any of these services runs, in order."""
        services = np.unique(services)
        days: set[date] = set()
        for weekday in range(7):
            weekly = services[self.weekdays[services, weekday]]
            done = -(10**9)
            for first, last in sorted(
                zip(self.first_day[weekly], self.last_day[weekly], strict=True)
            ):
                first = max(first, done + 1)
                first += (weekday - _EPOCH.weekday() - first) % 7
                days.update(np.arange(first, last + 1, 7).astype("datetime64[D]").tolist())
                done = max(done, last)
        for day in np.unique(self.exception_day).astype("datetime64[D]").tolist():
            (days.add if self.runs_on(day)[services].any() else days.discard)(day)
        return sorted(days)


def day_start(day: date, zone: ZoneInfo) -> float:
    """The Unix time from which a service day's times count: noon less 12 hours, as GTFS says."""
    return datetime.combine(day, time(12), zone).timestamp() - 12 * 3600


def describe_dates(dates: Sequence[date], near: date) -> str:
    """The dates in words for a message, with those nearest to `near` spelled out."""
    if len(dates) <= 5:
        return ", ".join(map(str, dates))
    if all(later - earlier == timedelta(1) for earlier, later in pairwise(dates)):
        return f"every day from {dates[0]} to {dates[-1]}"
    nearest = sorted(sorted(dates, key=lambda day: abs(day - near))[:3])
    listed = ", ".join(f"{day} ({_WEEKDAYS[day.weekday()].title()})" for day in nearest)
    return f"{len(dates):,} days from {dates[0]} to {dates[-1]}, of which the nearest are {listed}"
