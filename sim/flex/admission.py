"""Which rides a flexible route admits: between which places, at what times, and on what notice."""

from datetime import date
from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.policies.routing.fields import TOLERANCE_S
from jitney.sim.flex.area import FlexArea
from jitney.sim.flex.booking import day_before
from jitney.sim.flex.clock import FeedClock
from jitney.sim.flex.routes import BookingRule, Call, Link


class Rides(NamedTuple):
    """The rides that are asked for, with times on the run's clock."""

    origin: Ints
    destination: Ints
    requested_s: Floats
    made_s: Floats
    direct_s: Floats

    def take(self, rows: Ints) -> "Rides":
        """Some of them."""
        return Rides._make(column[rows] for column in self)


class Verdict(NamedTuple):
    """For each ride. Each test includes those before it, so the last says if it is admitted."""

    in_area: Bools
    in_hours: Bools
    has_notice: Bools


def judge(area: FlexArea, clock: FeedClock, rides: Rides) -> Verdict:
    """Test the rides against every link of the route."""
    in_area, in_hours, has_notice = np.zeros((3, len(rides.origin)), np.bool_)
    for (start, end), links in area.route.links_between.items():
        rows = np.flatnonzero(area.nodes[start][rides.origin] & area.nodes[end][rides.destination])
        if len(rows):
            rows = rows[np.argsort(rides.requested_s[rows])]
            timed, booked = _on_links(links, clock, rides.take(rows))
            in_area[rows], in_hours[rows[timed]], has_notice[rows[booked]] = True, True, True
    return Verdict(in_area, in_hours, has_notice)


def _on_links(links: list[Link], clock: FeedClock, rides: Rides) -> tuple[Bools, Bools]:
    """Whether each ride fits the hours of one of these links, and also its booking rules.

    The links join the same two places, and the rides are in order of time. Feeds cut a day's
    service into trips, so a ride may end in the window of a later one.
    """
    arrival_s = rides.requested_s + rides.direct_s
    latest_s = max(call.end_s for link in links for call in (link.pickup, link.dropoff))
    days = clock.days_around(np.append(rides.requested_s, arrival_s), latest_s)
    runs = [(link, day, clock.start_of(day)) for link in links for day in days if day in link.days]
    may_end, in_hours, has_notice = np.zeros((3, len(arrival_s)), np.bool_)
    order = np.argsort(arrival_s)
    in_order_s = arrival_s[order]
    for link, _, day_s in runs:
        may_end[order[_within(link.dropoff, day_s, in_order_s)]] = True
    for link, day, day_s in runs:
        rows = _within(link.pickup, day_s, rides.requested_s)
        if rows.start < rows.stop:
            fits = may_end[rows] | (arrival_s[rows] <= day_s + link.dropoff.end_s + TOLERANCE_S)
            in_hours[rows] |= fits
            for rule in {link.pickup.rule, link.dropoff.rule}:
                fits &= _is_in_time(rule, clock, day, rides.requested_s[rows], rides.made_s[rows])
            has_notice[rows] |= fits
    return in_hours, has_notice


def _within(call: Call, day_s: float, times_s: Floats) -> slice:
    """Those of the sorted times that lie in the call's window, with both its ends."""
    first = times_s.searchsorted(day_s + call.start_s)
    return slice(first, times_s.searchsorted(day_s + call.end_s, "right"))


def _is_in_time(
    rule: BookingRule, clock: FeedClock, day: date, requested_s: Floats, made_s: Floats
) -> Bools:
    """Whether each ride on this service day was booked neither too late nor too early."""
    last_s = requested_s - rule.min_notice_s
    first_s = requested_s - (np.inf if rule.max_notice_s is None else rule.max_notice_s)
    if closes := rule.closes:
        closes_s = clock.start_of(day_before(rule, day, closes.days)) + closes.time_s
        last_s = np.minimum(last_s, closes_s)
    if opens := rule.opens:
        opens_s = clock.start_of(day_before(rule, day, opens.days)) + opens.time_s
        first_s = np.maximum(first_s, opens_s)
    return np.asarray((first_s - TOLERANCE_S <= made_s) & (made_s <= last_s + TOLERANCE_S))
