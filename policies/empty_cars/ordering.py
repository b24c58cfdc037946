"""The best order in which an empty car serves a group of requests."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Ints, Records, hot, inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_from
from jitney.policies.empty_cars.pairs import ordered_pair_cost, solo_cost
from jitney.policies.routing.feasibility import costs, reconcile, schedule_route
from jitney.policies.routing.fields import LEEWAY_S, RoundArrays
from jitney.policies.routing.stop import STOP, set_stop

NOBODY = -1
"""Fills the unused slots at the end of a group."""
LARGEST_GROUP = 8

_TIE_BREAK = 1e-11  # the weight of the other objective
_STEP = np.dtype(
    [
        *((name, np.int64) for name in ("member", "node", "seats", "state")),
        *((name, np.float64) for name in ("clock_s", "driving_s", "latency_s")),
    ]
)
_SEEN = np.dtype([("cost", np.float64), ("clock_s", np.float64)])


class Scratch(NamedTuple):
    """Scratch space of the search. A state has a base-3 digit for each rider: the stops made."""

    order: Ints  # the best route found
    digit: Ints
    made: Ints
    stack: Records  # a _STEP for each depth
    seen: Records  # by state and last rider
    stops: Records  # the route so far, for `schedule_route`
    pair: Ints


def make_scratch(size: int) -> Scratch:
    """Allocate scratch space for groups of up to `size` requests."""
    return Scratch(
        np.empty(2 * size, np.int64),
        3 ** np.arange(size + 1, dtype=np.int64),
        np.empty(size, np.int64),
        np.empty(2 * size + 1, _STEP),
        np.empty(3**size * size, _SEEN),
        np.empty(2 * size, STOP),
        np.empty(2, np.int64),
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
    """The objective of a group's best stop order; infinite if no order is feasible."""
    size, cost = group_size(group), 0.0
    if size == 1:
        cost = solo_cost(lookup, round, car, group[0], latency)
    elif size == 2:
        cost = np.inf
        for first in range(2):
            cost = min(
                cost, ordered_pair_cost(lookup, round, car, group[first], group[1 - first], latency)
            )
    if size == 0 or cost == np.inf or (size <= 2 and round.windows_only):
        return cost
    return reconcile(cost, best_order(lookup, round, car, group, latency, scratch, False))


@inlined
def exact_pair_cost(
    lookup: Lookup, round: RoundArrays, car: int, i: int, j: int, latency: bool, scratch: Scratch
) -> float:
    """The objective of a pair's best feasible stop order among those that pick up i first."""
    cost = ordered_pair_cost(lookup, round, car, i, j, latency)
    if round.windows_only or cost == np.inf:
        return cost
    scratch.pair[0], scratch.pair[1] = i, j
    return reconcile(cost, best_order(lookup, round, car, scratch.pair, latency, scratch, True))


@hot
def best_order(
    lookup: Lookup, round: RoundArrays, number: int, group: Ints, latency: bool, scratch: Scratch,
    fixes_first: bool,
) -> float:  # fmt: skip
    """Search all orders depth first, put the best in `scratch.order`, and return its cost.

    With `fixes_first`, the group's first request must be picked up first.
    """
    order, digit, made, stack, seen, stops, _ = scratch
    car, size = round.cars[number], group_size(group)
    booked_s, clock_matters = 0.0, False
    for member in range(size):
        rider, made[member] = round.riders[group[member]], 0
        booked_s += rider["earliest_s"]
        due_s = min(rider["latest_pickup_s"], rider["latest_dropoff_s"])
        clock_matters |= booked_s > 0 or due_s < np.inf
    for slot in range(digit[size] * size if round.windows_only else 0):
        seen[slot]["cost"] = np.inf
    here = stack[0]
    here["member"], here["node"], here["seats"], here["state"] = -1, car["node"], 0, 0
    here["clock_s"], here["driving_s"], here["latency_s"] = car["ready_s"], 0, size * car["ready_s"]
    best = best_cost = np.inf
    depth, remaining = 0, size
    while True:
        here = stack[depth]
        here["member"] += 1
        member = here["member"]
        if member == (1 if fixes_first and not depth else size):  # every way on from here is tried
            depth -= 1
            if depth < 0:
                return best_cost
            remaining += made[stack[depth]["member"]] == 2
            made[stack[depth]["member"]] -= 1
            continue
        if made[member] == 2:
            continue
        stop = stops[depth]
        set_stop(stop, round.riders[group[member]], group[member], made[member] == 1)
        stop["drive_s"] = time_from(lookup, here["node"], stop["node"]) / car["speed"]
        clock_s = here["clock_s"] + (round.boarding_s if depth else 0.0) + stop["drive_s"]
        clock_s, seats = max(clock_s, stop["earliest_s"]), here["seats"] + stop["seats"]
        driving_s = here["driving_s"] + stop["drive_s"]
        latency_s = here["latency_s"] + remaining * (clock_s - here["clock_s"])
        cost = _cost_with_tie_break(driving_s, latency_s, latency)
        if seats > car["seats"] or clock_s > stop["due_s"] + LEEWAY_S or cost >= best:
            continue
        state = here["state"] + digit[member]
        if round.windows_only:  # otherwise dominance fails: the path to a state matters
            known = seen[state * size + member]
            if known["cost"] <= cost and (known["clock_s"] <= clock_s or not clock_matters):
                continue
            known["cost"], known["clock_s"] = cost, clock_s
        if depth + 1 == 2 * size:
            if not round.windows_only:
                route = stops[: 2 * size]
                if schedule_route(lookup, car, route, round.board_together, LEEWAY_S)[0]:
                    continue
                latency_s = reconcile(latency_s, costs(route)[1] + booked_s)
                cost = _cost_with_tie_break(driving_s, latency_s, latency)
            if cost < best:
                best, best_cost = cost, latency_s - booked_s if latency else driving_s
                for step in range(2 * size):
                    order[step] = stops[step]["request"]
            continue
        made[member] += 1
        remaining -= int(stop["is_dropoff"])
        depth += 1
        here = stack[depth]
        here["member"], here["node"], here["seats"], here["state"] = -1, stop["node"], seats, state
        here["clock_s"], here["driving_s"], here["latency_s"] = clock_s, driving_s, latency_s


@inlined
def _cost_with_tie_break(driving_s: float, latency_s: float, latency: bool) -> float:
    return latency_s + _TIE_BREAK * driving_s if latency else driving_s + _TIE_BREAK * latency_s
