"""`anticipate` against `reopt`, both with `forecast`, on hours that it was not tuned on.

Usage: python anticipation.py [small] [whole]; by default both.
"""

import logging
import sys

import numpy as np
from measure import SCENARIOS, row

from jitney import sim
from jitney.sim.studies.statistics import estimate

SEEDS = range(2, 7)
CASES = {
    "small": [(hour, 0.15, cars) for hour in (8, 13, 21) for cars in (120, 160, 220)],
    "whole": [(8, 1, 700)],
}


def served(hour: int, scale: float, cars: int, policy: str) -> np.ndarray:
    """For each seed, the percentages of the requests and of their kilometres."""
    settings = {
        "demand.start": f"2015-12-01 {hour:02}:00",
        "demand.end": f"2015-12-01 {hour + 1:02}:00",
        "demand.scale": scale,
        "fleet.count": cars,
        "dispatch.rebalancing": "forecast",
    }
    found = []
    for seed in SEEDS:
        table = sim.run(SCENARIOS / "day.toml", settings | {"seed": seed}, policy=policy).requests
        is_served = table["status"] == "served"
        found.append((is_served.mean(), np.average(is_served, weights=table["direct_m"])))
    return 100 * np.array(found)


def with_interval(differences: np.ndarray) -> str:
    found = estimate(differences)
    return f"{found.mean:+.1f} ± {found.high - found.mean:.1f}"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    row("hour", "demand", "cars", "reopt serves", "anticipate: requests", "kilometres")
    for part in sys.argv[1:] or CASES:
        for hour, scale, cars in CASES[part]:
            before, after = (served(hour, scale, cars, name) for name in ("reopt", "anticipate"))
            gains = map(with_interval, (after - before).T)
            row(f"{hour}:00", f"× {scale}", cars, f"{before[:, 0].mean():.1f}%", *gains)
