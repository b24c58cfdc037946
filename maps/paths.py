"""Shortest paths, read off the travel times one edge at a time."""

from typing import Any, NamedTuple

import numpy as np

from jitney.maps.compiled import Floats, Int32s, Ints, compiled, inlined
from jitney.maps.lookup import TICKS_PER_S, Lookup, time_to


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
def next_edge(edges: Edges, lookup: Lookup, node: int, goal: int) -> int:
    """The first edge out of `node` that lies on a shortest path to `goal`."""
    remaining_s = time_to(lookup, node, goal)
    last = edges.first[node + 1] - 1
    for edge in range(edges.first[node], last):
        if edges.ticks[edge] / TICKS_PER_S + time_to(lookup, edges.head[edge], goal) == remaining_s:
            return edge
    return int(last)


@compiled
def path_lengths(edges: Edges, lookup: Lookup, origins: Ints, destinations: Ints) -> Floats:
    """Metres along the quickest path from each origin to its destination."""
    metres = np.zeros(len(origins))
    for trip in range(len(origins)):
        node = origins[trip]
        while node != destinations[trip]:
            edge = next_edge(edges, lookup, node, destinations[trip])
            metres[trip] += edges.length_m[edge]
            node = edges.head[edge]
    return metres


@compiled
def path_edges(
    edges: Edges, lookup: Lookup, origins: Ints, destinations: Ints
) -> tuple[Ints, Ints]:
    """The quickest paths as `(first, steps)`: trip k drives `steps[first[k]:first[k + 1]]`."""
    first = np.zeros(len(origins) + 1, np.int64)
    steps = []
    for trip in range(len(origins)):
        node = origins[trip]
        while node != destinations[trip]:
            steps.append(next_edge(edges, lookup, node, destinations[trip]))
            node = edges.head[steps[-1]]
        first[trip + 1] = len(steps)
    return first, np.array(steps, np.int64)
