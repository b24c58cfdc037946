"""CA's allocation, improved by search."""

from dataclasses import dataclass

import numpy as np
from pydantic import NonNegativeFloat

from jitney.maps.jit.compiled import Ints
from jitney.policies.empty_cars.groups import rank, served, to_plan
from jitney.policies.empty_cars.tables import direct_times, servable
from jitney.policies.interface.plan import Plan
from jitney.policies.interface.round import Round
from jitney.policies.paper.ca import combined
from jitney.policies.paper.queueing import case_notes
from jitney.policies.refining.annealing import anneal
from jitney.policies.refining.pooling import allocate_by_insertion
from jitney.policies.refining.reassignment import reassign

_MOVES_PER_REQUEST = 10_000
_INSERTION_EFFORT = 20
_PASSES = 4
_SPARE_PER_SERVED = 4


@dataclass
class Refined:
    """Improve CA's allocation by local search. It never gets worse, so CA's guarantees hold.

    This is the policy `refined`. It dispatches empty cars only, and searches by simulated annealing
    and repeated optimal assignment.

    Parameters
    ----------
    effort : float
        A factor on the length of the search.

    Examples
    --------
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Cars, Refined, Requests, Round
    >>> round = Round(
    ...     times=TravelTimes.from_matrix([[0, 60, 90], [60, 0, 30], [90, 30, 0]]),
    ...     requests=Requests.of(origin=[0, 1], destination=[2, 2]),
    ...     cars=Cars.of(node=[0], seats=4),
    ... )
    >>> Refined(effort=0.01).plan(round).routes
    {0: [0, 1, 0, 1]}
    """

    effort: NonNegativeFloat = 1.0

    def plan(self, round: Round) -> Plan:
        """Allocate waiting requests to the empty cars by CA, and improve the allocation.

        Parameters
        ----------
        round : Round
            The requests and cars to dispatch.

        Returns
        -------
        Plan
            A plan that serves more requests than CA's, or as many at no higher cost.

        Raises
        ------
        PolicyError
            If the round is so large that its table of costs would exhaust memory.
        """
        side, groups = combined(round)
        return to_plan(
            round, refine(round, groups, self.effort), case_notes(round) | {"side": side}
        )


def refine(round: Round, groups: Ints, effort: float) -> Ints:
    """An allocation that serves more, or as many at no higher cost."""
    riding = served(groups)
    if not len(riding):
        return groups
    spare = np.setdiff1d(eligible(round, groups), riding)
    # Of a long queue, only the shorter trips could take a place from those who have one.
    shortest = np.argsort(direct_times(round, spare), kind="stable")
    requests = np.union1d(riding, spare[shortest[: max(50, _SPARE_PER_SERVED * len(riding))]])
    # Ordering a larger group costs about ten times more for each further request.
    moves = effort * _MOVES_PER_REQUEST * len(riding) / 10 ** max(0, round.requests_per_car - 2)
    found = [anneal(round, groups, requests, int(moves))]
    if round.requests_per_car > 2:
        found.append(allocate_by_insertion(round, requests, effort * _INSERTION_EFFORT))
    reassigned = [reassign(round, each, requests, _PASSES) for each in found]
    return min([groups, *reassigned], key=lambda each: rank(round, each))


def eligible(round: Round, groups: Ints) -> Ints:
    """The requests that a better allocation may serve. Under `oldest`, only those it serves now."""
    if round.shortage == "oldest":
        return served(groups)
    return servable(round, round.empty_cars, round.waiting)
