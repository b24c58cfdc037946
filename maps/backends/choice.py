"""Travel times for a road network, from the back end that suits its size."""

import logging
from functools import lru_cache
from typing import Any

from numpy.typing import NDArray

from jitney.maps.files.cache import cached_arrays, digest
from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import Limit
from jitney.maps.installation import MAPS_BUILD
from jitney.maps.jit.kernel import small_job
from jitney.maps.network.roads import Roads
from jitney.maps.shortest_paths.lookup import LONGEST_TICKS, TICKS_PER_S, Lookup
from jitney.maps.shortest_paths.travel_times import TravelTimes

log = logging.getLogger("jitney")

MATRIX_NODES = Limit(25_000, "nodes in a full matrix", 'Set map.backend = "auto".')
_LARGEST_AUTO_MATRIX = 8000  # 512 MB


@lru_cache(maxsize=2)
def travel_times(roads: Roads, backend: str = "auto") -> TravelTimes:
    """Shortest times on `roads`, computed once and then mapped from the cache."""
    if backend == "auto":
        backend = "matrix" if len(roads) <= _LARGEST_AUTO_MATRIX else "labels"
    if backend == "matrix":
        MATRIX_NODES.check(len(roads), "the map")
    edges = roads.edges

    def build() -> dict[str, NDArray[Any]]:
        from jitney.maps.backends import labels, matrix

        log.info("Computing shortest paths on %s nodes (once)", f"{len(roads):,}")
        _check_diameter(roads)
        with small_job(False):
            return matrix.build_matrix(edges) if backend == "matrix" else labels.build_labels(edges)

    key = digest(MAPS_BUILD, edges.first, edges.head, edges.ticks)
    arrays: dict[str, Any] = cached_arrays(backend, key, build)
    return TravelTimes(len(roads), Lookup(**arrays))


def _check_diameter(roads: Roads) -> None:
    """Refuse a map on which a drive could overflow the ticks.

    No drive is longer than the longest drive to node 0 plus the longest drive from it.
    """
    from scipy.sparse.csgraph import dijkstra

    graph = roads.edges.as_sparse()
    longest = sum(dijkstra(way, indices=[0]).max() for way in (graph, graph.T))
    if longest > LONGEST_TICKS:
        raise InputError(
            f"crossing the map and back takes {longest / TICKS_PER_S / 3600:,.0f} hours, past the "
            f"limit of {LONGEST_TICKS // TICKS_PER_S // 3600}. Check its units, or cut it."
        )
