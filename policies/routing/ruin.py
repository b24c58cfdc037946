"""The ruin step: removing strings of stops from the routes that pass near a seed request."""

import math

import numpy as np

from jitney.maps.jit.compiled import inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.routing.backup import save_route
from jitney.policies.routing.editing import apply_removals
from jitney.policies.routing.fields import NO_CAR
from jitney.policies.routing.insertion import WORK_OF_FULL_CHECK
from jitney.policies.routing.neighbours import Window, dropoff_window, pickup_window
from jitney.policies.routing.random_numbers import randint, uniform
from jitney.policies.routing.recreate import candidates
from jitney.policies.routing.routes import (
    NO_REQUEST,
    NO_RIDE,
    Routes,
    last_row_before,
    row_at,
    span_of,
)
from jitney.policies.routing.search_state import COST_TOLERANCE, Search, mark_removed
from jitney.policies.routing.string_removal import MAX_STRING_LENGTH, is_removed, random_string

_ONE_MOMENT_CHANCE = 0.5  # that all strings are near one moment of the seed's window
_MAX_ABOARD = 12
_SAMPLED = 12  # unserved requests sampled for each retry; the nearest is taken


@inlined
def ruin(lookup: Lookup, routes: Routes, search: Search, seed: int, empties: bool) -> float:
    """Remove the riders around one of the seed's stops, and return the change in cost.

    If `empties`, two cars are left with nobody on board there, so that they can swap tails.
    """
    prng, near, settings, change = search.prng, search.near, search.neighbourhood, 0.0
    rider = routes.problem.round.riders[seed]
    centre = pickup_window(rider, settings.max_window_s)
    if randint(prng, 2):
        centre = dropoff_window(lookup, rider, settings.max_window_s)
    if (empties or uniform(prng) < _ONE_MOMENT_CHANCE) and centre.until_s < np.inf:
        moment_s = centre.from_s + uniform(prng) * (centre.until_s - centre.from_s)
        centre = Window(centre.node, moment_s, moment_s)
    _mark_unserved(lookup, routes, search, seed, centre)
    count = _find_near_stops(lookup, routes, search, seed, centre)
    for _ in range(min(count, 2 if empties else 1 + randint(prng, settings.max_strings))):
        nearest = near[0]
        for other in near[1:count]:
            nearest = other if other["distance_s"] < nearest["distance_s"] else nearest
        car, nearest["distance_s"] = nearest["car"], np.inf
        save_route(routes, search.backup, car)
        summary = routes.summaries[car]
        change -= summary["cost"]
        _mark_string(routes, search, car, nearest["row"], 1 if empties else MAX_STRING_LENGTH)
        if empties:
            _mark_aboard(routes, search, car, nearest["row"])
        search.state[0]["work"] += 2 * summary["length"]
        search.state[0]["work"] += WORK_OF_FULL_CHECK * apply_removals(lookup, routes, car)
        change += summary["cost"]
    return change


@inlined
def unserved_near(routes: Routes, search: Search, request: int) -> int:
    """Sample some unserved requests, and return the one closest in time to this request."""
    count, chosen, least_s = search.state[0]["unserved"], request, np.inf
    riders = routes.problem.round.riders
    for _ in range(min(1 + count // 4, 2 * _SAMPLED)):
        other = search.unserved[randint(search.prng, count)]
        apart_s = abs(riders[other]["earliest_s"] - riders[request]["earliest_s"])
        if apart_s < least_s:
            chosen, least_s = other, apart_s
    return chosen


@inlined
def _find_near_stops(
    lookup: Lookup, routes: Routes, search: Search, seed: int, centre: Window
) -> int:
    """Fill `near` with the nearest movable stop of the seed's car and of others; count them."""
    listed, own = candidates(lookup, routes, search, seed), routes.car_of[seed]
    scanned, count = min(listed, search.neighbourhood.scanned_cars), 0
    offset, salt = randint(search.prng, listed), uniform(search.prng)
    for k in range(-1, scanned):
        car = own
        if k >= 0:
            rank = offset + k * (listed // scanned)
            car = search.neighbours.candidates[seed, rank - listed * (rank >= listed)]["car"]
        if car == NO_CAR or (k >= 0 and car == own) or not routes.summaries[car]["riders"]:
            continue
        rows, nearest = routes.rows[span_of(routes, car)], search.near[count]
        nearest["car"], nearest["distance_s"], work = car, np.inf, 3
        for at in range(max(last_row_before(routes, car, centre.from_s), 1), len(rows) - 1):
            row, work = row_at(rows, at), work + 1
            if search.is_movable[np.uint64(row["request"])]:
                stop = Window(int(row["node"]), row["start_s"], row["start_s"])
                # Noise that is not drawn row by row keeps limits that never bind from changing it.
                noise = salt * (1000 + 997 * (2 * int(row["request"]) + int(row["is_dropoff"])))
                distance_s = _distance_s(lookup, stop, centre) + COST_TOLERANCE
                distance_s *= 0.5 + noise - math.floor(noise)
                if distance_s < nearest["distance_s"]:
                    nearest["row"], nearest["distance_s"] = at, distance_s
                if row["start_s"] > centre.until_s:
                    break
        search.state[0]["work"] += work
        count += int(nearest["distance_s"] < np.inf)
    return count


@inlined
def _distance_s(lookup: Lookup, one: Window, other: Window) -> float:
    """The drive from one place to the other, plus the gap between their times."""
    apart_s = max(0.0, max(other.from_s - one.until_s, one.from_s - other.until_s))
    return float(time_to(lookup, one.node, other.node) + apart_s)


@inlined
def _mark_unserved(
    lookup: Lookup, routes: Routes, search: Search, seed: int, centre: Window
) -> None:
    """Mark a few unserved requests for reinsertion, preferring those near the centre."""
    count, settings = search.state[0]["unserved"], search.neighbourhood
    share = min(-(-count // max(settings.retried, 1)), _SAMPLED)
    first = randint(search.prng, count)
    for begin in range(0, min(count, settings.retried * share), max(share, 1)):
        chosen, least_s = NO_REQUEST, np.inf
        for k in range(begin, min(begin + share, count)):
            request = search.unserved[(first + k) % count]
            pickup = pickup_window(routes.problem.round.riders[request], settings.max_window_s)
            distance_s = _distance_s(lookup, pickup, centre)
            if distance_s < least_s and request != seed:
                chosen, least_s = request, distance_s
        if chosen != NO_REQUEST:
            mark_removed(routes, search, chosen, NO_RIDE)


@inlined
def _mark_string(routes: Routes, search: Search, car: int, at: int, longest: int) -> None:
    """Mark the movable riders of a random string around this stop as removed."""
    rows = routes.rows[span_of(routes, car)]
    string = random_string(search.prng, at, len(rows) - 2, longest)
    for k in range(string.first, string.end):
        request = row_at(rows, k)["request"]
        if is_removed(string, k) and search.is_movable[request] and routes.car_of[request] == car:
            mark_removed(routes, search, request, row_at(rows, k)["ride"])


@inlined
def _mark_aboard(routes: Routes, search: Search, car: int, at: int) -> None:
    """Mark the riders on board after this stop as removed, unless there are too many."""
    rows = routes.rows[span_of(routes, car)]
    first, aboard = at, rows[at]["parties"]
    while first > 1 and rows[first - 1]["parties"] and aboard <= _MAX_ABOARD:
        first -= 1
    for pickup in range(first, at + 1 if aboard <= _MAX_ABOARD else 0):
        request, later = rows[pickup]["request"], pickup + 1
        if not rows[pickup]["is_dropoff"] and routes.car_of[request] == car:
            while later <= at and rows[later]["request"] != request:
                later += 1
            if later > at:
                mark_removed(routes, search, request, rows[pickup]["ride"])
