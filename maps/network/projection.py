"""From a map's own coordinates to degrees, for its nodes and for its edges' lines."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyproj
import shapely
from numpy.typing import ArrayLike, NDArray

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Floats, Ints
from jitney.maps.network.raw_map import RawMap
from jitney.maps.network.roads import METRES_PER_DEGREE, on_sphere
from jitney.maps.spec import MapSpec

_STRAY_LINE_M = 5000  # an end this far from its node means that the line is in other coordinates


class Projection(NamedTuple):
    """How to turn a map's coordinates into degrees, and whether those are a real place."""

    to_degrees: Callable[[Floats, Floats], tuple[Floats, Floats]]
    on_earth: bool
    in_feet: bool = False
    corner: tuple[float, ...] = ()  # of a map that is not on Earth, the x and y put at 0°N 0°E


def projection_of(raw: RawMap, spec: MapSpec, name: str) -> Projection:
    """The projection for the stated coordinate system, or one guessed from the coordinates."""
    crs = None if raw.in_metres else spec.crs or raw.crs
    x, y = raw.nodes["x"], raw.nodes["y"]
    if crs:
        try:
            system = pyproj.CRS(crs)
            transform = pyproj.Transformer.from_crs(system, 4326, always_xy=True).transform
        except pyproj.exceptions.ProjError:
            raise InputError(
                f'{name}: {crs!r} is not a coordinate system. Set map.crs, such as "EPSG:4326".'
            ) from None
        return Projection(transform, True, "foot" in system.axis_info[0].unit_name)
    # No city spans ten degrees, but a small plan in metres can fit the range of degrees.
    in_range = x.abs().max() <= 180 and y.abs().max() <= 90
    if not raw.in_metres and in_range and max(x.max() - x.min(), y.max() - y.min()) < 10:
        return Projection(lambda lon, lat: (lon, lat), True)
    west, south = x.min(), y.min()
    return Projection(
        lambda e, n: ((e - west) / METRES_PER_DEGREE, (n - south) / METRES_PER_DEGREE),
        False,
        corner=(west, south),
    )


def lines_in_degrees(
    geometry: "pd.Series[Any]", tails: Floats, heads: Floats, projection: Projection
) -> NDArray[Any]:
    """Each edge's line from its tail to its head; straight where the map gives none that fits."""
    shapes = np.array([s if isinstance(s, shapely.Geometry) else None for s in geometry], object)
    texts = np.array([s if isinstance(s, str) else None for s in geometry], object)
    shapes = np.where(pd.isna(texts), shapes, shapely.from_wkt(texts, on_invalid="ignore"))
    shapes[~np.isin(shapely.get_type_id(shapes), (1, 5))] = None  # lines, single or in parts
    xy, edge = shapely.get_coordinates(shapes, return_index=True)
    points = np.column_stack(projection.to_degrees(xy[:, 0], xy[:, 1]))
    first, last = np.searchsorted(edge, edge), np.searchsorted(edge, edge, "right") - 1
    with np.errstate(invalid="ignore"):
        off_first, off_last = (np.abs(points[end] - tails[edge]).sum(1) for end in (first, last))
    position = np.arange(len(edge))
    points = points[np.where(off_first > off_last, first + last - position, position)]
    fits = np.minimum(off_first, off_last) * METRES_PER_DEGREE < _STRAY_LINE_M
    is_invalid = ~(np.abs(points) <= (180, 90)).all(axis=1)
    fits &= ~np.isin(edge, edge[is_invalid])
    inner, each = (position > first) & (position < last) & fits, np.arange(len(shapes))
    owner = np.concatenate((each, edge[inner], each))
    order = np.argsort(owner, kind="stable")
    lines = shapely.linestrings(
        np.concatenate((tails, points[inner], heads))[order], indices=owner[order]
    )
    return np.asarray(lines, object)


def line_lengths_m(lines: ArrayLike) -> Floats:
    """The length on the ground of lines in degrees."""
    degrees, line = shapely.get_coordinates(np.asarray(lines, object), return_index=True)
    steps_m = np.linalg.norm(np.diff(on_sphere(*degrees.T), axis=0), axis=1)
    return np.asarray(np.bincount(line[1:], steps_m * (line[1:] == line[:-1])), np.float64)


def bends_of(lines: NDArray[Any]) -> tuple[Ints, Floats]:
    """The lines' inner points: line k has `points[first[k]:first[k + 1]]`."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    inner = (line == np.append(-1, line[:-1])) & (line == np.append(line[1:], -1))
    return np.searchsorted(line[inner], np.arange(len(lines) + 1)), points[inner]
