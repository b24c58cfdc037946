"""The taxi baseline."""

import numpy as np

from jitney.policies.empty_cars.groups import no_groups, to_plan
from jitney.policies.empty_cars.tables import solo_costs
from jitney.policies.interface.plan import Plan
from jitney.policies.interface.round import Round


class Nearest:
    """Solo taxis: give each request, oldest first, to the empty car that can be there soonest.

    This is the policy `nearest`, a baseline without sharing. It has no options.

    Examples
    --------
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Cars, Nearest, Requests, Round
    >>> round = Round(
    ...     times=TravelTimes.from_matrix([[0, 60, 90], [60, 0, 30], [90, 30, 0]]),
    ...     requests=Requests.of(origin=[0, 1], destination=[2, 2]),
    ...     cars=Cars.of(node=[0], seats=4),
    ... )
    >>> Nearest().plan(round).routes
    {0: [0, 0]}
    """

    def plan(self, round: Round) -> Plan:
        """Give each empty car at most one waiting request.

        Parameters
        ----------
        round : Round
            The requests and cars to dispatch.

        Returns
        -------
        Plan
            A route of one pick-up and one drop-off for each car that gets a request.

        Raises
        ------
        PolicyError
            If the round is so large that its table of costs would exhaust memory.
        """
        cars, requests, groups = round.empty_cars, round.waiting, no_groups(round, 1)
        if len(cars):
            drive_s = round.times.table(round.cars.node[cars], round.requests.origin[requests]).T
            arrival_s = round.cars.ready_s[cars] + drive_s / round.cars.speed[cars]
            arrival_s[np.isinf(solo_costs(round, cars, requests)).T] = np.inf
            for request, times in zip(requests, arrival_s, strict=True):
                if times[nearest := times.argmin()] < np.inf:
                    groups[cars[nearest]] = request
                    arrival_s[:, nearest] = np.inf
        return to_plan(round, groups)
