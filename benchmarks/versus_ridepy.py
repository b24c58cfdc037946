"""Requests per CPU-second: `batch` against RidePy's C++ dispatcher, in one run.

Usage: python versus_ridepy.py PYTHON, where PYTHON has ridepy 2.10.1 and setuptools<81.
Both get the same roads, requests, car places and limits, and start-up is left out for both.
RidePy gets the first ten minutes, and its C++ graph ignores one-way streets.
"""

import json
import logging
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import SCENARIOS, cold, row, warm

import jitney.sim as jitney
from jitney.maps.shortest_paths.lookup import TICKS_PER_S
from jitney.sim.world.building import World, build_world

SETTINGS = {"dispatch.policy": "batch", "fleet.count": 2000}
SLICE_S = 600


def jitney_rate(scenario: jitney.Scenario) -> tuple[float, float]:
    """The median of five runs, records written; files and compiled code are already loaded."""
    jitney.run(scenario)
    rates = []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as folder:
            started = time.process_time()
            result = jitney.run(scenario, out=Path(folder) / "run")
            rates.append(len(result.requests) / (time.process_time() - started))
    return statistics.median(rates), result.summary["served_share"]


def ridepy_rate(python: str, world: World) -> tuple[float, float]:
    due = {name: world.rides[name] for name in ("due_pickup_s", "due_dropoff_s")}
    requests = world.requests.assign(**due)[world.requests["requested_s"] < SLICE_S]
    columns = ["requested_s", "origin", "destination", *due]
    task = {
        "edges": list(
            zip(world.roads.tails.tolist(), world.roads.edges.head.tolist(), strict=True)
        ),
        "seconds": (world.roads.edges.ticks / TICKS_PER_S).tolist(),
        "cars": world.cars["start"].tolist(),
        "seats": world.scenario.fleet[0].seats,
        "requests": requests[columns].to_dict("split")["data"],
    }
    side = Path(__file__).with_name("ridepy_side.py")
    answer = subprocess.check_output([python, side], input=json.dumps(task), text=True)
    return tuple(json.loads(answer))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    scenario = jitney.load_scenario(SCENARIOS / "peak.toml", SETTINGS)
    start = jitney.check(scenario).inputs["demand"]["start"]
    same_slice = jitney.load_scenario(
        scenario, {"demand.end": start.replace(":00:00", ":10:00", 1)}
    )
    theirs = ridepy_rate(sys.argv[1], build_world(scenario))
    row("simulator", "requests per CPU-second", "ratio", "served")
    for name, (rate, served) in {
        "RidePy, ten minutes": theirs,
        "Jitney, the hour": jitney_rate(scenario),
        "Jitney, the same ten minutes": jitney_rate(same_slice),
    }.items():
        row(name, f"{rate:,.0f}", f"{rate / theirs[0]:,.0f}", f"{served:.1%}")
    peak = SCENARIOS / "peak.toml"
    print(f"whole process: {warm(peak, SETTINGS)} warm; {cold(peak, SETTINGS)} cold")
