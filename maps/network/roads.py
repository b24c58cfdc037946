"""A cleaned road network: every node can reach every other."""

import io
import json
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from jitney.maps.jit.compiled import Floats, Ints, frozen
from jitney.maps.network.edges import Edges
from jitney.maps.turns.split_graph import SplitGraph

EARTH_RADIUS_M = 6_371_009
METRES_PER_DEGREE = EARTH_RADIUS_M * np.pi / 180
_STEP_DEGREES = 0.0002  # about 20 m between samples
LONG_ROAD_M = 200
"""Longer roads are sampled for snapping. A point beside a shorter one is near a junction."""


@dataclass(frozen=True)
class MapReport:
    """What was read and what was dropped. Read equals kept plus dropped, for nodes and edges."""

    nodes_read: int
    nodes: int
    nodes_dropped: dict[str, int]
    edges_read: int
    edges: int
    edges_dropped: dict[str, int]
    times_from: dict[str, int]
    on_earth: bool  # otherwise the map is laid out from 0°N 0°E, only so that it can be drawn
    warnings: list[str]
    unused_columns: list[str] = field(default_factory=list)
    turn_restrictions: int = 0  # those that are obeyed
    turn_restrictions_dropped: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Roads:
    """The road network. Nodes are numbered from 0, and `ids` holds the map's own ids for them.

    Trips, stops and walks use these nodes and edges. Cars drive on those of `split`.
    """

    ids: NDArray[Any]
    lon: Floats
    lat: Floats
    edges: Edges
    first_bend: Ints  # edge e passes through bends[first_bend[e]:first_bend[e + 1]]
    bends: Floats  # rows of longitude and latitude
    report: MapReport
    # Points along long roads that were dropped, such as loops: longitude, latitude and node.
    edge_samples: Floats = field(default_factory=lambda: np.empty((0, 3)))
    # For a map that is not on Earth, the x and y that were placed at 0°N 0°E.
    corner: Floats = field(default_factory=lambda: np.empty(0))
    turns: SplitGraph | None = None  # if any turn is banned

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def split(self) -> "Roads":
        """The roads that travel times and paths refer to. Without banned turns they are these.

        Otherwise further nodes follow the junctions, each with the id and place of its junction.
        """
        return self if self.turns is None else self._split

    @cached_property
    def junction_of(self) -> Ints:
        """The junction of each node of `split`."""
        junctions = np.arange(len(self))
        return np.append(junctions, self.turns.approach_junction) if self.turns else junctions

    @cached_property
    def tails(self) -> Ints:
        """The node each edge starts from."""
        return np.repeat(np.arange(len(self)), np.diff(self.edges.first))

    def find(self, ids: ArrayLike) -> Ints:
        """The nodes that have these ids, and -1 for an id that is not on the map."""
        return np.asarray(self._index.get_indexer(pd.Index(np.asarray(ids)).astype(str)), np.int64)

    def snap(self, lon: Floats, lat: Floats, within_m: float = np.inf) -> tuple[Ints, Floats]:
        """The node nearest each point and its distance in metres; -1 if none is `within_m`."""
        metres, nodes = self._tree.query(on_sphere(lon, lat), distance_upper_bound=within_m)
        return np.where(np.isfinite(metres), nodes, -1), metres

    def snap_to_edge(self, lon: Floats, lat: Floats, within_m: float) -> Ints:
        """The nearer end of the long road that each point lies beside; -1 if none is `within_m`."""
        tree, nodes = self._sample_tree
        return np.asarray(nodes[tree.query(on_sphere(lon, lat), distance_upper_bound=within_m)[1]])

    def edge_lines(self) -> tuple[Ints, Floats]:
        """Each edge's line in degrees, with both ends: `points[first[e]:first[e + 1]]`."""
        first = self.first_bend + 2 * np.arange(len(self.first_bend))
        nodes, points = np.column_stack((self.lon, self.lat)), np.empty((first[-1], 2))
        is_bend = np.ones(len(points), np.bool_)
        is_bend[first[:-1]] = is_bend[first[1:] - 1] = False
        points[is_bend] = self.bends
        points[first[:-1]], points[first[1:] - 1] = nodes[self.tails], nodes[self.edges.head]
        return first, points

    def neighbours(self, count: int) -> Ints:
        """For each node, the `count` nearest in a straight line, itself included."""
        ranks = list(range(1, min(count, len(self)) + 1))
        return np.asarray(self._tree.query(self._tree.data, k=ranks)[1], np.int64)

    @cached_property
    def archive(self) -> bytes:
        """The roads as a compressed NumPy archive that holds no pickle."""
        arrays = {key: getattr(self, name) for key, name in _ARRAYS.items()} | self.edges._asdict()
        if self.turns:
            arrays |= {_TURNS + name: array for name, array in self.turns._asdict().items()}
        buffer = io.BytesIO()
        np.savez_compressed(buffer, report=json.dumps(asdict(self.report)), **arrays)
        return buffer.getvalue()

    @classmethod
    def load(cls, path: Path) -> "Roads":
        """Read a file that holds an `archive`."""
        return cls.of(path.read_bytes())

    @classmethod
    def of(cls, content: bytes) -> "Roads":
        """Read an `archive`."""
        with np.load(io.BytesIO(content), allow_pickle=False) as saved:
            turns = (frozen(saved[_TURNS + name], None) for name in SplitGraph._fields)
            roads = cls(
                turns=SplitGraph._make(turns) if f"{_TURNS}stops" in saved else None,
                edges=Edges(*(frozen(saved[name], None) for name in Edges._fields)),
                report=MapReport(**json.loads(str(saved["report"]))),
                **{name: frozen(saved[key], None) for key, name in _ARRAYS.items() if key in saved},
            )
        vars(roads)["archive"] = content  # every run stores it; do not compress it again
        roads._check_edges()
        return roads

    def _check_edges(self) -> None:
        """Compiled code trusts these arrays, and a stored run may come from anyone."""
        first, head, ticks, length_m = self.edges
        valid = len(first) == len(self) + 1 and first[0] == 0 and (np.diff(first) > 0).all()
        valid = valid and first[-1] == len(head) == len(ticks) == len(length_m) and ticks.min() > 0
        if not (valid and 0 <= head.min() <= head.max() < len(self)):
            raise ValueError("the roads' edges do not fit their nodes")
        if self.turns and not self.turns.fits(len(self), len(head)):
            raise ValueError("the roads' banned turns do not fit their edges")

    @cached_property
    def _split(self) -> "Roads":
        assert self.turns
        ids, lon, lat = (frozen(x[self.junction_of], None) for x in (self.ids, self.lon, self.lat))
        heads, degrees = self.edges.head.astype(np.int64), np.column_stack((lon, lat))
        first_bend, bends = self.turns.bends(heads, self.first_bend, self.bends, degrees)
        return Roads(ids, lon, lat, self.turns.edges(self.edges), first_bend, bends, self.report)

    @cached_property
    def _index(self) -> Any:
        return pd.Index(self.ids, dtype=str)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(on_sphere(self.lon, self.lat))

    @cached_property
    def _sample_tree(self) -> tuple[Any, Ints]:
        import shapely
        from scipy.spatial import cKDTree

        first, points = self.edge_lines()
        lines = shapely.linestrings(
            points, indices=np.repeat(range(len(first) - 1), np.diff(first))
        )
        long = self.edges.length_m > LONG_ROAD_M
        along = sample_edges(lines[long], self.tails[long], self.edges.head[long])
        lon, lat, nodes = np.concatenate((along, self.edge_samples)).T
        return cKDTree(on_sphere(lon, lat)), np.append(nodes, -1).astype(np.int64)


# The field that each array of a stored archive holds.
_ARRAYS = {name: name for name in ("ids", "lon", "lat", "first_bend", "bends")}
_ARRAYS |= {"waysides": "edge_samples", "corner": "corner"}
_TURNS = "turns_"


def on_sphere(lon: ArrayLike, lat: ArrayLike) -> Floats:
    """Points in space, in metres. Within a region, straight distances are ground distances."""
    east, north = np.radians(lon), np.radians(lat)
    unit = (np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north))
    return np.asarray(EARTH_RADIUS_M * np.stack(unit, axis=-1), np.float64)


def sample_edges(lines: object, tails: NDArray[Any], heads: NDArray[Any]) -> Floats:
    """Points along lines in degrees, as rows of longitude, latitude and the nearer end node."""
    import shapely

    dense = shapely.segmentize(lines, _STEP_DEGREES)
    points, line = shapely.get_coordinates(dense, return_index=True)
    if not len(points):
        return np.empty((0, 3))
    steps = np.diff(points, axis=0, prepend=points[:1]) * (np.cos(np.radians(points[0, 1])), 1)
    along = np.cumsum(np.linalg.norm(steps, axis=1))
    first, last = np.searchsorted(line, line), np.searchsorted(line, line, "right") - 1
    nearer = np.where(2 * along <= along[first] + along[last], tails[line], heads[line])
    return np.column_stack((points, nearer))
