"""The assignment problem on a full table of costs."""

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, compiled

_WARM_START_FROM = 600  # rows and columns
_WARM_START_SQUARENESS = 0.75


def assign(cost: Floats) -> tuple[Ints, Ints]:
    """Match as many rows to columns as finite costs allow, at the least total cost."""
    from scipy.optimize import linear_sum_assignment

    allowed = np.isfinite(cost)
    rows, columns = np.flatnonzero(allowed.any(1)), np.flatnonzero(allowed.any(0))
    if not len(rows):
        return rows, columns
    if allowed.all():
        table = cost
    else:
        table, allowed = cost[np.ix_(rows, columns)], allowed[np.ix_(rows, columns)]
        # Dearer than any rearrangement of the allowed cells, so used only when nothing else fits.
        lowest, highest = table.min(), table.max(where=allowed, initial=-np.inf)
        table[~allowed] = highest + (highest - lowest + 1) * min(table.shape)
    if min(table.shape) >= max(_WARM_START_FROM, _WARM_START_SQUARENESS * max(table.shape)):
        table = with_prices(table)
    row, column = linear_sum_assignment(table)
    real = (row < len(rows)) & (column < len(columns))
    row, column = row[real], column[real]
    kept = allowed[row, column]
    return rows[row[kept]], columns[column[kept]]


def with_prices(cost: Floats) -> Floats:
    """A square table with the same optimum, which the exact solver finishes much sooner.

    Every column of a square table is used once, so adding a price to each changes all totals
    alike. The prices can therefore be rough without harming exactness.
    """
    size = max(cost.shape)
    square = np.zeros((size, size))
    square[: cost.shape[0], : cost.shape[1]] = cost
    spread = float(np.ptp(square))
    if spread > 0:
        square += _auction_prices(square, spread)
    return square


@compiled
def _auction_prices(cost: Floats, spread: float) -> Floats:
    """Bertsekas's auction: rows outbid each other for columns, in ever smaller steps."""
    size = len(cost)
    price = np.zeros(size)
    step = spread / 16
    while step > spread * 1e-6:
        owner = np.full(size, -1)
        for bidder in range(size):
            row = bidder
            while row >= 0:
                best, lowest, second = 0, np.inf, np.inf
                for column in range(size):
                    total = cost[row, column] + price[column]
                    if total < second:
                        if total < lowest:
                            best, lowest, second = column, total, lowest
                        else:
                            second = total
                price[best] += second - lowest + step
                row, owner[best] = owner[best], row
        step /= 5
    return price
