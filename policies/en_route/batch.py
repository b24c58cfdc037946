"""Insertion by repeated optimal assignment."""

from dataclasses import dataclass

import numpy as np
from pydantic import PositiveInt

from jitney.maps.compiled import Ints, hot
from jitney.maps.lookup import Lookup
from jitney.policies.en_route.bidding import Bids, collect_bids
from jitney.policies.en_route.candidates import make_nearby
from jitney.policies.en_route.options import EnRoute
from jitney.policies.en_route.placing import best_place
from jitney.policies.en_route.schedules import Schedules, changed_routes, insert
from jitney.policies.plan import Plan
from jitney.policies.round import NO_CAR, Round, RoundArrays
from jitney.policies.solvers.sparse_assignment import assign_edges

_FIRST_BIDS = 8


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
    requests, nearby, most = np.array(round.waiting), make_nearby(round), _FIRST_BIDS
    while len(requests):
        most = min(most, 2 * candidates, len(round.cars))
        bids = collect_bids(round, schedules, nearby, requests, candidates, most)
        # A car that cannot take a request now will not be able to with more stops.
        requests = requests[bids.last > bids.first]
        while (bids.last > bids.first).any():
            chosen = assign_edges(bids.first, bids.last, bids.cars, bids.costs, len(round.cars))
            _accept(round.times.lookup, round.arrays, schedules, bids, chosen)
        requests = requests[schedules.car_of[requests] == NO_CAR]
        most *= 4  # those left all wanted the same cars


@hot
def _accept(
    lookup: Lookup, round: RoundArrays, schedules: Schedules, bids: Bids, chosen: Ints
) -> None:
    """Insert the chosen requests, and price the others' bids again."""
    requests, first, last, cars, costs = bids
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
