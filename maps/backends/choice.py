"""Travel times for a road network, from the back end that suits its size."""

import logging
from dataclasses import dataclass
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
from jitney.maps.turns.times import build_times, search_graph

log = logging.getLogger("jitney")

MATRIX_NODES = Limit(25_000, "nodes in a full matrix", 'Set map.backend = "auto".')
_LARGEST_AUTO_MATRIX = 8000  # 512 MB


@dataclass(frozen=True, eq=False)
class _LegalTimes(TravelTimes):
    """Times that obey banned turns. A stop at a split junction can make a detour quicker."""

    split: Roads

    def shortest_times(self) -> TravelTimes:
        """The times of a car that could stop at every junction, and so take every turn."""
        return travel_times(self.split)


@lru_cache(maxsize=2)
def travel_times(roads: Roads, backend: str = "auto") -> TravelTimes:
    """Shortest times on `roads.split`, computed once and then mapped from the cache."""
    size, edges = len(roads.split), roads.split.edges
    if backend == "auto":
        backend = "matrix" if size <= _LARGEST_AUTO_MATRIX else "labels"
    if backend == "matrix":
        MATRIX_NODES.check(size, "the map")

    def build() -> dict[str, NDArray[Any]]:
        log.info("Computing shortest paths on %s nodes (once)", f"{len(roads):,}")
        _check_diameter(roads)
        with small_job(False):
            return build_times(roads, backend)

    stops = roads.turns.stops if roads.turns else None
    key = digest(MAPS_BUILD, edges.first, edges.head, edges.ticks, stops)
    arrays: dict[str, Any] = cached_arrays(backend, key, build)
    lookup = Lookup(**arrays)
    return _LegalTimes(size, lookup, roads.split) if roads.turns else TravelTimes(size, lookup)


def _check_diameter(roads: Roads) -> None:
    """Refuse a map on which a drive could overflow the ticks.

    No drive is longer than the longest drive to a node that cars can pass, plus the longest drive
    from it.
    """
    from scipy.sparse.csgraph import dijkstra

    edges, leave, reach = search_graph(roads)
    graph, passable = edges.as_sparse(), leave[leave == reach]
    starts = passable[:1] if len(passable) else leave
    longest = dijkstra(graph, indices=starts)[:, reach].max()
    if len(passable):
        longest += dijkstra(graph.T, indices=starts)[:, leave].max()
    if longest > LONGEST_TICKS:
        raise InputError(
            f"crossing the map and back takes {longest / TICKS_PER_S / 3600:,.0f} hours, past the "
            f"limit of {LONGEST_TICKS // TICKS_PER_S // 3600}. Check its units, or cut it."
        )
