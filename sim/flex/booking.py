"""Booking rules: reading them, applying them, and putting them into words."""

from bisect import bisect_left
from datetime import date, timedelta

import numpy as np

from jitney.maps.jit.compiled import Bools
from jitney.maps.transit.feed import Feed, Rows
from jitney.sim.demand.spec import DAY_S
from jitney.sim.flex.routes import BookingRule, DaysBefore, ServiceDays

REAL_TIME, SAME_DAY, PRIOR_DAYS = range(3)
LIMITS = [
    f"prior_notice_{name}"
    for name in (
        "duration_min", "duration_max", "last_day", "last_time", "start_day", "start_time",
        "service_id",
    )
]  # fmt: skip
_MIN, _MAX, _LAST_DAY, _LAST_TIME, _START_DAY, _START_TIME, _SERVICE = LIMITS
_FILE = "booking_rules.txt"
_MINUTES, _DAYS = range(10**7), range(10_000)
_LONG_WEEKEND_DAYS = 4


def read_booking_rules(feed: Feed, services: dict[str, ServiceDays]) -> dict[str, BookingRule]:
    """By id. A limit that GTFS forbids for the rule's type is not applied, and is counted."""
    rows = feed.rows(_FILE, ["booking_rule_id", "booking_type"], LIMITS, required=False)
    rows = feed.distinct(_FILE, rows, "booking_rule_id")
    kind = rows.codes("booking_type", range(3))
    has_min, has_last = kind == SAME_DAY, kind == PRIOR_DAYS
    has_max = has_min & rows.has(_MAX)
    has_start = (kind != REAL_TIME) & ~has_max & rows.has(_START_DAY)
    for column, is_needed in (
        (_MIN, has_min), (_LAST_DAY, has_last), (_LAST_TIME, has_last), (_START_TIME, has_start),
    ):  # fmt: skip
        rows.check(column, rows.has(column) | ~is_needed, "This rule needs it: fill it in.")
    is_known = rows[_SERVICE].isin(["", *services]).to_numpy(bool)
    rows.check(_SERVICE, is_known, "Name a service_id of the calendar.")
    min_s, max_s = (60.0 * rows.codes(column, _MINUTES, 0) for column in (_MIN, _MAX))
    rows.check(_MAX, (max_s >= min_s) | ~has_max, f"Make it at least {_MIN}.")
    is_unused = ((min_s > 0) & ~has_min) | (rows.has(_MAX) & ~has_max)
    is_unused |= (rows.has(_LAST_DAY) & ~has_last) | (rows.has(_START_DAY) & ~has_start)
    feed.drop(_FILE, "only a limit that does not fit the booking_type", is_unused.sum())
    closes = _days_before(rows, _LAST_DAY, _LAST_TIME, has_last)
    opens = _days_before(rows, _START_DAY, _START_TIME, has_start)
    return {
        rule_id: BookingRule(
            min_notice_s=float(min_s[k] * has_min[k]),
            max_notice_s=float(max_s[k]) if has_max[k] else None,
            closes=closes[k],
            opens=opens[k],
            counted_days=services.get(rows[_SERVICE].iloc[k]) if has_last[k] else None,
        )
        for k, rule_id in enumerate(rows["booking_rule_id"])
    }


def _days_before(rows: Rows, day: str, time: str, is_used: Bools) -> list[DaysBefore | None]:
    columns = rows.codes(day, _DAYS, 0).tolist(), rows.times_s(time).tolist(), is_used
    return [DaysBefore(*when) if used else None for *when, used in zip(*columns, strict=True)]


def day_before(rule: BookingRule, day: date, count: int) -> date:
    """The day that lies `count` of the rule's days before a ride."""
    if rule.counted_days is None or not count:
        return day - timedelta(count)
    dates = rule.counted_days.dates
    earlier = bisect_left(dates, day)
    if count <= earlier:
        return dates[earlier - count]
    # The calendar does not reach back so far, so its weekly pattern is taken to have held before.
    day, weekdays = min([day, *dates[:1]]), rule.counted_days.weekdays or range(7)
    mask = [weekday in weekdays for weekday in range(7)]
    return date.fromisoformat(str(np.busday_offset(day, earlier - count, "forward", mask)))


def enough_notice_s(rule: BookingRule) -> float:
    """A notice that is not too short at any time of day."""
    if not rule.closes:
        return rule.min_notice_s
    return DAY_S * (rule.closes.days + 1 + _LONG_WEEKEND_DAYS * bool(rule.counted_days))


def describe_rule(rule: BookingRule) -> str:
    """Words that follow "booked", such as "at least 2 h ahead and at most 24 h ahead"."""

    def ahead(seconds: float) -> str:
        return f"{seconds / 60:g} min ahead" if seconds % 3600 else f"{seconds / 3600:g} h ahead"

    def before(when: DaysBefore) -> str:
        days = f"{when.days} {'business ' * bool(rule.counted_days)}day{'s' * (when.days != 1)}"
        return f"{when.time_s // 3600:02.0f}:{when.time_s // 60 % 60:02.0f} {days} before"

    parts = [f"at least {ahead(rule.min_notice_s)}"] if rule.min_notice_s else []
    parts += [f"by {before(rule.closes)}"] if rule.closes else []
    parts += [] if rule.max_notice_s is None else [f"at most {ahead(rule.max_notice_s)}"]
    parts += [f"no sooner than {before(rule.opens)}"] if rule.opens else []
    return " and ".join(parts)
