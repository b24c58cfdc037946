"""The taxi baseline."""

import numpy as np

from jitney.policies.empty_cars.groups import no_groups, to_plan
from jitney.policies.empty_cars.tables import solo_costs
from jitney.policies.plan import Plan
from jitney.policies.round import Round


class Nearest:
    """Solo taxis: the oldest request first, each to the empty car that can be there soonest."""

    def plan(self, round: Round) -> Plan:
        cars, requests, groups = round.empty_cars, round.waiting, no_groups(round, 1)
        if len(cars):
            drive_s = round.times.table(round.cars.node[cars], round.requests.origin[requests]).T
            arrival_s = round.cars.ready_s[cars] + drive_s / round.cars.speed[cars]
            arrival_s[np.isinf(solo_costs(round, cars, requests)).T] = np.inf
            for request, times in zip(requests, arrival_s, strict=True):
                if times[nearest := times.argmin()] < np.inf:
                    groups[cars[nearest]] = request
                    arrival_s[:, nearest] = np.inf
        return to_plan(round, groups)
