"""Whole routes with their timing and slack.

The rows know loads and windows. Where more matters, they only rule out, and the rule confirms.
Wherever a car is empty their times are the rule's own, so it need only see the stretch between.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Int32s, Ints, Records, hot, inlined, searching
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.fields import CAR, LEEWAY_S, NO_CAR, NO_NODE
from jitney.policies.planning.day import NO_REQUEST, Day
from jitney.policies.rule import STOP, look_up_drives, schedule_route

ROW = np.dtype(
    [
        ("node", np.int32),
        ("seats", np.int32),  # taken after the stop, like the next two
        ("wheelchairs", np.int32),
        ("parties", np.int32),
        ("start_s", np.float64),
        ("depart_s", np.float64),
        ("latest_s", np.float64),  # the last arrival that keeps the rest of the route
        ("drive_s", np.float64),  # to the stop
        ("spare_s", np.float64),  # the most that ride limits let that drive grow by
        ("dwell_s", np.float64),
        ("earliest_s", np.float64),
        ("due_s", np.float64),
        ("stop", np.int32),  # of the day; odd for a rider's drop-off
        ("request", np.int32),
    ]
)
HEAD = np.dtype(
    [
        ("end", np.int32),  # its last row
        ("riders", np.int32),
        ("bookmark", np.int32),  # the row that was last looked for
        ("seats", np.int32),
        ("wheelchair_places", np.int64),
        ("pace", np.float64),
        ("last_pickup_s", np.float64),
        ("ride_costs", np.float64),
        ("cost", np.float64),  # all of it; infinite if the route is not allowed
    ]
)
TALLY = np.dtype(
    [
        ("work", np.int64),  # in rows looked at, or the like
        ("cars_used", np.int64),
        ("most_cars", np.int64),
    ]
)
NO_RIDE = -1
_WORK_OF_THE_RULE = 8  # for each stop


class Routes(NamedTuple):
    """The working copy of a day's routes."""

    rows: Records  # [car, position] of ROW, from the car's start to its end
    heads: Records  # a HEAD for each car
    car_of: Ints  # for each request
    tally: Records  # one TALLY
    trial: Records  # of STOP, and one CAR: working memory for the rule
    trial_car: Records


class Place(NamedTuple):
    """Where a ride goes. Both positions count the rows as they are without it."""

    cost: float
    car: int
    ride: int
    pickup_after: int
    dropoff_after: int


def make_routes(day: Day, width: int) -> Routes:
    """With room for this many rows in each, and none laid out yet."""
    heads, cars = np.zeros(len(day.cars), HEAD), day.cars
    for name in ("seats", "wheelchair_places", "last_pickup_s"):
        heads[name] = cars[name]
    heads["pace"] = 1 / cars["speed"]
    tally = np.zeros(1, TALLY)
    tally["most_cars"] = len(cars)
    return Routes(
        np.zeros((len(cars), width), ROW), heads, np.full(len(day.first_ride) - 1, NO_CAR), tally,
        np.empty(width + 2, STOP), np.empty(1, CAR),
    )  # fmt: skip


@searching
def lay_out(
    lookup: Lookup, day: Day, routes: Routes, cars: Ints, stops: Int32s, starts_s: Floats
) -> bool:
    """Give these cars the stops in their rows of `stops`, and say whether the rule allows them all.
    `starts_s` gets its timing. `car_of` and the cars used are left to the caller."""
    are_allowed = True
    for car in cars:
        rows, head, last = routes.rows[car], routes.heads[car], day.cars[car]["first_stop"]
        last += day.cars[car]["stop_count"] - 1
        head["riders"], head["ride_costs"] = 0, 0.0
        seats = wheelchairs = parties = 0
        for at, number in enumerate(stops[car]):
            row, stop = rows[at], day.stops[number]
            _describe(row, stop, number, head)
            if stop["request"] != NO_REQUEST:
                seats, wheelchairs = seats + stop["seats"], wheelchairs + stop["wheelchairs"]
                parties += -1 if stop["leaving"] else 1
                head["riders"] += stop["leaving"]
                head["ride_costs"] += stop["leaving"] * day.ride_costs[number // 2]
            row["seats"], row["wheelchairs"], row["parties"] = seats, wheelchairs, parties
            row["drive_s"] = _drive_s(lookup, rows[at - 1], row, head) if at else 0.0
            if number == last:
                head["end"] = at
                break
        retime(day, rows, head)
        are_allowed &= is_allowed(lookup, day, routes, car, NO_RIDE, 0, head["end"] - 1)
        for at in range(1, head["end"]):
            starts_s[car, at] = routes.trial[at - 1 + day.limits_routes]["start_s"]
    return are_allowed


@inlined
def row_at(rows: Records, at: int) -> np.void:
    """Without the test for a position that counts from the end."""
    return rows[np.uint64(at)]  # type: ignore[no-any-return]


@inlined
def last_row_before(rows: Records, head: np.void, time_s: float) -> int:
    """The last row, short of the end, that cannot be put off until this time; or the start."""
    at = min(head["bookmark"], head["end"] - 1)
    while at and row_at(rows, at)["latest_s"] + LEEWAY_S >= time_s:
        at -= 1
    while at + 1 < head["end"] and row_at(rows, at + 1)["latest_s"] + LEEWAY_S < time_s:
        at += 1
    head["bookmark"] = at
    return int(at)


@inlined
def least_hop_s(dwell_s: float, drive_s: float, together: bool) -> float:
    """From the start of one stop to that of the next, if they share what they may."""
    return 0.0 if together and not drive_s else dwell_s + drive_s


@inlined
def _describe(row: np.void, stop: np.void, number: int, head: np.void) -> None:
    row["stop"], row["request"], row["node"] = number, stop["request"], stop["node"]
    row["earliest_s"], row["dwell_s"], row["spare_s"] = stop["earliest_s"], stop["dwell_s"], np.inf
    row["due_s"] = stop["due_s"] if stop["leaving"] else min(stop["due_s"], head["last_pickup_s"])


@inlined
def _drive_s(lookup: Lookup, before: np.void, row: np.void, head: np.void) -> float:
    if row["node"] == NO_NODE:
        return 0.0
    return float(time_to(lookup, before["node"], row["node"]) * head["pace"])


@inlined
def _shares_stand(before: np.void, row: np.void) -> bool:
    alike = before["node"] == row["node"] and before["stop"] % 2 == row["stop"] % 2
    return bool(alike and before["request"] != NO_REQUEST and row["request"] != NO_REQUEST)


@hot
def retime(day: Day, rows: Records, head: np.void) -> None:
    """Times and cost forward, and slack backward."""
    end, together = head["end"], day.board_together
    start_s = rows[0]["start_s"] = rows[0]["earliest_s"]
    free_s = rows[0]["depart_s"] = start_s + rows[0]["dwell_s"]
    driving_s, latency_s, is_late = 0.0, 0.0, False
    for at in range(1, end + 1):
        row = row_at(rows, at)
        if not (together and _shares_stand(row_at(rows, at - 1), row)):
            start_s = free_s + row["drive_s"]
        is_late |= start_s > row["due_s"] + 2 * LEEWAY_S
        start_s = row["start_s"] = max(start_s, row["earliest_s"])
        free_s = max(free_s, start_s + row["dwell_s"]) if together else start_s + row["dwell_s"]
        row["depart_s"] = free_s
        driving_s += row["drive_s"]
        if day.latency and row["request"] != NO_REQUEST and row["stop"] % 2:
            latency_s += start_s - row["earliest_s"]
    cost = day.driving * driving_s + day.latency * latency_s + head["ride_costs"]
    head["cost"] = np.inf if is_late else cost
    leave_by_s = shared_by_s = np.inf
    for at in range(end, 0, -1):
        row = row_at(rows, at)
        latest_s = min(min(row["due_s"], shared_by_s), leave_by_s - row["dwell_s"])
        row["latest_s"], row["spare_s"] = latest_s, np.inf
        if together and _shares_stand(row_at(rows, at - 1), row):
            shared_by_s = latest_s
        else:
            leave_by_s, shared_by_s = latest_s - row["drive_s"], np.inf
    for at in range(1, end if day.needs_rule else 0):
        stop = day.stops[row_at(rows, at)["stop"]]
        if stop["leaving"] and stop["max_ride_s"] < np.inf:
            _note_spare_time(rows, at, stop["max_ride_s"] + LEEWAY_S, together)


@inlined
def _note_spare_time(rows: Records, dropoff: int, spare_s: float, together: bool) -> None:
    """What a ride's limit leaves if the car never waits, on each drive of that ride."""
    at, request = dropoff, row_at(rows, dropoff)["request"]
    while at == dropoff or row_at(rows, at)["request"] != request:
        at -= 1
        dwell_s, drive_s = row_at(rows, at)["dwell_s"], row_at(rows, at + 1)["drive_s"]
        spare_s -= least_hop_s(dwell_s, drive_s, together)
    for during in range(at + 1, dropoff + 1):
        row = row_at(rows, during)
        row["spare_s"] = min(row["spare_s"], spare_s)


@hot
def is_allowed(
    lookup: Lookup, day: Day, routes: Routes, car: int, ride: int, first: int, last: int
) -> bool:
    """Ask the rule about the stretch around two rows, with any ride's stops put after them."""
    rows, end, trial = routes.rows[car], routes.heads[car]["end"], routes.trial
    begin, finish = (-1, int(end)) if day.limits_routes else (first, last)
    while begin > 0 and row_at(rows, begin)["parties"]:
        begin -= 1
    while row_at(rows, finish)["parties"]:
        finish += 1
    routes.trial_car[0] = day.cars[car]
    stand_in, count = routes.trial_car[0], 0
    if not day.limits_routes:
        stand_in["node"], stand_in["ready_s"] = rows[begin]["node"], rows[begin]["depart_s"]
        after = rows[finish + 1]
        stand_in["next_node"], stand_in["next_by_s"] = after["node"], after["latest_s"]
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
    routes.tally[0]["work"] += _WORK_OF_THE_RULE * (count + 2)
    look_up_drives(lookup, stand_in, trial[:count])
    leeway_s = LEEWAY_S if ride != NO_RIDE else 2 * LEEWAY_S
    return not schedule_route(lookup, stand_in, trial[:count], day.board_together, leeway_s)[0]


@inlined
def insert(lookup: Lookup, day: Day, routes: Routes, place: Place) -> None:
    """Add a ride to a route."""
    rows, head, stop = routes.rows[place.car], routes.heads[place.car], day.stops[2 * place.ride]
    pickup, dropoff = place.pickup_after + 1, place.dropoff_after + 2
    for at in range(head["end"], place.dropoff_after, -1):
        rows[np.uint64(at + 2)] = row_at(rows, at)
    rows[dropoff] = rows[place.dropoff_after]
    for at in range(place.dropoff_after, place.pickup_after - 1, -1):
        rows[np.uint64(at + 1)] = row_at(rows, at)
        row = row_at(rows, at + 1)
        row["seats"] += stop["seats"]
        row["wheelchairs"] += stop["wheelchairs"]
        row["parties"] += 1
    _describe(rows[pickup], stop, 2 * place.ride, head)
    _describe(rows[dropoff], day.stops[2 * place.ride + 1], 2 * place.ride + 1, head)
    for at in (pickup, pickup + 1, dropoff, dropoff + 1):
        rows[at]["drive_s"] = _drive_s(lookup, rows[at - 1], rows[at], head)
    routes.tally[0]["cars_used"] += not head["riders"]
    routes.tally[0]["work"] += head["end"]
    head["end"] += 2
    head["riders"] += 1
    head["ride_costs"] += day.ride_costs[place.ride]
    routes.car_of[stop["request"]] = place.car
    retime(day, rows, head)


@inlined
def close_up(lookup: Lookup, day: Day, routes: Routes, car: int) -> None:
    """Take the riders out of a route whom `car_of` no longer gives to it; there must be some."""
    rows, head = routes.rows[car], routes.heads[car]
    kept = seats = wheelchairs = parties = last = 0
    first, follows_gap = int(head["end"]), False
    for at in range(1, head["end"] + 1):
        row = row_at(rows, at)
        if row["request"] != NO_REQUEST and routes.car_of[row["request"]] != car:
            stop = day.stops[row["stop"]]
            seats, wheelchairs = seats + stop["seats"], wheelchairs + stop["wheelchairs"]
            parties += -1 if stop["leaving"] else 1
            head["riders"] -= stop["leaving"]
            head["ride_costs"] -= stop["leaving"] * day.ride_costs[row["stop"] // 2]
            first, last, follows_gap = min(first, kept), kept, True
            continue
        if follows_gap:
            row["drive_s"], follows_gap = _drive_s(lookup, row_at(rows, kept), row, head), False
        row["seats"] -= seats
        row["wheelchairs"] -= wheelchairs
        row["parties"] -= parties
        kept += 1
        if kept < at:
            rows[np.uint64(kept)] = row
    routes.tally[0]["cars_used"] -= not head["riders"]
    routes.tally[0]["work"] += 2 * head["end"]
    head["end"] = kept
    retime(day, rows, head)
    # Without them, others might have to wait on board, or no longer get on together.
    if day.needs_rule and not is_allowed(lookup, day, routes, car, NO_RIDE, first, last):
        head["cost"] = np.inf
