"""Columns: a car with a group it can serve. An allocation is a choice of disjoint columns.

Given a prize for each request, a column's excess is its cost less its riders' prizes.
"""

from typing import NamedTuple, Protocol

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.empty_cars.groups import costs_of, to_plan
from jitney.policies.empty_cars.ordering import NOBODY
from jitney.policies.round import Round

MOST_LISTED = 500_000
"""The most columns that are ever written out in full."""
ALL = 2**62
"""As `keep`: every column, though a search may stop once it has more than `MOST_LISTED`."""


class Columns(NamedTuple):
    """Cars and requests go by their position in the `OfferLedger` that offered them."""

    car: Ints
    group: Ints
    cost: Floats

    def take(self, which: Ints) -> "Columns":
        """Some of the columns."""
        return Columns(self.car[which], self.group[which], self.cost[which])

    def followed_by(self, others: "Columns") -> "Columns":
        """These columns and then the others."""
        return Columns(
            np.concatenate((self.car, others.car)),
            np.concatenate((self.group, others.group)),
            np.concatenate((self.cost, others.cost)),
        )

    def excess(self, prize: Floats) -> Floats:
        """Each column's cost less its riders' prizes."""
        return np.asarray(self.cost - np.append(prize, 0)[self.group].sum(1))


class OfferLedger(Protocol):
    """Finds the columns of least excess among those of some cars and requests."""

    cars: Ints
    requests: Ints
    alone: Floats  # the least cost of serving each request by itself
    effort: int  # roughly the steps that one search takes

    def search(self, prize: Floats, below: Floats, keep: int) -> Columns:
        """For each car, its `keep` best columns among those with an excess `below` its limit."""
        ...


def columns_of(round: Round, market: OfferLedger, groups: Ints) -> Columns:
    """An allocation as columns, each with its riders in the order they are fetched."""
    car = np.flatnonzero(groups[market.cars, 0] != NOBODY)
    group, routes = groups[market.cars[car]], to_plan(round, groups).routes
    for row, owner in zip(group, market.cars[car], strict=True):
        row[row != NOBODY] = list(dict.fromkeys(routes[owner]))
    local = np.where(group == NOBODY, NOBODY, np.searchsorted(market.requests, group))
    return Columns(car, local, costs_of(round, group, market.cars[car]))
