"""Ruling cars out, and a floor on what the others would ask, from where their routes end.

It rests on the triangle inequality, and has no branch that the processor could guess wrong.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, inlined
from jitney.maps.shortest_paths.lookup import IN, OUT, Lookup, prefetch_part
from jitney.maps.shortest_paths.one_to_many import read_both_ways
from jitney.policies.en_route.best_insertion import TIE_S, Ride
from jitney.policies.en_route.schedules import Schedules

NEVER = 1e30
"""More than any cost."""


class Shortlist(NamedTuple):
    """Cars for one request, each column in the same order."""

    turn: Ints
    fetch_s: Floats  # from the car to the origin, at speed 1
    floor: Floats
    end: Ints  # the node at which its route ends
    end_s: Floats  # [OUT or IN]: from the destination to there, and back


def make_shortlist(cars: int) -> Shortlist:
    """Room for this many."""
    (turn, end), seconds = np.empty((2, cars), np.int64), np.empty((4, cars))
    return Shortlist(turn, seconds[0], seconds[1], end, seconds[2:])


@inlined
def screen(
    lookup: Lookup, schedules: Schedules, cars: Ints, listed: Shortlist,
    count: int, ride: Ride, following: np.void,
) -> int:  # fmt: skip
    """Keep those of the listed cars that might take the ride, and count them.

    No car's floor is more than `best_place` gives it. The lookup must be aimed at the ride's ends.
    Meanwhile the times that the `following` request will need are fetched.
    """
    routes, boarding_s, kept = schedules.routes, schedules.round.boarding_s, 0
    for k in range(count):
        listed.end[k] = routes[np.uint64(cars[np.uint64(listed.turn[k])])]["end_node"]
        listed.floor[k] = -np.inf
    if not schedules.is_metric:
        return count
    read_both_ways(lookup, 1, ride.destination, listed.end[:count], listed.end_s)
    for k in range(count):
        prefetch_part(lookup, following["origin"], following["destination"], k)
        turn = listed.turn[k]
        route = routes[np.uint64(cars[np.uint64(turn)])]
        through_s = (listed.fetch_s[k] + ride.direct_s) * route["pace"]
        dropoff_s, added_s = (
            route["ready_s"] + through_s + boarding_s,
            through_s - route["driving_s"],
        )
        # The rider leaves either after everybody else,
        outward_s = listed.end_s[IN, k] * route["pace"]
        too_late = max(dropoff_s, route["end_s"] + outward_s) > ride.promised_s + TIE_S
        as_last = max(outward_s, added_s) + too_late * NEVER
        # or on the way to the route's end.
        onward_s = listed.end_s[OUT, k] * route["pace"]
        too_late = dropoff_s + boarding_s + onward_s > route["end_by_s"] + TIE_S
        driving_s = min(as_last, max(added_s + onward_s, 0.0) + too_late * NEVER)
        cost = schedules.driving * driving_s + ride.walk_cost
        cost += schedules.latency * (dropoff_s - ride.earliest_s - route["held_s"])
        listed.turn[np.uint64(kept)], listed.floor[np.uint64(kept)] = turn, cost - TIE_S
        kept += driving_s < NEVER
    return kept
