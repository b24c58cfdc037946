"""The transportation algorithm: the paper's Algorithm 2, and TA(a) from its appendix."""

import numpy as np

from jitney.maps.compiled import Floats, Ints
from jitney.policies.groups import (
    check_size,
    joined_costs,
    no_groups,
    packed,
    served,
    to_plan,
    trimmed,
)
from jitney.policies.ordering import NOBODY
from jitney.policies.paper.queueing import allocate, describe
from jitney.policies.plan import Plan
from jitney.policies.round import Round
from jitney.policies.solvers.assignment import assign
from jitney.policies.tables import direct_times, solo_costs


class Transportation:
    """TA: split each car into one slot per request, and assign the requests to the slots."""

    def plan(self, round: Round) -> Plan:
        return to_plan(round, allocate(round, transportation), describe(round))


class UnequalSpeeds(Transportation):
    """TA for unequal speeds: a car's costs are divided by its speed. `ta` does this too."""


class Padding(Transportation):
    """TA with dummy requests for a surplus of cars, or dummy cars for a shortage. So is `ta`."""


def transportation(round: Round, cars: Ints, requests: Ints) -> Ints:
    """Lines 7 to 9. A rectangular assignment is the paper's padding with zero-cost dummies."""
    slots, chosen = assign(slot_costs(round, cars, requests))
    groups = no_groups(round)
    slot, car = np.divmod(slots, len(cars))
    groups[cars[car], slot] = requests[chosen]
    groups = packed(groups)
    kept = trimmed(round, groups)
    return groups if (kept == groups).all() else _refill(round, cars, requests, kept)


def slot_costs(round: Round, cars: Ints, requests: Ints) -> Floats:
    """Lines 3 to 6: v3, with rows γ_1(k) for every car k, then γ_2(k), and so on."""
    a, riders, fleet = round.requests_per_car, round.requests, round.cars
    check_size(a * len(cars), len(requests))
    speed = fleet.speed[cars, None]
    out = round.times.table(fleet.node[cars], riders.origin[requests])
    out = (out + direct_times(round, requests)) / speed  # w(d_k, s_i, t_i)
    back = round.times.table(riders.destination[requests], fleet.node[cars]).T / speed
    costs = np.empty((a, len(cars), len(requests)))
    for j in range(1, a + 1):
        if round.objective == "latency":
            costs[j - 1] = (a - j + 1) * out + (a - j) * back + fleet.ready_s[cars, None]
        else:
            costs[j - 1] = out + back if j < a else out
    costs[:, np.isinf(solo_costs(round, cars, requests))] = np.inf
    return costs.reshape(-1, len(requests))


def _refill(round: Round, cars: Ints, requests: Ints, groups: Ints) -> Ints:
    """Slots cannot see that two promises clash in one car. Those who had to step out, and all
    others left, are matched again to the cars that can take them beside whom they now have."""
    while True:
        left = np.setdiff1d(requests, served(groups))
        roomy = cars[groups[cars, -1] == NOBODY]
        if not len(left) or not len(roomy):
            return groups
        slot = (groups[roomy] != NOBODY).sum(1)
        costs = slot_costs(round, roomy, left)[slot * len(roomy) + np.arange(len(roomy))]
        costs[np.isinf(joined_costs(round, roomy, groups, left))] = np.inf
        rows, chosen = assign(costs)
        if not len(rows):
            return groups
        groups[roomy[rows], slot[rows]] = left[chosen]
