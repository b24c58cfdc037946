"""Fitting edge times: the map's time, times a factor for the edge and for each of its grid
cells."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from jitney.maps.jit.compiled import Floats, Int32s, Ints, frozen
from jitney.maps.jit.kernel import in_small_job, small_job
from jitney.maps.network.roads import METRES_PER_DEGREE, Roads
from jitney.maps.shortest_paths.lookup import LONGEST_TICKS, TICKS_PER_S, Lookup
from jitney.maps.shortest_paths.paths import path_edges
from jitney.maps.turns.times import build_times
from jitney.sim.traffic.lbfgs import minimise

_CELL_SIZES_M = (500, 2000)
_MAX_FACTOR = 10
_HUBER_DELTA = 0.25  # of the pseudo-Huber loss on log durations, which limits outliers' influence
_ITERATIONS = 25  # few, since the routes change as the times do
_LARGEST_MATRIX = 1000  # nodes; beyond it hub labels are quicker to build
_BATCH_TRIPS = 10_000


class Factors:
    """The model. Its parameters, `log_factors`, have one entry for each edge and each cell."""

    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        self._edges = edges = roads.edges
        places = np.column_stack((roads.lon * np.cos(np.radians(roads.lat.mean())), roads.lat))
        middles_m = (places[roads.tails] + places[edges.head]) / 2 * METRES_PER_DEGREE
        members, self.count = [np.arange(len(edges.head))], len(edges.head)
        for side_m in _CELL_SIZES_M:
            cells, cell = np.unique(middles_m // side_m, axis=0, return_inverse=True)
            members.append(self.count + cell.ravel())
            self.count += len(cells)
        columns = np.column_stack(members).ravel()
        first = np.arange(0, len(columns) + 1, len(members))
        self._members: Any = csr_array((np.ones(len(columns)), columns, first))

    def ticks(self, log_factors: Floats) -> Int32s:
        """The time of each edge."""
        factor = np.exp(self._members @ log_factors).clip(1 / _MAX_FACTOR, _MAX_FACTOR)
        return frozen(np.rint(self._edges.ticks * factor).clip(1, LONGEST_TICKS), np.int32)

    def route(self, log_factors: Floats, origins: Ints, destinations: Ints) -> tuple[Any, Floats]:
        """The quickest routes, as a sparse matrix of trips by edges, and their seconds."""
        roads = replace(self._roads, edges=self._edges._replace(ticks=self.ticks(log_factors)))
        edges = roads.split.edges
        is_tiny = len(edges.first) <= _LARGEST_MATRIX
        parts = []
        with small_job(is_tiny and in_small_job()):
            # Not through the cache, which would keep every passing set of times.
            arrays = build_times(roads, "matrix" if is_tiny else "labels")
            fields: dict[str, Any] = {name: frozen(array, None) for name, array in arrays.items()}
            for start in range(0, len(origins), _BATCH_TRIPS):
                ends = (
                    frozen(nodes[start : start + _BATCH_TRIPS], np.int64)
                    for nodes in (origins, destinations)
                )
                first, steps = path_edges(edges, Lookup(**fields), *ends)
                content = np.ones(len(steps)), steps.astype(np.int32), first.astype(np.int32)
                parts.append(csr_array(content, shape=(len(first) - 1, len(edges.head))))
        routes: Any = vstack(parts, format="csr")
        if roads.turns:
            routes = routes @ roads.turns.shares(len(roads.edges.head))
        return routes, routes @ (roads.edges.ticks / TICKS_PER_S)

    def improve(
        self, log_factors: Floats, routes: Any, hour: Ints, observed_s: Floats, shrinkage: float
    ) -> Floats:
        """Refit the factors with the routes held fixed. `shrinkage` is the ridge penalty."""
        members, map_s = self._members, self._edges.ticks / TICKS_PER_S
        in_hour = np.bincount(hour).clip(1)
        # The error that counts is in seconds, so long trips weigh more.
        weight = np.sqrt(routes @ map_s)
        weight /= weight.mean()

        def centred(values: Floats) -> Floats:
            """Subtract each hour's mean, which the hourly factor accounts for."""
            return np.asarray(values - (np.bincount(hour, values) / in_hour)[hour])

        # Diagonal preconditioning: the loss is far more curved for busy streets than quiet ones.
        curvature = members.T @ (map_s**2 * (routes.T @ (weight / (routes @ map_s) ** 2)))
        unit = 1 / np.sqrt(curvature * np.diff(members.tocsc().indptr) ** 0.5 + shrinkage)

        def cost(point: Floats) -> tuple[float, Floats]:
            log_factors = point * unit
            edge_s = map_s * np.exp((members @ log_factors).clip(-20, 20))
            trip_s = routes @ edge_s
            error = centred(np.log(trip_s / observed_s))
            softened = np.sqrt(1 + (error / _HUBER_DELTA) ** 2)
            value = _HUBER_DELTA**2 * (weight * (softened - 1)).sum()
            edge_gradient = edge_s * (routes.T @ (centred(weight * error / softened) / trip_s))
            gradient = members.T @ edge_gradient + shrinkage * log_factors
            return float(value + shrinkage * (log_factors**2).sum() / 2), gradient * unit

        return np.asarray(minimise(cost, log_factors / unit, _ITERATIONS) * unit)
