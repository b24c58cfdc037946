"""Ruin and recreate: cut strings out of nearby routes, put their riders back, keep what helps."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints, Records, inlined, searching
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies.en_route.best_insertion import best_place, has_room, options_of, price, ride_of
from jitney.policies.en_route.candidates import CarsByNode, Nearby, make_nearby
from jitney.policies.en_route.neighbours import CARS_PER_RIDER, nearest_now, nearest_then
from jitney.policies.en_route.reordering import reorder
from jitney.policies.en_route.schedules import (
    OWN_STOPS,
    ROUTE,
    ROW,
    Schedules,
    choose,
    first_row,
    insert,
    remove,
    retime,
    route_cost,
)
from jitney.policies.fields import LEEWAY_S, NO_CAR
from jitney.policies.random_numbers import Draws, make_draws, pick, uniform
from jitney.policies.round import Round
from jitney.policies.string_removal import LONGEST_STRING, draw_string, is_cut

_STEPS_PER_RIDER = 20
_RIDERS_PER_STEP = 4  # at most, but a string's riders leave together
_MOST_POOLED = 20
_MOST_WAITING = 2  # for each rider who has a car; a longer queue is served from its front
_HEAT_S = 5.0
_UNSERVED_S = 1e7
_SKIP_CHANCE = 0.05
_SOON_S = 600  # among confirmed bookings, what is this near in time is looked at together
_FIXED = _UNLISTED = -1
_POOLED = np.dtype([("request", np.int64), ("car", np.int64), ("option", np.int64)])


class Search(NamedTuple):
    """Who may move and where to, and what one step must remember to be undone."""

    riders: Ints
    row_of: Ints  # for each request, its place among them, or _FIXED
    options: Ints  # [row]: the cars that could fetch the rider
    option_count: Ints  # _UNLISTED until they are needed
    offer: Floats  # [row, option]: what the rider costs that car
    offer_version: Ints  # the car's version when that was worked out
    version: Ints  # of each car's route, and last the highest so far
    locked: Bools  # a car that is late already is only added to
    pool: Records  # the riders out of their cars in this step, and where they were
    touched: Ints  # the cars changed in this step, and how they were before it:
    saved_version: Ints
    saved_route: Records
    saved_stops: Records
    draws: Draws


def improve(round: Round, schedules: Schedules, stands: CarsByNode, effort: float) -> None:
    """Serve more riders, or as many at less cost. Nobody who has a car is left without one."""
    movable = ~round.requests.on_board & (schedules.car_of != NO_CAR)
    waiting = np.flatnonzero(schedules.car_of == NO_CAR)
    riders = np.concatenate(
        (np.flatnonzero(movable), waiting[: _MOST_WAITING * (movable.sum() + 50)])
    )
    lookup, search = round.times.one_to_many, make_search(round, schedules, riders)
    _prepare(lookup, schedules, search, make_nearby(stands))
    # Bookings that are far off make way, but steps do not start from them.
    seeds = np.flatnonzero(search.option_count != _UNLISTED)
    search_around(lookup, schedules, search, seeds, int(effort * _STEPS_PER_RIDER * len(seeds)))


def make_search(round: Round, schedules: Schedules, riders: Ints) -> Search:
    """A search in which these riders may move."""
    cars, row_of = len(round.cars), np.full(len(round.requests), _FIXED)
    row_of[riders] = np.arange(len(riders))
    shape, most = (len(riders), min(cars, 2 * CARS_PER_RIDER)), _MOST_POOLED
    return Search(
        riders, row_of, np.empty(shape, np.int64), np.full(len(riders), _UNLISTED), np.empty(shape),
        np.empty(shape, np.int64), np.zeros(cars + 1, np.int64), np.zeros(cars, np.bool_),
        np.empty(most + 1, _POOLED), np.empty(2 * most, np.int64), np.empty(2 * most, np.int64),
        np.empty(2 * most, ROUTE), np.empty((2 * most, schedules.longest + 1), ROW),
        make_draws(round.rng),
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
            count = nearest_now(lookup, schedules, nearby, request, search.options[row])
            _note_options(search, row, count)


@inlined
def _has_bookings(schedules: Schedules) -> bool:
    """Whether routes hold confirmed bookings, and so reach far ahead."""
    return bool(schedules.round.cars[0]["longest_halt_s"] < np.inf)


@inlined
def _note_options(search: Search, row: int, count: int) -> None:
    search.option_count[row] = count
    for k in range(count):
        search.offer_version[row, k] = -1


@inlined
def _count_options(lookup: Lookup, schedules: Schedules, search: Search, row: int) -> int:
    if search.option_count[row] == _UNLISTED:
        cars, scratch = search.options[row], search.offer[row]
        _note_options(
            search, row, nearest_then(lookup, schedules, search.riders[row], cars, scratch)
        )
    return int(search.option_count[row])


@searching
def search_around(
    lookup: Lookup, schedules: Schedules, search: Search, seeds: Ints, steps: int
) -> None:
    """Take steps that each start from one of these rows of the search's riders."""
    draws, pool = search.draws, search.pool
    for step in range(steps):
        row = seeds[pick(draws, len(seeds))]
        if not _count_options(lookup, schedules, search, row):
            continue
        pooled, touched, before = _ruin(schedules, search, row)
        after = 0.0
        for car in search.touched[:touched]:
            retime(lookup, schedules, car)
            _renew(search, car)
            after += route_cost(schedules, car)
        allowed = before - _HEAT_S * (1 - step / steps) * np.log(1 - uniform(draws))
        for k in range(pooled if after < np.inf else 0):
            # In random order, except that a rider who had no car chooses first.
            other = k + pick(draws, pooled - k) if k or pool[0]["car"] != NO_CAR else 0
            pool[_MOST_POOLED] = pool[k]
            pool[k] = pool[other]
            pool[other] = pool[_MOST_POOLED]
            cost, car = _best_car(lookup, schedules, search, pool[k]["request"])
            if car != NO_CAR:
                touched = _touch(schedules, search, touched, car)
                put_in(lookup, schedules, search, car, pool[k]["request"])
            elif pool[k]["car"] == NO_CAR:
                cost = _UNSERVED_S
            after += cost
            if after > allowed:
                break
        if pooled and after > allowed:
            _undo(schedules, search, touched, pooled)


@inlined
def put_in(lookup: Lookup, schedules: Schedules, search: Search, car: int, request: int) -> None:
    """Insert a rider where it costs the car least."""
    insert(lookup, schedules, car, request, price(lookup, schedules, car, request, np.inf))
    _renew(search, car)


@inlined
def _renew(search: Search, car: int) -> None:
    """Give the car a number that no other state of any route has had."""
    search.version[-1] += 1
    search.version[car] = search.version[-1]


@inlined
def _ruin(schedules: Schedules, search: Search, row: int) -> tuple[int, int, float]:
    """Pool a rider and some from the cars that could fetch them; return the riders pooled, the
    cars touched and what those cost."""
    draws, seed = search.draws, search.riders[row]
    car, pooled, touched, cost = schedules.car_of[seed], 0, 0, 0.0
    if car == NO_CAR:
        pooled, cost = _pool(schedules, search, 0, seed), _UNSERVED_S
    wanted = 1 + pick(draws, _RIDERS_PER_STEP)
    for _ in range(2 * _RIDERS_PER_STEP):
        if car != NO_CAR and not search.locked[car] and schedules.routes[car]["length"]:
            begin = pooled
            pooled = _pool_string(schedules, search, pooled, car, seed)
            if pooled > begin and _touch(schedules, search, touched, car) > touched:
                cost, touched = cost + route_cost(schedules, car), touched + 1
            for entry in search.pool[begin:pooled]:
                remove(schedules, entry["request"])
        if pooled > wanted:
            break
        car = search.options[row, pick(draws, search.option_count[row])]
    return pooled, touched, cost


@inlined
def _pool_string(schedules: Schedules, search: Search, pooled: int, car: int, seed: int) -> int:
    """Pool those who may move in a string around the seed's pick-up, or else around its time."""
    stops, length = schedules.stops[first_row(schedules, car) :], schedules.routes[car]["length"]
    around, begin, is_own = 1, pooled, schedules.car_of[seed] == car
    seed_s = max(schedules.round.riders[seed]["earliest_s"], 0.0) + _SOON_S * uniform(search.draws)
    while around < length and (
        stops[around]["request"] != seed if is_own else stops[around]["depart_s"] < seed_s
    ):
        around += 1
    string = draw_string(search.draws, around, length, LONGEST_STRING)
    for at in range(string.first, string.end):
        rider = int(stops[at]["request"])
        goes = is_cut(string, at) and search.row_of[rider] != _FIXED and pooled < _MOST_POOLED
        for entry in search.pool[begin:pooled]:
            goes &= entry["request"] != rider
        if goes:
            pooled = _pool(schedules, search, pooled, rider)
    return pooled


@inlined
def _pool(schedules: Schedules, search: Search, pooled: int, request: int) -> int:
    entry = search.pool[pooled]
    entry["request"], entry["car"] = request, schedules.car_of[request]
    entry["option"] = schedules.option_of[request] if len(schedules.options) else OWN_STOPS
    return pooled + 1


@inlined
def _best_car(
    lookup: Lookup, schedules: Schedules, search: Search, rider: int
) -> tuple[float, int]:
    """Most routes have not changed since the rider last asked, so their offers stand."""
    row, best, chosen = search.row_of[rider], np.inf, NO_CAR
    count, (first, end) = (
        _count_options(lookup, schedules, search, row),
        options_of(schedules, rider),
    )
    for option in range(first, end):
        ride = ride_of(lookup, schedules, rider, option)
        for k in range(count):
            car = search.options[row, k]
            if search.offer_version[row, k] != search.version[car]:
                offer = search.offer[row, k] if option > first else np.inf
                if has_room(schedules, car):
                    offer = min(offer, best_place(lookup, schedules, car, ride, offer).cost)
                search.offer[row, k] = offer
    for k in range(count):
        car = search.options[row, k]
        search.offer_version[row, k] = search.version[car]
        if search.offer[row, k] < best and (
            chosen == NO_CAR or uniform(search.draws) > _SKIP_CHANCE
        ):
            best, chosen = search.offer[row, k], car
    return best, chosen


@inlined
def _touch(schedules: Schedules, search: Search, touched: int, car: int) -> int:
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
def _undo(schedules: Schedules, search: Search, touched: int, pooled: int) -> None:
    for k in range(touched):
        car, saved = search.touched[k], search.saved_route[k]
        route, stops = schedules.routes[car], schedules.stops[first_row(schedules, car) :]
        saved["first"], saved["space"] = route["first"], route["space"]  # it may have moved
        schedules.routes[car] = saved
        search.version[car] = search.saved_version[k]
        for at in range(1, saved["length"] + 1):
            stops[at] = search.saved_stops[k, at]
    for entry in search.pool[:pooled]:
        schedules.car_of[entry["request"]] = entry["car"]
        choose(schedules, entry["request"], entry["option"])
