"""Large maps, large files and large fleets."""

import subprocess
import sys
import tempfile
from pathlib import Path

from measure import SCENARIOS, SHARED, row, run, warm

REGION = {
    "demand.rate_per_h": 10_000, "demand.duration_s": 3600, "demand.profile": [1], "warmup_s": 0,
    "fleet.count": 1000, "service.max_wait_s": 600, "demand.hotspot_radius_m": 2000,
}  # fmt: skip
PEAK = SCENARIOS / "peak.toml"


def write_uneven_grid(folder: Path, side: int = 500) -> None:
    """A hard case for hub labels: no fast roads, and no ties."""
    import networkx as nx
    import numpy as np

    from jitney.maps.readers.grid import make_grid
    from jitney.maps.spec import GridSpec

    raw = make_grid(GridSpec(rows=side, columns=side, block_m=100))
    seconds = np.random.default_rng(0).uniform(8, 16, len(raw.edges))
    graph = nx.from_pandas_edgelist(
        raw.edges.assign(travel_time=seconds), "from", "to", ["travel_time", "highway"], nx.DiGraph
    )
    nx.set_node_attributes(graph, raw.nodes.set_index("id").to_dict("index"))
    nx.write_graphml(graph, folder / "uneven.graphml")


def write_month(path: Path) -> None:
    """The real day, repeated for 27 days: ten million rows with all of the TLC's columns."""
    import pandas as pd

    stamps = ["tpep_pickup_datetime", "tpep_dropoff_datetime"]
    day = pd.read_csv(SHARED / "data/manhattan/yellow_2015-12-01.csv.gz", parse_dates=stamps)
    days = (day.assign(**{s: day[s] + pd.Timedelta(days=k) for s in stamps}) for k in range(27))
    pd.concat(days).to_parquet(path, index=False)


def main(folder: Path) -> None:
    # Another process makes the inputs, since a child's peak memory starts at its parent's.
    subprocess.run([sys.executable, __file__, folder], check=True)
    row("case", "warm", "cold", "served")
    large = {
        "map.grid.rows": 500,
        "map.grid.columns": 500,
        "map.grid.block_m": 100,
        "map.grid.arterial_every": 10,
    }
    for case, settings in {
        "rnv.osm.pbf": {"map.file": SHARED / "data/maps/rnv.osm.pbf"},
        "250,000 nodes, with arterials": large,
        "250,000 nodes, uneven and without": {"map.file": folder / "uneven.graphml"},
    }.items():
        caches = folder / f"caches for {case}"
        cold, found = (run("grid", REGION | settings, caches) for _ in range(2))
        row(case, found, cold, f"{found.figures['served_share']:.0%}")
    hour = {"demand.start": "2015-12-15 18:00", "demand.end": "2015-12-15 19:00"}
    found = warm(PEAK, {"dispatch.policy": "batch", "demand.file": folder / "month.parquet"} | hour)
    row("an hour of ten million rows", found, "", f"{found.figures['served_share']:.0%}")
    for times in (1, 3, 10):
        found = warm(
            PEAK, {"dispatch.policy": "batch", "demand.scale": times, "fleet.count": 1500 * times}
        )
        row(
            f"peak hour, demand and fleet ×{times}",
            found,
            "",
            f"{found.figures['served_share']:.0%}",
        )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        write_uneven_grid(Path(sys.argv[1]))
        write_month(Path(sys.argv[1]) / "month.parquet")
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
