"""Columns: a car with a group it can serve. An allocation is a choice of disjoint columns.

Given a prize for each request, a column's excess is its cost less its riders' prizes.
"""

from itertools import combinations
from math import comb
from typing import NamedTuple, Protocol

import numpy as np

from jitney.maps.compiled import Floats, Ints, compiled, frozen, hot
from jitney.maps.lookup import Lookup
from jitney.policies.groups import MOST_CELLS, cost_table, costs_of, to_plan
from jitney.policies.ordering import NOBODY
from jitney.policies.pairs import first_pickup, led_cost
from jitney.policies.paper.tables import pair_values, solo_costs
from jitney.policies.round import Round, RoundArrays

MOST_LISTED = 500_000
"""The most columns that are ever written out in full."""
ALL = 2**62
"""As `keep`: every column, though a search may stop once it has more than `MOST_LISTED`."""
_SPEED_CLASSES = 8


class Columns(NamedTuple):
    """Cars and requests go by their position in the `Market` that offered them."""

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


class Market(Protocol):
    """Finds the columns of least excess among those of some cars and requests."""

    cars: Ints
    requests: Ints
    alone: Floats  # the least cost of serving each request by itself
    effort: int  # roughly the steps that one search takes

    def search(self, prize: Floats, below: Floats, keep: int) -> Columns:
        """For each car, its `keep` best columns among those with an excess `below` its limit."""
        ...


def open_market(round: Round, cars: Ints, requests: Ints) -> Market | None:
    """A way to search the round's columns; None if its groups are too many."""
    if round.requests_per_car == 2:
        fits = len(requests) * max(len(cars), len(requests)) <= MOST_CELLS
        return _Pairs(round, cars, requests) if fits else None
    if round.requests_per_car == 1 or column_count(round, cars, requests) <= MOST_LISTED:
        return _Listed(round, cars, requests)
    return None


def column_count(round: Round, cars: Ints, requests: Ints) -> int:
    """How many ways there are to give one of the cars a group."""
    return len(cars) * sum(comb(len(requests), k + 1) for k in range(round.requests_per_car))


def columns_of(round: Round, market: Market, groups: Ints) -> Columns:
    """An allocation as columns, each with its riders in the order they are fetched."""
    car = np.flatnonzero(groups[market.cars, 0] != NOBODY)
    group, routes = groups[market.cars[car]], to_plan(round, groups).routes
    for row, owner in zip(group, market.cars[car], strict=True):
        row[row != NOBODY] = list(dict.fromkeys(routes[owner]))
    local = np.where(group == NOBODY, NOBODY, np.searchsorted(market.requests, group))
    return Columns(car, local, costs_of(round, group, market.cars[car]))


class _Listed:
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


class _Tables(NamedTuple):
    """A pair's cost is at least `fetch[k, i] + v[i, j] * pace[kind[k]] - credit[j]`."""

    cars: Ints
    requests: Ints
    solo: Floats
    fetch: Floats
    v: Floats
    pace: Floats
    kind: Ints
    credit: Floats


class _Pairs:
    """Singles and pairs. A cost splits into fetching i and going on with j, so a search takes
    time in proportion to those two tables, not to every car with every pair."""

    def __init__(self, round: Round, cars: Ints, requests: Ints) -> None:
        self.cars, self.requests, self._round = cars, requests, round
        self._latency = round.objective == "latency"
        speeds = np.unique(round.cars.speed[cars])
        tops = np.array([part[-1] for part in np.array_split(speeds, _SPEED_CLASSES) if len(part)])
        self._tables = _Tables(
            frozen(cars, np.int64),
            frozen(requests, np.int64),
            solo_costs(round, cars, requests),
            np.empty((len(cars), len(requests))),
            pair_values(round, cars, requests),
            1 / tops,
            np.searchsorted(tops, round.cars.speed[cars]),
            round.requests.earliest_pickup_s[requests] * self._latency,
        )
        _fill_fetch(round.times.lookup, round.arrays, self._tables, self._latency)
        self.alone = self._tables.solo.min(0)
        self.effort = len(requests) * (len(tops) * len(requests) + 4 * len(cars))

    def search(self, prize: Floats, below: Floats, keep: int) -> Columns:
        round = self._round
        found = _search_pairs(
            round.times.lookup, round.arrays, self._tables, self._latency, np.array(prize),
            np.array(below), keep,
        )  # fmt: skip
        return Columns(found[:, 0].astype(np.int64), found[:, 1:3].astype(np.int64), found[:, 3])


@hot
def _fill_fetch(lookup: Lookup, round: RoundArrays, tables: _Tables, latency: bool) -> None:
    for k, car in enumerate(tables.cars):
        for i, request in enumerate(tables.requests):
            drive_s, pickup_s = first_pickup(lookup, round, car, request)
            # In any order, the two riders sit through four stops between them.
            waited_s = 2 * pickup_s + 4 * round.boarding_s - tables.credit[i]
            tables.fetch[k, i] = waited_s if latency else drive_s


@hot
def _least_offer(v: Floats, pace: float, gain: Floats) -> float:
    a = b = c = d = np.inf  # four running minima, so that no step waits for the one before
    whole = len(v) - len(v) % 4
    for j in range(0, whole, 4):
        a, b = min(a, v[j] * pace - gain[j]), min(b, v[j + 1] * pace - gain[j + 1])
        c, d = min(c, v[j + 2] * pace - gain[j + 2]), min(d, v[j + 3] * pace - gain[j + 3])
    for j in range(whole, len(v)):
        a = min(a, v[j] * pace - gain[j])
    return float(min(a, b, c, d))


@compiled
def _search_pairs(
    lookup: Lookup, round: RoundArrays, tables: _Tables, latency: bool, prize: Floats,
    below: Floats, keep: int,
) -> Floats:  # fmt: skip
    """Rows of (car, i, j, cost, excess)."""
    gain = prize + tables.credit
    onward = np.empty((len(tables.pace), len(prize)))
    for i in range(len(prize)):
        for kind, pace in enumerate(tables.pace):
            onward[kind, i] = _least_offer(tables.v[i], pace, gain) - prize[i]
    found, count = np.empty((1024, 5)), 0
    for k in range(len(tables.cars)):
        while True:
            added = _search_car(
                lookup, round, tables, latency, prize, gain, onward[tables.kind[k]], k, below[k],
                keep, found[count:],
            )  # fmt: skip
            if added >= 0:
                break
            found = np.concatenate((found, np.empty_like(found)))
        count += added
        if keep == ALL and count > MOST_LISTED:
            break
    return found[:count]


@hot
def _search_car(
    lookup: Lookup, round: RoundArrays, tables: _Tables, latency: bool, prize: Floats, gain: Floats,
    onward: Floats, k: int, limit: float, keep: int, found: Floats,
) -> int:  # fmt: skip
    """Write the car's columns to `found` and count them; -1 if they need more room."""
    count, likeliest, least = 0, 0, np.inf
    for i in range(len(prize)):
        if tables.fetch[k, i] + onward[i] < least:
            likeliest, least = i, tables.fetch[k, i] + onward[i]
    car, pace = tables.cars[k], tables.pace[tables.kind[k]]
    # The likeliest first rider goes first, which tightens the limit for all the others.
    for step in range(len(prize)):
        i = likeliest if step == 0 else 0 if step == likeliest else step
        if tables.solo[k, i] - prize[i] < limit:
            count, limit = _note(
                found, count, keep, limit, k, i, NOBODY, tables.solo[k, i], prize[i]
            )
        if tables.fetch[k, i] + onward[i] >= limit:
            continue
        fetch = tables.fetch[k, i] - prize[i]
        for j in range(len(prize)):
            if fetch + tables.v[i, j] * pace - gain[j] < limit:
                first, second = tables.requests[i], tables.requests[j]
                cost = led_cost(lookup, round, car, first, second, latency)
                if cost - prize[i] - prize[j] < limit:
                    other = led_cost(lookup, round, car, second, first, latency)
                    if cost < other or (cost == other and i < j):  # each pair once
                        count, limit = _note(
                            found, count, keep, limit, k, i, j, cost, prize[i] + prize[j]
                        )
    return count


@hot
def _note(
    found: Floats, count: int, keep: int, limit: float, k: int, i: int, j: int, cost: float,
    prize: float,
) -> tuple[int, float]:  # fmt: skip
    """Add a column, in place of the worst if there are `keep`; return the count and new limit."""
    if count < keep and count == len(found):
        return -1, -np.inf
    row = count
    if count == keep:
        row = 0
        while found[row, 4] < limit:
            row += 1
    found[row, 0], found[row, 1], found[row, 2], found[row, 3] = k, i, j, cost
    found[row, 4] = cost - prize
    count = min(count + 1, keep)
    if count == keep:
        limit = -np.inf
        for row in range(count):
            limit = max(limit, found[row, 4])
    return count, limit
