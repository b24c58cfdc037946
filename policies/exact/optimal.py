"""The exact optimum of a round: as many served as possible, then the least cost."""

import math
import time
from dataclasses import dataclass

import numpy as np
from pydantic import PositiveFloat

from jitney.maps.jit.compiled import Ints
from jitney.policies.empty_cars.groups import no_groups, rank, served, to_plan
from jitney.policies.empty_cars.ordering import NOBODY
from jitney.policies.empty_cars.tables import has_deadlines
from jitney.policies.exact.arcs import choose_by_arcs, splits_into_arcs
from jitney.policies.exact.bound import lower_bound
from jitney.policies.exact.certificate import relative_gap
from jitney.policies.exact.column_pricing import column_count, open_market
from jitney.policies.exact.columns import (
    ALL,
    MOST_LISTED,
    Columns,
    OfferLedger,
    columns_of,
)
from jitney.policies.exact.packing import Choice, Packing
from jitney.policies.paper.ca import combined
from jitney.policies.paper.queueing import describe
from jitney.policies.paper.ta import slot_costs
from jitney.policies.plan import Plan, PolicyError
from jitney.policies.refining.refined import eligible, refine
from jitney.policies.round import Round
from jitney.policies.solvers.assignment import assign

_START_EFFORT = 0.5
_ROUNDING = 1e-9
_RIDER_WORTH_S = 1e10  # a prize beside which a route's cost is nothing
_RIDER_ROUNDING = 0.01


@dataclass
class Optimal:
    """Find the best allocation to the empty cars exactly, by integer programming with HiGHS.

    This is the policy `optimal`. It serves as many requests as possible, and then minimises the
    objective. It is optimal for each round, not for the whole run.

    Parameters
    ----------
    time_limit_s : float or None
        The seconds after which a round's proof stops, with the best plan so far and its proven gap.

    Examples
    --------
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Cars, Optimal, Requests, Round
    >>> round = Round(
    ...     times=TravelTimes.from_matrix([[0, 60, 90], [60, 0, 30], [90, 30, 0]]),
    ...     requests=Requests.of(origin=[0, 1], destination=[2, 2]),
    ...     cars=Cars.of(node=[0], seats=4),
    ... )
    >>> plan = Optimal().plan(round)
    >>> plan.routes, plan.notes["proven_gap"]
    ({0: [0, 1, 0, 1]}, 0.0)
    """

    time_limit_s: PositiveFloat | None = None

    def plan(self, round: Round) -> Plan:
        """Find the best allocation of waiting requests to the empty cars, and prove it.

        Parameters
        ----------
        round : Round
            The requests and cars to dispatch.

        Returns
        -------
        Plan
            The best plan found. The note `optimal` says whether the proof was finished, and
            `proven_gap` is the share by which its cost may exceed the optimum.

        Raises
        ------
        PolicyError
            If the round has too many possible groups of requests to search.
        """
        deadline = time.monotonic() + (self.time_limit_s or math.inf)
        groups = combined(round)[1]
        if not len(served(groups)):
            return Plan(notes=describe(round) | {"optimal": True, "proven_gap": 0.0})
        cars, requests = round.empty_cars, eligible(round, groups)
        market = open_market(round, cars, requests)
        if market is None:
            raise PolicyError(
                f"{len(cars)} cars and {len(requests)} requests, up to {round.requests_per_car} a "
                f"car, make {column_count(round, cars, requests):,} groups, past the limit of "
                f"{MOST_LISTED:,}. Use 'refined', or fewer requests per car."
            )
        search = _Search(round, market, refine(round, groups, _START_EFFORT), deadline)
        most = search.serve_most()
        gap = search.cost_least()
        notes = {"optimal": most and gap == 0, "proven_gap": gap}
        return to_plan(round, search.groups, describe(round) | notes)


@dataclass
class _Search:
    round: Round
    market: OfferLedger
    groups: Ints  # the best so far
    deadline: float

    def serve_most(self) -> bool:
        """Raise the number served, and say whether it is proven to be the most."""
        round, market = self.round, self.market
        # Without promises any riders can follow one another, so TA has filled every place.
        if not has_deadlines(round, market.requests):
            return True
        if self._served == len(assign(slot_costs(round, market.cars, market.requests))[0]):
            return True
        packing = Packing(market, self._known, most_served=True)
        while True:
            solution = packing.program.relax()
            limit, prize = (duals * _RIDER_WORTH_S for duals in packing.split(solution.duals))
            if not packing.add(market.search(prize, limit - 1e-6 * _RIDER_WORTH_S, 10)):
                break
            if not self._time_left_s:
                return False
        most = -solution.cost + _RIDER_ROUNDING
        if self._served < math.floor(most):
            self._take(packing.choose(self._time_left_s))
        if self._served == math.floor(most):
            return True
        rivals = market.search(prize, limit + (most - self._served - 1) * _RIDER_WORTH_S, ALL)
        if not self._fits(rivals):
            return False
        packing = Packing(market, self._known, most_served=True)
        packing.add(rivals)
        return self._take(packing.choose(self._time_left_s)).finished

    def cost_least(self) -> float:
        """Lower the cost of serving that many, and return the gap that is left."""
        bound = lower_bound(self.market, self._known)
        proven, rounding = bound.value, _ROUNDING * (self._cost + 1)
        margin = (self._cost - proven) / len(self.market.cars)
        # An allocation with a column beyond the margin costs more than the bound plus the margin.
        while self._cost > proven + rounding and self._time_left_s:
            rivals = self.market.search(bound.prize, bound.least + margin + rounding, ALL)
            if not self._fits(rivals):
                break
            choice = self._take(self._cheapest(rivals))
            within = self._cost if choice.finished else choice.bound
            proven = max(proven, min(within, bound.value + margin))
            margin = min(6 * margin, self._cost - bound.value)
        return 0.0 if self._cost <= proven + rounding else relative_gap(self._cost, proven)

    @property
    def _served(self) -> int:
        return len(served(self.groups))

    @property
    def _cost(self) -> float:
        return rank(self.round, self.groups)[1]

    @property
    def _known(self) -> Columns:
        return columns_of(self.round, self.market, self.groups)

    @property
    def _time_left_s(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def _fits(self, rivals: Columns) -> bool:
        if len(rivals.cost) > MOST_LISTED and self.deadline == math.inf:
            raise PolicyError(
                f"proving this round needs more than {MOST_LISTED:,} groups. Set the option "
                "time_limit_s to get the best plan and its gap, or use 'refined'."
            )
        return len(rivals.cost) <= MOST_LISTED

    def _cheapest(self, rivals: Columns) -> Choice:
        if splits_into_arcs(self.round, self.market):
            return choose_by_arcs(self.round, self.market, self._known, rivals, self._time_left_s)
        packing = Packing(self.market, self._known)
        packing.add(rivals)
        return packing.choose(self._time_left_s)

    def _take(self, choice: Choice) -> Choice:
        groups = no_groups(self.round)
        groups[self.market.cars[choice.car]] = np.append(self.market.requests, NOBODY)[choice.group]
        self.groups = min(self.groups, groups, key=lambda found: rank(self.round, found))
        return choice
