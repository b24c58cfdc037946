"""One-to-many queries: once a node is set as a source, its times are several times faster to read.

Setting a source changes no result, and does nothing to a matrix. It writes to the lookup, so each
thread needs its own copy.
"""

import threading
from weakref import WeakKeyDictionary

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, UInt32s, hot, inlined
from jitney.maps.jit.prefetch import prefetch
from jitney.maps.shortest_paths.lookup import (
    END,
    GATES,
    HUB,
    IN,
    LOCALS,
    LONGEST_TICKS,
    NO_SOURCE,
    OUT,
    SOURCES,
    TICKS,
    TICKS_PER_S,
    Lookup,
)

WORTH_SETTING_SOURCE = 40
"""Setting a source pays once this many times are read to or from it."""


class _ThreadLookups(threading.local):
    def __init__(self) -> None:
        self.lookups: WeakKeyDictionary[object, Lookup] = WeakKeyDictionary()


_PER_THREAD = _ThreadLookups()


def with_source_buffers(lookup: Lookup, owner: object) -> Lookup:
    """This thread's copy of the owner's lookup, on which sources may be set."""
    if not len(lookup.labels):
        return lookup
    if owner not in _PER_THREAD.lookups:
        sources = np.full((2, SOURCES, 1 + hub_count(lookup)), LONGEST_TICKS, np.uint32)
        sources[:, :, 0] = NO_SOURCE
        _PER_THREAD.lookups[owner] = lookup._replace(sources=sources)
    return _PER_THREAD.lookups[owner]


def hub_count(lookup: Lookup) -> int:
    """Hubs are numbered from 0 up to this, the core first."""
    return int(lookup.core.shape[1] + lookup.span.shape[1])


@inlined
def set_source(lookup: Lookup, side: int, source_row: int, node: int) -> None:
    """Speed up `time_from` the node if `side` is `OUT`, or else `time_to` it."""
    if lookup.sources.shape[2] > 1 and lookup.sources[side, source_row, 0] != node:
        _fill_source(
            lookup.labels,
            lookup.span[side],
            lookup.core[side],
            lookup.sources[side, source_row],
            node,
        )


@inlined
def set_sources(lookup: Lookup, first: int, second: int) -> None:
    """Speed up all times to and from two nodes."""
    for side in (OUT, IN):
        set_source(lookup, side, 0, first)
        set_source(lookup, side, 1, second)


@inlined
def read_both_ways(
    lookup: Lookup, source_row: int, node: int, others: Ints, seconds: Floats
) -> None:
    """Fill `seconds[OUT]` with the times from a node to others, and `seconds[IN]` with those to it.

    With hub labels, the node must already be set as the source in `source_row`.
    """
    if len(lookup.labels):
        for side in (OUT, IN):
            own, by_hub = lookup.span[side, node], lookup.sources[side, source_row, 1:]
            local = lookup.labels[own[LOCALS] : own[END]]
            _read_labels(lookup.labels, lookup.span[1 - side], by_hub, local, others, seconds[side])
    elif len(lookup.ticks_to):
        onward, toward = lookup.ticks_from[node], lookup.ticks_to[node]
        for k, other in enumerate(others):
            seconds[OUT, k] = onward[np.uint64(other)] / TICKS_PER_S
            seconds[IN, k] = toward[np.uint64(other)] / TICKS_PER_S
    else:
        for k, other in enumerate(others):
            seconds[OUT, k], seconds[IN, k] = (
                lookup.given_s[node, other],
                lookup.given_s[other, node],
            )


@hot
def _read_labels(
    labels: UInt32s, span: UInt32s, by_hub: UInt32s, local: UInt32s, nodes: Ints, seconds: Floats
) -> None:
    """Read the source's times to or from `nodes`. `local` holds the source's local hubs."""
    lowest, highest = (local[0, HUB], local[-1, HUB]) if len(local) else (NO_SOURCE, 0)
    for node in nodes:  # prefetch them all first, so that the memory reads overlap
        prefetch(labels, 2 * int(span[np.uint64(node), GATES]))
        prefetch(labels, 2 * int(span[np.uint64(node), END]) - 1)
    for k, node in enumerate(nodes):
        label = span[np.uint64(node)]
        best, row, end = np.uint32(LONGEST_TICKS), label[GATES], label[END]
        if label[LOCALS] < end:
            first, last = labels[label[LOCALS], HUB], labels[np.uint32(end - 1), HUB]
            end = label[LOCALS] if (first > highest) | (last < lowest) else end
        while row < end:
            best = min(best, np.uint32(by_hub[labels[row, HUB]] + labels[row, TICKS]))
            row = np.uint32(row + 1)
        seconds[k] = best / TICKS_PER_S


@hot
def _fill_source(
    labels: UInt32s, span: UInt32s, core: UInt32s, source_row: UInt32s, node: int
) -> None:
    by_hub = source_row[1:]
    if source_row[0] != NO_SOURCE:
        for row in range(span[source_row[0], LOCALS], span[source_row[0], END]):
            by_hub[labels[row, HUB]] = LONGEST_TICKS
    source_row[0] = node
    for row in range(span[node, LOCALS], span[node, END]):
        by_hub[labels[row, HUB]] = labels[row, TICKS]
    for hub in range(len(core)):
        by_hub[hub] = LONGEST_TICKS
    for row in range(span[node, GATES], span[node, LOCALS]):
        across, near = core[labels[row, HUB]], labels[row, TICKS]
        for hub in range(len(core)):
            by_hub[hub] = min(by_hub[hub], np.uint32(across[hub] + near))
