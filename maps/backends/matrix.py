"""All shortest times in full, once by origin and once by destination: 8 bytes a pair."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from jitney.maps.jit.compiled import Int32s, Ints
from jitney.maps.network.edges import Edges

_ROWS_AT_ONCE = 256


def build_matrix(edges: Edges, leave: Ints, reach: Ints) -> dict[str, Int32s]:
    """The matrix fields of a `Lookup`, with the times from `leave[a]` to `reach[b]`."""
    size, graph = len(leave), edges.as_sparse()
    ticks = np.empty((size, size), np.int32)
    for origins in np.array_split(np.arange(size), -(-size // _ROWS_AT_ONCE)):
        ticks[origins] = dijkstra(graph, indices=leave[origins])[:, reach]
    return {"ticks_from": ticks, "ticks_to": np.ascontiguousarray(ticks.T)}
