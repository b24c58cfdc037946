"""Re-optimising all routes in every round."""

from dataclasses import dataclass

import numpy as np
from pydantic import NonNegativeFloat

from jitney.maps.jit.compiled import Ints, hot
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies.interface.conversion import plan_of
from jitney.policies.interface.plan import Plan
from jitney.policies.interface.round import Round
from jitney.policies.online.batch import assign_waiting
from jitney.policies.online.candidates import (
    CarsByNode,
    Nearby,
    find_rings,
    list_rings,
    make_nearby,
)
from jitney.policies.online.options import EnRoute
from jitney.policies.routing.fields import NO_CAR
from jitney.policies.routing.lns import IMPROVE, Steps, take_steps
from jitney.policies.routing.moves import relocate_dropoffs
from jitney.policies.routing.neighbours import Neighbours, set_candidates
from jitney.policies.routing.routes import Routes
from jitney.policies.routing.search_state import Neighbourhood, make_search, set_unserved

_FIRST_CANDIDATES = 100
_NEAREST_CARS = 80
_NEIGHBOURHOOD = Neighbourhood(
    cars_per_request=2 * _NEAREST_CARS, scanned_cars=8, max_window_s=200.0
)
_STEPS_PER_RIDER = 20
_TEMPERATURE_S = 5.0
_MAX_WAITING = 2  # waiting requests in the search for each rider who has a car
_SOON_S = 600  # a booking that lies further ahead can be moved, but no step starts from it


@dataclass(kw_only=True)
class Reopt(EnRoute):
    """Start as `batch` does, then reorder routes and move riders not yet picked up between cars.

    This is the policy `reopt`. It improves the routes by ruin and recreate, a large neighbourhood
    search. A rider who has a car is never left without one.

    Parameters
    ----------
    max_riders : int or None
        The most requests in a car's route. By default this is twice its seats, and at least 8.
    delay_limit_s : float, default 900
        The most seconds by which sharing may delay a rider who was promised no limit. The default
        grows to cover a stated pick-up window and ten minutes more.
    latency_weight : float
        The seconds of driving that one second of a rider's time is worth under the objective
        `travel_time`. A weight above zero keeps slack in the routes for later riders.
    effort : float
        A factor on the length of the search.

    Attributes
    ----------
    foresight_s : float
        How many seconds ahead the policy is shown confirmed bookings: 1,800.

    Examples
    --------
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Cars, Reopt, Requests, Round
    >>> round = Round(
    ...     times=TravelTimes.from_matrix([[0, 60, 90], [60, 0, 30], [90, 30, 0]]),
    ...     requests=Requests.of(origin=[0, 1], destination=[2, 2]),
    ...     cars=Cars.of(node=[0], seats=4),
    ... )
    >>> Reopt(effort=0.5).plan(round).routes
    {0: [0, 1, 0, 1]}
    """

    latency_weight: NonNegativeFloat = 0.4
    effort: NonNegativeFloat = 1.0

    def _plan(self, round: Round) -> Plan:
        routes, by_node = self._prepare(round)
        assign_waiting(round, routes, by_node, np.array(round.waiting), _FIRST_CANDIDATES)
        first, to_beat = plan_of(routes), _rank(routes)
        self._improve(round, routes, by_node)  # annealing may end worse than it began
        return self._finish(round, routes) if _rank(routes) <= to_beat else first

    def _improve(self, round: Round, routes: Routes, by_node: CarsByNode) -> None:
        is_movable, has_car = ~round.requests.on_board, routes.car_of != NO_CAR
        placed = np.flatnonzero(is_movable & has_car)
        waiting = np.flatnonzero(~has_car)[: _MAX_WAITING * (len(placed) + 50)]
        seeds = np.concatenate((placed, waiting))
        if round.confirms_bookings:
            seeds = seeds[round.requests.earliest_pickup_s[seeds] <= _SOON_S]
        search = make_search(routes, is_movable, _NEIGHBOURHOOD, round.rng)
        search = search._replace(seeds=round.rng.permutation(seeds))
        lookup = round.times.one_to_many
        set_unserved(search, waiting)
        _prepare_search(lookup, routes, search.neighbours, make_nearby(by_node), seeds)
        count = int(self.effort * _STEPS_PER_RIDER * len(seeds))
        take_steps(lookup, routes, search, Steps(IMPROVE, count, _TEMPERATURE_S, cools=True))

    def _finish(self, round: Round, routes: Routes) -> Plan:
        return plan_of(routes)


def _rank(routes: Routes) -> tuple[int, float]:
    """A sort key for solutions, lowest best: more riders served, then lower cost."""
    return -int(routes.summaries["riders"].sum()), float(routes.summaries["cost"].sum())


@hot
def _prepare_search(
    lookup: Lookup, routes: Routes, neighbours: Neighbours, nearby: Nearby, seeds: Ints
) -> None:
    """Improve the order of the drop-offs, and list the cars that are nearest to each seed."""
    for car in range(len(routes.summaries)):
        relocate_dropoffs(lookup, routes, car)
    for request in seeds:
        rider = routes.problem.round.riders[request]
        origin, by_s = rider["origin"], rider["latest_pickup_s"]
        found, outer = find_rings(lookup, nearby, origin, by_s, _NEAREST_CARS)
        cars, count = neighbours.cars, list_rings(nearby, found, 0, outer)
        for k in range(count):  # sorted, since the back ends list a ring's cars in different orders
            at, tie_rank = k, nearby.listed.tie_rank[k]
            while at and cars[at - 1] > tie_rank:
                cars[at], at = cars[at - 1], at - 1
            cars[at] = tie_rank
        count = min(count, neighbours.candidates.shape[1])
        for k in range(count):
            cars[k] = nearby.by_node.cars[cars[k]]
        set_candidates(neighbours, request, cars[:count])
