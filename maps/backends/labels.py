"""Hub labels: each node keeps its time to and from a few hubs that cover all shortest paths."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jitney.maps.backends.core import with_core
from jitney.maps.backends.hierarchy import NEIGHBOUR, TICKS, Hierarchy, arcs_of, contract
from jitney.maps.jit.compiled import Int32s, Ints, compiled, hot
from jitney.maps.network.edges import Edges
from jitney.maps.shortest_paths.lookup import HUB

_UNREACHED = 2**60


def build_labels(edges: Edges) -> dict[str, NDArray[Any]]:
    """The label fields of a `Lookup`."""
    hierarchy = contract(edges)
    size = len(hierarchy.order)
    span = np.zeros((size, 4), np.int64)
    labels = np.empty((0, 2), np.int32)
    done = used = 0
    while done < size:
        # Growing in place lets the system move pages rather than hold two copies.
        labels.resize((used + used // 8 + 16 * size, 2), refcheck=False)
        done, used = _label_nodes(hierarchy, labels, span, done, used)
    labels.resize((used, 2), refcheck=False)
    return with_core(labels, span, hierarchy.order)


@compiled
def _label_nodes(
    hierarchy: Hierarchy, labels: Int32s, span: Ints, done: int, used: int
) -> tuple[int, int]:
    """Label nodes, most important first, until `labels` is full. Hubs are numbered by rank."""
    order, lists, arcs = hierarchy
    ticks = np.full(len(order), _UNREACHED)
    hubs = np.empty(len(order), np.int64)
    while done < len(order) and used + 2 * len(order) <= len(labels):
        node = order[done]
        for side in range(2):
            ticks[done], hubs[0], count = 0, done, 1
            for arc in arcs_of(lists, 2 * node + side):
                above = arcs[arc, NEIGHBOUR]
                for row in range(span[above, 2 * side], span[above, 2 * side + 1]):
                    hub = labels[row, HUB]
                    if ticks[hub] == _UNREACHED:
                        hubs[count], count = hub, count + 1
                    ticks[hub] = min(ticks[hub], arcs[arc, TICKS] + labels[row, TICKS])
            span[node, 2 * side] = used
            for hub in np.sort(hubs[:count]):
                start, end = span[order[hub], 2 - 2 * side], span[order[hub], 3 - 2 * side]
                if hub == done or not _is_covered(labels, start, end - 1, ticks, ticks[hub]):
                    labels[used, HUB], labels[used, TICKS], used = hub, ticks[hub], used + 1
            span[node, 2 * side + 1] = used
            for hub in hubs[:count]:
                ticks[hub] = _UNREACHED
        done += 1
    return done, used


@hot
def _is_covered(labels: Int32s, start: int, end: int, ticks: Ints, direct: int) -> bool:
    """Whether a higher hub lies on a path at least as short."""
    for row in range(end - 1, start - 1, -1):
        if ticks[np.uint64(labels[row, HUB])] + labels[row, TICKS] <= direct:
            return True
    return False
