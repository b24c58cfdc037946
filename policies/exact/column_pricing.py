"""Choosing how to price a round's columns: as pairs, or by enumerating all groups."""

from itertools import combinations
from math import comb

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.empty_cars.groups import MAX_CELLS, cost_table
from jitney.policies.empty_cars.ordering import NOBODY
from jitney.policies.exact.columns import MAX_LISTED, Columns, Pricer
from jitney.policies.exact.pair_pricing import PairPricer
from jitney.policies.interface.round import Round


def make_pricer(round: Round, cars: Ints, requests: Ints) -> Pricer | None:
    """Make a pricer for the round's columns, or return None if there are too many groups."""
    if round.requests_per_car == 2:
        fits = len(requests) * max(len(cars), len(requests)) <= MAX_CELLS
        return PairPricer(round, cars, requests) if fits else None
    if round.requests_per_car == 1 or column_count(round, cars, requests) <= MAX_LISTED:
        return _EnumeratingPricer(round, cars, requests)
    return None


def column_count(round: Round, cars: Ints, requests: Ints) -> int:
    """How many ways there are to give one of the cars a group."""
    return len(cars) * sum(comb(len(requests), k + 1) for k in range(round.requests_per_car))


class _EnumeratingPricer:
    """Every group, priced for every car in advance."""

    def __init__(self, round: Round, cars: Ints, requests: Ints) -> None:
        self.cars, self.requests, width = cars, requests, round.requests_per_car
        self._groups = np.array(
            [
                [*group, *[NOBODY] * (width - size)]
                for size in range(1, width + 1)
                for group in combinations(range(len(requests)), size)
            ]
        )
        self._costs = cost_table(round, cars, np.append(requests, NOBODY)[self._groups])
        self.solo_cost = self._costs[:, : len(requests)].min(0)
        self.effort = 20 * self._costs.size

    def search(self, dual: Floats, below: Floats, keep: int) -> Columns:
        reduced_cost = self._costs - np.append(dual, 0)[self._groups].sum(1)
        keep = min(keep, reduced_cost.shape[1])
        group = np.argpartition(reduced_cost, keep - 1, axis=1)[:, :keep].ravel()
        car = np.repeat(np.arange(len(reduced_cost)), keep)
        found = Columns(car, self._groups[group], self._costs[car, group])
        return found.take(np.flatnonzero(reduced_cost[car, group] < below[car]))
