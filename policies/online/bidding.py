"""Bids: for each request, the cars with the cheapest insertions, and what those cost."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints, hot, inlined
from jitney.maps.jit.threads import run_in_parts
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.maps.shortest_paths.one_to_many import set_sources
from jitney.policies.interface.round import Round
from jitney.policies.online.candidates import (
    CarsByNode,
    Nearby,
    find_rings,
    list_rings,
    make_nearby,
)
from jitney.policies.online.screening import NEVER, screen
from jitney.policies.routing.fields import LEEWAY_S
from jitney.policies.routing.insertion import TIE_S, best_insertion, has_quota, make_ride, rides_of
from jitney.policies.routing.loading import for_another_thread
from jitney.policies.routing.routes import Routes

_CAR_US = 0.03


class Bids(NamedTuple):
    """The bids for the k-th request are `cars[first[k]:last[k]]`, and likewise `costs`."""

    requests: Ints
    first: Ints
    last: Ints
    cars: Ints
    costs: Floats
    hopeless: Bools  # no car can take it, now or after more insertions


def no_bids(requests: Ints, max_bids: int) -> Bids:
    """Allocate empty bids, with space for `max_bids` for each request."""
    first, size = np.arange(len(requests)) * max_bids, len(requests) * max_bids
    hopeless = np.zeros(len(requests), np.bool_)
    return Bids(requests, first, first.copy(), np.empty(size, np.int64), np.empty(size), hopeless)


def collect_bids(
    round: Round,
    routes: Routes,
    by_node: CarsByNode,
    requests: Ints,
    candidates: int,
    max_bids: int,
) -> Bids:
    """Collect each request's cheapest bids from its nearest `candidates` cars.

    The other cars are tried only if none of those can take the request.
    """
    bids = no_bids(requests, max_bids)
    # Requests with nearby origins try the same cars, which then stay in the processor's cache.
    rows = np.argsort(round.requests.origin[requests], kind="stable")

    def collect(start: int, end: int) -> None:
        lookup, nearby, own = round.times.one_to_many, make_nearby(by_node), rows[start:end]
        ask_cars(lookup, for_another_thread(routes), nearby, candidates, max_bids, bids, own)

    rides_per_request = len(routes.problem.round.riders) / len(round.requests)
    tries = min(candidates, len(round.cars)) * rides_per_request
    run_in_parts(len(rows), tries * _CAR_US, collect)
    return bids


@hot
def ask_cars(
    lookup: Lookup, routes: Routes, nearby: Nearby, candidates: int, max_bids: int,
    bids: Bids, rows: Ints,
) -> None:  # fmt: skip
    """Fill these rows of bids. A car bids with the pair of stops that suits it best."""
    cars, listed = nearby.by_node.cars, nearby.listed
    for step, row in enumerate(rows):
        following = routes.problem.round.riders[bids.requests[rows[min(step + 1, len(rows) - 1)]]]
        request, limit, may_fit_later = bids.requests[row], NEVER, False
        first, end = rides_of(routes, request)
        for choice in range(first, end):
            rider, inner = routes.problem.round.riders[choice], 0
            set_sources(lookup, rider["origin"], rider["destination"])
            ride = make_ride(lookup, routes, choice, 0)
            for wanted in (candidates, len(cars)):
                found, outer = find_rings(
                    lookup, nearby, rider["origin"], rider["latest_pickup_s"], wanted
                )
                count = list_rings(nearby, found, inner, outer)
                for tie_rank in listed.tie_rank[: count if ride.limit_s < np.inf else 0]:
                    may_fit_later = may_fit_later or _feasible_when_empty(
                        lookup, routes, cars[tie_rank], rider
                    )
                for k in range(screen(lookup, routes, cars, listed, count, ride, following)):
                    if listed.min_cost[k] < limit:
                        car = cars[np.uint64(listed.tie_rank[k])]
                        cost = best_insertion(lookup, routes, car, ride, limit + TIE_S)[0].cost
                        if cost < np.inf and has_quota(routes, car):
                            limit = _add_bid(
                                bids, row, max_bids, listed.tie_rank[k], cost, choice > first
                            )
                        may_fit_later |= cost < np.inf
                if bids.last[row] > bids.first[row] or (count < wanted and not inner):
                    break
                inner = outer + 1
        for edge in range(bids.first[row], bids.last[row]):
            bids.cars[edge] = cars[bids.cars[edge]]
        bids.hopeless[row] = not may_fit_later


@inlined
def _feasible_when_empty(lookup: Lookup, routes: Routes, car: int, rider: np.void) -> bool:
    """Whether the car could make the pick-up after its route, when no delay limit binds it."""
    route = routes.summaries[car]
    fetch_s = time_to(lookup, route["end_node"], rider["origin"]) * route["pace"]
    return bool(route["end_s"] + fetch_s <= rider["latest_pickup_s"] + LEEWAY_S)


@inlined
def _add_bid(
    bids: Bids, row: int, max_bids: int, tie_rank: int, cost: float, may_repeat: bool
) -> float:
    """Add a bid if it is among the best, by cost and then tie rank; return the cost to beat."""
    first, tie_ranks, costs = bids.first[row], bids.cars, bids.costs
    at = last = bids.last[row]
    for edge in range(first, last if may_repeat else first):
        if tie_ranks[edge] == tie_rank:  # the car's better bid takes the place of its other
            at, last, cost = edge, last - 1, min(cost, costs[edge])
            break
    while at > first and (costs[at - 1], tie_ranks[at - 1]) > (cost, tie_rank):
        if at < first + max_bids:
            tie_ranks[at], costs[at] = tie_ranks[at - 1], costs[at - 1]
        at -= 1
    if at < first + max_bids:
        tie_ranks[at], costs[at] = tie_rank, cost
    bids.last[row] = min(last + 1, first + max_bids)
    return float(costs[first + max_bids - 1] if bids.last[row] == first + max_bids else NEVER)
