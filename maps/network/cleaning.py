"""Cleaning a map as read into a road network that a simulation can rely on."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from jitney.maps.files.errors import InputError
from jitney.maps.files.shapes import read_polygons
from jitney.maps.jit.compiled import Bools, Floats, Ints, frozen
from jitney.maps.network import rules
from jitney.maps.network.connectivity import connected_nodes
from jitney.maps.network.edges import Edges
from jitney.maps.network.lengths_and_times import add_lengths_and_times, speed_warnings
from jitney.maps.network.projection import (
    Projection,
    bends_of,
    line_lengths_m,
    lines_in_degrees,
    projection_of,
)
from jitney.maps.network.raw_map import RawMap, reversed_edges
from jitney.maps.network.roads import LONG_ROAD_M, MapReport, Roads, sample_edges
from jitney.maps.spec import MapSpec
from jitney.maps.turns.restrictions import Restrictions
from jitney.maps.turns.splitting import split_junctions
from jitney.maps.turns.states import legally_connected

_NOTABLE_SHARE = 0.03
_OUTSIDE_CUT = "outside the cut"
_LOOP = "a loop"
_CUT_OFF = "cut off by banned turns"
_UNLESS_DRIVABLE_ONLY = {
    rules.NOT_FOR_CARS: "footways, steps or otherwise not drivable",
    rules.NO_ACCESS: "closed to taxis",
    rules.TOO_SMALL: "too low, narrow or weak for a car",
    rules.BARRIER: "at a barrier",
}


class _CountedRows:
    """The rows that are kept so far, with a count of those dropped for each reason."""

    def __init__(self, rows: pd.DataFrame, skipped: dict[str, int]) -> None:
        self.rows, self.read = rows, len(rows) + sum(skipped.values())
        self.dropped = {reason: count for reason, count in skipped.items() if count}

    def keep(self, kept: "Bools | pd.Series[bool]", reason: str) -> None:
        if count := int((~kept).sum()):
            self.rows, self.dropped[reason] = self.rows[kept], self.dropped.get(reason, 0) + count


def clean(raw: RawMap, spec: MapSpec, polygon: Path | None, name: str) -> Roads:
    """Clip the map, keep its largest strongly connected part, and give its edges travel times."""
    projection = projection_of(raw, spec, name)
    nodes, warnings = _located_nodes(raw, projection, name), list(raw.warnings)
    warnings += _dangling_edge_warnings(raw, nodes, name)
    if spec.bbox or polygon:
        _clip(nodes, spec, polygon, projection.on_earth, name)
    edges = _joined_edges(raw, nodes.rows, projection, spec)
    streets = edges.rows[edges.rows["closed"].isin(("", rules.BARRIER))]
    closed = edges.rows.loc[edges.rows["closed"] != "", ["from", "to", "closed"]]
    _drop_loops(edges, raw.restrictions)
    _drop_closed(edges, spec.drivable_only or raw.times_from is not None, warnings)
    closed = closed.drop(edges.rows.index, errors="ignore")
    connected = connected_nodes(len(nodes.rows), edges.rows, closed, name, warnings)
    outside = "outside the largest strongly connected part"
    edges.keep(connected[edges.rows["from"]] & connected[edges.rows["to"]], outside)
    nodes.keep(connected, outside)
    if raw.restrictions.bans:
        connected = _drop_cut_off(nodes, edges, connected, raw.restrictions, warnings)
        if connected.sum() < 2:
            raise InputError(
                f"{name}: with its banned turns, no two nodes can reach each other. Check them, "
                "or set map.turn_restrictions = false."
            )

    order = _spatial_order(nodes.rows)
    number = np.full(len(connected), -1)
    number[np.flatnonzero(connected)[order]] = np.arange(len(order))
    kept = nodes.rows.iloc[order]
    lon, lat = frozen(kept["lon"], np.float64), frozen(kept["lat"], np.float64)
    streets = streets[connected[streets["from"]] & connected[streets["to"]]]
    streets, edges.rows = (
        rows.assign(**{end: number[rows[end]] for end in ("from", "to")})
        for rows in (streets, edges.rows)
    )
    warnings += _closure_warnings(edges.rows)
    edges.rows, times_from = add_lengths_and_times(
        edges.rows, raw, projection, spec, name=name, warnings=warnings
    )
    timed, restrictions = edges.rows, raw.restrictions.among(edges.rows.index.tolist())
    edges.keep(timed["from"] != timed["to"], _LOOP)
    edges.keep(~edges.rows.duplicated(["from", "to"]), "parallel to a faster edge")
    rows, bans = edges.rows, restrictions.all_bans()
    turns = split_junctions(len(kept), timed, ~timed.index.isin(rows.index), bans) if bans else None
    warnings += restrictions.warnings()
    warnings += speed_warnings(rows, spec, times_from)
    report = MapReport(
        nodes_read=nodes.read, nodes=len(kept), nodes_dropped=nodes.dropped,
        edges_read=edges.read, edges=len(rows), edges_dropped=edges.dropped,
        times_from=times_from, on_earth=projection.on_earth, warnings=warnings,
        unused_columns=raw.unused_columns, turn_restrictions=len(restrictions.bans),
        turn_restrictions_dropped=dict(restrictions.dropped.most_common()),
    )  # fmt: skip
    arrays = Edges(
        first=frozen(np.searchsorted(rows["from"], np.arange(len(kept) + 1)), np.int32),
        head=frozen(rows["to"], np.int32),
        ticks=frozen(rows["ticks"], np.int32),
        length_m=frozen(rows["length_m"], np.float64),
    )
    first_bend, bends = bends_of(rows["geometry"].to_numpy())
    return Roads(
        ids=_ids(kept["id"]),
        lon=lon,
        lat=lat,
        edges=arrays,
        first_bend=first_bend,
        bends=bends,
        report=report,
        edge_samples=_sample_long_roads(streets.drop(rows.index, errors="ignore")),
        corner=np.array(projection.corner, np.float64),
        turns=turns,
    )


def _located_nodes(raw: RawMap, projection: Projection, name: str) -> _CountedRows:
    repeated = raw.nodes["id"][raw.nodes["id"].duplicated()]
    if len(repeated):
        raise InputError(f"{name}: node {repeated.iloc[0]!r} is listed twice. Keep one.")
    lon, lat = projection.to_degrees(*raw.nodes[["x", "y"]].to_numpy(np.float64).T)
    rows = pd.DataFrame({"id": raw.nodes["id"].to_numpy(), "lon": lon, "lat": lat})
    nodes = _CountedRows(rows, raw.skipped_nodes)
    nodes.keep((np.abs(lon) <= 180) & (np.abs(lat) <= 90), "no usable coordinates")
    if nodes.rows.empty:
        raise InputError(
            f"{name} has no nodes with usable coordinates. "
            "Each needs x and y, in the system that map.crs names."
        )
    if "outside" in raw.nodes:
        nodes.keep(~raw.nodes["outside"].to_numpy(bool)[nodes.rows.index], _OUTSIDE_CUT)
        if nodes.rows.empty:
            raise InputError("no junction lies within map.place or map.bbox. Name a larger area.")
    return nodes


def _dangling_edge_warnings(raw: RawMap, nodes: _CountedRows, name: str) -> list[str]:
    """A warning if many edges end at a node that the file lacks, or gives no position."""
    if raw.times_from is not None:  # raw OSM has counted its own
        return []
    located = pd.Index(nodes.rows["id"])
    tail, head = (located.get_indexer(pd.Index(raw.edges[end])) < 0 for end in ("from", "to"))
    if (lost := tail | head).sum() <= _NOTABLE_SHARE * len(lost):
        return []
    example = raw.edges["from"][tail].iloc[0] if tail.any() else raw.edges["to"][head].iloc[0]
    return [
        f"{raw.edges_name or name}: {lost.sum():,} of {len(lost):,} edges were left out, since "
        f"they end at a node that is not listed or has no usable coordinates, such as {example!r}. "
        "Add or correct those nodes."
    ]


def _clip(
    nodes: _CountedRows, spec: MapSpec, polygon: Path | None, on_earth: bool, name: str
) -> None:
    if not on_earth:
        raise InputError(f"{name} has no place on Earth, so it cannot be cut. Set map.crs.")
    lon, lat = nodes.rows["lon"].to_numpy(), nodes.rows["lat"].to_numpy()
    area = shapely.box(*(spec.bbox or (-180, -90, 180, 90)))
    if polygon:
        area = area.intersection(read_polygons(polygon, "map.polygon").union_all())
    nodes.keep(shapely.intersects_xy(area, lon, lat), _OUTSIDE_CUT)
    if nodes.rows.empty:
        raise InputError(
            f"no node of {name} is inside map.bbox or map.polygon. Longitude comes first; the map "
            f"spans [{lon.min():.4f}, {lat.min():.4f}, {lon.max():.4f}, {lat.max():.4f}]."
        )


def _joined_edges(
    raw: RawMap, nodes: pd.DataFrame, projection: Projection, spec: MapSpec
) -> _CountedRows:
    """The edges between these nodes, with node numbers for ids and a line from tail to head."""
    index = pd.Index(nodes["id"])
    rows = raw.edges.assign(
        **{end: index.get_indexer(pd.Index(raw.edges[end])) for end in ("from", "to")}
    )
    if spec.symmetric:
        rows = pd.concat([rows, reversed_edges(rows)], ignore_index=True)
    edges = _CountedRows(rows, raw.skipped_edges)
    edges.keep((rows["from"] >= 0) & (rows["to"] >= 0), "an end is not on the map")
    rows, degrees = edges.rows, nodes[["lon", "lat"]].to_numpy()
    lines = lines_in_degrees(
        rows["geometry"], degrees[rows["from"]], degrees[rows["to"]], projection
    )
    edges.rows = rows.assign(geometry=lines)
    return edges


def _drop_loops(edges: _CountedRows, restrictions: Restrictions) -> None:
    """A loop stays for now if it may lead round a ban."""
    rows = edges.rows
    turning = rows["to"][rows.index.isin([e for ban in restrictions.all_bans() for e in ban[:-1]])]
    may_help = rows["to"].isin(turning) & (rows["closed"] == "")
    edges.keep((rows["from"] != rows["to"]) | may_help, _LOOP)


def _drop_cut_off(
    nodes: _CountedRows, edges: _CountedRows, connected: Bools, restrictions: Restrictions,
    warnings: list[str],
) -> Bools:  # fmt: skip
    """Drop the junctions that a car cannot reach, or cannot leave, without a banned turn."""
    tails, heads = (edges.rows[end].to_numpy(np.int64) for end in ("from", "to"))
    bans = restrictions.among(edges.rows.index.tolist()).all_bans()
    legal = legally_connected(connected, tails, heads, bans)
    lost = nodes.rows["id"][~legal[connected]]
    if len(lost) > _NOTABLE_SHARE * len(nodes.rows):
        warnings.append(
            f"Banned turns cut off {len(lost):,} of {len(nodes.rows):,} nodes, such as "
            f"{lost.iloc[0]!r}, so those were left out. Check the restrictions there, or set "
            "map.turn_restrictions = false."
        )
    nodes.keep(legal[connected], _CUT_OFF)
    edges.keep(legal[tails] & legal[heads], _CUT_OFF)
    return legal


def _drop_closed(edges: _CountedRows, strict: bool, warnings: list[str]) -> None:
    for reason in (
        rules.NO_ROAD,
        rules.MARKED_CLOSED,
        *[*_UNLESS_DRIVABLE_ONLY, rules.SERVICE] * strict,
    ):
        edges.keep(edges.rows["closed"] != reason, reason)
    if count := edges.dropped.get(rules.NO_ROAD):
        warnings.append(
            f"{count:,} edges are railways, outlines or other lines without a highway class, and "
            "were left out. Give any that is a road its class."
        )


def _closure_warnings(edges: pd.DataFrame) -> list[str]:
    counts = edges["closed"].value_counts()
    kinds = [
        f"{counts[r]:,} are {words}" for r, words in _UNLESS_DRIVABLE_ONLY.items() if r in counts
    ]
    if not kinds:
        return []
    return [
        f"Of the map's {len(edges):,} edges, {' and '.join(kinds)}, yet cars will use them. "
        "Set map.drivable_only = true to leave them out."
    ]


def _sample_long_roads(streets: pd.DataFrame) -> Floats:
    long = streets[streets["geometry"].pipe(line_lengths_m) > LONG_ROAD_M]
    return sample_edges(*(long[name].to_numpy() for name in ("geometry", "from", "to")))


def _spatial_order(nodes: pd.DataFrame) -> Ints:
    """The nodes in Z-order, so that neighbours are close in memory whatever the file's order."""
    code = np.zeros(len(nodes), np.int64)
    for axis, name in enumerate(("lon", "lat")):
        cell = (nodes[name].rank(method="min").to_numpy() / (len(nodes) + 1) * 2**16).astype(int)
        for bit in range(16):
            code |= (cell >> bit & 1) << (2 * bit + axis)
    return np.lexsort((nodes["id"].to_numpy(str), code))


def _ids(text: "pd.Series[str]") -> NDArray[Any]:
    whole = text.str.fullmatch(r"(?:0|-?[1-9]\d{0,17})").all()
    return frozen(text.to_numpy(str), np.int64 if whole else None)
