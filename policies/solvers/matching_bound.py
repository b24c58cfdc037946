"""A lower bound on the minimum-weight matching, with the reduced cost of each edge.

The linear relaxation is solved on a few edges, and its duals price all the others. Edmonds's
odd-set inequalities are added until the solution is integral or none is violated.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.solvers.program import LpSolution, Program

_EDGES_PER_VERTEX = 6
_MAX_STEPS = 400
_TINY = 1e-6


class MatchingBound(NamedTuple):
    """A lower bound, with reduced costs.

    Any matching weighs at least `value`, plus the `edge_reduced_cost` of each of its edges, plus
    the `single_reduced_cost` of each vertex that it leaves unmatched.
    """

    value: float
    edge_reduced_cost: Floats
    single_reduced_cost: Floats
    integral: Ints | None  # the relaxation's solution, if it is a matching


def bound_matching(weight: Floats, size: int | None, start: Ints) -> MatchingBound:
    """Bound matchings of `size` edges, or of any size, given one such matching to `start` from."""
    relaxation = _Relaxation(weight, size)
    relaxation.add_edges(np.concatenate((start, _likely_edges(weight, size))))
    reduced = np.empty_like(weight)
    priced = False  # odd sets wait until the edges have settled once
    for _ in range(_MAX_STEPS):
        solution = relaxation.program.relax()
        if priced and relaxation.add_odd_sets(solution):
            continue
        relaxation.price(solution.duals, reduced)
        if not relaxation.add_edges(_least_per_row(reduced, -_TINY)):
            if priced or not relaxation.add_odd_sets(solution):
                break
            priced = True
    # The bound is worked out from the duals alone, so it holds whatever the solver did.
    value, single_reduced_cost = relaxation.price(solution.duals, reduced)
    value += min(0.0, reduced.min()) * (len(weight) // 2)
    is_integral = (np.abs(solution.values - np.rint(solution.values)) < _TINY).all()
    integral = relaxation.edges[np.flatnonzero(solution.values > 0.5)] if is_integral else None
    return MatchingBound(value, reduced, single_reduced_cost, integral)


def _likely_edges(weight: Floats, size: int | None) -> Ints:
    """Edges that are light for both their ends."""
    if size is None:
        return _least_per_row(weight, 0.0)
    share, reduced = np.zeros(len(weight)), np.empty_like(weight)
    for _ in range(8):
        lightest = np.subtract(weight, share, out=reduced).min(1)
        share = np.where(np.isfinite(lightest), (share + lightest) / 2, 0)
        # Only the lightest vertices will be matched, so no share need exceed theirs.
        share = np.minimum(share, np.sort(share)[min(len(share) - 1, 3 * size)])
    return _least_per_row(reduced, np.inf)


def _least_per_row(table: Floats, below: float) -> Ints:
    rows = np.flatnonzero(table.min(1) < below)
    count = min(_EDGES_PER_VERTEX, len(table) - 1)
    found = [np.empty((0, 2), np.int64)]
    for block in np.array_split(rows, len(rows) // 500 + 1):  # blocks keep the copies small
        columns = np.argpartition(table[block], count, axis=1)[:, :count].ravel()
        edges = np.column_stack((np.repeat(block, count), columns))
        found.append(edges[table[edges[:, 0], edges[:, 1]] < below])
    return np.concatenate(found)


class _Relaxation:
    """Rows: one for each vertex, one for the size, then one for each odd set."""

    def __init__(self, weight: Floats, size: int | None) -> None:
        self.weight, self.size, self.count = weight, size, len(weight)
        self.edges = np.empty((0, 2), np.int64)
        self.sets: list[Ints] = []
        self.member = np.empty((self.count, 0), np.bool_)  # [vertex, set]
        fewest, most = (-np.inf, np.inf) if size is None else (size, size)
        self.program = Program(
            np.append(np.full(self.count, -np.inf), fewest), np.append(np.ones(self.count), most)
        )

    def add_edges(self, edges: Ints) -> bool:
        code = np.array([self.count, 1])
        new = np.setdiff1d(np.sort(edges, axis=1) @ code, self.edges @ code)
        edges = np.column_stack(np.divmod(new, self.count))
        rows = np.column_stack((edges, np.full(len(new), self.count))).ravel()
        inside, odd_set = np.nonzero(self.member[edges[:, 0]] & self.member[edges[:, 1]])
        self.program.add_columns(
            self.weight[edges[:, 0], edges[:, 1]],
            np.concatenate((np.repeat(np.arange(len(new)), 3), inside)),
            np.concatenate((rows, self.count + 1 + odd_set)),
        )
        self.edges = np.concatenate((self.edges, edges))
        return len(new) > 0

    def add_odd_sets(self, solution: LpSolution) -> bool:
        """Add the odd sets that hold more than a matching could."""
        used = np.flatnonzero(solution.values > _TINY)
        edges, values = self.edges[used], solution.values[used]
        tight = [self.sets[k] for k in np.flatnonzero(solution.duals[self.count + 1 :] < -_TINY)]
        ties = [np.column_stack((members[1:], members[:-1])) for members in tight]
        # Three guesses at which vertices belong together, searched as one graph of three layers.
        layers = (edges, np.concatenate([edges, *ties]), edges[values > 0.35])
        links = np.concatenate([layer + k * self.count for k, layer in enumerate(layers)])
        graph = csr_array((np.ones(len(links)), tuple(links.T)), (3 * self.count,) * 2)
        found = {}
        for part in connected_components(graph, directed=False)[1].reshape(3, -1):
            sizes, within = np.bincount(part), part[edges[:, 0]] == part[edges[:, 1]]
            held = np.bincount(part[edges[within, 0]], values[within], len(sizes))
            for broken in np.flatnonzero(held > sizes // 2 + 1e-3):
                found[(part == broken).tobytes()] = part == broken
        if not found:
            return False
        member = np.column_stack(list(found.values()))
        inside, odd_set = np.nonzero(member[self.edges[:, 0]] & member[self.edges[:, 1]])
        self.program.add_limits(member.sum(0) // 2 * 1.0, odd_set, inside)
        self.sets += [np.flatnonzero(column) for column in member.T]
        self.member = np.hstack((self.member, member))
        return True

    def price(self, duals: Floats, reduced: Floats) -> tuple[float, Floats]:
        """Fill in each edge's reduced cost; return the dual objective and those of the vertices."""
        vertex = np.minimum(duals[: self.count], 0)
        per_edge = 0.0 if self.size is None else duals[self.count]
        np.subtract(self.weight, vertex + per_edge, out=reduced)
        reduced -= vertex[:, None]
        value = vertex.sum() + per_edge * (self.size or 0)
        for members, dual in zip(self.sets, duals[self.count + 1 :], strict=False):
            if dual < 0:
                reduced[np.ix_(members, members)] -= dual
                value += dual * (len(members) // 2)
        return float(value), -vertex
