"""The zones of `demand.zones`, and the junctions of each."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jitney.maps.files.cache import file_digest
from jitney.maps.files.cells import cell_text, identifier_text
from jitney.maps.files.errors import InputError, suggest
from jitney.maps.files.shapes import shape_files
from jitney.maps.files.sources import local_path
from jitney.maps.files.tables import match_columns
from jitney.maps.jit.compiled import Ints
from jitney.maps.network.roads import Roads, on_sphere
from jitney.maps.tabular.losses import loss_warnings
from jitney.maps.tabular.schema import Schema
from jitney.sim.demand.places.coordinates import nearby_nodes
from jitney.sim.demand.places.features import Features, read_features
from jitney.sim.demand.spec import DemandSpec

POINTS, POLYGONS = (0, 4), (3, 6)
"""Shapely's type ids, single and in parts."""
READING_KEYS = {"crs", "decimal", "encoding", "ignore_columns", "keep_long_rows", "max_snap_m"}
"""The keys that bear on how a file of places is read."""
_ID_COLUMNS = [
    "LocationID", "area_numbe", "area_num_1", "zone_id", "id", "zone", "name", "taz", "taz_id",
    "zone_no", "geoid", "geo_code", "geoid20", "geoid10",
]  # fmt: skip
_NAME_COLUMNS = ["zone_name", "name", "zone", "community", "label", "naam", "nom", "nombre"]
_ZONES = Schema(
    {}, unsupported={"weight|share": "a weight, which counts only in the file of demand.weights"}
)
_SINGLE_ZONE_RADIUS_M = 5000


@dataclass(frozen=True, eq=False)
class Zones:
    """Zone z has the junctions `nodes[first[z]:first[z + 1]]`, in rising order."""

    path: Path
    ids: "pd.Index[str]"
    first: Ints
    nodes: Ints
    frame: Any  # a GeoDataFrame with `zone`, `name` and the geometry in degrees
    warnings: list[str]

    @property
    def zone_index(self) -> Ints:
        """The zone of each of `nodes`."""
        return np.repeat(np.arange(len(self.ids)), np.diff(self.first))

    def find(self, labels: "pd.Series[str]") -> Ints:
        """The index of each id's zone, or -1. If it is unambiguous, 7 matches 007 and a1 A1."""
        codes, distinct = pd.factorize(labels)
        found = self.ids.get_indexer(pd.Index(distinct))
        bare = _normalised(self.ids)
        if found.min(initial=0) < 0 and bare.is_unique:
            found = bare.get_indexer(_normalised(pd.Index(distinct)))
        return np.asarray(found[codes], np.int64)

    def zone_of_node(self, roads: Roads) -> "pd.Series[str]":
        """For each junction, the id of the first zone that has it."""
        zone = np.full(len(roads), len(self.ids))
        np.minimum.at(zone, self.nodes, self.zone_index)
        return pd.Series(np.append(self.ids.to_numpy(object), [None])[zone], dtype="string")


def _normalised(ids: "pd.Index[str]") -> "pd.Index[str]":
    return pd.Index(ids.astype(str).str.lower().str.replace(r"^0+(\d+)$", r"\1", regex=True))


def load_zones(spec: DemandSpec, roads: Roads) -> Zones:
    """The zones, read once for all the runs of a study."""
    path = local_path(spec.zones or "", "demand.zones")
    version = tuple(map(file_digest, shape_files(path)))
    return _zones(path, version, spec.model_dump_json(include={"zone_id", *READING_KEYS}), roads)


@lru_cache(maxsize=2)
def _zones(path: Path, _version: tuple[str, ...], keys: str, roads: Roads) -> Zones:
    import shapely

    spec = DemandSpec.model_validate_json(keys)
    features = read_features(path, "demand.zones", _ZONES, spec, roads)
    labels, shapes = _labels(features, spec, path), features.shapes.copy()
    geometry_types = np.where(shapely.is_empty(shapes), -1, shapely.get_type_id(shapes))
    are_areas = np.isin(geometry_types, POLYGONS).any()
    listed = None if are_areas else features.nodes
    kept = np.isin(geometry_types, POLYGONS if are_areas else POINTS) | (listed is not None)
    if not kept.any():
        raise InputError(f"demand.zones: {path} has no polygons or points. Give a file of areas.")
    kept &= (labels != "").to_numpy(bool)
    zone_of_row, ids = pd.factorize(labels[kept])
    shapes = shapes[kept]
    if are_areas:
        shapes = shapely.make_valid(shapes)
        tree = shapely.STRtree(shapely.points(roads.lon, roads.lat))
        row, node = tree.query(shapes, predicate="intersects")
    elif listed is not None:
        row, node = _listed_nodes(listed[kept], zone_of_row, shapes, spec, roads)
        shapes[row] = shapely.points(roads.lon[node], roads.lat[node])
    else:
        row, node = _catchments(shapes, zone_of_row, spec, roads)
    if not len(node):
        raise InputError(
            f"no zone in {path} touches the map. They seem to be from another city: use its map."
        )
    zone, node = np.unique(np.column_stack((zone_of_row[row], node)), axis=0).T
    # In a table of nodes, a name is the node's.
    aliases = {"name": _NAME_COLUMNS if listed is None else _NAME_COLUMNS[:1]}
    others = [name for name in features.values.columns if name != labels.name]
    column = match_columns(others, aliases).get("name")
    names = cell_text(features.values[column]) if column else labels
    names = names.mask(names.str.contains("\ufffd"), "")  # in a code page that was not stated
    frame = _frame(labels[kept], names[kept], shapes)
    first = np.searchsorted(zone, np.arange(len(ids) + 1))
    warnings = features.reader.warnings()
    if listed is None:  # many nodes are in no zone, or were cut from the map
        lost = {"no id, or another kind of shape or none": float(np.mean(~kept))}
        warnings += loss_warnings(lost, f"the rows of {path}", {})
    return Zones(path, pd.Index(ids), first, node, frame, warnings)


def _labels(features: Features, spec: DemandSpec, path: Path) -> "pd.Series[str]":
    names = list(features.values.columns)
    # In a table of nodes, an id or a name is the node's.
    usual = [n for n in _ID_COLUMNS if features.nodes is None or n not in ("id", "name")]
    found = match_columns(names, {"id": [spec.zone_id] if spec.zone_id else usual})
    if not found:
        raise InputError(
            f"demand.zone_id must name the column of {path} that holds the zone ids. "
            + (suggest(spec.zone_id or "", names) if names else "Add one named zone_id.")
        )
    column = features.values[found["id"]]
    is_table = bool(features.reader.table.separator)
    labels = features.reader.cells.identifiers(column) if is_table else identifier_text(column)
    if (labels == "").all():
        raise InputError(
            f"the column {found['id']!r} of {path} is empty. Fill it with the zones' ids, or name "
            "another with demand.zone_id."
        )
    return labels.rename(found["id"])


def _listed_nodes(
    nodes: Ints, zone_of_row: Ints, shapes: NDArray[Any], spec: DemandSpec, roads: Roads
) -> tuple[Ints, Ints]:
    """A zone whose nodes were all cut from the map, as a centroid may be, takes the nearest."""
    import shapely

    lost = np.flatnonzero(~np.isin(zone_of_row, zone_of_row[nodes >= 0]))
    points, row = shapely.get_coordinates(shapes[lost], return_index=True)
    nodes[lost[row]] = nearby_nodes(roads, points, spec.max_snap_m)
    return np.flatnonzero(nodes >= 0), nodes[nodes >= 0]


def _catchments(
    shapes: NDArray[Any], zone_of_row: Ints, spec: DemandSpec, roads: Roads
) -> tuple[Ints, Ints]:
    """Give each centroid the nodes that are nearest to it, within the distance to the next one."""
    import shapely
    from scipy.spatial import cKDTree

    points, row = shapely.get_coordinates(shapes, return_index=True)
    places, place_of_point = np.unique(on_sphere(*points.T), axis=0, return_inverse=True)
    tree = cKDTree(places)
    radius_m = np.nan_to_num(
        np.asarray(tree.query(places, k=[2])[0])[:, 0], posinf=_SINGLE_ZONE_RADIUS_M
    )
    metres, place = map(np.asarray, tree.query(on_sphere(roads.lon, roads.lat)))
    within = np.flatnonzero(metres <= np.maximum(radius_m, spec.max_snap_m)[place])
    pairs = pd.DataFrame({"place": place[within], "node": within}).merge(
        pd.DataFrame({"place": place_of_point.ravel(), "row": row})
    )
    # A centroid that is no node's nearest still gets the node beside it.
    bare = np.flatnonzero(~np.isin(zone_of_row[row], zone_of_row[pairs["row"]]))
    own = nearby_nodes(roads, points[bare], spec.max_snap_m)
    return np.append(pairs["row"], row[bare][own >= 0]), np.append(pairs["node"], own[own >= 0])


def _frame(ids: "pd.Series[str]", names: "pd.Series[str]", shapes: NDArray[Any]) -> Any:
    import geopandas

    columns = {"zone": ids.to_numpy(object), "name": names.mask(names == "").to_numpy(object)}
    frame = geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326)
    if frame["zone"].duplicated().any():
        frame = frame.dissolve("zone", sort=False, as_index=False)
    frame["name"] = frame["name"].fillna(frame["zone"])
    return frame[["zone", "name", "geometry"]].astype({"zone": "string", "name": "string"})
