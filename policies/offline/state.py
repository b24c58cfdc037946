"""What a search holds beside its routes, and how a step is kept or undone."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Int32s, Ints, Records, hot, inlined
from jitney.policies.offline.day import Day, vehicle_types
from jitney.policies.offline.routes import (
    ROW,
    SUMMARY,
    Routes,
    row_at,
)
from jitney.policies.offline.shortlists import Shortlists, make_shortlists
from jitney.policies.routing.fields import NO_CAR
from jitney.policies.routing.random_numbers import Prng

SCORE = np.dtype([("unserved", np.int64), ("cars", np.int64), ("cost", np.float64)])
STATE = np.dtype(
    [
        ("next_seed", np.int64),  # counts through `order` to give each step its seed
        ("unserved", np.int64),
        ("fewest_unserved", np.int64),
        ("cost", np.float64),
        ("removed", np.int64),  # in this step, like the next
        ("touched", np.int64),
        ("has_swapped", np.bool_),
    ],
    align=True,
)
_REMOVED = np.dtype([("request", np.int64), ("car", np.int64), ("key", np.float64)])
_NEAR = np.dtype([("row", np.int64), ("distance_s", np.float64)])
MAX_REMOVED = 100
COST_TOLERANCE = 1e-7
"""A smaller change of cost is rounding."""


class Search(NamedTuple):
    """The unserved requests, the best solution so far, and what is needed to undo one step."""

    order: Ints  # the requests that take part, by time
    cars: Ints  # the cars that take part
    shortlists: Shortlists
    tail_types: Ints  # for each car; those with the same can swap tails
    minimises_cars: bool  # fewer cars are better, whatever the cost
    state: Records  # one STATE
    unserved: Ints  # as many as the state says
    fits: Bools  # for each request, whether it has ever been inserted
    penalties: Floats
    best: Records  # one SCORE
    best_stops: Int32s  # [car, position]
    differs: Bools  # for each car, whether its route may not be that of the best plan
    removed: Records  # the requests to reinsert in this step, and their former cars
    near: Records  # for each of `cars`
    touched: Ints  # the cars changed in this step, and how they were before it:
    saved_summaries: Records
    saved_rows: Records  # the last is working memory
    prng: Prng


def make_search(day: Day, routes: Routes, order: Ints, minimises_cars: bool, prng: Prng) -> Search:
    """A search without any plan yet."""
    (cars, width), requests = routes.rows.shape, len(routes.car_of)
    best, most = np.array([(requests + 1, 0, 0.0)], SCORE), min(cars, MAX_REMOVED) + 1
    is_free = (day.cars["stop_count"] == 2) & (not day.limits_duration)
    tail_types = np.where(is_free, vehicle_types(day, ignore_starts=True), ~np.arange(cars))
    return Search(
        order=order,
        cars=np.arange(cars),
        shortlists=make_shortlists(requests, cars, most),
        tail_types=tail_types,
        minimises_cars=minimises_cars,
        state=np.zeros(1, STATE),
        unserved=np.zeros(requests, np.int64),
        fits=np.zeros(requests, np.bool_),
        penalties=np.zeros(requests),
        best=best,
        best_stops=np.zeros((cars, width), np.int32),
        differs=np.ones(cars, np.bool_),
        removed=np.zeros(MAX_REMOVED + 1, _REMOVED),
        near=np.zeros(cars, _NEAR),
        touched=np.zeros(most, np.int64),
        saved_summaries=np.zeros(most, SUMMARY),
        saved_rows=np.zeros((most, width), ROW),
        prng=prng,
    )


@inlined
def mark_removed(routes: Routes, search: Search, request: int) -> None:
    """Mark a request for reinsertion. Its stops stay in its route until `apply_removals`."""
    entry = search.removed[search.state[0]["removed"]]
    entry["request"], entry["car"] = request, routes.car_of[request]
    routes.car_of[request] = NO_CAR
    search.state[0]["removed"] += 1


@inlined
def save_route(routes: Routes, search: Search, car: int) -> None:
    """Save a car's route, once in a step."""
    touched = search.state[0]["touched"]
    for k in range(touched):
        if search.touched[k] == car:
            return
    search.touched[touched], search.saved_summaries[touched] = car, routes.summaries[car]
    _copy_rows(routes.rows[car], search.saved_rows[touched], routes.summaries[car]["end"] + 1)
    search.state[0]["touched"] += 1


@hot
def _copy_rows(rows: Records, copies: Records, count: int) -> None:
    for at in range(count):
        copies[np.uint64(at)] = row_at(rows, at)


@inlined
def undo(routes: Routes, search: Search) -> None:
    """Restore the routes from before the step. The caller restores the count of cars used."""
    for k in range(search.state[0]["touched"]):
        car = search.touched[k]
        routes.summaries[car] = search.saved_summaries[k]
        _copy_rows(search.saved_rows[k], routes.rows[car], routes.summaries[car]["end"] + 1)
        for at in range(
            1, routes.summaries[car]["end"] if k < 2 * search.state[0]["has_swapped"] else 0
        ):
            routes.car_of[routes.rows[car, at]["request"]] = car
    for entry in search.removed[: search.state[0]["removed"]]:
        routes.car_of[entry["request"]] = entry["car"]


@inlined
def accept(routes: Routes, search: Search) -> None:
    """Keep the step: update the total cost and the list of unserved requests."""
    state, unserved = search.state[0], search.unserved
    for k in range(state["touched"]):
        car = search.touched[k]
        state["cost"] += routes.summaries[car]["cost"] - search.saved_summaries[k]["cost"]
        search.differs[car] = True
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
def save_if_best(routes: Routes, search: Search) -> None:
    """Copy the routes that have changed, if the plan beats the best."""
    state, best = search.state[0], search.best[0]
    cars = routes.counters[0]["cars_used"] if search.minimises_cars and not state["unserved"] else 0
    score = state["unserved"], cars, state["cost"] + COST_TOLERANCE
    if score < (best["unserved"], best["cars"], best["cost"]):
        best["unserved"], best["cars"], best["cost"] = state["unserved"], cars, state["cost"]
        for car, differs in enumerate(search.differs):
            for at in range(routes.summaries[car]["end"] + 1 if differs else 0):
                search.best_stops[car, at] = routes.rows[car, at]["stop"]
            search.differs[car] = False
