"""Prebooking: accepting each booking that can be inserted into the cars' routes for the day."""

import numpy as np

from jitney.maps.jit.compiled import Bools
from jitney.policies.interface.conversion import plan_of, problem_of, routes_of
from jitney.policies.interface.delay_limit import DELAY_LIMIT_S
from jitney.policies.interface.plan import Plan
from jitney.policies.interface.round import Round
from jitney.policies.routing.fields import NO_CAR
from jitney.policies.routing.lns import CONSTRUCT, IMPROVE, PROBE, Steps, take_steps
from jitney.policies.routing.search_state import Neighbourhood, make_search, set_unserved

AT_ONCE = 250
"""The most bookings that a round should have waiting."""
_NEIGHBOURHOOD = Neighbourhood(cars_per_request=16, scanned_cars=8)
_TEMPERATURE_S = 5.0
_INSERT = Steps(CONSTRUCT, 1)
_MAKE_ROOM = Steps(IMPROVE, 100, _TEMPERATURE_S, cools=True, until_all_served=True)
_SHORTEN_ROUTES = Steps(IMPROVE, 30, _TEMPERATURE_S, cools=True)


def answer(round: Round, movable: Bools, wait_weight: float) -> tuple[Plan, int | None]:
    """Accept or refuse the waiting requests, strictly in order.

    Requests that are `movable` may change cars, to make room or to shorten the routes, but none is
    left without a car. The search stops early at a request that fails only for lack of battery
    range, and then returns its position in `round.waiting` beside the plan.
    """
    search = _BookingSearch(round, movable, wait_weight)
    for row, request in enumerate(round.waiting.tolist()):
        if search.serves(request, _INSERT) or search.serves(request, _MAKE_ROOM):
            search.serves(request, _SHORTEN_ROUTES)
        elif search.lacks_only_range(request):
            return plan_of(search.routes), row
    return plan_of(search.routes), None


def offer(round: Round, wait_weight: float) -> Plan:
    """Insert the first waiting request into the cheapest car, without moving any other."""
    search = _BookingSearch(round, np.zeros(len(round.requests), np.bool_), wait_weight)
    search.serves(int(round.waiting[0]), _INSERT)
    return plan_of(search.routes)


class _BookingSearch:
    def __init__(self, round: Round, movable: Bools, wait_weight: float) -> None:
        # Postponed stops are few, and to cost them would mean scheduling the whole day each time.
        problem = problem_of(round, DELAY_LIMIT_S, wait_weight)._replace(costs_postponement=False)
        self.routes = routes_of(round, problem, 2 * AT_ONCE)
        is_movable = movable | (round.requests.car == NO_CAR)
        search = make_search(self.routes, is_movable, _NEIGHBOURHOOD, round.rng)
        self._lookup = round.times.one_to_many
        self._search = search._replace(seeds=np.empty(1, np.int64))

    def serves(self, request: int, steps: Steps) -> bool:
        """Take steps around one request, and say whether it then has a car."""
        search, car_of = self._search, self.routes.car_of
        search.seeds[0] = request
        set_unserved(search, search.seeds[: int(car_of[request] == NO_CAR)])
        take_steps(self._lookup, self.routes, search, steps)
        return bool(car_of[request] != NO_CAR)

    def lacks_only_range(self, request: int) -> bool:
        """Whether the request would fit if no car had a battery."""
        range_m = self.routes.problem.round.cars["range_m"]
        if np.isinf(range_m).all():
            return False
        real_m, range_m[:], self._search.fits[request] = range_m.copy(), np.inf, False
        self.serves(request, Steps(PROBE, 1))
        range_m[:] = real_m
        return bool(self._search.fits[request])
