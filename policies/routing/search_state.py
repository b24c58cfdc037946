"""What the large-neighbourhood search holds beside the routes, and how a step is kept or undone."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Int32s, Ints, Records, hot, inlined
from jitney.policies.routing.backup import (
    Backup,
    has_changed,
    make_backup,
    restore_routes,
    saved_count,
)
from jitney.policies.routing.fields import NO_CAR
from jitney.policies.routing.neighbours import Neighbours, make_neighbours
from jitney.policies.routing.random_numbers import Prng, make_prng
from jitney.policies.routing.routes import Routes, span_of

SCORE = np.dtype([("unserved", np.int64), ("cars", np.int64), ("cost", np.float64)])
STATE = np.dtype(
    [
        ("next_seed", np.int64),  # counts through `seeds` to give each step its seed
        ("unserved", np.int64),
        ("fewest_unserved", np.int64),
        ("cost", np.float64),
        ("cars_used", np.int64),
        ("max_cars", np.int64),
        ("removed", np.int64),  # in this step
        ("work", np.int64),  # roughly, the rows examined so far
    ]
)
_REMOVED = np.dtype([("request", np.int64), ("ride", np.int64), ("car", np.int64), ("key", float)])
_NEAR = np.dtype([("car", np.int64), ("row", np.int64), ("distance_s", np.float64)])
MAX_REMOVED = 100
COST_TOLERANCE = 1e-7
"""A smaller change of cost is rounding."""
_UNSERVED_COST = 1e7


class Neighbourhood(NamedTuple):
    """The changes that one step may make."""

    cars_per_request: int  # the most cars that are tried for a request
    scanned_cars: int  # of those, among which the routes to ruin are chosen
    max_strings: int = 4
    retried: int = 0  # the unserved requests that a step tries again, besides its seed
    swap_chance: float = 0.0  # that two ruined routes swap tails
    renewal_chance: float = 0.0  # that a request's cars are listed anew
    max_window_s: float = 600.0  # only this much of a time window guides the search
    keeps_served: bool = True  # nobody who has a car may lose it


class Best(NamedTuple):
    """The best routes so far. A search without `rides` does not keep them."""

    score: Records  # one SCORE
    minimises_cars: bool  # fewer cars are better, whatever the cost
    rides: Int32s  # [car, position]
    lengths: Ints
    differs: Bools  # for each car, whether its present route may be another


class Search(NamedTuple):
    """The state of a search."""

    neighbourhood: Neighbourhood
    seeds: Ints  # the requests around which the steps are taken, in turn
    is_movable: Bools  # for each request
    cars: Ints  # those that take part
    tail_types: Ints  # for each car; those with the same can swap tails
    neighbours: Neighbours
    state: Records  # one STATE
    unserved: Ints  # as many as the state says
    fits: Bools  # for each request, whether it has ever been inserted
    penalties: Floats  # for each request, the cost of leaving it unserved
    best: Best
    backup: Backup
    removed: Records  # the requests to reinsert in this step, and their former cars
    near: Records  # working memory of the ruin
    prng: Prng


def make_search(
    routes: Routes, is_movable: Bools, neighbourhood: Neighbourhood, rng: np.random.Generator
) -> Search:
    """A search that keeps no best routes, and has no seeds or unserved requests yet."""
    cars, requests, none = len(routes.summaries), len(routes.car_of), np.empty(0, np.int64)
    state, width = np.zeros(1, STATE), min(cars, neighbourhood.cars_per_request)
    state["max_cars"] = cars
    return Search(
        neighbourhood=neighbourhood,
        seeds=none,
        is_movable=np.append(is_movable, np.zeros(requests - len(is_movable), np.bool_)),  # duties
        cars=np.arange(cars),
        tail_types=none,
        neighbours=make_neighbours(requests, width, cars),
        state=state,
        unserved=np.empty(requests, np.int64),
        fits=np.zeros(requests, np.bool_),
        penalties=np.full(requests, _UNSERVED_COST),
        best=Best(np.zeros(1, SCORE), False, np.empty((0, 0), np.int32), none, np.ones(cars, bool)),
        backup=make_backup(routes, MAX_REMOVED),
        removed=np.empty(MAX_REMOVED + 1, _REMOVED),
        near=np.empty(width + 1, _NEAR),
        prng=make_prng(rng),
    )


def set_unserved(search: Search, requests: Ints) -> None:
    """Name the requests without a car that the search should try to serve."""
    state, search.unserved[: len(requests)] = search.state[0], requests
    state["unserved"] = state["fewest_unserved"] = len(requests)


@inlined
def mark_removed(routes: Routes, search: Search, request: int, ride: int) -> None:
    """Mark a request for reinsertion. Its ride stays in its route until `apply_removals`."""
    entry = search.removed[search.state[0]["removed"]]
    entry["request"], entry["ride"], entry["car"] = request, ride, routes.car_of[request]
    routes.car_of[request] = NO_CAR
    search.state[0]["removed"] += 1


@inlined
def cars_used(routes: Routes, search: Search) -> int:
    """How many cars have riders at this point of a step."""
    count, saved = int(search.state[0]["cars_used"]), search.backup.summaries
    for k, car in enumerate(search.backup.cars[: saved_count(search.backup)]):
        count += int(routes.summaries[car]["riders"] > 0) - int(saved[k]["riders"] > 0)
    return count


@inlined
def undo(routes: Routes, search: Search) -> None:
    """Restore the routes from before the step."""
    for entry in search.removed[: search.state[0]["removed"]]:
        routes.car_of[entry["request"]] = NO_CAR
    restore_routes(routes, search.backup)


@inlined
def accept(routes: Routes, search: Search) -> None:
    """Keep the step: update the totals and the list of unserved requests."""
    state, unserved, backup = search.state[0], search.unserved, search.backup
    state["cars_used"] = cars_used(routes, search)
    for k, car in enumerate(backup.cars[: saved_count(backup)]):
        state["cost"] += routes.summaries[car]["cost"] - backup.summaries[k]["cost"]
        search.best.differs[car] |= has_changed(routes, backup, k)
    for entry in search.removed[: state["removed"]]:
        request, was_out = entry["request"], entry["car"] == NO_CAR
        if was_out and routes.car_of[request] != NO_CAR:
            at = 0
            while unserved[at] != request:
                at += 1
            state["unserved"] -= 1
            unserved[at] = unserved[state["unserved"]]
        elif not was_out and routes.car_of[request] == NO_CAR:
            unserved[state["unserved"]] = request
            state["unserved"] += 1
    state["fewest_unserved"] = min(state["fewest_unserved"], state["unserved"])


@hot
def save_if_best(routes: Routes, best: Best, state: np.void) -> None:
    """Copy the routes that have changed, if together they beat the best."""
    score = best.score[0]
    cars = state["cars_used"] if best.minimises_cars and not state["unserved"] else 0
    present = state["unserved"], cars, state["cost"] + COST_TOLERANCE
    if present < (score["unserved"], score["cars"], score["cost"]):
        score["unserved"], score["cars"], score["cost"] = state["unserved"], cars, state["cost"]
        for car, differs in enumerate(best.differs):
            if differs:
                rows = routes.rows[span_of(routes, car)]
                for at in range(len(rows) - 2):
                    best.rides[car, at] = rows[at + 1]["ride"]
                best.lengths[car], best.differs[car] = len(rows) - 2, False
