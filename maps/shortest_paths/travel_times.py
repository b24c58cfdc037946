"""The travel-time interface: all that a policy knows about the map."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from jitney.maps.jit.compiled import Floats, Ints, frozen, hot
from jitney.maps.jit.threads import run_in_parts
from jitney.maps.shortest_paths.lookup import IN, OUT, TICKS_PER_S, Lookup, time_from, time_to
from jitney.maps.shortest_paths.nearest import nearest_by_labels
from jitney.maps.shortest_paths.one_to_many import (
    WORTH_SETTING_SOURCE,
    hub_count,
    set_source,
    with_source_buffers,
)

_CELL_US = 0.01  # microseconds to read one time
_FEW_CELLS = 50_000  # a smaller table is read with NumPy


@dataclass(frozen=True, eq=False)
class TravelTimes:
    """The shortest driving times between the nodes of a map, in seconds.

    A policy receives one as `round.times`. To try a policy without a map, make one with
    `from_matrix`. Nodes are given by number, from 0, and not by the ids in the map's file. The
    times are for speed 1: a car's drive takes this time divided by its `round.cars.speed`.

    Attributes
    ----------
    node_count : int
        The number of nodes. They are numbered from 0 to `node_count - 1`.

    Examples
    --------
    >>> from jitney.maps import TravelTimes
    >>> times = TravelTimes.from_matrix([[0, 60, 90], [70, 0, 30], [100, 40, 0]])
    >>> times.node_count
    3
    >>> float(times.between(0, 2))
    90.0
    """

    node_count: int
    lookup: Lookup

    @classmethod
    def from_matrix(cls, seconds: ArrayLike) -> "TravelTimes":
        """Make travel times from a full matrix.

        Parameters
        ----------
        seconds : square array of float
            `seconds[a][b]` is the driving time in seconds from node `a` to node `b`. The times
            are used as given: they are not rounded, and need not be symmetric.

        Returns
        -------
        TravelTimes
            Travel times with one node for each row.

        Raises
        ------
        ValueError
            If the matrix is not square.

        Examples
        --------
        >>> from jitney.maps import TravelTimes
        >>> times = TravelTimes.from_matrix([[0, 60], [70, 0]])
        >>> float(times.between(1, 0))
        70.0
        """
        matrix = frozen(seconds, np.float64)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"travel times must be a square matrix, not of shape {matrix.shape}")
        return cls(len(matrix), Lookup(given_s=matrix))

    def table(self, origins: ArrayLike, destinations: ArrayLike) -> Floats:
        """Look up the time from every origin to every destination.

        Parameters
        ----------
        origins : array of int
            The nodes at which the drives start.
        destinations : array of int
            The nodes at which the drives end.

        Returns
        -------
        array of float
            Seconds, with a row for each origin and a column for each destination.

        Raises
        ------
        IndexError
            If a node number is not from 0 to `node_count - 1`.

        Examples
        --------
        >>> from jitney.maps import TravelTimes
        >>> times = TravelTimes.from_matrix([[0, 60, 90], [70, 0, 30], [100, 40, 0]])
        >>> times.table([0, 1], [1, 2]).tolist()
        [[60.0, 90.0], [0.0, 30.0]]
        """
        starts, ends = self._nodes(origins), self._nodes(destinations)
        if len(self.lookup.ticks_to) and len(starts) * len(ends) < _FEW_CELLS:
            return np.asarray(self.lookup.ticks_to[np.ix_(ends, starts)].T / TICKS_PER_S)
        side = IN if len(starts) >= len(ends) else OUT
        fixed, others = (ends, starts) if side == IN else (starts, ends)
        seconds = np.empty((len(fixed), len(others)))
        run_in_parts(
            len(fixed), len(others) * _CELL_US,
            lambda a, b: _table(self.one_to_many, side, fixed[a:b], others, seconds[a:b]),
        )  # fmt: skip
        return seconds.T if side == IN else seconds

    def between(self, origins: ArrayLike, destinations: ArrayLike) -> Floats:
        """Look up the time from each origin to the destination at the same position.

        Parameters
        ----------
        origins : int or array of int
            The nodes at which the drives start.
        destinations : int or array of int
            The nodes at which the drives end. The two arguments are broadcast as in NumPy, so a
            single node is paired with every node of the other argument.

        Returns
        -------
        array of float
            Seconds for each pair, in the shape of the broadcast arguments.

        Raises
        ------
        IndexError
            If a node number is not from 0 to `node_count - 1`.

        Examples
        --------
        >>> from jitney.maps import TravelTimes
        >>> times = TravelTimes.from_matrix([[0, 60, 90], [70, 0, 30], [100, 40, 0]])
        >>> times.between([0, 1], [1, 2]).tolist()
        [60.0, 30.0]
        >>> times.between([0, 1], 2).tolist()
        [90.0, 30.0]
        """
        starts, ends = np.asarray(origins), np.asarray(destinations)
        if starts.shape != ends.shape:
            starts, ends = np.broadcast_arrays(starts, ends)
        seconds, starts, ends = np.empty(starts.shape), self._nodes(starts), self._nodes(ends)
        _between(self.lookup, starts, ends, seconds.reshape(-1))
        return seconds

    def nearest(self, places: Ints, nodes: Ints, *, from_places: bool) -> tuple[Ints, Floats]:
        """For each node, the index of the nearest place (the first on a tie) and the time."""
        if len(self.lookup.labels):
            side, hubs = OUT if from_places else IN, hub_count(self.lookup)
            return nearest_by_labels(
                self.lookup, self._nodes(places), side, self._nodes(nodes), hubs
            )
        seconds = self.table(places, nodes) if from_places else self.table(nodes, places).T
        return seconds.argmin(0), seconds.min(0)

    @property
    def one_to_many(self) -> Lookup:
        """This thread's copy of the lookup, on which sources may be set."""
        return with_source_buffers(self.lookup, self)

    @property
    def are_shortest(self) -> bool:
        """Whether no detour can be quicker: true of roads, unknown of a user's matrix."""
        return not len(self.lookup.given_s)

    def shortest_times(self) -> "TravelTimes":
        """These times, lowered wherever going through other nodes is quicker."""
        if self.are_shortest:
            return self
        from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

        graph = csgraph_from_dense(self.lookup.given_s.copy(), null_value=np.inf)
        return self.from_matrix(floyd_warshall(graph))

    def _nodes(self, nodes: ArrayLike) -> Ints:
        array = frozen(np.ravel(nodes), np.int64)
        if len(array) and array.view(np.uint64).max() >= self.node_count:  # also if negative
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
