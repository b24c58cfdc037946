"""The fast solvers against the plain ones."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from jitney.policies.solvers import assignment, matching_bound
from jitney.policies.solvers.matching import (
    dense_matching,
    greedy_matching,
    lightest_matching,
    pruned_matching,
)
from jitney.policies.solvers.sparse_assignment import assign_edges
from jitney.policies.solvers.transport import transport

seeds = st.integers(0, 2**32)


def weights(seed, size, missing=0.0):
    rng = np.random.default_rng(seed)
    points = rng.integers(0, rng.choice([4, 1000]), (size, 2))  # a small range makes many ties
    weight = np.abs(points[:, None] - points).sum(2) - rng.choice([0.0, 3.0, 300.0])
    weight[np.triu(rng.random((size, size)) < missing)] = np.inf
    np.fill_diagonal(weight, np.inf)
    return np.maximum(weight, weight.T)


def total(weight, matching):
    assert len(set(matching.ravel())) == matching.size
    return weight[tuple(matching.T)].sum()


@given(seeds, st.integers(0, 7), st.integers(0, 4) | st.none())
def test_matching_equals_brute_force(seed, count, size):
    weight = weights(seed, count, missing=0.3)
    edges = [edge for edge in combinations(range(count), 2) if weight[edge] < np.inf]
    options = [m for n in range(4) for m in combinations(edges, n) if len(set().union(*m)) == 2 * n]
    if size is not None:
        wanted = min(size, max(map(len, options)))
        options = [m for m in options if len(m) == wanted]
    found = lightest_matching(weight, size)
    assert size is None or len(found) == len(options[0])
    assert total(weight, found) == min(sum(weight[edge] for edge in m) for m in options)


def test_matching_equals_networkx():
    weight = weights(3, 110)
    graph = nx.Graph((i, j, {"weight": weight[i, j]}) for i, j in combinations(range(110), 2))
    expected = np.array(list(nx.min_weight_matching(graph)))
    assert total(weight, lightest_matching(weight, 55)) == total(weight, expected)


@pytest.mark.parametrize("steps", [400, 1])
@given(seeds, st.integers(8, 70), st.floats(0.1, 1) | st.none(), st.sampled_from([0, 0.5, 0.9]))
def test_pruning_is_exact_however_weak_the_bound(steps, seed, count, share, missing):
    weight = weights(seed, count, missing)
    start = greedy_matching(weight)
    start = start[: 0 if share is None else round(share * len(start))]
    size = len(start) or None
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(matching_bound, "_MAX_STEPS", steps)
        found = (
            lightest_matching(weight, None)
            if weight.min() >= 0 and not size
            else pruned_matching(weight, size, start)
        )
    assert size is None or len(found) == size
    assert total(weight, found) == pytest.approx(total(weight, dense_matching(weight, size)))


def table(seed, rows, columns):
    rng = np.random.default_rng(seed)
    cost = rng.integers(-5, rng.choice([3, 1000]), (rows, columns)).astype(float)
    return np.where(rng.random(cost.shape) < rng.choice([0, 0.5, 0.9]), np.inf, cost)


def most_then_cheapest(cost):
    chosen = cost[linear_sum_assignment(np.where(np.isinf(cost), 1e7, cost))]
    return np.isfinite(chosen).sum(), chosen[np.isfinite(chosen)].sum()


@given(seeds, st.integers(2, 25), st.integers(2, 25))
def test_assignment_with_a_warm_start_is_exact(seed, rows, columns):
    cost = table(seed, rows, columns)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(assignment, "_WARM_START_FROM", 2)
        patch.setattr(assignment, "_WARM_START_SQUARENESS", 0)
        chosen = cost[assignment.assign(cost)]
    assert (len(chosen), chosen.sum()) == most_then_cheapest(cost)


def test_sparse_assignment_equals_scipy():
    for seed in range(500):
        cost = table(seed, 1 + seed % 23, 1 + seed % 17)
        row, column = (np.array(part) for part in np.nonzero(np.isfinite(cost)))
        first = np.searchsorted(row, np.arange(len(cost) + 1))
        edges = assign_edges(first[:-1], first[1:], column, cost[row, column], cost.shape[1])
        edges = edges[edges >= 0]
        assert len(set(column[edges])) == len(edges)
        assert (len(edges), cost[row, column][edges].sum()) == most_then_cheapest(cost), seed


def test_transport_against_a_linear_program():
    from scipy.optimize import linprog

    rng = np.random.default_rng(0)
    for trial in range(60):
        rows, columns = rng.integers(1, 12, 2)
        cost = rng.integers(4, size=(rows, columns)) + rng.random((rows, columns)) * (trial % 2)
        supply, demand = rng.integers(7, size=rows), rng.integers(7, size=columns)
        flow, moved = transport(cost, supply, demand), min(supply.sum(), demand.sum())
        assert flow.min() >= 0 and flow.sum() == moved
        assert (flow.sum(1) <= supply).all() and (flow.sum(0) <= demand).all()
        sums = np.vstack((np.repeat(np.eye(rows), columns, 1), np.tile(np.eye(columns), rows)))
        best = linprog(cost.ravel(), sums, [*supply, *demand], np.ones((1, cost.size)), [moved])
        assert (flow * cost).sum() == pytest.approx(best.fun)
