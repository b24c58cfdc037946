"""The transit router against cafein's, and 100,000 journeys in Porto Alegre. Needs cafein 0.29."""

import time
from collections.abc import Callable
from datetime import datetime

import cafein
import numpy as np
import pandas as pd
from measure import SHARED, row

from jitney.maps.jit.threads import one_thread
from jitney.maps.transit.access import Access
from jitney.maps.transit.loading import load_timetable
from jitney.maps.transit.rehearsal import rehearse_router
from jitney.maps.transit.router import Router

DATA = SHARED / "data/transit"
STARTS = {
    "zheleznogorsk": datetime(2024, 3, 12, 8),
    "helsinki": datetime(2022, 2, 22, 8),
    "poa_eptc": datetime(2019, 5, 14, 13),
}
RIDES, JOURNEYS = 8, 100_000


def least_cpu_s(work: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def against_cafein(name: str, start: datetime) -> None:
    """From every stop to every stop on one thread, changing only at a stop and in no time."""
    feed = str(DATA / f"{name}.zip")
    started = time.process_time()
    timetable = load_timetable([feed], start, 16 * 3600)
    router = Router(timetable, change_s=0, max_changes=RIDES - 1, max_walk_m=0, walk_kph=5)
    read_s = time.process_time() - started
    network = cafein.TransportNetwork.from_gtfs(feed, trip_distances=False)
    its_read_s = time.process_time() - started - read_s
    ids = timetable.stops["stop_id"].tolist()
    origins, leave_s = Access.of([(k, 0) for k in range(len(ids))]), np.zeros(len(ids))
    with one_thread():
        ours = least_cpu_s(lambda: router.arrivals_at_stops(origins, leave_s))
    theirs = least_cpu_s(lambda: network.travel_time_matrix(ids, start, RIDES, workers=1))
    singly = least_cpu_s(
        lambda: [network.travel_times_from_stop(s, start, RIDES) for s in ids[::10]]
    )
    found_s = router.arrivals_at_stops(origins, leave_s)
    columns = pd.Index([stop[0] for stop in network.stops]).get_indexer(ids)
    its_s = network.travel_time_matrix(ids, start, RIDES)[:, columns].astype(float)
    its_s[its_s == 2**32 - 1] = np.inf
    is_compared = (np.minimum(found_s, its_s) < 12 * 3600) & ~np.eye(len(ids), dtype=bool)
    equal = f"{(found_s == its_s)[is_compared].mean():.1%}"
    cells = [f"{1e6 * s / len(ids):,.0f} µs" for s in (ours, theirs, 10 * singly)]
    row(name, *cells, f"{ours / theirs:.2f}", equal, f"{read_s:.2f} s", f"{its_read_s:.2f} s")


def porto_alegre() -> None:
    """Between random cells of the census grid, weighted by their people and by their jobs."""
    grid, rng = pd.read_csv(DATA / "poa_hexgrid.csv").fillna(0), np.random.default_rng(1)
    ends = [
        grid.sample(JOURNEYS, replace=True, weights=column, random_state=rng)
        for column in ("population", "jobs")
    ]
    leave_s = rng.uniform(0, 3600, JOURNEYS)
    started, started_cpu = time.perf_counter(), time.process_time()
    feeds = [str(DATA / f"poa_{name}.zip") for name in ("trensurb", "eptc")]
    timetable = load_timetable(feeds, STARTS["poa_eptc"], 5 * 3600)
    router = Router(timetable, change_s=120, max_changes=None, max_walk_m=600, walk_kph=5)
    origins, destinations = (router.access(end["lon"], end["lat"]) for end in ends)
    legs = router.itineraries(origins, leave_s, destinations)
    wall_s, cpu_s = time.perf_counter() - started, time.process_time() - started_cpu
    found = len(np.unique(legs["query"]))
    print(
        f"{JOURNEYS:,} journeys with their legs: {wall_s:.1f} s, {cpu_s:.1f} s of CPU; "
        f"{found / JOURNEYS:.1%} found, with {len(legs) / found:.2f} rides each"
    )


if __name__ == "__main__":
    rehearse_router()
    row(
        "feed",
        "Jitney",
        "cafein's matrix",
        "cafein singly",
        "ratio",
        "equal",
        "reading",
        "cafein's",
    )
    for name, start in STARTS.items():
        against_cafein(name, start)
    porto_alegre()
