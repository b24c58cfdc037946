"""The solution that the search works on: its current routes, and the best routes so far."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Bools, Ints, Records, frozen
from jitney.policies.interface.conversion import plan_of
from jitney.policies.interface.plan import Plan
from jitney.policies.interface.round import Round
from jitney.policies.offline.problem import duties_of, vehicle_types
from jitney.policies.routing.backup import make_backup
from jitney.policies.routing.fields import NO_CAR
from jitney.policies.routing.lns import CONSTRUCT, IMPROVE, PROBE, Steps, take_steps
from jitney.policies.routing.loading import Quotas, list_rides, make_routes
from jitney.policies.routing.neighbours import UNLISTED
from jitney.policies.routing.routes import Problem, Routes
from jitney.policies.routing.search_state import (
    MAX_REMOVED,
    SCORE,
    Best,
    Neighbourhood,
    make_search,
    set_unserved,
)

_ADDED_AT_ONCE = 32
_FEW_CARS = 48  # in a fleet of up to this many cars, all are tried for each request


class Solved(NamedTuple):
    """The routes of the cars that have riders."""

    plan: Plan
    cost: float
    fits: Bools  # for each request, whether some car could serve it alone, range aside


class WorkingSolution:
    """The current and best routes. They start from cheapest insertion, in order of time."""

    def __init__(self, round: Round, problem: Problem, minimises_cars: bool) -> None:
        arrays, cars = problem.round, len(round.cars)
        self._lookup, self._problem = round.times.one_to_many, problem
        self.duties, self.types = duties_of(arrays), vehicle_types(arrays)
        self.routes = self._make_routes(self.duties)
        tried = cars if cars <= _FEW_CARS else int(np.clip(cars // 16, 16, _FEW_CARS))
        neighbourhood = Neighbourhood(
            cars_per_request=tried,
            scanned_cars=tried,
            retried=3,
            swap_chance=0.35,
            renewal_chance=0.08,
            max_window_s=np.inf,
            keeps_served=False,
        )
        can_swap = (arrays.cars["stop_count"] == 0) & np.isinf(arrays.cars["max_duration_s"])
        score = np.array([(len(round.requests) + 1, 0, 0.0)], SCORE)
        rides = np.empty((cars, self.routes.longest), np.int32)
        seeds = round.waiting[np.argsort(arrays.riders["earliest_s"][round.waiting], kind="stable")]
        search = make_search(self.routes, ~round.requests.on_board, neighbourhood, round.rng)
        self.search = search._replace(
            seeds=seeds,
            tail_types=np.where(can_swap, vehicle_types(arrays, ignore_starts=True), ~search.cars),
            best=Best(score, minimises_cars, rides, np.zeros(cars, np.int64), search.best.differs),
        )
        self.routes.problem.round.cars["range_m"] = np.inf  # on a copy, and only for the probes
        self.run_steps(Steps(PROBE, len(seeds)))
        seeds = seeds[self.search.fits[seeds]]
        self.search, self.state["next_seed"] = self.search._replace(seeds=seeds), 0
        self.change({})
        for first in range(0, len(seeds), _ADDED_AT_ONCE):
            self.run_steps(Steps(CONSTRUCT, min(_ADDED_AT_ONCE, len(seeds) - first)))
        self.run_steps(Steps(IMPROVE, 0))

    @property
    def state(self) -> Records:
        """The STATE of the current routes."""
        return self.search.state[0]  # type: ignore[no-any-return]

    @property
    def best(self) -> Records:
        """The SCORE of the best routes."""
        return self.search.best.score[0]  # type: ignore[no-any-return]

    @property
    def used(self) -> Ints:
        """The cars that have riders."""
        return np.flatnonzero(self.routes.summaries["riders"])

    def route(self, car: int) -> Ints:
        """A car's list of rides."""
        first, length = self.routes.summaries[["first", "length"]][car].tolist()
        return self.routes.rows["ride"][first + 1 : first + 1 + length].astype(np.int64)

    def run_steps(self, steps: Steps) -> None:
        """Run some steps of the search, first making room if a route could outgrow its rows."""
        if self.routes.summaries["quota"].min() < _ADDED_AT_ONCE:
            self.change({})
        take_steps(self._lookup, self.routes, self.search, steps)

    def change(self, routes: Mapping[int, Ints]) -> None:
        """Give some cars other lists of rides."""
        first, rides = list_rides(self.routes, np.arange(len(self.duties)))
        lists = [routes.get(car, own) for car, own in enumerate(np.split(rides, first[1:-1]))]
        self.routes, search = self._make_routes(lists), self.search
        search.best.differs[list(routes)] = True
        wider = max(self.routes.longest - search.best.rides.shape[1], 0)
        best = np.pad(search.best.rides, ((0, 0), (0, wider)))
        step = int(search.backup.step[0]["number"]) + 1
        self.search = search._replace(
            cars=np.union1d(search.cars, self.used),
            best=search.best._replace(rides=best),
            backup=make_backup(self.routes, MAX_REMOVED, step),
        )
        set_unserved(search, search.seeds[self.routes.car_of[search.seeds] == NO_CAR])
        self.state["cost"] = self.routes.summaries["cost"].sum()
        self.state["cars_used"] = len(self.used)
        if len(self.search.cars) > len(search.cars):
            search.neighbours.lengths[:] = UNLISTED

    def limit_cars(self, max_cars: int) -> None:
        """Use at most this many cars from now on. One unused car of each type stays a candidate."""
        idle = np.flatnonzero(self.routes.summaries["riders"] == 0)
        spares = idle[np.unique(self.types[idle], return_index=True)[1]]
        self.search = self.search._replace(cars=np.union1d(self.used, spares))
        self.state["max_cars"], self.search.neighbours.lengths[:] = max_cars, UNLISTED

    def return_to_best(self) -> None:
        """Replace the current routes with the best so far."""
        best, cars = self.search.best, np.flatnonzero(self.search.best.differs).tolist()
        self.change({car: best.rides[car, : best.lengths[car]].astype(np.int64) for car in cars})

    def finish(self) -> Solved:
        """Return the best routes."""
        self.return_to_best()
        return Solved(plan_of(self.routes, self.used), float(self.state["cost"]), self.search.fits)

    def _make_routes(self, lists: list[Ints]) -> Routes:
        cars = self._problem.round.cars.copy()
        cars["stop_count"] = counts = np.array(list(map(len, lists)))
        cars["first_stop"] = np.cumsum(counts) - counts
        round = self._problem.round._replace(
            cars=cars,
            stops=frozen(np.concatenate(lists), np.int64),
            drives_s=frozen([], np.float64),
        )
        quotas = Quotas(np.full(len(cars), counts.max() // 2 + 2 * _ADDED_AT_ONCE))
        return make_routes(self._lookup, self._problem._replace(round=round), quotas)
