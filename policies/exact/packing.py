"""The set packing master problem: choosing disjoint columns, as a linear or integer program."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.empty_cars.ordering import NOBODY
from jitney.policies.exact.columns import Columns, Pricer
from jitney.policies.solvers.program import Program


class Selection(NamedTuple):
    """The best columns found, the bound that was proven, and whether the two met."""

    car: Ints
    group: Ints
    bound: float
    finished: bool


class Packing:
    """The master problem. Its rows are each car, each request, and the number served.

    It minimises the cost of serving as many as the `incumbent` does. With `most_served`, it
    maximises the number served instead.
    """

    def __init__(self, pricer: Pricer, incumbent: Columns, *, most_served: bool = False) -> None:
        served = None if most_served else int((incumbent.group != NOBODY).sum())
        self._cars, self._served = len(pricer.cars), served
        self._size_row = self._cars + len(pricer.requests)
        fewest, most = (-np.inf, np.inf) if served is None else (served, served)
        self.program = Program(
            np.append(np.full(self._size_row, -np.inf), fewest),
            np.append(np.ones(self._size_row), most),
        )
        self.columns, self._start = incumbent.take(incumbent.car[:0]), len(incumbent.car)
        self._seen: set[tuple[int, ...]] = set()
        self.add(incumbent)

    def add(self, columns: Columns) -> bool:
        """Add the columns that are new, and say whether there were any."""
        keys = map(tuple, np.column_stack((columns.car, np.sort(columns.group))).tolist())
        fresh = {key: row for row, key in enumerate(keys) if key not in self._seen}
        self._seen.update(fresh)
        new = columns.take(np.array(list(fresh.values()), np.int64))
        each, (holder, slot) = np.arange(len(fresh)), np.nonzero(new.group != NOBODY)
        size = np.bincount(holder, minlength=len(fresh)).astype(float)
        self.program.add_columns(
            -size if self._served is None else new.cost,
            np.concatenate((each, holder, each)),
            np.concatenate(
                (new.car, self._cars + new.group[holder, slot], each * 0 + self._size_row)
            ),
            np.concatenate((np.ones(len(each) + len(holder)), size)),
        )
        self.columns = self.columns.followed_by(new)
        return bool(fresh)

    def split(self, duals: Floats) -> tuple[Floats, Floats]:
        """Return the reduced cost below which a column helps each car, and each request's dual."""
        per_rider = 1.0 if self._served is None else duals[self._size_row]
        return duals[: self._cars], duals[self._cars : self._size_row] + per_rider

    def choose(self, time_limit_s: float) -> Selection:
        """Solve the integer program, starting from the incumbent."""
        start = (np.arange(len(self.columns.cost)) < self._start).astype(np.float64)
        mip = self.program.solve_mip(start, time_limit_s)
        chosen = self.columns.take(
            np.flatnonzero((start if mip.values is None else mip.values) > 0.5)
        )
        return Selection(chosen.car, chosen.group, mip.bound, mip.finished)
