"""Things that have a place, from a GIS file or from a table of coordinates, WKT or node ids."""

import csv
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jitney.maps.compiled import Ints
from jitney.maps.files.cells import Cells
from jitney.maps.files.errors import InputError
from jitney.maps.files.formats import PARQUET, format_of
from jitney.maps.files.shapes import is_shapes, read_shapes
from jitney.maps.files.tables import Table, column_key, match_columns, open_table, sheet_names
from jitney.maps.roads import Roads
from jitney.sim.demand.coordinates import geometries, need_earth, to_degrees
from jitney.sim.demand.spec import DemandSpec

_COLUMNS = {
    "shape": ["geometry", "wkt", "geom", "the_geom", "boundary", "centroid"],
    "x": ["lon", "lng", "long", "longitude", "x", "x_coord", "centroid_x", "easting"],
    "y": ["lat", "latitude", "y", "y_coord", "centroid_y", "northing"],
    "node": ["node_id", "node"],
}
_TABLE_ENDINGS = {".csv", ".tsv", ".txt"}
_LONGEST_CELL = 2**22  # a detailed polygon is far longer than csv allows


class Features(NamedTuple):
    """A row of `values` for each, with its shape in degrees or None, and perhaps its node."""

    values: pd.DataFrame
    shapes: NDArray[Any]
    nodes: Ints | None  # where a table names nodes of this map; -1 for one that is not on it
    cells: Cells


def read_features(path: Path, key: str, spec: DemandSpec, roads: Roads) -> Features:
    """All that is in the file that `key` names."""
    if not _is_table(path):
        need_earth(roads, f"the shapes in {key}")
        frame = read_shapes(path, key).reset_index(drop=True)
        values = pd.DataFrame(frame.drop(columns="geometry"))
        cells = Cells(Table(path, list(values.columns)), "demand", spec.decimal)
        return Features(values, np.array(frame.geometry, object), None, cells)
    usual = csv.field_size_limit(_LONGEST_CELL)
    try:
        return _from_table(path, key, spec, roads)
    finally:
        csv.field_size_limit(usual)


def _from_table(path: Path, key: str, spec: DemandSpec, roads: Roads) -> Features:
    table = open_table(path, lambda names: bool(_place_columns(names)), spec.encoding)
    if not (found := _place_columns(table.names)):
        raise InputError(
            f"{key}: {path} needs the columns lon and lat, x and y, geometry or node_id. "
            f"Its columns are: {', '.join(name[:40] for name in table.names[:40])}."
        )
    table.keep_long_rows = spec.keep_long_rows
    chunks = list(table.chunks({name: name for name in table.names if name}))
    if table.long_rows:
        raise InputError(
            f"{key}: row {table.long_rows[0]} of {path} has more cells than the header. Mend it "
            "or, if the extra cells are only at the end, set demand.keep_long_rows = true."
        )
    if not chunks:
        raise InputError(f"{key}: {path} has no rows. Add some below the header.")
    values, cells = pd.concat(chunks), Cells(table, "demand", spec.decimal)
    nodes = roads.find(cells.identifiers(values[found["node"]])) if "node" in found else None
    if nodes is not None and nodes.max() < 0:
        if len(found) == 1:
            raise InputError(
                f"{key}: no node of {path} is on the map, whose ids are like "
                f"{str(roads.ids[0])!r}. Use the map that it was made for."
            )
        nodes = None
    shapes = _shapes(values, found, cells, spec)
    try:
        shapes = _in_degrees(shapes, f"{key}: the rows of {path}", spec, roads)
    except InputError:
        if nodes is None:
            raise
        shapes[:] = None  # the nodes will do
    return Features(values.drop(columns=list(found.values())), shapes, nodes, cells)


def _is_table(path: Path) -> bool:
    if is_shapes(path):
        return False
    if zipfile.is_zipfile(path) and sheet_names(path):
        return True
    return bool(_TABLE_ENDINGS & {*map(str.lower, path.suffixes)}) or format_of(path) == PARQUET


def _place_columns(names: list[str]) -> dict[str, str]:
    found = match_columns(names, _COLUMNS)
    if not found.keys() >= {"x", "y"}:
        return {role: name for role, name in found.items() if role not in ("x", "y")}
    return found


def _shapes(
    values: pd.DataFrame, found: dict[str, str], cells: Cells, spec: DemandSpec
) -> NDArray[Any]:
    import shapely

    shapes = geometries(values[found["shape"]]) if "shape" in found else np.full(len(values), None)
    if "x" in found and pd.isna(shapes).all():
        degrees = not spec.crs or column_key(found["x"]).startswith("l")
        if degrees:
            cells.learn_decimal(values[found["x"]])
        xy = np.column_stack([cells.numbers(values[found[k]], degrees=degrees) for k in "xy"])
        known = np.isfinite(xy).all(1)
        shapes[known] = shapely.points(xy[known])
    return shapes


def _in_degrees(shapes: NDArray[Any], what: str, spec: DemandSpec, roads: Roads) -> NDArray[Any]:
    import shapely

    xy = shapely.get_coordinates(shapes)
    # demand.crs may be meant for the trips alone.
    if not len(xy) or (roads.report.on_earth and np.median(np.abs(xy), axis=0).max() <= 180):
        return shapes
    if roads.report.on_earth and not spec.crs:
        raise InputError(
            f"{what} lie around {xy[0, 0]:.0f}, {xy[0, 1]:.0f}, which is not degrees. "
            'Name their system with demand.crs, such as "EPSG:32632".'
        )
    return np.asarray(shapely.transform(shapes, lambda xy: to_degrees(xy, spec.crs, roads, what)))
