"""How banned turns change the times of trips, and what they cost a request on a large map.

Usage: python turns.py [times] [cost]; by default both.
"""

import json
import logging
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import SCENARIOS, SHARED, row

from jitney import sim
from jitney.maps.backends.choice import travel_times
from jitney.maps.loading import load_roads
from jitney.maps.network.edges import TICKS_PER_S
from jitney.maps.spec import MapSpec

MAPS = {
    "Cobb County": SHARED / "data/flex/cobb.osm.pbf",
    "Krems": SHARED / "data/formats/krems.osm.gz",
    "Cologne (SUMO)": SHARED / "data/formats/cologne8.net.xml",
    "Helsinki": "builtin:helsinki",
    "Midtown Manhattan": SHARED / "data/maps/midtown.osm.pbf",
}
ONE_IN = 20
PAIRS = 200_000
REPEATS = 5


def write_region(path: Path) -> Path:
    """Rhein-Neckar as a MATSim network, with a random turn banned at one junction in ONE_IN."""
    roads = load_roads(MapSpec(file=SHARED / "data/maps/rnv.osm.pbf"))
    (first, head, ticks, length_m), tails = roads.edges, roads.tails
    rng, banned = np.random.default_rng(0), {}
    crossings = np.flatnonzero(np.diff(first) >= 3)
    for junction in rng.choice(crossings, len(roads) // ONE_IN, replace=False):
        into = rng.choice(np.flatnonzero(head == junction))
        exits = np.arange(first[junction], first[junction + 1])
        banned[into] = {"car": [[str(rng.choice(exits[head[exits] != tails[into]]))]]}
    with path.open("w") as file:
        file.write("<network><nodes>\n")
        for name, lon, lat in zip(roads.ids, roads.lon, roads.lat, strict=True):
            file.write(f'<node id="{name}" x="{lon}" y="{lat}"/>\n')
        file.write("</nodes><links>\n")
        for edge, metres in enumerate(length_m.clip(0.01)):
            ban = json.dumps(banned[edge]) if edge in banned else ""
            file.write(
                f'<link id="{edge}" from="{roads.ids[tails[edge]]}" to="{roads.ids[head[edge]]}" '
                f'length="{metres}" freespeed="{metres / ticks[edge] * TICKS_PER_S}"><attributes>'
                f'<attribute name="disallowedNextLinks">{ban}</attribute></attributes></link>\n'
            )
        file.write("</links></network>\n")
    return path


def show_times(name: str, file: str | Path) -> None:
    """Trips between random junctions, with the bans and without."""
    roads, free = (load_roads(MapSpec(file=file, turn_restrictions=on)) for on in (True, False))
    ends = np.random.default_rng(0).integers(len(roads), size=(2, PAIRS))
    ends = ends[:, ends[0] != ends[1]]
    with_s = travel_times(roads).between(*ends)
    without_s = travel_times(free).between(*free.find(roads.ids)[ends])
    added_s, report = with_s - without_s, roads.report
    read = report.turn_restrictions + sum(report.turn_restrictions_dropped.values())
    row(
        name, f"{len(roads):,}", f"{report.turn_restrictions:,} of {read:,}",
        f"{(added_s > 0).mean():.1%}", f"{added_s.sum() / without_s.sum():.2%}",
        f"{added_s.sum() / max((added_s > 0).sum(), 1):.0f} s", f"{added_s.max():.0f} s",
    )  # fmt: skip


def show_cost(file: Path) -> None:
    """The two cases take turns, so that a change in the machine's speed meets both."""
    spent_us: dict[bool, list[float]] = {False: [], True: []}
    served = {}
    for scale in (0.02, *[1] * REPEATS):  # the first round loads the map and the code
        for on, spent in spent_us.items():
            keys = {"map.file": file, "map.turn_restrictions": on, "demand.scale": scale}
            start_s = time.process_time()
            summary = sim.run(SCENARIOS / "region.toml", keys).summary
            spent.append(1e6 * (time.process_time() - start_s) / summary["requests"])
            served[on] = summary["served_share"]
    row("bans", "CPU µs a request", "each run", "ratio", "served")
    for on, (_, *spent) in spent_us.items():
        median_us, each = statistics.median(spent), ", ".join(f"{us:.0f}" for us in spent)
        ratio = median_us / statistics.median(spent_us[False][1:])
        row(on, f"{median_us:.0f}", each, f"{ratio:.2f}", f"{served[on]:.1%}")


def main(parts: list[str]) -> None:
    logging.disable(logging.WARNING)
    os.environ |= {"JITNEY_THREADS": "1", "JITNEY_COMPILE": "always"}
    with tempfile.TemporaryDirectory() as folder:
        region = write_region(Path(folder) / "network.xml")
        if "times" in parts:
            row("map", "junctions", "obeyed", "slower trips", "mean time", "if slower", "most")
            for name, file in (MAPS | {"Rhein-Neckar": region}).items():
                show_times(name, file)
        if "cost" in parts:
            show_cost(region)


if __name__ == "__main__":
    main(sys.argv[1:] or ["times", "cost"])
