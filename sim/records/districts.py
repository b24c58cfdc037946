"""The zones of a run: its own, or else the squares of a grid."""

import string
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.compiled import Floats, Ints, frozen
from jitney.maps.files.errors import InputError
from jitney.maps.roads import METRES_PER_DEGREE, Roads

_SQUARES_ACROSS = 6
_SIDES_M = (250, 500, 1000, 1500, 2000, 3000, 5000, 10_000, 20_000, 50_000, 100_000, 1e6, 1e7)
_DETAIL = 1500  # steps across the map that an outline keeps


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


def nodes_of(roads: Roads, ids: "pd.Series[Any]") -> Ints:
    """The nodes that a column of the records names."""
    codes, distinct = pd.factorize(ids)
    nodes = roads.find(distinct)
    if (nodes < 0).any():
        raise InputError("the run's tables name nodes that its roads.npz lacks. Run it again.")
    return frozen(nodes[codes], np.int64)


def zone_features(zones: Any, roads: Roads) -> dict[str, Any] | None:
    """The demand's zones as GeoJSON, with no more detail than a map of the run can show."""
    if zones is None:
        return None
    import shapely

    step = max(np.ptp(roads.lon), np.ptp(roads.lat)) / _DETAIL
    shapes = shapely.transform(
        shapely.simplify(zones.geometry.to_numpy(), step), lambda xy: xy.round(6)
    )
    features = [
        {
            "type": "Feature",
            "properties": {"zone": zone, "name": name},
            "geometry": None if shape is None else shapely.geometry.mapping(shape),
        }
        for zone, name, shape in zip(zones["zone"], zones["name"], shapes, strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}
