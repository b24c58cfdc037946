"""The transportation algorithm: the paper's Algorithm 2, and TA(a) from its appendix."""

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.empty_cars.groups import (
    check_size,
    no_groups,
    packed,
    to_plan,
)
from jitney.policies.empty_cars.tables import direct_times, solo_costs
from jitney.policies.interface.plan import Plan
from jitney.policies.interface.round import Round
from jitney.policies.paper.clashes import without_clashes
from jitney.policies.paper.queueing import allocate, case_notes
from jitney.policies.solvers.assignment import assign


class Transportation:
    """TA: split each car into one slot per request, and assign the requests to the slots.

    This is the policy `ta`, Algorithm 2 of Luo and Spieksma (arXiv:2007.03057). It dispatches empty
    cars only, each with `requests_per_car` slots. Each car then serves its requests in the best
    order.

    Examples
    --------
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Cars, Requests, Round, Transportation
    >>> round = Round(
    ...     times=TravelTimes.from_matrix([[0, 60, 90], [60, 0, 30], [90, 30, 0]]),
    ...     requests=Requests.of(origin=[0, 1], destination=[2, 2]),
    ...     cars=Cars.of(node=[0], seats=4),
    ... )
    >>> Transportation().plan(round).routes
    {0: [0, 1, 0, 1]}
    """

    def plan(self, round: Round) -> Plan:
        """Assign the waiting requests to the slots of the empty cars.

        Parameters
        ----------
        round : Round
            The requests and cars to dispatch.

        Returns
        -------
        Plan
            A route for each empty car that gets requests.

        Raises
        ------
        PolicyError
            If the round is so large that its table of costs would exhaust memory.
        """
        return to_plan(round, allocate(round, transportation), case_notes(round))


class UnequalSpeeds(Transportation):
    """TA with each car's costs divided by its speed. This is the same as `ta`."""


class Padding(Transportation):
    """TA with dummy requests or dummy cars to balance the two. This is the same as `ta`."""


def transportation(round: Round, cars: Ints, requests: Ints) -> Ints:
    """Lines 7 to 9. A rectangular assignment is the paper's padding with zero-cost dummies."""
    slots, chosen = assign(slot_costs(round, cars, requests))
    groups = no_groups(round)
    slot, car = np.divmod(slots, len(cars))
    groups[cars[car], slot] = requests[chosen]
    return without_clashes(round, cars, requests, packed(groups), slot_costs)


def slot_costs(round: Round, cars: Ints, requests: Ints) -> Floats:
    """Lines 3 to 6: v3, with rows γ_1(k) for every car k, then γ_2(k), and so on."""
    a, riders, fleet = round.requests_per_car, round.requests, round.cars
    check_size(a * len(cars), len(requests))
    speed = fleet.speed[cars, None]
    out = round.times.table(fleet.node[cars], riders.origin[requests])
    out = (out + direct_times(round, requests)) / speed  # w(d_k, s_i, t_i)
    back = round.times.table(riders.destination[requests], fleet.node[cars]).T / speed
    costs = np.empty((a, len(cars), len(requests)))
    for j in range(1, a + 1):
        if round.objective == "latency":
            costs[j - 1] = (a - j + 1) * out + (a - j) * back + fleet.ready_s[cars, None]
        else:
            costs[j - 1] = out + back if j < a else out
    costs[:, np.isinf(solo_costs(round, cars, requests))] = np.inf
    return costs.reshape(-1, len(requests))
