"""Neighbour lists: the few cars that the search tries for each request."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, Records, hot, inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_from, time_to
from jitney.maps.shortest_paths.one_to_many import set_sources
from jitney.policies.routing.fields import NO_NODE
from jitney.policies.routing.random_numbers import Prng, uniform
from jitney.policies.routing.routes import Routes, last_row_before, row_at, span_of

CANDIDATE = np.dtype([("version", np.int64), ("car", np.int32), ("least_cost", np.float32)])
"""A car, and a lower bound on the cost of inserting the request into that version of its route."""
UNLISTED = -1


class Neighbours(NamedTuple):
    """Each request's candidate cars."""

    candidates: Records  # [request, rank] of CANDIDATE
    lengths: Ints  # for each request; UNLISTED until its cars are needed
    cars: Ints  # working memory, like the next
    values: Floats


class Window(NamedTuple):
    """Where and when one end of a ride can be."""

    node: int
    from_s: float
    until_s: float


def make_neighbours(requests: int, width: int, cars: int) -> Neighbours:
    """Allocate lists of this width."""
    candidates, count = np.empty((requests, width), CANDIDATE), np.full(requests, UNLISTED)
    return Neighbours(candidates, count, np.empty(cars, np.int64), np.empty(cars))


@inlined
def pickup_window(rider: np.void, longest_s: float) -> Window:
    """The start of a rider's pick-up window."""
    until_s = min(rider["latest_pickup_s"], rider["earliest_s"] + longest_s)
    return Window(rider["origin"], rider["earliest_s"], max(until_s, rider["earliest_s"]))


@inlined
def dropoff_window(lookup: Lookup, rider: np.void, longest_s: float) -> Window:
    """The start of the time in which a rider can be dropped off."""
    ride_s = rider["dwell_s"] + time_from(lookup, rider["origin"], rider["destination"])
    from_s = max(rider["earliest_dropoff_s"], rider["earliest_s"] + ride_s)
    until_s = min(rider["latest_dropoff_s"], from_s + longest_s)
    return Window(rider["destination"], from_s, max(until_s, from_s))


@inlined
def set_candidates(neighbours: Neighbours, request: int, cars: Ints) -> None:
    """Make these cars a request's list."""
    listed, neighbours.lengths[request] = neighbours.candidates[request], len(cars)
    for rank, car in enumerate(cars):
        listed[rank]["car"], listed[rank]["version"] = car, -1


@hot
def rank_cars(
    lookup: Lookup, routes: Routes, neighbours: Neighbours, cars: Ints, pickup: Window, prng: Prng
) -> tuple[int, int]:
    """Put the cars that pass nearest to a pick-up, with noise, first in `neighbours.cars`.

    Return how many there are, and the work that it took.
    """
    chosen, scores, width = neighbours.cars, neighbours.values, neighbours.candidates.shape[1]
    count = work = 0
    set_sources(lookup, pickup.node, pickup.node)
    for car in cars:
        score, rows = _detour_s(lookup, routes, car, pickup)
        score, work = score * (1 + uniform(prng)), work + 2 * rows
        if score < (scores[width - 1] if count == width else np.inf):
            rank, count = min(count, width - 1), min(count + 1, width)
            while rank and scores[rank - 1] > score:
                chosen[rank], scores[rank] = chosen[rank - 1], scores[rank - 1]
                rank -= 1
            chosen[rank], scores[rank] = car, score
    return count, work


@inlined
def _detour_s(lookup: Lookup, routes: Routes, car: int, pickup: Window) -> tuple[float, int]:
    """The least detour to a pick-up plus the lateness that it causes, and the rows examined."""
    rows, pace, least_s = routes.rows[span_of(routes, car)], routes.summaries[car]["pace"], np.inf
    at = first = last_row_before(routes, car, pickup.from_s)
    while at < len(rows) - 1 and row_at(rows, at)["start_s"] <= pickup.until_s:
        before, after, at = row_at(rows, at), row_at(rows, at + 1), at + 1
        fetch_s, leg_s = time_to(lookup, before["node"], pickup.node) * pace, 0.0
        if after["node"] != NO_NODE:
            leg_s = time_from(lookup, pickup.node, after["node"]) * pace
        start_s = max(before["depart_s"] + fetch_s, pickup.from_s)
        late_s = max(start_s - pickup.until_s, start_s + leg_s - after["latest_s"], 0.0)
        least_s = min(least_s, fetch_s + leg_s - after["drive_s"] + late_s)
    return float(least_s), at - first
