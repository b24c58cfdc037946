"""Ruin-and-recreate steps: remove strings of stops from nearby routes, and reinsert their riders.

An unserved request costs its penalty, which may rise until the request ejects others.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import inlined, searching
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies.offline.best_insertion import best_insertion
from jitney.policies.offline.day import Day
from jitney.policies.offline.routes import (
    Routes,
    insert,
)
from jitney.policies.offline.ruin import ruin, unserved_near
from jitney.policies.offline.shortlists import FEW_CARS, shortlist
from jitney.policies.offline.state import (
    COST_TOLERANCE,
    MAX_REMOVED,
    Search,
    accept,
    mark_removed,
    save_if_best,
    save_route,
    undo,
)
from jitney.policies.offline.two_opt_star import swap_tails
from jitney.policies.routing.fields import NO_CAR
from jitney.policies.routing.random_numbers import uniform

PROBE, CONSTRUCT, IMPROVE = range(3)
"""The kinds of step: insert one request and undo it, insert it for good, or ruin and recreate."""
_UNSERVED_SEED_CHANCE = 0.3  # that a step's seed is an unserved request
_SWAP_CHANCE = 0.35  # that two of the cars then swap tails
_EMPTYING_CHANCE = 0.4  # that the two cars are emptied at the seed before such a swap
_BLINK_CHANCE = 0.02  # that an insertion position is skipped
_SWAP_NOISE = 10  # times the temperature
_WORK_OF_A_RIDER = 40


class SearchParameters(NamedTuple):
    """The settings for one batch of steps."""

    mode: int
    steps: int
    temperature: float = 0.0  # the mean rise in cost that is accepted
    penalty_step: float = 0.0  # added to a penalty each time that its request stays unserved
    until_all_served: bool = False


@searching
def take_steps(
    lookup: Lookup, day: Day, routes: Routes, search: Search, params: SearchParameters
) -> None:
    """Take a batch of steps, keep those that annealing accepts, and save the best solution seen."""
    state, prng, improves = search.state[0], search.prng, params.mode == IMPROVE
    for _ in range(params.steps):
        if improves:
            save_if_best(routes, search)
        if params.until_all_served and not state["unserved"]:
            return
        # Seeds in order of time keep the same part of each route in the processor's cache.
        seed = search.order[state["next_seed"] % len(search.order)]
        if improves and state["unserved"] and uniform(prng) < _UNSERVED_SEED_CHANCE:
            seed = unserved_near(day, search, seed)
        else:
            state["next_seed"] += 1
        state["removed"], state["touched"], state["has_swapped"] = 0, 0, False
        cars_used, allowance = routes.counters[0]["cars_used"], np.inf
        if routes.car_of[seed] == NO_CAR:
            mark_removed(routes, search, seed)
        if improves:
            allowance = -params.temperature * np.log(1 - uniform(prng))
            swaps = uniform(prng) < _SWAP_CHANCE
            empties = swaps and uniform(prng) < _EMPTYING_CHANCE
            allowance -= ruin(lookup, day, routes, search, seed, empties)
            if allowance > -np.inf and state["touched"] > 1 and swaps:
                allowance -= _swap(lookup, day, routes, search, params.temperature)
            _sort_removed(day, search)
        is_kept = _recreate(lookup, day, routes, search, params, seed, allowance)
        if is_kept and params.mode != PROBE:
            accept(routes, search)
        else:
            undo(routes, search)
            routes.counters[0]["cars_used"] = cars_used
        for entry in search.removed[: state["removed"]]:
            if routes.car_of[entry["request"]] == NO_CAR:
                search.penalties[entry["request"]] += params.penalty_step
    if improves:
        save_if_best(routes, search)


@inlined
def _swap(lookup: Lookup, day: Day, routes: Routes, search: Search, temperature: float) -> float:
    """Swap the tails of the first two ruined routes, and return the change in their cost."""
    one, other, summaries = search.touched[0], search.touched[1], routes.summaries
    before = summaries[one]["cost"] + summaries[other]["cost"]
    if search.tail_types[one] == search.tail_types[other]:
        buffer, noise_s = search.saved_rows[-1], _SWAP_NOISE * temperature
        search.state[0]["has_swapped"] = swap_tails(
            lookup, day, routes, one, other, noise_s, buffer, search.prng
        )
    return float(summaries[one]["cost"] + summaries[other]["cost"] - before)


@inlined
def _sort_removed(day: Day, search: Search) -> None:
    """Sort the requests to reinsert by a randomly chosen key. The unserved go first, or last."""
    prng, removed = search.prng, search.removed
    by, head_start = uniform(prng), 1e12 if uniform(prng) < 0.7 else -1e12
    for k in range(search.state[0]["removed"]):
        entry = removed[k]
        ride = day.first_ride[entry["request"]]
        pickup, dropoff, key = day.stops[2 * ride], day.stops[2 * ride + 1], uniform(prng)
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
        removed[MAX_REMOVED], at = entry, k
        while at and removed[at - 1]["key"] > removed[MAX_REMOVED]["key"]:
            removed[at] = removed[at - 1]
            at -= 1
        removed[at] = removed[MAX_REMOVED]


@inlined
def _recreate(
    lookup: Lookup, day: Day, routes: Routes, search: Search, params: SearchParameters, seed: int,
    allowance: float,
) -> bool:  # fmt: skip
    """Reinsert the removed requests in order; say whether the cost stayed within `allowance`."""
    state, improves = search.state[0], params.mode == IMPROVE
    removed = search.removed[: state["removed"]]
    for entry in removed:
        allowance += search.penalties[entry["request"]] if entry["car"] == NO_CAR else 0.0
    for entry in removed:
        if allowance < 0:
            break
        request, cars = entry["request"], search.cars
        if improves and len(cars) > FEW_CARS:
            cars, lists = search.touched[: state["touched"]], search.shortlists
            if entry["car"] != NO_CAR or request == seed:  # for the rest, other cars had no room
                count = shortlist(
                    lookup, day, routes, lists, search.cars, request, cars, search.prng
                )
                cars = lists.candidates[:count]
        limit = min(allowance + COST_TOLERANCE, search.penalties[request]) if improves else np.inf
        blink_chance = _BLINK_CHANCE * improves
        point = best_insertion(lookup, day, routes, cars, request, limit, blink_chance, search.prng)
        routes.counters[0]["work"] += _WORK_OF_A_RIDER
        if point.car == NO_CAR:
            allowance -= search.penalties[request]
        else:
            save_route(routes, search, point.car)
            before, search.fits[request] = routes.summaries[point.car]["cost"], True
            insert(lookup, day, routes, point)
            allowance -= routes.summaries[point.car]["cost"] - before
    return allowance >= 0
