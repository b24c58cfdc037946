"""The match-and-assign algorithm: the paper's Algorithm 1."""

from jitney.maps.jit.compiled import Ints
from jitney.policies.empty_cars.groups import cost_table, no_groups, to_plan
from jitney.policies.paper.queueing import allocate, describe
from jitney.policies.paper.unbalanced import match_with_surplus, pairs_first, with_singles
from jitney.policies.paper.weights import shortlist
from jitney.policies.plan import Plan, PolicyError
from jitney.policies.round import Round
from jitney.policies.solvers.assignment import assign
from jitney.policies.solvers.matching import lightest_matching


class MatchAndAssign:
    """MA: match the requests into pairs, then assign the pairs to the cars."""

    def plan(self, round: Round) -> Plan:
        if round.requests_per_car > 2:
            raise PolicyError(
                f"MA makes pairs, but requests_per_car is {round.requests_per_car}. "
                "Use 'ta', 'ca' or 'refined' for larger groups."
            )
        return to_plan(round, allocate(round, match_and_assign), describe(round))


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
