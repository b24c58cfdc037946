"""A feed's service days on the clock of a run."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Floats
from jitney.maps.transit.calendar import day_start, describe_dates
from jitney.sim.demand.clock import DATED_FROM_S, local_time
from jitney.sim.demand.loading import Demand
from jitney.sim.demand.spec import DAY_S
from jitney.sim.flex.routes import KEY, FlexFeed, FlexRoute


@dataclass(frozen=True)
class FeedClock:
    """A demand without a time zone is on the feed's local clock, which is then counted as UTC."""

    start_s: float  # of the run, since 1970
    zone: ZoneInfo

    @classmethod
    def of(cls, feed: FlexFeed, demand: Demand, day: date | None) -> Self:
        """With `day`, the run starts on that date instead of the demand's."""
        if demand.start_s < DATED_FROM_S:
            if day is None:
                dates = _dates(feed)
                known = f" It has service on {describe_dates(dates, dates[0])}." if dates else ""
                raise InputError(
                    f"{KEY}: the demand has no date, so the feed's hours are not known.{known} "
                    "Give demand.start a date."
                )
            start = datetime.combine(day, time(), demand.zone) + timedelta(seconds=demand.start_s)
        else:
            start = local_time(demand.start_s, demand.zone)
            start = datetime.combine(day, start.timetz()) if day else start
        start_s = start.replace(tzinfo=start.tzinfo or UTC).timestamp()
        return cls(start_s, feed.zone if demand.zone else ZoneInfo("UTC"))

    def day_of(self, time_s: float) -> date:
        """The date at a time of the run."""
        return datetime.fromtimestamp(self.start_s + time_s, self.zone).date()

    def start_of(self, day: date) -> float:
        """The time of the run from which a service day's times count."""
        if day not in self._starts_s:
            self._starts_s[day] = day_start(day, self.zone) - self.start_s
        return self._starts_s[day]

    def days_around(self, times_s: Floats, reach_s: float) -> list[date]:
        """The service days whose first `reach_s` seconds may hold one of these times."""
        first, last = (
            self.day_of(np.min(times_s) - reach_s - 3600),
            self.day_of(np.max(times_s) + 3600),
        )
        return [first + timedelta(k) for k in range((last - first).days + 1)]

    def date_warnings(self, feed: FlexFeed, route: FlexRoute, duration_s: float) -> list[str]:
        """For a run on days without service. One wholly outside the feed's period is refused."""
        first, last = self.day_of(0), self.day_of(max(duration_s - 1, 0))
        dates, reach_s = _dates(feed), max(DAY_S, *(link.pickup.end_s for link in route.links))
        if not dates or last < dates[0] or self.start_of(dates[-1]) + reach_s <= 0:
            known = f"only on {describe_dates(dates, first)}" if dates else "on no day"
            raise InputError(
                f"{KEY}: the run starts on {first}, and {feed.source} has service {known}. Move "
                "the demand to one of those days, or use the feed that was in force then."
            )
        if not any(day <= last and self.start_of(day) + reach_s > 0 for day in route.dates):
            known = describe_dates(route.dates, first) or "no day"
            return [f"The flexible route has no service during the run. It runs on {known}."]
        if last > dates[-1]:
            return [f"The run goes on after {dates[-1]}, when the feed of {KEY} ends."]
        if first < dates[0]:
            return [f"The run starts before {dates[0]}, when the feed of {KEY} begins."]
        return []

    @cached_property
    def _starts_s(self) -> dict[date, float]:
        return {}


def _dates(feed: FlexFeed) -> list[date]:
    return sorted({day for route in feed.routes for day in route.dates})
