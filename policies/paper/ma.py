"""The match-and-assign algorithm: the paper's Algorithm 1."""

from jitney.maps.jit.compiled import Ints
from jitney.policies.empty_cars.groups import cost_table, no_groups, to_plan
from jitney.policies.interface.plan import Plan, PolicyError
from jitney.policies.interface.round import Round
from jitney.policies.paper.queueing import allocate, case_notes
from jitney.policies.paper.unbalanced import match_with_surplus, pairs_first, with_singles
from jitney.policies.paper.weights import shortlist
from jitney.policies.solvers.assignment import assign
from jitney.policies.solvers.matching import lightest_matching


class MatchAndAssign:
    """MA: match the requests into pairs, then assign the pairs to the cars.

    This is the policy `ma`, Algorithm 1 of Luo and Spieksma (arXiv:2007.03057). It dispatches empty
    cars only. The pairs are a minimum-weight matching, and they get their cars by optimal
    assignment.

    Examples
    --------
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Cars, MatchAndAssign, Requests, Round
    >>> round = Round(
    ...     times=TravelTimes.from_matrix([[0, 60, 90], [60, 0, 30], [90, 30, 0]]),
    ...     requests=Requests.of(origin=[0, 1], destination=[2, 2]),
    ...     cars=Cars.of(node=[0], seats=4),
    ... )
    >>> MatchAndAssign().plan(round).routes
    {0: [0, 1, 0, 1]}
    """

    def plan(self, round: Round) -> Plan:
        """Pair the waiting requests, and give each pair to an empty car.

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
            If `requests_per_car` is above 2, or the round's table of costs would exhaust memory.
        """
        if round.requests_per_car > 2:
            raise PolicyError(
                f"MA makes pairs, but requests_per_car is {round.requests_per_car}. "
                "Use 'ta', 'ca' or 'refined' for larger groups."
            )
        return to_plan(round, allocate(round, match_and_assign), case_notes(round))


def match_and_assign(round: Round, cars: Ints, requests: Ints) -> Ints:
    """Lines 8 to 13. By Lemma 1, v2 is a pair's cost to a car less v1, which no car changes."""
    groups = requests[:, None]
    if round.requests_per_car == 2:
        groups = with_singles(match(round, cars, requests), cars, requests)
    rows, chosen = assign(pairs_first(cost_table(round, cars, groups), groups))
    if not len(rows) and round.requests_per_car == 2:  # duties leave no time for any pair
        groups = with_singles(groups[:0], cars, requests)
        rows, chosen = assign(cost_table(round, cars, groups))
    allocation = no_groups(round)
    allocation[cars[rows]] = groups[chosen]
    return allocation


def match(round: Round, cars: Ints, requests: Ints) -> Ints:
    """Lines 3 to 7: the pairs M1, one for each car."""
    if len(requests) < 2 * len(cars):
        return match_with_surplus(round, cars, requests)
    requests, v1 = shortlist(round, cars, requests)
    return requests[lightest_matching(v1, len(cars))]
