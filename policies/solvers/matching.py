"""The lightest matching in a full, symmetric table of weights; an infinite one is no edge."""

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.solvers.blossom import blossom
from jitney.policies.solvers.matching_bound import bound_matching

_DENSE_UP_TO = 100  # vertices
_RELATIVE_ROUNDING = 1e-10


def lightest_matching(weight: Floats, size: int | None) -> Ints:
    """The lightest matching of `size` edges, or as many as there can be; with None, of any size."""
    if size is None:
        useful = np.flatnonzero(weight.min(1, initial=0) < 0)
        if len(useful) < len(weight):
            return useful[lightest_matching(weight[np.ix_(useful, useful)], None)]
        start = np.empty((0, 2), np.int64)
    else:
        start = _any_matching(weight, size)
        size = len(start)
    if size == 0 or not len(weight):
        return start
    if len(weight) <= _DENSE_UP_TO:
        return dense_matching(weight, size)
    return pruned_matching(weight, size, start)


def dense_matching(weight: Floats, size: int | None) -> Ints:
    """Hand every edge to the blossom algorithm."""
    edges = np.argwhere(np.triu(weight < (0 if size is None else np.inf), 1))
    matching = blossom(edges, weight[edges[:, 0], edges[:, 1]], size)
    if matching is None:
        raise ValueError(f"there is no matching of {size} edges")
    return matching


def pruned_matching(weight: Floats, size: int | None, start: Ints) -> Ints:
    """Run the blossom algorithm on only the edges that could improve the best known matching.

    A matching with an edge whose reduced cost is above `margin` weighs more than bound + margin. So
    once the lightest matching on the other edges is within that margin, it is the optimum.
    """
    bound = bound_matching(weight, size, start)
    best = start if bound.integral is None else bound.integral
    rounding = _RELATIVE_ROUNDING * (abs(bound.value) + 1)
    margin = 0.0
    while (gap := _total(weight, best) - bound.value) > margin + rounding:
        margin = min(gap, max(4 * margin, abs(bound.value) / len(weight) / 100, gap * 1e-6))
        edges = np.argwhere(bound.edge_reduced_cost <= margin + rounding)
        edges = edges[edges[:, 0] < edges[:, 1]]
        singles = np.flatnonzero(bound.single_reduced_cost <= margin + rounding)
        found = blossom(edges, weight[edges[:, 0], edges[:, 1]], size, singles)
        if found is not None and _total(weight, found) < _total(weight, best):
            best = found
    return best


def greedy_matching(weight: Floats) -> Ints:
    """A quick matching to which no edge can be added, lightest edge first."""
    taken, pairs = np.zeros(len(weight)), []
    for vertex in np.argsort(weight.min(1, initial=np.inf), kind="stable").tolist():
        if not taken[vertex]:
            offers = weight[vertex] + taken
            if offers[partner := offers.argmin()] < np.inf:
                taken[vertex] = taken[partner] = np.inf
                pairs.append((vertex, partner))
    edges = np.array(pairs, np.int64).reshape(-1, 2)
    return edges[np.argsort(weight[edges[:, 0], edges[:, 1]], kind="stable")]


def _any_matching(weight: Floats, size: int) -> Ints:
    edges = greedy_matching(weight)
    if len(edges) < min(size, np.isfinite(weight).any(1).sum() // 2):
        edges = dense_matching(np.where(np.isfinite(weight), -1.0, np.inf), None)
    return edges[:size]


def _total(weight: Floats, matching: Ints) -> float:
    return float(weight[matching[:, 0], matching[:, 1]].sum())
