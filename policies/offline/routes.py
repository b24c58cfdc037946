"""Whole-day routes with their times and slack.

The rows model loads and time windows. Where other limits apply, the rows only reject insertions,
and `schedule_route` makes the final check. The rows' times are exact wherever the car is empty, so
that check need only cover the segment between two such points.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Int32s, Ints, Records, hot, inlined, searching
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.offline.day import NO_REQUEST, Day
from jitney.policies.routing.feasibility import STOP, look_up_drives, schedule_route
from jitney.policies.routing.fields import CAR, LEEWAY_S, NO_CAR, NO_NODE

ROW = np.dtype(
    [
        ("node", np.int32),
        ("seats", np.int32),  # taken after the stop, like the next two
        ("wheelchairs", np.int32),
        ("parties", np.int32),
        ("start_s", np.float64),
        ("depart_s", np.float64),
        ("latest_s", np.float64),  # the latest arrival that keeps the rest feasible
        ("drive_s", np.float64),  # to the stop
        ("ride_slack_s", np.float64),  # how much longer ride limits allow that drive to be
        ("dwell_s", np.float64),
        ("earliest_s", np.float64),
        ("due_s", np.float64),
        ("stop", np.int32),  # of the day; odd for a rider's drop-off
        ("request", np.int32),
    ]
)
SUMMARY = np.dtype(
    [
        ("end", np.int32),  # its last row
        ("riders", np.int32),
        ("last_found", np.int32),  # where the next search for a row starts
        ("seats", np.int32),
        ("wheelchair_places", np.int64),
        ("pace", np.float64),
        ("last_pickup_s", np.float64),
        ("ride_costs", np.float64),
        ("cost", np.float64),  # in total; infinite if the route is infeasible
    ]
)
COUNTERS = np.dtype(
    [
        ("work", np.int64),  # roughly, the rows examined so far
        ("cars_used", np.int64),
        ("max_cars", np.int64),
    ]
)
NO_RIDE = -1
_WORK_OF_FULL_CHECK = 8  # for each stop


class Routes(NamedTuple):
    """The working copy of a day's routes."""

    rows: Records  # [car, position] of ROW, from the car's start to its end
    summaries: Records  # a HEAD for each car
    car_of: Ints  # for each request
    counters: Records  # one TALLY
    trial: Records  # of STOP; with `trial_car`, scratch space for `schedule_route`
    trial_car: Records


class InsertionPoint(NamedTuple):
    """Where a ride goes. Both positions count the rows as they are without it."""

    cost: float
    car: int
    ride: int
    pickup_after: int
    dropoff_after: int


def make_routes(day: Day, width: int) -> Routes:
    """Allocate empty routes with `width` rows each."""
    summaries, cars = np.zeros(len(day.cars), SUMMARY), day.cars
    for name in ("seats", "wheelchair_places", "last_pickup_s"):
        summaries[name] = cars[name]
    summaries["pace"] = 1 / cars["speed"]
    counters = np.zeros(1, COUNTERS)
    counters["max_cars"] = len(cars)
    return Routes(
        np.zeros((len(cars), width), ROW), summaries, np.full(len(day.first_ride) - 1, NO_CAR),
        counters, np.empty(width + 2, STOP), np.empty(1, CAR),
    )  # fmt: skip


@searching
def lay_out(
    lookup: Lookup, day: Day, routes: Routes, cars: Ints, stops: Int32s, starts_s: Floats
) -> bool:
    """Set these cars' routes from their rows of `stops`, and say whether all are feasible.

    `starts_s` receives the start of each stop. The caller must update `car_of` and the count of
    cars used.
    """
    are_feasible = True
    for car in cars:
        rows, summary, last = routes.rows[car], routes.summaries[car], day.cars[car]["first_stop"]
        last += day.cars[car]["stop_count"] - 1
        summary["riders"], summary["ride_costs"] = 0, 0.0
        seats = wheelchairs = parties = 0
        for at, number in enumerate(stops[car]):
            row, stop = rows[at], day.stops[number]
            _describe(row, stop, number, summary)
            if stop["request"] != NO_REQUEST:
                seats, wheelchairs = seats + stop["seats"], wheelchairs + stop["wheelchairs"]
                parties += -1 if stop["is_dropoff"] else 1
                summary["riders"] += stop["is_dropoff"]
                summary["ride_costs"] += stop["is_dropoff"] * day.ride_costs[number // 2]
            row["seats"], row["wheelchairs"], row["parties"] = seats, wheelchairs, parties
            row["drive_s"] = _drive_s(lookup, rows[at - 1], row, summary) if at else 0.0
            if number == last:
                summary["end"] = at
                break
        retime(day, rows, summary)
        are_feasible &= is_feasible(lookup, day, routes, car, NO_RIDE, 0, summary["end"] - 1)
        for at in range(1, summary["end"]):
            starts_s[car, at] = routes.trial[at - 1 + day.limits_duration]["start_s"]
    return are_feasible


@inlined
def row_at(rows: Records, at: int) -> np.void:
    """Return `rows[at]`. The unsigned index spares Numba its check for a negative one."""
    return rows[np.uint64(at)]  # type: ignore[no-any-return]


@inlined
def last_row_before(rows: Records, summary: np.void, time_s: float) -> int:
    """Find the last row before the end that must start before this time, or else row 0."""
    at = min(summary["last_found"], summary["end"] - 1)
    while at and row_at(rows, at)["latest_s"] + LEEWAY_S >= time_s:
        at -= 1
    while at + 1 < summary["end"] and row_at(rows, at + 1)["latest_s"] + LEEWAY_S < time_s:
        at += 1
    summary["last_found"] = at
    return int(at)


@inlined
def least_hop_s(dwell_s: float, drive_s: float, together: bool) -> float:
    """The least time between the starts of two consecutive stops, which may share a dwell."""
    return 0.0 if together and not drive_s else dwell_s + drive_s


@inlined
def _describe(row: np.void, stop: np.void, number: int, summary: np.void) -> None:
    row["stop"], row["request"], row["node"] = number, stop["request"], stop["node"]
    row["earliest_s"], row["dwell_s"], row["ride_slack_s"] = (
        stop["earliest_s"],
        stop["dwell_s"],
        np.inf,
    )
    row["due_s"] = (
        stop["due_s"] if stop["is_dropoff"] else min(stop["due_s"], summary["last_pickup_s"])
    )


@inlined
def _drive_s(lookup: Lookup, before: np.void, row: np.void, summary: np.void) -> float:
    if row["node"] == NO_NODE:
        return 0.0
    return float(time_to(lookup, before["node"], row["node"]) * summary["pace"])


@inlined
def _shares_dwell(before: np.void, row: np.void) -> bool:
    alike = before["node"] == row["node"] and before["stop"] % 2 == row["stop"] % 2
    return bool(alike and before["request"] != NO_REQUEST and row["request"] != NO_REQUEST)


@hot
def retime(day: Day, rows: Records, summary: np.void) -> None:
    """Work out times and cost in a forward pass, and slack in a backward pass."""
    end, together = summary["end"], day.board_together
    start_s = rows[0]["start_s"] = rows[0]["earliest_s"]
    free_s = rows[0]["depart_s"] = start_s + rows[0]["dwell_s"]
    driving_s, latency_s, is_late = 0.0, 0.0, False
    for at in range(1, end + 1):
        row = row_at(rows, at)
        if not (together and _shares_dwell(row_at(rows, at - 1), row)):
            start_s = free_s + row["drive_s"]
        is_late |= start_s > row["due_s"] + 2 * LEEWAY_S
        start_s = row["start_s"] = max(start_s, row["earliest_s"])
        free_s = max(free_s, start_s + row["dwell_s"]) if together else start_s + row["dwell_s"]
        row["depart_s"] = free_s
        driving_s += row["drive_s"]
        if day.latency and row["request"] != NO_REQUEST and row["stop"] % 2:
            latency_s += start_s - row["earliest_s"]
    cost = day.driving * driving_s + day.latency * latency_s + summary["ride_costs"]
    summary["cost"] = np.inf if is_late else cost
    leave_by_s = shared_by_s = np.inf
    for at in range(end, 0, -1):
        row = row_at(rows, at)
        latest_s = min(min(row["due_s"], shared_by_s), leave_by_s - row["dwell_s"])
        row["latest_s"], row["ride_slack_s"] = latest_s, np.inf
        if together and _shares_dwell(row_at(rows, at - 1), row):
            shared_by_s = latest_s
        else:
            leave_by_s, shared_by_s = latest_s - row["drive_s"], np.inf
    for at in range(1, end if day.needs_full_check else 0):
        stop = day.stops[row_at(rows, at)["stop"]]
        if stop["is_dropoff"] and stop["max_ride_s"] < np.inf:
            _set_ride_slack(rows, at, stop["max_ride_s"] + LEEWAY_S, together)


@inlined
def _set_ride_slack(rows: Records, dropoff: int, slack_s: float, together: bool) -> None:
    """Limit each drive of a ride to the slack that its ride limit leaves if the car never waits."""
    at, request = dropoff, row_at(rows, dropoff)["request"]
    while at == dropoff or row_at(rows, at)["request"] != request:
        at -= 1
        dwell_s, drive_s = row_at(rows, at)["dwell_s"], row_at(rows, at + 1)["drive_s"]
        slack_s -= least_hop_s(dwell_s, drive_s, together)
    for during in range(at + 1, dropoff + 1):
        row = row_at(rows, during)
        row["ride_slack_s"] = min(row["ride_slack_s"], slack_s)


@hot
def is_feasible(
    lookup: Lookup, day: Day, routes: Routes, car: int, ride: int, first: int, last: int
) -> bool:
    """Check the segment around the rows `first` and `last` with `schedule_route`.

    Unless `ride` is NO_RIDE, its pick-up is tried after `first` and its drop-off after `last`.
    """
    rows, end, trial = routes.rows[car], routes.summaries[car]["end"], routes.trial
    begin, finish = (-1, int(end)) if day.limits_duration else (first, last)
    while begin > 0 and row_at(rows, begin)["parties"]:
        begin -= 1
    while row_at(rows, finish)["parties"]:
        finish += 1
    routes.trial_car[0] = day.cars[car]
    proxy_car, count = routes.trial_car[0], 0
    if not day.limits_duration:
        proxy_car["node"], proxy_car["ready_s"] = rows[begin]["node"], rows[begin]["depart_s"]
        after = rows[finish + 1]
        proxy_car["next_node"], proxy_car["next_by_s"] = after["node"], after["latest_s"]
    for at in range(begin, finish + 1):
        if at > begin:
            trial[count] = day.stops[row_at(rows, at)["stop"]]
            count += 1
        if ride != NO_RIDE and at == first:
            trial[count] = day.stops[2 * ride]
            count += 1
        if ride != NO_RIDE and at == last:
            trial[count] = day.stops[2 * ride + 1]
            count += 1
    routes.counters[0]["work"] += _WORK_OF_FULL_CHECK * (count + 2)
    look_up_drives(lookup, proxy_car, trial[:count])
    leeway_s = LEEWAY_S if ride != NO_RIDE else 2 * LEEWAY_S
    return not schedule_route(lookup, proxy_car, trial[:count], day.board_together, leeway_s)[0]


@inlined
def insert(lookup: Lookup, day: Day, routes: Routes, point: InsertionPoint) -> None:
    """Add a ride to a route."""
    rows, summary, stop = (
        routes.rows[point.car],
        routes.summaries[point.car],
        day.stops[2 * point.ride],
    )
    pickup, dropoff = point.pickup_after + 1, point.dropoff_after + 2
    for at in range(summary["end"], point.dropoff_after, -1):
        rows[np.uint64(at + 2)] = row_at(rows, at)
    rows[dropoff] = rows[point.dropoff_after]
    for at in range(point.dropoff_after, point.pickup_after - 1, -1):
        rows[np.uint64(at + 1)] = row_at(rows, at)
        row = row_at(rows, at + 1)
        row["seats"] += stop["seats"]
        row["wheelchairs"] += stop["wheelchairs"]
        row["parties"] += 1
    _describe(rows[pickup], stop, 2 * point.ride, summary)
    _describe(rows[dropoff], day.stops[2 * point.ride + 1], 2 * point.ride + 1, summary)
    for at in (pickup, pickup + 1, dropoff, dropoff + 1):
        rows[at]["drive_s"] = _drive_s(lookup, rows[at - 1], rows[at], summary)
    routes.counters[0]["cars_used"] += not summary["riders"]
    routes.counters[0]["work"] += summary["end"]
    summary["end"] += 2
    summary["riders"] += 1
    summary["ride_costs"] += day.ride_costs[point.ride]
    routes.car_of[stop["request"]] = point.car
    retime(day, rows, summary)


@inlined
def apply_removals(lookup: Lookup, day: Day, routes: Routes, car: int) -> None:
    """Delete the stops of riders whom `car_of` no longer gives to this car. There must be some."""
    rows, summary = routes.rows[car], routes.summaries[car]
    kept = seats = wheelchairs = parties = last = 0
    first, follows_gap = int(summary["end"]), False
    for at in range(1, summary["end"] + 1):
        row = row_at(rows, at)
        if row["request"] != NO_REQUEST and routes.car_of[row["request"]] != car:
            stop = day.stops[row["stop"]]
            seats, wheelchairs = seats + stop["seats"], wheelchairs + stop["wheelchairs"]
            parties += -1 if stop["is_dropoff"] else 1
            summary["riders"] -= stop["is_dropoff"]
            summary["ride_costs"] -= stop["is_dropoff"] * day.ride_costs[row["stop"] // 2]
            first, last, follows_gap = min(first, kept), kept, True
            continue
        if follows_gap:
            row["drive_s"], follows_gap = _drive_s(lookup, row_at(rows, kept), row, summary), False
        row["seats"] -= seats
        row["wheelchairs"] -= wheelchairs
        row["parties"] -= parties
        kept += 1
        if kept < at:
            rows[np.uint64(kept)] = row
    routes.counters[0]["cars_used"] -= not summary["riders"]
    routes.counters[0]["work"] += 2 * summary["end"]
    summary["end"] = kept
    retime(day, rows, summary)
    # Without them, others might have to wait on board, or no longer get on together.
    if day.needs_full_check and not is_feasible(lookup, day, routes, car, NO_RIDE, first, last):
        summary["cost"] = np.inf
