"""Walking distances along the streets. Pedestrians may use one-way streets in both directions."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints, hot
from jitney.maps.network.roads import Roads
from jitney.maps.shortest_paths.heap import heap_pop, heap_push

_ROUNDING_M = 1e-3


class _Search(NamedTuple):
    """The streets, and working memory."""

    first: Ints  # node n has the streets first[n]:first[n + 1]
    head: Ints
    length_m: Floats
    walked_m: Floats
    last_start: Ints  # of the search that last reached each node
    keys: Floats
    heap: Ints


def nearest_stops(
    roads: Roads, is_stop: Bools, starts: Ints, within_m: float, most: int
) -> tuple[Ints, Floats]:
    """For each start, up to `most` stops, nearest first and padded with -1, and the walks."""
    stops, walks_m = np.full((len(starts), most), -1), np.zeros((len(starts), most))
    _search_each(_new_search(roads), np.array(is_stop), np.array(starts), within_m, stops, walks_m)
    return stops, walks_m


def spaced_stops(roads: Roads, spacing_m: float) -> Bools:
    """Choose stops at least `spacing_m` apart, with every junction within that distance of one."""
    is_stop, everywhere = np.zeros(len(roads), np.bool_), np.ones(len(roads), np.bool_)
    buffers = np.empty(len(roads), np.int64), np.empty(len(roads))
    _place_stops(_new_search(roads), everywhere, spacing_m - 2 * _ROUNDING_M, *buffers, is_stop)
    return is_stop


def _new_search(roads: Roads) -> _Search:
    tail = np.concatenate((roads.tails, roads.edges.head))
    head, order = np.concatenate((roads.edges.head, roads.tails)), np.argsort(tail, kind="stable")
    return _Search(
        first=np.searchsorted(tail[order], np.arange(len(roads) + 1)),
        head=head[order].astype(np.int64),
        length_m=np.tile(roads.edges.length_m, 2)[order].astype(np.float64),
        walked_m=np.empty(len(roads)),
        last_start=np.full(len(roads), -1),
        keys=np.empty(len(tail) + 1),
        heap=np.empty(len(tail) + 1, np.int64),
    )


@hot
def _search_each(
    search: _Search, is_stop: Bools, starts: Ints, within_m: float, stops: Ints, walks_m: Floats
) -> None:
    for row, start in enumerate(starts):
        _walk(search, is_stop, start, within_m, stops[row], walks_m[row])


@hot
def _place_stops(
    search: _Search, everywhere: Bools, within_m: float, near: Ints, near_m: Floats, is_stop: Bools
) -> None:
    for node in range(len(is_stop)):
        if search.last_start[node] < 0:
            is_stop[node] = True
            _walk(search, everywhere, node, within_m, near, near_m)


@hot
def _walk(
    search: _Search, is_stop: Bools, start: int, within_m: float, stops: Ints, walks_m: Floats
) -> None:
    """Dijkstra's search, until `stops` is full. No two searches may have the same start."""
    first, head, length_m, walked_m, last_start, keys, heap = search
    walked_m[start], last_start[start], found = 0.0, start, 0
    size = heap_push(keys, heap, 0, 0.0, start)
    while size and found < len(stops):
        so_far_m, node = keys[0], heap[0]
        size = heap_pop(keys, heap, size)
        if so_far_m > walked_m[node]:
            continue
        if is_stop[node]:
            stops[found], walks_m[found], found = node, so_far_m, found + 1
        for street in range(first[node], first[node + 1]):
            other, then_m = head[street], so_far_m + length_m[street]
            is_shorter = last_start[other] != start or then_m < walked_m[other]
            if is_shorter and then_m <= within_m + _ROUNDING_M:
                walked_m[other], last_start[other] = then_m, start
                size = heap_push(keys, heap, size, then_m, other)
