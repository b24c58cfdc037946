"""The service area, which limits trips and not the roads that cars use."""

import numpy as np

from jitney.maps.files.errors import InputError
from jitney.maps.files.shapes import read_polygons
from jitney.maps.files.sources import local_path
from jitney.maps.jit.compiled import Bools
from jitney.maps.network.roads import Roads


def served_nodes(area: str | tuple[float, float, float, float] | None, roads: Roads) -> Bools:
    """Whether a trip may start or end at each junction."""
    if area is None:
        return np.ones(len(roads), np.bool_)
    import shapely

    if isinstance(area, str):
        shape = read_polygons(local_path(area, "service.area"), "service.area").union_all()
    else:
        shape = shapely.box(*area)
    inside = np.asarray(shapely.intersects_xy(shape, roads.lon, roads.lat))
    if not inside.any():
        raise InputError(
            "service.area holds no junction of the map, which lies around longitude "
            f"{np.median(roads.lon):.3f}, latitude {np.median(roads.lat):.3f}. Check the area."
        )
    return inside
