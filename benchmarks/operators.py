"""What rivalry costs a city, what operators cost in time, and FleetPy's cases with two of them.

Usage: python operators.py [rivals] [cost] [fleetpy]; by default all.
"""

import logging
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from measure import SCENARIOS, SHARED, row, run
from service import FLEETPY

from jitney import sim
from jitney.sim.records.wording import estimate_text
from jitney.sim.scenario.loading import to_toml

PEAK, CARS = SCENARIOS / "peak.toml", 1200
RULES = {
    "independent": {"rule": "own"},
    "riders choose": {"rule": "best", "options": {"by": "latency"}},
    "broker": {"rule": "best"},
}


def split(count: int, rule: dict[str, object]) -> dict[str, object]:
    operators = [{"name": name, "fleet": {"count": CARS // count}} for name in "abcd"[:count]]
    return {"operator": operators, "broker": rule}


def rivals() -> None:
    variants = [{"label": "1"}] + [
        {"label": f"{count}, {name}", **split(count, RULES[name])}
        for count in (2, 4)
        for name in ("independent", "broker")
    ]
    common = {"dispatch.policy": "batch", "dispatch.rebalancing": "reactive", "fleet.count": CARS}
    study = sim.study({"scenario": str(PEAK), "seeds": 5, "set": common, "variant": variants})
    cells = study.comparison.set_index(["variant", "figure"])
    figures = ["served_share", "wait_mean_s", "distance_saved_share", "occupancy"]
    row("operators", *figures)
    for variant in variants:
        texts = (estimate_text(name, cells.loc[variant["label"], name]) for name in figures)
        row(variant["label"], *(" ".join(text) for text in texts))


def cost() -> None:
    """The least CPU time of three runs, taken in turns, as a ratio to one fleet's."""
    cases = {"none": {}, "one": split(1, {})} | {name: split(2, x) for name, x in RULES.items()}
    cases["in order"] = split(2, {"rule": "order"})
    times_s = {name: [] for name in cases}
    for _ in range(4):  # the first compiles
        for name, keys in cases.items():
            started = time.process_time()
            sim.run(PEAK, {"dispatch.policy": "batch", "fleet.count": CARS, **keys})
            times_s[name].append(time.process_time() - started)
    for name, own in times_s.items():
        row(name, f"{min(own):.2f} CPU-s", f"{min(own) / min(times_s['none']):.2f}")
    with tempfile.TemporaryDirectory() as folder:  # as whole commands, with start-up and saving
        commands_s = {}
        for name in ("none", "broker"):
            keys = {"dispatch.policy": "batch", "fleet.count": CARS, **cases[name]}
            (path := Path(folder, "peak.toml")).write_text(to_toml(sim.load_scenario(PEAK, keys)))
            commands_s[name] = min(run(path, {}).cpu_s for _ in range(3))
    row("broker, as a command", f"{commands_s['broker'] / commands_s['none']:.2f}")


def fleetpy() -> None:
    """Each operator has the twelve cars of the case with one."""
    trips = pd.read_csv(SHARED / "data/fleetpy/example_200.csv")
    trips["rq_time"] -= trips["rq_time"] % 60
    keys = {"service.ride_allowance_s": 1.4 * 30, "operator": [{"name": "a"}, {"name": "b"}]}
    names = ["operator.a.served", "operator.b.served", "served", "fleet_distance_m"]
    row("case", *names)
    for name, rule in RULES.items():
        runs = (
            sim.run(FLEETPY, keys | {"broker": rule, "seed": s}, trips=trips) for s in range(1, 11)
        )
        figures = pd.DataFrame([result.summary for result in runs])[names] / [1, 1, 1, 1000]
        row(name, *(f"{x.mean():.0f} ({x.min():.0f}–{x.max():.0f})" for _, x in figures.items()))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (rivals, cost, fleetpy)}
    for name in sys.argv[1:] or parts:
        parts[name]()
