"""The zone of every junction: the demand's own, or else a square of a grid."""

import string
from typing import NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Floats, Ints, frozen
from jitney.maps.network.roads import METRES_PER_DEGREE, Roads
from jitney.policies.interface.places import Places

NO_ZONE = "(none)"
_SQUARES_ACROSS = 6
_SIDES_M = (250, 500, 1000, 1500, 2000, 3000, 5000, 10_000, 20_000, 50_000, 100_000, 1e6, 1e7)


class Grid(NamedTuple):
    """Squares from the map's south-west corner, lettered eastward and numbered northward."""

    side_m: float
    column: Ints  # of each node
    row: Ints

    def names(self, nodes: Ints) -> "pd.Series[str]":
        """The square of each of these nodes."""
        across = range(_SQUARES_ACROSS + 1)
        names = [f"{string.ascii_uppercase[c]}{r + 1}" for c in across for r in across]
        return pd.Series(
            pd.array(names, "string").take(self.column[nodes] * len(across) + self.row[nodes])
        )


def grid_of(roads: Roads) -> Grid:
    """The same for every run on one map."""
    places = in_metres(roads, np.column_stack((roads.lon, roads.lat)))
    side_m = next(side for side in _SIDES_M if places.max() <= side * _SQUARES_ACROSS)
    column, row = (np.maximum(places - 1, 0) // side_m).astype(np.int64).T
    return Grid(float(side_m), column, row)


def in_metres(roads: Roads, degrees: Floats) -> Floats:
    """East and north of the map's south-west corner."""
    scale = METRES_PER_DEGREE * np.array([np.cos(np.radians(roads.lat.mean())), 1])
    return np.asarray((degrees - (roads.lon.min(), roads.lat.min())) * scale)


def make_places(roads: Roads, zone_of_node: "pd.Series[str] | None") -> Places:
    """Only zones with a junction are listed."""
    if zone_of_node is None:
        zone_of_node = grid_of(roads).names(np.arange(len(roads)))
    zone, names = pd.factorize(zone_of_node.fillna(NO_ZONE), sort=True)
    nodes, zone = roads.split, zone[roads.junction_of]
    return Places(
        node_id=nodes.ids, lon=nodes.lon, lat=nodes.lat, zone=frozen(zone, np.int64),
        zone_names=tuple(names),
    )  # fmt: skip
