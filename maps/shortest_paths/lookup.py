"""Shortest travel times as compiled code reads them, whatever the back end.

With hub labels, each node lists its times to and from a few hubs. The most important hubs form a
core with a full table of times. A label therefore needs only its gates, the hubs through which its
node enters or leaves the core, and its local hubs, which are outside the core.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Int32s, Ints, UInt32s, frozen, hot, inlined
from jitney.maps.jit.prefetch import CELLS_PER_LINE, prefetch
from jitney.maps.network.edges import LONGEST_TICKS as LONGEST_TICKS
from jitney.maps.network.edges import NO_EDGES, Edges
from jitney.maps.network.edges import TICKS_PER_S as TICKS_PER_S

OUT, IN = range(2)
"""The two labels of a node: to its hubs, and from them."""
GATES, LOCALS, END = range(3)
"""Where the parts of a label begin, and where it ends."""
HUB, TICKS = range(2)
SOURCES = 2
NO_SOURCE = 2**32 - 1

_NO_TICKS = frozen(np.empty((0, 0)), np.int32)


class Lookup(NamedTuple):
    """The arrays of one back end; the others' are empty. Only `sources` and `known_m` change."""

    ticks_from: Int32s = _NO_TICKS  # [origin, destination]
    ticks_to: Int32s = _NO_TICKS  # [destination, origin]
    given_s: Floats = frozen(np.empty((0, 0)), np.float64)  # a user's own matrix, unrounded
    labels: UInt32s = frozen(np.empty((0, 2)), np.uint32)  # [row, HUB...]; locals sorted by hub
    span: UInt32s = frozen(np.empty((2, 0, 4)), np.uint32)  # [OUT or IN, node, GATES...]
    core: UInt32s = frozen(np.empty((2, 0, 0)), np.uint32)  # [OUT, from, to] and [IN, to, from]
    # [OUT or IN, source row]: a source node, then its ticks to or from each hub. See `one_to_many`.
    sources: UInt32s = np.full((2, SOURCES, 1), NO_SOURCE, np.uint32)
    # Only where cars have a range. See `distances`.
    edges: Edges = NO_EDGES
    to_charger_m: Floats = frozen([], np.float64)
    nearest_charger: Ints = frozen([], np.int64)
    known_m: Floats = np.empty((0, 0))  # [origin, goal], on a small map; 0 until it is worked out


@inlined
def time_from(lookup: Lookup, origin: int, destination: int) -> float:
    """Seconds from origin to destination; the faster form while the origin stays the same."""
    if lookup.ticks_from.shape[0]:
        return float(lookup.ticks_from[np.uint64(origin), np.uint64(destination)] / TICKS_PER_S)
    return _time_without_matrix(lookup, OUT, origin, destination)


@inlined
def time_to(lookup: Lookup, origin: int, destination: int) -> float:
    """Seconds from origin to destination; the faster form while the destination stays the same."""
    if lookup.ticks_to.shape[0]:
        return float(lookup.ticks_to[np.uint64(destination), np.uint64(origin)] / TICKS_PER_S)
    return _time_without_matrix(lookup, IN, destination, origin)


@inlined
def prefetch_part(lookup: Lookup, origin: int, destination: int, part: int) -> None:
    """Start fetching the times to a trip's origin, and to and from its destination, part by part.

    A large matrix is not in the processor's cache, and scattered reads would each wait for it.
    """
    size, cell = lookup.ticks_to.shape[0], part * CELLS_PER_LINE
    if cell < size:
        prefetch(lookup.ticks_to, origin * size + cell)
        prefetch(lookup.ticks_to, destination * size + cell)
        prefetch(lookup.ticks_from, destination * size + cell)


@inlined
def prefetch_time_to(lookup: Lookup, origin: int, destination: int) -> None:
    """Start fetching the matrix cell that `time_to` will read."""
    prefetch(lookup.ticks_to, destination * lookup.ticks_to.shape[0] + origin)


@inlined
def _time_without_matrix(lookup: Lookup, side: int, fixed: int, other: int) -> float:
    """A time from a user's matrix or from hub labels. `side` is the label of the `fixed` end."""
    origin, destination = (fixed, other) if side == OUT else (other, fixed)
    if lookup.given_s.shape[0]:
        return float(lookup.given_s[origin, destination])
    labels, span, sources = lookup.labels, lookup.span, lookup.sources
    source_row = np.uint64(sources[side, 1, 0] == fixed)
    if sources[side, source_row, 0] != fixed:
        return _ticks_by_pair(labels, span, lookup.core, side, fixed, other) / TICKS_PER_S
    best, at = np.uint32(LONGEST_TICKS), np.uint64(other)
    row, end = span[1 - side, at, GATES], span[1 - side, at, END]
    while row < end:
        by_hub = sources[side, source_row, np.uint64(labels[row, HUB]) + np.uint64(1)]
        best, row = min(best, np.uint32(by_hub + labels[row, TICKS])), np.uint32(row + 1)
    return float(best / TICKS_PER_S)


@hot
def _ticks_by_pair(
    labels: UInt32s, span: UInt32s, core: UInt32s, side: int, fixed: int, other: int
) -> int:
    """The shortest way through the core, or through a local hub that both labels have."""
    mine, theirs = np.uint64(side), np.uint64(1 - side)
    here, there = span[mine, np.uint64(fixed)], span[theirs, np.uint64(other)]
    best = np.uint64(LONGEST_TICKS)
    for own in range(here[GATES], here[LOCALS]):
        across, near = core[mine, labels[own, HUB]], np.uint64(labels[own, TICKS])
        row = there[GATES]
        while row < there[LOCALS]:
            best = min(best, near + across[labels[row, HUB]] + labels[row, TICKS])
            row = np.uint32(row + 1)
    a, a_end, b, b_end = here[LOCALS], here[END], there[LOCALS], there[END]
    if a == a_end or b == b_end:
        return int(best)
    # Local hubs are numbered in spatial order, so distant nodes' ranges do not overlap.
    last_a, last_b = labels[np.uint32(a_end - 1), HUB], labels[np.uint32(b_end - 1), HUB]
    if last_a < labels[b, HUB] or last_b < labels[a, HUB]:
        return int(best)
    while a < a_end and b < b_end:
        hub_a, hub_b = labels[a, HUB], labels[b, HUB]
        ticks = np.uint64(labels[a, TICKS]) + labels[b, TICKS]
        best = min(best, ticks if hub_a == hub_b else best)
        a, b = np.uint32(a + (hub_a <= hub_b)), np.uint32(b + (hub_b <= hub_a))
    return int(best)
