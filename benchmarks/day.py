"""A Manhattan day under `batch`, and whether a request costs more in a day than in an hour."""

import logging
import tempfile
import time
from pathlib import Path

from measure import SCENARIOS, cold, row, run, service

import jitney.sim as jitney

DAY, PEAK = SCENARIOS / "day.toml", SCENARIOS / "peak.toml"


def microseconds_per_request(scenario: Path, rebalancing: str) -> float:
    """CPU time from prepared inputs to written records."""
    changes = {"dispatch.policy": "batch", "dispatch.rebalancing": rebalancing}
    jitney.check(scenario, changes)
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        result = jitney.run(scenario, changes, out=Path(folder) / "run")
        return (time.process_time() - started) * 1e6 / len(result.requests)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    row("rebalancing", "warm", "cold", "served", "µs a request, day", "peak hour")
    for rebalancing in ("none", "reactive", "forecast"):
        settings = {"dispatch.rebalancing": rebalancing}
        microseconds_per_request(PEAK, rebalancing)
        found, first = run(DAY, settings), cold(DAY, settings)
        costs = (f"{microseconds_per_request(s, rebalancing):.0f}" for s in (DAY, PEAK))
        row(rebalancing, found, first, service(found.figures), *costs)
    with tempfile.TemporaryDirectory() as folder:
        page = jitney.report(jitney.run(DAY, settings), Path(folder) / "day.html")
        print(f"report: {page.stat().st_size / 1e6:.1f} MB")
    calibrated = {"map.speed_kph": None, "traffic.calibrate": True}
    print(jitney.check(DAY, calibrated).inputs["calibration"])
