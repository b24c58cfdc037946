"""The cars worth trying for a request, in rings by how soon they could fetch the rider.

The cars at one node are looked at together, so no fleet takes longer than the map has nodes.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.compiled import Floats, Ints, compiled, frozen, inlined
from jitney.maps.lookup import Lookup, hub_scratch, prefetch_part, times_to
from jitney.policies.round import LEEWAY_S, Round, RoundArrays

LAST_RING = 16 * 20
"""Sixteen rings double the time, which the leading bits of a float count. The last has no end."""
_SPARE = 8  # how far `_append_range` may write past its last item
_BITS_OF_ONE_SECOND = 127 << 4


class Stands(NamedTuple):
    """The nodes at which there are cars."""

    node: Ints
    ready_s: Floats  # of the first car that can leave
    pace: Floats  # of the fastest
    first: Ints  # the cars of stand k are cars[first[k]:first[k + 1]]
    cars: Ints


class Nearby(NamedTuple):
    """The stands, and working memory for one request at a time."""

    stands: Stands
    by_hub: Ints
    arrival_s: Floats
    in_time: Ints  # the stands from which a car could come in time
    ring: Ints  # of each of those
    ring_size: Ints
    chosen: Ints
    cars: Ints


def make_nearby(round: Round) -> Nearby:
    """For the round's cars."""
    stands = _stands(round.arrays, round.times.node_count)
    size = len(stands.node) + 1
    return Nearby(
        stands._replace(node=frozen(stands.node, np.int64)), hub_scratch(round.times.lookup),
        np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64),
        np.empty(LAST_RING + 1, np.int64), np.empty(size, np.int64),
        np.empty(len(round.cars) + _SPARE, np.int64),
    )  # fmt: skip


@compiled
def _stands(round: RoundArrays, node_count: int) -> Stands:
    size, slot = len(round.node), np.zeros(node_count, np.int64)
    for node in round.node:
        slot[node] += 1
    nodes, first, count = np.empty(size + 1, np.int64), np.zeros(size + 2, np.int64), 0
    for node in range(node_count):
        nodes[count], first[count + 1] = node, first[count] + slot[node]
        slot[node], count = count, count + (slot[node] > 0)
    ready_s, pace = np.full(count, np.inf), np.full(count, np.inf)
    cars, free = np.empty(size, np.int64), first.copy()
    for car, node in enumerate(round.node):
        stand = slot[node]
        ready_s[stand] = min(ready_s[stand], round.ready_s[car])
        pace[stand] = min(pace[stand], 1 / round.speed[car])
        cars[free[stand]] = car
        free[stand] += 1
    return Stands(nodes[:count], ready_s, pace, first[: count + 1], cars)


@inlined
def draw_rings(
    lookup: Lookup, round: RoundArrays, nearby: Nearby, request: int, wanted: int
) -> tuple[int, int]:
    """Count the stands in reach of the pick-up, and find the ring with `wanted` cars within it."""
    stands, arrival_s, count = nearby.stands, nearby.arrival_s, 0
    closes_s = round.latest_pickup_s[request] + LEEWAY_S
    times_to(lookup, stands.node, round.origin[request], nearby.by_hub, arrival_s)
    for stand in range(len(stands.node)):
        soonest_s = stands.ready_s[stand] + arrival_s[stand] * stands.pace[stand]
        # Always written and only then counted, since a branch here could not be predicted.
        nearby.in_time[np.uint64(count)], arrival_s[np.uint64(count)] = stand, soonest_s
        count += soonest_s <= closes_s
    for k in range(count):
        bits = int(np.float32(max(arrival_s[k], 1.0)).view(np.int32))
        nearby.ring[k] = min((bits >> 19) - _BITS_OF_ONE_SECOND, LAST_RING)
    for ring in range(LAST_RING + 1):
        nearby.ring_size[ring] = 0
    for k in range(count):
        first, last = _span(stands.first, nearby.in_time[k])
        nearby.ring_size[np.uint64(nearby.ring[k])] += last - first
    for ring in range(LAST_RING):
        wanted -= nearby.ring_size[ring]
        if wanted <= 0:
            return count, ring
    return count, LAST_RING


@inlined
def list_rings(nearby: Nearby, in_reach: int, inner: int, outer: int) -> int:
    """Put the cars of these two rings and those between at the front of `cars`; count them."""
    chosen = count = 0
    for k in range(in_reach):
        nearby.chosen[np.uint64(chosen)] = nearby.in_time[k]
        chosen += (inner <= nearby.ring[k]) & (nearby.ring[k] <= outer)
    for stand in nearby.chosen[:chosen]:
        first, last = _span(nearby.stands.first, stand)
        count = _append_range(nearby.cars, count, first, last)
    for k in range(count):
        nearby.cars[k] = nearby.stands.cars[np.uint64(nearby.cars[k])]
    return count


@inlined
def list_nearest(
    lookup: Lookup, round: RoundArrays, nearby: Nearby, request: int, wanted: int
) -> int:
    """The same for the `wanted` nearest of the cars in reach, and any about as near."""
    in_reach, ring = draw_rings(lookup, round, nearby, request, wanted)
    return list_rings(nearby, in_reach, 0, ring)


@inlined
def prefetch_next(lookup: Lookup, round: RoundArrays, requests: Ints, row: int, part: int) -> None:
    """While the request in this row is tried car by car, fetch the times that the next needs."""
    following = requests[min(row + 1, len(requests) - 1)]
    prefetch_part(lookup, round.origin[following], part)
    prefetch_part(lookup, round.destination[following], part)


@inlined
def _span(first: Ints, k: int) -> tuple[int, int]:
    """Where the k-th part of a list begins and ends."""
    return first[np.uint64(k)], first[np.uint64(k + 1)]


@inlined
def _append_range(items: Ints, count: int, first: int, last: int) -> int:
    """Add `range(first, last)` to `count` items, without a branch unless it is long."""
    for k in range(_SPARE):
        items[np.uint64(count + k)] = first + k
    for k in range(_SPARE, last - first):
        items[np.uint64(count + k)] = first + k
    return count + last - first
