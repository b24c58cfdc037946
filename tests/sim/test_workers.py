"""The same tables from any workers, whatever is killed on the way."""

import errno
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import osmnx as ox
import pandas as pd
import pytest

from jitney.sim import InputError, compare, load_study
from support.towns import village

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

SEEDS = 8
# It logs each run it starts, and can be made slow or fatal from outside without changing its hash.
POLICY = """
import os, signal, time
from parts.base import Transportation

class Watched(Transportation):
    def plan(self, round):
        if round.time_s == 0:
            with open(os.environ.get("RUN_LOG", os.devnull), "a") as log:
                print(os.getpid(), file=log)
            time.sleep(float(os.environ.get("RUN_SLEEP", 0)))
            try:
                os.remove(os.environ.get("RUN_FUSE", ""))
                os.kill(os.getpid(), signal.SIGKILL)
            except FileNotFoundError:
                pass
        return super().plan(round)

class Fatal:
    def plan(self, round):
        os._exit(1)
"""


@pytest.fixture(scope="module", autouse=True)
def uncompiled(private_environment):
    """These tiny runs take less time than each of the many processes would need to load numba."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JITNEY_COMPILE", "never")
        yield


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    ox.save_graphml(village(), folder / "map.graphml")
    trips = [(20 * k, 100 + k % 16, 100 + (7 * k + 3) % 16) for k in range(40)]
    pd.DataFrame(trips, columns=["time_s", "origin", "destination"]).to_csv(folder / "trips.csv")
    (folder / "mine.py").write_text(POLICY)
    (folder / "parts").mkdir()
    (folder / "parts/base.py").write_text("from jitney.policies.paper.ta import Transportation")
    (folder / "city.toml").write_text(
        'map.file = "map.graphml"\ndemand.file = "trips.csv"\nfleet.count = 2\ntraffic.noise = 0.2'
    )
    return folder


def arguments(inputs):
    return inputs / "city.toml", f"{inputs}/mine.py:Watched,nearest"


def tables(folder):
    return [(folder / name).read_bytes() for name in ("runs.csv", "comparison.csv")]


@pytest.fixture(scope="module")
def expected(inputs):
    found = compare(*arguments(inputs), seeds=SEEDS, workers=1, out=inputs / "unbroken")
    assert set(found.runs.status) == {"ok"} and found.runs.wait_mean_s.nunique() == 2 * SEEDS
    return tables(inputs / "unbroken")


def command_line(inputs, out, workers):
    scenario, policies = arguments(inputs)
    flags = {"policies": policies, "seeds": SEEDS, "workers": workers, "out": out}
    return ["compare", str(scenario), *(f"--{flag}={value}" for flag, value in flags.items())]


def start(inputs, out, workers, **environment):
    return subprocess.Popen(
        [sys.executable, "-m", "jitney.sim", *command_line(inputs, out, workers)],
        env=os.environ | {name: str(value) for name, value in environment.items()},
        stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, start_new_session=True,
        # A shell's background job ignores Ctrl-C, and its children would too.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )  # fmt: skip


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def finished(out):
    return {path: path.stat().st_ino for path in out.glob("runs/[!.]*")}


def test_two_workers_also_when_one_is_killed(inputs, expected, tmp_path, monkeypatch):
    (tmp_path / "fuse").touch()
    monkeypatch.setenv("RUN_FUSE", str(tmp_path / "fuse"))
    monkeypatch.setenv("JITNEY_COMPILE", "always")
    compare(*arguments(inputs), seeds=SEEDS, workers=2, out=tmp_path / "out")
    assert not (tmp_path / "fuse").exists() and tables(tmp_path / "out") == expected


def test_a_run_that_always_kills_its_worker_fails_alone_also_when_resumed(inputs, tmp_path):
    """The second time it is the only run left, and must still not be made in this process."""
    policies = f"{inputs}/mine.py:Fatal,nearest"
    for _ in range(2):
        runs = compare(inputs / "city.toml", policies, workers=2, out=tmp_path / "out").runs
        assert runs.status.tolist() == ["failed", "ok"] and "worker died" in runs.error[0]


BUSY = {
    "in HiGHS": """
import pathlib, numpy as np
from jitney.policies.solvers.program import Program
class Busy:
    def plan(self, round):  # a market split problem, which takes hours
        weights = np.random.default_rng(0).integers(100, size=(6, 50))
        program = Program(*[weights.sum(1) // 2] * 2)
        row, column = np.indices(weights.shape).reshape(2, -1)
        program.add_columns(np.ones(50), column, row, weights.ravel())
        program.add_limits(np.ones(50), np.arange(50), np.arange(50))
        pathlib.Path("busy").touch()
        try:
            program.solve_mip(None, np.inf)
        finally:
            pathlib.Path("stopped").touch()
""",
    "in compiled code": """
import pathlib, numba
@numba.njit("i8(i8)", nogil=True)
def spin(state):
    while state:
        state = state * 48271 % 2147483647
    return state
class Busy:
    def plan(self, round):
        pathlib.Path("busy").touch()
        spin(1)
""",
}


@pytest.mark.parametrize("where", BUSY)
def test_ctrl_c_stops_a_long_solve(inputs, tmp_path, where):
    (tmp_path / "busy.py").write_text(BUSY[where])
    command = ["run", inputs / "city.toml", "--set=dispatch.policy=busy.py:Busy"]
    with subprocess.Popen(
        [sys.executable, "-m", "jitney.sim", *command], cwd=tmp_path, stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:  # fmt: skip
        try:
            wait_until((tmp_path / "busy").exists)
            time.sleep(0.3)
            process.send_signal(signal.SIGINT)
            _, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130 and b"interrupted" in err
    assert (tmp_path / "stopped").exists() == (where == "in HiGHS")


def test_sigkill_at_several_moments_and_a_resume(inputs, expected, tmp_path, monkeypatch):
    out, kept = tmp_path / "out", {}
    for runs, workers in ((0, 1), (2, 2), (5, 1), (2 * SEEDS, 1)):  # the last is while it concludes
        with start(inputs, out, workers, RUN_SLEEP=0.2) as process:
            wait_until(
                lambda runs=runs: (out / "study.json").exists() and len(finished(out)) >= runs
            )
            if runs == 2:
                process.send_signal(signal.SIGSTOP)  # so that it cannot finish meanwhile
                with pytest.raises(InputError, match="another study is running"):
                    compare(*arguments(inputs), seeds=SEEDS, out=out)
            process.kill()  # its workers must end by themselves, or stderr stays open
            process.communicate(timeout=60)
        assert kept.items() <= finished(out).items(), "a finished run was lost or made again"
        kept = finished(out)
        if runs < 2 * SEEDS:
            with pytest.raises(InputError, match="not finished"):
                load_study(out)
    compare(*arguments(inputs), seeds=SEEDS, workers=1, out=out)
    assert tables(out) == expected and finished(out) == kept
    assert not list(out.rglob("*.partial"))


def test_ctrl_c(inputs, tmp_path):
    with start(inputs, tmp_path / "out", 2, RUN_SLEEP=60, RUN_LOG=tmp_path / "log") as process:
        wait_until((tmp_path / "log").exists)
        os.killpg(process.pid, signal.SIGINT)
        _, err = process.communicate(timeout=30)
    assert process.returncode == 130 and "resumes" in err and "Traceback" not in err
    assert not (tmp_path / "out/runs.csv").exists()


@pytest.mark.parametrize("full_at", ["legs.parquet", "comparison.csv"])
def test_a_full_disk(inputs, expected, cli, tmp_path, monkeypatch, full_at):
    def write_half(path, content, real=Path.write_bytes):
        if full_at in path.name:
            real(path, content[:9])
            raise OSError(errno.ENOSPC, "No space left on device")
        real(path, content)

    command = command_line(inputs, "out", workers=1)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", write_half)
        code, _, err = cli(*command)
    assert code == 1 and "disk is full" in err and not list(tmp_path.rglob(f"*{full_at}*"))
    assert cli("report", "out")[0] == 2
    assert cli(*command)[0] == 0 and tables(tmp_path / "out") == expected


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback, each in its own folder and with its own cache."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, "--nthreads", "1", "--no-nanny", *local]
    commands = {
        "scheduler": ["scheduler", "--port", address.rpartition(":")[2], *local],
        "a": worker,
        "b": worker,
    }
    with ExitStack() as stack:
        for name, command in commands.items():
            (folder := tmp_path / name).mkdir()
            own = {
                "JITNEY_CACHE": folder / "cache",
                "RUN_LOG": folder / "log",
                "RUN_FUSE": tmp_path / "fuse",
                "RUN_SLEEP": 0.1,
            }
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *command], cwd=folder, stderr=subprocess.DEVNULL,
                env=os.environ | {key: str(value) for key, value in own.items()},
            )  # fmt: skip
            stack.callback(process.wait)
            stack.callback(process.kill)
        from distributed import Client

        with Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield address


def test_dask_also_when_a_worker_is_killed(inputs, expected, cluster, tmp_path):
    compare(*arguments(inputs), seeds=SEEDS, scheduler=cluster, out=tmp_path / "whole")
    assert tables(tmp_path / "whole") == expected
    assert any((tmp_path / name / "log").exists() for name in "ab")
    for name in "ab":
        copies = sorted(path.name for path in (tmp_path / name).glob("cache/shipped/*/**/*.*"))
        assert [c for c in copies if c != "checksums.json"] == [
            "base.py",
            "map.graphml",
            "mine.py",
            "trips.csv",
        ]
    (tmp_path / "fuse").touch()
    compare(*arguments(inputs), seeds=SEEDS, scheduler=cluster, out=tmp_path / "broken")
    assert not (tmp_path / "fuse").exists() and tables(tmp_path / "broken") == expected


def test_dask_blames_only_the_run_that_crashes_and_keeps_no_files(inputs, tmp_path, monkeypatch):
    import dask
    from distributed import Client, LocalCluster

    monkeypatch.setenv("RUN_SLEEP", "1")
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 100}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(
            n_workers=1, threads_per_worker=2, local_directory=tmp_path, **local
        ) as cluster,
        Client(cluster) as client,
    ):
        address, policies = (
            cluster.scheduler_address,
            f"{inputs}/mine.py:Watched,{inputs}/mine.py:Fatal",
        )
        runs = compare(inputs / "city.toml", policies, scheduler=address).runs
        assert runs.status.tolist() == ["ok", "failed"]

        command = [*command_line(inputs, tmp_path / "out", 1)[:4], f"--scheduler={address}"]
        with subprocess.Popen(
            [sys.executable, "-m", "jitney.sim", *command], cwd=tmp_path
        ) as study:
            wait_until(lambda: any("execute" in key for key in list(cluster.scheduler.tasks)))
            study.kill()
        wait_until(lambda: not cluster.scheduler.tasks)
        assert not any(client.has_what().values())
        assert all(name == "shuffle" for name in cluster.scheduler.worker_plugins)


def test_a_worker_reads_only_its_own_copies(inputs, tmp_path):
    from jitney.sim import load_scenario
    from jitney.sim.studies.cluster import _with_paths
    from jitney.sim.world.inputs import input_files

    changes = {"dispatch.policy": f"{inputs}/mine.py:Watched", "map.polygon": inputs / "city.toml"}
    scenario = load_scenario(inputs / "city.toml", changes | {"demand.zones": inputs / "city.toml"})
    copies = {
        role: [f"/worker/{path.name}" for path in paths]
        for role, paths in input_files(scenario).items()
    }
    assert len(copies) == 5 and str(inputs) not in _with_paths(scenario, copies).model_dump_json()


def test_a_worker_gets_the_feeds_and_the_operators_own_files(tmp_path):
    from distributed import LocalCluster

    from support.services import town_feed

    (tmp_path / "rules.py").write_text(
        "from jitney.policies import Batch\nclass Mine(Batch): pass\n"
        "class Last:\n    def choose(self, quotes):\n"
        "        return 1 - quotes.available[:, ::-1].argmax(1)\n"
    )
    (tmp_path / "roster.csv").write_text("vehicle,start,end\nA,00:30,02:00\n")
    own = {"fleet": {"shifts": str(tmp_path / "roster.csv"), "count": 1}}
    own["dispatch"] = {"policy": f"{tmp_path}/rules.py:Mine", "options": {"max_riders": 1}}
    city = {
        "map": {"grid": {"rows": 5, "columns": 5, "block_m": 400}, "speed_kph": 12},
        "demand": {"start": 1800, "duration_s": 1200, "rate_per_h": 60},
        "transit": {"feeds": [town_feed(tmp_path / "feed")], "date": "2024-03-05"},
        "operator": [{"name": "a", "fleet": {"count": 1}}, {"name": "b", **own}],
        "broker": {"rule": f"{tmp_path}/rules.py:Last"},
    }
    local = {"host": "127.0.0.1", "dashboard_address": None, "processes": False, "n_workers": 1}
    with LocalCluster(protocol="tcp://", local_directory=tmp_path / "dask", **local) as cluster:
        shipped = compare(city, "batch", scheduler=cluster.scheduler_address, out=tmp_path / "out")
    assert shipped.runs.equals(compare(city, "batch", workers=1).runs)
    assert shipped.runs.status.tolist() == ["ok"] and shipped.runs["operator.b.served"][0]
