"""Routes between the engine's numbering, which is for the run, and a round's."""

import numpy as np

from jitney.maps.compiled import Floats, Ints, compiled, hot
from jitney.maps.lookup import Lookup, time_to
from jitney.policies.round import NO_CAR
from jitney.sim.engine.state import NOWHERE, Riders, Vehicles
from jitney.sim.traffic import Traffic, arrival_s


@compiled
def gather(
    cars: Vehicles, stops: Ints, on_duty: Ints, queue: Ints, position: Ints
) -> tuple[Ints, Ints, Ints]:
    """The round's requests, each one's car in the round, and the routes in the round's numbers."""
    ids = np.empty(len(queue) + len(stops), np.int64)
    car_of = np.full(len(ids), NO_CAR)
    local = np.empty(len(stops), np.int64)
    count, written = len(queue), 0
    for k in range(count):
        ids[k] = queue[k]
    for k, car in enumerate(on_duty):
        first = count
        for stop in range(cars.next_stop[car], cars.route_end[car]):
            request = stops[stop]
            if not first <= position[request] < count or ids[position[request]] != request:
                ids[count], car_of[count], position[request] = request, k, count
                count += 1
            local[written] = position[request]
            written += 1
    return ids[:count], car_of[:count], local[:written]


@compiled
def adopt(
    now_s: float, lookup: Lookup, traffic: Traffic, riders: Riders, cars: Vehicles, stops: Ints,
    replanned: Ints, first: Ints, new_stops: Ints,
) -> Ints:  # fmt: skip
    """Give the replanned cars their new routes, and return the routes of all."""
    plan_of = np.full(len(cars.node), -1)
    for k, car in enumerate(replanned):
        plan_of[car] = k
    merged = np.empty(len(stops) + len(new_stops), np.int64)
    written = 0
    for car, k in enumerate(plan_of):
        start = written
        for stop in range(cars.next_stop[car], cars.route_end[car] if k < 0 else 0):
            merged[written], written = stops[stop], written + 1
        for stop in range(first[k], first[k + 1] if k >= 0 else 0):
            merged[written], written = new_stops[stop], written + 1
            riders.car[new_stops[stop]], cars.parking[car] = car, NOWHERE
        cars.next_stop[car], cars.route_end[car] = start, written
        if k >= 0:
            _foresee(now_s, lookup, traffic, riders, cars, merged, car)
    return merged[:written]


@compiled
def route_ends(
    now_s: float, lookup: Lookup, traffic: Traffic, riders: Riders, cars: Vehicles, stops: Ints,
    on_duty: Ints,
) -> tuple[Ints, Floats]:  # fmt: skip
    """Where each car will be when it has nothing left to do, and in how many seconds."""
    nodes, in_s = np.empty(len(on_duty), np.int64), np.empty(len(on_duty))
    for k, car in enumerate(on_duty):
        nodes[k], end_s = _foresee(now_s, lookup, traffic, riders, cars, stops, car)
        if cars.parking[car] != NOWHERE:
            drive_s = time_to(lookup, nodes[k], cars.parking[car]) / cars.speed[car]
            nodes[k], end_s = cars.parking[car], arrival_s(traffic, end_s, drive_s)
        in_s[k] = end_s - now_s
    return nodes, in_s


@hot
def _foresee(
    now_s: float, lookup: Lookup, traffic: Traffic, riders: Riders, cars: Vehicles, stops: Ints,
    car: int,
) -> tuple[int, float]:  # fmt: skip
    """Time a route without hold-ups, noting the plan for riders who are new to having one."""
    node, clock_s = cars.node[car], cars.clock_s[car]
    for stop in range(cars.next_stop[car], cars.route_end[car]):
        request = stops[stop]
        leaving = riders.on_board[request]
        for earlier in range(cars.next_stop[car], stop):
            leaving |= stops[earlier] == request
        place = riders.destination[request] if leaving else riders.origin[request]
        clock_s = arrival_s(traffic, clock_s, time_to(lookup, node, place) / cars.speed[car])
        clock_s = max(clock_s, riders.requested_s[request])
        if leaving and np.isnan(riders.assigned_s[request]):
            riders.assigned_s[request], riders.planned_dropoff_s[request] = now_s, clock_s
        node, clock_s = place, clock_s + cars.boarding_s
    return node, clock_s
