"""Points along the roads, by which a place far from any junction is found to be on the map."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from jitney.maps.jit.compiled import Floats

_STEP_DEGREES = 0.0002  # about 20 m


def wayside_points(lines: object, tails: NDArray[Any], heads: NDArray[Any]) -> Floats:
    """Rows of longitude, latitude and the nearer end, along lines in degrees."""
    dense = shapely.segmentize(lines, _STEP_DEGREES)
    points, line = shapely.get_coordinates(dense, return_index=True)
    if not len(points):
        return np.empty((0, 3))
    steps = np.diff(points, axis=0, prepend=points[:1]) * (np.cos(np.radians(points[0, 1])), 1)
    along = np.cumsum(np.linalg.norm(steps, axis=1))
    first, last = np.searchsorted(line, line), np.searchsorted(line, line, "right") - 1
    nearer = np.where(2 * along <= along[first] + along[last], tails[line], heads[line])
    return np.column_stack((points, nearer))
