"""From a map as read to roads that a simulation can rely on."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from jitney.maps.compiled import Bools, Floats, Ints, frozen
from jitney.maps.files.errors import InputError, suggest
from jitney.maps.files.shapes import read_polygons
from jitney.maps.lookup import LONGEST_TICKS, TICKS_PER_S
from jitney.maps.paths import Edges
from jitney.maps.readers.raw import RawMap, reversed_edges
from jitney.maps.roads import METRES_PER_DEGREE, MapReport, Roads, on_sphere
from jitney.maps.spec import MapSpec
from jitney.maps.speeds import CLASS_SPEEDS_KPH, drive_times, is_for_cars, per_distinct, tag_values

_FASTEST_KPH = 200

ToDegrees = Callable[[Floats, Floats], tuple[Floats, Floats]]


class _Sieve:
    """Rows that are dropped by reason, each reason counted."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows, self.read = rows, len(rows)
        self.dropped: dict[str, int] = {}

    def keep(self, kept: "Bools | pd.Series[bool]", reason: str) -> None:
        if count := int((~kept).sum()):
            self.rows, self.dropped[reason] = self.rows[kept], count


def clean(raw: RawMap, spec: MapSpec, polygon: Path | None, name: str) -> Roads:
    """Cut the map, keep its largest strongly connected part, and time its edges."""
    to_degrees, on_earth = _projection(raw, spec, name)
    nodes, warnings = _placed_nodes(raw, to_degrees, name), list(raw.warnings)
    if spec.bbox or polygon:
        _cut(nodes, spec, polygon, on_earth, name)
    edges = _usable_edges(raw, nodes.rows, spec, warnings)
    connected = _largest_strong_part(len(nodes.rows), edges.rows)
    if connected.sum() < 2:
        raise InputError(
            f"{name}: no two nodes can reach each other. Check that the edges name the nodes' "
            "ids; if each road is listed in one direction only, set map.symmetric = true."
        )
    if connected.mean() < 0.5:
        warnings.append(
            f"Only {connected.mean():.0%} of the map's nodes can all reach each other. "
            "If its roads are two-way, set map.symmetric = true."
        )
    outside = "outside the largest strongly connected part"
    edges.keep(connected[edges.rows["from"]] & connected[edges.rows["to"]], outside)
    nodes.keep(connected, outside)

    order = _spatial_order(nodes.rows)
    number = np.full(len(connected), -1)
    number[np.flatnonzero(connected)[order]] = np.arange(len(order))
    kept = nodes.rows.iloc[order]
    lon, lat = frozen(kept["lon"], np.float64), frozen(kept["lat"], np.float64)
    edges.rows = edges.rows.assign(**{end: number[edges.rows[end]] for end in ("from", "to")})
    times_from = _measure(edges, on_sphere(lon, lat), spec, name)
    edges.keep(~edges.rows.duplicated(["from", "to"]), "parallel to a faster edge")
    rows = edges.rows
    warnings += _speed_doubts(rows, spec)
    report = MapReport(
        nodes.read, len(kept), nodes.dropped, edges.read, len(rows), edges.dropped, times_from,
        on_earth, warnings,
    )  # fmt: skip
    arrays = Edges(
        frozen(np.searchsorted(rows["from"], np.arange(len(kept) + 1)), np.int32),
        frozen(rows["to"], np.int32),
        frozen(rows["ticks"], np.int32),
        frozen(rows["length_m"], np.float64),
    )
    return Roads(_ids(kept["id"]), lon, lat, arrays, *_bends(rows, lon, lat, to_degrees), report)


def _projection(raw: RawMap, spec: MapSpec, name: str) -> tuple[ToDegrees, bool]:
    """How to turn the map's coordinates into degrees, and whether those are a real place."""
    crs = None if raw.in_metres else spec.crs or raw.crs
    x, y = raw.nodes["x"], raw.nodes["y"]
    if crs:
        try:
            return pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform, True
        except pyproj.exceptions.ProjError:
            raise InputError(
                f'{name}: {crs!r} is not a coordinate system. Set map.crs, such as "EPSG:4326".'
            ) from None
    # No city spans ten degrees, but a small drawing in metres fits the range of degrees.
    in_range = x.abs().max() <= 180 and y.abs().max() <= 90
    if not raw.in_metres and in_range and max(x.max() - x.min(), y.max() - y.min()) < 10:
        return lambda lon, lat: (lon, lat), True
    west, south = x.min(), y.min()
    return lambda e, n: ((e - west) / METRES_PER_DEGREE, (n - south) / METRES_PER_DEGREE), False


def _placed_nodes(raw: RawMap, to_degrees: ToDegrees, name: str) -> _Sieve:
    repeated = raw.nodes["id"][raw.nodes["id"].duplicated()]
    if len(repeated):
        raise InputError(f"{name}: node {repeated.iloc[0]!r} is listed twice. Keep one.")
    lon, lat = to_degrees(raw.nodes["x"].to_numpy(np.float64), raw.nodes["y"].to_numpy(np.float64))
    nodes = _Sieve(pd.DataFrame({"id": raw.nodes["id"].to_numpy(), "lon": lon, "lat": lat}))
    nodes.keep((np.abs(lon) <= 180) & (np.abs(lat) <= 90), "no usable coordinates")
    if nodes.rows.empty:
        raise InputError(
            f"{name} has no nodes with usable coordinates. "
            "Each needs x and y, in the system that map.crs names."
        )
    return nodes


def _cut(nodes: _Sieve, spec: MapSpec, polygon: Path | None, on_earth: bool, name: str) -> None:
    if not on_earth:
        raise InputError(f"{name} has no place on Earth, so it cannot be cut. Set map.crs.")
    lon, lat = nodes.rows["lon"].to_numpy(), nodes.rows["lat"].to_numpy()
    area = shapely.box(*(spec.bbox or (-180, -90, 180, 90)))
    if polygon:
        area = area.intersection(read_polygons(polygon, "map.polygon").union_all())
    nodes.keep(shapely.intersects_xy(area, lon, lat), "outside the cut")
    if nodes.rows.empty:
        raise InputError(
            f"no node of {name} is inside map.bbox or map.polygon. Longitude comes first; the map "
            f"spans [{lon.min():.4f}, {lat.min():.4f}, {lon.max():.4f}, {lat.max():.4f}]."
        )


def _usable_edges(raw: RawMap, nodes: pd.DataFrame, spec: MapSpec, warnings: list[str]) -> _Sieve:
    index = pd.Index(nodes["id"])
    rows = raw.edges.assign(
        **{end: index.get_indexer(pd.Index(raw.edges[end])) for end in ("from", "to")}
    )
    if spec.symmetric:
        rows = pd.concat([rows, reversed_edges(rows)], ignore_index=True)
    edges = _Sieve(rows)
    edges.keep((rows["from"] >= 0) & (rows["to"] >= 0), "an end is not on the map")
    edges.keep(edges.rows["from"] != edges.rows["to"], "a loop")
    for_cars = per_distinct(edges.rows["highway"], is_for_cars) > 0
    if spec.drivable_only:
        edges.keep(for_cars, "not for cars")
    elif len(for_cars) and for_cars.mean() < 0.5:
        warnings.append(
            f"{1 - for_cars.mean():.0%} of the map's edges are footways or otherwise not drivable, "
            "and cars will use them. Set map.drivable_only = true, or use a driving map."
        )
    return edges


def _largest_strong_part(node_count: int, edges: pd.DataFrame) -> Bools:
    links = coo_array(
        (np.ones(len(edges)), (edges["from"].to_numpy(), edges["to"].to_numpy())),
        shape=(node_count, node_count),
    )
    _, part = connected_components(links, connection="strong")
    return np.asarray(part == np.bincount(part).argmax())


def _spatial_order(nodes: pd.DataFrame) -> Ints:
    """Z-order, so that a drive reads nearby memory and the file's own order does not matter."""
    code = np.zeros(len(nodes), np.int64)
    for axis, name in enumerate(("lon", "lat")):
        cell = (nodes[name].rank(method="min").to_numpy() / (len(nodes) + 1) * 2**16).astype(int)
        for bit in range(16):
            code |= (cell >> bit & 1) << (2 * bit + axis)
    return np.lexsort((nodes["id"].to_numpy(str), code))


def _measure(edges: _Sieve, points: Floats, spec: MapSpec, name: str) -> dict[str, int]:
    """Give every edge a length and a time, and sort them by tail, head and time."""
    rows = edges.rows
    by_air_m = np.linalg.norm(points[rows["from"]] - points[rows["to"]], axis=1)
    stated_m = rows["length_m"].to_numpy(np.float64)
    usable = np.isfinite(stated_m) & (stated_m >= 0)
    if usable.any() and stated_m[usable].sum() < 0.35 * by_air_m[usable].sum():
        raise InputError(
            f"{name}: its edges are far shorter than the distance between their ends. "
            "Give lengths in metres, and set map.crs if the coordinates are not degrees."
        )
    rows = rows.assign(length_m=np.where(usable, stated_m, by_air_m))
    seconds, times_from = drive_times(rows, spec)
    if seconds.max() * TICKS_PER_S > LONGEST_TICKS:
        raise InputError(
            f"{name}: an edge takes {seconds.max() / 3600:,.0f} hours to drive. "
            "Give lengths in metres and times in seconds, and leave closed roads out."
        )
    ticks = np.maximum(1, np.rint(seconds * TICKS_PER_S))
    edges.rows = rows.assign(ticks=ticks).sort_values(["from", "to", "ticks", "length_m"])
    return times_from


def _speed_doubts(edges: pd.DataFrame, spec: MapSpec) -> list[str]:
    doubts = []
    if (kph := 3.6 * edges["length_m"].sum() * TICKS_PER_S / edges["ticks"].sum()) > _FASTEST_KPH:
        doubts.append(f"The roads average {kph:,.0f} km/h. Are the map's travel times in seconds?")
    classes = {name for tag in edges["highway"].map(str).unique() for name in tag_values(tag)}
    for name in sorted(spec.class_speeds_kph.keys() - classes - CLASS_SPEEDS_KPH.keys()):
        doubts.append(
            f"map.class_speeds_kph: no road is {name!r}. {suggest(name, CLASS_SPEEDS_KPH)}"
        )
    return doubts


def _ids(text: "pd.Series[str]") -> NDArray[Any]:
    whole = text.str.fullmatch(r"0|-?[1-9]\d{0,17}").all()
    return frozen(text.to_numpy(str), np.int64 if whole else None)


def _bends(
    edges: pd.DataFrame, lon: Floats, lat: Floats, to_degrees: ToDegrees
) -> tuple[Ints, Floats]:
    """The inner points of each edge's line, in driving order."""
    shapes = np.array([s if isinstance(s, shapely.LineString) else None for s in edges["geometry"]])
    texts = np.array([s if isinstance(s, str) else None for s in edges["geometry"]], object)
    shapes = np.where(pd.isna(texts), shapes, shapely.from_wkt(texts, on_invalid="ignore"))
    xy, edge = shapely.get_coordinates(shapes, return_index=True)
    points = np.column_stack(to_degrees(xy[:, 0], xy[:, 1]))
    first, last = np.searchsorted(edge, edge), np.searchsorted(edge, edge, "right") - 1
    tail = np.column_stack((lon, lat))[edges["from"].to_numpy()[edge]]
    flipped = np.abs(points[first] - tail).sum(1) > np.abs(points[last] - tail).sum(1)
    position = np.arange(len(edge))
    points = points[np.where(flipped, first + last - position, position)]
    inner = (position > first) & (position < last)
    return np.searchsorted(edge[inner], np.arange(len(edges) + 1)), points[inner]
