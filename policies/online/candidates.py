"""Candidate cars for a request, sorted into rings by how soon they could reach the rider.

Cars at the same node form a group, and are looked up together. Only groups within a radius are
searched. That radius is guessed from the previous request, and grows if it holds too few cars, so
the guess affects only the speed.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, Records, UInt32s, compiled, frozen, inlined
from jitney.maps.shortest_paths.buckets import Buckets, bucket_buffer, make_buckets, places_within
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies.interface.round import Round
from jitney.policies.online.screening import Shortlist, make_shortlist
from jitney.policies.routing.fields import LEEWAY_S

LAST_RING = 16 * 20
"""The time doubles every 16 rings, so a float's leading bits give its ring. The last is endless."""
_BITS_OF_ONE_SECOND = 127 << 4
_GUESS_MARGIN, _GUESS_STEP = 3, 8  # in rings
_RING_ENDS_S = frozen(
    [*(2.0 ** (r // 16) * (1 + r % 16 / 16) for r in range(1, LAST_RING + 1)), np.inf], np.float64
)


class CarsByNode(NamedTuple):
    """The cars grouped by node. A car's position in `cars` is its tie rank: the lowest wins."""

    buckets: Buckets
    ready_s: Floats  # for each group, when its first car can leave
    pace: Floats  # for each group, 1 / speed of its fastest car
    first: Ints  # the cars of group k are cars[first[k]:first[k + 1]]
    cars: Ints
    top_speed: float


class Nearby(NamedTuple):
    """The groups of cars, and scratch space for one request at a time."""

    by_node: CarsByNode
    ticks: UInt32s
    found: Ints  # the groups within the radius
    drive_s: Floats  # from each of those
    ring: Ints  # of each of those
    ring_size: Ints
    guess: Ints  # one number: the ring at which the next search starts
    listed: Shortlist


def group_cars_by_node(round: Round) -> CarsByNode:
    """Group the round's cars by the node at which their new routes would start."""
    nodes, ready_s, pace, first, cars = _group_by_node(round.arrays.cars, round.times.node_count)
    buckets = make_buckets(round.times.lookup, frozen(nodes, np.int64))
    return CarsByNode(buckets, ready_s, pace, first, cars, float(round.cars.speed.max(initial=0)))


def make_nearby(by_node: CarsByNode) -> Nearby:
    """Allocate the scratch space. Each thread needs its own."""
    size, cars = len(by_node.ready_s) + 1, len(by_node.cars)
    return Nearby(
        by_node, bucket_buffer(size), np.empty(size, np.int64), np.empty(size),
        np.empty(size, np.int64), np.empty(LAST_RING + 2, np.int64), np.full(1, 16 * 7),
        make_shortlist(cars),
    )  # fmt: skip


@compiled
def _group_by_node(fleet: Records, node_count: int) -> tuple[Ints, Floats, Floats, Ints, Ints]:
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
        group = slot[car["node"]]
        ready_s[group] = min(ready_s[group], car["ready_s"])
        pace[group] = min(pace[group], 1 / car["speed"])
        cars[free[group]] = number
        free[group] += 1
    return nodes[:count], ready_s, pace, first[: count + 1], cars


@inlined
def find_rings(
    lookup: Lookup, nearby: Nearby, origin: int, latest_s: float, wanted: int
) -> tuple[int, int]:
    """Return the number of groups found, and the first ring with `wanted` cars within it."""
    by_node, pickup_by_s = nearby.by_node, latest_s + LEEWAY_S
    outer = LAST_RING if wanted >= len(by_node.cars) else min(nearby.guess[0], LAST_RING)
    while True:
        is_all = _RING_ENDS_S[outer] > pickup_by_s or outer == LAST_RING
        outer = min(outer, _ring_of(pickup_by_s))
        within_s = min(_RING_ENDS_S[outer], pickup_by_s) * by_node.top_speed * (1 + 1e-6)
        count = places_within(
            lookup, by_node.buckets, origin, within_s, nearby.ticks, nearby.found,
            nearby.drive_s,
        )  # fmt: skip
        for ring in range(outer + 2):
            nearby.ring_size[ring] = 0
        for k in range(count):
            group = np.uint64(nearby.found[k])
            soonest_s = by_node.ready_s[group] + nearby.drive_s[k] * by_node.pace[group]
            ring = min(_ring_of(soonest_s), outer + 1) if soonest_s <= pickup_by_s else outer + 1
            nearby.ring[k] = ring
            nearby.ring_size[np.uint64(ring)] += _size(by_node.first, group)
        missing = wanted
        for ring in range(outer + 1):
            missing -= nearby.ring_size[ring]
            if missing <= 0:
                nearby.guess[0] = ring + _GUESS_MARGIN
                return count, ring
        if is_all or outer == _ring_of(pickup_by_s):
            nearby.guess[0] = outer if wanted < len(by_node.cars) else nearby.guess[0]
            return count, outer
        outer = min(outer + _GUESS_STEP, LAST_RING)


@inlined
def list_rings(nearby: Nearby, found: int, inner: int, outer: int) -> int:
    """Put the cars of rings `inner` to `outer` in `listed`, nearest ring first; count them."""
    offset, count = nearby.ring_size, 0
    for ring in range(inner, outer + 1):
        offset[ring], count = count, count + offset[ring]
    for k in range(found):
        if inner <= nearby.ring[k] <= outer:
            own, group = np.uint64(nearby.ring[k]), np.uint64(nearby.found[k])
            at, first = offset[own], nearby.by_node.first[group]
            offset[own] += _size(nearby.by_node.first, group)
            nearby.listed.tie_rank[np.uint64(at)], nearby.listed.fetch_s[np.uint64(at)] = (
                first,
                nearby.drive_s[k],
            )
            for step in range(1, offset[own] - at):
                nearby.listed.tie_rank[np.uint64(at + step)] = first + step
                nearby.listed.fetch_s[np.uint64(at + step)] = nearby.drive_s[k]
    return count


@inlined
def _ring_of(time_s: float) -> int:
    bits = int(np.float32(max(time_s, 1.0)).view(np.int32))
    return min((bits >> 19) - _BITS_OF_ONE_SECOND, LAST_RING)


@inlined
def _size(first: Ints, group: np.uint64) -> int:
    return int(first[group + np.uint64(1)] - first[group])
