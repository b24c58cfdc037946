"""MA in the cases that the paper leaves open: a surplus or shortage of cars, and time limits."""

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.empty_cars.ordering import NOBODY
from jitney.policies.empty_cars.tables import direct_times
from jitney.policies.interface.round import Round
from jitney.policies.paper.weights import pair_weights
from jitney.policies.solvers.matching import lightest_matching


def match_with_surplus(round: Round, cars: Ints, requests: Ints) -> Ints:
    """Pair requests when cars are plentiful. A pair's weight is what it adds to two solo rides."""
    direct = direct_times(round, requests)
    added = pair_weights(round, cars, requests) - direct - direct[:, None]
    added = np.minimum(added, added.T)  # rounding must not break the symmetry
    needed = len(requests) - len(cars)
    if 2 * needed + 1 >= len(requests):
        return requests[lightest_matching(added, needed)]
    pairs = lightest_matching(added, None)
    return requests[pairs if len(pairs) >= needed else lightest_matching(added, needed)]


def with_singles(pairs: Ints, cars: Ints, requests: Ints) -> Ints:
    """The pairs and, if they leave cars over, each other request as a group of its own."""
    singles = np.setdiff1d(requests, pairs) if len(pairs) < len(cars) else requests[:0]
    return np.concatenate((pairs, np.column_stack((singles, np.full_like(singles, NOBODY)))))


def pairs_first(costs: Floats, groups: Ints) -> Floats:
    """Where not every group can have a car, a pair comes before a single whatever it costs."""
    if costs.shape[1] > costs.shape[0] or np.isinf(costs).any():
        bonus = costs.max(where=np.isfinite(costs), initial=1) * min(costs.shape)
        costs -= bonus * (groups[:, -1] != NOBODY)
    return costs
