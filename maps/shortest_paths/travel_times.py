"""The travel-time interface: all that a policy knows about the map."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from jitney.maps.jit.compiled import Floats, Ints, frozen, hot
from jitney.maps.jit.threads import in_parts
from jitney.maps.shortest_paths.lookup import IN, OUT, TICKS_PER_S, Lookup, time_from, time_to
from jitney.maps.shortest_paths.nearest import nearest_by_labels
from jitney.maps.shortest_paths.one_to_many import (
    WORTH_SETTING_SOURCE,
    hub_count,
    set_source,
    with_source_buffers,
)

_CELL_US = 0.01
_FEW_CELLS = 50_000


@dataclass(frozen=True, eq=False)
class TravelTimes:
    """Shortest driving times in seconds, at speed 1, between nodes 0 to `node_count - 1`."""

    node_count: int
    lookup: Lookup

    @classmethod
    def from_matrix(cls, seconds: ArrayLike) -> "TravelTimes":
        """Wrap a square matrix in which `seconds[a][b]` is the time from a to b."""
        matrix = frozen(seconds, np.float64)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"travel times must be a square matrix, not of shape {matrix.shape}")
        return cls(len(matrix), Lookup(given_s=matrix))

    def table(self, origins: ArrayLike, destinations: ArrayLike) -> Floats:
        """Times from every origin (rows) to every destination (columns)."""
        starts, ends = self._nodes(origins), self._nodes(destinations)
        if len(self.lookup.ticks_to) and len(starts) * len(ends) < _FEW_CELLS:
            return np.asarray(self.lookup.ticks_to[np.ix_(ends, starts)].T / TICKS_PER_S)
        side = IN if len(starts) >= len(ends) else OUT
        fixed, others = (ends, starts) if side == IN else (starts, ends)
        seconds = np.empty((len(fixed), len(others)))
        in_parts(
            len(fixed), len(others) * _CELL_US,
            lambda a, b: _table(self.one_to_many, side, fixed[a:b], others, seconds[a:b]),
        )  # fmt: skip
        return seconds.T if side == IN else seconds

    def between(self, origins: ArrayLike, destinations: ArrayLike) -> Floats:
        """Times from each origin to the destination at the same position."""
        starts, ends = np.broadcast_arrays(origins, destinations)
        seconds, starts, ends = np.empty(starts.shape), self._nodes(starts), self._nodes(ends)
        _between(self.lookup, starts, ends, seconds.reshape(-1))
        return seconds

    def nearest(self, places: Ints, nodes: Ints, *, from_places: bool) -> tuple[Ints, Floats]:
        """For each node, the first of the places that is nearest, and the time from or to it."""
        if len(self.lookup.labels):
            side, hubs = OUT if from_places else IN, hub_count(self.lookup)
            return nearest_by_labels(
                self.lookup, self._nodes(places), side, self._nodes(nodes), hubs
            )
        seconds = self.table(places, nodes) if from_places else self.table(nodes, places).T
        return seconds.argmin(0), seconds.min(0)

    @property
    def one_to_many(self) -> Lookup:
        """The lookup, with sights that are this thread's own."""
        return with_source_buffers(self.lookup, self)

    @property
    def are_shortest(self) -> bool:
        """Whether no detour can be quicker: true of roads, unknown of a user's matrix."""
        return not len(self.lookup.given_s)

    def with_shortcuts(self) -> "TravelTimes":
        """The same times, but never longer than by way of a third node."""
        if self.are_shortest:
            return self
        from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

        graph = csgraph_from_dense(self.lookup.given_s.copy(), null_value=np.inf)
        return self.from_matrix(floyd_warshall(graph))

    def _nodes(self, nodes: ArrayLike) -> Ints:
        array = frozen(np.ravel(nodes), np.int64)
        if len(array) and not 0 <= array.min() <= array.max() < self.node_count:
            raise IndexError(f"nodes run from 0 to {self.node_count - 1}; got {array}")
        return array


@hot
def _table(lookup: Lookup, side: int, fixed: Ints, others: Ints, seconds: Floats) -> None:
    for row, node in enumerate(fixed):
        if len(others) >= WORTH_SETTING_SOURCE:
            set_source(lookup, side, 0, node)
        for k, other in enumerate(others):
            seconds[row, k] = (
                time_to(lookup, other, node) if side == IN else time_from(lookup, node, other)
            )


@hot
def _between(lookup: Lookup, origins: Ints, destinations: Ints, seconds: Floats) -> None:
    for pair in range(len(origins)):
        seconds[pair] = time_from(lookup, origins[pair], destinations[pair])
