"""Runs in two threads of one process give what they give one after the other."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from jitney import sim
from jitney.maps.jit import timing
from jitney.policies.solvers import program
from jitney.policies.solvers.program import Program
from support.records import assert_same_records
from support.towns import TOWN


def side_by_side(work, seeds=range(2)):
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(work, seeds))


@pytest.fixture
def overlapping(monkeypatch):
    """A function after which two threads meet inside HiGHS, in their first integer programs."""
    barrier, met, new_solver = threading.Barrier(2, timeout=120), [], program._new_solver

    def meet(owner):
        if owner not in met:
            met.append(owner)
            barrier.wait()

    def meeting_solver():
        highs, owner = new_solver(), threading.get_ident()
        highs.cbMipInterrupt.subscribe(lambda event: meet(owner))
        return highs

    yield lambda: monkeypatch.setattr(program, "_new_solver", meeting_solver)
    assert len(met) == 2 and not barrier.broken


def test_two_integer_programs_are_in_the_solver_at_once(overlapping):
    def knapsack(seed):
        weights, values = np.random.default_rng(seed).integers(10, 99, (2, 12))
        problem = Program([0], [weights.sum() // 2])
        problem.add_columns(-values.astype(float), np.arange(12), np.zeros(12, int), weights)
        problem.add_limits(np.ones(12), np.arange(12), np.arange(12))
        subsets = np.arange(2**12)[:, None] >> np.arange(12) & 1
        best = (subsets @ values)[subsets @ weights <= weights.sum() // 2].max()
        return problem.solve_mip(None, np.inf).values @ values - best

    overlapping()
    assert side_by_side(knapsack) == pytest.approx([0, 0], abs=1e-4)


def test_two_exact_solves():
    def solve(seed):
        keys = {"seed": seed, "demand.rate_per_h": 24, "fleet.count": 4}
        return sim.solve(TOWN, keys, policy="optimal").travel_time

    assert side_by_side(solve, range(6)) == [solve(seed) for seed in range(6)]


def test_two_plans():
    def plan(seed):
        return sim.plan(TOWN, {"seed": seed, "demand.rate_per_h": 90}, effort=0.2)

    for seed, together in enumerate(side_by_side(plan)):
        assert together.routes and together.routes == plan(seed).routes


@pytest.mark.parametrize("policy", ["batch", "optimal"])
def test_two_runs_on_one_map(policy):
    """Hub labels are the back end that writes while it is read."""

    def run(seed):
        keys = {"seed": seed, "map.backend": "labels", "demand.duration_s": 400}
        return sim.run(TOWN, keys | {"traffic.noise": 0.2}, policy=policy)

    for seed, together in enumerate(side_by_side(run)):
        assert_same_records(together, run(seed))


def test_another_threads_compiling_is_not_taken_off_the_solving_time():
    import numba

    def compile_something(_):
        with timing.counted():
            numba.njit(lambda: 0)()

    with timing.measure_compile_time() as seconds:
        side_by_side(compile_something, [0])
    assert max(seconds) == 0
