"""In a large fleet, the few cars that are worth offering a request to."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints, hot
from jitney.maps.shortest_paths.lookup import Lookup, time_from, time_to
from jitney.maps.shortest_paths.one_to_many import set_sources
from jitney.policies.fields import NO_CAR, NO_NODE
from jitney.policies.planning.day import Day
from jitney.policies.planning.routes import Routes, last_row_before, row_at
from jitney.policies.random_numbers import Draws, uniform

FEW_CARS = 48
"""Up to this many, all are asked."""
_RENEWAL_CHANCE = 0.08


class Shortlists(NamedTuple):
    """Routes change slowly, so a list is made anew only now and then."""

    cars: Ints  # [request, rank]
    is_made: Bools
    scores: Floats  # working memory, like the next
    offered: Ints


def make_shortlists(requests: int, cars: int, most_added: int) -> Shortlists:
    """None is made yet."""
    length = int(np.clip(cars // 16, 16, FEW_CARS)) * (cars > FEW_CARS)
    return Shortlists(
        np.zeros((requests, length), np.int64), np.zeros(requests, np.bool_), np.zeros(length),
        np.zeros(length + most_added, np.int64),
    )  # fmt: skip


@hot
def shortlist(
    lookup: Lookup, day: Day, routes: Routes, lists: Shortlists, cars: Ints, request: int,
    added: Ints, draws: Draws,
) -> int:  # fmt: skip
    """Fill `offered` with those `added` and the most promising of these cars; count them."""
    chosen, scores, pickup = (
        lists.cars[request],
        lists.scores,
        day.stops[2 * day.first_ride[request]],
    )
    if not lists.is_made[request] or uniform(draws) < _RENEWAL_CHANCE:
        lists.is_made[request], origin = True, pickup["node"]
        set_sources(lookup, origin, origin)
        for rank in range(len(chosen)):
            chosen[rank], scores[rank] = NO_CAR, np.inf
        for car in cars:
            score = _awkwardness_s(lookup, routes, car, pickup) * (1 + uniform(draws))
            rank = len(chosen) - 1
            if score < scores[rank]:
                while rank and scores[rank - 1] > score:
                    chosen[rank], scores[rank] = chosen[rank - 1], scores[rank - 1]
                    rank -= 1
                chosen[rank], scores[rank] = car, score
    count = len(added)
    for k in range(count):
        lists.offered[k] = added[k]
    for car in chosen:
        is_new = car != NO_CAR
        for other in added:
            is_new &= car != other
        lists.offered[count] = car
        count += is_new
    return count


@hot
def _awkwardness_s(lookup: Lookup, routes: Routes, car: int, pickup: np.void) -> float:
    """The least detour to a pick-up, plus by how much it or the next stop would be late."""
    rows, head, least_s = routes.rows[car], routes.heads[car], np.inf
    if pickup["seats"] > head["seats"] or pickup["wheelchairs"] > head["wheelchair_places"]:
        return np.inf
    for at in range(last_row_before(rows, head, pickup["earliest_s"]), head["end"]):
        before, after = row_at(rows, at), row_at(rows, at + 1)
        if before["start_s"] > pickup["due_s"]:
            break
        routes.tally[0]["work"] += 2
        fetch_s, leg_s = time_to(lookup, before["node"], pickup["node"]) * head["pace"], 0.0
        if after["node"] != NO_NODE:
            leg_s = time_from(lookup, pickup["node"], after["node"]) * head["pace"]
        start_s = max(before["depart_s"] + fetch_s, pickup["earliest_s"])
        late_s = max(start_s - pickup["due_s"], start_s + leg_s - after["latest_s"], 0.0)
        least_s = min(least_s, fetch_s + leg_s - after["drive_s"] + late_s)
    return float(least_s)
