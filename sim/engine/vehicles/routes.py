"""Routes between the engine's numbering, which is for the run, and a round's.

A round may show only the start of a car's route, up to its entry in `ends`. The rest is kept.
"""

import numpy as np

from jitney.maps.jit.compiled import (
    Floats,
    Ints,
    Records,
    compiled,
    hot,
    inlined,
    lightly_optimised,
)
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.routing.fields import NO_CAR
from jitney.sim.engine.vehicles.state import NOWHERE, Riders, Vehicles
from jitney.sim.traffic.model import Traffic, arrival_s, departure_s


@compiled
def near_ends(
    until_s: float, traffic: Traffic, riders: Riders, cars: Vehicles, stops: Records
) -> Ints:
    """Where in each route the car is first due for a duty, or is empty and need not leave for a
    booking until then."""
    ends = cars.route_end.copy()
    for car, people in enumerate(cars.people):
        for at in range(cars.next_stop[car], cars.route_end[car]):
            stop = stops[at]
            if stop["request"] < 0:
                ends[car] = at
                break
            if not people and riders.is_confirmed[stop["request"]]:
                drive_s = stop["drive_s"] / cars.speed[car]
                if departure_s(traffic, stop["not_before_s"], drive_s) > until_s:
                    ends[car] = at
                    break
            people += riders.party_size[stop["request"]] * (-1 if stop["is_dropoff"] else 1)
    return ends


@compiled
def gather(
    cars: Vehicles, stops: Records, ends: Ints, shown: Ints, queue: Ints, position: Ints
) -> tuple[Ints, Ints, Ints, Floats]:
    """The round's requests, each one's car in the round, and the routes in the round's numbers
    with their drives."""
    ids, car_of = np.empty((2, len(queue) + len(stops)), np.int64)
    local, drives_s = np.empty(len(stops), np.int64), np.empty(len(stops))
    count, written = len(queue), 0
    for k in range(count):
        ids[k], car_of[k] = queue[k], NO_CAR
    for k, car in enumerate(shown):
        first = count
        for at in range(cars.next_stop[car], ends[car]):
            request = stops[at]["request"]
            row = position[request] if request >= 0 else -1
            if not first <= row < count or ids[row] != request:
                ids[count], car_of[count], row, count = request, k, count, count + 1
                if request >= 0:
                    position[request] = row
            local[written], drives_s[written] = row, stops[at]["drive_s"]
            written += 1
    return ids[:count], car_of[:count], local[:written], drives_s[:written]


@lightly_optimised
@hot
def adopt(
    now_s: float, lookup: Lookup, traffic: Traffic, riders: Riders, cars: Vehicles, stops: Records,
    ends: Ints, plan_of: Ints, first: Ints, planned: Records, merged: Records,
) -> tuple[int, bool]:  # fmt: skip
    """Put the routes of all in `merged`, the planned stops in place of those that were shown.

    Return the number of stops, and whether every old stop kept its car and its order.
    """
    written, only_added = 0, True
    for car, k in enumerate(plan_of):
        start, old, node = written, cars.next_stop[car], cars.node[car]
        for at in range(first[k], first[k + 1] if k >= 0 else 0):
            merged[written] = planned[at]
            stop, request = merged[written], planned[at]["request"]
            old += old < ends[car] and stops[old]["request"] == request
            if request < 0:
                duty = cars.duties[~request]
                stop["is_dropoff"], stop["node"], stop["not_before_s"] = (
                    True,
                    duty["node"],
                    duty["not_before_s"],
                )
            else:
                ride, riders.car[request] = riders.rides[request], car
                is_dropoff = riders.on_board[request] or _is_listed(planned, first[k], at, request)
                stop["is_dropoff"], stop["node"] = (
                    is_dropoff,
                    ride["dropoff"] if is_dropoff else ride["pickup"],
                )
                stop["not_before_s"] = max(
                    0.0 if is_dropoff else stop["not_before_s"], ride["ready_s"]
                )
            stop["drive_s"], node = time_to(lookup, node, stop["node"]), stop["node"]
            stop["need_m"], cars.parking[car] = np.nan, NOWHERE
            written += 1
        rest = written
        for at in range(ends[car] if k >= 0 else old, cars.route_end[car]):
            merged[written] = stops[at]
            written += 1
        if k >= 0 and cars.next_stop[car] < ends[car]:  # a move was judged by the stop after it
            cars.parking[car] = NOWHERE
        cars.next_stop[car], cars.route_end[car] = start, written
        if k >= 0:
            only_added &= old == ends[car]
            if rest < written:
                merged[rest]["drive_s"] = time_to(lookup, node, merged[rest]["node"])
            _time_route(now_s, traffic, riders, cars, merged[start:rest], car)
    return written, only_added


@inlined
def _is_listed(stops: Records, first: int, end: int, request: int) -> bool:
    at = end - 1
    while at >= first and stops[at]["request"] != request:
        at -= 1
    return at >= first


@compiled
def route_ends(
    now_s: float, lookup: Lookup, traffic: Traffic, riders: Riders, cars: Vehicles, stops: Records,
    ends: Ints, shown: Ints,
) -> tuple[Ints, Floats]:  # fmt: skip
    """Where each car will be when it has nothing left to do, and in how many seconds."""
    nodes, in_s = np.empty(len(shown), np.int64), np.empty(len(shown))
    for k, car in enumerate(shown):
        route = stops[cars.next_stop[car] : ends[car]]
        nodes[k], end_s = _time_route(now_s, traffic, riders, cars, route, car)
        if cars.parking[car] != NOWHERE and not len(route):
            left_s = cars.leg_left_s[car]
            if cars.leg_goal[car] != cars.parking[car]:
                left_s = time_to(lookup, nodes[k], cars.parking[car])
            nodes[k], end_s = cars.parking[car], arrival_s(traffic, end_s, left_s / cars.speed[car])
        in_s[k] = end_s - now_s
    return nodes, in_s


@inlined
def shares_dwell(cars: Vehicles, before: np.void, stop: np.void) -> bool:
    """As under the rule."""
    alike = before["node"] == stop["node"] and before["is_dropoff"] == stop["is_dropoff"]
    return bool(cars.board_together and alike and min(before["request"], stop["request"]) >= 0)


@inlined
def _time_route(
    now_s: float, traffic: Traffic, riders: Riders, cars: Vehicles, route: Records, car: int
) -> tuple[int, float]:
    """Time a route without random delays, noting the plan for riders who are new to having one."""
    node, start_s, free_s = cars.node[car], 0.0, cars.clock_s[car]
    for at, stop in enumerate(route):
        start_s, free_s = step(traffic, riders, cars, route, car, at, start_s, free_s)
        node, request = stop["node"], stop["request"]
        if request >= 0 and np.isnan(riders.assigned_s[request]) and not riders.has_left[request]:
            if stop["is_dropoff"]:
                riders.assigned_s[request], riders.planned_dropoff_s[request] = now_s, start_s
            else:
                riders.planned_pickup_s[request] = start_s
    return node, free_s


@inlined
def step(
    traffic: Traffic, riders: Riders, cars: Vehicles, route: Records, car: int, at: int,
    start_s: float, free_s: float,
) -> tuple[float, float]:  # fmt: skip
    """When a stop starts and when the car is free again, given the same for the stop before."""
    stop, request = route[at], route[at]["request"]
    if not (at and shares_dwell(cars, route[at - 1], stop)):
        start_s = arrival_s(traffic, free_s, stop["drive_s"] / cars.speed[car])
    start_s = max(start_s, stop["not_before_s"])
    if request < 0:
        return start_s, max(
            cars.duties[~request]["until_s"], start_s + cars.duties[~request]["least_s"]
        )
    return start_s, max(free_s, start_s + riders.rides[request]["dwell_s"])
