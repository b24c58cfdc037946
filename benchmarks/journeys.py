"""Vans that feed Porto Alegre's railway, and vans that replace a village bus.

Usage: python journeys.py [feeder] [time] [bus]; by default all.
"""

import logging
import sys

import pandas as pd
from measure import SCENARIOS, row, warm

from jitney import sim
from jitney.sim.records.transit import MODES, mode_key
from jitney.sim.records.wording import estimate_text

FEEDER = SCENARIOS / "feeder.toml"
CHOICES = {
    "as stated": {},
    "nearest hub": {"transit.hubs_tried": 1},
    "nearest hub, one departure": {"transit.hubs_tried": 1, "transit.departures_tried": 1},
}


def feeder() -> None:
    """Journey times are compared over the trips beyond the map that every variant serves."""
    row("variant", "served", "without fallback", *MODES, "missed", "km", "beyond the map")
    runs = {
        name: [sim.run(FEEDER, keys | {"seed": seed}) for seed in (1, 2, 3)]
        for name, keys in CHOICES.items()
    }
    latency_s = pd.DataFrame(
        {
            name: pd.concat([r.requests.latency_s[r.requests.direct_s.isna()] for r in own])
            for name, own in runs.items()
        }
    ).dropna()
    for name, own in runs.items():
        means = pd.DataFrame([result.summary for result in own]).astype(float).mean()
        shares = [means["served_share"], means["served_without_fallback_share"]]
        shares += [means[mode_key(mode)] / means["requests"] for mode in MODES]
        row(
            name, *(f"{share:.1%}" for share in shares), means["missed_connections"],
            f"{means['fleet_distance_m'] / 1000:,.0f}", f"{latency_s[name].mean() / 60:.1f} min",
        )  # fmt: skip


def time() -> None:
    found = warm(FEEDER, {})
    row("feeder", found, f"{found.cpu_s:.1f} CPU-s")


def bus() -> None:
    cells = sim.study("replace-bus").comparison.set_index(["variant", "figure"])
    figures = ["served_share", "worse_off_share", "better_off_share", "gain_mean_s", "wait_mean_s"]
    row("vans", *figures)
    for variant in cells.index.unique("variant"):
        row(variant, *(estimate_text(name, cells.loc[variant, name])[0] for name in figures))
    print(sim.size("rail-town", {"transit.without_routes": ["7"]}, worse_off=0.02, seeds=5).answer)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (feeder, time, bus)}
    for name in sys.argv[1:] or parts:
        parts[name]()
