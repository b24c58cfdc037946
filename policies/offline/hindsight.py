"""The policy `hindsight`: an offline plan, made with every request of the run known."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field, NonNegativeFloat

from jitney.policies.interface.delay_limit import DELAY_LIMIT_S, latest_dropoffs_s
from jitney.policies.interface.plan import Plan, PolicyError
from jitney.policies.interface.round import Round
from jitney.policies.offline.problem import offline_problem
from jitney.policies.offline.search import solve_day
from jitney.policies.routing.routes import Problem

_Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]


@dataclass(kw_only=True)
class Hindsight:
    """Sees the future: plans all requests at the start. Its result is attainable with that
    knowledge, is not a bound, and is never ranked.

    Parameters
    ----------
    effort : float
        A factor on the length of the search.
    time_limit_s : float or None
        The seconds after which the search ends, so results no longer repeat. Without `effort`, the
        search uses all of this time.
    fewest_cars : bool
        Whether to minimise the number of cars before the cost, once everybody is served.
    delay_limit_s : float, default 900
        The most seconds by which sharing may delay a rider who was promised no limit. The default
        grows to cover a stated pick-up window and ten minutes more.
    """

    sees_future: ClassVar[bool] = True
    effort: _Amount | None = None
    time_limit_s: _Amount | None = None
    fewest_cars: bool = False
    delay_limit_s: NonNegativeFloat = DELAY_LIMIT_S

    def __post_init__(self) -> None:
        self.planned = self.out_of_reach = np.empty(0, np.int64)  # by id

    def plan(self, round: Round) -> Plan:
        """Plan the whole day from one round, which has all requests and routes of duties only."""
        if round.horizon and round.horizon.ask_for_future():
            return Plan()
        if round.static or not round.arrays.riders["is_duty"][round.stops].all():
            raise PolicyError("it plans a whole day, not a round. Use jitney plan or jitney run")
        solved = solve_day(
            round,
            self._problem(round),
            fewest_cars=self.fewest_cars,
            effort=self.effort,
            time_limit_s=self.time_limit_s,
        )
        ids, waiting = round.requests.id, round.waiting
        self.planned = ids[waiting[np.isin(waiting, solved.plan.stops)]]
        self.out_of_reach = ids[waiting[~solved.fits[waiting]]]
        return solved.plan

    def _problem(self, round: Round) -> Problem:
        """The round, with the policy's own limit on delay as a deadline."""
        tables = [round.requests] if round.choices is None else [round.requests, round.choices]
        limits_s = [latest_dropoffs_s(t, self.delay_limit_s, round.boarding_s) for t in tables]
        limits_s.insert(1, np.full(len(round.ids) - len(round.requests), np.inf))  # the duties
        return offline_problem(round, np.concatenate(limits_s))
