"""The steps of the search: cut strings of stops out of nearby routes, and put their riders back.

A request that is left out costs its price, which may rise until it pushes others out.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import inlined, searching
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies.fields import NO_CAR
from jitney.policies.planning.best_insertion import best_place
from jitney.policies.planning.day import Day
from jitney.policies.planning.routes import (
    Routes,
    insert,
)
from jitney.policies.planning.ruin import cut, left_out_around
from jitney.policies.planning.shortlists import FEW_CARS, shortlist
from jitney.policies.planning.state import (
    MOST_POOLED,
    NOTICEABLE,
    Search,
    add_to_pool,
    keep,
    note_if_best,
    touch,
    undo,
)
from jitney.policies.planning.two_opt_star import swap_tails
from jitney.policies.random_numbers import uniform

TRY, ADD, REBUILD = range(3)
"""A step offers one request to the cars and takes it back, or leaves it there; or it cuts first."""
_CHASE_CHANCE = 0.3  # that a step begins from somebody who is left out
_SWAP_CHANCE = 0.35  # that two of the cars then swap tails
_EMPTYING_CHANCE = 0.4  # that all on board at the cuts make way for such a swap
_SKIP_CHANCE = 0.02  # that a place is overlooked
_SWAP_NOISE = 10  # times the heat
_WORK_OF_A_RIDER = 40


class SearchParameters(NamedTuple):
    """How to take some steps."""

    mode: int
    steps: int
    heat: float = 0.0  # the mean rise in cost that is accepted
    rise: float = 0.0  # in a request's price, each time that it is tried and stays out
    until_all_served: bool = False


@searching
def take_steps(
    lookup: Lookup, day: Day, routes: Routes, search: Search, tactics: SearchParameters
) -> None:
    """Keep those that annealing accepts, and note the best plan met."""
    state, draws, rebuilds = search.state[0], search.draws, tactics.mode == REBUILD
    for _ in range(tactics.steps):
        if rebuilds:
            note_if_best(routes, search)
        if tactics.until_all_served and not state["left_out"]:
            return
        # Going by time keeps the same part of each route in the processor's cache.
        seed = search.order[state["turn"] % len(search.order)]
        if rebuilds and state["left_out"] and uniform(draws) < _CHASE_CHANCE:
            seed = left_out_around(day, search, seed)
        else:
            state["turn"] += 1
        state["pooled"], state["touched"], state["has_swapped"] = 0, 0, False
        cars_used, allowed = routes.tally[0]["cars_used"], np.inf
        if routes.car_of[seed] == NO_CAR:
            add_to_pool(routes, search, seed)
        if rebuilds:
            allowed = -tactics.heat * np.log(1 - uniform(draws))
            swaps = uniform(draws) < _SWAP_CHANCE
            empties = swaps and uniform(draws) < _EMPTYING_CHANCE
            allowed -= cut(lookup, day, routes, search, seed, empties)
            if allowed > -np.inf and state["touched"] > 1 and swaps:
                allowed -= _swap(lookup, day, routes, search, tactics.heat)
            _sort_pool(day, search)
        is_kept = _put_back(lookup, day, routes, search, tactics, seed, allowed)
        if is_kept and tactics.mode != TRY:
            keep(routes, search)
        else:
            undo(routes, search)
            routes.tally[0]["cars_used"] = cars_used
        for entry in search.pool[: state["pooled"]]:
            if routes.car_of[entry["request"]] == NO_CAR:
                search.prices[entry["request"]] += tactics.rise
    if rebuilds:
        note_if_best(routes, search)


@inlined
def _swap(lookup: Lookup, day: Day, routes: Routes, search: Search, heat: float) -> float:
    """Swap the tails of the first two cars that were cut, and give the change in their cost."""
    one, other, heads = search.touched[0], search.touched[1], routes.heads
    before = heads[one]["cost"] + heads[other]["cost"]
    if search.tail_kinds[one] == search.tail_kinds[other]:
        room, noise_s = search.saved_rows[-1], _SWAP_NOISE * heat
        search.state[0]["has_swapped"] = swap_tails(
            lookup, day, routes, one, other, noise_s, room, search.draws
        )
    return float(heads[one]["cost"] + heads[other]["cost"] - before)


@inlined
def _sort_pool(day: Day, search: Search) -> None:
    """By one of several keys. Those who were left out choose first, or last."""
    draws, pool = search.draws, search.pool
    by, head_start = uniform(draws), 1e12 if uniform(draws) < 0.7 else -1e12
    for k in range(search.state[0]["pooled"]):
        entry = pool[k]
        ride = day.first_ride[entry["request"]]
        pickup, dropoff, key = day.stops[2 * ride], day.stops[2 * ride + 1], uniform(draws)
        if by < 0.15:
            key -= pickup["seats"]
        elif by < 0.3:  # the longest ride first
            key = (pickup["earliest_s"] - dropoff["earliest_s"]) * (1 + key)
        elif by < 0.4:
            key = pickup["earliest_s"]
        elif by < 0.5:
            key = -dropoff["due_s"]
        elif by < 0.6:
            key = (pickup["due_s"] - pickup["earliest_s"]) * (1 + key)
        entry["key"] = key - head_start * (entry["car"] == NO_CAR)
        pool[MOST_POOLED], at = entry, k
        while at and pool[at - 1]["key"] > pool[MOST_POOLED]["key"]:
            pool[at] = pool[at - 1]
            at -= 1
        pool[at] = pool[MOST_POOLED]


@inlined
def _put_back(
    lookup: Lookup, day: Day, routes: Routes, search: Search, tactics: SearchParameters, seed: int,
    allowed: float,
) -> bool:  # fmt: skip
    """Place the pooled requests in turn, and say whether that cost no more than is allowed."""
    state, rebuilds = search.state[0], tactics.mode == REBUILD
    pool = search.pool[: state["pooled"]]
    for entry in pool:
        allowed += search.prices[entry["request"]] if entry["car"] == NO_CAR else 0.0
    for entry in pool:
        if allowed < 0:
            break
        request, cars = entry["request"], search.cars
        if rebuilds and len(cars) > FEW_CARS:
            cars, lists = search.touched[: state["touched"]], search.shortlists
            if entry["car"] != NO_CAR or request == seed:  # for the rest, other cars had no room
                count = shortlist(
                    lookup, day, routes, lists, search.cars, request, cars, search.draws
                )
                cars = lists.offered[:count]
        limit = min(allowed + NOTICEABLE, search.prices[request]) if rebuilds else np.inf
        skip_chance = _SKIP_CHANCE * rebuilds
        place = best_place(lookup, day, routes, cars, request, limit, skip_chance, search.draws)
        routes.tally[0]["work"] += _WORK_OF_A_RIDER
        if place.car == NO_CAR:
            allowed -= search.prices[request]
        else:
            touch(routes, search, place.car)
            before, search.fits[request] = routes.heads[place.car]["cost"], True
            insert(lookup, day, routes, place)
            allowed -= routes.heads[place.car]["cost"] - before
    return allowed >= 0
