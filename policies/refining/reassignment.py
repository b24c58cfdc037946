"""Improving an allocation by optimal assignments, which move many riders or cars at once."""

import numpy as np

from jitney.maps.jit.compiled import Ints
from jitney.policies.empty_cars.groups import (
    cost_table,
    costs_of,
    joined_costs,
    no_groups,
    packed,
    rank,
    served,
)
from jitney.policies.empty_cars.ordering import NOBODY
from jitney.policies.interface.round import Round
from jitney.policies.solvers.assignment import assign


def reassign(round: Round, groups: Ints, requests: Ints, passes: int) -> Ints:
    """Alternate between reassigning whole groups and one rider of each car, while that helps."""
    best = rank(round, groups)
    for _ in range(passes):
        reassigned = _reassign_riders(round, reassign_groups(round, groups), requests)
        score = rank(round, reassigned)
        if score >= best or score[1] == np.inf:
            break
        groups, best = reassigned, score
    return groups


def reassign_groups(round: Round, groups: Ints) -> Ints:
    """Assign the same groups to the empty cars at the least total cost."""
    cars, nonempty = round.empty_cars, groups[groups[:, 0] != NOBODY]
    rows, chosen = assign(cost_table(round, cars, nonempty))
    reassigned = no_groups(round)
    reassigned[cars[rows]] = nonempty[chosen]
    return reassigned


def _reassign_riders(round: Round, groups: Ints, requests: Ints) -> Ints:
    """Take a random rider from each full car, and assign those and the unserved optimally."""
    cars, reassigned = round.empty_cars, groups.copy()
    slot = round.rng.integers(groups.shape[1], size=len(cars))
    reassigned[cars, slot] = NOBODY
    reassigned = packed(reassigned)
    free = np.setdiff1d(requests, served(reassigned))
    if not len(free):
        return groups
    added = (
        joined_costs(round, cars, reassigned, free)
        - costs_of(round, reassigned[cars], cars)[:, None]
    )
    rows, chosen = assign(added)
    reassigned[cars[rows], -1] = free[chosen]
    return packed(reassigned)
