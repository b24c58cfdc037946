"""A HiGHS program over non-negative variables that can grow between solves."""

import threading
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from jitney.maps.jit.compiled import Floats, Ints


class LpSolution(NamedTuple):
    """An optimum of the linear relaxation."""

    cost: float
    values: Floats
    duals: Floats


class MipSolution(NamedTuple):
    """The best integer solution that was found, if any, and the proven bound."""

    values: Floats | None
    bound: float
    finished: bool


class Program:
    """Minimise cost subject to `lower <= matrix @ values <= upper`."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self._highs = _new_solver()
        count, none = np.size(upper), np.empty(0)
        self._highs.addRows(count, lower, upper, 0, np.zeros(count), none, none)

    def add_columns(
        self, costs: Floats, columns: Ints, rows: Ints, values: ArrayLike = 1.0
    ) -> None:
        """Add a variable for each cost. The entries' `columns` count from the first new one."""
        count = len(costs)
        # No upper bound: the rows imply it, and its dual would hide from the pricing.
        bounds = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(count, costs, *bounds, *_compressed(count, columns, rows, values))

    def add_limits(self, upper: Floats, rows: Ints, columns: Ints) -> None:
        """Add rows that each limit a sum of variables. `rows` count from the first new one."""
        count = len(upper)
        self._highs.addRows(
            count, np.full(count, -np.inf), upper, *_compressed(count, rows, columns, 1)
        )

    def relax(self) -> LpSolution:
        """Solve with fractions allowed, starting from the previous solution."""
        self._highs.setOptionValue("presolve", "off")
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"HiGHS ended with {self._highs.getModelStatus()}")
        solution = self._highs.getSolution()
        cost = self._highs.getObjectiveValue()
        return LpSolution(cost, np.array(solution.col_value), np.array(solution.row_dual))

    def solve_mip(
        self, start: Floats | None, time_limit_s: float, max_nodes: int | None = None
    ) -> MipSolution:
        """Solve the integer program, to a gap of zero unless the time or node limit is reached."""
        highs, count = self._highs, self._highs.getNumCol()
        highs.changeColsIntegrality(count, np.arange(count), np.ones(count, np.uint8))
        highs.setOptionValue("presolve", "choose")
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("time_limit", time_limit_s)
        if max_nodes is not None:
            highs.setOptionValue("mip_max_nodes", max_nodes)
        if start is not None:
            highs.setSolution(count, np.arange(count), start)
        _run_until_interrupted(highs)
        status, solution = highs.getModelStatus(), highs.getSolution()
        return MipSolution(
            np.array(solution.col_value) if solution.value_valid else None,
            highs.getInfo().mip_dual_bound,
            status == highspy.HighsModelStatus.kOptimal,
        )


def _run_until_interrupted(highs: Any) -> None:
    """Solve in another thread, since HiGHS would block Ctrl-C until it is done.

    highspy's own `startSolve` allows only one solve at a time in the whole process.
    """
    cancelled = threading.Event()

    def check(event: Any) -> None:
        if cancelled.is_set():
            event.interrupt()

    def solve() -> None:
        highs.run()
        # As `startSolve` does: on Windows, a thread that ends with HiGHS's workers alive can hang.
        # Under either name, this stops only the workers of this thread.
        (getattr(highs, "resetThreadScheduler", None) or highs.resetGlobalScheduler)(False)

    for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        callback.subscribe(check)
    with ThreadPoolExecutor(1, "jitney-highs") as pool:
        try:
            solving = pool.submit(solve)
            while not solving.done():
                wait([solving], 0.1)
        except BaseException:
            cancelled.set()
            raise
    solving.result()


def _new_solver() -> Any:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("parallel", "off")  # a study already uses every core
    return highs


def _compressed(
    count: int, major: Ints, minor: Ints, values: ArrayLike
) -> tuple[int, Ints, Ints, Floats]:
    order = np.argsort(major, kind="stable")
    entries = np.broadcast_to(np.asarray(values, np.float64), len(major))[order]
    return len(major), np.searchsorted(major[order], np.arange(count)), minor[order], entries
