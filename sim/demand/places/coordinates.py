"""From a table's coordinates, WKT or node ids to the map's degrees and nodes."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jitney.maps.files.cells import cell_text, identifier_text, matches
from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Floats, Ints
from jitney.maps.network.roads import METRES_PER_DEGREE, Roads
from jitney.sim.demand.spec import MAP_CRS


def require_georeference(roads: Roads, what: str) -> None:
    """Raise an error if the map has no position on Earth, so that degrees mean nothing on it."""
    if not roads.report.on_earth:
        raise InputError(
            f"{what} have places on Earth but the map has none. Set map.crs, use a real map, "
            "or give trips by origin_node and destination_node. For tables in the map's own x "
            f'and y, set demand.crs = "{MAP_CRS}".'
        )


def to_degrees(points: Floats, crs: str | None, roads: Roads, what: str) -> Floats:
    """Rows of x and y in `crs` as rows of longitude and latitude."""
    if crs and len(roads.corner):  # the map names no system, so it is taken to share this one
        return np.asarray((points - roads.corner) / METRES_PER_DEGREE)
    require_georeference(roads, what)
    if crs is None:
        return points
    if crs == MAP_CRS:
        raise InputError(
            f'demand.crs = "{MAP_CRS}" is for a map with plain x and y, and this one has a place '
            'on Earth. Name the system, such as "EPSG:32632".'
        )
    import pyproj

    degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*points.T)
    # A point that cannot be transformed is put off every map; snapping needs finite values.
    return np.asarray(np.nan_to_num(np.column_stack(degrees), nan=999, posinf=999, neginf=999))


def geometries(column: "pd.Series[Any]") -> NDArray[Any]:
    """Shapes from WKT, or from Parquet's WKB; None for anything else."""
    import shapely

    if column.dtype == object and any(isinstance(cell, bytes) for cell in column):
        cells = np.array([cell if isinstance(cell, bytes) else None for cell in column], object)
        shapes = np.asarray(shapely.from_wkb(cells, on_invalid="ignore"))
    else:
        text = cell_text(column).str.replace(r"(?i)^SRID=\d+;", "", regex=True)
        text = text.str.replace("[\xa0\u202f]", " ", regex=True)
        with np.errstate(invalid="ignore", over="ignore"):
            shapes = np.asarray(shapely.from_wkt(text.to_numpy(object), on_invalid="ignore"))
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    shapes[owners[~(np.abs(points) < 1e9).all(1)]] = None  # no system reaches so far
    return shapes


def points_of(column: "pd.Series[Any]") -> Floats:
    """Rows of x and y; NaN where a cell is not a point."""
    import shapely

    shapes = geometries(column)
    shapes[shapely.is_empty(shapes)] = None
    return np.column_stack((shapely.get_x(shapes), shapely.get_y(shapes)))


def nearby_nodes(roads: Roads, points: Floats, within_m: float) -> NDArray[np.int64]:
    """The junction near each point, or else the end of a road beside it, or else -1."""
    nodes = np.full(len(points), -1)
    valid = np.flatnonzero((np.abs(points) <= (180, 90)).all(1))
    nodes[valid] = roads.snap(points[valid, 0], points[valid, 1], within_m)[0]
    if len(missed := valid[nodes[valid] < 0]):
        nodes[missed] = roads.snap_to_edge(points[missed, 0], points[missed, 1], within_m)
    return nodes


def find_nodes(roads: Roads, ids: "pd.Series[str]") -> Ints:
    """The node of each id, or -1. An id may be a number that a spreadsheet wrote as 2,992, or
    FleetPy's place on an edge, `from;to;share`, which goes to the nearer end."""
    nodes, ids = roads.find(ids), ids.reset_index(drop=True)
    edge = ids[nodes < 0].str.extract(r"^([^;]+);([^;]+);([01](?:\.\d*)?)$").dropna()
    nearer = edge[0].where(edge[2].astype(float) <= 0.5, edge[1])
    nodes[edge.index.to_numpy()] = roads.find(nearer)
    grouped = (nodes < 0) & matches(ids, r"\d{1,3}(\D\d{3})+")
    nodes[grouped] = roads.find(ids[grouped].str.replace(r"\D", "", regex=True))
    respelled = (nodes < 0) & ids.str.contains(r"\d[eE]\+?\d|[^ -~]").to_numpy(bool)
    numbers = pd.to_numeric(ids[respelled].str.normalize("NFKC"), errors="coerce")
    exact = numbers.where(numbers < 1e6)  # a spreadsheet's 4.24E+07 has lost its digits
    nodes[respelled] = roads.find(identifier_text(exact))
    return nodes
