"""Ruin and recreate: take a few riders out of nearby cars, put them back, and keep what helps."""

from typing import NamedTuple

import numpy as np

from jitney.maps.compiled import Bools, Floats, Ints, Records, hot, inlined, searching
from jitney.maps.lookup import Lookup
from jitney.policies.draws import Draws, make_draws, pick, uniform
from jitney.policies.en_route.candidates import Nearby, Stands, draw_rings, list_rings, make_nearby
from jitney.policies.en_route.placing import best_place, has_room, price, ride_of
from jitney.policies.en_route.reordering import reorder
from jitney.policies.en_route.schedules import (
    ROUTE,
    STOP,
    Schedules,
    first_row,
    insert,
    remove,
    retime,
    route_cost,
)
from jitney.policies.round import LEEWAY_S, NO_CAR, Round, RoundArrays

_STEPS_PER_RIDER = 20
_CARS_PER_RIDER = 80
_RIDERS_PER_STEP = 4  # at most, but a car's riders leave it together
_MOST_POOLED = 20
_MOST_WAITING = 2  # for each rider who has a car; a longer queue is served from its front
_HEAT_S = 5.0
_UNSERVED_S = 1e7
_STAY_CHANCE = 0.25
_SKIP_CHANCE = 0.05


class _Search(NamedTuple):
    riders: Ints  # those who may move
    row_of: Ints  # for each request, its place among them
    options: Ints  # [row]: the cars that could fetch the rider
    option_count: Ints
    offer: Floats  # [row, option]: what the rider costs that car
    offer_version: Ints  # the car's version when that was worked out
    version: Ints  # of each car's route
    locked: Bools  # a car that is late already is only added to
    pool: Ints  # the riders out of their cars in this step
    pool_cars: Ints  # and where they were
    touched: Ints  # the cars changed in this step, and how they were before it:
    saved_version: Ints
    saved_route: Records
    saved_stops: Records
    draws: Draws


def improve(round: Round, schedules: Schedules, stands: Stands, effort: float) -> None:
    """Serve more riders, or as many at less cost. Nobody who has a car is left without one."""
    lookup, arrays, cars = round.times.aimable, round.arrays, len(round.cars)
    movable = ~round.requests.on_board & (schedules.car_of != NO_CAR)
    waiting = np.flatnonzero(schedules.car_of == NO_CAR)
    riders = np.concatenate(
        (np.flatnonzero(movable), waiting[: _MOST_WAITING * (movable.sum() + 50)])
    )
    row_of = np.zeros(len(round.requests), np.int64)
    row_of[riders] = np.arange(len(riders))
    shape, most = (len(riders), min(cars, 2 * _CARS_PER_RIDER)), _MOST_POOLED
    search = _Search(
        riders, row_of, np.empty(shape, np.int64), np.empty(len(riders), np.int64), np.empty(shape),
        np.full(shape, -1), np.zeros(cars, np.int64), np.zeros(cars, np.bool_),
        np.empty(most, np.int64), np.empty(most, np.int64), np.empty(2 * most, np.int64),
        np.empty(2 * most, np.int64), np.empty(2 * most, ROUTE),
        np.empty((2 * most, schedules.longest + 1), STOP), make_draws(round.rng),
    )  # fmt: skip
    _prepare(lookup, arrays, schedules, search, make_nearby(stands))
    _search(lookup, arrays, schedules, search, int(effort * _STEPS_PER_RIDER * len(riders)))


@searching
def _prepare(
    lookup: Lookup, round: RoundArrays, schedules: Schedules, search: _Search, nearby: Nearby
) -> None:
    for car in range(len(round.node)):
        stops = schedules.stops[first_row(schedules, car) :]
        for at in range(1, schedules.routes[car]["length"] + 1):
            served_s = stops[at]["depart_s"] - round.boarding_s
            search.locked[car] |= served_s > stops[at]["due_s"] + 2 * LEEWAY_S
        if not search.locked[car]:
            reorder(lookup, round, schedules, car)
    for row, rider in enumerate(search.riders):
        found, outer = draw_rings(lookup, round, nearby, rider, _CARS_PER_RIDER)
        listed, options = (
            nearby.listed.turn[: list_rings(nearby, found, 0, outer)],
            search.options[row],
        )
        own, count = schedules.car_of[rider], _first_in_order(listed, options)
        for k in range(count):
            options[k] = nearby.stands.cars[options[k]]
            own = NO_CAR if options[k] == own else own
        if own != NO_CAR:
            count = min(count + 1, search.options.shape[1])
            search.options[row, count - 1] = own
        search.option_count[row] = count


@hot
def _first_in_order(values: Ints, least: Ints) -> int:
    """Fill `least` with as many of the smallest values as it holds, in order; count them."""
    count = 0
    for value in values:
        at, count = count, min(count + 1, len(least))
        while at and least[at - 1] > value:
            if at < len(least):
                least[at] = least[at - 1]
            at -= 1
        if at < len(least):
            least[at] = value
    return count


@searching
def _search(
    lookup: Lookup, round: RoundArrays, schedules: Schedules, search: _Search, steps: int
) -> None:
    draws, pool = search.draws, search.pool
    for step in range(steps):
        row = pick(draws, len(search.riders))
        if not search.option_count[row]:
            continue
        pooled, touched, before = _ruin(round, schedules, search, row)
        for k in range(touched):
            retime(lookup, round, schedules, search.touched[k])
            search.version[search.touched[k]] = _version(step, 0)
        allowed = before - _HEAT_S * (1 - step / steps) * np.log(1 - uniform(draws))
        after = 0.0
        for k in range(touched):
            after += route_cost(schedules, search.touched[k])
        for k in range(pooled):
            # In random order, except that a rider who had no car chooses first.
            other = k + pick(draws, pooled - k) if k or search.pool_cars[0] != NO_CAR else 0
            pool[k], pool[other] = pool[other], pool[k]
            search.pool_cars[k], search.pool_cars[other] = (
                search.pool_cars[other],
                search.pool_cars[k],
            )
            cost, car = _best_car(lookup, round, schedules, search, pool[k])
            if car != NO_CAR:
                touched = _touch(schedules, search, touched, car)
                _, p, d = price(lookup, round, schedules, car, pool[k])
                insert(lookup, round, schedules, car, pool[k], p, d)
                search.version[car] = _version(step, k + 1)
            elif search.pool_cars[k] == NO_CAR:
                cost = _UNSERVED_S
            after += cost
            if after > allowed:
                _undo(schedules, search, touched, pooled)
                break


@inlined
def _version(step: int, change: int) -> int:
    """A number that no other state of any route has had."""
    return (step + 1) * (_MOST_POOLED + 1) + change


@inlined
def _ruin(
    round: RoundArrays, schedules: Schedules, search: _Search, row: int
) -> tuple[int, int, float]:
    """Pool a rider and some from the cars that could fetch them; return the riders pooled, the
    cars touched and what those cost."""
    draws, seed = search.draws, search.riders[row]
    car, pooled, touched, cost = schedules.car_of[seed], 0, 0, 0.0
    if car == NO_CAR:
        search.pool[0], search.pool_cars[0], pooled, cost = seed, NO_CAR, 1, _UNSERVED_S
    wanted = 1 + pick(draws, _RIDERS_PER_STEP)
    for _ in range(2 * _RIDERS_PER_STEP):
        if car != NO_CAR and not search.locked[car]:
            at, stops = 1, schedules.stops[first_row(schedules, car) :]
            while at <= schedules.routes[car]["length"] and pooled < len(search.pool):
                rider = int(stops[at]["request"])
                if stops[at]["leaving"] or (rider != seed and uniform(draws) < _STAY_CHANCE):
                    at += 1
                    continue
                if _touch(schedules, search, touched, car) > touched:
                    cost, touched = cost + route_cost(schedules, car), touched + 1
                search.pool[pooled], search.pool_cars[pooled], pooled = rider, car, pooled + 1
                remove(schedules, rider)
        if pooled > wanted:
            break
        car = search.options[row, pick(draws, search.option_count[row])]
    return pooled, touched, cost


@inlined
def _best_car(
    lookup: Lookup, round: RoundArrays, schedules: Schedules, search: _Search, rider: int
) -> tuple[float, int]:
    """Most routes have not changed since the rider last asked, so their offers stand."""
    row, best, chosen = search.row_of[rider], np.inf, NO_CAR
    ride = ride_of(lookup, round, schedules, rider)
    for k in range(search.option_count[row]):
        car = search.options[row, k]
        if search.offer_version[row, k] != search.version[car]:
            search.offer[row, k], search.offer_version[row, k] = np.inf, search.version[car]
            if has_room(schedules, car):
                search.offer[row, k], _, _ = best_place(lookup, round, schedules, car, ride, np.inf)
        if search.offer[row, k] < best and (
            chosen == NO_CAR or uniform(search.draws) > _SKIP_CHANCE
        ):
            best, chosen = search.offer[row, k], car
    return best, chosen


@inlined
def _touch(schedules: Schedules, search: _Search, touched: int, car: int) -> int:
    """Save a car's route, once in a step; return how many are saved."""
    for k in range(touched):
        if search.touched[k] == car:
            return touched
    search.touched[touched], search.saved_version[touched] = car, search.version[car]
    search.saved_route[touched], stops = (
        schedules.routes[car],
        schedules.stops[first_row(schedules, car) :],
    )
    for at in range(1, schedules.routes[car]["length"] + 1):
        search.saved_stops[touched, at] = stops[at]
    return touched + 1


@inlined
def _undo(schedules: Schedules, search: _Search, touched: int, pooled: int) -> None:
    for k in range(touched):
        car, saved = search.touched[k], search.saved_route[k]
        route, stops = schedules.routes[car], schedules.stops[first_row(schedules, car) :]
        saved["first"], saved["space"] = route["first"], route["space"]  # it may have moved
        schedules.routes[car] = saved
        search.version[car] = search.saved_version[k]
        for at in range(1, saved["length"] + 1):
            stops[at] = search.saved_stops[k, at]
    for k in range(pooled):
        schedules.car_of[search.pool[k]] = search.pool_cars[k]
