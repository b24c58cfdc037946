"""The exact optimum of a round: as many served as possible, then the least cost."""

import math
import time
from dataclasses import dataclass

import numpy as np
from pydantic import PositiveFloat

from jitney.maps.jit.compiled import Ints
from jitney.policies.empty_cars.groups import no_groups, rank, served, to_plan
from jitney.policies.empty_cars.ordering import NOBODY
from jitney.policies.empty_cars.tables import has_side_constraints
from jitney.policies.exact.arcs import choose_by_arcs, splits_into_arcs
from jitney.policies.exact.bound import lower_bound
from jitney.policies.exact.certificate import relative_gap
from jitney.policies.exact.column_pricing import column_count, make_pricer
from jitney.policies.exact.columns import (
    ALL,
    MAX_LISTED,
    Columns,
    Pricer,
    columns_of,
)
from jitney.policies.exact.packing import Packing, Selection
from jitney.policies.interface.plan import Plan, PolicyError
from jitney.policies.interface.round import Round
from jitney.policies.paper.ca import combined
from jitney.policies.paper.queueing import case_notes
from jitney.policies.paper.ta import slot_costs
from jitney.policies.refining.refined import eligible, refine
from jitney.policies.solvers.assignment import assign

_START_EFFORT = 0.5
_ROUNDING = 1e-9
_RIDER_WORTH_S = 1e10  # a reward for each rider that outweighs any route's cost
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
            return Plan(notes=case_notes(round) | {"optimal": True, "proven_gap": 0.0})
        cars, requests = round.empty_cars, eligible(round, groups)
        pricer = make_pricer(round, cars, requests)
        if pricer is None:
            raise PolicyError(
                f"{len(cars)} cars and {len(requests)} requests, up to {round.requests_per_car} a "
                f"car, make {column_count(round, cars, requests):,} groups, past the limit of "
                f"{MAX_LISTED:,}. Use 'refined', or fewer requests per car."
            )
        search = _Search(round, pricer, refine(round, groups, _START_EFFORT), deadline)
        most = search.maximise_served()
        gap = search.minimise_cost()
        notes = {"optimal": most and gap == 0, "proven_gap": gap}
        return to_plan(round, search.groups, case_notes(round) | notes)


@dataclass
class _Search:
    round: Round
    pricer: Pricer
    groups: Ints  # the best so far
    deadline: float

    def maximise_served(self) -> bool:
        """Raise the number served, and say whether it is proven to be the most."""
        round, pricer = self.round, self.pricer
        # Without time limits any riders can follow one another, so TA has filled every slot.
        if not has_side_constraints(round, pricer.requests):
            return True
        if self._served == len(assign(slot_costs(round, pricer.cars, pricer.requests))[0]):
            return True
        packing = Packing(pricer, self._incumbent, most_served=True)
        while True:
            solution = packing.program.relax()
            limit, dual = (duals * _RIDER_WORTH_S for duals in packing.split(solution.duals))
            if not packing.add(pricer.search(dual, limit - 1e-6 * _RIDER_WORTH_S, 10)):
                break
            if not self._time_left_s:
                return False
        most = -solution.cost + _RIDER_ROUNDING
        if self._served < math.floor(most):
            self._update_incumbent(packing.choose(self._time_left_s))
        if self._served == math.floor(most):
            return True
        candidates = pricer.search(dual, limit + (most - self._served - 1) * _RIDER_WORTH_S, ALL)
        if not self._fits(candidates):
            return False
        packing = Packing(pricer, self._incumbent, most_served=True)
        packing.add(candidates)
        return self._update_incumbent(packing.choose(self._time_left_s)).finished

    def minimise_cost(self) -> float:
        """Lower the cost of serving that many, and return the gap that is left."""
        bound = lower_bound(self.pricer, self._incumbent)
        proven, rounding = bound.value, _ROUNDING * (self._cost + 1)
        margin = (self._cost - proven) / len(self.pricer.cars)
        # An allocation with a column beyond the margin costs more than the bound plus the margin.
        while self._cost > proven + rounding and self._time_left_s:
            candidates = self.pricer.search(bound.dual, bound.least + margin + rounding, ALL)
            if not self._fits(candidates):
                break
            selection = self._update_incumbent(self._cheapest(candidates))
            within = self._cost if selection.finished else selection.bound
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
    def _incumbent(self) -> Columns:
        return columns_of(self.round, self.pricer, self.groups)

    @property
    def _time_left_s(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def _fits(self, candidates: Columns) -> bool:
        if len(candidates.cost) > MAX_LISTED and self.deadline == math.inf:
            raise PolicyError(
                f"proving this round needs more than {MAX_LISTED:,} groups. Set the option "
                "time_limit_s to get the best plan and its gap, or use 'refined'."
            )
        return len(candidates.cost) <= MAX_LISTED

    def _cheapest(self, candidates: Columns) -> Selection:
        if splits_into_arcs(self.round, self.pricer):
            return choose_by_arcs(
                self.round, self.pricer, self._incumbent, candidates, self._time_left_s
            )
        packing = Packing(self.pricer, self._incumbent)
        packing.add(candidates)
        return packing.choose(self._time_left_s)

    def _update_incumbent(self, selection: Selection) -> Selection:
        groups = no_groups(self.round)
        groups[self.pricer.cars[selection.car]] = np.append(self.pricer.requests, NOBODY)[
            selection.group
        ]
        self.groups = min(self.groups, groups, key=lambda found: rank(self.round, found))
        return selection
