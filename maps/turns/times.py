"""Shortest times on a split graph, where a path may begin or end at a stop but not pass through.

For the back ends, each stop becomes two nodes: one that paths leave, and one that they reach. Their
times are then filed under the stop again, so reading a time costs what it does on any map.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jitney.maps.jit.compiled import Ints, frozen
from jitney.maps.network.edges import Edges
from jitney.maps.network.roads import Roads
from jitney.maps.shortest_paths.lookup import IN, OUT


class SearchGraph(NamedTuple):
    """A graph whose ordinary shortest paths are the legal ones."""

    edges: Edges
    leave: Ints  # for each node of the split graph, where its paths begin
    reach: Ints  # and where they end


def search_graph(roads: Roads) -> SearchGraph:
    """The graph that the back ends search."""
    nodes = np.arange(len(roads.split))
    if roads.turns is None:
        return SearchGraph(roads.edges, nodes, nodes)
    edges, stops = roads.split.edges, roads.turns.stops
    # Hub labels are quickest to read if nodes that lie together have nearby numbers.
    number = np.argsort(np.argsort(np.append(roads.junction_of, stops), kind="stable"))
    leave, reach = number[nodes], number[nodes]
    reach[stops] = number[len(nodes) :]
    tail = leave[np.append(roads.split.tails, stops)]
    order, no_time = np.argsort(tail, kind="stable"), np.zeros(len(stops))
    searched = Edges(
        first=frozen(np.searchsorted(tail[order], np.arange(len(number) + 1)), np.int32),
        head=frozen(reach[np.append(edges.head, stops)][order], np.int32),
        ticks=frozen(np.append(edges.ticks, no_time)[order], np.int32),
        length_m=frozen(np.append(edges.length_m, no_time)[order], np.float64),
    )
    return SearchGraph(searched, leave, reach)


def build_times(roads: Roads, backend: str) -> dict[str, NDArray[Any]]:
    """The fields of a `Lookup` for the nodes of `roads.split`."""
    from jitney.maps.backends import labels, matrix

    edges, leave, reach = search_graph(roads)
    if backend == "matrix":
        return matrix.build_matrix(edges, leave, reach)
    arrays = labels.build_labels(edges)
    span = arrays["span"]  # keeps its length, from which the hubs are counted
    span[OUT, : len(leave)], span[IN, : len(reach)] = span[OUT, leave], span[IN, reach]
    return arrays
