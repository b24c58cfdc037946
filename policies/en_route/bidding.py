"""The cars that would take each request most cheaply."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints, hot, inlined
from jitney.maps.jit.threads import in_parts
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.maps.shortest_paths.one_to_many import set_sources
from jitney.policies.en_route.best_insertion import (
    TIE_S,
    Ride,
    best_place,
    has_room,
    options_of,
    record_of,
    ride_of,
)
from jitney.policies.en_route.candidates import (
    CarsByNode,
    Nearby,
    draw_rings,
    list_rings,
    make_nearby,
)
from jitney.policies.en_route.schedules import Schedules, for_another_thread
from jitney.policies.en_route.screening import NEVER, screen
from jitney.policies.round import Round

_CAR_US = 0.03


class Bids(NamedTuple):
    """Those for the k-th request are `cars[first[k]:last[k]]`, at those `costs`."""

    requests: Ints
    first: Ints
    last: Ints
    cars: Ints
    costs: Floats
    hopeless: Bools  # no car will be able to bid later either, unless its route is undone


def no_bids(requests: Ints, most: int) -> Bids:
    """Room for `most` bids for each request."""
    first, size = np.arange(len(requests)) * most, len(requests) * most
    hopeless = np.zeros(len(requests), np.bool_)
    return Bids(requests, first, first.copy(), np.empty(size, np.int64), np.empty(size), hopeless)


def collect_bids(
    round: Round,
    schedules: Schedules,
    stands: CarsByNode,
    requests: Ints,
    candidates: int,
    most: int,
) -> Bids:
    """The `most` best of the nearest cars' bids, or of the others' if those make none."""
    bids = no_bids(requests, most)
    # Neighbours ask the same cars, which are then at hand.
    rows = np.argsort(round.requests.origin[requests], kind="stable")

    def collect(start: int, end: int) -> None:
        lookup, nearby, own = round.times.one_to_many, make_nearby(stands), rows[start:end]
        ask_cars(lookup, for_another_thread(schedules), nearby, candidates, most, bids, own)

    tries = min(candidates, len(round.cars)) * max(1, len(schedules.options) / len(round.requests))
    in_parts(len(rows), tries * _CAR_US, collect)
    return bids


@hot
def ask_cars(
    lookup: Lookup, schedules: Schedules, nearby: Nearby, candidates: int, most: int, bids: Bids,
    rows: Ints,
) -> None:  # fmt: skip
    """Fill these rows of bids. A car bids with the pair of stops that suits it best."""
    cars, listed = nearby.stands.cars, nearby.listed
    for step, row in enumerate(rows):
        following = schedules.round.riders[bids.requests[rows[min(step + 1, len(rows) - 1)]]]
        request, limit, may_change = bids.requests[row], NEVER, False
        first, end = options_of(schedules, request)
        for option in range(first, end):
            rider, inner = record_of(schedules, request, option), 0
            set_sources(lookup, rider["origin"], rider["destination"])
            ride = ride_of(lookup, schedules, request, option)
            for wanted in (candidates, len(cars)):
                found, outer = draw_rings(
                    lookup, nearby, ride.origin, rider["latest_pickup_s"], wanted
                )
                count = list_rings(nearby, found, inner, outer)
                for turn in listed.turn[: count if ride.limit_s < np.inf else 0]:
                    may_change = may_change or _could_when_empty(
                        lookup, schedules, cars[turn], ride
                    )
                for k in range(screen(lookup, schedules, cars, listed, count, ride, following)):
                    if listed.floor[k] < limit:
                        car = cars[np.uint64(listed.turn[k])]
                        cost = best_place(lookup, schedules, car, ride, limit + TIE_S).cost
                        if cost < np.inf and has_room(schedules, car):
                            limit = _enter(bids, row, most, listed.turn[k], cost, option > first)
                        may_change |= cost < np.inf
                if bids.last[row] > bids.first[row] or (count < wanted and not inner):
                    break
                inner = outer + 1
        for edge in range(bids.first[row], bids.last[row]):
            bids.cars[edge] = cars[bids.cars[edge]]
        bids.hopeless[row] = not may_change


@inlined
def _could_when_empty(lookup: Lookup, schedules: Schedules, car: int, ride: Ride) -> bool:
    """The policy's own limit on delay will not hold for the car once it has finished its route."""
    route = schedules.routes[car]
    fetch_s = time_to(lookup, route["end_node"], ride.origin) * route["pace"]
    return bool(route["end_s"] + fetch_s <= ride.closes_s)


@inlined
def _enter(bids: Bids, row: int, most: int, turn: int, cost: float, is_again: bool) -> float:
    """Add a bid in order of cost and turn, if it is among the best; give the cost now to beat."""
    first, turns, costs = bids.first[row], bids.cars, bids.costs
    at = last = bids.last[row]
    for edge in range(first, last if is_again else first):
        if turns[edge] == turn:  # the car's better bid takes the place of its other
            at, last, cost = edge, last - 1, min(cost, costs[edge])
            break
    while at > first and (costs[at - 1], turns[at - 1]) > (cost, turn):
        if at < first + most:
            turns[at], costs[at] = turns[at - 1], costs[at - 1]
        at -= 1
    if at < first + most:
        turns[at], costs[at] = turn, cost
    bids.last[row] = min(last + 1, first + most)
    return float(costs[first + most - 1] if bids.last[row] == first + most else NEVER)
