"""Finding which of many places lie within some time of a node, without looking at the others.

With hub labels, each place is filed under the hubs that it can reach, as in LOUD and KaRRi.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, UInt32s, compiled, hot, inlined
from jitney.maps.shortest_paths.lookup import (
    END,
    GATES,
    HUB,
    IN,
    LOCALS,
    LONGEST_TICKS,
    OUT,
    TICKS,
    TICKS_PER_S,
    Lookup,
    time_to,
)
from jitney.maps.shortest_paths.one_to_many import hub_count, set_source

_SORTED_FROM = 200  # a shorter bucket is quicker to read whole
_PLACE_BITS = 32


class Buckets(NamedTuple):
    """The places by hub. With a matrix, only `nodes` is filled."""

    nodes: Ints
    first: Ints  # hub h has entries[first[h]:first[h + 1]]
    entries: Ints  # the ticks to the hub, and in the low bits the place


def make_buckets(lookup: Lookup, nodes: Ints) -> Buckets:
    """Index the places, which are at these nodes."""
    if not len(lookup.labels):
        return Buckets(nodes, np.empty(0, np.int64), np.empty(0, np.int64))
    first, entries = _fill_buckets(lookup.labels, lookup.span[OUT], nodes, hub_count(lookup))
    for hub in np.flatnonzero(np.diff(first) >= _SORTED_FROM).tolist():
        entries[first[hub] : first[hub + 1]].sort()
    return Buckets(nodes, first, entries)


def bucket_buffer(places: int) -> UInt32s:
    """Working memory for `places_within`, which leaves it as it found it."""
    return np.full(places, LONGEST_TICKS, np.uint32)


@compiled
def _fill_buckets(labels: UInt32s, span: UInt32s, nodes: Ints, hubs: int) -> tuple[Ints, Ints]:
    first = np.zeros(hubs + 2, np.int64)
    for node in nodes:
        for row in range(span[node, GATES], span[node, END]):
            first[labels[row, HUB] + 2] += 1
    for hub in range(hubs + 1):
        first[hub + 1] += first[hub]
    entries = np.empty(first[-1], np.int64)
    for place, node in enumerate(nodes):
        for row in range(span[node, GATES], span[node, END]):
            hub = labels[row, HUB] + 1
            entries[first[hub]] = np.int64(labels[row, TICKS]) << _PLACE_BITS | place
            first[hub] += 1
    return first[:-1], entries


@inlined
def places_within(
    lookup: Lookup, buckets: Buckets, node: int, within_s: float, ticks: UInt32s, found: Ints,
    seconds: Floats,
) -> int:  # fmt: skip
    """Write out the places within `within_s` of the node, and their times. Return how many.

    `found` and `seconds` need room for one more than all places.
    """
    count = 0
    if not len(lookup.labels):
        for place in range(len(buckets.nodes)):
            drive_s = time_to(lookup, buckets.nodes[place], node)
            # Always written and only then counted, since a branch here could not be predicted.
            found[np.uint64(count)], seconds[np.uint64(count)] = place, drive_s
            count += drive_s <= within_s
        return count
    set_source(lookup, IN, 0, node)
    reach = int(min(max(within_s, -1.0) * TICKS_PER_S, LONGEST_TICKS - 1))
    by_hub, core = lookup.sources[IN, 0, 1:], lookup.core.shape[1]
    for hub in range(core):
        if by_hub[hub] <= reach:
            count = _read_bucket(buckets, hub, int(by_hub[hub]), reach, ticks, found, count)
    for row in range(lookup.span[IN, node, LOCALS], lookup.span[IN, node, END]):
        hub = int(lookup.labels[row, HUB])
        if by_hub[hub] <= reach:
            count = _read_bucket(buckets, hub, int(by_hub[hub]), reach, ticks, found, count)
    for k in range(count):
        seconds[k] = ticks[np.uint64(found[k])] / TICKS_PER_S
        ticks[np.uint64(found[k])] = LONGEST_TICKS
    return count


@hot
def _read_bucket(
    buckets: Buckets, hub: int, onward: int, reach: int, ticks: UInt32s, found: Ints, count: int
) -> int:
    first, last = buckets.first[hub], buckets.first[hub + 1]
    is_sorted = last - first >= _SORTED_FROM
    for entry in buckets.entries[first:last]:
        total, place = (entry >> _PLACE_BITS) + onward, np.uint32(entry & 2**_PLACE_BITS - 1)
        is_near, known = total <= reach, np.int64(ticks[place])
        if is_sorted and not is_near:
            break
        found[np.uint64(count)] = place
        count += is_near & (known == LONGEST_TICKS)
        ticks[place] = min(known, total if is_near else LONGEST_TICKS)
    return count
