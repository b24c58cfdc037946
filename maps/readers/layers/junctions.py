"""Finding where lines meet: at shared vertices, and where an end nearly touches another line."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.maps.network.connectivity import component_labels

NEAR_M = 1.0
_MIN_HEIGHT_GAP = 3.0  # less than the headroom of a bridge, in metres or in feet


class Pieces(NamedTuple):
    """Lines cut at their junctions, which are numbered from 1."""

    nodes: pd.DataFrame
    rows: pd.DataFrame  # from, to, geometry, the `feature` it is cut from and its `share` of that
    gaps_closed: int
    overpasses: int


class _Vertices(NamedTuple):
    """Every vertex of every line, in order."""

    point: Ints
    line: Ints

    def is_end(self) -> Bools:
        changes = self.line[1:] != self.line[:-1]
        return np.asarray(np.append(True, changes) | np.append(changes, True))

    def segment_starts(self) -> Ints:
        """The vertices at which a segment of non-zero length starts."""
        return np.flatnonzero((np.diff(self.line) == 0) & (np.diff(self.point) != 0))

    def segment_keys(self, count: int) -> Ints:
        """A key for each segment, equal for segments between the same two of `count` points."""
        here, there = self.point[self.segment_starts()], self.point[self.segment_starts() + 1]
        return np.asarray(np.minimum(here, there) * count + np.maximum(here, there))

    def degrees(self, count: int) -> Ints:
        """How many other points each point is joined to."""
        ends = np.divmod(np.unique(self.segment_keys(count)), count)
        return np.bincount(np.concatenate(ends), minlength=count)


def cut_at_junctions(shapes: NDArray[Any], in_metres: Callable[[Floats], Floats]) -> Pieces:
    """Split the lines at their junctions. Lines that cross without a shared vertex do not meet."""
    parts, feature = shapely.get_parts(shapes, return_index=True)
    xyz, line = shapely.get_coordinates(parts, include_z=True, return_index=True)
    positions, point = np.unique(xyz[:, 0] + 1j * xyz[:, 1], return_inverse=True)
    vertices, raised = _split_overpasses(_Vertices(point, line), xyz[:, 2], len(positions))
    positions = np.append(positions, positions[raised])
    xy = np.column_stack((positions.real, positions.imag))
    metres = in_metres(xy)
    vertices, among_ends = _with_ends_joined(vertices, metres, len(raised))
    vertices, at_sides = _with_sides_joined(vertices, metres)

    is_junction = vertices.degrees(len(xy)) > 2
    is_junction[vertices.point[vertices.is_end()]] = True
    starts = vertices.segment_starts()
    here, there = vertices.point[starts], vertices.point[starts + 1]
    starts_piece = is_junction[here]
    piece, first = np.cumsum(starts_piece) - 1, np.flatnonzero(starts_piece)
    last = np.append(first, len(starts))[1:] - 1
    drawn = np.insert(there, first, here[first])
    length = np.bincount(piece, np.hypot(*(metres[here] - metres[there]).T))
    owner, number = feature[vertices.line[starts[first]]], np.cumsum(is_junction)
    rows = pd.DataFrame({"from": number[here[first]], "to": number[there[last]]}).astype(str)
    rows = rows.assign(
        geometry=shapely.linestrings(xy[drawn], indices=np.insert(piece, first, piece[first])),
        feature=owner,
        share=length / np.bincount(owner, length)[owner],
    )
    x, y = xy[is_junction].T
    nodes = pd.DataFrame({"id": number[is_junction].astype(str), "x": x, "y": y})
    return Pieces(nodes, rows, among_ends + at_sides, len(raised))


def _split_overpasses(vertices: _Vertices, z: Floats, count: int) -> tuple[_Vertices, Ints]:
    """Where two roads pass one point at different heights, the upper gets a new point."""
    heights = pd.Series(z).groupby(vertices.point)
    low, high = heights.transform("min").to_numpy(), heights.transform("max").to_numpy()
    upper = (high - low > _MIN_HEIGHT_GAP) & (z > (low + high) / 2)
    degrees = vertices._replace(point=vertices.point + count * upper).degrees(2 * count)
    passed = (degrees[:count] > 1) & (degrees[count:] > 1)
    new = count - 1 + np.cumsum(passed)
    point = np.where(upper & passed[vertices.point], new[vertices.point], vertices.point)
    return vertices._replace(point=point), np.flatnonzero(passed)


def _with_ends_joined(vertices: _Vertices, metres: Floats, raised: int) -> tuple[_Vertices, int]:
    """Merge line ends that lie close together, except for the last `raised` points (overpasses)."""
    count, starts, is_end = len(metres), vertices.segment_starts(), vertices.is_end()
    segment_m = np.hypot(*(metres[vertices.point[starts]] - metres[vertices.point[starts + 1]]).T)
    line_m = np.bincount(vertices.line[starts], segment_m, minlength=vertices.line[-1] + 1)
    # A curve drawn as many tiny lines must not shrink to a point.
    loose = (line_m[vertices.line] > NEAR_M) | (vertices.degrees(count)[vertices.point] == 1)
    ends = np.unique(vertices.point[is_end & loose])
    ends = ends[ends < count - raised]
    pairs = ends[cKDTree(metres[ends]).query_pairs(NEAR_M, output_type="ndarray")]
    part = component_labels(count, pairs[:, 0], pairs[:, 1])
    firsts = np.unique(part, return_index=True)[1]
    return vertices._replace(point=firsts[part][vertices.point]), count - len(firsts)


def _with_sides_joined(vertices: _Vertices, metres: Floats) -> tuple[_Vertices, int]:
    """A dead end that lies beside another line becomes a vertex of it."""
    count, starts = len(metres), vertices.segment_starts()
    ends = np.flatnonzero(vertices.is_end() & (vertices.degrees(count)[vertices.point] == 1))
    if not len(ends):
        return vertices, 0
    here, there = vertices.point[starts], vertices.point[starts + 1]
    segments = shapely.linestrings(np.stack((metres[here], metres[there]), axis=1))
    tips = shapely.points(metres[vertices.point[ends]])
    tip, segment = shapely.STRtree(segments).query(tips, "dwithin", NEAR_M)
    near = pd.DataFrame({"point": vertices.point[ends[tip]], "step": segment})
    near["gap"] = shapely.distance(tips[tip], segments[segment])
    own = vertices.point[ends] * len(vertices.line) + vertices.line[ends]
    near = near[~np.isin(near["point"] * len(vertices.line) + vertices.line[starts[segment]], own)]
    near = near.sort_values("gap", kind="stable").drop_duplicates("point")
    point, segment = near["point"].to_numpy(), near["step"].to_numpy()
    back, ahead = (np.hypot(*(metres[point] - metres[end[segment]]).T) for end in (here, there))
    at_vertex = np.minimum(back, ahead) <= NEAR_M
    moved = np.arange(count)
    moved[point[at_vertex]] = np.where(back < ahead, here[segment], there[segment])[at_vertex]
    # A street may be drawn once for each direction, and both need the vertex.
    keys = vertices.segment_keys(count)
    added = pd.DataFrame({"point": point, "key": keys[segment]})[~at_vertex].merge(
        pd.DataFrame({"key": keys, "after": starts})
    )
    point, after = added["point"].to_numpy(), added["after"].to_numpy()
    order = np.lexsort((np.hypot(*(metres[point] - metres[vertices.point[after]]).T), after))
    point, after = point[order], after[order]
    return _Vertices(
        moved[np.insert(vertices.point, after + 1, point)],
        np.insert(vertices.line, after + 1, vertices.line[after]),
    ), len(near)
