"""The service area, which limits trips and not the roads that cars use."""

from typing import Any

import numpy as np

from jitney.maps.files.errors import InputError
from jitney.maps.files.shapes import read_polygons
from jitney.maps.files.sources import local_path
from jitney.maps.jit.compiled import Bools
from jitney.maps.network.roads import Roads
from jitney.sim.scenario.keys import Box

Area = str | Box | list[str | Box]


def area_shapes(area: Area) -> list[Any]:
    """Each part of the area as a shapely geometry, in degrees."""
    import shapely

    return [
        read_polygons(local_path(part, "service.area"), "service.area").union_all()
        if isinstance(part, str)
        else shapely.box(*part)
        for part in (area if isinstance(area, list) else [area])
    ]


def served_nodes(area: Area | None, roads: Roads) -> Bools:
    """Whether a trip may start or end at each junction."""
    if area is None:
        return np.ones(len(roads), np.bool_)
    import shapely

    parts = [shapely.intersects_xy(shape, roads.lon, roads.lat) for shape in area_shapes(area)]
    if not all(inside.any() for inside in parts):
        raise InputError(
            f"{'a part of ' * (len(parts) > 1)}service.area holds no junction of the map, which "
            f"lies around longitude {np.median(roads.lon):.3f}, latitude "
            f"{np.median(roads.lat):.3f}. Check the area."
        )
    return np.asarray(np.any(parts, axis=0))
