"""Shortest paths, read off the travel times one edge at a time."""

from typing import Any, NamedTuple

import numpy as np

from jitney.maps.compiled import Floats, Int32s, Ints, compiled, hot, inlined
from jitney.maps.lookup import IN, TICKS_PER_S, Lookup, time_to
from jitney.maps.sights import aim
from jitney.maps.threads import in_parts
from jitney.maps.travel_times import TravelTimes

_PATH_US = 0.5


class Edges(NamedTuple):
    """Directed edges sorted by tail: those of node n are `first[n]` up to `first[n + 1]`."""

    first: Int32s
    head: Int32s
    ticks: Int32s  # at least 1, so a walk always gets nearer its goal
    length_m: Floats

    def as_sparse(self) -> Any:
        """The edges' ticks as a SciPy graph."""
        from scipy.sparse import csr_array

        return csr_array((self.ticks.astype(float), self.head.copy(), self.first.copy()))


@inlined
def next_edge(edges: Edges, lookup: Lookup, node: int, goal: int, left_s: float, last: int) -> int:
    """The first edge out of `node` on a shortest path to `goal`, which is `left_s` away.

    `last` is the node before on such a path, or -1. The way back there needs no look.
    """
    first, final = edges.first[node], edges.first[node + 1] - 1
    final -= final > first and edges.head[final] == last
    for edge in range(first, final):
        head = edges.head[edge]
        if head != last and edges.ticks[edge] / TICKS_PER_S + time_to(lookup, head, goal) == left_s:
            return edge
    return int(final)


def path_lengths(edges: Edges, times: TravelTimes, origins: Ints, destinations: Ints) -> Floats:
    """Metres along the quickest path from each origin to its destination."""
    order = np.argsort(destinations, kind="stable")  # so that what was read is needed again soon
    starts, goals, metres = origins[order], destinations[order], np.zeros(len(order))
    in_parts(
        len(order),
        _PATH_US,
        lambda a, b: _add_up(edges, times.aimable, starts[a:b], goals[a:b], metres[a:b]),
    )
    metres[order] = metres.copy()
    return metres


@hot
def _add_up(
    edges: Edges, lookup: Lookup, origins: Ints, destinations: Ints, metres: Floats
) -> None:
    for trip, goal in enumerate(destinations):
        aim(lookup, IN, 0, goal)
        node, last = origins[trip], -1
        left_s = time_to(lookup, node, goal)
        while node != goal:
            edge = next_edge(edges, lookup, node, goal, left_s, last)
            metres[trip] += edges.length_m[edge]
            node, last, left_s = edges.head[edge], node, left_s - edges.ticks[edge] / TICKS_PER_S


@compiled
def path_edges(
    edges: Edges, lookup: Lookup, origins: Ints, destinations: Ints
) -> tuple[Ints, Ints]:
    """The quickest paths as `(first, steps)`: trip k drives `steps[first[k]:first[k + 1]]`."""
    first = np.zeros(len(origins) + 1, np.int64)
    steps = []
    for trip, goal in enumerate(destinations):
        node, last = origins[trip], -1
        left_s = time_to(lookup, node, goal)
        while node != goal:
            edge = next_edge(edges, lookup, node, goal, left_s, last)
            steps.append(edge)
            node, last, left_s = edges.head[edge], node, left_s - edges.ticks[edge] / TICKS_PER_S
        first[trip + 1] = len(steps)
    return first, np.array(steps, np.int64)
