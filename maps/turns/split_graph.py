"""The graph that cars drive on, in which each junction with a banned turn is split.

A split junction gets one more node for each *approach*: each state in which a car can pass it. The
junction's own node is then only for stopping. An edge of no length leads to it from each approach,
and every road leads away from it. No shortest path passes through it, which `times` ensures.
"""

from typing import Any, NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, frozen
from jitney.maps.network.edges import LONGEST_TICKS, Edges


class SplitGraph(NamedTuple):
    """The nodes are the junctions and then the approaches. Each edge drives some *streets*.

    The streets are the map's edges and then its spare ones: the loops and slower parallel edges
    that lead round a ban. No time is stored, so the graph follows the map's times if they change.
    """

    stops: Ints  # the split junctions
    approach_junction: Ints  # in rising order
    first: Ints  # as in `Edges`
    head: Ints
    first_step: Ints  # edge e drives the streets step[first_step[e]:first_step[e + 1]]
    step: Ints
    spare_tail: Ints
    spare_head: Ints
    spare_like: Ints  # a spare street takes `spare_scale` times as long as this edge of the map
    spare_scale: Floats
    spare_length_m: Floats
    spare_first_bend: Ints
    spare_bends: Floats
    first_ban_step: Ints  # the bans as streets. They are kept only so that a run can be audited.
    ban_step: Ints

    def shares(self, edge_count: int) -> Any:
        """A sparse matrix of how many times each edge takes the time of each of the map's edges."""
        from scipy.sparse import csr_array

        like = np.append(np.arange(edge_count), self.spare_like)[self.step]
        scale = np.append(np.ones(edge_count), self.spare_scale)[self.step]
        return csr_array((scale, like, self.first_step.copy()), (len(self.head), edge_count))

    def edges(self, streets: Edges) -> Edges:
        """The edges, given the map's."""
        steps = np.diff(self.first_step)
        ticks = np.rint(self.shares(len(streets.head)) @ streets.ticks).clip(steps, LONGEST_TICKS)
        step_m = np.append(streets.length_m, self.spare_length_m)[self.step]
        length_m = np.bincount(np.repeat(np.arange(len(steps)), steps), step_m, len(steps))
        whole = (frozen(array, np.int32) for array in (self.first, self.head, ticks))
        return Edges._make((*whole, frozen(length_m, np.float64)))

    def bends(
        self, heads: Ints, first_bend: Ints, bends: Floats, degrees: Floats
    ) -> tuple[Ints, Floats]:
        """The edges' `first_bend` and `bends`, given the map's, and the places of its junctions."""
        first = np.append(first_bend, first_bend[-1] + self.spare_first_bend[1:])
        ends = degrees[np.append(heads, self.spare_head)]
        points = np.insert(np.concatenate((bends, self.spare_bends)), first[1:], ends, axis=0)
        counts = np.diff(first)[self.step] + 1
        counts[self.first_step[1:][np.diff(self.first_step) > 0] - 1] -= 1  # an edge's own head
        before = np.append(0, np.cumsum(counts))
        skipped = first[self.step] + self.step - before[:-1]
        return before[self.first_step], points[np.repeat(skipped, counts) + np.arange(before[-1])]

    def fits(self, junctions: int, edge_count: int) -> bool:
        """Whether the arrays fit a map of this size, so that compiled code can trust them."""
        nodes, spares = junctions + len(self.approach_junction), len(self.spare_head)
        ranges = (
            (self.stops, junctions), (self.approach_junction, junctions), (self.head, nodes),
            (self.step, edge_count + spares), (self.spare_head, junctions),
            (self.spare_like, edge_count),
        )  # fmt: skip
        offsets = (
            (self.first, nodes, self.head), (self.first_step, len(self.head), self.step),
            (self.spare_first_bend, spares, self.spare_bends),
        )  # fmt: skip
        return (
            all(((values >= 0) & (values < end)).all() for values, end in ranges)
            and all(
                len(first) == rows + 1
                and (first[0], first[-1]) == (0, len(values))
                and (np.diff(first) >= 0).all()
                for first, rows, values in offsets
            )
            and bool((np.diff(self.first) > 0).all())
            and spares == len(self.spare_like) == len(self.spare_scale) == len(self.spare_length_m)
        )
