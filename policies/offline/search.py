"""The stages of the search: serve everybody, then minimise the fleet, then minimise the cost.

Temperatures and penalties are in units of the mean cost of a request. A stage lasts `until` that
share of the budget is spent.
"""

import numpy as np

from jitney.policies.interface.round import Round
from jitney.policies.offline.budget import Budget
from jitney.policies.offline.partition import RoutePool
from jitney.policies.offline.solution import Solved, WorkingSolution
from jitney.policies.routing.lns import IMPROVE, Steps
from jitney.policies.routing.routes import Problem

_STEPS = 256  # between two checks of the budget
_HOT, _WARM, _COLD = 0.7, 0.3, 0.04
_LOW_PENALTY, _HIGH_PENALTY, _PROHIBITIVE = 1.5, 10.0, 1e9  # for an unserved request
# A penalty rises with each failed insertion, and the rises decay after each batch of steps.
_PENALTY_STEP, _PENALTY_DECAY = 0.002, 0.998
_FEW_UNSERVED = 5
_MAX_FAILURES = 2  # failed attempts in a row to remove one more car
_WORK_PER_PAIR = 3e4  # of requests, in one cooling
_MAX_COOLINGS = 24
_MAX_RECOMBINED = 1000  # requests
_NEAR_BEST = 1.04


def solve_day(
    round: Round,
    problem: Problem,
    *,
    fewest_cars: bool,
    effort: float | None = None,
    time_limit_s: float | None = None,
) -> Solved:
    """Serve as many of the round's waiting requests as possible, and then minimise the cost.

    With `fewest_cars`, and if all are served, the number of cars is minimised before the cost.
    """
    solution = WorkingSolution(round, problem, fewest_cars)
    if len(solution.search.seeds):
        _Stages(solution, Budget(round.times, solution, effort, time_limit_s)).run()
    return solution.finish()


class _Stages:
    def __init__(self, solution: WorkingSolution, budget: Budget) -> None:
        self._solution, self._budget, self._requests = solution, budget, len(solution.search.seeds)
        self._pool: RoutePool | None = None
        self._stops_when_all_served = False
        self._unit = self._mean_cost()

    def run(self) -> None:
        solution = self._solution
        if self._may_minimise_fleet():
            solution.limit_cars(len(solution.used))
        self._anneal(0.01, _HOT)
        self._unit = self._mean_cost()
        if solution.best["unserved"]:
            self._anneal(0.08, _HOT)
        if 0 < solution.best["unserved"] <= _FEW_UNSERVED:
            self._serve_by_ejection(0.4)
        if solution.best["unserved"]:
            self._stops_when_all_served = solution.search.best.minimises_cars
            self._minimise_cost()
            self._stops_when_all_served = False
        if self._may_minimise_fleet():
            self._minimise_fleet((1 + self._budget.spent) / 2)
        self._minimise_cost()

    def _mean_cost(self) -> float:
        best = self._solution.best
        return max(float(best["cost"] / max(self._requests - best["unserved"], 1)), 1e-6)

    def _may_minimise_fleet(self) -> bool:
        return self._solution.search.best.minimises_cars and not self._solution.best["unserved"]

    def _is_over(self, until: float) -> bool:
        is_done = self._stops_when_all_served and not self._solution.best["unserved"]
        return is_done or self._budget.spent >= until

    def _minimise_fleet(self, until: float) -> None:
        """Repeatedly empty the car with the fewest riders, and reinsert them into the others."""
        solution, needed = self._solution, list[int]()
        solution.return_to_best()
        while len(solution.used) > 1 and len(needed) < _MAX_FAILURES and not self._is_over(until):
            cars = np.setdiff1d(solution.used, needed)
            car = int(cars[solution.routes.summaries["riders"][cars].argmin()])
            solution.change({car: solution.duties[car]})
            solution.limit_cars(len(solution.used))
            needed = [] if self._serve_by_ejection(until) else [*needed, car]
            solution.return_to_best()
        solution.limit_cars(len(solution.used))

    def _serve_by_ejection(self, until: float) -> bool:
        """Raise unserved requests' penalties until they eject others; say if all get served."""
        solution, base = self._solution, _HIGH_PENALTY * self._unit
        penalties = solution.search.penalties
        penalties[:] = _PROHIBITIVE  # first insert all that fit, at any cost
        self._run_steps(_WARM, until_all_served=True)
        penalties[:], fewest, since = base, np.inf, 0.0
        while solution.state["unserved"] and not self._is_over(until):
            if solution.state["fewest_unserved"] < fewest:
                fewest, since = int(solution.state["fewest_unserved"]), self._budget.spent
            # Give up after a stretch without progress, which is longer when few are unserved.
            if self._budget.spent - since > max(0.6 / fewest**2, 0.02):
                break
            self._run_steps(_WARM, until_all_served=True)
            penalties[:] = base + _PENALTY_DECAY * (penalties - base)
        return not solution.state["unserved"]

    def _minimise_cost(self) -> None:
        """Anneal as many times as the budget allows, and then recombine the routes seen."""
        solution, budget, begin = self._solution, self._budget, self._budget.spent
        if self._is_over(1):
            return
        self._pool = RoutePool(solution) if self._requests <= _MAX_RECOMBINED else None
        count = budget.left_work / (_WORK_PER_PAIR * self._requests**2)
        ends = np.linspace(begin, 1 - (1 - begin) / 20, int(np.clip(count, 1, _MAX_COOLINGS)) + 1)
        for number, until in enumerate(ends[1:].tolist()):
            is_last = 1 < number == len(ends) - 2
            if number % 2 and not is_last:
                self._anneal_with_penalties(until)
            else:
                solution.return_to_best()
                self._anneal(until, _WARM if is_last else _HOT)
        if self._pool and budget.left_s > 0:
            self._pool.recombine(budget.left_s)
        self._pool = None
        solution.return_to_best()
        self._anneal(1, _COLD)

    def _anneal(self, until: float, temperature: float) -> None:
        """Anneal, never serving fewer."""
        begin, self._solution.search.penalties[:] = self._budget.spent, _PROHIBITIVE
        while not self._is_over(until):
            progress = (self._budget.spent - begin) / (until - begin)
            self._run_steps(temperature * (_COLD / temperature) ** progress)

    def _anneal_with_penalties(self, until: float) -> None:
        """Anneal with low penalties at first, so that tight routes can drop riders to change."""
        solution, begin = self._solution, self._budget.spent
        penalties = solution.search.penalties
        penalties[:] = base = _LOW_PENALTY * self._unit
        temperature = _HOT
        while not self._is_over(until):
            progress = (self._budget.spent - begin) / (until - begin)
            if progress > 0.5 and solution.state["unserved"] <= solution.best["unserved"]:
                break
            if progress > 0.8:
                solution.return_to_best()
                break
            ramp, increases = min(2 * progress, 1) ** 2, penalties - base
            base = self._unit * _LOW_PENALTY * (_HIGH_PENALTY / _LOW_PENALTY) ** ramp
            penalties[:] = base + _PENALTY_DECAY * increases
            temperature = _HOT * (_COLD / _HOT) ** progress
            self._run_steps(temperature)
        self._anneal(until, temperature)

    def _run_steps(self, temperature: float, *, until_all_served: bool = False) -> None:
        solution, unit = self._solution, self._unit
        temperature, rise = temperature * unit, _PENALTY_STEP * unit
        solution.run_steps(Steps(IMPROVE, _STEPS, temperature, False, rise, until_all_served))
        if self._pool and solution.state["cost"] < _NEAR_BEST * solution.best["cost"]:
            self._pool.add_current()
