"""Checking a change of a route with `schedule_route`, for the limits that the rows do not model.

The rows' times are exact wherever the car is empty. So the check need only cover the segment
between two such points, however long the route is.
"""

import numpy as np

from jitney.maps.jit.compiled import hot, inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.routing.feasibility import costs, reconcile, schedule_route
from jitney.policies.routing.fields import FIXED_PLACE, LEEWAY_S, NO_NODE
from jitney.policies.routing.routes import (
    NO_RIDE,
    InsertionPoint,
    Routes,
    place_rule,
    row_at,
    span_of,
)
from jitney.policies.routing.stop import set_stop


@inlined
def segment_around(routes: Routes, car: int, first: int, last: int) -> tuple[int, int]:
    """The positions of the stop before the segment that holds these two, and of its last stop."""
    rows, vehicle = routes.rows[span_of(routes, car)], routes.problem.round.cars[car]
    # Online, the rows leave out the drive to `next_node`.
    drives_on = vehicle["next_node"] != NO_NODE and not routes.problem.is_offline
    has_total_limit = min(vehicle["range_m"], vehicle["max_duration_s"]) < np.inf
    if drives_on or has_total_limit or routes.problem.costs_postponement:
        return 0, len(rows) - 2
    while first and row_at(rows, first)["parties"]:
        first -= 1
    while last < len(rows) - 2 and row_at(rows, last)["parties"]:
        last += 1
    last += int(place_rule(routes, row_at(rows, last + 1)) != FIXED_PLACE)
    return first, last


@hot
def schedule_segment(
    lookup: Lookup, routes: Routes, point: InsertionPoint, begin: int, end: int
) -> float:
    """Schedule the stops after `begin` up to `end` in `trial`, with the point's ride if it has one.

    Return their riders' latency, or infinity if they are infeasible.
    """
    round, rows, trial = routes.problem.round, routes.rows[span_of(routes, point.car)], routes.trial
    routes.trial_car[0] = round.cars[point.car]
    car, count, node = routes.trial_car[0], 0, int(rows[begin]["node"])
    car["node"], car["ready_s"] = node, rows[begin]["depart_s"]
    if end < len(rows) - 2:
        car["next_node"], car["next_by_s"] = rows[end + 1]["node"], rows[end + 1]["latest_s"]
    follows_new = False
    for at in range(begin, end + 1):
        if at > begin:
            row, stop = row_at(rows, at), row_at(trial, count)
            set_stop(stop, row_at(round.riders, row["ride"]), row["request"], row["is_dropoff"])
            stop["node"], stop["drive_s"] = row["node"], row["drive_s"]
            if follows_new:
                rule = place_rule(routes, row)
                follows_new = rule != FIXED_PLACE
                if follows_new:
                    stop["node"] = routes.problem.break_places[rule, node]
                stop["drive_s"] = time_to(lookup, node, stop["node"]) / car["speed"]
            count, node = count + 1, int(stop["node"])
        for is_dropoff in (False, True):
            after = point.dropoff_after if is_dropoff else point.pickup_after
            if at == after and point.ride != NO_RIDE:
                ride, stop = row_at(round.riders, point.ride), row_at(trial, count)
                set_stop(stop, ride, ride["request"], is_dropoff)
                stop["drive_s"] = time_to(lookup, node, stop["node"]) / car["speed"]
                count, node, follows_new = count + 1, int(stop["node"]), True
    leeway_s = LEEWAY_S if point.ride != NO_RIDE else 2 * LEEWAY_S
    if schedule_route(lookup, car, trial[:count], round.board_together, leeway_s)[0]:
        return np.inf
    return costs(trial[:count])[1]


@inlined
def confirm(lookup: Lookup, routes: Routes, car: int, first: int, last: int) -> int:
    """Correct the cost of a route that was retimed after a change between these two positions.

    Return the number of stops checked.
    """
    summary, (begin, end) = routes.summaries[car], segment_around(routes, car, first, last)
    unchanged = InsertionPoint(0.0, car, NO_RIDE, 0, 0)
    latency_s = schedule_segment(lookup, routes, unchanged, begin, end)
    if latency_s == np.inf:
        summary["cost"] = np.inf
    elif routes.problem.costs_postponement:
        summary["postponed_s"] = reconcile(0.0, latency_s - summary["latency_s"])
        summary["cost"] += routes.problem.weights.latency * summary["postponed_s"]
    return end - begin
