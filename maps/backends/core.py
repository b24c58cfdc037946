"""Shrinking hub labels with a core: a full table of times among the most important hubs.

This is transit node routing. A label keeps only its gates (its access nodes) and its local hubs.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jitney.maps.jit.compiled import Int32s, Ints, UInt32s, compiled, hot
from jitney.maps.shortest_paths.lookup import END, GATES, HUB, IN, LOCALS, LONGEST_TICKS, OUT, TICKS

_SAMPLED_NODES = 500
_PAIRS_PER_HUB = 4  # reading this many pairs of gates takes as long as merging one more hub


def with_core(labels: Int32s, span: Ints, order: Ints) -> dict[str, NDArray[Any]]:
    """The label fields of a `Lookup`, from full labels whose hubs are numbered by rank."""
    nodes = len(order)
    # A one-to-many query reads a table row for each gate, so a larger core can be slower.
    size = min(nodes // 4, 1024 if nodes < 100_000 else 2048)
    table = _core_table(labels, span, order[:size].copy())
    core = np.stack((table, table.T))
    sample = np.linspace(0, nodes - 1, _SAMPLED_NODES).astype(np.int64)
    _, parts = _shrink(labels, span[sample], order, core)
    gates = np.mean(parts[:, :, LOCALS] - parts[:, :, GATES])
    if gates**2 > _PAIRS_PER_HUB * len(labels) / nodes / 2:  # a map without main roads
        parts = np.stack((span[:, [0, 0, 1, 1]], span[:, [2, 2, 3, 3]])).astype(np.uint32)
        return {"labels": labels.view(np.uint32), "span": parts}
    cut, parts = _shrink(labels, span, order, core)
    return {"labels": cut, "span": parts, "core": core}


def _shrink(labels: Int32s, span: Ints, order: Ints, core: UInt32s) -> tuple[UInt32s, UInt32s]:
    cut = np.empty((int((span[:, 1::2] - span[:, ::2]).sum()), 2), np.uint32)
    parts = np.zeros((2, len(span), 4), np.uint32)
    return cut[: _shrink_labels(labels, span, order, core, cut, parts)], parts


@compiled
def _core_table(labels: Int32s, span: Ints, nodes: Ints) -> UInt32s:
    """The times between all core nodes. A core node's hubs are all in the core."""
    table = np.empty((len(nodes), len(nodes)), np.uint32)
    by_hub = np.empty(len(nodes), np.int64)
    for origin, tail in enumerate(nodes):
        for hub in range(len(nodes)):
            by_hub[hub] = LONGEST_TICKS
        for row in range(span[tail, 0], span[tail, 1]):
            by_hub[labels[row, HUB]] = labels[row, TICKS]
        for destination, head in enumerate(nodes):
            best = LONGEST_TICKS
            for row in range(span[head, 2], span[head, 3]):
                best = min(best, by_hub[labels[row, HUB]] + labels[row, TICKS])
            table[origin, destination] = best
    return table


@hot
def _shrink_labels(
    labels: Int32s, span: Ints, order: Ints, core: UInt32s, cut: UInt32s, parts: UInt32s
) -> int:
    size, used = core.shape[1], 0
    for side in (OUT, IN):
        for node in range(len(span)):
            start, end = span[node, 2 * side], span[node, 2 * side + 1]
            parts[side, node, GATES], locals_from = used, start
            while locals_from < end and labels[locals_from, HUB] < size:
                locals_from += 1
            for row in range(start, locals_from):
                if _is_gate(labels, start, locals_from, core[side], row):
                    cut[used, HUB], cut[used, TICKS] = labels[row, HUB], labels[row, TICKS]
                    used += 1
            first = parts[side, node, LOCALS] = used
            for row in range(locals_from, end):
                hub, at = size + order[labels[row, HUB]], used
                while at > first and cut[at - 1, HUB] > hub:
                    cut[at, HUB], cut[at, TICKS] = cut[at - 1, HUB], cut[at - 1, TICKS]
                    at -= 1
                cut[at, HUB], cut[at, TICKS], used = hub, labels[row, TICKS], used + 1
            parts[side, node, END] = used
    return used


@hot
def _is_gate(labels: Int32s, start: int, end: int, across: UInt32s, row: int) -> bool:
    """Whether no other core hub of the label lies on the way to this one."""
    for other in range(end - 1, start - 1, -1):
        onward = np.int64(across[labels[other, HUB], labels[row, HUB]])
        if other != row and labels[other, TICKS] + onward <= labels[row, TICKS]:
            return False
    return True
