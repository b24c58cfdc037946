"""The nearest of some places to each of many nodes, without a table of them all."""

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, compiled
from jitney.maps.shortest_paths.lookup import (
    END,
    GATES,
    HUB,
    LOCALS,
    LONGEST_TICKS,
    TICKS,
    TICKS_PER_S,
    Lookup,
)

_PLACE_BITS = 28


@compiled
def nearest_by_labels(
    lookup: Lookup, places: Ints, side: int, nodes: Ints, hubs: int
) -> tuple[Ints, Floats]:
    """Which place is nearest, the first on a tie, and in how many seconds.

    The drives start at the places if `side` is `OUT`, and otherwise end there.
    """
    labels, span, core = lookup.labels, lookup.span, lookup.core[side]
    # Ticks go in the high bits and the place in the low bits, so one minimum finds both.
    by_hub = np.full(hubs, LONGEST_TICKS << _PLACE_BITS)
    for number, place in enumerate(places):
        for row in range(span[side, place, GATES], span[side, place, END]):
            hub, near = labels[row, HUB], np.int64(labels[row, TICKS]) << _PLACE_BITS | number
            by_hub[hub] = min(by_hub[hub], near)
            for other in range(len(core) if row < span[side, place, LOCALS] else 0):
                by_hub[other] = min(
                    by_hub[other], near + (np.int64(core[hub, other]) << _PLACE_BITS)
                )
    chosen, seconds = np.empty(len(nodes), np.int64), np.empty(len(nodes))
    for k, node in enumerate(nodes):
        best = LONGEST_TICKS << _PLACE_BITS
        for row in range(span[1 - side, node, GATES], span[1 - side, node, END]):
            best = min(
                best, by_hub[labels[row, HUB]] + (np.int64(labels[row, TICKS]) << _PLACE_BITS)
            )
        chosen[k], seconds[k] = best & (1 << _PLACE_BITS) - 1, (best >> _PLACE_BITS) / TICKS_PER_S
    return chosen, seconds
