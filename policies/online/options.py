"""What all en-route policies share: their options, and what they carry from round to round."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import NonNegativeFloat, PositiveInt

from jitney.maps.jit.compiled import Ints, Records
from jitney.policies.interface.conversion import problem_of, routes_of
from jitney.policies.interface.delay_limit import DELAY_LIMIT_S
from jitney.policies.interface.plan import Plan
from jitney.policies.interface.round import GrowthPeriod, Round
from jitney.policies.online.candidates import CarsByNode, group_cars_by_node
from jitney.policies.routing.routes import Routes


class Refusals:
    """Remembers the requests that no car could take, to skip them while routes only gain stops."""

    def __init__(self) -> None:
        self._ids = np.empty(0, np.int64)
        self._growth_period: GrowthPeriod | None = None
        self._plan: Plan | None = None

    def worth_trying(self, round: Round) -> Ints:
        """The waiting requests that are not known to be infeasible."""
        ids = round.requests.id[round.waiting]
        if (
            not round.growth_period
            or round.growth_period is not self._growth_period
            or round.growth_period.last_plan is not self._plan
        ):
            self._ids = ids[:0]
        if not len(self._ids):
            return np.array(round.waiting)
        refused = np.isin(ids, self._ids)
        self._ids = ids[refused]
        return round.waiting[~refused]

    def note(self, round: Round, hopeless: Ints, plan: Plan) -> Plan:
        """Remember these requests for as long as the engine applies this policy's plans."""
        self._ids = np.append(self._ids, round.requests.id[hopeless])
        self._growth_period, self._plan = round.growth_period, plan
        return plan


@dataclass(kw_only=True)
class EnRoute:
    """The base of the policies that insert requests into the routes of moving cars.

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
    """

    foresight_s: ClassVar[float] = 1800.0
    max_riders: PositiveInt | None = None
    delay_limit_s: NonNegativeFloat = DELAY_LIMIT_S
    latency_weight: NonNegativeFloat = 0.0

    def __post_init__(self) -> None:
        self._rows: Records | None = None  # reused, since allocating it costs more than filling it
        self._refusals = Refusals()

    def plan(self, round: Round) -> Plan:
        """Add waiting requests to the cars' routes, including those of cars that carry riders.

        Parameters
        ----------
        round : Round
            The requests and cars to dispatch.

        Returns
        -------
        Plan
            The routes that have changed. A request that the policy does not place keeps waiting.
        """
        if round.horizon and round.horizon.ask_for_bookings(self.foresight_s):
            return Plan()
        return self._plan(round)

    def _plan(self, round: Round) -> Plan:
        raise NotImplementedError

    def _prepare(self, round: Round) -> tuple[Routes, CarsByNode]:
        by_node = group_cars_by_node(round)
        problem = problem_of(round, self.delay_limit_s, self.latency_weight)
        routes = routes_of(round, problem, self.max_riders, order=by_node.cars, rows=self._rows)
        self._rows = routes.rows
        return routes, by_node
