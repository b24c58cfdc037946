"""The directed edges of a map, as compiled code reads them."""

from typing import Any, NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Int32s, frozen

TICKS_PER_S = 8192
"""Edge times are whole ticks, so sums are exact and all back ends agree to the last bit."""

LONGEST_TICKS = 2**31 - 1  # 72 hours


class Edges(NamedTuple):
    """Directed edges sorted by tail: those of node n are `first[n]` up to `first[n + 1]`."""

    first: Int32s
    head: Int32s
    ticks: Int32s  # the travel time; at least 1 along a road, so that a path gets nearer its goal
    length_m: Floats

    def as_sparse(self) -> Any:
        """The edges' ticks as a SciPy graph."""
        from scipy.sparse import csr_array

        content = self.ticks.astype(float), self.head.copy(), self.first.copy()
        return csr_array(content, shape=(len(self.first) - 1,) * 2)


NO_EDGES = Edges(*(frozen([], kind) for kind in (np.int32, np.int32, np.int32, np.float64)))
