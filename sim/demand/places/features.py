"""Reading points and polygons from a GIS file or a table of coordinates, WKT or node ids."""

import csv
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jitney.maps.files.errors import InputError
from jitney.maps.files.formats import PARQUET, format_of
from jitney.maps.files.shapes import is_gis_file, read_shapes
from jitney.maps.files.tables import Table, column_key, sheet_names
from jitney.maps.jit.compiled import Ints
from jitney.maps.network.roads import Roads
from jitney.maps.tabular.reader import TableReader
from jitney.maps.tabular.schema import Column, Kind, Options, Schema
from jitney.sim.demand.places.coordinates import (
    find_nodes,
    geometries,
    require_georeference,
    to_degrees,
)
from jitney.sim.demand.spec import DemandSpec

_LEFT_OUT = "Those rows have no place."
_PLACES = Schema(
    {
        "shape": Column(
            ["geometry", "wkt", "geom", "the_geom", "boundary", "centroid"],
            write="WKT, like POINT (24.94 60.17)",
            if_unusable=_LEFT_OUT,
        ),
        "x": Column(
            ["lon", "lng", "long", "longitude", "x", "x_coord", "centroid_x", "easting"],
            Kind.COORDINATE,
            if_unusable=_LEFT_OUT,
        ),
        "y": Column(
            ["lat", "latitude", "y", "y_coord", "centroid_y", "northing"],
            Kind.COORDINATE,
            if_unusable=_LEFT_OUT,
        ),
        "node": Column(["node_id", "node"]),
    },
    needs=[("x", "y"), ("shape",), ("node",)],
    remedy="It needs the columns lon and lat, x and y, geometry or node_id.",
)
_TABLE_ENDINGS = {".csv", ".tsv", ".txt"}
_LONGEST_CELL = 2**22  # a detailed polygon is far longer than csv allows


class Features(NamedTuple):
    """For each feature: a row of `values`, a shape in degrees or None, and perhaps a node."""

    values: pd.DataFrame
    shapes: NDArray[Any]
    nodes: Ints | None  # where a table names nodes of this map; -1 for one that is not on it
    reader: TableReader


def read_features(path: Path, key: str, schema: Schema, spec: DemandSpec, roads: Roads) -> Features:
    """Read the file that the scenario's `key` names. `schema` declares its other columns."""
    options = replace(Options.of("demand", spec), columns={})
    if not _is_table(path):
        require_georeference(roads, f"the shapes in {key}")
        frame = read_shapes(path, key)
        values = pd.DataFrame(frame[options.not_ignored_columns(frame.columns.drop("geometry"))])
        reader = TableReader(Table(path, list(values.columns)), schema, options, {})
        reader.rows_read, values.index = len(values), pd.RangeIndex(1, len(values) + 1)
        return Features(values, np.array(frame.geometry, object), None, reader)
    schema = replace(
        _PLACES, columns={**_PLACES.columns, **schema.columns}, unsupported=schema.unsupported
    )
    # The limit is global. It is never restored, since another thread may still be reading.
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    return _from_table(TableReader.open(path, key, schema, options), key, spec, roads)


def _from_table(reader: TableReader, key: str, spec: DemandSpec, roads: Roads) -> Features:
    path, roles = reader.table.path, set(_PLACES.columns)
    roles -= set() if reader.columns.keys() >= {"x", "y"} else {"x", "y"}
    found = reader.columns = {role: name for role, name in reader.columns.items() if role in roles}
    others = reader.options.not_ignored_columns(reader.unused())
    rows = reader.all_rows(others)
    nodes = find_nodes(roads, reader.cells.identifiers(rows["node"])) if "node" in found else None
    if nodes is not None and nodes.max() < 0:
        if len(found) == 1:
            raise InputError(
                f"{key}: no node of {path} is on the map, whose ids are like "
                f"{str(roads.ids[0])!r}. Use the map that it was made for."
            )
        nodes = None
    shapes = _shapes(rows, reader, spec)
    try:
        shapes = _in_degrees(shapes, f"{key}: the rows of {path}", spec, roads)
    except InputError:
        if nodes is None:
            raise
        shapes[:] = None  # the nodes will do
    return Features(rows.drop(columns=list(found)).set_axis(others, axis=1), shapes, nodes, reader)


def _is_table(path: Path) -> bool:
    if is_gis_file(path):
        return False
    if zipfile.is_zipfile(path) and sheet_names(path):
        return True
    return bool(_TABLE_ENDINGS & {*map(str.lower, path.suffixes)}) or format_of(path) == PARQUET


def _shapes(rows: pd.DataFrame, reader: TableReader, spec: DemandSpec) -> NDArray[Any]:
    import shapely

    shapes = geometries(rows["shape"]) if "shape" in rows else np.full(len(rows), None)
    if "x" not in rows or pd.notna(shapes).any():
        reader.check(rows, "shape", pd.notna(shapes))
        return shapes
    reader.is_projected = bool(spec.crs) and not column_key(reader.columns["x"]).startswith("l")
    if not reader.is_projected:
        reader.cells.learn_decimal(rows["x"])
    xy = np.column_stack([reader.read(rows, axis) for axis in "xy"])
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
