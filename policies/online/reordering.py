"""Reordering a route by moving one drop-off at a time."""

import numpy as np

from jitney.maps.jit.compiled import hot
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.online.schedules import Schedules, first_row, retime, route_cost
from jitney.policies.routing.fields import LEEWAY_S

_MIN_GAIN_S = 1e-6


@hot
def reorder(lookup: Lookup, schedules: Schedules, car: int) -> None:
    """Relocate the drop-offs of riders on board while that helps. Reinsertion never moves those."""
    stops, count = schedules.stops[first_row(schedules, car) :], schedules.routes[car]["length"]
    source = 1
    while source <= count:
        stop, chosen = stops[source], source
        if stop["delivers"] and schedules.round.riders[stop["request"]]["on_board"]:
            best = _cost_if_moved(lookup, schedules, car, source, source)
            for target in range(1, count + 1):
                cost = _cost_if_moved(lookup, schedules, car, source, target)
                if cost < best - _MIN_GAIN_S:
                    best, chosen = cost, target
        if chosen != source:
            before = route_cost(schedules, car)
            _move(lookup, schedules, car, source, chosen)
            if route_cost(schedules, car) < before:  # always true if the round is `windows_only`
                schedules.changed[car], source = True, 0
            else:
                _move(lookup, schedules, car, chosen, source)
        source += 1


@hot
def _move(lookup: Lookup, schedules: Schedules, car: int, source: int, target: int) -> None:
    stops = schedules.stops[first_row(schedules, car) :]
    spare, step = len(schedules.stops) - 1, 1 if target > source else -1
    schedules.stops[spare] = stops[source]
    for at in range(source, target, step):
        stops[at] = stops[at + step]
    stops[target] = schedules.stops[spare]
    retime(lookup, schedules, car)


@hot
def _cost_if_moved(
    lookup: Lookup, schedules: Schedules, number: int, source: int, target: int
) -> float:
    """The route's cost with one stop relocated, checking only seats and time windows."""
    round, stops = schedules.round, schedules.stops[first_row(schedules, number) :]
    car = round.cars[number]
    node, seats, clock_s, cost = stops[0]["node"], int(stops[0]["seats"]), car["ready_s"], 0.0
    for position in range(1, schedules.routes[number]["length"] + 1):
        shift = int(source <= position < target) - int(target < position <= source)
        stop = stops[source if position == target else position + shift]
        drive_s = time_to(lookup, node, stop["node"]) / car["speed"]
        clock_s = max(clock_s + drive_s, stop["earliest_s"])
        seats += round.riders[stop["request"]]["seats"] * (1 - 2 * stop["is_dropoff"])
        if (
            clock_s > stop["due_s"] + 2 * LEEWAY_S * (source == target) + LEEWAY_S
            or seats > car["seats"]
        ):
            return np.inf
        cost += schedules.driving * drive_s
        cost += schedules.latency * stop["delivers"] * (clock_s - stop["earliest_s"])
        node, clock_s = stop["node"], clock_s + round.boarding_s
    return cost
