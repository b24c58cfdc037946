"""Insertion by repeated optimal assignment."""

from dataclasses import dataclass

import numpy as np
from pydantic import PositiveInt

from jitney.maps.compiled import Floats, Ints, hot
from jitney.maps.lookup import Lookup
from jitney.policies.en_route.candidates import Nearby, find_cars, make_nearby, nearest_first
from jitney.policies.en_route.options import EnRoute
from jitney.policies.en_route.placing import best_place
from jitney.policies.en_route.schedules import Schedules, changed_routes, insert
from jitney.policies.plan import Plan
from jitney.policies.round import NO_CAR, Round, RoundArrays
from jitney.policies.solvers.sparse_assignment import assign_edges


@dataclass(kw_only=True)
class Batch(EnRoute):
    """The round's requests to cars by optimal assignment, one each, repeated until none fits.

    candidates: how many of the nearest cars bid for a request; the others do if none of them can.
    """

    candidates: PositiveInt = 300

    def plan(self, round: Round) -> Plan:
        schedules = self._schedules(round)
        assign_waiting(round, schedules, self.candidates)
        return changed_routes(schedules)


def assign_waiting(round: Round, schedules: Schedules, candidates: int) -> None:
    """Insert waiting requests, pass after pass, until none of those left fits any car."""
    lookup, arrays, nearby = round.times.lookup, round.arrays, make_nearby(round)
    requests, most = np.array(round.waiting), min(2 * candidates, len(round.cars))
    cars, costs = np.empty(len(requests) * most, np.int64), np.empty(len(requests) * most)
    while len(requests):
        first = np.arange(len(requests)) * most
        last = first.copy()
        _bid(lookup, arrays, schedules, nearby, requests, candidates, most, last, cars, costs)
        # A car that cannot take a request now will not be able to with more stops.
        bid_for = last > first
        requests, first, last = requests[bid_for], first[bid_for], last[bid_for]
        while (last > first).any():
            chosen = assign_edges(first, last, cars, costs, len(round.cars))
            _accept(lookup, arrays, schedules, requests, chosen, first, last, cars, costs)
        requests = requests[schedules.car_of[requests] == NO_CAR]


@hot
def _bid(
    lookup: Lookup, round: RoundArrays, schedules: Schedules, nearby: Nearby, requests: Ints,
    candidates: int, most: int, last: Ints, cars: Ints, costs: Floats,
) -> None:  # fmt: skip
    """List up to `most` cars that can take each request, with what it would cost them."""
    for row, request in enumerate(requests):
        count, bids = find_cars(lookup, round, nearby, request), 0
        near = nearest_first(nearby, count, candidates)
        for k in range(count):
            if bids == most or (k == near and bids):
                break
            cost, _, _ = best_place(lookup, round, schedules, nearby.cars[k], request, np.inf)
            cars[last[row] + bids], costs[last[row] + bids] = nearby.cars[k], cost
            bids += cost < np.inf
        last[row] += bids


@hot
def _accept(
    lookup: Lookup, round: RoundArrays, schedules: Schedules, requests: Ints, chosen: Ints,
    first: Ints, last: Ints, cars: Ints, costs: Floats,
) -> None:  # fmt: skip
    """Insert the chosen requests, and price the others' bids again."""
    for row, edge in enumerate(chosen):
        if edge >= 0:
            _, p, d = best_place(lookup, round, schedules, cars[edge], requests[row], np.inf)
            insert(lookup, round, schedules, cars[edge], requests[row], p, d)
            last[row] = first[row]
    for row, request in enumerate(requests):
        kept = first[row]
        for edge in range(first[row], last[row]):
            cars[kept] = cars[edge]
            costs[kept], _, _ = best_place(lookup, round, schedules, cars[edge], request, np.inf)
            kept += costs[kept] < np.inf
        last[row] = kept
