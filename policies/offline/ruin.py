"""The ruin step: removing strings of stops from the routes that pass near a seed request."""

import numpy as np

from jitney.maps.jit.compiled import inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.offline.day import NO_REQUEST, Day
from jitney.policies.offline.routes import (
    Routes,
    apply_removals,
    last_row_before,
    row_at,
)
from jitney.policies.offline.shortlists import FEW_CARS, shortlist
from jitney.policies.offline.state import COST_TOLERANCE, Search, mark_removed, save_route
from jitney.policies.routing.fields import NO_CAR
from jitney.policies.routing.random_numbers import randint, uniform
from jitney.policies.routing.string_removal import MAX_STRING_LENGTH, is_removed, random_string

_MAX_STRINGS = 4
_ONE_MOMENT_CHANCE = 0.5  # that all strings are near one moment of the seed's window
_MAX_ABOARD = 12
_MAX_RETRIED = 3  # unserved requests that a step retries, besides the seed
_SAMPLED = 12  # unserved requests sampled for each retry; the nearest is taken


@inlined
def ruin(
    lookup: Lookup, day: Day, routes: Routes, search: Search, seed: int, empties: bool
) -> float:
    """Remove the riders around one of the seed's stops, and return the change in cost.

    If `empties`, two cars are left with nobody on board there, so that they can swap tails.
    """
    prng, near, change = search.prng, search.near, 0.0
    routes.trial[0] = day.stops[2 * day.first_ride[seed] + randint(prng, 2)]
    stop = routes.trial[0]
    if (empties or uniform(prng) < _ONE_MOMENT_CHANCE) and stop["due_s"] < np.inf:
        stop["earliest_s"] += uniform(prng) * (stop["due_s"] - stop["earliest_s"])
        stop["due_s"] = stop["earliest_s"]
    _mark_unserved(lookup, day, routes, search, stop)
    cars, lists = search.cars, search.shortlists
    if len(cars) > FEW_CARS:
        own = routes.car_of[seed : seed + (routes.car_of[seed] != NO_CAR)]
        cars = lists.candidates[: shortlist(lookup, day, routes, lists, cars, seed, own, prng)]
    for k, car in enumerate(cars):
        rows, summary = routes.rows[car], routes.summaries[car]
        near[k]["distance_s"], work = np.inf, 3
        first = (
            last_row_before(rows, summary, stop["earliest_s"])
            if summary["riders"]
            else summary["end"]
        )
        for at in range(first, summary["end"]):
            row, work = row_at(rows, at), work + 1
            if row["request"] != NO_REQUEST:
                distance_s = _distance_s(lookup, stop, row["node"], row["start_s"], row["start_s"])
                distance_s = (distance_s + COST_TOLERANCE) * (0.5 + uniform(prng))
                if distance_s < near[k]["distance_s"]:
                    near[k]["row"], near[k]["distance_s"] = at, distance_s
                if row["start_s"] > stop["due_s"]:
                    break
        routes.counters[0]["work"] += work
    for _ in range(2 if empties else 1 + randint(prng, _MAX_STRINGS)):
        nearest = 0
        for k in range(len(cars)):
            nearest = k if near[k]["distance_s"] < near[nearest]["distance_s"] else nearest
        if near[nearest]["distance_s"] == np.inf:
            break
        car, near[nearest]["distance_s"] = cars[nearest], np.inf
        save_route(routes, search, car)
        change -= routes.summaries[car]["cost"]
        _mark_string(routes, search, car, near[nearest]["row"], 1 if empties else MAX_STRING_LENGTH)
        if empties:
            _mark_aboard(routes, search, car, near[nearest]["row"])
        apply_removals(lookup, day, routes, car)
        change += routes.summaries[car]["cost"]
    return change


@inlined
def unserved_near(day: Day, search: Search, request: int) -> int:
    """Sample some unserved requests, and return the one closest in time to this request."""
    count, chosen, least_s = search.state[0]["unserved"], request, np.inf
    earliest_s = day.stops[2 * day.first_ride[request]]["earliest_s"]
    for _ in range(min(1 + count // 4, 2 * _SAMPLED)):
        other = search.unserved[randint(search.prng, count)]
        apart_s = abs(day.stops[2 * day.first_ride[other]]["earliest_s"] - earliest_s)
        if apart_s < least_s:
            chosen, least_s = other, apart_s
    return chosen


@inlined
def _distance_s(lookup: Lookup, stop: np.void, node: int, from_s: float, until_s: float) -> float:
    """The drive from a node to a stop, plus the gap between a time span and the stop's window."""
    apart_s = max(0.0, max(stop["earliest_s"] - until_s, from_s - stop["due_s"]))
    return float(time_to(lookup, node, stop["node"]) + apart_s)


@inlined
def _mark_unserved(lookup: Lookup, day: Day, routes: Routes, search: Search, stop: np.void) -> None:
    """Mark a few unserved requests for reinsertion, preferring those near this stop."""
    count, seed = search.state[0]["unserved"], stop["request"]
    share = min(-(-count // _MAX_RETRIED), _SAMPLED)
    first = randint(search.prng, count)
    for begin in range(0, min(count, _MAX_RETRIED * share), max(share, 1)):
        chosen, least_s = NO_REQUEST, np.inf
        for k in range(begin, min(begin + share, count)):
            request = search.unserved[(first + k) % count]
            own = day.stops[2 * day.first_ride[request]]
            distance_s = _distance_s(lookup, stop, own["node"], own["earliest_s"], own["due_s"])
            if distance_s < least_s and request != seed:
                chosen, least_s = request, distance_s
        if chosen != NO_REQUEST:
            mark_removed(routes, search, chosen)


@inlined
def _mark_string(routes: Routes, search: Search, car: int, at: int, longest: int) -> None:
    """Mark the riders of a random string around this stop as removed."""
    string = random_string(search.prng, at, routes.summaries[car]["end"] - 1, longest)
    for k in range(string.first, string.end):
        request = row_at(routes.rows[car], k)["request"]
        if is_removed(string, k) and request != NO_REQUEST and routes.car_of[request] != NO_CAR:
            mark_removed(routes, search, request)


@inlined
def _mark_aboard(routes: Routes, search: Search, car: int, at: int) -> None:
    """Mark the riders on board after this stop as removed, unless there are too many."""
    rows = routes.rows[car]
    first, aboard = at, rows[at]["parties"]
    while rows[first - 1]["parties"] and aboard <= _MAX_ABOARD:
        first -= 1
    for pickup in range(first, at + 1 if aboard <= _MAX_ABOARD else 0):
        request, later = rows[pickup]["request"], pickup + 1
        if rows[pickup]["stop"] % 2 == 0 and routes.car_of[request] != NO_CAR:
            while later <= at and rows[later]["request"] != request:
                later += 1
            if later > at:
                mark_removed(routes, search, request)
