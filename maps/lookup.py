"""Shortest travel times as compiled code reads them, whatever the back end."""

from typing import NamedTuple

import numpy as np

from jitney.maps.compiled import Floats, Int32s, Ints, frozen, hot, inlined
from jitney.maps.prefetch import CELLS_PER_LINE, prefetch

TICKS_PER_S = 8192
"""Edge times are whole ticks, so sums are exact and all back ends agree to the last bit."""
LONGEST_TICKS = 2**31 - 1  # 72 hours

_FAR = 2 * LONGEST_TICKS
_NO_TICKS = frozen(np.empty((0, 0)), np.int32)


class Lookup(NamedTuple):
    """The read-only arrays of one back end; those of the others are empty."""

    ticks_from: Int32s = _NO_TICKS  # [origin, destination]
    ticks_to: Int32s = _NO_TICKS  # [destination, origin]
    labels: Int32s = _NO_TICKS  # rows of (hub, ticks), each label sorted by hub
    label_span: Ints = frozen(np.empty((0, 0)), np.int64)  # [node]: out from, to; in from, to
    given_s: Floats = frozen(np.empty((0, 0)), np.float64)  # a user's own matrix, unrounded


@inlined
def time_from(lookup: Lookup, origin: int, destination: int) -> float:
    """Seconds from origin to destination; the faster form while the origin stays the same."""
    if lookup.ticks_from.shape[0]:
        return float(lookup.ticks_from[np.uint64(origin), np.uint64(destination)] / TICKS_PER_S)
    return _time_without_matrix(lookup, origin, destination)


@inlined
def time_to(lookup: Lookup, origin: int, destination: int) -> float:
    """Seconds from origin to destination; the faster form while the destination stays the same."""
    if lookup.ticks_to.shape[0]:
        return float(lookup.ticks_to[np.uint64(destination), np.uint64(origin)] / TICKS_PER_S)
    return _time_without_matrix(lookup, origin, destination)


@inlined
def prefetch_part(lookup: Lookup, node: int, part: int) -> None:
    """Start fetching the times to and from a node, which a loop asks for part by part.

    A large matrix is not in the processor's cache, and scattered reads would each wait for it.
    """
    size = lookup.ticks_to.shape[0]
    if part * CELLS_PER_LINE < size:
        prefetch(lookup.ticks_to, node * size + part * CELLS_PER_LINE)
        prefetch(lookup.ticks_from, node * size + part * CELLS_PER_LINE)


def hub_scratch(lookup: Lookup) -> Ints:
    """Working memory for `times_to`, which leaves it as it found it."""
    return np.full(len(lookup.label_span), _FAR, np.int64)


@hot
def times_to(lookup: Lookup, origins: Ints, destination: int, by_hub: Ints, out: Floats) -> None:
    """Seconds from many origins to one destination, several times faster than pair by pair."""
    if not len(lookup.label_span):
        for k in range(len(origins)):
            out[k] = time_to(lookup, origins[k], destination)
        return
    labels, span = lookup.labels, lookup.label_span
    for row in range(span[destination, 2], span[destination, 3]):
        by_hub[labels[row, 0]] = labels[row, 1]
    for k in range(len(origins)):
        best = _FAR
        for row in range(np.uint64(span[origins[k], 0]), np.uint64(span[origins[k], 1])):
            best = min(best, by_hub[np.uint64(labels[row, 0])] + labels[row, 1])
        out[k] = best / TICKS_PER_S
    for row in range(span[destination, 2], span[destination, 3]):
        by_hub[labels[row, 0]] = _FAR


@inlined
def _time_without_matrix(lookup: Lookup, origin: int, destination: int) -> float:
    if lookup.given_s.shape[0]:
        return float(lookup.given_s[origin, destination])
    span = lookup.label_span
    ticks = _meet(
        lookup.labels, span[origin, 0], span[origin, 1], span[destination, 2], span[destination, 3]
    )
    return ticks / TICKS_PER_S


@hot
def _meet(labels: Int32s, out: int, out_end: int, into: int, into_end: int) -> int:
    """The shortest way through a hub that both labels have."""
    best = _FAR
    while out < out_end and into < into_end:
        leaving, entering = labels[np.uint64(out), 0], labels[np.uint64(into), 0]
        ticks = labels[np.uint64(out), 1] + labels[np.uint64(into), 1]
        best = min(best, ticks if leaving == entering else best)
        out += leaving <= entering
        into += entering <= leaving
    return best
