"""The assignment problem on a list of edges, by shortest augmenting paths, for compiled callers."""

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, compiled
from jitney.maps.shortest_paths.heap import heap_pop, heap_push


@compiled
def assign_edges(first: Ints, last: Ints, column: Ints, cost: Floats, column_count: int) -> Ints:
    """The edge chosen for each row, or -1: as many rows as possible, at the least total cost.

    Row r has the edges `first[r]` up to `last[r]`.
    """
    rows, edge_count, spread = len(first), 0, 1.0
    for row in range(rows):
        edge_count += last[row] - first[row]
        for edge in range(first[row], last[row]):
            spread = max(spread, abs(cost[edge]))
    # Leaving a row out is a column of its own, dearer than any rearrangement of the others.
    left_out = 2 * spread * (rows + 1)
    chosen, paid = np.full(rows, -1), np.zeros(rows)
    owner, price = np.full(column_count, -1), np.zeros(column_count)
    distance = np.full(column_count, np.inf)
    via_row, via_edge = np.empty(column_count, np.int64), np.empty(column_count, np.int64)
    settled, touched = np.zeros(column_count, np.bool_), np.empty(column_count, np.int64)
    keys, items = np.empty(edge_count + 1), np.empty(edge_count + 1, np.int64)
    for start in range(rows):
        row, reached, size, touches = start, 0.0, 0, 0
        best, best_column, best_row = np.inf, -1, -1
        while True:
            if reached + left_out < best:
                best, best_column, best_row = reached + left_out, -1, row
            for edge in range(first[row], last[row]):
                to = column[edge]
                further = reached + cost[edge] + price[to]
                if further < min(distance[to], best) and not settled[to]:
                    if distance[to] == np.inf:
                        touched[touches], touches = to, touches + 1
                    distance[to], via_row[to], via_edge[to] = further, row, edge
                    if owner[to] < 0:
                        best, best_column = further, to
                    else:
                        size = heap_push(keys, items, size, further, to)
            while size and settled[items[0]]:
                size = heap_pop(keys, items, size)
            if not size or keys[0] >= best:
                break
            to = items[0]
            settled[to], row = True, owner[to]
            reached = distance[to] - paid[row] - price[to]
        for to in touched[:touches]:
            price[to] += best - distance[to] if settled[to] else 0.0
            distance[to], settled[to] = np.inf, False
        to = best_column
        if to < 0 and best_row != start:
            to, chosen[best_row] = column[chosen[best_row]], -1
        while to >= 0:
            row, edge = via_row[to], via_edge[to]
            owner[to], to = row, column[chosen[row]] if row != start else -1
            chosen[row], paid[row] = edge, cost[edge]
    return chosen
