"""The transit lines and hubs of a run as GeoJSON, for its report and for GIS tools."""

from typing import Any

import numpy as np

from jitney.maps.network.roads import Roads
from jitney.sim.journeys.network import Network


def line_features(network: Network, roads: Roads) -> dict[str, Any]:
    """A line from stop to stop for each route's longest pattern, and a point for each hub."""
    features = []
    running = {route for route, _ in network.timetable.patterns()}
    timetable = (network.complete or network.router).timetable
    points = timetable.stops[["lon", "lat"]].to_numpy(np.float64).round(5)
    longest = dict(sorted(timetable.patterns(), key=lambda pattern: len(pattern[1])))
    for route, stops in sorted(longest.items()):
        own = timetable.routes.iloc[route]
        properties = {
            "route_id": own["route_id"], "name": own["name"], "is_rail": bool(own["is_rail"]),
            "is_removed": route not in running,
        }  # fmt: skip
        features.append(_feature("LineString", points[stops].tolist(), properties))
    for name, node in zip(network.hubs.names, network.hubs.node.tolist(), strict=True):
        point = [round(float(x[node]), 5) for x in (roads.lon, roads.lat)]
        features.append(_feature("Point", point, {"name": name}))
    return {"type": "FeatureCollection", "features": features}


def _feature(kind: str, coordinates: list[Any], properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}
