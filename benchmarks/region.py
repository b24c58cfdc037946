"""CPU time a request on a region, against Manhattan's peak hour in the same run.

Usage: python region.py [ratios] [policies] [million]; by default all three.
"""

import json
import logging
import os
import resource
import statistics
import subprocess
import sys
import time

from measure import SCENARIOS, row

PEAK = ("peak.toml", {"dispatch.policy": "batch", "fleet.count": 2000})
TENTH = {"demand.rate_per_h": 10_000, "fleet.count": 3000}
GRID = {
    "map.grid": {"rows": 500, "columns": 500, "block_m": 100, "arterial_every": 10},
    "demand.duration_s": 4 * 3600,
}


def measure_here(file: str, settings: dict[str, object], repeats: int) -> dict[str, float]:
    """Runs that find their map and code loaded, and write no files."""
    from jitney import sim

    logging.disable(logging.WARNING)
    sim.run(SCENARIOS / file, settings | {"demand.scale": 0.02})
    spent = []
    for _ in range(repeats):
        cpu_s, wall_s = time.process_time(), time.perf_counter()
        figures = sim.run(SCENARIOS / file, settings).summary
        spent.append((time.process_time() - cpu_s, time.perf_counter() - wall_s))
    cpu_s, wall_s = statistics.median_low(spent)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return figures | {"us": 1e6 * cpu_s / figures["requests"], "wall_s": wall_s, "mb": peak_mb}


def measure(file, settings, repeats=1, threads=1) -> dict[str, float]:
    """The same in a process of its own, so that its memory is its own."""
    own = os.environ | {"JITNEY_THREADS": str(threads), "JITNEY_COMPILE": "always"}
    task = json.dumps([file, settings, repeats])
    return json.loads(subprocess.check_output([sys.executable, __file__, "--", task], env=own))


def show(name: str, found: dict[str, float], against: dict[str, float]) -> None:
    row(
        name, f"{found['requests']:,}", f"{found['us']:,.0f}", f"{found['us'] / against['us']:.1f}",
        f"{found['wall_s']:.1f} s, {found['mb']:,.0f} MB", f"{found['served_share']:.1%}",
        f"{found['fleet_distance_m'] / 1000:,.0f}",
    )  # fmt: skip


def main(parts: list[str]) -> None:
    row("case", "requests", "CPU µs a request", "ratio", "time and memory", "served", "km")
    peak = measure(*PEAK, repeats=9)
    show("peak", peak, peak)
    if "ratios" in parts:
        for name, settings in {
            "region": {},
            "15,000 cars": {"fleet.count": 15_000},
            "30,000 an hour, 4,000 cars": {"demand.rate_per_h": 30_000, "fleet.count": 4000},
        }.items():
            show(name, measure("region.toml", settings, repeats=3), peak)
        show("region on two threads", measure("region.toml", {}, repeats=3, threads=2), peak)
    if "policies" in parts:
        for policy in ("batch", "insertion", "reopt", "ma", "ta", "ca"):
            show(policy, measure("region.toml", TENTH | {"dispatch.policy": policy}), peak)
        reactive = TENTH | {"dispatch.rebalancing": "reactive"}
        show("batch, reactive", measure("region.toml", reactive), peak)
    if "million" in parts:
        measure("region.toml", GRID | {"demand.rate_per_h": 100})  # fills the cache
        tenth, whole = (
            measure(
                "region.toml", GRID | {"demand.rate_per_h": 25_000 * k, "fleet.count": 16_000 * k}
            )
            for k in (1, 10)
        )
        show("250,000 nodes, a tenth", tenth, tenth)
        show("250,000 nodes", whole, tenth)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--"]:
        print(json.dumps(measure_here(*json.loads(sys.argv[2]))))
    else:
        main(sys.argv[1:] or ["ratios", "policies", "million"])
