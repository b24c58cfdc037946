"""A run's nodes and zones, as its records name them."""

from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Ints, frozen
from jitney.maps.network.roads import Roads
from jitney.sim.world.places import NO_ZONE, grid_of

_DETAIL = 1500  # steps across the map that an outline keeps


def node_numbers(roads: Roads, ids: "pd.Series[Any]") -> Ints:
    """The nodes that a column of the records names."""
    codes, distinct = pd.factorize(ids)
    nodes = roads.find(distinct)
    if (nodes < 0).any():
        raise InputError("the run's tables name nodes that its roads.npz lacks. Run it again.")
    return frozen(nodes[codes], np.int64)


def square_names(roads: Roads, ids: "pd.Series[Any]") -> "pd.Series[str]":
    """The square of the map in which each node lies; none for an end beyond the map."""
    known = np.flatnonzero(ids.notna())
    names = grid_of(roads).names(node_numbers(roads, ids.iloc[known]))
    return names.set_axis(known).reindex(range(len(ids)))


def zone_names(requests: pd.DataFrame, roads: Roads, zones: dict[str, Any] | None) -> list[str]:
    """Where each request starts: its zone's name or, without zones, its square of the map."""
    if not zones:
        return list(square_names(roads, requests["origin"]).fillna(NO_ZONE))
    names = {one["properties"]["zone"]: one["properties"]["name"] for one in zones["features"]}
    return [names.get(zone, zone) for zone in requests["origin_zone"].fillna(NO_ZONE)]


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
