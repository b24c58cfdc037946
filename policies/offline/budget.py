"""How long a search lasts."""

import time

import numpy as np

from jitney.maps.shortest_paths.travel_times import TravelTimes
from jitney.policies.offline.solution import WorkingSolution

_WORK = 3.4e9  # about 40 s
_SHARE_BY_REQUESTS = {0: 0.0, 10: 0.01, 50: 0.2, 100: 0.55, 200: 0.85}
_REQUESTS_PER_SHARE = 4000  # beyond these, the work grows with them
# The same work takes longer where times are not in the processor's cache, or not in a matrix.
_CACHED_NODES, _LARGE_MATRIX_SLOWDOWN, _LABELS_SLOWDOWN = 1500, 2.9, 6.8


class Budget:
    """A limit on counted work, which is repeatable, and on time. The first one reached applies."""

    def __init__(
        self,
        times: TravelTimes,
        solution: WorkingSolution,
        effort: float | None,
        time_limit_s: float | None,
    ) -> None:
        requests = len(solution.search.seeds)
        size = requests * (1 + solution.search.best.minimises_cars)  # that doubles the work
        share = np.interp(size, list(_SHARE_BY_REQUESTS), list(_SHARE_BY_REQUESTS.values()))
        share *= max(requests / _REQUESTS_PER_SHARE, 1)
        if len(times.lookup.labels):
            share /= _LABELS_SLOWDOWN
        elif min(times.node_count, 2 * len(solution.routes.problem.round.riders)) > _CACHED_NODES:
            share /= _LARGE_MATRIX_SLOWDOWN
        if effort is None:
            effort = 1.0 if time_limit_s is None else np.inf
        self._solution, self._work = solution, float(effort * share * _WORK)
        self._limit_s = np.inf if time_limit_s is None else time_limit_s
        self._began_s, self._began_work = time.perf_counter(), int(solution.state["work"])

    @property
    def spent(self) -> float:
        """The share of the budget that has been used."""
        if not (self._work > 0 and self._limit_s > 0):
            return 1.0
        return max(self._work_done / self._work, self._taken_s / self._limit_s)

    @property
    def left_s(self) -> float:
        """The seconds left until the time limit."""
        return self._limit_s - self._taken_s

    @property
    def left_work(self) -> float:
        """The work that the rest of the budget allows at the rate so far."""
        spent = self.spent
        return self._work_done * (1 - spent) / spent if spent else 0.0

    @property
    def _work_done(self) -> int:
        return int(self._solution.state["work"]) - self._began_work

    @property
    def _taken_s(self) -> float:
        return time.perf_counter() - self._began_s
