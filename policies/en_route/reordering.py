"""Reordering a route by moving one drop-off at a time."""

import numpy as np

from jitney.maps.compiled import hot, inlined
from jitney.maps.lookup import Lookup, time_to
from jitney.policies.en_route.schedules import Schedules, first_row, retime, route_cost
from jitney.policies.round import LEEWAY_S, RoundArrays

_WORTHWHILE_S = 1e-6


@hot
def reorder(lookup: Lookup, round: RoundArrays, schedules: Schedules, car: int) -> None:
    """Move the drop-offs of those on board, whom no reinsertion touches, while that helps."""
    stops, count = schedules.stops[first_row(schedules, car) :], schedules.routes[car]["length"]
    best, source = route_cost(schedules, car), 1
    while source <= count:
        chosen = source
        for target in range(1, count + 1 if round.on_board[stops[source]["request"]] else 0):
            if target != source:
                cost = _cost_if_moved(lookup, round, schedules, car, source, target)
                if cost < best - _WORTHWHILE_S:
                    best, chosen = cost, target
        if chosen != source:
            spare, step = len(schedules.stops) - 1, 1 if chosen > source else -1
            schedules.stops[spare] = stops[source]
            for at in range(source, chosen, step):
                stops[at] = stops[at + step]
            stops[chosen] = schedules.stops[spare]
            schedules.changed[car], source = True, 0
            retime(lookup, round, schedules, car)
        source += 1


@inlined
def _cost_if_moved(
    lookup: Lookup, round: RoundArrays, schedules: Schedules, car: int, source: int, target: int
) -> float:
    stops = schedules.stops[first_row(schedules, car) :]
    node, people, clock_s, cost = stops[0]["node"], int(stops[0]["people"]), round.ready_s[car], 0.0
    for place in range(1, schedules.routes[car]["length"] + 1):
        shift = int(source <= place < target) - int(target < place <= source)
        stop = stops[source if place == target else place + shift]
        drive_s = time_to(lookup, node, stop["node"]) / round.speed[car]
        clock_s = max(clock_s + drive_s, stop["opens_s"])
        people += round.party_size[stop["request"]] * (1 - 2 * stop["leaving"])
        if clock_s > stop["due_s"] + LEEWAY_S or people > round.seats[car]:
            return np.inf
        cost += schedules.driving * drive_s
        cost += schedules.latency * stop["leaving"] * (clock_s - stop["opens_s"])
        node, clock_s = stop["node"], clock_s + round.boarding_s
    return cost
