"""Ruin and recreate: remove strings of stops from nearby routes, and reinsert their riders.

Simulated annealing decides whether a step is kept.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints, Records, inlined, searching
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies.interface.round import Round
from jitney.policies.online.best_insertion import (
    best_insertion,
    choices_of,
    has_quota,
    price,
    ride_of,
)
from jitney.policies.online.candidates import CarsByNode, Nearby, make_nearby
from jitney.policies.online.neighbours import CARS_PER_RIDER, nearest_at_booking, nearest_now
from jitney.policies.online.reordering import reorder
from jitney.policies.online.schedules import (
    OWN_STOPS,
    ROUTE,
    ROW,
    Schedules,
    apply_choice,
    first_row,
    insert,
    remove,
    retime,
    route_cost,
)
from jitney.policies.routing.fields import LEEWAY_S, NO_CAR
from jitney.policies.routing.random_numbers import Prng, make_prng, randint, uniform
from jitney.policies.routing.string_removal import MAX_STRING_LENGTH, is_removed, random_string

_STEPS_PER_RIDER = 20
_RIDERS_PER_STEP = 4  # the most to aim for; a string's riders all leave together
_MAX_REMOVED = 20
_MAX_WAITING = 2  # waiting requests in the search for each rider who has a car
_TEMPERATURE_S = 5.0
_UNSERVED_S = 1e7
_BLINK_CHANCE = 0.05
_SOON_S = 600  # with confirmed bookings, stops this close in time count as neighbours
_FIXED = _UNLISTED = -1
_REMOVED = np.dtype([("request", np.int64), ("car", np.int64), ("choice", np.int64)])


class Search(NamedTuple):
    """The movable riders, their candidate cars, and what is needed to undo one step."""

    riders: Ints
    row_of: Ints  # for each request, its position in `riders`, or _FIXED
    candidates: Ints  # [row]: the cars that could fetch the rider
    candidate_count: Ints  # _UNLISTED until they are needed
    bid: Floats  # [row, candidate]: the cost of inserting the rider into that car
    bid_version: Ints  # the car's version when that was worked out
    version: Ints  # of each car's route; the last entry is the highest so far
    locked: Bools  # a car that is already late may gain riders, but loses none
    removed: Records  # the riders removed in this step, and their former cars
    touched: Ints  # the cars changed in this step, and how they were before it:
    saved_version: Ints
    saved_route: Records
    saved_stops: Records
    prng: Prng


def improve(round: Round, schedules: Schedules, by_node: CarsByNode, effort: float) -> None:
    """Serve more riders, or as many at less cost. Nobody who has a car is left without one."""
    movable = ~round.requests.on_board & (schedules.car_of != NO_CAR)
    waiting = np.flatnonzero(schedules.car_of == NO_CAR)
    riders = np.concatenate(
        (np.flatnonzero(movable), waiting[: _MAX_WAITING * (movable.sum() + 50)])
    )
    lookup, search = round.times.one_to_many, make_search(round, schedules, riders)
    _prepare(lookup, schedules, search, make_nearby(by_node))
    # Distant bookings can be moved, but no step starts from one.
    seeds = np.flatnonzero(search.candidate_count != _UNLISTED)
    search_around(lookup, schedules, search, seeds, int(effort * _STEPS_PER_RIDER * len(seeds)))


def make_search(round: Round, schedules: Schedules, riders: Ints) -> Search:
    """A search in which these riders may move."""
    cars, row_of = len(round.cars), np.full(len(round.requests), _FIXED)
    row_of[riders] = np.arange(len(riders))
    shape, most = (len(riders), min(cars, 2 * CARS_PER_RIDER)), _MAX_REMOVED
    return Search(
        riders, row_of, np.empty(shape, np.int64), np.full(len(riders), _UNLISTED), np.empty(shape),
        np.empty(shape, np.int64), np.zeros(cars + 1, np.int64), np.zeros(cars, np.bool_),
        np.empty(most + 1, _REMOVED), np.empty(2 * most, np.int64), np.empty(2 * most, np.int64),
        np.empty(2 * most, ROUTE), np.empty((2 * most, schedules.longest + 1), ROW),
        make_prng(round.rng),
    )  # fmt: skip


@searching
def _prepare(lookup: Lookup, schedules: Schedules, search: Search, nearby: Nearby) -> None:
    round = schedules.round
    for car, route in enumerate(schedules.routes):
        stops = schedules.stops[first_row(schedules, car) :]
        for at in range(1, route["length"] + 1):
            served_s = stops[at]["depart_s"] - round.boarding_s
            search.locked[car] |= served_s > stops[at]["due_s"] + 2 * LEEWAY_S
        if not search.locked[car]:
            reorder(lookup, schedules, car)
    for row, request in enumerate(search.riders):
        if not _has_bookings(schedules) or round.riders[request]["earliest_s"] <= _SOON_S:
            count = nearest_now(lookup, schedules, nearby, request, search.candidates[row])
            _set_candidate_count(search, row, count)


@inlined
def _has_bookings(schedules: Schedules) -> bool:
    """Whether routes hold confirmed bookings, and so reach far ahead."""
    return bool(schedules.round.cars[0]["longest_halt_s"] < np.inf)


@inlined
def _set_candidate_count(search: Search, row: int, count: int) -> None:
    search.candidate_count[row] = count
    for k in range(count):
        search.bid_version[row, k] = -1


@inlined
def _count_candidates(lookup: Lookup, schedules: Schedules, search: Search, row: int) -> int:
    if search.candidate_count[row] == _UNLISTED:
        cars, scratch = search.candidates[row], search.bid[row]
        _set_candidate_count(
            search, row, nearest_at_booking(lookup, schedules, search.riders[row], cars, scratch)
        )
    return int(search.candidate_count[row])


@searching
def search_around(
    lookup: Lookup, schedules: Schedules, search: Search, seeds: Ints, steps: int
) -> None:
    """Take ruin-and-recreate steps, each from a random one of the rows `seeds` of the riders."""
    prng, removed = search.prng, search.removed
    for step in range(steps):
        row = seeds[randint(prng, len(seeds))]
        if not _count_candidates(lookup, schedules, search, row):
            continue
        n_removed, touched, before = _ruin(schedules, search, row)
        after = 0.0
        for car in search.touched[:touched]:
            retime(lookup, schedules, car)
            _new_version(search, car)
            after += route_cost(schedules, car)
        threshold = before - _TEMPERATURE_S * (1 - step / steps) * np.log(1 - uniform(prng))
        for k in range(n_removed if after < np.inf else 0):
            # In random order, except that a rider who had no car chooses first.
            other = k + randint(prng, n_removed - k) if k or removed[0]["car"] != NO_CAR else 0
            removed[_MAX_REMOVED] = removed[k]
            removed[k] = removed[other]
            removed[other] = removed[_MAX_REMOVED]
            cost, car = _best_car(lookup, schedules, search, removed[k]["request"])
            if car != NO_CAR:
                touched = _save_route(schedules, search, touched, car)
                insert_cheapest(lookup, schedules, search, car, removed[k]["request"])
            elif removed[k]["car"] == NO_CAR:
                cost = _UNSERVED_S
            after += cost
            if after > threshold:
                break
        if n_removed and after > threshold:
            _undo(schedules, search, touched, n_removed)


@inlined
def insert_cheapest(
    lookup: Lookup, schedules: Schedules, search: Search, car: int, request: int
) -> None:
    """Insert a rider at the cheapest position in this car's route."""
    insert(lookup, schedules, car, request, price(lookup, schedules, car, request, np.inf))
    _new_version(search, car)


@inlined
def _new_version(search: Search, car: int) -> None:
    """Give the car's route a version never used before, which invalidates its cached bids."""
    search.version[-1] += 1
    search.version[car] = search.version[-1]


@inlined
def _ruin(schedules: Schedules, search: Search, row: int) -> tuple[int, int, float]:
    """Remove a seed rider and some riders of its candidate cars.

    Return the number of riders removed, the number of cars changed, and those cars' former cost.
    """
    prng, seed = search.prng, search.riders[row]
    car, n_removed, touched, cost = schedules.car_of[seed], 0, 0, 0.0
    if car == NO_CAR:
        n_removed, cost = _mark_removed(schedules, search, 0, seed), _UNSERVED_S
    wanted = 1 + randint(prng, _RIDERS_PER_STEP)
    for _ in range(2 * _RIDERS_PER_STEP):
        if car != NO_CAR and not search.locked[car] and schedules.routes[car]["length"]:
            begin = n_removed
            n_removed = _mark_string(schedules, search, n_removed, car, seed)
            if n_removed > begin and _save_route(schedules, search, touched, car) > touched:
                cost, touched = cost + route_cost(schedules, car), touched + 1
            for entry in search.removed[begin:n_removed]:
                remove(schedules, entry["request"])
        if n_removed > wanted:
            break
        car = search.candidates[row, randint(prng, search.candidate_count[row])]
    return n_removed, touched, cost


@inlined
def _mark_string(schedules: Schedules, search: Search, n_removed: int, car: int, seed: int) -> int:
    """Mark the movable riders of a string around the seed's pick-up, or else around its time."""
    stops, length = schedules.stops[first_row(schedules, car) :], schedules.routes[car]["length"]
    around, begin, is_own = 1, n_removed, schedules.car_of[seed] == car
    seed_s = max(schedules.round.riders[seed]["earliest_s"], 0.0) + _SOON_S * uniform(search.prng)
    while around < length and (
        stops[around]["request"] != seed if is_own else stops[around]["depart_s"] < seed_s
    ):
        around += 1
    string = random_string(search.prng, around, length, MAX_STRING_LENGTH)
    for at in range(string.first, string.end):
        rider = int(stops[at]["request"])
        goes = (
            is_removed(string, at) and search.row_of[rider] != _FIXED and n_removed < _MAX_REMOVED
        )
        for entry in search.removed[begin:n_removed]:
            goes &= entry["request"] != rider
        if goes:
            n_removed = _mark_removed(schedules, search, n_removed, rider)
    return n_removed


@inlined
def _mark_removed(schedules: Schedules, search: Search, n_removed: int, request: int) -> int:
    entry = search.removed[n_removed]
    entry["request"], entry["car"] = request, schedules.car_of[request]
    entry["choice"] = schedules.choice_of[request] if len(schedules.choices) else OWN_STOPS
    return n_removed + 1


@inlined
def _best_car(
    lookup: Lookup, schedules: Schedules, search: Search, rider: int
) -> tuple[float, int]:
    """Find the cheapest candidate car for a rider. Bids of unchanged routes are reused."""
    row, best, chosen = search.row_of[rider], np.inf, NO_CAR
    count, (first, end) = (
        _count_candidates(lookup, schedules, search, row),
        choices_of(schedules, rider),
    )
    for choice in range(first, end):
        ride = ride_of(lookup, schedules, rider, choice)
        for k in range(count):
            car = search.candidates[row, k]
            if search.bid_version[row, k] != search.version[car]:
                bid = search.bid[row, k] if choice > first else np.inf
                if has_quota(schedules, car):
                    bid = min(bid, best_insertion(lookup, schedules, car, ride, bid).cost)
                search.bid[row, k] = bid
    for k in range(count):
        car = search.candidates[row, k]
        search.bid_version[row, k] = search.version[car]
        if search.bid[row, k] < best and (chosen == NO_CAR or uniform(search.prng) > _BLINK_CHANCE):
            best, chosen = search.bid[row, k], car
    return best, chosen


@inlined
def _save_route(schedules: Schedules, search: Search, touched: int, car: int) -> int:
    """Save a car's route, once in a step; return how many are saved."""
    for k in range(touched):
        if search.touched[k] == car:
            return touched
    search.touched[touched], search.saved_version[touched] = car, search.version[car]
    search.saved_route[touched] = schedules.routes[car]
    stops = schedules.stops[first_row(schedules, car) :]
    for at in range(1, schedules.routes[car]["length"] + 1):
        search.saved_stops[touched, at] = stops[at]
    return touched + 1


@inlined
def _undo(schedules: Schedules, search: Search, touched: int, n_removed: int) -> None:
    for k in range(touched):
        car, saved = search.touched[k], search.saved_route[k]
        route, stops = schedules.routes[car], schedules.stops[first_row(schedules, car) :]
        saved["first"], saved["max_length"] = (
            route["first"],
            route["max_length"],
        )  # it may have moved
        schedules.routes[car] = saved
        search.version[car] = search.saved_version[k]
        for at in range(1, saved["length"] + 1):
            stops[at] = search.saved_stops[k, at]
    for entry in search.removed[:n_removed]:
        schedules.car_of[entry["request"]] = entry["car"]
        apply_choice(schedules, entry["request"], entry["choice"])
