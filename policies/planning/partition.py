"""Set partitioning: the cheapest plan made of routes that the search has met in different plans."""

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.planning.day import NO_REQUEST, own_stops
from jitney.policies.planning.draft import Draft
from jitney.policies.planning.steps import REBUILD, SearchParameters
from jitney.policies.solvers.program import Program

_MOST_KEPT = 4000
_MOST_CHOSEN_FROM = 600
_MOST_NODES = 50


class RoutePool:
    """For each kind of car and set of riders, the cheapest route so far."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._routes: dict[tuple[int, bytes], tuple[float, Ints]] = {}
        self._plan_costs: dict[tuple[int, bytes], float] = {}  # the least that each was part of

    def add_present(self) -> list[tuple[int, bytes]]:
        """Take in the draft's present routes, and give their keys."""
        draft, keys = self._draft, []
        heads, plan_cost = draft.routes.heads, float(draft.state["cost"])
        # A rider who has dropped out would cost more than most to put back.
        plan_cost *= 1 + 2 * (draft.state["left_out"] - draft.best["left_out"]) / len(
            draft.search.order
        )
        for car in draft.used.tolist():
            key = int(draft.kinds[car]), np.packbits(draft.routes.car_of == car).tobytes()
            if key not in self._routes or heads["cost"][car] < self._routes[key][0]:
                self._routes[key] = float(heads["cost"][car]), draft.route(car)
            self._plan_costs[key] = min(self._plan_costs.get(key, np.inf), plan_cost)
            keys.append(key)
        return keys

    def recombine(self, time_limit_s: float) -> None:
        """Leave the draft at the best plan that can be found, for the riders of its best."""
        draft = self._draft
        draft.return_to_best()
        present = self.add_present()
        promising = sorted(self._routes, key=self._plan_costs.__getitem__)[:_MOST_KEPT]
        keys = list(dict.fromkeys(present + promising))
        program, costs, columns, rows = self._program(keys)
        relaxed = program.relax()
        reduced = costs - np.bincount(columns, relaxed.duals[rows], len(keys))
        gap = costs[: len(present)].sum() - relaxed.cost
        if gap <= 1e-6:
            return
        # No route whose reduced cost is beyond the gap can be in a better plan.
        hopeful = np.argsort(reduced, kind="stable")[
            : min((reduced < gap).sum(), _MOST_CHOSEN_FROM)
        ]
        keys = list(dict.fromkeys(present + [keys[k] for k in hopeful]))
        start = (np.arange(len(keys)) < len(present)).astype(float)
        values = self._program(keys)[0].solve_whole(start, time_limit_s, _MOST_NODES).values
        if values is not None:
            self._adopt([keys[k] for k in np.flatnonzero(values > 0.5)])

    def _program(self, keys: list[tuple[int, bytes]]) -> tuple[Program, Floats, Ints, Ints]:
        """A row for each request, for each kind of car, and for the fleet."""
        draft = self._draft
        served, cars = (draft.routes.car_of >= 0).astype(float), np.bincount(draft.kinds)
        upper = np.concatenate((served, cars, [draft.tally["most_cars"]]))
        program = Program(np.append(served, np.zeros(len(cars) + 1)), upper)
        entries = []
        for key in keys:
            requests = np.unique(draft.day.stops["request"][self._routes[key][1]])
            fleet_rows = len(served) + key[0], len(upper) - 1
            entries.append(np.append(requests[requests != NO_REQUEST], fleet_rows))
        costs = np.array([self._routes[key][0] for key in keys])
        columns = np.repeat(np.arange(len(keys)), list(map(len, entries)))
        program.add_columns(costs, columns, rows := np.concatenate(entries))
        return program, costs, columns, rows

    def _adopt(self, keys: list[tuple[int, bytes]]) -> None:
        draft, day = self._draft, self._draft.day
        routes = {car: own_stops(day, car) for car in draft.used.tolist()}
        free_kinds = draft.kinds.copy()
        for key in keys:
            car, stops = int((free_kinds == key[0]).argmax()), self._routes[key][1].copy()
            stops[day.stops["request"][stops] == NO_REQUEST] = own_stops(day, car)
            routes[car], free_kinds[car] = stops, -1
        draft.change(routes)
        draft.take(SearchParameters(REBUILD, 0))
        draft.return_to_best()
