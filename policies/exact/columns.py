"""Columns: a car with a group it can serve. An allocation is a set of disjoint columns.

Given a dual value for each request, a column's reduced cost is its cost minus its riders' duals.
"""

from typing import NamedTuple, Protocol

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.empty_cars.groups import costs_of, to_plan
from jitney.policies.empty_cars.ordering import NOBODY
from jitney.policies.interface.round import Round

MAX_LISTED = 500_000
"""The most columns that are ever written out in full."""
ALL = 2**62
"""As `keep`: every column, though a search may stop once it has more than `MAX_LISTED`."""


class Columns(NamedTuple):
    """Some columns. Cars and requests are positions in the `Pricer` that found them."""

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

    def reduced_cost(self, dual: Floats) -> Floats:
        """Each column's cost minus its riders' duals."""
        return np.asarray(self.cost - np.append(dual, 0)[self.group].sum(1))


class Pricer(Protocol):
    """Solves the pricing problem: finds the columns of least reduced cost for some cars."""

    cars: Ints
    requests: Ints
    solo_cost: Floats  # the least cost of serving each request by itself
    effort: int  # roughly the steps that one search takes

    def search(self, dual: Floats, below: Floats, keep: int) -> Columns:
        """For each car, its `keep` best columns with a reduced cost `below` its limit."""
        ...


def columns_of(round: Round, pricer: Pricer, groups: Ints) -> Columns:
    """An allocation as columns, each with its riders in the order they are fetched."""
    car = np.flatnonzero(groups[pricer.cars, 0] != NOBODY)
    group, routes = groups[pricer.cars[car]], to_plan(round, groups).routes
    for row, owner in zip(group, pricer.cars[car], strict=True):
        row[row != NOBODY] = list(dict.fromkeys(routes[owner]))
    local = np.where(group == NOBODY, NOBODY, np.searchsorted(pricer.requests, group))
    return Columns(car, local, costs_of(round, group, pricer.cars[car]))
