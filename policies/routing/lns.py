"""Large-neighbourhood search (LNS) by ruin and recreate, with simulated annealing.

Each step removes strings of stops from nearby routes and reinserts their riders. An unserved
request costs its penalty, which may rise until the request ejects others.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import inlined, searching
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies.routing.backup import begin_step, saved_count
from jitney.policies.routing.fields import NO_CAR
from jitney.policies.routing.moves import swap_tails
from jitney.policies.routing.random_numbers import uniform
from jitney.policies.routing.recreate import recreate, sort_removed
from jitney.policies.routing.routes import NO_RIDE, Routes
from jitney.policies.routing.ruin import ruin, unserved_near
from jitney.policies.routing.search_state import Search, accept, mark_removed, save_if_best, undo

PROBE, CONSTRUCT, IMPROVE = range(3)
"""The kinds of step: insert one request and undo it, insert it for good, or ruin and recreate."""
_UNSERVED_SEED_CHANCE = 0.3  # that a step's seed is an unserved request, if those are retried
_EMPTYING_CHANCE = 0.4  # that two cars are emptied at the seed before they swap tails
_SWAP_NOISE = 10  # times the temperature


class Steps(NamedTuple):
    """One batch of steps."""

    kind: int
    number: int
    temperature: float = 0.0  # the mean rise in cost that is accepted
    cools: bool = False  # the temperature falls evenly to zero
    penalty_step: float = 0.0  # added to a penalty each time that its request stays unserved
    until_all_served: bool = False


@searching
def take_steps(lookup: Lookup, routes: Routes, search: Search, steps: Steps) -> None:
    """Take a batch of steps, keep those that annealing accepts, and save the best routes seen."""
    state, prng, improves = search.state[0], search.prng, steps.kind == IMPROVE
    for step in range(steps.number + 1):
        if improves and len(search.best.rides):
            save_if_best(routes, search.best, state)
        if step == steps.number or (steps.until_all_served and not state["unserved"]):
            return
        # Seeds in order of time keep the same part of each route in the processor's cache.
        seed = search.seeds[state["next_seed"] % len(search.seeds)]
        retries = improves and search.neighbourhood.retried > 0 and state["unserved"] > 0
        if retries and uniform(prng) < _UNSERVED_SEED_CHANCE:
            seed = unserved_near(routes, search, seed)
        else:
            state["next_seed"] += 1
        begin_step(search.backup)
        state["removed"], allowance = 0, np.inf
        if routes.car_of[seed] == NO_CAR:
            mark_removed(routes, search, seed, NO_RIDE)
        if improves:
            temperature = steps.temperature * (1 - steps.cools * step / steps.number)
            allowance = -temperature * np.log(1 - uniform(prng))
            allowance -= _ruin_and_swap(lookup, routes, search, seed, temperature)
            sort_removed(lookup, routes, search)
        if recreate(lookup, routes, search, seed, allowance) and steps.kind != PROBE:
            accept(routes, search)
        else:
            undo(routes, search)
        for entry in search.removed[: state["removed"]]:
            if routes.car_of[entry["request"]] == NO_CAR:
                search.penalties[entry["request"]] += steps.penalty_step


@inlined
def _ruin_and_swap(
    lookup: Lookup, routes: Routes, search: Search, seed: int, temperature: float
) -> float:
    """Ruin some routes, and perhaps swap the tails of the first two; return the change in cost."""
    swaps = uniform(search.prng) < search.neighbourhood.swap_chance
    empties = swaps and uniform(search.prng) < _EMPTYING_CHANCE
    change, cars = (
        ruin(lookup, routes, search, seed, empties),
        search.backup.cars[: saved_count(search.backup)],
    )
    if not change > -np.inf:  # a route was infeasible already, so nothing can be compared
        return np.inf
    if swaps and change < np.inf and len(cars) > 1:
        one, other = routes.summaries[cars[0]], routes.summaries[cars[1]]
        change -= one["cost"] + other["cost"]
        if search.tail_types[cars[0]] == search.tail_types[cars[1]]:
            swap_tails(lookup, routes, search.backup, _SWAP_NOISE * temperature, search.prng)
            search.state[0]["work"] += 2 * (one["length"] + other["length"])
        change += one["cost"] + other["cost"]
    return change
