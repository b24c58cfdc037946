"""How far trip durations are off with speeds by hour and by street, and what the fit costs.

Usage: python calibration.py [day] [few] [zones] [region]; by default all four.
"""

import logging
import os
import resource
import sys
import tempfile
import time

import numpy as np
import pandas as pd
from measure import SCENARIOS, SHARED, row
from scipy.sparse.csgraph import dijkstra

from jitney import sim
from jitney.maps.loading import load_roads
from jitney.maps.shortest_paths.lookup import TICKS_PER_S

DAY = SCENARIOS / "day.toml"
DAY_TRIPS = 309_531
COLUMNS = "trips", "by hour", "by street", "median", "bias", "shrinkage", "CPU", "cached", "peak"


def show(name: str, scenario: object, settings: dict[str, object], **given: object) -> None:
    """The times are those of `check`, once the map and the trips have been read."""
    sim.check(scenario, settings | {"traffic.calibrate": True}, **given)
    seconds = []
    for _ in range(2):
        started = time.process_time()
        checked = sim.check(scenario, settings | {"traffic.calibrate": "streets"}, **given)
        seconds.append(f"{time.process_time() - started:.1f} s")
    fit = checked.inputs["calibration"]
    row(
        name, f"{fit['fitted_trips'] + fit['tested_trips']:,}",
        f"{fit['streets']['hourly_mean_error_s']:.0f} s", f"{fit['mean_error_s']:.0f} s",
        f"{fit['median_error_share']:.1%}", f"{fit['bias_share']:+.1%}",
        fit["streets"]["shrinkage"] or "hours kept", *seconds,
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB",
    )  # fmt: skip


def day() -> None:
    show("the day", DAY, {})


def few() -> None:
    for count in (50, 500, 5000):
        for seed in (1, 2, 3):
            show(f"sample, seed {seed}", DAY, {"demand.scale": count / DAY_TRIPS, "seed": seed})


def zones() -> None:
    for name in ("yellow_2018_zones.parquet", "green_tripdata_2025-11.parquet"):
        files = {"file": f"trips/{name}", "zones": "manhattan/taxi_zones.zip"}
        show(name, DAY, {f"demand.{key}": SHARED / "data" / path for key, path in files.items()})


def region() -> None:
    """Made-up trips on a real map: slower towards its middle, with 20% noise on each."""
    scenario, rng = sim.load_scenario(SCENARIOS / "region.toml"), np.random.default_rng(1)
    roads = load_roads(scenario.map)
    off_centre = np.hypot(*((x - np.median(x)) / x.std() for x in (roads.lon, roads.lat)))
    graph = roads.edges.as_sparse()
    graph.data *= (1 + 2 * np.exp(-(off_centre[roads.tails] ** 2))) / TICKS_PER_S
    parts = []
    for origin in rng.integers(len(roads), size=2000):
        ends = rng.integers(len(roads), size=150)
        duration_s = dijkstra(graph, indices=origin)[ends] * rng.lognormal(0, 0.2, len(ends))
        trips = {"origin_node": roads.ids[origin], "destination_node": roads.ids[ends]}
        parts.append(pd.DataFrame(trips | {"duration_s": duration_s}))
    table = pd.concat(parts, ignore_index=True)
    table["time_s"] = rng.uniform(0, 86_400, len(table))
    show("region", {"map": {"file": scenario.map.file}}, {}, trips=table)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (day, few, zones, region)}
    with tempfile.TemporaryDirectory() as empty:  # or the fits would be found in the cache
        os.environ["JITNEY_CACHE"] = empty
        row("case", *COLUMNS)
        for name in sys.argv[1:] or parts:
            parts[name]()
