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
from jitney.policies.round import Round
from jitney.policies.solvers.assignment import assign


def redeal(round: Round, groups: Ints, requests: Ints, passes: int) -> Ints:
    """Deal the groups to the cars, then one rider of each car, while it helps."""
    best = rank(round, groups)
    for _ in range(passes):
        dealt = _deal_riders(round, deal_groups(round, groups), requests)
        score = rank(round, dealt)
        if score >= best or score[1] == np.inf:
            break
        groups, best = dealt, score
    return groups


def deal_groups(round: Round, groups: Ints) -> Ints:
    """The same groups in the cars that suit them best."""
    cars, held = round.empty_cars, groups[groups[:, 0] != NOBODY]
    rows, chosen = assign(cost_table(round, cars, held))
    dealt = no_groups(round)
    dealt[cars[rows]] = held[chosen]
    return dealt


def _deal_riders(round: Round, groups: Ints, requests: Ints) -> Ints:
    """Every full car gives up one rider at random; those and the unserved are dealt again."""
    cars, dealt = round.empty_cars, groups.copy()
    place = round.rng.integers(groups.shape[1], size=len(cars))
    dealt[cars, place] = NOBODY
    dealt = packed(dealt)
    free = np.setdiff1d(requests, served(dealt))
    if not len(free):
        return groups
    added = joined_costs(round, cars, dealt, free) - costs_of(round, dealt[cars], cars)[:, None]
    rows, chosen = assign(added)
    dealt[cars[rows], -1] = free[chosen]
    return packed(dealt)
