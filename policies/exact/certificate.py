"""A proven gap between any policy's plan and the optimum of its round."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Ints
from jitney.policies.empty_cars.groups import no_groups
from jitney.policies.empty_cars.tables import servable, solo_costs
from jitney.policies.exact.bound import lower_bound
from jitney.policies.exact.column_pricing import make_pricer
from jitney.policies.exact.columns import columns_of
from jitney.policies.interface.checking import Outcome
from jitney.policies.interface.plan import Plan
from jitney.policies.interface.round import Round
from jitney.policies.routing.fields import NO_CAR

_ROUNDING = 1e-9


class Certificate(NamedTuple):
    """No plan that serves as many riders with the round's empty cars costs less than the bound."""

    lower_bound: float
    gap: float  # the plan's cost over the bound, less one
    weak_bound: bool = False  # the groups were too many for the relaxation


def certificate(round: Round, plan: Plan, outcome: Outcome) -> Certificate:
    """Bound the optimum of a round, and work out the plan's gap.

    Both are NaN unless the plan gives only waiting requests to only empty cars, at most
    `requests_per_car` each, and at their nearest stops.
    """
    if plan.choices:
        return Certificate(math.nan, math.nan)
    groups = no_groups(round)
    for car, route in plan.routes.items():
        if route == round.route(car):
            continue
        riders = sorted(set(route))
        was_planned = round.cars.stop_count[car] or (round.requests.car[riders] != NO_CAR).any()
        if was_planned or len(riders) > round.requests_per_car:
            return Certificate(math.nan, math.nan)
        groups[car, : len(riders)] = riders
    if not outcome.assigned:
        return Certificate(0.0, math.nan)
    cars = round.empty_cars
    requests = np.union1d(servable(round, cars, round.waiting), groups[groups >= 0])
    if pricer := make_pricer(round, cars, requests):
        bound = lower_bound(pricer, columns_of(round, pricer, groups)).value
    else:
        bound = _solo_bound(round, cars, requests, outcome.assigned)
    cost = outcome.cost(round.objective)
    bound = cost if math.isclose(bound, cost, rel_tol=_ROUNDING) else max(bound, 0.0)
    return Certificate(bound, relative_gap(cost, bound), pricer is None)


def relative_gap(cost: float, bound: float) -> float:
    """The share by which a cost may exceed the optimum; NaN if the bound says nothing."""
    return 0.0 if cost == bound else cost / bound - 1 if bound > 0 else math.nan


def _solo_bound(round: Round, cars: Ints, requests: Ints, served: int) -> float:
    """A weak bound for groups too many to list: nobody arrives sooner than in a car alone."""
    shortest = replace(round, times=round.times.shortest_times())
    solo_cost = np.sort(solo_costs(shortest, cars, requests).min(0))[:served]
    # A route lasts as long as its longest ride, so at best the longest rides share their cars.
    return float(
        solo_cost.sum()
        if round.objective == "latency"
        else solo_cost[:: -round.requests_per_car].sum()
    )
