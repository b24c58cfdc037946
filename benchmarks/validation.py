"""Calibrations to real logs and to one with known settings, as in docs/validation.md.

Usage: python validation.py FOLDER [vans] [harder] [fourth] [known] [austin_day];
by default all five. The results stay in FOLDER, so a second call resumes. `fourth` needs `vans`.
"""

import re
import sys
import time
from pathlib import Path

import pandas as pd
from measure import SCENARIOS, SHARED

from jitney import sim
from jitney.sim.cli.calibrating import show_calibration

VANS = SCENARIOS / "evening_van.toml"
QUIET, BUSY = "2023-01-03..2023-01-17", "2023-01-18..2023-01-31"
LAST_NIGHTS = {"demand.start": "2023-01-22 18:00"}
AUSTIN = {
    "name": "RideAustin",
    "map": {part: SHARED / f"data/logs/austin_map/{part}.csv.gz" for part in ("nodes", "edges")},
    "demand": {"file": SHARED / "data/logs/rideaustin_day.csv.gz", "timezone": "America/Chicago"},
    "dispatch": {"options": {"max_riders": 1}},
}
FIGURES = [
    "requests", "served", "observed_served_share", "observed_wait_mean_s",
    "denial_share", "wait_mean_s", "vehicle_revenue_s", "passengers_per_revenue_hour",
]  # fmt: skip


def calibrated(scenario: object, out: Path, hold_out: str | None = None) -> None:
    started = time.perf_counter()
    show_calibration(sim.calibrate(scenario, hold_out=hold_out, out=out, progress=True))
    print(f"{out.name}: {time.perf_counter() - started:.0f} s\n")


def vans(folder: Path) -> None:
    calibrated(VANS, folder / "vans")


def harder(folder: Path) -> None:
    calibrated(VANS, folder / "busy-to-quiet", hold_out=QUIET)
    calibrated(VANS, folder / "quiet-to-busy", hold_out=BUSY)


def fourth(folder: Path) -> None:
    """One more van, on the last ten nights."""
    fitted = sim.load_scenario(folder / "vans").fleet[0].count
    for count in (fitted, fitted + 1):
        keys = LAST_NIGHTS | {"fleet.count": count}
        runs = sim.compare(folder / "vans", ["batch"], keys, seeds=3).runs
        print(count, runs[FIGURES].agg(["mean", "min", "max"]).round(3), sep="\n")


def known(folder: Path) -> None:
    """The manual's example."""
    page = (Path(__file__).parents[1] / "docs/logs.md").read_text("utf-8")
    for name, text in re.findall(r"<!-- file: (\S+) -->\n```toml\n(.*?)```", page, re.DOTALL):
        (folder / name).write_text(text, "utf-8")
    sim.run(folder / "truth.toml").save(folder / "truth", csv=True, overwrite=True)
    calibrated(folder / "vans.toml", folder / "known")


def austin_day(folder: Path) -> None:
    calibrated(AUSTIN, folder / "austin-day")


if __name__ == "__main__":
    pd.set_option("display.width", 120, "display.max_columns", None)
    parts = {part.__name__: part for part in (vans, harder, fourth, known, austin_day)}
    (home := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    for chosen in sys.argv[2:] or parts:
        parts[chosen](home)
