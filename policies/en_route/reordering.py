"""Reordering a route by moving one drop-off at a time."""

import numpy as np

from jitney.maps.compiled import hot, inlined
from jitney.maps.lookup import Lookup, time_to
from jitney.policies.en_route.schedules import (
    LEAVING,
    NODE,
    PEOPLE,
    REQUEST,
    Schedules,
    due_at,
    retime,
    route_cost,
)
from jitney.policies.round import LEEWAY_S, RoundArrays

_WORTHWHILE_S = 1e-6


@hot
def reorder(lookup: Lookup, round: RoundArrays, schedules: Schedules, car: int) -> None:
    """Move the drop-offs of those on board, whom no reinsertion touches, while that helps."""
    stop, count = schedules.stop, schedules.length[car]
    best, source = route_cost(round, schedules, car), 1
    while source <= count:
        chosen = source
        for target in range(1, count + 1 if round.on_board[stop[car, source, REQUEST]] else 0):
            if target != source:
                cost = _cost_if_moved(lookup, round, schedules, car, source, target)
                if cost < best - _WORTHWHILE_S:
                    best, chosen = cost, target
        step = 1 if chosen > source else -1
        for at in range(source, chosen, step):
            for field in range(3):
                stop[car, at, field], stop[car, at + step, field] = (
                    stop[car, at + step, field],
                    stop[car, at, field],
                )
        if chosen != source:
            schedules.changed[car], source = 1, 0
            retime(lookup, round, schedules, car)
        source += 1


@inlined
def _cost_if_moved(
    lookup: Lookup, round: RoundArrays, schedules: Schedules, car: int, source: int, target: int
) -> float:
    stop = schedules.stop
    node, people, clock_s, cost = stop[car, 0, NODE], stop[car, 0, PEOPLE], round.ready_s[car], 0.0
    for place in range(1, schedules.length[car] + 1):
        at = (
            source
            if place == target
            else place + (source <= place < target) - (target < place <= source)
        )
        request, leaving = stop[car, at, REQUEST], stop[car, at, LEAVING]
        drive_s = time_to(lookup, node, stop[car, at, NODE]) / round.speed[car]
        clock_s = max(clock_s + drive_s, round.earliest_pickup_s[request])
        people += round.party_size[request] * (1 - 2 * leaving)
        due_s = due_at(round, schedules, car, request, leaving)
        if clock_s > due_s + LEEWAY_S or people > round.seats[car]:
            return np.inf
        cost += schedules.driving * drive_s
        cost += schedules.latency * leaving * (clock_s - round.earliest_pickup_s[request])
        node, clock_s = stop[car, at, NODE], clock_s + round.boarding_s
    return cost
