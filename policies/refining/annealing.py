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
from jitney.policies.fields import NO_CAR, RoundArrays
from jitney.policies.random_numbers import Draws, make_draws, pick, uniform
from jitney.policies.refining.reassignment import deal_groups
from jitney.policies.round import Round

_PARTNERS = 12
_NEAR_CARS = 12
_STAGES = 8
_HEAT = (0.08, 0.01)  # first and last temperature, as shares of a car's mean cost


class _Search(NamedTuple):
    groups: Ints
    costs: Floats
    car_of: Ints
    requests: Ints
    partners: Ints  # for each of `requests`, those it pairs well with
    near_cars: Ints  # and the cars near its origin
    trial: Ints  # two groups
    draws: Draws


def anneal(round: Round, groups: Ints, requests: Ints, moves: int) -> Ints:
    """An allocation of `requests` that serves at least as many. It may cost more."""
    cars = round.empty_cars
    partners = requests[_least(_pairing_excess(round, requests, served(groups)), _PARTNERS)]
    fetch_s = round.times.table(round.cars.node[cars], round.requests.origin[requests]).T
    near_cars = cars[
        _least(fetch_s / round.cars.speed[cars] + round.cars.ready_s[cars], _NEAR_CARS)
    ]
    mean_cost = costs_of(round, groups).sum() / (groups[:, 0] != NOBODY).sum()
    heats = np.geomspace(*_HEAT, _STAGES + 1)
    stage_moves, draws = moves // _STAGES, make_draws(round.rng)
    for heat in heats[:-1]:
        # Two cars at a time cannot shift a long chain of cars; an assignment can.
        groups = deal_groups(round, groups)
        car_of = np.full(len(round.requests), NO_CAR)
        car, place = np.nonzero(groups != NOBODY)
        car_of[groups[car, place]] = car
        search = _Search(
            groups, costs_of(round, groups), car_of, frozen(requests, np.int64), partners,
            near_cars, np.empty((2, groups.shape[1]), np.int64), draws,
        )  # fmt: skip
        _anneal(
            round.times.lookup, round.arrays, search, round.objective == "latency",
            make_scratch(groups.shape[1]), stage_moves, heat * mean_cost,
            (heats[1] / heats[0]) ** (1 / max(stage_moves, 1)),
        )  # fmt: skip
    return groups


def _pairing_excess(round: Round, requests: Ints, riding: Ints) -> Floats:
    """A pair's v less what the partner (columns) usually costs, so long trips are not shunned."""
    v = pair_values(round, round.empty_cars, requests)
    v = np.minimum(v, v.T)
    usual = direct_times(round, requests) * (1 if round.objective == "latency" else 0.5)
    return np.asarray(v - np.minimum(usual, usual[np.isin(requests, riding)].max()))


def _least(table: Floats, count: int) -> Ints:
    count = min(count, table.shape[1])
    return np.sort(np.argpartition(table, count - 1, axis=1)[:, :count])


@searching
def _anneal(
    lookup: Lookup, round: RoundArrays, search: _Search, latency: bool, scratch: Scratch,
    moves: int, heat: float, cooling: float,
) -> None:  # fmt: skip
    groups, costs, car_of, requests, partners, near_cars, trial, draws = search
    width = groups.shape[1]
    for _ in range(moves):
        heat *= cooling
        row = pick(draws, len(requests))
        rider, partner = requests[row], NOBODY
        home, kind = car_of[rider], uniform(draws)
        if kind < 0.6:
            partner = partners[row, pick(draws, partners.shape[1])]
            away = car_of[partner]
        else:
            away = near_cars[row, pick(draws, near_cars.shape[1])]
        if away in (home, NO_CAR):
            continue
        for place in range(width):
            trial[0, place] = NOBODY if home == NO_CAR else groups[home, place]
            trial[1, place] = groups[away, place]
        ousted = NOBODY
        if kind < 0.8 or home == NO_CAR:  # the rider takes a place in the other car
            place = pick(draws, width)
            place = (place + 1) % width if trial[1, place] == partner else place
            ousted = trial[1, place]
            _replace(trial[1], ousted, rider)
            if home != NO_CAR:
                _replace(trial[0], rider, ousted)
        # Either way round: the two cars may also trade their whole groups.
        to_home = int(home != NO_CAR and (kind >= 0.8 or kind < 0.2))
        allowed = costs[away] + (0.0 if home == NO_CAR else costs[home])
        allowed -= heat * np.log(1 - uniform(draws))
        if home == NO_CAR and ousted == NOBODY:
            allowed = np.inf  # one more is served
        away_cost = group_cost(lookup, round, away, trial[1 - to_home], latency, scratch)
        if away_cost >= allowed:
            continue
        if home != NO_CAR:
            home_cost = group_cost(lookup, round, home, trial[to_home], latency, scratch)
            if away_cost + home_cost >= allowed:
                continue
            _settle(search, home, trial[to_home], home_cost)
        elif ousted != NOBODY:
            car_of[ousted] = NO_CAR
        _settle(search, away, trial[1 - to_home], away_cost)


@inlined
def _replace(group: Ints, old: int, new: int) -> None:
    """Put `new` in the place of `old`; either may be `NOBODY`, who stays at the end."""
    place, last = 0, group_size(group) - 1
    while group[place] != old:
        place += 1
    if new == NOBODY:
        group[place], place = group[last], last
    group[place] = new


@inlined
def _settle(search: _Search, car: int, group: Ints, cost: float) -> None:
    search.costs[car] = cost
    for place in range(len(group)):
        search.groups[car, place] = group[place]
        if group[place] != NOBODY:
            search.car_of[group[place]] = car
