"""The insertion heuristic."""

from dataclasses import dataclass

import numpy as np

from jitney.maps.jit.compiled import Ints, hot
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies.interface.conversion import plan_of
from jitney.policies.interface.plan import Plan
from jitney.policies.interface.round import Round
from jitney.policies.online.bidding import Bids, ask_cars, no_bids
from jitney.policies.online.candidates import Nearby, make_nearby
from jitney.policies.online.options import EnRoute
from jitney.policies.routing.editing import insert
from jitney.policies.routing.insertion import price
from jitney.policies.routing.routes import Routes


@dataclass(kw_only=True)
class Insertion(EnRoute):
    """Insert each request in turn, oldest first, at the cheapest position in any car's route.

    This is the policy `insertion`, the classic sequential insertion heuristic. It never moves a
    rider to another car.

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

    Attributes
    ----------
    foresight_s : float
        How many seconds ahead the policy is shown confirmed bookings: 1,800.

    Examples
    --------
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Cars, Insertion, Requests, Round
    >>> round = Round(
    ...     times=TravelTimes.from_matrix([[0, 60, 90], [60, 0, 30], [90, 30, 0]]),
    ...     requests=Requests.of(origin=[0, 1], destination=[2, 2]),
    ...     cars=Cars.of(node=[0], seats=4),
    ... )
    >>> Insertion().plan(round).routes
    {0: [0, 1, 1, 0]}
    """

    def _plan(self, round: Round) -> Plan:
        routes, by_node = self._prepare(round)
        bids = no_bids(self._refusals.worth_trying(round), 1)
        rows = np.arange(len(bids.requests))
        _insert_each(round.times.one_to_many, routes, make_nearby(by_node), bids, rows)
        return self._refusals.note(round, bids.requests[bids.hopeless], plan_of(routes))


@hot
def _insert_each(lookup: Lookup, routes: Routes, nearby: Nearby, bids: Bids, rows: Ints) -> None:
    for row, request in enumerate(bids.requests):
        ask_cars(lookup, routes, nearby, len(routes.summaries), 1, bids, rows[row : row + 1])
        if bids.last[row] > bids.first[row]:
            insert(lookup, routes, price(lookup, routes, bids.cars[row], request))
