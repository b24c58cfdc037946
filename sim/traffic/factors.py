"""Edge times as the map's, times a factor for the edge and for each square that it lies in."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from jitney.maps.backends.labels import build_labels
from jitney.maps.backends.matrix import build_matrix
from jitney.maps.jit.compiled import Floats, Int32s, Ints, frozen
from jitney.maps.jit.kernel import in_small_job, small_job
from jitney.maps.network.roads import METRES_PER_DEGREE, Roads
from jitney.maps.shortest_paths.lookup import LONGEST_TICKS, TICKS_PER_S, Lookup
from jitney.maps.shortest_paths.paths import path_edges
from jitney.sim.traffic.lbfgs import minimise

_SQUARES_M = (500, 2000)
_WIDEST_FACTOR = 10
_USUAL_ERROR = 0.25  # in logs; a trip further off than this pulls no harder
_STEPS = 25  # few, since the routes are out of date by then
_LARGEST_MATRIX = 1000  # nodes; beyond it hub labels are quicker to build
_TRIPS_AT_ONCE = 10_000


class Factors:
    """Holds no state of a fit: `logs` has the logarithm of each edge's and square's factor."""

    def __init__(self, roads: Roads) -> None:
        self._edges = edges = roads.edges
        places = np.column_stack((roads.lon * np.cos(np.radians(roads.lat.mean())), roads.lat))
        middles_m = (places[roads.tails] + places[edges.head]) / 2 * METRES_PER_DEGREE
        members, self.count = [np.arange(len(edges.head))], len(edges.head)
        for side_m in _SQUARES_M:
            squares, square = np.unique(middles_m // side_m, axis=0, return_inverse=True)
            members.append(self.count + square.ravel())
            self.count += len(squares)
        columns = np.column_stack(members).ravel()
        first = np.arange(0, len(columns) + 1, len(members))
        self._members: Any = csr_array((np.ones(len(columns)), columns, first))

    def ticks(self, logs: Floats) -> Int32s:
        """The time of each edge."""
        factor = np.exp(self._members @ logs).clip(1 / _WIDEST_FACTOR, _WIDEST_FACTOR)
        return frozen(np.rint(self._edges.ticks * factor).clip(1, LONGEST_TICKS), np.int32)

    def route(self, logs: Floats, origins: Ints, destinations: Ints) -> tuple[Any, Floats]:
        """The quickest routes, as a sparse matrix of trips by edges, and their seconds."""
        edges = self._edges._replace(ticks=self.ticks(logs))
        is_tiny = len(edges.first) <= _LARGEST_MATRIX
        parts = []
        with small_job(is_tiny and in_small_job()):
            # Not through the cache, which would keep every passing set of times.
            arrays = (build_matrix if is_tiny else build_labels)(edges)
            fields: dict[str, Any] = {name: frozen(array, None) for name, array in arrays.items()}
            for start in range(0, len(origins), _TRIPS_AT_ONCE):
                ends = (
                    frozen(nodes[start : start + _TRIPS_AT_ONCE], np.int64)
                    for nodes in (origins, destinations)
                )
                first, steps = path_edges(edges, Lookup(**fields), *ends)
                content = np.ones(len(steps)), steps.astype(np.int32), first.astype(np.int32)
                parts.append(csr_array(content, shape=(len(first) - 1, len(edges.head))))
        routes: Any = vstack(parts, format="csr")
        return routes, routes @ (edges.ticks / TICKS_PER_S)

    def improve(
        self, logs: Floats, routes: Any, hour: Ints, observed_s: Floats, shrinkage: float
    ) -> Floats:
        """Better factors for trips that keep to these routes."""
        members, map_s = self._members, self._edges.ticks / TICKS_PER_S
        in_hour = np.bincount(hour).clip(1)
        # The error that counts is in seconds, so long trips weigh more.
        weight = np.sqrt(routes @ map_s)
        weight /= weight.mean()

        def centred(values: Floats) -> Floats:
            """What is common to an hour is left to that hour's factor."""
            return np.asarray(values - (np.bincount(hour, values) / in_hour)[hour])

        # Steps are taken in units of each factor's rough curvature, as busy streets are stiff.
        stiffness = members.T @ (map_s**2 * (routes.T @ (weight / (routes @ map_s) ** 2)))
        unit = 1 / np.sqrt(stiffness * np.diff(members.tocsc().indptr) ** 0.5 + shrinkage)

        def cost(point: Floats) -> tuple[float, Floats]:
            logs = point * unit
            edge_s = map_s * np.exp((members @ logs).clip(-20, 20))
            trip_s = routes @ edge_s
            error = centred(np.log(trip_s / observed_s))
            softened = np.sqrt(1 + (error / _USUAL_ERROR) ** 2)
            value = _USUAL_ERROR**2 * (weight * (softened - 1)).sum()
            pull = edge_s * (routes.T @ (centred(weight * error / softened) / trip_s))
            slope = members.T @ pull + shrinkage * logs
            return float(value + shrinkage * (logs**2).sum() / 2), slope * unit

        return np.asarray(minimise(cost, logs / unit, _STEPS) * unit)
