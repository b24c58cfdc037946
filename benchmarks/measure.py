"""What all benchmarks share: the data's place, and the time and memory of a whole process."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

SHARED = Path(os.environ.get("JITNEY_SHARED", Path(__file__).resolve().parents[2] / "shared"))
SCENARIOS = SHARED / "scenarios"


class Measured(NamedTuple):
    wall_s: float
    peak_mb: float
    output: str
    messages: str
    cpu_s: float  # with that of the processes that it started
    own_cpu_s: float  # without it; about the wall time, if every process has a core

    def __str__(self) -> str:
        return f"{self.wall_s:.1f} s, {self.peak_mb:,.0f} MB"

    @property
    def figures(self) -> dict[str, float]:
        return json.loads(self.output)


def jitney(*arguments: object, caches: str | Path | None = None) -> Measured:
    """Run the command in a scratch folder, keeping roads and compiled code in `caches` if given."""
    with tempfile.TemporaryDirectory() as folder:
        elsewhere = {"JITNEY_CACHE": f"{caches}/roads", "NUMBA_CACHE_DIR": f"{caches}/code"}
        started = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, "-m", "jitney.sim", *map(str, arguments)],
            cwd=folder,
            env=os.environ | (elsewhere if caches else {}),
            stdout=subprocess.PIPE,
            stderr=(errors := tempfile.TemporaryFile("w+", dir=folder)),
            text=True,
        ) as process:
            output = process.stdout.read()
            own_cpu_s = _own_cpu_s(process.pid)
            _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - started
        with errors:
            errors.seek(0)
            messages = errors.read()
    if status:
        raise SystemExit(f"jitney {arguments} failed: {messages}")
    cpu_s = usage.ru_utime + usage.ru_stime
    return Measured(wall_s, usage.ru_maxrss / 1024, output, messages, cpu_s, own_cpu_s)


def _own_cpu_s(pid: int) -> float:
    """Wait until a process ends, and read its CPU time. Only Linux gives that without children."""
    if sys.platform != "linux":
        return float("nan")
    os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def run(
    scenario: object, settings: dict[str, object], caches: str | Path | None = None
) -> Measured:
    """One `jitney run`, with its records written."""
    return jitney("run", scenario, "--json", *flags(settings), caches=caches)


def cold(scenario: object, settings: dict[str, object]) -> Measured:
    """A run that must read the map, compute its paths and compile."""
    with tempfile.TemporaryDirectory() as empty:
        return run(scenario, settings, empty)


def warm(scenario: object, settings: dict[str, object]) -> Measured:
    """The second of two runs."""
    run(scenario, settings)
    return run(scenario, settings)


def flags(settings: dict[str, object]) -> list[str]:
    return [f"--set={key}={value}" for key, value in settings.items()]


def service(figures: dict[str, float]) -> str:
    """The share served, and by quarter of trip length."""
    quarters = ", ".join(f"{100 * figures[f'served_share_q{k}']:.0f}" for k in (1, 2, 3, 4))
    return f"{figures['served_share']:.1%} ({quarters})"


def row(*cells: object) -> None:
    """A line of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
