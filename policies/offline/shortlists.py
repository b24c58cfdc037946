"""Candidate lists: in a large fleet, the few cars that are tried for each request."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints, hot
from jitney.maps.shortest_paths.lookup import Lookup, time_from, time_to
from jitney.maps.shortest_paths.one_to_many import set_sources
from jitney.policies.offline.day import Day
from jitney.policies.offline.routes import Routes, last_row_before, row_at
from jitney.policies.routing.fields import NO_CAR, NO_NODE
from jitney.policies.routing.random_numbers import Prng, uniform

FEW_CARS = 48
"""In a fleet of up to this many cars, all are tried."""
_RENEWAL_CHANCE = 0.08


class Shortlists(NamedTuple):
    """Each request's candidate cars. Routes change slowly, so a list is rebuilt only at times."""

    cars: Ints  # [request, rank]
    is_made: Bools
    scores: Floats  # working memory, like the next
    candidates: Ints


def make_shortlists(requests: int, cars: int, max_added: int) -> Shortlists:
    """Allocate the lists. Each is filled when it is first needed."""
    length = int(np.clip(cars // 16, 16, FEW_CARS)) * (cars > FEW_CARS)
    return Shortlists(
        np.zeros((requests, length), np.int64), np.zeros(requests, np.bool_), np.zeros(length),
        np.zeros(length + max_added, np.int64),
    )  # fmt: skip


@hot
def shortlist(
    lookup: Lookup, day: Day, routes: Routes, lists: Shortlists, cars: Ints, request: int,
    added: Ints, prng: Prng,
) -> int:  # fmt: skip
    """Fill `candidates` with those `added` and the most promising of these cars; count them."""
    chosen, scores, pickup = (
        lists.cars[request],
        lists.scores,
        day.stops[2 * day.first_ride[request]],
    )
    if not lists.is_made[request] or uniform(prng) < _RENEWAL_CHANCE:
        lists.is_made[request], origin = True, pickup["node"]
        set_sources(lookup, origin, origin)
        for rank in range(len(chosen)):
            chosen[rank], scores[rank] = NO_CAR, np.inf
        for car in cars:
            score = _pickup_score_s(lookup, routes, car, pickup) * (1 + uniform(prng))
            rank = len(chosen) - 1
            if score < scores[rank]:
                while rank and scores[rank - 1] > score:
                    chosen[rank], scores[rank] = chosen[rank - 1], scores[rank - 1]
                    rank -= 1
                chosen[rank], scores[rank] = car, score
    count = len(added)
    for k in range(count):
        lists.candidates[k] = added[k]
    for car in chosen:
        is_new = car != NO_CAR
        for other in added:
            is_new &= car != other
        lists.candidates[count] = car
        count += is_new
    return count


@hot
def _pickup_score_s(lookup: Lookup, routes: Routes, car: int, pickup: np.void) -> float:
    """The least detour to a pick-up, plus by how much it or the next stop would be late."""
    rows, summary, least_s = routes.rows[car], routes.summaries[car], np.inf
    if pickup["seats"] > summary["seats"] or pickup["wheelchairs"] > summary["wheelchair_places"]:
        return np.inf
    for at in range(last_row_before(rows, summary, pickup["earliest_s"]), summary["end"]):
        before, after = row_at(rows, at), row_at(rows, at + 1)
        if before["start_s"] > pickup["due_s"]:
            break
        routes.counters[0]["work"] += 2
        fetch_s, leg_s = time_to(lookup, before["node"], pickup["node"]) * summary["pace"], 0.0
        if after["node"] != NO_NODE:
            leg_s = time_from(lookup, pickup["node"], after["node"]) * summary["pace"]
        start_s = max(before["depart_s"] + fetch_s, pickup["earliest_s"])
        late_s = max(start_s - pickup["due_s"], start_s + leg_s - after["latest_s"], 0.0)
        least_s = min(least_s, fetch_s + leg_s - after["drive_s"] + late_s)
    return float(least_s)
