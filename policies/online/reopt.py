"""Re-optimising all routes in every round."""

from dataclasses import dataclass

import numpy as np
from pydantic import NonNegativeFloat

from jitney.policies.interface.plan import Plan
from jitney.policies.interface.round import Round
from jitney.policies.online.batch import assign_waiting
from jitney.policies.online.options import EnRoute
from jitney.policies.online.ruin_recreate import improve
from jitney.policies.online.schedules import Schedules, changed_routes, rank

_FIRST_CANDIDATES = 100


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
    {0: [0, 1, 1, 0]}
    """

    latency_weight: NonNegativeFloat = 0.4
    effort: NonNegativeFloat = 1.0

    def _plan(self, round: Round) -> Plan:
        schedules, by_node = self._prepare(round)
        assign_waiting(round, schedules, by_node, np.array(round.waiting), _FIRST_CANDIDATES)
        first, to_beat = changed_routes(schedules), rank(schedules)
        improve(round, schedules, by_node, self.effort)  # annealing may end worse than it began
        return self._finish(round, schedules) if rank(schedules) <= to_beat else first

    def _finish(self, round: Round, schedules: Schedules) -> Plan:
        return changed_routes(schedules)
