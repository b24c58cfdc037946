"""Allocations of requests to empty cars: what they cost, and the plans they become.

An allocation is an array with a row for each car of the round. A row lists the car's requests,
padded with `NOBODY`.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from jitney.maps.jit.compiled import Floats, Ints, compiled, frozen, hot
from jitney.maps.jit.threads import run_in_parts
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.maps.shortest_paths.one_to_many import WORTH_SETTING_SOURCE, set_sources
from jitney.policies.empty_cars.ordering import (
    LARGEST_GROUP,
    NOBODY,
    Scratch,
    best_order,
    group_cost,
    group_size,
    make_scratch,
)
from jitney.policies.interface.plan import Notes, Plan, PolicyError
from jitney.policies.interface.round import Round
from jitney.policies.routing.fields import RoundArrays

MAX_CELLS = 150_000_000
_COST_US = 0.02


def best_routes(round: Round, groups: Mapping[int, Sequence[int]]) -> Plan:
    """Turn groups of requests for empty cars into a plan, with each car's stops in the best order.

    The best order is the feasible one of least cost under the round's objective. If a car cannot
    serve its whole group, requests are dropped from the end of the group until it can. Those keep
    waiting.

    Parameters
    ----------
    round : Round
        The round that the plan is for.
    groups : mapping of int to sequence of int
        For some cars of `round.empty_cars`, up to eight requests of `round.waiting` each.

    Returns
    -------
    Plan
        A route for each car that can serve at least the first request of its group.

    Raises
    ------
    PolicyError
        If a car is not empty, a request is not waiting, or a group repeats a request or has more
        than eight.

    Examples
    --------
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Cars, Requests, Round, best_routes
    >>> round = Round(
    ...     times=TravelTimes.from_matrix([[0, 60, 90], [60, 0, 30], [90, 30, 0]]),
    ...     requests=Requests.of(origin=[0, 1], destination=[2, 2]),
    ...     cars=Cars.of(node=[0], seats=4),
    ... )
    >>> best_routes(round, {0: [0, 1]}).routes
    {0: [0, 1, 0, 1]}
    """
    width = max([1, *map(len, groups.values())])
    if width > LARGEST_GROUP:
        raise PolicyError(f"best_routes orders at most {LARGEST_GROUP} requests a car, not {width}")
    empty, waiting = set(round.empty_cars.tolist()), set(round.waiting.tolist())
    allocation = no_groups(round, width)
    for car, group in groups.items():
        if car not in empty or not waiting.issuperset(group) or len(set(group)) < len(group):
            raise PolicyError(
                "best_routes takes cars from round.empty_cars and different requests from "
                f"round.waiting; got car {car} with {[int(request) for request in group]}"
            )
        allocation[car, : len(group)] = group
    return to_plan(round, trimmed(round, allocation))


def no_groups(round: Round, width: int | None = None) -> Ints:
    """The allocation that serves nobody."""
    return np.full((len(round.cars), width or round.requests_per_car), NOBODY)


def packed(groups: Ints) -> Ints:
    """The same groups with the padding moved to the end of each row."""
    return np.take_along_axis(groups, np.argsort(groups == NOBODY, 1, kind="stable"), 1)


def served(groups: Ints) -> Ints:
    """The requests in an allocation."""
    return np.sort(groups[groups != NOBODY])


def trimmed(round: Round, groups: Ints) -> Ints:
    """Drop requests from the end of each group until its car can serve it."""
    groups = groups.copy()
    while len(cars := np.flatnonzero(np.isinf(costs_of(round, groups)))):
        groups[cars, (groups[cars] != NOBODY).sum(1) - 1] = NOBODY
    return groups


def rank(round: Round, groups: Ints) -> tuple[int, float]:
    """A sort key for allocations, lowest best: more served, then lower cost."""
    return -len(served(groups)), float(costs_of(round, groups).sum())


def costs_of(round: Round, groups: Ints, cars: ArrayLike | None = None) -> Floats:
    """The cost of each group to the car at the same position; infinite if it breaks a rule."""
    cars = np.arange(len(groups)) if cars is None else cars
    return _priced(round, frozen(cars, np.int64), groups, all_pairs=False).ravel()


def cost_table(round: Round, cars: Ints, groups: Ints) -> Floats:
    """The cost of every group (columns) to every car (rows); infinite if it breaks a rule."""
    check_size(len(cars), len(groups))
    return _priced(round, frozen(cars, np.int64), groups, all_pairs=True)


def joined_costs(round: Round, cars: Ints, groups: Ints, requests: Ints) -> Floats:
    """The cost to each car (rows) of its group, which must have room, with each request added."""
    check_size(len(cars), len(requests))
    costs = np.empty((len(cars), len(requests)))
    _price_joined(
        round.times.lookup, round.arrays, frozen(cars, np.int64), groups[cars],
        frozen(requests, np.int64), round.objective == "latency", make_scratch(groups.shape[1]),
        costs,
    )  # fmt: skip
    return costs


def check_size(rows: int, columns: int) -> None:
    """Refuse a table that would exhaust memory."""
    if rows * columns > MAX_CELLS:
        raise PolicyError(
            f"this round needs a table of {rows:,} by {columns:,}, past the limit of "
            f"{MAX_CELLS:,} cells. Use fewer requests in a round, or the policy 'batch'."
        )


def to_plan(round: Round, groups: Ints, notes: Notes | None = None) -> Plan:
    """Give each car its group in the best order for the round's objective."""
    cars = np.flatnonzero(groups[:, 0] != NOBODY)
    first = np.concatenate(([0], np.cumsum(2 * (groups[cars] != NOBODY).sum(1))))
    stops = _routes(
        round.times.lookup, round.arrays, cars, np.array(groups, np.int64, order="C"), first,
        round.objective == "latency", make_scratch(groups.shape[1]),
    )  # fmt: skip
    return Plan.from_arrays(cars, first, stops, notes)


def _priced(round: Round, cars: Ints, groups: Ints, *, all_pairs: bool) -> Floats:
    groups, latency = np.array(groups, np.int64, order="C"), round.objective == "latency"
    costs = np.empty((len(groups), len(cars) if all_pairs else 1))

    def price(start: int, end: int) -> None:
        _price(
            round.times.one_to_many, round.arrays, cars if all_pairs else cars[start:end],
            groups[start:end], all_pairs, latency, make_scratch(groups.shape[1]), costs[start:end],
        )  # fmt: skip

    run_in_parts(len(groups), costs.shape[1] * _COST_US, price)
    return costs.T


@hot
def _price(
    lookup: Lookup, round: RoundArrays, cars: Ints, groups: Ints, all_pairs: bool, latency: bool,
    scratch: Scratch, costs: Floats,
) -> None:  # fmt: skip
    for row, group in enumerate(groups):
        if costs.shape[1] >= WORTH_SETTING_SOURCE and group[0] != NOBODY:
            first, last = round.riders[group[0]], round.riders[group[group_size(group) - 1]]
            set_sources(lookup, first["origin"], last["origin"])
        for column in range(costs.shape[1]):
            car = cars[column if all_pairs else row]
            costs[row, column] = group_cost(lookup, round, car, group, latency, scratch)


@hot
def _price_joined(
    lookup: Lookup, round: RoundArrays, cars: Ints, groups: Ints, requests: Ints, latency: bool,
    scratch: Scratch, costs: Floats,
) -> None:  # fmt: skip
    for row in range(len(cars)):
        slot = group_size(groups[row])
        for column in range(len(requests)):
            groups[row, slot] = requests[column]
            costs[row, column] = group_cost(lookup, round, cars[row], groups[row], latency, scratch)


@compiled
def _routes(
    lookup: Lookup, round: RoundArrays, cars: Ints, groups: Ints, first: Ints, latency: bool,
    scratch: Scratch,
) -> Ints:  # fmt: skip
    stops = np.full(first[-1], NOBODY)
    for k in range(len(cars)):
        if best_order(lookup, round, cars[k], groups[cars[k]], latency, scratch, False) < np.inf:
            for step in range(2 * group_size(groups[cars[k]])):
                stops[first[k] + step] = scratch.order[step]
    return stops
