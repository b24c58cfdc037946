"""The insertion heuristic."""

from dataclasses import dataclass

import numpy as np

from jitney.maps.compiled import Ints, hot
from jitney.maps.lookup import Lookup
from jitney.policies.en_route.candidates import Nearby, list_nearest, make_nearby, prefetch_next
from jitney.policies.en_route.options import EnRoute
from jitney.policies.en_route.placing import best_place
from jitney.policies.en_route.schedules import Schedules, changed_routes, insert
from jitney.policies.plan import Plan
from jitney.policies.round import Round, RoundArrays


@dataclass(kw_only=True)
class Insertion(EnRoute):
    """Each request in turn, oldest first, into the best place of any car's route."""

    def plan(self, round: Round) -> Plan:
        schedules = self._schedules(round)
        _insert_each(round.times.lookup, round.arrays, schedules, make_nearby(round), round.waiting)
        return changed_routes(schedules)


@hot
def _insert_each(
    lookup: Lookup, round: RoundArrays, schedules: Schedules, nearby: Nearby, requests: Ints
) -> None:
    for row, request in enumerate(requests):
        best, chosen, pickup_after, dropoff_after = np.inf, -1, 0, 0
        count = list_nearest(lookup, round, nearby, request, len(round.node))
        for k, car in enumerate(nearby.cars[:count]):
            prefetch_next(lookup, round, requests, row, k)
            cost, p, d = best_place(lookup, round, schedules, car, request, best)
            if cost < best:
                best, chosen, pickup_after, dropoff_after = cost, car, p, d
        if chosen >= 0:
            insert(lookup, round, schedules, chosen, request, pickup_after, dropoff_after)
