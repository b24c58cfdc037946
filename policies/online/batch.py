"""Insertion by repeated optimal assignment."""

from dataclasses import dataclass

import numpy as np
from pydantic import PositiveInt

from jitney.maps.jit.compiled import Bools, Ints, hot, lightly_optimised
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies.interface.conversion import plan_of
from jitney.policies.interface.plan import Plan
from jitney.policies.interface.round import Round
from jitney.policies.online.bidding import Bids, collect_bids
from jitney.policies.online.candidates import CarsByNode
from jitney.policies.online.options import EnRoute
from jitney.policies.routing.editing import insert
from jitney.policies.routing.fields import NO_CAR
from jitney.policies.routing.insertion import price
from jitney.policies.routing.routes import Routes
from jitney.policies.solvers.sparse_assignment import assign_edges

_FIRST_BIDS = 8


@dataclass(kw_only=True)
class Batch(EnRoute):
    """Insert one request per car by optimal assignment, and repeat until no more requests fit.

    This is the policy `batch`. The cost of giving a request to a car is that of its cheapest
    insertion. It never moves a rider to another car.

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
    candidates : int
        How many of the nearest cars are tried for a request. The others are tried only if none of
        these can take it.

    Attributes
    ----------
    foresight_s : float
        How many seconds ahead the policy is shown confirmed bookings: 1,800.

    Examples
    --------
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Batch, Cars, Requests, Round
    >>> round = Round(
    ...     times=TravelTimes.from_matrix([[0, 60, 90], [60, 0, 30], [90, 30, 0]]),
    ...     requests=Requests.of(origin=[0, 1], destination=[2, 2]),
    ...     cars=Cars.of(node=[0], seats=4),
    ... )
    >>> Batch().plan(round).routes
    {0: [0, 1, 1, 0]}
    """

    candidates: PositiveInt = 300

    def _plan(self, round: Round) -> Plan:
        routes, by_node = self._prepare(round)
        requests = self._refusals.worth_trying(round)
        hopeless = assign_waiting(round, routes, by_node, requests, self.candidates)
        return self._refusals.note(round, hopeless, plan_of(routes))


def assign_waiting(
    round: Round, routes: Routes, by_node: CarsByNode, requests: Ints, candidates: int
) -> Ints:
    """Insert requests by repeated assignment until no more fit; return those that never will."""
    max_bids, hopeless = _FIRST_BIDS, requests[:0]
    while len(requests):
        max_bids = min(max_bids, 2 * candidates, len(round.cars))
        bids = collect_bids(round, routes, by_node, requests, candidates, max_bids)
        # A car that cannot take a request now will not be able to with more stops.
        hopeless = np.append(hopeless, requests[bids.hopeless])
        requests = requests[bids.last > bids.first]
        left, taken = len(requests), np.empty(len(round.cars), np.bool_)
        while left:
            chosen = assign_edges(bids.first, bids.last, bids.cars, bids.costs, len(round.cars))
            left = _accept(round.times.lookup, routes, bids, chosen, taken)
        requests = requests[routes.car_of[requests] == NO_CAR]
        max_bids *= 4  # those left all wanted the same cars
    return hopeless


@lightly_optimised
@hot
def _accept(lookup: Lookup, routes: Routes, bids: Bids, chosen: Ints, taken: Bools) -> int:
    """Insert the chosen requests, price those cars' other bids again, and count the bids left."""
    requests, first, last, cars, costs, _ = bids
    for car in range(len(taken)):
        taken[car] = False
    for row, edge in enumerate(chosen):
        if edge >= 0:
            insert(lookup, routes, price(lookup, routes, cars[edge], requests[row]))
            last[row], taken[cars[edge]] = first[row], True
    left = 0
    for row, request in enumerate(requests):
        kept = first[row]
        for edge in range(first[row], last[row]):
            cars[kept], costs[kept] = cars[edge], costs[edge]
            if taken[cars[kept]]:
                costs[kept] = price(lookup, routes, cars[kept], request).cost
            kept += costs[kept] < np.inf
        last[row], left = kept, left + kept - first[row]
    return left
