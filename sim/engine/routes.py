"""Routes between the engine's numbering, which is for the run, and a round's."""

import numpy as np

from jitney.maps.compiled import Floats, Ints, compiled, hot, inlined
from jitney.maps.lookup import Lookup, time_to
from jitney.policies.fields import NO_CAR
from jitney.sim.engine.state import NOWHERE, Riders, Stops, Vehicles
from jitney.sim.traffic.model import Traffic, arrival_s


@compiled
def gather(
    cars: Vehicles, stops: Stops, on_duty: Ints, queue: Ints, position: Ints
) -> tuple[Ints, Ints, Ints, Floats]:
    """The round's requests, each one's car in the round, and the routes in the round's numbers
    with their drives."""
    ids, car_of = np.empty((2, len(queue) + len(stops.request)), np.int64)
    local, drives_s = np.empty(len(stops.request), np.int64), np.empty(len(stops.request))
    count, written = len(queue), 0
    for k in range(count):
        ids[k], car_of[k] = queue[k], NO_CAR
    for k, car in enumerate(on_duty):
        first = count
        for stop in range(cars.next_stop[car], cars.route_end[car]):
            request = stops.request[stop]
            if not first <= position[request] < count or ids[position[request]] != request:
                ids[count], car_of[count], position[request] = request, k, count
                count += 1
            local[written], drives_s[written] = position[request], stops.drive_s[stop]
            written += 1
    return ids[:count], car_of[:count], local[:written], drives_s[:written]


@hot
def adopt(
    now_s: float, lookup: Lookup, traffic: Traffic, riders: Riders, cars: Vehicles, stops: Stops,
    plan_of: Ints, first: Ints, planned: Ints, merged: Stops,
) -> tuple[int, bool]:  # fmt: skip
    """Put the routes of all in `merged`, the planned ones in place of the old.

    Return the number of stops, and whether every old stop kept its car and its order.
    """
    written, only_added = 0, True
    for car, k in enumerate(plan_of):
        start, old, old_end = written, cars.next_stop[car], cars.route_end[car]
        for stop in range(old, old_end if k < 0 else 0):
            merged.request[written], merged.node[written] = stops.request[stop], stops.node[stop]
            merged.leaving[written], merged.drive_s[written] = (
                stops.leaving[stop],
                stops.drive_s[stop],
            )
            written += 1
        for stop in range(first[k], first[k + 1] if k >= 0 else 0):
            request = planned[stop]
            old += old < old_end and stops.request[old] == request
            leaving = riders.on_board[request]
            for earlier in range(first[k], stop):
                leaving |= planned[earlier] == request
            node = riders.destination[request] if leaving else riders.origin[request]
            before = merged.node[written - 1] if written > start else cars.node[car]
            merged.request[written], merged.node[written] = request, node
            merged.leaving[written], merged.drive_s[written] = (
                leaving,
                time_to(lookup, before, node),
            )
            riders.car[request], cars.parking[car] = car, NOWHERE
            written += 1
        cars.next_stop[car], cars.route_end[car] = start, written
        if k >= 0:
            only_added &= old == old_end
            _foresee(now_s, traffic, riders, cars, merged, car)
    return written, only_added


@compiled
def route_ends(
    now_s: float, lookup: Lookup, traffic: Traffic, riders: Riders, cars: Vehicles, stops: Stops,
    on_duty: Ints,
) -> tuple[Ints, Floats]:  # fmt: skip
    """Where each car will be when it has nothing left to do, and in how many seconds."""
    nodes, in_s = np.empty(len(on_duty), np.int64), np.empty(len(on_duty))
    for k, car in enumerate(on_duty):
        nodes[k], end_s = _foresee(now_s, traffic, riders, cars, stops, car)
        if cars.parking[car] != NOWHERE:
            left_s = cars.leg_left_s[car]
            if cars.leg_goal[car] != cars.parking[car]:
                left_s = time_to(lookup, nodes[k], cars.parking[car])
            nodes[k], end_s = cars.parking[car], arrival_s(traffic, end_s, left_s / cars.speed[car])
        in_s[k] = end_s - now_s
    return nodes, in_s


@inlined
def _foresee(
    now_s: float, traffic: Traffic, riders: Riders, cars: Vehicles, stops: Stops, car: int
) -> tuple[int, float]:
    """Time a route without hold-ups, noting the plan for riders who are new to having one."""
    node, clock_s = cars.node[car], cars.clock_s[car]
    for stop in range(cars.next_stop[car], cars.route_end[car]):
        request = stops.request[stop]
        clock_s = arrival_s(traffic, clock_s, stops.drive_s[stop] / cars.speed[car])
        clock_s = max(clock_s, riders.requested_s[request])
        if stops.leaving[stop] and np.isnan(riders.assigned_s[request]):
            riders.assigned_s[request], riders.planned_dropoff_s[request] = now_s, clock_s
        node, clock_s = stops.node[stop], clock_s + cars.boarding_s
    return node, clock_s
