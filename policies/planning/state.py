"""What a search holds beside its routes, and how a step is kept or undone."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Int32s, Ints, Records, hot, inlined
from jitney.policies.fields import NO_CAR
from jitney.policies.planning.day import Day, kinds_of_cars
from jitney.policies.planning.routes import (
    HEAD,
    ROW,
    Routes,
    row_at,
)
from jitney.policies.planning.shortlists import Shortlists, make_shortlists
from jitney.policies.random_numbers import Draws

SCORE = np.dtype([("left_out", np.int64), ("cars", np.int64), ("cost", np.float64)])
STATE = np.dtype(
    [
        ("turn", np.int64),  # steps so far that began from the next request in order
        ("left_out", np.int64),
        ("fewest_left_out", np.int64),
        ("cost", np.float64),
        ("pooled", np.int64),  # in this step, like the next
        ("touched", np.int64),
        ("has_swapped", np.bool_),
    ],
    align=True,
)
_POOLED = np.dtype([("request", np.int64), ("car", np.int64), ("key", np.float64)])
_NEAR = np.dtype([("row", np.int64), ("distance_s", np.float64)])
MOST_POOLED = 100
NOTICEABLE = 1e-7
"""A smaller change of cost is rounding."""


class Search(NamedTuple):
    """Who is left out, the best plan so far, and what one step must remember to be undone."""

    order: Ints  # the requests that take part, by time
    cars: Ints  # those that do
    shortlists: Shortlists
    tail_kinds: Ints  # for each car; those with the same can swap tails
    counts_cars: bool  # fewer cars are better, whatever the cost
    state: Records  # one STATE
    left_out: Ints  # as many as the state says
    fits: Bools  # for each request, whether it has ever had a place
    prices: Floats
    best: Records  # one SCORE
    best_stops: Int32s  # [car, position]
    differs: Bools  # for each car, whether its route may not be that of the best plan
    pool: Records  # the requests in hand, and where they were
    near: Records  # for each of `cars`
    touched: Ints  # the cars changed in this step, and how they were before it:
    saved_heads: Records
    saved_rows: Records  # the last is working memory
    draws: Draws


def make_search(day: Day, routes: Routes, order: Ints, counts_cars: bool, draws: Draws) -> Search:
    """A search without any plan yet."""
    (cars, width), requests = routes.rows.shape, len(routes.car_of)
    best, most = np.array([(requests + 1, 0, 0.0)], SCORE), min(cars, MOST_POOLED) + 1
    is_free = (day.cars["stop_count"] == 2) & (not day.limits_routes)
    tail_kinds = np.where(is_free, kinds_of_cars(day, but_for_starts=True), ~np.arange(cars))
    return Search(
        order=order,
        cars=np.arange(cars),
        shortlists=make_shortlists(requests, cars, most),
        tail_kinds=tail_kinds,
        counts_cars=counts_cars,
        state=np.zeros(1, STATE),
        left_out=np.zeros(requests, np.int64),
        fits=np.zeros(requests, np.bool_),
        prices=np.zeros(requests),
        best=best,
        best_stops=np.zeros((cars, width), np.int32),
        differs=np.ones(cars, np.bool_),
        pool=np.zeros(MOST_POOLED + 1, _POOLED),
        near=np.zeros(cars, _NEAR),
        touched=np.zeros(most, np.int64),
        saved_heads=np.zeros(most, HEAD),
        saved_rows=np.zeros((most, width), ROW),
        draws=draws,
    )


@inlined
def add_to_pool(routes: Routes, search: Search, request: int) -> None:
    """Take a request in hand. Its car, if it has one, is yet to close up."""
    entry = search.pool[search.state[0]["pooled"]]
    entry["request"], entry["car"] = request, routes.car_of[request]
    routes.car_of[request] = NO_CAR
    search.state[0]["pooled"] += 1


@inlined
def touch(routes: Routes, search: Search, car: int) -> None:
    """Save a car's route, once in a step."""
    touched = search.state[0]["touched"]
    for k in range(touched):
        if search.touched[k] == car:
            return
    search.touched[touched], search.saved_heads[touched] = car, routes.heads[car]
    _copy_rows(routes.rows[car], search.saved_rows[touched], routes.heads[car]["end"] + 1)
    search.state[0]["touched"] += 1


@hot
def _copy_rows(rows: Records, copies: Records, count: int) -> None:
    for at in range(count):
        copies[np.uint64(at)] = row_at(rows, at)


@inlined
def undo(routes: Routes, search: Search) -> None:
    """Go back to before the step, but for the count of cars used."""
    for k in range(search.state[0]["touched"]):
        car = search.touched[k]
        routes.heads[car] = search.saved_heads[k]
        _copy_rows(search.saved_rows[k], routes.rows[car], routes.heads[car]["end"] + 1)
        for at in range(
            1, routes.heads[car]["end"] if k < 2 * search.state[0]["has_swapped"] else 0
        ):
            routes.car_of[routes.rows[car, at]["request"]] = car
    for entry in search.pool[: search.state[0]["pooled"]]:
        routes.car_of[entry["request"]] = entry["car"]


@inlined
def keep(routes: Routes, search: Search) -> None:
    """Bring the state up to date with the step."""
    state, left_out = search.state[0], search.left_out
    for k in range(state["touched"]):
        car = search.touched[k]
        state["cost"] += routes.heads[car]["cost"] - search.saved_heads[k]["cost"]
        search.differs[car] = True
    for entry in search.pool[: state["pooled"]]:
        request, was_out = entry["request"], entry["car"] == NO_CAR
        if was_out and routes.car_of[request] != NO_CAR:
            at = 0
            while left_out[at] != request:
                at += 1
            state["left_out"] -= 1
            left_out[at] = left_out[state["left_out"]]
        elif not was_out and routes.car_of[request] == NO_CAR:
            left_out[state["left_out"]] = request
            state["left_out"] += 1
    state["fewest_left_out"] = min(state["fewest_left_out"], state["left_out"])


@hot
def note_if_best(routes: Routes, search: Search) -> None:
    """Copy the routes that have changed, if the plan beats the best."""
    state, best = search.state[0], search.best[0]
    cars = routes.tally[0]["cars_used"] if search.counts_cars and not state["left_out"] else 0
    score = state["left_out"], cars, state["cost"] + NOTICEABLE
    if score < (best["left_out"], best["cars"], best["cost"]):
        best["left_out"], best["cars"], best["cost"] = state["left_out"], cars, state["cost"]
        for car, differs in enumerate(search.differs):
            for at in range(routes.heads[car]["end"] + 1 if differs else 0):
                search.best_stops[car, at] = routes.rows[car, at]["stop"]
            search.differs[car] = False
