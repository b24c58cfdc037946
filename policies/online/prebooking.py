"""Prebooking: accepting each booking that can be inserted into the cars' routes for the day."""

import numpy as np

from jitney.maps.jit.compiled import Bools, searching
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies.interface.delay_limit import DELAY_LIMIT_S
from jitney.policies.interface.plan import Plan
from jitney.policies.interface.round import Round
from jitney.policies.online.best_insertion import price
from jitney.policies.online.ruin_recreate import (
    Search,
    insert_cheapest,
    make_search,
    search_around,
)
from jitney.policies.online.schedules import Schedules, changed_routes, make_schedules
from jitney.policies.routing.fields import NO_CAR

AT_ONCE = 250
"""The most bookings that a round should have waiting."""
_STEPS_TO_MAKE_ROOM = 100
_STEPS_TO_IMPROVE = 30


def answer(round: Round, movable: Bools, wait_weight: float) -> tuple[Plan, int | None]:
    """Accept or refuse the waiting requests, strictly in order.

    Requests that are `movable` may change cars, to make room or to shorten the routes, but none is
    left without a car. The search stops early at a request that fails only for lack of battery
    range, and then returns its position in `round.waiting` beside the plan.
    """
    schedules = make_schedules(round, 2 * AT_ONCE, DELAY_LIMIT_S, wait_weight)
    lookup, waiting = round.times.one_to_many, round.waiting
    search = make_search(round, schedules, np.concatenate((waiting, np.flatnonzero(movable))))
    for row, request in enumerate(waiting.tolist()):
        seeds = np.array([row])
        _cheapest_car(lookup, schedules, search, request, True)
        if schedules.car_of[request] == NO_CAR:
            search_around(lookup, schedules, search, seeds, _STEPS_TO_MAKE_ROOM)
        if schedules.car_of[request] != NO_CAR:
            search_around(lookup, schedules, search, seeds, _STEPS_TO_IMPROVE)
        elif _lacks_only_range(lookup, schedules, search, request):
            return changed_routes(schedules), row
    return changed_routes(schedules), None


def offer(round: Round, wait_weight: float) -> Plan:
    """Insert the first waiting request into the cheapest car, without moving any other."""
    schedules = make_schedules(round, 2 * AT_ONCE, DELAY_LIMIT_S, wait_weight)
    search = make_search(round, schedules, round.waiting[:1].copy())
    _cheapest_car(round.times.one_to_many, schedules, search, int(round.waiting[0]), True)
    return changed_routes(schedules)


def _lacks_only_range(lookup: Lookup, schedules: Schedules, search: Search, request: int) -> bool:
    range_m = schedules.round.cars["range_m"]
    if np.isinf(range_m).all():
        return False
    real_m, range_m[:] = range_m.copy(), np.inf
    car = _cheapest_car(lookup, schedules, search, request, False)
    range_m[:] = real_m
    return car != NO_CAR


@searching
def _cheapest_car(
    lookup: Lookup, schedules: Schedules, search: Search, request: int, inserts: bool
) -> int:
    """Find the car with the cheapest insertion of a request, and make it if `inserts`."""
    best, chosen = np.inf, NO_CAR
    for car in range(len(schedules.routes)):
        cost = price(lookup, schedules, car, request, best).cost
        if cost < best:
            best, chosen = cost, car
    if chosen != NO_CAR and inserts:
        insert_cheapest(lookup, schedules, search, chosen, request)
    return chosen
