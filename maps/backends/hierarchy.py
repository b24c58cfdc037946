"""A contraction hierarchy: nodes ranked by importance, with shortcuts past the less important."""

import heapq
from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Ints, compiled, hot, inlined
from jitney.maps.network.edges import Edges
from jitney.maps.shortest_paths.heap import heap_pop, heap_push

_UNREACHED = 2**60
# A witness search that gives up early only costs a needless shortcut.
_SETTLED_TO_ESTIMATE = 40
_SETTLED_TO_CONTRACT = 3000
NEIGHBOUR, TICKS, _HOPS = range(3)
START, COUNT, _CAPACITY = range(3)
_SC_TAIL, _SC_HEAD, _SC_TICKS, _SC_HOPS = range(4)  # the columns of a shortcut


class Hierarchy(NamedTuple):
    """List 2n holds node n's arcs to higher nodes, and list 2n + 1 its arcs from them."""

    order: Ints  # most important first
    lists: Ints  # rows of (START, COUNT, capacity) into `arcs`
    arcs: Ints  # rows of (NEIGHBOUR, TICKS, hops)


class _Search(NamedTuple):
    ticks: Ints
    via_ticks: Ints  # the time through the removed node, or -1 once a witness is found
    touched: Ints
    heap_keys: Ints
    heap_nodes: Ints
    shortcuts: Ints  # rows of (tail, head, ticks, hops)


@compiled
def contract(edges: Edges) -> Hierarchy:
    """Remove nodes one by one, least important first, keeping all distances among the rest."""
    size = len(edges.first) - 1
    lists = np.zeros((2 * size + 1, 3), np.int64)  # the last row marks the end of the arcs in use
    arcs = np.empty((1024, 3), np.int64)
    for tail in range(size):
        for edge in range(edges.first[tail], edges.first[tail + 1]):
            arcs = _add_arc(lists, arcs, 2 * tail, edges.head[edge], edges.ticks[edge], 1)
            arcs = _add_arc(lists, arcs, 2 * edges.head[edge] + 1, tail, edges.ticks[edge], 1)
    capacity = len(edges.head) + 2**20
    search = _Search(
        np.full(size, _UNREACHED), np.full(size, -1), np.empty(size, np.int64),
        np.empty(capacity, np.int64), np.empty(capacity, np.int64), np.empty((0, 4), np.int64),
    )  # fmt: skip
    level = np.zeros(size, np.int64)
    queue = [(0.0, node) for node in range(size)]
    order = np.empty(size, np.int64)
    while queue:
        _, node = heapq.heappop(queue)
        pairs = lists[2 * node, COUNT] * lists[2 * node + 1, COUNT]
        if pairs > len(search.shortcuts):
            search = _Search(*search[:5], np.empty((2 * pairs, 4), np.int64))
        # Priorities go stale as neighbours are removed, so each is renewed when its turn comes.
        priority = level[node] + _edge_quotient(lists, arcs, node, search)
        if queue and priority > queue[0][0]:
            heapq.heappush(queue, (priority, node))
            continue
        order[len(queue)] = node
        for k in range(_find_shortcuts(lists, arcs, node, search, _SETTLED_TO_CONTRACT)):
            tail, head, ticks, hops = search.shortcuts[k]
            arcs = _add_arc(lists, arcs, 2 * tail, head, ticks, hops)
            arcs = _add_arc(lists, arcs, 2 * head + 1, tail, ticks, hops)
        for side in range(2):
            for arc in arcs_of(lists, 2 * node + side):
                neighbour = arcs[arc, NEIGHBOUR]
                level[neighbour] = max(level[neighbour], level[node] + 1)
                _remove_arc(lists, arcs, 2 * neighbour + 1 - side, node)
    return Hierarchy(order, lists, arcs)


@inlined
def arcs_of(lists: Ints, which: int) -> range:
    """The rows of `arcs` in one list."""
    return range(lists[which, START], lists[which, START] + lists[which, COUNT])


@compiled
def _add_arc(lists: Ints, arcs: Ints, which: int, neighbour: int, ticks: int, hops: int) -> Ints:
    for arc in arcs_of(lists, which):
        if arcs[arc, NEIGHBOUR] == neighbour:
            if ticks < arcs[arc, TICKS]:
                arcs[arc, TICKS], arcs[arc, _HOPS] = ticks, hops
            return arcs
    start, count = lists[which, START], lists[which, COUNT]
    if count == lists[which, _CAPACITY]:
        moved, capacity = lists[-1, START], max(4, 2 * count)
        while moved + capacity > len(arcs):
            arcs = np.concatenate((arcs, np.empty_like(arcs)))
        for k in range(count):
            for column in range(3):
                arcs[moved + k, column] = arcs[start + k, column]
        start = lists[which, START] = moved
        lists[which, _CAPACITY], lists[-1, START] = capacity, moved + capacity
    arc = start + count
    arcs[arc, NEIGHBOUR], arcs[arc, TICKS], arcs[arc, _HOPS] = neighbour, ticks, hops
    lists[which, COUNT] += 1
    return arcs


@hot
def _remove_arc(lists: Ints, arcs: Ints, which: int, neighbour: int) -> None:
    for arc in arcs_of(lists, which):
        if arcs[arc, NEIGHBOUR] == neighbour:
            lists[which, COUNT] -= 1
            for column in range(3):
                arcs[arc, column] = arcs[lists[which, START] + lists[which, COUNT], column]
            return


@hot
def _edge_quotient(lists: Ints, arcs: Ints, node: int, search: _Search) -> float:
    """The arcs and road edges that removing a node would add, over those it would take away."""
    added = _find_shortcuts(lists, arcs, node, search, _SETTLED_TO_ESTIMATE)
    added_hops, removed, removed_hops = 0, 1, 1
    for k in range(added):
        added_hops += search.shortcuts[k, _SC_HOPS]
    for side in range(2):
        for arc in arcs_of(lists, 2 * node + side):
            removed, removed_hops = removed + 1, removed_hops + arcs[arc, _HOPS]
    return 4 * added / removed + 2 * added_hops / removed_hops


@hot
def _find_shortcuts(lists: Ints, arcs: Ints, node: int, search: _Search, most_settled: int) -> int:
    """List the paths through `node` that have no witness: another path that is as short."""
    count = 0
    for into in arcs_of(lists, 2 * node + 1):
        tail = arcs[into, NEIGHBOUR]
        for out in arcs_of(lists, 2 * node):
            search.via_ticks[arcs[out, NEIGHBOUR]] = arcs[into, TICKS] + arcs[out, TICKS]
        search.via_ticks[tail] = -1
        touched = _witness_search(lists, arcs, tail, node, search, most_settled)
        for out in arcs_of(lists, 2 * node):
            head = arcs[out, NEIGHBOUR]
            if search.via_ticks[head] >= 0:
                search.shortcuts[count, _SC_TAIL], search.shortcuts[count, _SC_HEAD] = tail, head
                search.shortcuts[count, _SC_TICKS] = search.via_ticks[head]
                search.shortcuts[count, _SC_HOPS] = arcs[into, _HOPS] + arcs[out, _HOPS]
                count, search.via_ticks[head] = count + 1, -1
        for k in range(touched):
            search.ticks[search.touched[k]] = _UNREACHED
    return count


@inlined
def _search_radius(lists: Ints, arcs: Ints, node: int, via_ticks: Ints) -> int:
    """The longest time for which a witness is still wanted."""
    radius = -1
    for out in arcs_of(lists, 2 * node):
        radius = max(radius, via_ticks[arcs[out, NEIGHBOUR]])
    return radius


@hot
def _witness_search(
    lists: Ints, arcs: Ints, origin: int, avoided: int, search: _Search, settled: int
) -> int:
    """Look for witnesses that avoid a node; return how many nodes were touched."""
    radius = _search_radius(lists, arcs, avoided, search.via_ticks)
    search.ticks[origin], search.touched[0], touched = 0, origin, 1
    size = heap_push(search.heap_keys, search.heap_nodes, 0, 0, origin)
    while size and settled and search.heap_keys[0] < radius:
        ticks, node = search.heap_keys[0], search.heap_nodes[0]
        size = heap_pop(search.heap_keys, search.heap_nodes, size)
        if ticks > search.ticks[node]:
            continue
        settled -= 1
        for arc in arcs_of(lists, 2 * node):
            head, further = arcs[arc, NEIGHBOUR], ticks + arcs[arc, TICKS]
            if head != avoided and further <= radius and further < search.ticks[head]:
                if size == len(search.heap_keys):
                    return touched
                if search.ticks[head] == _UNREACHED:
                    search.touched[touched], touched = head, touched + 1
                search.ticks[head] = further
                if further <= search.via_ticks[head]:
                    search.via_ticks[head] = -1
                    radius = _search_radius(lists, arcs, avoided, search.via_ticks)
                size = heap_push(search.heap_keys, search.heap_nodes, size, further, head)
    return touched
