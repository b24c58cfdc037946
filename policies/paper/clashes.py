"""Repairing TA's allocation where riders who fit a car separately are infeasible together."""

from collections.abc import Callable

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.empty_cars.groups import joined_costs, served, trimmed
from jitney.policies.empty_cars.ordering import NOBODY
from jitney.policies.interface.round import Round
from jitney.policies.solvers.assignment import assign

SlotCosts = Callable[[Round, Ints, Ints], Floats]


def without_clashes(
    round: Round, cars: Ints, requests: Ints, wanted: Ints, slot_costs: SlotCosts
) -> Ints:
    """Drop requests from infeasible groups, and assign the unserved ones to the free slots.

    A request gets a slot only if it is feasible together with the car's other requests.
    """
    groups = trimmed(round, wanted)
    if (groups == wanted).all():
        return groups
    while True:
        left = np.setdiff1d(requests, served(groups))
        unfilled = cars[groups[cars, -1] == NOBODY]
        if not len(left) or not len(unfilled):
            return groups
        slot = (groups[unfilled] != NOBODY).sum(1)
        costs = slot_costs(round, unfilled, left)[slot * len(unfilled) + np.arange(len(unfilled))]
        costs[np.isinf(joined_costs(round, unfilled, groups, left))] = np.inf
        rows, chosen = assign(costs)
        if not len(rows):
            return groups
        groups[unfilled[rows], slot[rows]] = left[chosen]
