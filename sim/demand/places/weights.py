"""Sampling a trip's end within its zone: uniformly among the nodes, or by `demand.weights`."""

from collections import Counter
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jitney.maps.files.cache import file_digest
from jitney.maps.files.errors import InputError, suggest
from jitney.maps.files.shapes import shape_files
from jitney.maps.files.sources import local_path
from jitney.maps.files.tables import match_columns
from jitney.maps.jit.compiled import Floats, Ints
from jitney.maps.network.roads import Roads, on_sphere
from jitney.maps.tabular.losses import loss_warnings
from jitney.maps.tabular.schema import Column, Kind, Schema
from jitney.sim.demand.places.coordinates import nearby_nodes
from jitney.sim.demand.places.features import Features, read_features
from jitney.sim.demand.places.zones import POLYGONS, READING_KEYS, Zones
from jitney.sim.demand.spec import DemandSpec
from jitney.sim.demand.tally import Tally

_KEY = "demand.weights"
_WEIGHT = Column(
    ["weight", "population", "pop", "residents", "inhabitants"],
    Kind.NUMBER,
    within=(0, np.inf),
    if_unusable="Those places are left out.",
)
_REMEDIES = {"off the map": "To count places further from the roads, raise demand.max_snap_m."}


def node_probabilities(zones: Zones, spec: DemandSpec, roads: Roads, tally: Tally) -> Floats:
    """For each of `zones.nodes`, its share of its zone's trip ends."""
    zone_index, weights = zones.zone_index, np.ones(len(zones.nodes))
    if spec.weights:
        path = local_path(spec.weights, _KEY)
        keys = spec.model_dump_json(include={"zones", "weights", "weight_column", *READING_KEYS})
        version = tuple(map(file_digest, shape_files(path)))
        weights, counts, warnings = _weights(path, version, keys, zones, roads)
        tally.weights = deepcopy(counts)
        tally.warnings += warnings
    return np.asarray(weights / np.bincount(zone_index, weights)[zone_index])


def draw_ends(zones: Zones, probability: Floats, pairs: Ints, draws: Floats) -> Ints:
    """Two junctions for each pair of zones, from two uniform draws; -1 where a zone has none.

    A trip within a zone does not end where it began, unless the zone has one junction.
    """
    cumulative = np.append(0, np.cumsum(probability))
    low, high = zones.first[pairs], zones.first[pairs + 1]

    def pick(at: Floats, end: int) -> Ints:
        found = np.searchsorted(cumulative, at, "right") - 1
        return np.asarray(np.clip(found, low[:, end], high[:, end] - 1))

    origin = pick(cumulative[low[:, 0]] + draws[:, 0], 0)
    within = (pairs[:, 0] == pairs[:, 1]) & (high[:, 0] - low[:, 0] > 1)
    taken = np.where(within, probability[origin], 0)
    at = cumulative[low[:, 1]] + draws[:, 1] * (1 - taken)
    destination = pick(at + taken * (at >= cumulative[origin]), 1)
    # With all the weight on the origin, any other junction will do.
    stuck = within & ((taken > 1 - 1e-9) | (destination == origin))
    other = low[:, 1] + (draws[:, 1] * (high[:, 1] - low[:, 1] - 1)).astype(np.int64)
    destination = np.where(stuck, other + (other >= origin), destination)
    return np.where(high > low, zones.nodes[np.column_stack((origin, destination))], -1)


@lru_cache(maxsize=2)
def _weights(
    path: Path, _version: tuple[str, ...], keys: str, zones: Zones, roads: Roads
) -> tuple[Floats, dict[str, Any], list[str]]:
    spec = DemandSpec.model_validate_json(keys)
    features = read_features(path, _KEY, Schema({"weight": _WEIGHT}), spec, roads)
    column, size, warnings = _read_weights(features, spec, path)
    row, entry, share, on_map = _entries(features, spec, zones, roads)
    usable, placed = size >= 0, np.isin(np.arange(len(size)), row)
    dropped = Counter(
        {
            "no usable weight": int((~usable).sum()),
            "off the map": int((usable & ~placed & ~on_map).sum()),
            "in no zone": int((usable & ~placed & on_map).sum()),
        }
    )
    weights = np.bincount(entry, np.where(usable, size, 0)[row] * share, len(zones.nodes))
    if not weights.any():
        raise InputError(
            f"{_KEY}: none of the {len(size):,} places in {path} has a weight above zero and lies "
            "in a zone on the map. Check demand.weight_column, and that x and y are not swapped."
        )
    shares = {reason: count / len(size) for reason, count in dropped.items()}
    warnings += features.reader.warnings() + loss_warnings(
        shares, f"the places in {path}", _REMEDIES
    )
    zone_index = zones.zone_index
    empty = np.bincount(zone_index, weights)[zone_index] == 0
    if len(even := np.unique(zone_index[empty])):
        warnings.append(
            f"{len(even):,} zones, such as {zones.ids[even[0]]!r}, have no weight in {path}, so "
            "their trips end evenly among their junctions."
        )
    counts = {"read": len(size), "used": int((usable & placed).sum()), "dropped": dict(+dropped)}
    return np.where(empty, 1.0, weights), counts | {"column": column}, warnings


def _read_weights(
    features: Features, spec: DemandSpec, path: Path
) -> tuple[str | None, Floats, list[str]]:
    values, wanted = features.values, spec.weight_column
    names = list(values.columns)
    usual = _WEIGHT.names if wanted is None else [wanted] * bool(wanted)
    if column := match_columns(names, {"": usual}).get(""):
        features.reader.columns["weight"] = column
        rows = values[[column]].set_axis(["weight"], axis=1)
        return column, features.reader.read(rows, "weight", required=True), []
    if wanted:
        raise InputError(
            f"demand.weight_column: {path} has no column {wanted!r}. {suggest(wanted, names)}"
        )
    warning = (
        f"{path}: each place counts as one. To weigh them, set demand.weight_column to one of "
        f'{", ".join(names[:20])}; or to "" if this is right.'
    )
    return None, np.ones(len(values)), [warning] if names and wanted is None else []


def _entries(
    features: Features, spec: DemandSpec, zones: Zones, roads: Roads
) -> tuple[Ints, Ints, Floats, NDArray[np.bool_]]:
    """Share each row's weight among `zones.nodes`. Returns matching arrays of rows, indices into
    `zones.nodes` and shares, and then whether each row is on the map."""
    import shapely

    shapes = features.shapes
    node = np.full(len(shapes), -1) if features.nodes is None else features.nodes.copy()
    areas = np.flatnonzero(np.isin(shapely.get_type_id(shapes), POLYGONS) & (node < 0))
    junctions = shapely.STRtree(shapely.points(roads.lon, roads.lat))
    area, inner = junctions.query(shapely.make_valid(shapes[areas]), predicate="intersects")
    unmatched = np.setdiff1d(np.flatnonzero(node < 0), areas[area])
    points, at = shapely.get_coordinates(shapely.centroid(shapes[unmatched]), return_index=True)
    node[unmatched[at]] = nearby_nodes(roads, points, spec.max_snap_m)
    near = node[unmatched[at]] >= 0
    inside, entry = _in_own_zone(points[near], zones, roads)
    in_polygon = unmatched[at][near][inside]
    rest = np.setdiff1d(np.flatnonzero(node >= 0), in_polygon)
    if _are_areas(zones):  # a point outside every polygon does not lend its weight to one
        rest = np.setdiff1d(rest, unmatched)
    by_node = pd.DataFrame(
        {
            "row": np.append(rest, areas[area]),
            "node": np.append(node[rest], inner),
            "share": np.append(np.ones(len(rest)), 1 / np.bincount(area)[area]),
        }
    ).merge(pd.DataFrame({"node": zones.nodes, "entry": np.arange(len(zones.nodes))}))
    node[areas[area]] = inner
    return (
        np.append(in_polygon, by_node["row"]), np.append(entry, by_node["entry"]),
        np.append(np.ones(len(in_polygon)), by_node["share"]), node >= 0,
    )  # fmt: skip


def _are_areas(zones: Zones) -> bool:
    import shapely

    return bool((shapely.get_dimensions(zones.frame.geometry.to_numpy()) == 2).any())


def _in_own_zone(points: Floats, zones: Zones, roads: Roads) -> tuple[Ints, Ints]:
    """The points that lie in a polygon, and the nearest of that zone's own junctions."""
    import shapely
    from scipy.spatial import cKDTree

    polygons = zones.frame.geometry.to_numpy() if _are_areas(zones) else np.array([], object)
    zone, point = shapely.STRtree(shapely.points(points)).query(polygons, predicate="intersects")
    entry = np.full(len(point), -1)
    starts = np.searchsorted(zone, np.arange(len(zones.ids) + 1))
    for z in np.flatnonzero((np.diff(starts) > 0) & (np.diff(zones.first) > 0)):
        own, part = zones.nodes[zones.first[z] : zones.first[z + 1]], slice(*starts[z : z + 2])
        tree = cKDTree(on_sphere(roads.lon[own], roads.lat[own]))
        entry[part] = zones.first[z] + tree.query(on_sphere(*points[point[part]].T))[1]
    return point[entry >= 0], entry[entry >= 0]
