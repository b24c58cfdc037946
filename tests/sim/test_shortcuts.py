"""Threads, back ends, memories and plain Python change the speed of a run, and nothing else."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from jitney.maps.backends import core
from jitney.maps.jit import threads
from jitney.policies.online.batch import Batch
from jitney.policies.online.bidding import collect_bids
from jitney.policies.online.insertion import Insertion
from jitney.sim import load_run, run
from support.towns import TOWN, write_town

CITY = {
    "map": {"grid": {"rows": 24, "columns": 24, "one_way": True, "arterial_every": 6}},
    "demand": {"rate_per_h": 9000, "duration_s": 600, "hotspots": 3, "booked_share": 0.1},
    "fleet": [{"count": 250}, {"count": 60, "speed_factor": 1.3, "shift_start_s": 200}],
    "service": {"max_wait_s": 300, "max_delay_s": 400, "boarding_s": 15},
    "dispatch": {"rebalancing": "forecast"},
    "traffic": {"noise": 0.1},
}


def assert_same(first, second):
    for table in ("requests", "legs", "rounds", "cars"):
        pd.testing.assert_frame_equal(
            *(getattr(r, table).drop(columns="solve_s", errors="ignore") for r in (first, second)),
            check_exact=True,
        )


@pytest.mark.parametrize("policy", ["batch", "insertion", "reopt", "ta"])
def test_threads_and_labels(policy, monkeypatch):
    options = {"batch": {"candidates": 20}, "reopt": {"effort": 0.1}}.get(policy, {})
    keys = {"dispatch.policy": policy, "dispatch.options": options}
    monkeypatch.setenv("JITNEY_THREADS", "1")
    alone = run(CITY, keys)
    monkeypatch.setenv("JITNEY_THREADS", "3")
    monkeypatch.setattr(threads, "_LEAST_PART_US", 1e-3)
    assert_same(alone, run(CITY, keys | {"map.backend": "labels"}))


def test_labels_without_a_core(monkeypatch):
    monkeypatch.setattr(core, "_PAIRS_PER_HUB", 0)
    other = {"map.grid.rows": 23}
    assert_same(run(CITY, other), run(CITY, other | {"map.backend": "labels"}))


class Watched:
    """Asks all cars about the requests that a policy skips."""

    def __init__(self, policy):
        self.policy, self.skipped = policy, 0

    def plan(self, round):
        skipped = np.setdiff1d(round.waiting, self.policy._refusals.worth_trying(round))
        # A copy has only what a user could give it, and looks its drives up.
        schedules, stands = self.policy._prepare(copy := replace(round))
        assert (copy.arrays.drives_s == round.arrays.drives_s).all()
        bids = collect_bids(copy, schedules, stands, skipped, len(round.cars), 1)
        assert (bids.last == bids.first).all()
        self.skipped += len(skipped)
        return self.policy.plan(round)


@pytest.mark.parametrize("policy", [Batch, Insertion])
@pytest.mark.parametrize(
    ("keys", "options"),
    [
        ({}, {}),
        ({}, {"max_riders": 2}),
        ({"service.max_delay_s": None}, {"delay_limit_s": 60}),
        ({"demand.start": 3400, "traffic.speed_by_hour": [0.6, 1.5] * 12}, {}),
    ],
)
def test_remembering_refusals_loses_no_rider(policy, keys, options):
    watched = Watched(policy(**options))
    result = run(CITY, keys | {"fleet.0.count": 60}, policy=watched)
    assert result.summary["served_share"] < 0.8 and watched.skipped > 0
    if not keys and not options:
        assert watched.skipped > result.rounds.waiting.sum() / 2


def command(folder, *arguments, **changes):
    own = {"NUMBA_CACHE_DIR": str(folder / "code"), "JITNEY_COMPILE": ""} | changes
    return subprocess.run(
        [sys.executable, "-m", "jitney.sim", *map(str, arguments)],
        cwd=folder, env=os.environ | own, capture_output=True, text=True, check=True,
    ).stderr  # fmt: skip


@pytest.mark.parametrize("policy", ["batch", "ca"])
def test_a_small_first_run_compiles_nothing_and_has_the_same_records(tmp_path, policy):
    keys = {"dispatch.policy": policy, "dispatch.rebalancing": "forecast", "traffic.noise": 0.2}
    keys |= {"dispatch.certify": policy == "ca", "demand.booked_share": 0.3}
    flags = [f"--set={key}={value}" for key, value in keys.items()]
    assert "Compiling" not in command(tmp_path, "run", write_town(tmp_path), "--out=run", *flags)
    assert not (tmp_path / "code").exists()
    assert_same(load_run(tmp_path / "run"), run(TOWN, keys))


SLOW = """
import sys
from jitney.maps.jit.kernel import Kernel, small_job

def double(number):
    return 2 * number

def main():
    import logging
    logging.basicConfig(level="INFO")
    with small_job(sys.argv[1] == "small"):
        assert Kernel(double, False)(21) == 42
    print("Loaded numba" * ("numba" in sys.modules), file=sys.stderr)
"""


def compilers(folder, size, count):
    (folder / "slow.py").write_text(SLOW)
    own = os.environ | {"NUMBA_CACHE_DIR": str(folder / "code"), "JITNEY_COMPILE": ""}
    arguments = [sys.executable, "-c", "import slow; slow.main()", size]
    processes = [
        subprocess.Popen(arguments, cwd=folder, env=own, stderr=subprocess.PIPE, text=True)
        for _ in range(count)
    ]
    said = [process.communicate()[1] for process in processes]
    assert not any(process.returncode for process in processes), said
    return tuple(sum(word in text for text in said) for word in ("Compiling", "Loaded numba"))


def test_processes_compile_once_between_them_and_say_so(tmp_path):
    assert compilers(tmp_path, "large", 3) == (1, 3)


def test_a_small_job_does_the_same_whatever_ran_before(tmp_path):
    sizes = "small", "small", "large", "small"
    assert [compilers(tmp_path, size, 1) for size in sizes] == [(0, 0), (0, 0), (1, 1), (0, 0)]
