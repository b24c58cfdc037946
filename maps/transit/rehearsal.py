"""Calling the router's kernels on a tiny timetable, so that they can be compiled in advance."""

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import frozen
from jitney.maps.transit.access import Access
from jitney.maps.transit.itineraries import find_legs
from jitney.maps.transit.network import build_network
from jitney.maps.transit.raptor import Queries
from jitney.maps.transit.stop_times import StopTimes


def rehearse_router() -> None:
    """Find the one journey of a timetable that has one trip between two stops."""
    stops, times_s = np.arange(2), np.array([0.0, 60.0])
    times = StopTimes(np.array([0, 2]), stops, times_s, times_s, stops == 0, stops == 1)
    changes = pd.DataFrame({"from_node": [1], "to_node": [1], "seconds": 0.0, "walk_s": 0.0})
    origin, destination, nowhere = (
        Access(*(frozen(column, None) for column in Access.of(places)))
        for places in ([(0, 0)], [(1, 0)], [])
    )
    queries = Queries(origin, frozen([0], np.float64), destination, nowhere, max_rides=1)
    find_legs(build_network(times, changes, len(stops)), queries, 0, 1)
