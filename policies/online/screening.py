"""Screening cars before insertion: a lower bound on each car's cost, from where its route ends.

The bound rests on the triangle inequality. The loop has no branches, to avoid mispredictions.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, inlined
from jitney.maps.shortest_paths.lookup import IN, OUT, Lookup, prefetch_part
from jitney.maps.shortest_paths.one_to_many import read_both_ways
from jitney.policies.routing.insertion import TIE_S, Ride
from jitney.policies.routing.routes import Routes, row_at

NEVER = 1e30
"""More than any cost."""


class Shortlist(NamedTuple):
    """Cars for one request, each column in the same order."""

    tie_rank: Ints
    fetch_s: Floats  # from the car to the origin, at speed 1
    min_cost: Floats
    end: Ints  # the node at which its route ends
    end_s: Floats  # [OUT or IN]: from the destination to there, and back


def make_shortlist(cars: int) -> Shortlist:
    """Allocate a shortlist for this many cars."""
    (tie_rank, end), seconds = np.empty((2, cars), np.int64), np.empty((4, cars))
    return Shortlist(tie_rank, seconds[0], seconds[1], end, seconds[2:])


@inlined
def screen(
    lookup: Lookup, routes: Routes, cars: Ints, listed: Shortlist,
    count: int, ride: Ride, following: np.void,
) -> int:  # fmt: skip
    """Keep the listed cars that might take the ride, fill their `min_cost`, and count them.

    `min_cost` never exceeds the cost from `best_insertion`. The caller must have called
    `set_sources` with the ride's ends. The times for the `following` request are prefetched
    meanwhile.
    """
    summaries, weights = routes.summaries, routes.problem.weights
    rider = routes.problem.round.riders[ride.number]
    boarding_s, promised_s, kept = routes.problem.round.boarding_s, rider["latest_dropoff_s"], 0
    earliest_s = rider["earliest_s"]
    for k in range(count):
        listed.end[k] = row_at(summaries, cars[np.uint64(listed.tie_rank[k])])["end_node"]
        listed.min_cost[k] = -np.inf
    if not routes.problem.is_metric:
        return count
    read_both_ways(lookup, 1, rider["destination"], listed.end[:count], listed.end_s)
    for k in range(count):
        prefetch_part(lookup, following["origin"], following["destination"], k)
        tie_rank = listed.tie_rank[k]
        route = row_at(summaries, cars[np.uint64(tie_rank)])
        through_s = (listed.fetch_s[k] + ride.direct_s) * route["pace"]
        dropoff_s, added_s = (
            route["ready_s"] + through_s + boarding_s,
            through_s - route["driving_s"],
        )
        # The rider leaves either after everybody else,
        outward_s = listed.end_s[IN, k] * route["pace"]
        too_late = max(dropoff_s, route["end_s"] + outward_s) > promised_s + TIE_S
        as_last = max(outward_s, added_s) + too_late * NEVER
        # or on the way to the route's end.
        onward_s = listed.end_s[OUT, k] * route["pace"]
        too_late = dropoff_s + boarding_s + onward_s > route["end_by_s"] + TIE_S
        driving_s = min(as_last, max(added_s + onward_s, 0.0) + too_late * NEVER)
        cost = weights.driving * driving_s + ride.walk_cost
        cost += weights.latency * (dropoff_s - earliest_s - route["postponed_s"])
        listed.tie_rank[np.uint64(kept)], listed.min_cost[np.uint64(kept)] = tie_rank, cost - TIE_S
        kept += driving_s < NEVER
    return kept
