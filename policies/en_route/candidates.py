"""The cars worth trying for a request, in rings by how soon they could fetch the rider.

The cars at one node are looked at together, and only the nodes within a radius that is guessed
from the request before. The guess changes the work, never the cars found.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, Records, UInt32s, compiled, frozen, inlined
from jitney.maps.shortest_paths.buckets import Buckets, make_buckets, no_ticks, places_within
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies.en_route.screening import Shortlist, make_shortlist
from jitney.policies.fields import LEEWAY_S
from jitney.policies.round import Round

LAST_RING = 16 * 20
"""Sixteen rings double the time, which the leading bits of a float count. The last has no end."""
_BITS_OF_ONE_SECOND = 127 << 4
_GUESS_MARGIN, _GUESS_STEP = 3, 8  # in rings
_RING_ENDS_S = frozen(
    [*(2.0 ** (r // 16) * (1 + r % 16 / 16) for r in range(1, LAST_RING + 1)), np.inf], np.float64
)


class CarsByNode(NamedTuple):
    """The nodes at which there are cars. A car's place in `cars` is its turn, which breaks ties."""

    buckets: Buckets
    ready_s: Floats  # of the first car that can leave
    pace: Floats  # of the fastest
    first: Ints  # the cars of stand k are cars[first[k]:first[k + 1]]
    cars: Ints
    top_speed: float


class Nearby(NamedTuple):
    """The stands, and working memory for one request at a time."""

    stands: CarsByNode
    ticks: UInt32s
    found: Ints  # the stands within the radius
    drive_s: Floats  # from each of those
    ring: Ints  # of each of those
    ring_size: Ints
    guess: Ints  # one ring
    listed: Shortlist


def group_cars_by_node(round: Round) -> CarsByNode:
    """For the round's cars."""
    nodes, ready_s, pace, first, cars = _stands(round.arrays.cars, round.times.node_count)
    buckets = make_buckets(round.times.lookup, frozen(nodes, np.int64))
    return CarsByNode(buckets, ready_s, pace, first, cars, float(round.cars.speed.max(initial=0)))


def make_nearby(stands: CarsByNode) -> Nearby:
    """For one thread."""
    size, cars = len(stands.ready_s) + 1, len(stands.cars)
    return Nearby(
        stands, no_ticks(size), np.empty(size, np.int64), np.empty(size), np.empty(size, np.int64),
        np.empty(LAST_RING + 2, np.int64), np.full(1, 16 * 7), make_shortlist(cars),
    )  # fmt: skip


@compiled
def _stands(fleet: Records, node_count: int) -> tuple[Ints, Floats, Floats, Ints, Ints]:
    size, slot = len(fleet), np.zeros(node_count, np.int32)
    for car in fleet:
        slot[car["node"]] += 1
    nodes, first, count = np.empty(size + 1, np.int64), np.zeros(size + 2, np.int64), 0
    for node in range(node_count):
        nodes[count], first[count + 1] = node, first[count] + slot[node]
        slot[node], count = count, count + (slot[node] > 0)
    ready_s, pace = np.full(count, np.inf), np.full(count, np.inf)
    cars, free = np.empty(size, np.int64), first.copy()
    for number, car in enumerate(fleet):
        stand = slot[car["node"]]
        ready_s[stand] = min(ready_s[stand], car["ready_s"])
        pace[stand] = min(pace[stand], 1 / car["speed"])
        cars[free[stand]] = number
        free[stand] += 1
    return nodes[:count], ready_s, pace, first[: count + 1], cars


@inlined
def draw_rings(
    lookup: Lookup, nearby: Nearby, origin: int, latest_s: float, wanted: int
) -> tuple[int, int]:
    """Find the ring with `wanted` cars within it; also count the stands found on the way."""
    stands, closes_s = nearby.stands, latest_s + LEEWAY_S
    outer = LAST_RING if wanted >= len(stands.cars) else min(nearby.guess[0], LAST_RING)
    while True:
        is_all = _RING_ENDS_S[outer] > closes_s or outer == LAST_RING
        outer = min(outer, _ring_of(closes_s))
        within_s = min(_RING_ENDS_S[outer], closes_s) * stands.top_speed * (1 + 1e-6)
        count = places_within(
            lookup, stands.buckets, origin, within_s, nearby.ticks, nearby.found,
            nearby.drive_s,
        )  # fmt: skip
        for ring in range(outer + 2):
            nearby.ring_size[ring] = 0
        for k in range(count):
            stand = np.uint64(nearby.found[k])
            soonest_s = stands.ready_s[stand] + nearby.drive_s[k] * stands.pace[stand]
            ring = min(_ring_of(soonest_s), outer + 1) if soonest_s <= closes_s else outer + 1
            nearby.ring[k] = ring
            nearby.ring_size[np.uint64(ring)] += _size(stands.first, stand)
        missing = wanted
        for ring in range(outer + 1):
            missing -= nearby.ring_size[ring]
            if missing <= 0:
                nearby.guess[0] = ring + _GUESS_MARGIN
                return count, ring
        if is_all or outer == _ring_of(closes_s):
            nearby.guess[0] = outer if wanted < len(stands.cars) else nearby.guess[0]
            return count, outer
        outer = min(outer + _GUESS_STEP, LAST_RING)


@inlined
def list_rings(nearby: Nearby, found: int, inner: int, outer: int) -> int:
    """Put the cars of these two rings and those between in `listed`, nearest first; count them."""
    place, count = nearby.ring_size, 0
    for ring in range(inner, outer + 1):
        place[ring], count = count, count + place[ring]
    for k in range(found):
        if inner <= nearby.ring[k] <= outer:
            own, stand = np.uint64(nearby.ring[k]), np.uint64(nearby.found[k])
            at, first = place[own], nearby.stands.first[stand]
            place[own] += _size(nearby.stands.first, stand)
            nearby.listed.turn[np.uint64(at)], nearby.listed.fetch_s[np.uint64(at)] = (
                first,
                nearby.drive_s[k],
            )
            for step in range(1, place[own] - at):
                nearby.listed.turn[np.uint64(at + step)] = first + step
                nearby.listed.fetch_s[np.uint64(at + step)] = nearby.drive_s[k]
    return count


@inlined
def _ring_of(time_s: float) -> int:
    bits = int(np.float32(max(time_s, 1.0)).view(np.int32))
    return min((bits >> 19) - _BITS_OF_ONE_SECOND, LAST_RING)


@inlined
def _size(first: Ints, stand: np.uint64) -> int:
    return int(first[stand + np.uint64(1)] - first[stand])
