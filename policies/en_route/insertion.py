"""The insertion heuristic."""

from dataclasses import dataclass

import numpy as np

from jitney.maps.jit.compiled import Ints, hot
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies.en_route.best_insertion import price
from jitney.policies.en_route.bidding import Bids, ask_cars, no_bids
from jitney.policies.en_route.candidates import Nearby, make_nearby
from jitney.policies.en_route.options import EnRoute
from jitney.policies.en_route.schedules import Schedules, changed_routes, insert
from jitney.policies.plan import Plan
from jitney.policies.round import Round


@dataclass(kw_only=True)
class Insertion(EnRoute):
    """Each request in turn, oldest first, into the best place of any car's route."""

    def _plan(self, round: Round) -> Plan:
        schedules, stands = self._prepare(round)
        bids = no_bids(self._refusals.worth_trying(round), 1)
        rows = np.arange(len(bids.requests))
        _insert_each(round.times.one_to_many, schedules, make_nearby(stands), bids, rows)
        return self._refusals.note(round, bids.requests[bids.hopeless], changed_routes(schedules))


@hot
def _insert_each(
    lookup: Lookup, schedules: Schedules, nearby: Nearby, bids: Bids, rows: Ints
) -> None:
    for row, request in enumerate(bids.requests):
        ask_cars(lookup, schedules, nearby, len(schedules.routes), 1, bids, rows[row : row + 1])
        if bids.last[row] > bids.first[row]:
            car = bids.cars[row]
            insert(lookup, schedules, car, request, price(lookup, schedules, car, request, np.inf))
