"""Matchings on a list of edges, by rustworkx's blossom algorithm."""

from typing import Any

import numpy as np
import rustworkx

from jitney.maps.jit.compiled import Floats, Ints

_WEIGHT_STEPS = 2**50  # rustworkx takes whole weights


def blossom(
    edges: Ints, weights: Floats, size: int | None, may_stay_single: Ints | None = None
) -> Ints | None:
    """The lightest matching of `size` edges, or of any size; None if there is no such matching.

    With a size, only the vertices in `may_stay_single` (by default all) can be left out.
    """
    vertices, local = np.unique(edges, return_inverse=True)
    scale = _WEIGHT_STEPS / (float(np.abs(weights).max(initial=0)) or 1)
    gains = np.rint(-weights * scale).astype(np.int64)
    spare = 0 if size is None else len(vertices) - 2 * size
    if spare < 0:
        return None
    graph: Any = rustworkx.PyGraph()
    graph.add_nodes_from([None] * (len(vertices) + spare))
    graph.add_edges_from(list(zip(*local.reshape(-1, 2).T.tolist(), gains.tolist(), strict=True)))
    # Each spare vertex is matched to one real vertex, so a perfect matching has `size`
    # real edges. They are alike, so the kth needs edges only to those that can be the kth single.
    optional = np.arange(len(vertices))
    if may_stay_single is not None:
        optional = np.flatnonzero(np.isin(vertices, may_stay_single))
    reach = max(0, len(optional) - spare + 1)
    for k in range(spare):
        taken = optional[k : k + reach].tolist()
        graph.add_edges_from([(len(vertices) + k, vertex, 0) for vertex in taken])
    matched = rustworkx.max_weight_matching(graph, max_cardinality=size is not None, weight_fn=int)
    if size is not None and 2 * len(matched) < len(vertices) + spare:
        return None
    real = sorted(sorted(pair) for pair in matched if max(pair) < len(vertices))
    return vertices[np.array(real, np.int64).reshape(-1, 2)]
