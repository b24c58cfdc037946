"""What TA does when two riders' promises clash in one car, which its slots cannot see."""

from collections.abc import Callable

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.empty_cars.groups import joined_costs, served, trimmed
from jitney.policies.empty_cars.ordering import NOBODY
from jitney.policies.round import Round
from jitney.policies.solvers.assignment import assign

SlotCosts = Callable[[Round, Ints, Ints], Floats]


def without_clashes(
    round: Round, cars: Ints, requests: Ints, wanted: Ints, slot_costs: SlotCosts
) -> Ints:
    """Those who must step out, and all others left, are matched again to the cars that can take
    them beside whom they now have."""
    groups = trimmed(round, wanted)
    if (groups == wanted).all():
        return groups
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
