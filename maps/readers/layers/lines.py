"""Reading roads from a layer of lines that has no table of nodes."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from jitney.maps.files.errors import InputError
from jitney.maps.files.layers import Layer
from jitney.maps.files.limits import Limit
from jitney.maps.jit.compiled import Floats, Ints
from jitney.maps.network import rules
from jitney.maps.network.connectivity import component_labels
from jitney.maps.network.projection import projection_of
from jitney.maps.network.raw_map import RawMap
from jitney.maps.network.roads import METRES_PER_DEGREE
from jitney.maps.readers.attributes.directed_edges import REVERSE_COLUMNS
from jitney.maps.readers.attributes.directions import has_reverse_row, with_oneway
from jitney.maps.readers.attributes.links import map_of_links
from jitney.maps.readers.attributes.roles import MatchedTable
from jitney.maps.readers.layers.junctions import NEAR_M, cut_at_junctions
from jitney.maps.readers.layers.line_columns import line_columns
from jitney.maps.readers.layers.line_ends import STRAY_M, named_ends
from jitney.maps.spec import NODES, MapSpec

VERTICES = Limit(20_000_000, "vertices", "Cut an extract of the city, or simplify the lines.")
_MAX_STRAY_SHARE = 0.1
_MIN_PAIRED_SHARE = 0.2  # of lines with a reverse; a file of two-way streets has almost none
_WELL_CONNECTED = 0.8
_ADDITIVE = ("length_m", "travel_time_s", REVERSE_COLUMNS["travel_time_s"])

InMetres = Callable[[Floats], Floats]


def read_lines(layer: Layer, spec: MapSpec, path: Path) -> RawMap:
    """Join the lines by the ids of their ends, or else by where they meet."""
    VERTICES.check(shapely.get_num_coordinates(layer.shapes).sum(), path)
    with np.errstate(invalid="ignore"):
        length = shapely.length(layer.shapes)
    is_line = (
        np.isin(shapely.get_type_id(layer.shapes), (1, 5)) & np.isfinite(length) & (length > 0)
    )
    if not is_line.any():
        raise InputError(f"{path} has no lines. Give a file of roads, each a LineString.")
    warnings, shapes = list(layer.warnings), layer.shapes[is_line]
    links = line_columns(layer.rows[is_line], spec, path, warnings)
    in_metres = _metre_projection(layer, shapely.get_coordinates(shapes), spec, path, warnings)
    rows = links.rows.assign(geometry=shapes)
    nodes = _named_nodes(rows, links, in_metres, spec, path=path, warnings=warnings)
    by_ids, columns = nodes is not None, links.columns
    if nodes is None:
        nodes, rows = _split_lines(rows, in_metres, path, warnings)
        columns = links.columns | {"from": "from", "to": "to"}
    NODES.check(len(nodes), path)
    rows, streets = _as_streets(
        rows, columns, nodes if by_ids else None, spec, path=path, warnings=warnings
    )
    metadata = {"crs": layer.crs} if layer.crs else {}
    links = MatchedTable(rows, columns, links.unused)
    raw = map_of_links(nodes, links, metadata, spec, str(path), streets=streets)
    raw.warnings[:0] = warnings + _fragment_warnings(raw.edges, path)
    raw.skipped_edges = {"not a line": int((~is_line).sum())}
    raw.skipped_edges["too short to join two junctions"] = len(shapes) - rows["row"].nunique()
    return raw


def _metre_projection(
    layer: Layer, xy: Floats, spec: MapSpec, path: Path, warnings: list[str]
) -> InMetres:
    """A function from the layer's coordinates to a plane on which distances are in metres."""
    corners = pd.DataFrame([xy.min(axis=0), xy.max(axis=0)], columns=["x", "y"])
    projection = projection_of(RawMap(corners, pd.DataFrame(), layer.crs), spec, str(path))
    lon, lat = projection.to_degrees(xy[:, 0], xy[:, 1])
    if not ((np.abs(lon) <= 180) & (np.abs(lat) <= 90)).all():
        raise InputError(
            f"{path} has coordinates that do not fit its coordinate system. "
            'Set map.crs to the right one, such as "EPSG:32632".'
        )
    if not projection.on_earth:
        warnings.append(
            f"{path} has no coordinate system, and was read as metres on a plane. Set map.crs."
        )
    scale = METRES_PER_DEGREE * np.array([np.cos(np.radians(np.median(lat))), 1])
    return lambda points: np.column_stack(projection.to_degrees(*points.T)) * scale


def _named_nodes(
    rows: pd.DataFrame, links: MatchedTable, in_metres: InMetres, spec: MapSpec,
    *, path: Path, warnings: list[str],
) -> pd.DataFrame | None:  # fmt: skip
    """The nodes that the lines name, or None if `from` and `to` are absent or are not ids."""
    if "from" not in rows:
        return None
    nodes, stray = named_ends(rows, in_metres)
    names = f"{links.columns['from']!r} and {links.columns['to']!r}"
    message = (
        f"{path}: by {names}, {stray.sum():,} of {len(rows):,} lines have an end without an id, "
        f"or over {STRAY_M} m from others with its id."
    )
    if "from" not in spec.columns and stray.mean() > _MAX_STRAY_SHARE:
        warnings.append(
            f"{message} The lines were joined where they meet instead. To use the ids, name them "
            "in map.columns.from and map.columns.to."
        )
        return None
    warnings += [f"{message} Correct their ids."] * bool(stray.any())
    return nodes


def _split_lines(
    rows: pd.DataFrame, in_metres: InMetres, path: Path, warnings: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    pieces = cut_at_junctions(rows["geometry"].to_numpy(), in_metres)
    if pieces.rows.empty:
        raise InputError(f"{path}: no line is longer than {NEAR_M:g} m. Check map.crs.")
    rows = rows.iloc[pieces.rows["feature"]]
    rows = rows.assign(
        **{name: pieces.rows[name].to_numpy() for name in ("from", "to", "geometry")},
        **{
            name: rows[name] * pieces.rows["share"].to_numpy() for name in _ADDITIVE if name in rows
        },
    )
    if pieces.gaps_closed:
        warnings.append(
            f"{path}: {pieces.gaps_closed:,} ends lie within {NEAR_M:g} m of another line, and "
            "were joined to it. If some should not be, give the lines columns from and to."
        )
    if pieces.overpasses:
        warnings.append(
            f"{path}: at {pieces.overpasses:,} shared vertices the lines differ in height, and "
            "were not joined. If they do meet there, save the lines without Z."
        )
    return pieces.nodes, rows


def _part_sizes(nodes: pd.DataFrame, rows: pd.DataFrame, one_way: bool = False) -> Ints:
    tails, heads = (pd.Index(nodes["id"]).get_indexer(pd.Index(rows[e])) for e in ("from", "to"))
    known = (tails >= 0) & (heads >= 0)
    return np.bincount(
        component_labels(len(nodes), tails[known], heads[known], one_way), minlength=1
    )


def _fragment_warnings(edges: pd.DataFrame, path: Path) -> list[str]:
    roads = edges[~edges["closed"].isin((rules.NO_ROAD, rules.MARKED_CLOSED))]
    nodes = pd.DataFrame({"id": pd.concat([roads["from"], roads["to"]]).unique()})
    sizes = _part_sizes(nodes, roads)
    if sizes.max() >= _WELL_CONNECTED * len(nodes):
        return []
    return [
        f"{path}: the lines barely connect. They form {len(sizes):,} separate networks, and only "
        f"the largest, with {sizes.max() / len(nodes):.0%} of the junctions, can be used. Lines "
        f"that cross without a shared vertex, or end over {NEAR_M:g} m apart, do not meet. Snap "
        "and split them in a GIS (v.clean in QGIS or GRASS), or give them columns from and to."
    ]


def _as_streets(
    rows: pd.DataFrame, columns: dict[str, str], named: pd.DataFrame | None, spec: MapSpec,
    *, path: Path, warnings: list[str],
) -> tuple[pd.DataFrame, bool]:  # fmt: skip
    """The rows; and whether they are streets, rather than listed once for each direction.

    `named` has the nodes, if the lines name them.
    """
    # Done before the index is reset, so that errors give the file's row numbers.
    with_direction = with_oneway(
        rows[~rows.index.duplicated()], columns, spec.directed, str(path), []
    )
    no_direction = (
        "oneway" not in with_direction or (with_direction["oneway"].fillna("") == "").all()
    )
    rows = rows.reset_index(names="row")
    unpaired = ~has_reverse_row(rows).to_numpy()
    streets = False
    # A traffic model's links have one direction each, and are connected as they stand.
    as_links = named is not None and (
        unpaired.mean() < 0.5
        or (no_direction and _part_sizes(named, rows, True).max() >= _WELL_CONNECTED * len(named))
    )
    if not as_links:
        # A crescent is not the way back of the street that it leaves and rejoins.
        shape_id = pd.factorize(shapely.to_wkb(shapely.normalize(rows["geometry"].to_numpy())))[0]
        rows["way"] = rows.get("way", "") + pd.Series(shape_id).map(";line {}".format)
        there, back = (
            pd.MultiIndex.from_arrays([rows[tail], rows[head], shape_id])
            for tail, head in (("from", "to"), ("to", "from"))
        )
        unpaired = ~back.isin(there) | (rows["from"] == rows["to"]).to_numpy()
        streets = bool(1 - unpaired.mean() < _MIN_PAIRED_SHARE)
    if no_direction and spec.directed is None and unpaired.any():
        warnings.append(
            f"{path} has no column for direction, so lines without one for the way back were read "
            f"as {'two' if streets else 'one'}-way. Name the column in map.columns.oneway, or set "
            "map.directed to true for one-way or false for two-way."
        )
    return rows, streets
