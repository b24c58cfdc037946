"""Set partitioning: the cheapest plan made of routes that the search has met in different plans."""

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.offline.solution import WorkingSolution
from jitney.policies.routing.lns import IMPROVE, Steps
from jitney.policies.solvers.program import Program

_MAX_LP_ROUTES = 4000
_MAX_MIP_ROUTES = 600
_MAX_MIP_NODES = 50


class RoutePool:
    """The cheapest route seen so far for each vehicle type and set of riders."""

    def __init__(self, solution: WorkingSolution) -> None:
        self._solution = solution
        self._routes: dict[tuple[int, bytes], tuple[float, Ints]] = {}
        self._plan_costs: dict[tuple[int, bytes], float] = {}  # of the best plan with each route

    def add_current(self) -> list[tuple[int, bytes]]:
        """Add the solution's current routes to the pool, and return their keys."""
        solution, keys = self._solution, []
        summaries, plan_cost = solution.routes.summaries, float(solution.state["cost"])
        # Charge twice the mean cost for each extra unserved rider, who is hard to insert.
        extra = solution.state["unserved"] - solution.best["unserved"]
        plan_cost *= 1 + 2 * extra / len(solution.search.seeds)
        for car in solution.used.tolist():
            has_rider = (solution.routes.car_of == car) & solution.search.is_movable
            key = int(solution.types[car]), np.packbits(has_rider).tobytes()
            if key not in self._routes or summaries["cost"][car] < self._routes[key][0]:
                self._routes[key] = float(summaries["cost"][car]), solution.route(car)
            self._plan_costs[key] = min(self._plan_costs.get(key, np.inf), plan_cost)
            keys.append(key)
        return keys

    def recombine(self, time_limit_s: float) -> None:
        """Solve set partitioning for the best solution's riders, and adopt the result."""
        solution = self._solution
        solution.return_to_best()
        if not (current := self.add_current()):
            return
        promising = sorted(self._routes, key=self._plan_costs.__getitem__)[:_MAX_LP_ROUTES]
        keys = list(dict.fromkeys(current + promising))
        program, costs, columns, rows = self._program(keys)
        relaxed = program.relax()
        reduced = costs - np.bincount(columns, relaxed.duals[rows], len(keys))
        gap = costs[: len(current)].sum() - relaxed.cost
        if gap <= 1e-6:
            return
        # No route whose reduced cost is beyond the gap can be in a better plan.
        candidates = np.argsort(reduced, kind="stable")[
            : min((reduced < gap).sum(), _MAX_MIP_ROUTES)
        ]
        keys = list(dict.fromkeys(current + [keys[k] for k in candidates]))
        start = (np.arange(len(keys)) < len(current)).astype(float)
        values = self._program(keys)[0].solve_mip(start, time_limit_s, _MAX_MIP_NODES).values
        if values is not None:
            self._adopt([keys[k] for k in np.flatnonzero(values > 0.5)])

    def _program(self, keys: list[tuple[int, bytes]]) -> tuple[Program, Floats, Ints, Ints]:
        """Build the program, with a row for each request, each vehicle type and the fleet size."""
        solution = self._solution
        riders, cars = solution.routes.problem.round.riders, np.bincount(solution.types)
        served = ((solution.routes.car_of >= 0) & solution.search.is_movable).astype(float)
        upper = np.concatenate((served, cars, [solution.state["max_cars"]]))
        program = Program(np.append(served, np.zeros(len(cars) + 1)), upper)
        entries = []
        for key in keys:
            requests = np.unique(riders["request"][self._routes[key][1]])
            fleet_rows = len(served) + key[0], len(upper) - 1
            entries.append(np.append(requests[solution.search.is_movable[requests]], fleet_rows))
        costs = np.array([self._routes[key][0] for key in keys])
        columns = np.repeat(np.arange(len(keys)), list(map(len, entries)))
        program.add_columns(costs, columns, rows := np.concatenate(entries))
        return program, costs, columns, rows

    def _adopt(self, keys: list[tuple[int, bytes]]) -> None:
        solution, is_duty = self._solution, self._solution.routes.problem.round.riders["is_duty"]
        routes = {car: solution.duties[car] for car in solution.used.tolist()}
        free_types = solution.types.copy()
        for key in keys:
            car, rides = int((free_types == key[0]).argmax()), self._routes[key][1].copy()
            rides[is_duty[rides]] = solution.duties[car]
            routes[car], free_types[car] = rides, -1
        solution.change(routes)
        solution.run_steps(Steps(IMPROVE, 0))
        solution.return_to_best()
