"""The combined algorithm."""

from jitney.maps.jit.compiled import Ints
from jitney.policies.empty_cars.groups import rank, to_plan
from jitney.policies.interface.plan import Plan
from jitney.policies.interface.round import Round
from jitney.policies.paper.ma import match_and_assign
from jitney.policies.paper.queueing import allocate, case_notes
from jitney.policies.paper.ta import transportation


class Combined:
    """CA: run MA and TA, and keep the better allocation.

    This is the policy `ca`, the combined algorithm of Luo and Spieksma (arXiv:2007.03057). It
    dispatches empty cars only. The better allocation serves more requests, or as many at a lower
    cost. With more than two requests per car, only TA runs.

    Examples
    --------
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Cars, Combined, Requests, Round
    >>> round = Round(
    ...     times=TravelTimes.from_matrix([[0, 60, 90], [60, 0, 30], [90, 30, 0]]),
    ...     requests=Requests.of(origin=[0, 1], destination=[2, 2]),
    ...     cars=Cars.of(node=[0], seats=4),
    ... )
    >>> plan = Combined().plan(round)
    >>> plan.routes, plan.notes["side"]
    ({0: [0, 1, 0, 1]}, 'ma')
    """

    def plan(self, round: Round) -> Plan:
        """Allocate waiting requests to the empty cars by the better of MA and TA.

        Parameters
        ----------
        round : Round
            The requests and cars to dispatch.

        Returns
        -------
        Plan
            A route for each empty car that gets requests. The note `side` is `"ma"` or `"ta"`.

        Raises
        ------
        PolicyError
            If the round is so large that its table of costs would exhaust memory.
        """
        side, groups = combined(round)
        return to_plan(round, groups, case_notes(round) | {"side": side})


def combined(round: Round) -> tuple[str, Ints]:
    """The side that serves more, or as many at a lower cost as driven, and its allocation."""
    sides = {"ma": allocate(round, match_and_assign)} if round.requests_per_car <= 2 else {}
    sides["ta"] = allocate(round, transportation)
    return min(sides.items(), key=lambda side: rank(round, side[1]))
