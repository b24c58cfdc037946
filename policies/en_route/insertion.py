"""The insertion heuristic."""

from dataclasses import dataclass

import numpy as np

from jitney.maps.compiled import Ints, hot
from jitney.maps.lookup import Lookup
from jitney.policies.en_route.candidates import Nearby, find_cars, make_nearby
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
    for request in requests:
        best, chosen, pickup_after, dropoff_after = np.inf, -1, 0, 0
        for k in range(find_cars(lookup, round, nearby, request)):
            cost, p, d = best_place(lookup, round, schedules, nearby.cars[k], request, best)
            if cost < best:
                best, chosen, pickup_after, dropoff_after = cost, nearby.cars[k], p, d
        if chosen >= 0:
            insert(lookup, round, schedules, chosen, request, pickup_after, dropoff_after)
