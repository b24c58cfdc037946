"""Accepting each booking that the cars' whole routes have room for."""

import numpy as np

from jitney.maps.compiled import Bools, searching
from jitney.maps.lookup import Lookup
from jitney.policies.en_route.placing import price
from jitney.policies.en_route.ruin_recreate import Search, make_search, put_in, search_around
from jitney.policies.en_route.schedules import Schedules, changed_routes, make_schedules
from jitney.policies.fields import NO_CAR
from jitney.policies.plan import Plan
from jitney.policies.round import Round

AT_ONCE = 250
"""The most bookings that a round should have waiting."""
_DELAY_LIMIT_S = 900.0  # where no delay is promised, as in the en-route policies
_LATENCY_WEIGHT = 0.4
_STEPS_TO_MAKE_ROOM = 100
_STEPS_TO_TIDY = 30


def answer(round: Round, movable: Bools, *, up_to_a_refusal: bool = False) -> Plan:
    """Take the waiting requests strictly in order. Those that are `movable` may change cars to make
    room, and to keep the routes short, but nobody who has a car loses it."""
    schedules = make_schedules(round, 2 * AT_ONCE, _DELAY_LIMIT_S, _LATENCY_WEIGHT)
    lookup, waiting = round.times.aimable, round.waiting
    search = make_search(round, schedules, np.concatenate((waiting, np.flatnonzero(movable))))
    for row, request in enumerate(waiting.tolist()):
        seeds = np.array([row])
        _offer_to_all(lookup, schedules, search, request)
        if schedules.car_of[request] == NO_CAR:
            search_around(lookup, schedules, search, seeds, _STEPS_TO_MAKE_ROOM)
        if schedules.car_of[request] != NO_CAR:
            search_around(lookup, schedules, search, seeds, _STEPS_TO_TIDY)
        elif up_to_a_refusal:
            break
    return changed_routes(schedules)


def offer(round: Round) -> Plan:
    """Give the first waiting request to the car that it costs least, and move nobody."""
    schedules = make_schedules(round, 2 * AT_ONCE, _DELAY_LIMIT_S, _LATENCY_WEIGHT)
    search = make_search(round, schedules, round.waiting[:1].copy())
    _offer_to_all(round.times.aimable, schedules, search, int(round.waiting[0]))
    return changed_routes(schedules)


@searching
def _offer_to_all(lookup: Lookup, schedules: Schedules, search: Search, request: int) -> None:
    best, chosen = np.inf, NO_CAR
    for car in range(len(schedules.routes)):
        cost = price(lookup, schedules, car, request, best).cost
        if cost < best:
            best, chosen = cost, car
    if chosen != NO_CAR:
        put_in(lookup, schedules, search, chosen, request)
