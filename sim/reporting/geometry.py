"""A run's streets, and the paths that its cars took through them."""

import numpy as np
import pandas as pd

from jitney.maps.backends.choice import travel_times
from jitney.maps.jit.compiled import Ints
from jitney.maps.jit.kernel import small_job
from jitney.maps.shortest_paths.paths import path_edges
from jitney.maps.turns.legs import ENDS, end_nodes
from jitney.sim.records.result import Result
from jitney.sim.records.zones import node_numbers
from jitney.sim.reporting.privacy import shows_riders
from jitney.sim.world.places import in_metres

_FEW_LEGS = 5000


def leg_paths(result: Result, legs: pd.DataFrame) -> tuple[Ints, Ints]:
    """Each leg's edges of the split roads, as `path_edges` gives them. They are the ones that were
    driven, since the engine picks among equally quick paths by the same rule."""
    roads = result._roads
    edges, lookup = roads.split.edges, travel_times(roads, result.scenario.map.backend).lookup
    starts, ends = (end_nodes(roads, legs, end, node_numbers(roads, legs[end])) for end in ENDS)
    with small_job(len(legs) <= _FEW_LEGS):
        first, steps = path_edges(edges, lookup, starts, ends)
    # Between two legs a car may go from an approach to its stop, which is by the last edge.
    stopped = np.flatnonzero((ends[:-1] != starts[1:]) & (np.diff(legs["car"]) == 0))
    steps = np.insert(steps, first[stopped + 1], edges.first[ends[stopped] + 1] - 1)
    return first + np.searchsorted(stopped, np.arange(len(first))), steps


def demand_cells(result: Result) -> pd.DataFrame:
    """The requests after the warm-up, summed up by the square that they start in."""
    roads = result._roads
    requests = result.rides[result.rides["requested_s"] >= result.scenario.warmup_s]
    nodes = node_numbers(roads, requests["origin"])
    x, y = in_metres(roads, np.column_stack((roads.lon, roads.lat)))[nodes].T
    across = np.clip(np.sqrt(len(x)) / 1.5, 12, 45)  # a mean needs more than a rider or two
    side_m = max(np.ptp(x), np.ptp(y), 1000) / across if len(x) else 1
    rows = pd.DataFrame({"x": x, "y": y, "wait_s": requests["wait_s"].to_numpy()})
    if not shows_riders(result):  # the mean of a few origins would give them away
        rows = rows.assign(x=(x // side_m + 0.5) * side_m, y=(y // side_m + 0.5) * side_m)
    return (
        rows.assign(rejected=(requests["status"] == "rejected").to_numpy(bool))
        .groupby([x // side_m, y // side_m])
        .agg(
            x=("x", "mean"),
            y=("y", "mean"),
            requests=("x", "size"),
            rejected=("rejected", "sum"),
            wait_s=("wait_s", "mean"),
        )
        .assign(side_m=side_m)
        .reset_index(drop=True)
    )
