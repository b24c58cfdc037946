"""The length of the quickest path, found by following the travel times edge by edge."""

from jitney.maps.jit.compiled import hot, inlined
from jitney.maps.network.edges import Edges
from jitney.maps.shortest_paths.lookup import TICKS_PER_S, Lookup, time_to


@inlined
def next_edge(edges: Edges, lookup: Lookup, node: int, goal: int, left_s: float, last: int) -> int:
    """The first edge out of `node` on a shortest path to `goal`, which is `left_s` away.

    `last` is the previous node of the path, or -1. The edge back to it is skipped.
    """
    first, final = edges.first[node], edges.first[node + 1] - 1
    final -= final > first and edges.head[final] == last
    for edge in range(first, final):
        head = edges.head[edge]
        if head != last and edges.ticks[edge] / TICKS_PER_S + time_to(lookup, head, goal) == left_s:
            return edge
    return int(final)


@inlined
def metres_to(lookup: Lookup, origin: int, goal: int) -> float:
    """The length of the quickest path. A lookup without edges counts one metre per second."""
    if not len(lookup.known_m):
        return _path_m(lookup, origin, goal)
    if not lookup.known_m[origin, goal] and origin != goal:
        lookup.known_m[origin, goal] = _path_m(lookup, origin, goal)
    return float(lookup.known_m[origin, goal])


@hot
def _path_m(lookup: Lookup, origin: int, goal: int) -> float:
    edges, left_s = lookup.edges, time_to(lookup, origin, goal)
    if not len(edges.first):
        return left_s
    node, last, metres = origin, -1, 0.0
    while node != goal:
        edge = next_edge(edges, lookup, node, goal, left_s, last)
        metres += edges.length_m[edge]
        node, last, left_s = int(edges.head[edge]), node, left_s - edges.ticks[edge] / TICKS_PER_S
    return metres


@inlined
def metres_to_charger(lookup: Lookup, node: int) -> float:
    """The distance to the nearest charger, or 0 if there are none."""
    return float(lookup.to_charger_m[node]) if len(lookup.to_charger_m) else 0.0
