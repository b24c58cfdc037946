"""MA's edge weights v1, and the pruning of a long queue before they are computed."""

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.empty_cars.tables import direct_times, pair_values
from jitney.policies.interface.round import Round
from jitney.policies.solvers.matching import greedy_matching


def pair_weights(round: Round, cars: Ints, requests: Ints) -> Floats:
    """Line 4: v1, the mean of v_ij and v_ji. If only one pick-up order is feasible, its v."""
    v = pair_values(round, cars, requests)
    mean = (v + v.T) / 2
    return np.minimum(v, v.T, out=mean, where=np.isinf(mean))


def shortlist(round: Round, cars: Ints, requests: Ints) -> tuple[Ints, Floats]:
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
