"""The data of the report's overview map, in a form that a study can store as JSON."""

from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Floats
from jitney.maps.network.roads import Roads
from jitney.sim.records.zones import node_numbers
from jitney.sim.scenario.keys import Scenario
from jitney.sim.world.places import grid_of, in_metres

SIZE = 1000
"""The length of the map's longer side in drawing units. The origin is at the top left."""
_MOST_STREETS = 10_000


def street_credit(scenario: Scenario) -> str | None:
    """Whom to credit for the streets; nobody for a generated grid."""
    return None if scenario.map.grid else "© OpenStreetMap contributors"


def make_overview_map(
    scenario: Scenario, roads: Roads, zones: dict[str, Any] | None, inputs: dict[str, Any]
) -> dict[str, Any]:
    """The streets and zone outlines as SVG paths, and the stops, depots and chargers as points."""
    metres = in_metres(roads, np.column_stack((roads.lon, roads.lat)))
    width_m, height_m = np.maximum(metres.max(0), max(metres.max(), 1) / 5)
    scale = SIZE / max(width_m, height_m)

    def to_drawing(points_m: Floats) -> Floats:
        return np.asarray(np.rint((points_m * (1, -1) + (0, height_m)) * scale))

    def markers(ids: list[Any]) -> list[list[float]]:
        return list(to_drawing(metres[node_numbers(roads, pd.Series(ids))]).tolist())

    areas = _own_zones(zones, roads) if zones else _squares(roads)
    return {
        "size": [round(width_m * scale), round(height_m * scale)],
        "per_km": 1000 * scale,
        "streets": _streets(roads, to_drawing(metres)),
        "square_m": None if zones else grid_of(roads).side_m,
        "zones": [
            {
                "zone": zone,
                "middle": to_drawing(middle).tolist(),
                "outline": "".join(f"M{_svg_points(to_drawing(ring))}Z" for ring in rings),
            }
            for zone, middle, rings in areas
        ],
        "stops": markers(inputs.get("stops", {}).get("nodes", [])),
        "depots": markers(inputs.get("depots", [])),
        "chargers": markers(inputs.get("chargers", [])),
        "credit": street_credit(scenario),
    }


def _streets(roads: Roads, places: Floats) -> str:
    """Straight between junctions; on a large map, the longest and fastest."""
    edges = roads.edges
    order = np.argsort(-(edges.length_m**3) / edges.ticks.astype(float) ** 2, kind="stable")
    ends = np.sort(np.column_stack((roads.tails, edges.head))[order], axis=1)
    tails, heads = ends[np.sort(np.unique(ends, axis=0, return_index=True)[1])[:_MOST_STREETS]].T
    lines = np.column_stack((places[tails], places[heads] - places[tails])).astype(int)
    return "".join(f"M{x} {y}l{dx} {dy}" for x, y, dx, dy in lines.tolist())


def _squares(roads: Roads) -> list[tuple[str, Floats, list[Floats]]]:
    grid = grid_of(roads)
    corners, nodes = np.unique(np.column_stack((grid.column, grid.row)), axis=0, return_index=True)
    square = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    return [
        (name, (corner + 0.5) * grid.side_m, [(corner + square) * grid.side_m])
        for name, corner in zip(grid.names(nodes), corners, strict=True)
    ]


def _own_zones(zones: dict[str, Any], roads: Roads) -> list[tuple[str, Floats, list[Floats]]]:
    import shapely

    areas, on_map = (
        [],
        shapely.box(roads.lon.min(), roads.lat.min(), roads.lon.max(), roads.lat.max()),
    )
    for feature in (feature for feature in zones["features"] if feature["geometry"]):
        shape = shapely.make_valid(shapely.geometry.shape(feature["geometry"]))
        if not (shown := shape.intersection(on_map)).is_empty:
            rings = shapely.get_rings(shapely.get_parts(shapely.get_parts(shape)))
            areas.append(
                (
                    feature["properties"]["zone"],
                    in_metres(roads, shapely.get_coordinates(shown.representative_point()))[0],
                    [in_metres(roads, shapely.get_coordinates(ring)) for ring in rings],
                )
            )
    return areas


def _svg_points(points: Floats) -> str:
    return " ".join(map(str, points.astype(int).ravel().tolist()))
