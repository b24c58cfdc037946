"""Cutting strings of stops out of the routes that pass near one request."""

import numpy as np

from jitney.maps.jit.compiled import inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.fields import NO_CAR
from jitney.policies.planning.day import NO_REQUEST, Day
from jitney.policies.planning.routes import (
    Routes,
    close_up,
    last_row_before,
    row_at,
)
from jitney.policies.planning.shortlists import FEW_CARS, shortlist
from jitney.policies.planning.state import NOTICEABLE, Search, add_to_pool, touch
from jitney.policies.random_numbers import pick, uniform
from jitney.policies.string_removal import LONGEST_STRING, draw_string, is_cut

_MOST_STRINGS = 4
_AT_ONCE_CHANCE = 0.5  # that its cuts are at one moment of that request's window
_MOST_ABOARD = 12
_MOST_RETRIED = 3  # of those left out, beside the one that a step begins from
_SAMPLED = 12  # for each of them, of which the nearest is taken


@inlined
def cut(
    lookup: Lookup, day: Day, routes: Routes, search: Search, seed: int, empties: bool
) -> float:
    """Pool the riders around one of the seed's stops, and give the change in the routes' cost.

    If it `empties`, that leaves two cars without anybody on board there.
    """
    draws, near, change = search.draws, search.near, 0.0
    routes.trial[0] = day.stops[2 * day.first_ride[seed] + pick(draws, 2)]
    stop = routes.trial[0]
    if (empties or uniform(draws) < _AT_ONCE_CHANCE) and stop["due_s"] < np.inf:
        stop["earliest_s"] += uniform(draws) * (stop["due_s"] - stop["earliest_s"])
        stop["due_s"] = stop["earliest_s"]
    _pool_left_out(lookup, day, routes, search, stop)
    cars, lists = search.cars, search.shortlists
    if len(cars) > FEW_CARS:
        own = routes.car_of[seed : seed + (routes.car_of[seed] != NO_CAR)]
        cars = lists.offered[: shortlist(lookup, day, routes, lists, cars, seed, own, draws)]
    for k, car in enumerate(cars):
        rows, head = routes.rows[car], routes.heads[car]
        near[k]["distance_s"], work = np.inf, 3
        first = last_row_before(rows, head, stop["earliest_s"]) if head["riders"] else head["end"]
        for at in range(first, head["end"]):
            row, work = row_at(rows, at), work + 1
            if row["request"] != NO_REQUEST:
                distance_s = _distance_s(lookup, stop, row["node"], row["start_s"], row["start_s"])
                distance_s = (distance_s + NOTICEABLE) * (0.5 + uniform(draws))
                if distance_s < near[k]["distance_s"]:
                    near[k]["row"], near[k]["distance_s"] = at, distance_s
                if row["start_s"] > stop["due_s"]:
                    break
        routes.tally[0]["work"] += work
    for _ in range(2 if empties else 1 + pick(draws, _MOST_STRINGS)):
        nearest = 0
        for k in range(len(cars)):
            nearest = k if near[k]["distance_s"] < near[nearest]["distance_s"] else nearest
        if near[nearest]["distance_s"] == np.inf:
            break
        car, near[nearest]["distance_s"] = cars[nearest], np.inf
        touch(routes, search, car)
        change -= routes.heads[car]["cost"]
        _pool_string(routes, search, car, near[nearest]["row"], 1 if empties else LONGEST_STRING)
        if empties:
            _pool_aboard(routes, search, car, near[nearest]["row"])
        close_up(lookup, day, routes, car)
        change += routes.heads[car]["cost"]
    return change


@inlined
def left_out_around(day: Day, search: Search, request: int) -> int:
    """One of those left out; if they are many, at about the same time as this request."""
    count, chosen, least_s = search.state[0]["left_out"], request, np.inf
    earliest_s = day.stops[2 * day.first_ride[request]]["earliest_s"]
    for _ in range(min(1 + count // 4, 2 * _SAMPLED)):
        other = search.left_out[pick(search.draws, count)]
        apart_s = abs(day.stops[2 * day.first_ride[other]]["earliest_s"] - earliest_s)
        if apart_s < least_s:
            chosen, least_s = other, apart_s
    return chosen


@inlined
def _distance_s(lookup: Lookup, stop: np.void, node: int, from_s: float, until_s: float) -> float:
    """How far a place at some time is from a stop."""
    apart_s = max(0.0, max(stop["earliest_s"] - until_s, from_s - stop["due_s"]))
    return float(time_to(lookup, node, stop["node"]) + apart_s)


@inlined
def _pool_left_out(lookup: Lookup, day: Day, routes: Routes, search: Search, stop: np.void) -> None:
    """Pool a few of those who are left out, if possible near this stop."""
    count, seed = search.state[0]["left_out"], stop["request"]
    share = min(-(-count // _MOST_RETRIED), _SAMPLED)
    first = pick(search.draws, count)
    for begin in range(0, min(count, _MOST_RETRIED * share), max(share, 1)):
        chosen, least_s = NO_REQUEST, np.inf
        for k in range(begin, min(begin + share, count)):
            request = search.left_out[(first + k) % count]
            own = day.stops[2 * day.first_ride[request]]
            distance_s = _distance_s(lookup, stop, own["node"], own["earliest_s"], own["due_s"])
            if distance_s < least_s and request != seed:
                chosen, least_s = request, distance_s
        if chosen != NO_REQUEST:
            add_to_pool(routes, search, chosen)


@inlined
def _pool_string(routes: Routes, search: Search, car: int, at: int, longest: int) -> None:
    """Pool the riders of a string around this stop."""
    string = draw_string(search.draws, at, routes.heads[car]["end"] - 1, longest)
    for k in range(string.first, string.end):
        request = row_at(routes.rows[car], k)["request"]
        if is_cut(string, k) and request != NO_REQUEST and routes.car_of[request] != NO_CAR:
            add_to_pool(routes, search, request)


@inlined
def _pool_aboard(routes: Routes, search: Search, car: int, at: int) -> None:
    """Pool those who are on board after this stop, unless they are a busload."""
    rows = routes.rows[car]
    first, aboard = at, rows[at]["parties"]
    while rows[first - 1]["parties"] and aboard <= _MOST_ABOARD:
        first -= 1
    for pickup in range(first, at + 1 if aboard <= _MOST_ABOARD else 0):
        request, later = rows[pickup]["request"], pickup + 1
        if rows[pickup]["stop"] % 2 == 0 and routes.car_of[request] != NO_CAR:
            while later <= at and rows[later]["request"] != request:
                later += 1
            if later > at:
                add_to_pool(routes, search, request)
