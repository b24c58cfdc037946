"""The cars of a run, and where they start."""

import numpy as np
import pandas as pd

from jitney.maps.compiled import Ints
from jitney.maps.files.errors import InputError
from jitney.maps.roads import Roads
from jitney.sim.scenario.keys import FleetSpec, Scenario

_FARTHEST_START_M = 2000


def place_cars(
    scenario: Scenario, roads: Roads, origins: Ints, rng: np.random.Generator
) -> pd.DataFrame:
    """A stream for each kind, so that a larger fleet keeps the smaller one's places."""
    streams = rng.spawn(len(scenario.fleet))
    places = origins if len(origins) else np.arange(len(roads))
    kinds = []
    for number, (kind, own) in enumerate(zip(scenario.fleet, streams, strict=True)):
        chosen = _chosen_starts(kind, roads)
        sampled = places[(own.random(kind.count) * len(places)).astype(int)]
        columns = {
            "start": np.resize(chosen, kind.count) if len(chosen) else sampled,
            "kind": kind.name or str(number),
            "seats": kind.seats,
            "wheelchair_places": kind.wheelchair_places,
            "speed_factor": float(kind.speed_factor),
            "shift_start_s": float(kind.shift_start_s),
            "shift_end_s": np.inf if kind.shift_end_s is None else kind.shift_end_s,
        }
        kinds.append(pd.DataFrame(columns))
    return pd.concat(kinds, ignore_index=True)


def _chosen_starts(kind: FleetSpec, roads: Roads) -> Ints:
    if kind.start_points:
        lon, lat = np.array(kind.start_points).T
        nodes, _ = roads.snap(lon, lat, _FARTHEST_START_M)
        if (nodes < 0).any():
            raise InputError(
                f"fleet.start_points: {list(kind.start_points[nodes.argmin()])} is off the map. "
                "Write [longitude, latitude]."
            )
        return nodes
    nodes = roads.find(kind.start_nodes) if kind.start_nodes else np.empty(0, np.int64)
    if (nodes < 0).any():
        raise InputError(
            f"fleet.start_nodes: {kind.start_nodes[nodes.argmin()]!r} is not in the connected part "
            "of the map. Choose another node, or use fleet.start_points."
        )
    return nodes
