"""Which way a round's columns are searched: as pairs, or from a full list."""

from itertools import combinations
from math import comb

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.empty_cars.groups import MOST_CELLS, cost_table
from jitney.policies.empty_cars.ordering import NOBODY
from jitney.policies.exact.columns import MOST_LISTED, Columns, OfferLedger
from jitney.policies.exact.pair_pricing import PairMarket
from jitney.policies.round import Round


def open_market(round: Round, cars: Ints, requests: Ints) -> OfferLedger | None:
    """A way to search the round's columns; None if its groups are too many."""
    if round.requests_per_car == 2:
        fits = len(requests) * max(len(cars), len(requests)) <= MOST_CELLS
        return PairMarket(round, cars, requests) if fits else None
    if round.requests_per_car == 1 or column_count(round, cars, requests) <= MOST_LISTED:
        return _ListedMarket(round, cars, requests)
    return None


def column_count(round: Round, cars: Ints, requests: Ints) -> int:
    """How many ways there are to give one of the cars a group."""
    return len(cars) * sum(comb(len(requests), k + 1) for k in range(round.requests_per_car))


class _ListedMarket:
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
        self.alone = self._costs[:, : len(requests)].min(0)
        self.effort = 20 * self._costs.size

    def search(self, prize: Floats, below: Floats, keep: int) -> Columns:
        excess = self._costs - np.append(prize, 0)[self._groups].sum(1)
        keep = min(keep, excess.shape[1])
        group = np.argpartition(excess, keep - 1, axis=1)[:, :keep].ravel()
        car = np.repeat(np.arange(len(excess)), keep)
        found = Columns(car, self._groups[group], self._costs[car, group])
        return found.take(np.flatnonzero(excess[car, group] < below[car]))
