"""The match-and-assign algorithm: the paper's Algorithm 1, extended to unbalanced rounds."""

import numpy as np

from jitney.maps.compiled import Floats, Ints
from jitney.policies.groups import cost_table, no_groups, to_plan
from jitney.policies.ordering import NOBODY
from jitney.policies.paper.queueing import allocate, describe
from jitney.policies.plan import Plan, PolicyError
from jitney.policies.round import Round
from jitney.policies.solvers.assignment import assign
from jitney.policies.solvers.matching import greedy_matching, lightest_matching
from jitney.policies.tables import direct_times, pair_values


class MatchAndAssign:
    """MA: match the requests into pairs, then assign the pairs to the cars."""

    def plan(self, round: Round) -> Plan:
        if round.requests_per_car > 2:
            raise PolicyError(
                f"MA makes pairs, but requests_per_car is {round.requests_per_car}. "
                "Use 'ta', 'ca' or 'refined' for larger groups."
            )
        return to_plan(round, allocate(round, match_and_assign), describe(round))


def match_and_assign(round: Round, cars: Ints, requests: Ints) -> Ints:
    """Lines 8 to 13. By Lemma 1, v2 is a pair's cost to a car less v1, which no car changes."""
    allocation = no_groups(round)
    if round.requests_per_car == 2:
        pairs = match(round, cars, requests)
        singles = np.setdiff1d(requests, pairs) if len(pairs) < len(cars) else requests[:0]
        groups = np.concatenate((pairs, np.column_stack((singles, np.full_like(singles, NOBODY)))))
    else:
        groups = requests[:, None]
    costs = cost_table(round, cars, groups)
    # Where not every group can have a car, a pair comes before a single whatever it costs.
    pair_bonus = costs.max(where=np.isfinite(costs), initial=1) * min(costs.shape)
    if len(groups) > len(cars) or np.isinf(costs).any():
        costs -= pair_bonus * (groups[:, -1] != NOBODY)
    rows, chosen = assign(costs)
    allocation[cars[rows]] = groups[chosen]
    return allocation


def match(round: Round, cars: Ints, requests: Ints) -> Ints:
    """Lines 3 to 7: the pairs M1."""
    if len(requests) >= 2 * len(cars):  # balanced or short of cars: one pair for each car
        requests, weight = _shortlist(round, cars, requests)
        return requests[lightest_matching(weight, len(cars))]
    # With cars to spare a request may ride alone, so a pair weighs what it adds to two such rides.
    direct = direct_times(round, requests)
    added = pair_weights(round, cars, requests) - direct - direct[:, None]
    added = np.minimum(added, added.T)  # rounding must not break the symmetry
    needed = len(requests) - len(cars)
    if 2 * needed + 1 >= len(requests):
        return requests[lightest_matching(added, needed)]
    pairs = lightest_matching(added, None)
    return requests[pairs if len(pairs) >= needed else lightest_matching(added, needed)]


def pair_weights(round: Round, cars: Ints, requests: Ints) -> Floats:
    """Line 4: v1. Where promises allow only one of the two to be fetched first, that one's v."""
    v = pair_values(round, cars, requests)
    mean = (v + v.T) / 2
    return np.minimum(v, v.T, out=mean, where=np.isinf(mean))


def _shortlist(round: Round, cars: Ints, requests: Ints) -> tuple[Ints, Floats]:
    """The requests of a long queue that could be in a lightest matching, and their v1.

    Of any 2m - 1 disjoint pairs, one is untouched by m - 1 others. So the lightest m pairs include
    none heavier than all of those. A pair's u is at least its longer ride, and μ at least both.
    """
    enough = 2 * len(cars) - 1
    direct = direct_times(round, requests)
    least_weight = direct + (direct.min() if round.objective == "latency" else 0)
    by_length = np.argsort(direct, kind="stable")
    # The argument rests on the triangle inequality.
    count = max(4 * enough, 100) if round.times.are_shortest else len(requests)
    while True:
        listed = requests[np.sort(by_length[:count])]
        weight = pair_weights(round, cars, listed)
        pairs = greedy_matching(weight) if len(listed) > 2 * enough else listed[:0]
        heaviest = weight[tuple(pairs[enough - 1])] if len(pairs) >= enough else np.inf
        needed = int((least_weight <= heaviest).sum())
        if needed <= count:
            kept = np.flatnonzero(weight.min(1) <= heaviest)
            return listed[kept], weight if len(kept) == len(listed) else weight[np.ix_(kept, kept)]
        count = min(needed, 2 * count)
