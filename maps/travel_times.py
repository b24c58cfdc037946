"""The travel-time interface: all that a policy knows about the map."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from jitney.maps.compiled import Floats, Ints, compiled, frozen
from jitney.maps.lookup import Lookup, hub_scratch, time_from, times_to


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
        lookup = self.lookup
        return _table(
            lookup, self._nodes(origins), self._nodes(destinations), hub_scratch(lookup)
        ).T

    def between(self, origins: ArrayLike, destinations: ArrayLike) -> Floats:
        """Times from each origin to the destination at the same position."""
        starts, ends = np.broadcast_arrays(origins, destinations)
        return _between(self.lookup, self._nodes(starts), self._nodes(ends)).reshape(starts.shape)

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


@compiled
def _table(lookup: Lookup, origins: Ints, destinations: Ints, by_hub: Ints) -> Floats:
    seconds = np.empty((len(destinations), len(origins)))
    for k in range(len(destinations)):
        times_to(lookup, origins, destinations[k], by_hub, seconds[k])
    return seconds


@compiled
def _between(lookup: Lookup, origins: Ints, destinations: Ints) -> Floats:
    seconds = np.empty(len(origins))
    for pair in range(len(origins)):
        seconds[pair] = time_from(lookup, origins[pair], destinations[pair])
    return seconds
