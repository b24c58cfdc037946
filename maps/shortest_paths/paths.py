"""Shortest paths, found by following the travel times edge by edge."""

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, compiled, hot
from jitney.maps.jit.threads import run_in_parts
from jitney.maps.network.edges import Edges
from jitney.maps.shortest_paths.distances import next_edge
from jitney.maps.shortest_paths.lookup import IN, TICKS_PER_S, Lookup, time_to
from jitney.maps.shortest_paths.one_to_many import set_source
from jitney.maps.shortest_paths.travel_times import TravelTimes

_PATH_US = 0.5  # microseconds to follow one path


def path_lengths(edges: Edges, times: TravelTimes, origins: Ints, destinations: Ints) -> Floats:
    """Metres along the quickest path from each origin to its destination."""
    if len(edges.first) != times.node_count + 1:
        raise ValueError("these are not the edges of these times; pass roads.split.edges")
    order = np.argsort(destinations, kind="stable")  # reuse each source and its memory
    starts, goals, metres = origins[order], destinations[order], np.zeros(len(order))
    run_in_parts(
        len(order),
        _PATH_US,
        lambda a, b: _sum_lengths(edges, times.one_to_many, starts[a:b], goals[a:b], metres[a:b]),
    )
    metres[order] = metres.copy()
    return metres


@hot
def _sum_lengths(
    edges: Edges, lookup: Lookup, origins: Ints, destinations: Ints, metres: Floats
) -> None:
    for trip, goal in enumerate(destinations):
        set_source(lookup, IN, 0, goal)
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


@compiled
def lengths_from_all(edges: Edges, lookup: Lookup, goal: int) -> Floats:
    """Metres along the quickest path from every node to one."""
    set_source(lookup, IN, 0, goal)
    left_s, metres = np.empty(len(edges.first) - 1), np.zeros(len(edges.first) - 1)
    trail = np.empty((len(metres), 2), np.int64)
    for node in range(len(metres)):
        left_s[node], metres[node] = time_to(lookup, node, goal), 0 if node == goal else np.nan
    for start in range(len(metres)):
        node, steps = start, 0
        while np.isnan(metres[node]):
            edge = next_edge(edges, lookup, node, goal, left_s[node], -1)
            trail[steps, 0], trail[steps, 1] = node, edge
            node, steps = edges.head[edge], steps + 1
        for step in range(steps - 1, -1, -1):
            node, edge = trail[step, 0], trail[step, 1]
            metres[node] = metres[edges.head[edge]] + edges.length_m[edge]
    return metres
