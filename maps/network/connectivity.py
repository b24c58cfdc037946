"""Finding a map's largest strongly connected part, and explaining why it may be small."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Bools, Ints

_WARN_BELOW = 0.5


def connected_nodes(
    node_count: int, edges: pd.DataFrame, closed: pd.DataFrame, name: str, warnings: list[str]
) -> Bools:
    """Which nodes are in the largest strongly connected part. `closed` are the dropped edges."""
    connected = _largest_part(node_count, edges, one_way=True)
    if connected.sum() < 2:
        if edges.empty and len(closed):
            reasons = ", or ".join(sorted(set(closed["closed"])))
            raise InputError(
                f"{name} has no roads that a car may drive: each is {reasons}. Use a wider "
                'extract. If a column closes them wrongly, set its name to "" in map.columns.'
            )
        raise InputError(
            f"{name}: no two nodes can reach each other. Check that the edges name the nodes' "
            "ids; if each road is listed in one direction only, set map.symmetric = true."
        )
    # The nodes of footpaths and railways were never meant to be reached.
    counted = _touched(node_count, edges) | ~_touched(node_count, closed)
    if (share := connected.sum() / counted.sum()) < _WARN_BELOW:
        if _largest_part(node_count, edges, one_way=False).sum() >= _WARN_BELOW * counted.sum():
            remedy = (
                "One-way edges cut off the others. If every edge is in fact two-way, set "
                "map.symmetric = true."
            )
        else:
            remedy = (
                "The others are on separate networks, or on no road. Check that the edges name "
                "the nodes' ids, and that the map includes the roads that join its parts."
            )
        warnings.append(f"Only {share:.0%} of the map's nodes can all reach each other. {remedy}")
    return connected


def _touched(node_count: int, edges: pd.DataFrame) -> Bools:
    return np.bincount(edges[["from", "to"]].to_numpy(np.int64).ravel(), minlength=node_count) > 0


def _largest_part(node_count: int, edges: pd.DataFrame, *, one_way: bool) -> Bools:
    part = component_labels(node_count, edges["from"].to_numpy(), edges["to"].to_numpy(), one_way)
    return np.asarray(part == np.bincount(part).argmax())


def component_labels(count: int, tails: Ints, heads: Ints, one_way: bool = False) -> Ints:
    """For each of `count` nodes, a label shared by those that can reach each other."""
    pairs = coo_array((np.ones(len(tails)), (tails, heads)), shape=(count, count))
    return np.asarray(connected_components(pairs, one_way, "strong")[1], np.int64)
