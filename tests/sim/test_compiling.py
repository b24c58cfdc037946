"""Which jobs are compiled for, and that compiling ahead leaves nothing to compile later."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

import jitney.sim
from jitney.maps.jit.fingerprint import reached_from
from jitney.maps.jit.kernel import Kernel, watching_calls
from jitney.sim import load_scenario, run
from jitney.sim.compiling.rehearsal import Features, rehearse
from jitney.sim.world import job_size
from jitney.sim.world.building import build_world

KERNELS = """
import numpy as np
from jitney.maps.jit.compiled import compiled, hot

@hot
def total(values):
    result = 0
    for value in values:
        result += value
    return result

@compiled
def twice(number):
    return 2 * number

def job():
    return total(np.arange(4)), total(np.ones(2)), twice(4)
"""
AHEAD = """
import logging, kernels
from jitney.maps.jit import ahead
logging.basicConfig(level="INFO")
{change}
ahead.compile_for(kernels.job, lambda share: None)
"""
LATER = "import logging, kernels; logging.basicConfig(level='INFO'); print(kernels.job())"
ONLY_THE_EXTRA_PROCESS = """
import time
def wait_for(tasks, wait):
    while not all(task.is_done() for task in tasks):
        time.sleep(0.05)
ahead._compile_each = wait_for
"""
NO_EXTRA_PROCESS = "import sys; sys.executable = 'no-such-python'"


@pytest.mark.parametrize("change", [ONLY_THE_EXTRA_PROCESS, NO_EXTRA_PROCESS], ids=["extra", "own"])
def test_either_process_leaves_nothing_to_compile(tmp_path, change):
    def python(script):
        own = {"NUMBA_CACHE_DIR": str(tmp_path), "JITNEY_COMPILE": "", "JITNEY_THREADS": "2"}
        return subprocess.run(
            [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | own,
            capture_output=True, text=True, check=True, timeout=120,
        )  # fmt: skip

    (tmp_path / "kernels.py").write_text(KERNELS)
    assert python(AHEAD.format(change=change)).stderr.count("Compiling") == 1
    later = python(LATER)
    assert (later.stdout.strip(), later.stderr) == ("(6, 2.0, 8)", "")


def test_the_rehearsal_foresees_the_calls_of_a_real_run():
    from jitney.maps.jit.ahead import tasks_of

    keys = {"demand.duration_s": 900, "demand.booked_share": 0.1, "fleet.count": 2}
    scenario = load_scenario("town", keys | {"stops.spacing_m": 1000, "stops.max_walk_m": 1000})
    called = tasks_of(lambda: run(scenario))
    assert len(called) > 15
    assert set(called) <= set(tasks_of(lambda: rehearse(Features.of(scenario))))


def test_the_compile_command_reaches_every_kernel():
    """If this fails, add a case to `rehearse_everything` that calls the new kernel."""
    from jitney.sim.entry.compiling import rehearse_everything

    called, kernels, root = set(), set(), Path(jitney.sim.__file__).parents[1]
    with watching_calls(lambda kernel, _: called.add(kernel)):
        rehearse_everything()
    for path in (p for name in ("maps", "policies", "sim") for p in (root / name).rglob("*.py")):
        if "jit.compiled import" in path.read_text():
            name = ".".join(["jitney", *path.relative_to(root).with_suffix("").parts])
            values = vars(importlib.import_module(name)).values()
            kernels |= {value for value in values if isinstance(value, Kernel)}
    reached = {each for kernel in called for each in reached_from(kernel)}
    assert len(kernels) > 100 and not [kernel.__name__ for kernel in kernels - reached]


def test_the_compile_command_says_why_it_cannot(cli, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("JITNEY_COMPILE", "")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    code, _, said = cli("compile")
    assert code == 2 and "NUMBA_CACHE_DIR" in said
    monkeypatch.setenv("JITNEY_COMPILE", "never")
    code, _, said = cli("compile")
    assert code == 2 and "JITNEY_COMPILE" in said


def test_the_demo_is_small_but_not_a_town_a_study_or_a_long_loop(monkeypatch):
    monkeypatch.setattr(job_size, "_spent_s", 0.0)
    demo, town = (build_world(load_scenario(name)).plain_python_s for name in ("helsinki", "town"))
    assert not job_size.is_small(town, 1) and not job_size.is_small(demo, 30)
    loop = [job_size.is_small(demo, 3) for _ in range(40)]
    assert all(loop[:5]) and not any(loop[-5:])


def test_a_users_own_plugins_are_not_rehearsed(tmp_path):
    (tmp_path / "mine.py").touch()
    keys = {f"dispatch.{key}": f"{tmp_path}/mine.py:Mine" for key in ("policy", "rebalancing")}
    features = Features.of(load_scenario("helsinki", keys))
    assert (features.policy, features.rebalancing) == ("nearest", "none")
