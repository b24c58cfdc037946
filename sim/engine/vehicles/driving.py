"""Cars drive their routes edge by edge, and leave a row for each leg."""

import numpy as np

from jitney.maps.jit.compiled import Records, hot, inlined, lightly_optimised
from jitney.maps.network.edges import Edges
from jitney.maps.shortest_paths.distances import next_edge
from jitney.maps.shortest_paths.lookup import TICKS_PER_S, Lookup, prefetch_time_to, time_to
from jitney.policies.routing.battery import after_charge_m
from jitney.policies.routing.fields import NO_CAR
from jitney.sim.engine.vehicles.cancellation import drop_stops
from jitney.sim.engine.vehicles.routes import shares_dwell
from jitney.sim.engine.vehicles.state import (
    CHARGE,
    DEPOT,
    DROPOFF,
    NOWHERE,
    PICKUP,
    REBALANCE,
    Riders,
    Vehicles,
)
from jitney.sim.traffic.model import Traffic, arrival_s, departure_s, random_delay

_LOOK_AHEAD_CARS = 8


@lightly_optimised
@hot
def drive_until(
    now_s: float, edges: Edges, lookup: Lookup, traffic: Traffic, riders: Riders, cars: Vehicles,
    stops: Records, legs: Records, first_car: int, end_car: int,
) -> int:  # fmt: skip
    """Take these cars to the first junction they reach from `now_s`; return the legs written."""
    written = 0
    for car in range(first_car, end_car):
        soon = min(car + _LOOK_AHEAD_CARS, end_car - 1)
        prefetch_time_to(lookup, cars.node[soon], _next_goal(cars, stops, soon)[0])
        while True:
            goal, purpose = _next_goal(cars, stops, car)
            if cars.leg_goal[car] != goal or cars.leg_purpose[car] != purpose:
                written = _end_leg(cars, car, legs, written)
            if goal == NOWHERE:
                break
            at = cars.next_stop[car]
            if cars.is_held[car] and not can_stay_plugged(cars, stops, car, at):
                break
            may_wait = purpose >= DEPOT or (cars.wait_in_place and purpose != REBALANCE)
            if may_wait and cars.leg_goal[car] == NOWHERE:
                _wait_in_place(now_s, traffic, cars, car, stops[at])
            if _drives_on(now_s, lookup, cars.clock_s[car], cars.node[car], goal):
                if cars.leg_goal[car] == NOWHERE:
                    _begin_leg(lookup, riders, cars, stops, car, goal, purpose)
                _advance(now_s, edges, lookup, traffic, cars, car, goal)
                if purpose != REBALANCE:
                    stops[at]["drive_s"] = cars.leg_left_s[car]
                elif at < cars.route_end[car]:
                    stops[at]["drive_s"] = time_to(lookup, cars.node[car], stops[at]["node"])
            if cars.node[car] != goal or cars.clock_s[car] > now_s:
                break
            written = _end_leg(cars, car, legs, written)
            if purpose == REBALANCE:
                cars.parking[car] = NOWHERE
            elif stops[at]["not_before_s"] > now_s:
                break
            elif purpose >= DEPOT:
                _begin_duty(cars, stops, car)
            else:
                _serve_stop(lookup, riders, cars, stops, car)
        cars.clock_s[car] = max(cars.clock_s[car], now_s)
    return written


@inlined
def _drives_on(now_s: float, lookup: Lookup, clock_s: float, node: int, goal: int) -> bool:
    """At a junction with banned turns, the step from the approach to the stop takes no time."""
    if node == goal or clock_s > now_s:
        return False
    return clock_s < now_s or time_to(lookup, node, goal) == 0


@inlined
def _next_goal(cars: Vehicles, stops: Records, car: int) -> tuple[int, int]:
    at = cars.next_stop[car]
    if at == cars.route_end[car] or cars.parking[car] != NOWHERE:
        return cars.parking[car], REBALANCE
    if stops[at]["request"] < 0:
        return stops[at]["node"], cars.duties[~stops[at]["request"]]["purpose"]
    return stops[at]["node"], DROPOFF if stops[at]["is_dropoff"] else PICKUP


@inlined
def can_stay_plugged(cars: Vehicles, stops: Records, car: int, at: int) -> bool:
    """Whether a stop is a break or a rest where the car stands, with no plug of its own."""
    if at == cars.route_end[car] or stops[at]["request"] >= 0 or cars.parking[car] != NOWHERE:
        return False
    duty = cars.duties[~stops[at]["request"]]
    return bool(duty["node"] == cars.node[car] and duty["purpose"] != CHARGE and not duty["gain_m"])


@inlined
def leaving_s(traffic: Traffic, cars: Vehicles, car: int, stop: np.void, drive_s: float) -> float:
    """When an empty car sets off for a stop. For a duty it allows for random delays twice over."""
    margin = 1 + traffic.noise * (stop["request"] < 0)
    return departure_s(traffic, stop["not_before_s"], margin * drive_s / cars.speed[car])


@inlined
def _wait_in_place(now_s: float, traffic: Traffic, cars: Vehicles, car: int, stop: np.void) -> None:
    """An empty car stays where it is, and so free for other work, until it must leave."""
    if not cars.people[car]:
        leaves_s = leaving_s(traffic, cars, car, stop, stop["drive_s"])
        cars.clock_s[car] = max(cars.clock_s[car], min(leaves_s, now_s))


@inlined
def _advance(
    now_s: float, edges: Edges, lookup: Lookup, traffic: Traffic, cars: Vehicles, car: int,
    goal: int,
) -> None:  # fmt: skip
    node, behind = cars.node[car], cars.leg_behind[car]
    clock_s, left_s = cars.clock_s[car], cars.leg_left_s[car]
    while _drives_on(now_s, lookup, clock_s, node, goal):
        edge = next_edge(edges, lookup, node, goal, left_s, behind)
        edge_s = edges.ticks[edge] / TICKS_PER_S
        drive_s = edge_s / cars.speed[car] * random_delay(traffic, node, clock_s)
        clock_s, left_s = arrival_s(traffic, clock_s, drive_s), left_s - edge_s
        cars.leg_m[car] += edges.length_m[edge]
        cars.driven_m[car] += edges.length_m[edge]
        cars.range_m[car] -= edges.length_m[edge]
        node, behind = int(edges.head[edge]), node
    cars.node[car], cars.leg_behind[car] = node, behind
    cars.clock_s[car], cars.leg_left_s[car] = clock_s, left_s


@inlined
def _serve_stop(lookup: Lookup, riders: Riders, cars: Vehicles, stops: Records, car: int) -> None:
    """Make the next stop, and those that share its dwell time."""
    first, start_s = cars.next_stop[car], cars.clock_s[car]
    while cars.next_stop[car] < cars.route_end[car]:
        at = cars.next_stop[car]
        stop, request = stops[at], stops[at]["request"]
        is_apart = at > first and not shares_dwell(cars, stops[at - 1], stop)
        if is_apart or (at > first and stop["not_before_s"] >= cars.clock_s[car]):
            break
        start_s = max(start_s, stop["not_before_s"])
        if stop["is_dropoff"]:
            _drop_off(riders, cars, car, request, start_s)
        else:
            if riders.is_absent[request]:
                if not riders.has_left[request]:
                    riders.missed_s[request] = start_s
                drop_stops(lookup, riders, cars, stops, request, at + 1, stop["node"])
            if riders.car[request] != NO_CAR:
                _pick_up(riders, cars, car, request, start_s)
        cars.next_stop[car] = at + 1
        cars.clock_s[car] = max(cars.clock_s[car], start_s + riders.rides[request]["dwell_s"])


@inlined
def _pick_up(riders: Riders, cars: Vehicles, car: int, request: int, time_s: float) -> None:
    riders.on_board[request] = True
    cars.people[car] += riders.party_size[request]
    if riders.has_left[request]:
        cars.absent[car] += riders.party_size[request]
    else:
        riders.pickup_s[request] = time_s


@inlined
def _drop_off(riders: Riders, cars: Vehicles, car: int, request: int, time_s: float) -> None:
    riders.on_board[request] = False
    cars.people[car] -= riders.party_size[request]
    if riders.has_left[request]:
        cars.absent[car] -= riders.party_size[request]
        riders.car[request] = NO_CAR
    else:
        riders.dropoff_s[request] = time_s


@inlined
def _begin_duty(cars: Vehicles, stops: Records, car: int) -> None:
    duty = cars.duties[~stops[cars.next_stop[car]]["request"]]
    duty["began_s"] = max(cars.clock_s[car], duty["not_before_s"])
    cars.clock_s[car] = max(duty["until_s"], duty["began_s"] + duty["least_s"])
    cars.next_stop[car] += 1
    if duty["purpose"] != CHARGE:
        cars.parked_until_s[car] = cars.clock_s[car]
    if duty["purpose"] == CHARGE or duty["gain_m"]:
        cars.is_held[car] = True
        cars.promised_m[car] = after_charge_m(cars.range_m[car], duty)


@inlined
def _begin_leg(
    lookup: Lookup,
    riders: Riders,
    cars: Vehicles,
    stops: Records,
    car: int,
    goal: int,
    purpose: int,
) -> None:
    cars.leg_behind[car] = NOWHERE
    cars.leg_left_s[car] = (
        time_to(lookup, cars.node[car], goal)
        if purpose == REBALANCE
        else stops[cars.next_stop[car]]["drive_s"]
    )
    cars.leg_goal[car], cars.leg_purpose[car], cars.leg_origin[car] = goal, purpose, cars.node[car]
    cars.leg_start_s[car], cars.leg_m[car] = cars.clock_s[car], 0.0
    people = cars.people[car] - cars.absent[car]
    for at in range(cars.next_stop[car], cars.route_end[car] if people > 1 else 0):
        request = stops[at]["request"]
        is_riding = request >= 0 and riders.on_board[request] and not riders.has_left[request]
        if is_riding and people > riders.party_size[request]:
            riders.shared[request] = True


@inlined
def _end_leg(cars: Vehicles, car: int, legs: Records, row: int) -> int:
    if cars.leg_goal[car] == NOWHERE:
        return row
    cars.leg_goal[car] = NOWHERE
    leg, people = legs[row], cars.people[car] - cars.absent[car]
    leg["car"], leg["start_s"], leg["end_s"] = car, cars.leg_start_s[car], cars.clock_s[car]
    leg["origin"], leg["destination"] = cars.leg_origin[car], cars.node[car]
    leg["distance_m"], leg["range_m"] = cars.leg_m[car], cars.range_m[car]
    leg["on_board"], leg["purpose"] = people, cars.leg_purpose[car]
    if leg["purpose"] == DROPOFF and not people:  # it was for a rider who has left
        leg["purpose"] = REBALANCE
    return row + 1
