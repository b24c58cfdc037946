"""Travel times for legs that MATSim has not routed, by the defaults of its routing module."""

import numpy as np
import pandas as pd

from jitney.maps.backends.choice import travel_times
from jitney.maps.jit.compiled import Floats, Ints
from jitney.maps.network.roads import Roads, on_sphere

_BEELINE_FACTOR = 1.3
_TELEPORTED_KPH = {"walk": 3, "bike": 15}  # also for modes such as access_walk
_TRANSIT_FACTOR = 2


def estimate_travel_s(
    modes: "pd.Series[str]", nodes: Ints, points: Floats, roads: Roads, backend: str
) -> Floats:
    """Seconds for each leg, or NaN if a place that it needs is unknown.

    `nodes[leg, end]` is negative off the map, and `points[leg, end]` is a longitude and latitude.
    Walks and bike rides follow the straight line; other legs take the direct drive on empty roads.
    """
    speed_kph = modes.str.rpartition("_")[2].map(_TELEPORTED_KPH).to_numpy(np.float64)
    start, end = (on_sphere(*points[:, side].T) for side in (0, 1))
    travel_s = np.linalg.norm(end - start, axis=1) * _BEELINE_FACTOR * 3.6 / speed_kph
    if (driven := np.isnan(speed_kph) & (nodes >= 0).all(axis=1)).any():
        travel_s[driven] = travel_times(roads, backend).between(*nodes[driven].T)
    return np.asarray(travel_s * np.where(modes == "pt", _TRANSIT_FACTOR, 1))
