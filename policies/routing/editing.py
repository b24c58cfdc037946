"""Changing a route: inserting a ride, and removing riders."""

import numpy as np

from jitney.maps.jit.compiled import inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.routing.fields import FIXED_PLACE, NO_NODE
from jitney.policies.routing.routes import (
    InsertionPoint,
    Routes,
    place_rule,
    retime,
    row_at,
    span_of,
)
from jitney.policies.routing.segments import confirm
from jitney.policies.routing.stop import set_visit


@inlined
def set_row(routes: Routes, car: int, row: np.void, index: int, is_dropoff: bool) -> None:
    """Fill a ROW as one end of a ride, or as a duty."""
    problem, vehicle = routes.problem, row_at(routes.problem.round.cars, car)
    ride = row_at(problem.round.riders, index)
    set_visit(row, ride, is_dropoff)
    request = row["request"] = ride["request"]
    row["ride"] = index
    if not is_dropoff:
        row["due_s"] = min(row["due_s"], vehicle["last_pickup_s"])
    elif not ride["is_duty"]:
        limit_s = problem.limit_s[request] + problem.direct_s[request] / vehicle["speed"]
        row["due_s"] = min(row["due_s"], limit_s)


@inlined
def link(lookup: Lookup, routes: Routes, car: int, before: np.void, row: np.void) -> None:
    """Look up the drive to a row from the one before it."""
    drive_s = 0.0 if row["node"] == NO_NODE else time_to(lookup, before["node"], row["node"])
    row["drive_s"] = drive_s / row_at(routes.problem.round.cars, car)["speed"]


@inlined
def place_breaks(lookup: Lookup, routes: Routes, car: int, first: int, last: int) -> None:
    """Put each break between these positions at the place nearest to the stop before it."""
    rows = routes.rows[span_of(routes, car)]
    for at in range(first, last + 1 if len(routes.problem.break_places) else 0):
        rule = place_rule(routes, rows[at])
        if rule != FIXED_PLACE:
            rows[at]["node"] = routes.problem.break_places[rule, rows[at - 1]["node"]]
            for moved in (at, at + 1):
                link(lookup, routes, car, rows[moved - 1], rows[moved])


@inlined
def resize(routes: Routes, car: int, length: int) -> None:
    """Give a route this many stops. One that outgrows its rows moves, once, behind all others."""
    summary = routes.summaries[car]
    if length > summary["max_length"]:
        for at, row in enumerate(routes.rows[span_of(routes, car)]):
            routes.rows[routes.used[0] + at] = row
        summary["first"], summary["max_length"] = routes.used[0], routes.longest
        routes.used[0] += routes.longest + 2
    added = (length - int(summary["length"])) // 2
    summary["riders"] += added
    summary["quota"] -= added
    summary["length"], summary["changed"] = length, True


@inlined
def insert(lookup: Lookup, routes: Routes, point: InsertionPoint) -> None:
    """Add a ride to a route, at a point that `best_insertion` has found."""
    car, pickup, dropoff = point.car, point.pickup_after + 1, point.dropoff_after + 2
    resize(routes, car, int(routes.summaries[car]["length"]) + 2)
    rows = routes.rows[span_of(routes, car)]
    for at in range(len(rows) - 3, point.pickup_after, -1):
        rows[np.uint64(at + (2 if at > point.dropoff_after else 1))] = row_at(rows, at)
    set_row(routes, car, rows[pickup], point.ride, False)
    set_row(routes, car, rows[dropoff], point.ride, True)
    for at in (pickup, pickup + 1, dropoff, dropoff + 1):
        link(lookup, routes, car, rows[at - 1], rows[at])
    place_breaks(lookup, routes, car, dropoff + 1, dropoff + 1)
    routes.car_of[rows[pickup]["request"]] = car
    retime(routes, car, True)  # the policy's own limit does not bind a rider in an empty car
    if routes.problem.costs_postponement:
        confirm(lookup, routes, car, pickup, dropoff)


@inlined
def apply_removals(lookup: Lookup, routes: Routes, car: int) -> int:
    """Delete the stops of riders whom `car_of` no longer gives to this car.

    Return the number of stops that needed a full check.
    """
    rows, kept, last, follows_gap = routes.rows[span_of(routes, car)], 0, 0, False
    first = end = len(rows) - 1
    for at in range(1, end + 1):
        row = row_at(rows, at)
        if at < end and routes.car_of[np.uint64(row["request"])] != car:
            first, last, follows_gap = min(first, kept), kept, True
            continue
        if follows_gap:
            link(lookup, routes, car, row_at(rows, kept), row)
        kept, follows_gap = kept + 1, False
        if kept < at:
            rows[np.uint64(kept)] = row
    if kept == end:
        return 0
    resize(routes, car, kept - 1)
    place_breaks(lookup, routes, car, first + 1, last + 1)
    retime(routes, car, False)
    # Without them, others might have to wait on board, or no longer get on together.
    return confirm(lookup, routes, car, first, last) if routes.problem.needs_full_check else 0
