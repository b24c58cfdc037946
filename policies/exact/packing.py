"""The choice of disjoint columns as a linear or integer program."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.empty_cars.ordering import NOBODY
from jitney.policies.exact.columns import Columns, OfferLedger
from jitney.policies.solvers.program import Program


class Choice(NamedTuple):
    """The best columns found, the bound that was proven, and whether the two met."""

    car: Ints
    group: Ints
    bound: float
    finished: bool


class Packing:
    """Rows: each car once at most, each request once at most, and the number served.

    It seeks the least cost of serving as many as the `known` allocation, or else `most_served`.
    """

    def __init__(self, market: OfferLedger, known: Columns, *, most_served: bool = False) -> None:
        served = None if most_served else int((known.group != NOBODY).sum())
        self._cars, self._served = len(market.cars), served
        self._size_row = self._cars + len(market.requests)
        fewest, most = (-np.inf, np.inf) if served is None else (served, served)
        self.program = Program(
            np.append(np.full(self._size_row, -np.inf), fewest),
            np.append(np.ones(self._size_row), most),
        )
        self.columns, self._start = known.take(known.car[:0]), len(known.car)
        self._known: set[tuple[int, ...]] = set()
        self.add(known)

    def add(self, columns: Columns) -> bool:
        """Add the columns that are new, and say whether there were any."""
        keys = map(tuple, np.column_stack((columns.car, np.sort(columns.group))).tolist())
        fresh = {key: row for row, key in enumerate(keys) if key not in self._known}
        self._known.update(fresh)
        new = columns.take(np.array(list(fresh.values()), np.int64))
        each, (holder, place) = np.arange(len(fresh)), np.nonzero(new.group != NOBODY)
        size = np.bincount(holder, minlength=len(fresh)).astype(float)
        self.program.add_columns(
            -size if self._served is None else new.cost,
            np.concatenate((each, holder, each)),
            np.concatenate(
                (new.car, self._cars + new.group[holder, place], each * 0 + self._size_row)
            ),
            np.concatenate((np.ones(len(each) + len(holder)), size)),
        )
        self.columns = self.columns.followed_by(new)
        return bool(fresh)

    def split(self, duals: Floats) -> tuple[Floats, Floats]:
        """The excess below which a column would help each car, and each request's prize."""
        per_rider = 1.0 if self._served is None else duals[self._size_row]
        return duals[: self._cars], duals[self._cars : self._size_row] + per_rider

    def choose(self, time_limit_s: float) -> Choice:
        """Solve in whole columns, starting from the known allocation."""
        start = (np.arange(len(self.columns.cost)) < self._start).astype(np.float64)
        whole = self.program.solve_whole(start, time_limit_s)
        chosen = self.columns.take(
            np.flatnonzero((start if whole.values is None else whole.values) > 0.5)
        )
        return Choice(chosen.car, chosen.group, whole.bound, whole.finished)
