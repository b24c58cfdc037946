"""The best order in which an empty car serves a group of requests."""

from typing import NamedTuple

import numpy as np

from jitney.maps.compiled import Floats, Ints, hot, inlined
from jitney.maps.lookup import Lookup, time_from
from jitney.policies.empty_cars.pairs import led_cost, solo_cost
from jitney.policies.round import LEEWAY_S, RoundArrays

NOBODY = -1
"""Fills the unused places at the end of a group."""
LARGEST_GROUP = 8

_TIE_BREAK = 1e-11  # the weight of the other objective


class Scratch(NamedTuple):
    """Working memory of the search. A state has a base-3 digit for each rider: stops made."""

    order: Ints  # the best route found
    digit: Ints
    made: Ints
    trail: Ints  # by depth: rider, node, people, state
    totals: Floats  # by depth: clock, driving, latency
    seen: Floats  # by state and last rider: cost, clock


def make_scratch(size: int) -> Scratch:
    """Room for groups of up to `size` requests."""
    return Scratch(
        np.empty(2 * size, np.int64),
        3 ** np.arange(size + 1, dtype=np.int64),
        np.empty(size, np.int64),
        np.empty((2 * size + 1, 4), np.int64),
        np.empty((2 * size + 1, 3)),
        np.empty((3**size * size, 2)),
    )


@inlined
def group_size(group: Ints) -> int:
    """How many requests a padded group holds."""
    size = 0
    while size < len(group) and group[size] != NOBODY:
        size += 1
    return size


@inlined
def group_cost(
    lookup: Lookup, round: RoundArrays, car: int, group: Ints, latency: bool, scratch: Scratch
) -> float:
    """The objective of the best order; infinite if none keeps the seats and promises."""
    size = group_size(group)
    if size == 0:
        return 0.0
    if size == 1:
        return solo_cost(lookup, round, car, group[0], latency)
    if size == 2:
        cost = np.inf
        for first in range(2):
            cost = min(cost, led_cost(lookup, round, car, group[first], group[1 - first], latency))
        return cost
    return best_order(lookup, round, car, group, latency, scratch)


@hot
def best_order(
    lookup: Lookup, round: RoundArrays, car: int, group: Ints, latency: bool, scratch: Scratch
) -> float:
    """Search all orders depth first, put the best in `scratch.order`, and return its cost."""
    order, digit, made, trail, totals, seen = scratch
    size = group_size(group)
    booked_s, clock_matters = 0.0, False
    for rider in range(size):
        request = group[rider]
        made[rider] = 0
        booked_s += round.earliest_pickup_s[request]
        due_s = min(round.latest_pickup_s[request], round.latest_dropoff_s[request])
        clock_matters |= booked_s > 0 or due_s < np.inf
    for slot in range(digit[size] * size):
        seen[slot, 0] = np.inf
    trail[0, 0], trail[0, 1], trail[0, 2], trail[0, 3] = -1, round.node[car], 0, 0
    totals[0, 0], totals[0, 1], totals[0, 2] = round.ready_s[car], 0, size * round.ready_s[car]
    best = best_cost = np.inf
    depth, remaining = 0, size
    while True:
        trail[depth, 0] += 1
        rider = trail[depth, 0]
        if rider == size:  # every way on from here is tried
            depth -= 1
            if depth < 0:
                return best_cost
            remaining += made[trail[depth, 0]] == 2
            made[trail[depth, 0]] -= 1
            continue
        if made[rider] == 2:
            continue
        request, leaving = group[rider], made[rider] == 1
        node = round.destination[request] if leaving else round.origin[request]
        people = trail[depth, 2] + round.party_size[request] * (-1 if leaving else 1)
        drive_s = time_from(lookup, trail[depth, 1], node) / round.speed[car]
        clock_s = totals[depth, 0] + (round.boarding_s if depth else 0.0) + drive_s
        clock_s = max(clock_s, round.earliest_pickup_s[request])
        due_s = round.latest_dropoff_s[request] if leaving else round.latest_pickup_s[request]
        driving_s = totals[depth, 1] + drive_s
        latency_s = totals[depth, 2] + remaining * (clock_s - totals[depth, 0])
        cost = latency_s + _TIE_BREAK * driving_s if latency else driving_s + _TIE_BREAK * latency_s
        if people > round.seats[car] or clock_s > due_s + LEEWAY_S or cost >= best:
            continue
        state = trail[depth, 3] + digit[rider]
        slot = state * size + rider
        if seen[slot, 0] <= cost and (seen[slot, 1] <= clock_s or not clock_matters):
            continue
        seen[slot, 0], seen[slot, 1] = cost, clock_s
        if depth + 1 == 2 * size:
            best, best_cost = cost, latency_s - booked_s if latency else driving_s
            for step in range(2 * size):
                order[step] = group[trail[step, 0]]
            continue
        made[rider] += 1
        remaining -= leaving
        depth += 1
        trail[depth, 0], trail[depth, 1], trail[depth, 2], trail[depth, 3] = -1, node, people, state
        totals[depth, 0], totals[depth, 1], totals[depth, 2] = clock_s, driving_s, latency_s
