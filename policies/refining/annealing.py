"""Simulated annealing over allocations: riders and groups change cars, two cars at a time."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, frozen, inlined, searching
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies.empty_cars.groups import costs_of, served
from jitney.policies.empty_cars.ordering import (
    NOBODY,
    Scratch,
    group_cost,
    group_size,
    make_scratch,
)
from jitney.policies.empty_cars.tables import direct_times, pair_values
from jitney.policies.interface.round import Round
from jitney.policies.refining.reassignment import reassign_groups
from jitney.policies.routing.fields import NO_CAR, RoundArrays
from jitney.policies.routing.random_numbers import Prng, make_prng, randint, uniform

_PARTNERS = 12
_NEAR_CARS = 12
_STAGES = 8
_TEMPERATURES = (0.08, 0.01)  # first and last temperature, as shares of a car's mean cost


class _Search(NamedTuple):
    groups: Ints
    costs: Floats
    car_of: Ints
    requests: Ints
    partners: Ints  # for each of `requests`, those it pairs well with
    near_cars: Ints  # and the cars near its origin
    trial: Ints  # two groups
    prng: Prng


def anneal(round: Round, groups: Ints, requests: Ints, moves: int) -> Ints:
    """An allocation of `requests` that serves at least as many. It may cost more."""
    cars = round.empty_cars
    partners = requests[
        _smallest_columns(_pairing_excess(round, requests, served(groups)), _PARTNERS)
    ]
    fetch_s = round.times.table(round.cars.node[cars], round.requests.origin[requests]).T
    near_cars = cars[
        _smallest_columns(fetch_s / round.cars.speed[cars] + round.cars.ready_s[cars], _NEAR_CARS)
    ]
    mean_cost = costs_of(round, groups).sum() / (groups[:, 0] != NOBODY).sum()
    temperatures = np.geomspace(*_TEMPERATURES, _STAGES + 1)
    stage_moves, prng = moves // _STAGES, make_prng(round.rng)
    for temperature in temperatures[:-1]:
        # Two cars at a time cannot shift a long chain of cars; an assignment can.
        groups = reassign_groups(round, groups)
        car_of = np.full(len(round.requests), NO_CAR)
        car, slot = np.nonzero(groups != NOBODY)
        car_of[groups[car, slot]] = car
        search = _Search(
            groups, costs_of(round, groups), car_of, frozen(requests, np.int64), partners,
            near_cars, np.empty((2, groups.shape[1]), np.int64), prng,
        )  # fmt: skip
        _anneal(
            round.times.lookup, round.arrays, search, round.objective == "latency",
            make_scratch(groups.shape[1]), stage_moves, temperature * mean_cost,
            (temperatures[1] / temperatures[0]) ** (1 / max(stage_moves, 1)),
        )  # fmt: skip
    return groups


def _pairing_excess(round: Round, requests: Ints, riding: Ints) -> Floats:
    """Each pair's v minus the partner's (columns) typical cost, so long trips get partners too."""
    v = pair_values(round, round.empty_cars, requests)
    v = np.minimum(v, v.T)
    usual = direct_times(round, requests) * (1 if round.objective == "latency" else 0.5)
    return np.asarray(v - np.minimum(usual, usual[np.isin(requests, riding)].max()))


def _smallest_columns(table: Floats, count: int) -> Ints:
    count = min(count, table.shape[1])
    return np.sort(np.argpartition(table, count - 1, axis=1)[:, :count])


@searching
def _anneal(
    lookup: Lookup, round: RoundArrays, search: _Search, latency: bool, scratch: Scratch,
    moves: int, temperature: float, cooling: float,
) -> None:  # fmt: skip
    groups, costs, car_of, requests, partners, near_cars, trial, prng = search
    width = groups.shape[1]
    for _ in range(moves):
        temperature *= cooling
        row = randint(prng, len(requests))
        rider, partner = requests[row], NOBODY
        source, move = car_of[rider], uniform(prng)
        if move < 0.6:
            partner = partners[row, randint(prng, partners.shape[1])]
            target = car_of[partner]
        else:
            target = near_cars[row, randint(prng, near_cars.shape[1])]
        if target in (source, NO_CAR):
            continue
        for slot in range(width):
            trial[0, slot] = NOBODY if source == NO_CAR else groups[source, slot]
            trial[1, slot] = groups[target, slot]
        ejected = NOBODY
        if move < 0.8 or source == NO_CAR:  # the rider takes a slot in the other car
            slot = randint(prng, width)
            slot = (slot + 1) % width if trial[1, slot] == partner else slot
            ejected = trial[1, slot]
            _replace(trial[1], ejected, rider)
            if source != NO_CAR:
                _replace(trial[0], rider, ejected)
        # Either way round: the two cars may also trade their whole groups.
        to_source = int(source != NO_CAR and (move >= 0.8 or move < 0.2))
        threshold = costs[target] + (0.0 if source == NO_CAR else costs[source])
        threshold -= temperature * np.log(1 - uniform(prng))
        if source == NO_CAR and ejected == NOBODY:
            threshold = np.inf  # one more is served
        target_cost = group_cost(lookup, round, target, trial[1 - to_source], latency, scratch)
        if target_cost >= threshold:
            continue
        if source != NO_CAR:
            source_cost = group_cost(lookup, round, source, trial[to_source], latency, scratch)
            if target_cost + source_cost >= threshold:
                continue
            _set_group(search, source, trial[to_source], source_cost)
        elif ejected != NOBODY:
            car_of[ejected] = NO_CAR
        _set_group(search, target, trial[1 - to_source], target_cost)


@inlined
def _replace(group: Ints, old: int, new: int) -> None:
    """Put `new` in the place of `old`; either may be `NOBODY`, who stays at the end."""
    slot, last = 0, group_size(group) - 1
    while group[slot] != old:
        slot += 1
    if new == NOBODY:
        group[slot], slot = group[last], last
    group[slot] = new


@inlined
def _set_group(search: _Search, car: int, group: Ints, cost: float) -> None:
    search.costs[car] = cost
    for slot in range(len(group)):
        search.groups[car, slot] = group[slot]
        if group[slot] != NOBODY:
            search.car_of[group[slot]] = car
