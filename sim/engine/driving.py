"""Cars drive their routes edge by edge, and leave a row for each leg."""

from jitney.maps.compiled import Floats, Ints, hot, inlined
from jitney.maps.lookup import TICKS_PER_S, Lookup
from jitney.maps.paths import Edges, next_edge
from jitney.sim.engine.state import DROPOFF, NOWHERE, PICKUP, REBALANCE, Riders, Vehicles
from jitney.sim.traffic import Traffic, arrival_s, hold_up


@hot
def drive_until(
    now_s: float, edges: Edges, lookup: Lookup, traffic: Traffic, riders: Riders, cars: Vehicles,
    stops: Ints, legs: Floats,
) -> int:  # fmt: skip
    """Take every car to the first junction it reaches from `now_s`; return the legs written."""
    written = 0
    for car in range(len(cars.node)):
        while True:
            goal, purpose, request = _next_goal(riders, cars, stops, car)
            if cars.leg_goal[car] != goal or cars.leg_purpose[car] != purpose:
                written = _end_leg(cars, car, legs, written)
            if goal == NOWHERE:
                break
            if cars.node[car] != goal and cars.clock_s[car] < now_s:
                if cars.leg_goal[car] == NOWHERE:
                    _begin_leg(riders, cars, stops, car, goal, purpose)
                _advance(now_s, edges, lookup, traffic, cars, car, goal)
            if cars.node[car] != goal or cars.clock_s[car] > now_s:
                break
            written = _end_leg(cars, car, legs, written)
            if purpose == REBALANCE:
                cars.parking[car] = NOWHERE
            elif riders.requested_s[request] > now_s:  # early for a booking
                break
            else:
                _serve_stop(riders, cars, car, request)
        cars.clock_s[car] = max(cars.clock_s[car], now_s)
    return written


@inlined
def _next_goal(riders: Riders, cars: Vehicles, stops: Ints, car: int) -> tuple[int, int, int]:
    if cars.next_stop[car] == cars.route_end[car]:
        return cars.parking[car], REBALANCE, -1
    request = stops[cars.next_stop[car]]
    if riders.on_board[request]:
        return riders.destination[request], DROPOFF, request
    return riders.origin[request], PICKUP, request


@inlined
def _advance(
    now_s: float,
    edges: Edges,
    lookup: Lookup,
    traffic: Traffic,
    cars: Vehicles,
    car: int,
    goal: int,
) -> None:
    node, clock_s = cars.node[car], cars.clock_s[car]
    while node != goal and clock_s < now_s:
        edge = next_edge(edges, lookup, node, goal)
        drive_s = edges.ticks[edge] / TICKS_PER_S / cars.speed[car]
        clock_s = arrival_s(traffic, clock_s, drive_s * hold_up(traffic, node, clock_s))
        cars.leg_m[car] += edges.length_m[edge]
        node = edges.head[edge]
    cars.node[car], cars.clock_s[car] = node, clock_s


@inlined
def _serve_stop(riders: Riders, cars: Vehicles, car: int, request: int) -> None:
    clock_s = max(cars.clock_s[car], riders.requested_s[request])
    if riders.on_board[request]:
        riders.dropoff_s[request] = clock_s
        cars.people[car] -= riders.party_size[request]
    else:
        riders.pickup_s[request] = clock_s
        cars.people[car] += riders.party_size[request]
    riders.on_board[request] = not riders.on_board[request]
    cars.next_stop[car] += 1
    cars.clock_s[car] = clock_s + cars.boarding_s


@inlined
def _begin_leg(
    riders: Riders, cars: Vehicles, stops: Ints, car: int, goal: int, purpose: int
) -> None:
    cars.leg_goal[car], cars.leg_purpose[car], cars.leg_origin[car] = goal, purpose, cars.node[car]
    cars.leg_start_s[car], cars.leg_m[car] = cars.clock_s[car], 0.0
    for stop in range(cars.next_stop[car], cars.route_end[car]):
        request = stops[stop]
        if riders.on_board[request] and cars.people[car] > riders.party_size[request]:
            riders.shared[request] = True


@inlined
def _end_leg(cars: Vehicles, car: int, legs: Floats, row: int) -> int:
    if cars.leg_goal[car] == NOWHERE:
        return row
    cars.leg_goal[car] = NOWHERE
    legs[row, 0], legs[row, 1], legs[row, 2] = car, cars.leg_start_s[car], cars.clock_s[car]
    legs[row, 3], legs[row, 4], legs[row, 5] = cars.leg_origin[car], cars.node[car], cars.leg_m[car]
    legs[row, 6], legs[row, 7] = cars.people[car], cars.leg_purpose[car]
    return row + 1
