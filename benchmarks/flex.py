"""Cobb County's flex zones beside its bus 30, from the published feeds, with generated demand.

Usage: python flex.py
"""

import logging

import pandas as pd
from measure import SHARED, row
from scipy import stats

from jitney import sim

FOLDER = SHARED / "data/flex"
SEEDS = range(1, 11)
COBB = {
    "map": {"file": FOLDER / "cobb.osm.pbf"},
    "demand": {
        "start": "2021-11-02T07:00:00",
        "duration_s": 43200,
        "rate_per_h": 20,
        "booked_share": 1,
        "booked_ahead_s": 10800,
    },
    "fleet": {"name": "van", "count": 1, "seats": 12},
    "service": {
        "flex": FOLDER / "cobb_flex.zip",
        "max_wait_s": 900,
        "boarding_s": 60,
        "confirm_bookings": True,
    },
    "transit": {"feeds": [FOLDER / "cobb_bus_30.zip"]},
}
VARIANTS = {
    "No vans": {"fleet.count": 0},
    "Booked one hour ahead": {"demand.booked_ahead_s": 3600},
    "Booked three hours ahead": {},
}
MODES = {
    "Served": ["walk", "transit", "car", "car+transit", "transit+car", "car+transit+car"],
    "Without a van": ["walk", "transit"],
    "Van alone": ["car"],
    "Van and bus": ["car+transit", "transit+car", "car+transit+car"],
}


def main() -> None:
    logging.getLogger("jitney").setLevel(logging.ERROR)
    row("", *MODES)
    for label, changes in VARIANTS.items():
        modes = [sim.run(COBB, changes | {"seed": seed}).requests["mode"] for seed in SEEDS]
        shares = pd.DataFrame(
            {k: [100 * m.isin(x).mean() for m in modes] for k, x in MODES.items()}
        )
        margins = stats.t.ppf(0.975, len(SEEDS) - 1) * shares.sem()
        row(label, *(f"{shares[k].mean():.1f}% ± {margins[k]:.1f}" for k in MODES))


if __name__ == "__main__":
    main()
