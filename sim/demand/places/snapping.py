"""From coordinates, zone ids or node ids to the nodes of the map."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.maps.network.roads import Roads, on_sphere
from jitney.sim.demand.places.coordinates import find_nodes, points_of, to_degrees
from jitney.sim.demand.places.weights import draw_ends, node_probabilities
from jitney.sim.demand.places.zones import load_zones
from jitney.sim.demand.spec import DEFAULT_SNAP_M, DemandSpec
from jitney.sim.demand.tally import Tally
from jitney.sim.demand.trips.columns import PLACE_COLUMNS
from jitney.sim.demand.trips.reading import Trips

_OFF_MAP = "off the map"
_REDRAWS = 20
_WARNING_SHARE = 0.01
Reach = Callable[[Floats, Floats], Bools]
"""Whether the points with these longitudes and latitudes can be reached without the roads."""
DEGREES = ["from_lon", "from_lat", "to_lon", "to_lat"]
"""The columns for a trip's own two points, which are kept only together with a `Reach`."""


def snap_trips(
    trips: Trips, spec: DemandSpec, roads: Roads, rng: np.random.Generator,
    reach: Reach | None = None,
) -> pd.DataFrame:  # fmt: skip
    """The rows that lie on the map, with their `origin` and `destination` nodes.

    An end that lies beyond the map but within `reach` is kept, with the node -1.
    """
    rows, place_type, tally = trips.rows, trips.places, trips.tally
    if rows.empty:
        return rows.assign(origin=0, destination=0)
    if place_type == "points" or (
        place_type == "nodes" and _are_points(rows["origin_node"], roads)
    ):
        points = np.hstack([points_of(rows[role]) for role in PLACE_COLUMNS[place_type]])
        rows = rows.assign(**dict(zip(PLACE_COLUMNS["coordinates"], points.T, strict=True)))
        place_type = "coordinates"
    if place_type == "coordinates":
        rows = _snap(rows, spec, roads, tally)
    elif place_type == "zones":
        rows = _draw_in_zones(rows, spec, roads, rng, tally)
    elif place_type == "nodes":  # MATSim's legs come with theirs
        origin, destination = (find_nodes(roads, rows[role]) for role in PLACE_COLUMNS["nodes"])
        if max(origin.max(), destination.max()) < 0:
            raise InputError(
                f"no node of the trips, such as {rows['origin_node'].iloc[0]!r}, is on the map, "
                f"whose ids are like {str(roads.ids[0])!r}. Use the map these trips were made for, "
                "or name coordinate or zone columns under [demand.columns]."
            )
        rows = rows.assign(origin=origin, destination=destination)
    if spec.deliveries:
        rows = rows.assign(origin=rows["destination"])
        rows = rows.assign(origin_zone=rows["destination_zone"]) if place_type == "zones" else rows
    is_reached = rows[["origin", "destination"]].to_numpy() >= 0
    if reach and place_type == "coordinates" and not spec.deliveries:
        points = rows[list(PLACE_COLUMNS["coordinates"])].to_numpy(np.float64).reshape(-1, 2)
        points = to_degrees(points, spec.crs, roads, "the trips")
        is_reached[~is_reached] = reach(*points[~is_reached.ravel()].T)
        rows = rows.assign(**dict(zip(DEGREES, points.reshape(-1, 4).T, strict=True)))
    rows = tally.keep(rows, is_reached[:, 0] & is_reached[:, 1], _OFF_MAP)
    if spec.deliveries or spec.keep_same_node:
        return rows
    differ = (rows["origin"] != rows["destination"]) | (rows["origin"] < 0)
    return tally.keep(rows, differ, "both ends on one node")


def _are_points(ids: "pd.Series[str]", roads: Roads) -> bool:
    is_wkt = ids.head(200).str.contains(r"(?i)^(?:SRID=\d+;)?POINT\b").any()
    return bool(is_wkt and roads.find(ids).max() < 0)


def _snap(rows: pd.DataFrame, spec: DemandSpec, roads: Roads, tally: Tally) -> pd.DataFrame:
    points = rows[list(PLACE_COLUMNS["coordinates"])].to_numpy(np.float64).reshape(-1, 2, 2)
    located = (np.isfinite(points).all(2) & points.any(2)).all(1)  # TLC writes 0, 0 for unknown
    rows, points = tally.keep(rows, located, "no coordinates"), points[located].reshape(-1, 2)
    if rows.empty:
        raise InputError(
            "no trip has coordinates that can be read. Write decimal degrees, like -73.98, or "
            "points like POINT (-73.98 40.75), and check the columns under [demand.columns]."
            + "".join(f" {message}" for message in tally.warnings[:1] if "unusable" in message)
        )
    given, points = points, to_degrees(points, spec.crs, roads, "the trips")
    nodes = _nearest(roads, points, spec.max_snap_m)
    swapped = to_degrees(given[nodes < 0, ::-1], spec.crs, roads, "the trips")
    if (_nearest(roads, swapped, spec.max_snap_m) >= 0).sum() > len(nodes) / 10:
        raise InputError(
            "latitude and longitude are swapped, in all or many of the trips: they fit the map "
            "only the other way round. Swap the names in the file, or under [demand.columns]."
        )
    beside = _beside_roads(roads, points, nodes, spec.max_snap_m)
    if (beside >= 0).mean() < 0.5:
        if spec.crs and (beside < 0).all():
            x, y = np.median(given, axis=0)
            raise InputError(
                f"the trips' coordinates, around {x:.7g}, {y:.7g}, are not on the map if they are "
                f"in {spec.crs}. Check demand.crs, or remove it for degrees."
            )
        _check_plausible(points, beside, roads)
    if spec.max_snap_m >= DEFAULT_SNAP_M:
        tally.warnings += _long_road_warnings(
            roads, points[beside != nodes], beside[beside != nodes]
        )
        return rows.assign(origin=beside[0::2], destination=beside[1::2])
    remote = (np.minimum(beside[0::2], beside[1::2]) >= 0) & (
        np.minimum(nodes[0::2], nodes[1::2]) < 0
    )
    if remote.mean() > _WARNING_SHARE:
        tally.warnings.append(
            f"{remote.sum():,} trips have an end beside a road but too far from a junction. "
            f"To use them, raise demand.max_snap_m to {DEFAULT_SNAP_M}."
        )
    rows = rows.assign(origin=nodes[0::2], destination=nodes[1::2])
    return tally.keep(rows, ~remote, "too far from a junction")


def _beside_roads(roads: Roads, points: Floats, nodes: Ints, within_m: float) -> Ints:
    """`nodes`, where each unmatched point gets the nearer end of a road beside it, if any."""
    missed = np.flatnonzero((nodes < 0) & (np.abs(points) <= (180, 90)).all(1))
    nodes = nodes.copy()
    if len(missed):
        nodes[missed] = roads.snap_to_edge(points[missed, 0], points[missed, 1], within_m)
    return nodes


def _long_road_warnings(roads: Roads, points: Floats, nodes: Ints) -> list[str]:
    if not len(nodes):
        return []
    ends = on_sphere(roads.lon[nodes], roads.lat[nodes])
    metres = np.linalg.norm(on_sphere(*points.T) - ends, axis=1)
    return [
        f"{len(nodes):,} trip ends lie beside a long road, far from any junction. Cars stop at "
        f"junctions, so they were moved to the road's nearer end, up to {metres.max():,.0f} m away."
    ]


def _nearest(roads: Roads, points: Floats, within_m: float) -> Ints:
    nodes, _ = roads.snap(points[:, 0], points[:, 1], within_m)
    return np.where((np.abs(points) <= (180, 90)).all(1), nodes, -1)


def _check_plausible(points: Floats, nodes: Ints, roads: Roads) -> None:
    lon, lat = np.median(points, axis=0)
    if max(abs(lon), abs(lat)) > 180:
        raise InputError(
            f"the trips' coordinates, around {lon:.0f}, {lat:.0f}, are not degrees. "
            'Name their system with demand.crs, such as "EPSG:32632".'
        )
    away_m = roads.snap(np.array([lon]), np.array([lat]))[1][0]
    if (nodes < 0).all() or (away_m > 100_000 and (nodes >= 0).mean() < 0.001):
        raise InputError(
            f"the trips lie near longitude {lon:.3f}, latitude {lat:.3f}, {away_m / 1000:,.1f} km "
            f"from the map (around {np.median(roads.lon):.3f}, {np.median(roads.lat):.3f}). They "
            "seem to be from another city: use its map, or raise demand.max_snap_m."
        )


def _draw_in_zones(
    rows: pd.DataFrame, spec: DemandSpec, roads: Roads, rng: np.random.Generator, tally: Tally
) -> pd.DataFrame:
    if not spec.zones:
        raise InputError(
            "the trips give zone ids, so their polygons are needed. Set demand.zones; "
            "for New York that is the TLC's taxi_zones.zip."
        )
    given = (rows[list(PLACE_COLUMNS["zones"])] != "").all(axis=1)
    if not given.any():
        raise InputError(
            "no trip has a zone at both ends. Use a file or period in which they were recorded."
        )
    rows = tally.keep(rows, given, "no zone")
    areas = load_zones(spec, roads)
    path, ids, first, nodes = areas.path, areas.ids, areas.first, areas.nodes
    zones = np.column_stack([ids.get_indexer(pd.Index(rows[r])) for r in PLACE_COLUMNS["zones"]])
    if zones.max() < 0:
        raise InputError(
            f"none of the trips' zones, such as {rows['origin_zone'].iloc[0]!r}, is in {path}, "
            f"whose ids are like {ids[0]!r}. Name the right column with demand.zone_id."
        )
    known = zones.min(1) >= 0
    rows, zones = tally.keep(rows, known, "no polygon for the zone"), zones[known]
    if spec.weights:
        drawn = draw_ends(
            areas, node_probabilities(areas, spec, roads, tally), zones, rng.random(zones.shape)
        )
        return rows.assign(origin=drawn[:, 0], destination=drawn[:, 1])
    start, count = first[zones], np.diff(first)[zones]
    ends = start + rng.integers(np.maximum(count, 1))
    for _ in range(_REDRAWS):  # a trip within one zone still goes somewhere
        same = np.flatnonzero((ends[:, 0] == ends[:, 1]) & (count[:, 1] > 1))
        ends[same, 1] = start[same, 1] + rng.integers(count[same, 1])
    drawn = np.where(count > 0, np.append(nodes, -1)[ends], -1)
    return rows.assign(origin=drawn[:, 0], destination=drawn[:, 1])
