"""The cars that would take each request most cheaply."""

from typing import NamedTuple

import numpy as np

from jitney.maps.compiled import Floats, Ints, hot, inlined
from jitney.maps.lookup import Lookup
from jitney.policies.en_route.candidates import (
    LAST_RING,
    Nearby,
    draw_rings,
    list_rings,
    prefetch_next,
)
from jitney.policies.en_route.placing import best_place
from jitney.policies.en_route.schedules import Schedules
from jitney.policies.round import Round, RoundArrays


class Bids(NamedTuple):
    """Those for the k-th request are `cars[first[k]:last[k]]`, at those `costs`."""

    requests: Ints
    first: Ints
    last: Ints
    cars: Ints
    costs: Floats


def collect_bids(
    round: Round, schedules: Schedules, nearby: Nearby, requests: Ints, candidates: int, most: int
) -> Bids:
    """The `most` best of the nearest cars' bids, or of the others' if those make none."""
    first, size = np.arange(len(requests)) * most, len(requests) * most
    bids = Bids(requests, first, first.copy(), np.empty(size, np.int64), np.empty(size))
    _collect(round.times.lookup, round.arrays, schedules, nearby, candidates, most, bids)
    return bids


@hot
def _collect(
    lookup: Lookup, round: RoundArrays, schedules: Schedules, nearby: Nearby, candidates: int,
    most: int, bids: Bids,
) -> None:  # fmt: skip
    for row, request in enumerate(bids.requests):
        in_reach, outer = draw_rings(lookup, round, nearby, request, candidates)
        inner, limit = 0, np.inf
        while bids.last[row] == bids.first[row] and inner <= LAST_RING:
            for k in range(list_rings(nearby, in_reach, inner, outer)):
                prefetch_next(lookup, round, bids.requests, row, k)
                cost, _, _ = best_place(lookup, round, schedules, nearby.cars[k], request, limit)
                if cost < limit:
                    limit = _enter(bids, row, most, nearby.cars[k], cost)
            inner, outer = outer + 1, LAST_RING


@inlined
def _enter(bids: Bids, row: int, most: int, car: int, cost: float) -> float:
    """Add a bid in order of cost, in place of the worst if need be; give the cost now to beat."""
    _, first, last, cars, costs = bids
    at = min(last[row], first[row] + most - 1)
    last[row] = at + 1
    while at > first[row] and costs[at - 1] > cost:
        cars[at], costs[at] = cars[at - 1], costs[at - 1]
        at -= 1
    cars[at], costs[at] = car, cost
    return float(costs[last[row] - 1] if last[row] == first[row] + most else np.inf)
