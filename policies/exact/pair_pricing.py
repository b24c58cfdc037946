"""Pricing the singles and pairs of a round without enumerating them."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, compiled, frozen, hot, in_python, inlined
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies.empty_cars.ordering import NOBODY, Scratch, exact_pair_cost, make_scratch
from jitney.policies.empty_cars.pairs import first_pickup
from jitney.policies.empty_cars.tables import pair_values, solo_costs
from jitney.policies.exact.columns import ALL, MAX_LISTED, Columns
from jitney.policies.interface.round import Round
from jitney.policies.routing.fields import RoundArrays

_SPEED_CLASSES = 8


class _Tables(NamedTuple):
    """Lower bounds on a pair's cost: `fetch[k, i] + v[i, j] * pace[speed_class[k]] - credit[j]`."""

    cars: Ints
    requests: Ints
    solo: Floats
    fetch: Floats
    v: Floats
    pace: Floats
    speed_class: Ints
    credit: Floats
    scratch: Scratch


class PairPricer:
    """The pricer for groups of one or two requests.

    A pair's cost splits into picking up i and continuing with j. A search therefore takes time in
    proportion to those two tables, not to cars times pairs.
    """

    def __init__(self, round: Round, cars: Ints, requests: Ints) -> None:
        self.cars, self.requests, self._round = cars, requests, round
        self._latency = round.objective == "latency"
        speeds = np.unique(round.cars.speed[cars])
        tops = np.array([part[-1] for part in np.array_split(speeds, _SPEED_CLASSES) if len(part)])
        self._tables = _Tables(
            frozen(cars, np.int64),
            frozen(requests, np.int64),
            np.ascontiguousarray(solo_costs(round, cars, requests)),
            np.empty((len(cars), len(requests))),
            pair_values(round, cars, requests),
            1 / tops,
            np.searchsorted(tops, round.cars.speed[cars]),
            round.requests.earliest_pickup_s[requests] * self._latency,
            make_scratch(2),
        )
        _fill_fetch(round.times.lookup, round.arrays, self._tables, self._latency)
        self.solo_cost = self._tables.solo.min(0)
        self.effort = len(requests) * (len(tops) * len(requests) + 4 * len(cars))

    def search(self, dual: Floats, below: Floats, keep: int) -> Columns:
        round = self._round
        found = _search_pairs(
            round.times.lookup, round.arrays, self._tables, self._latency, np.array(dual),
            np.array(below), keep,
        )  # fmt: skip
        return Columns(found[:, 0].astype(np.int64), found[:, 1:3].astype(np.int64), found[:, 3])


@hot
def _fill_fetch(lookup: Lookup, round: RoundArrays, tables: _Tables, latency: bool) -> None:
    for i, request in enumerate(tables.requests):
        for k, car in enumerate(tables.cars):
            drive_s, pickup_s = first_pickup(lookup, round, car, request)
            # In any order, the two riders sit through four stops between them.
            waited_s = 2 * pickup_s + 4 * round.boarding_s - tables.credit[i]
            tables.fetch[k, i] = waited_s if latency else drive_s


@in_python(lambda v, pace, gain: (v * pace - gain).min())
@hot
def _least_partner_cost(v: Floats, pace: float, gain: Floats) -> float:
    a = b = c = d = np.inf  # four running minima, so that no step waits for the one before
    mip = len(v) - len(v) % 4
    for j in range(0, mip, 4):
        a, b = min(a, v[j] * pace - gain[j]), min(b, v[j + 1] * pace - gain[j + 1])
        c, d = min(c, v[j + 2] * pace - gain[j + 2]), min(d, v[j + 3] * pace - gain[j + 3])
    for j in range(mip, len(v)):
        a = min(a, v[j] * pace - gain[j])
    return float(min(a, b, c, d))


@in_python(lambda first, second: (first + second).argmin())
@inlined
def _least_sum(first: Floats, second: Floats) -> int:
    chosen, least = 0, np.inf
    for k in range(len(first)):
        if first[k] + second[k] < least:
            chosen, least = k, first[k] + second[k]
    return chosen


@in_python(
    lambda fetch, v, pace, gain, limit, start: (
        start + np.append((fetch + v * pace - gain)[start:] < limit, True).argmax()
    )
)
@inlined
def _next_below(
    fetch: float, v: Floats, pace: float, gain: Floats, limit: float, start: int
) -> int:
    """The first partner from `start` on whose bound is below the limit, or else `len(v)`."""
    for j in range(start, len(v)):
        if fetch + v[j] * pace - gain[j] < limit:
            return j
    return len(v)


@in_python(
    lambda solo, dual, fetch, onward, limit, start: (
        start + np.append(np.minimum(solo - dual, fetch + onward)[start:] < limit, True).argmax()
    )
)
@inlined
def _next_first_rider(
    solo: Floats, dual: Floats, fetch: Floats, onward: Floats, limit: float, start: int
) -> int:
    """The first rider from `start` on who is below the limit, alone or with the best partner."""
    for i in range(start, len(solo)):
        if min(solo[i] - dual[i], fetch[i] + onward[i]) < limit:
            return i
    return len(solo)


@compiled
def _search_pairs(
    lookup: Lookup, round: RoundArrays, tables: _Tables, latency: bool, dual: Floats,
    below: Floats, keep: int,
) -> Floats:  # fmt: skip
    """Return the columns found, as rows of (car, i, j, cost, reduced cost)."""
    gain = dual + tables.credit
    onward = np.empty((len(tables.pace), len(dual)))
    for i in range(len(dual)):
        for speed_class, pace in enumerate(tables.pace):
            onward[speed_class, i] = _least_partner_cost(tables.v[i], pace, gain) - dual[i]
    found, count = np.empty((1024, 5)), 0
    for k in range(len(tables.cars)):
        while True:
            added = _search_car(
                lookup, round, tables, latency, dual, gain, onward[tables.speed_class[k]], k,
                below[k], keep, found[count:],
            )  # fmt: skip
            if added >= 0:
                break
            found = np.concatenate((found, np.empty_like(found)))
        count += added
        if keep == ALL and count > MAX_LISTED:
            break
    return found[:count]


@hot
def _search_car(
    lookup: Lookup, round: RoundArrays, tables: _Tables, latency: bool, dual: Floats, gain: Floats,
    onward: Floats, k: int, limit: float, keep: int, found: Floats,
) -> int:  # fmt: skip
    """Write the car's columns to `found` and count them; -1 if they need more room."""
    count, likeliest = 0, _least_sum(tables.fetch[k], onward)
    car, pace = tables.cars[k], tables.pace[tables.speed_class[k]]
    # The likeliest first rider goes first, which tightens the limit for all the others.
    step = -1
    while True:
        step += 1
        if step and step != likeliest:
            promising = _next_first_rider(
                tables.solo[k], dual, tables.fetch[k], onward, limit, step
            )
            step = min(promising, likeliest) if step < likeliest else promising
        if step == len(dual):
            break
        i = likeliest if step == 0 else 0 if step == likeliest else step
        if tables.solo[k, i] - dual[i] < limit:
            count, limit = _add_column(
                found, count, keep, limit, k, i, NOBODY, tables.solo[k, i], dual[i]
            )
        if tables.fetch[k, i] + onward[i] >= limit:
            continue
        fetch, j = tables.fetch[k, i] - dual[i], -1
        while j < len(dual):
            j = _next_below(fetch, tables.v[i], pace, gain, limit, j + 1)
            if j < len(dual):
                first, second = tables.requests[i], tables.requests[j]
                cost = exact_pair_cost(lookup, round, car, first, second, latency, tables.scratch)
                if cost - dual[i] - dual[j] < limit:
                    other = exact_pair_cost(
                        lookup, round, car, second, first, latency, tables.scratch
                    )
                    if cost < other or (cost == other and i < j):  # each pair once
                        count, limit = _add_column(
                            found, count, keep, limit, k, i, j, cost, dual[i] + dual[j]
                        )
    return count


@hot
def _add_column(
    found: Floats, count: int, keep: int, limit: float, k: int, i: int, j: int, cost: float,
    dual: float,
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
    found[row, 4] = cost - dual
    count = min(count + 1, keep)
    if count == keep:
        limit = -np.inf
        for row in range(count):
            limit = max(limit, found[row, 4])
    return count, limit
