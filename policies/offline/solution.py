"""The solution that the search works on: its current routes, and the best routes so far."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints, Records
from jitney.maps.shortest_paths.travel_times import TravelTimes
from jitney.policies.offline.day import NO_REQUEST, Day, fixed_stops, vehicle_types
from jitney.policies.offline.routes import lay_out, make_routes
from jitney.policies.offline.state import make_search
from jitney.policies.offline.steps import CONSTRUCT, IMPROVE, PROBE, SearchParameters, take_steps
from jitney.policies.routing.feasibility import STOP
from jitney.policies.routing.fields import NO_CAR
from jitney.policies.routing.random_numbers import make_prng

_ADDED_AT_ONCE = 32
_SPARE_ROWS = 2 * _ADDED_AT_ONCE + 2


class BestRoutes(NamedTuple):
    """The routes of the cars that have riders, without their starts and ends."""

    stops: dict[int, Ints]
    starts_s: dict[int, Floats]  # the start of each stop, from `schedule_route`
    cost: float
    fits: Bools  # for each request, whether some car could serve it alone


class WorkingSolution:
    """The current and best routes. They start from cheapest insertion, in order of time."""

    def __init__(
        self, times: TravelTimes, day: Day, minimises_cars: bool, rng: np.random.Generator
    ) -> None:
        self.day, self.types, self._lookup = day, vehicle_types(day), times.one_to_many
        self.routes = make_routes(day, int(day.cars["stop_count"].max()) + _SPARE_ROWS)
        order = np.argsort(day.stops["earliest_s"][2 * day.first_ride[:-1]], kind="stable")
        self.search = make_search(day, self.routes, order, minimises_cars, make_prng(rng))
        self.change({car: fixed_stops(day, car) for car in range(len(day.cars))})
        self.run_steps(SearchParameters(PROBE, len(order)))
        order = order[self.search.fits[order]]
        self.search, self.state["next_seed"] = self.search._replace(order=order), 0
        self.change({})
        for first in range(0, len(order), _ADDED_AT_ONCE):
            self.run_steps(SearchParameters(CONSTRUCT, min(_ADDED_AT_ONCE, len(order) - first)))
        self.run_steps(SearchParameters(IMPROVE, 0))

    @property
    def state(self) -> Records:
        """The STATE of the current routes."""
        return self.search.state[0]  # type: ignore[no-any-return]

    @property
    def best(self) -> Records:
        """The SCORE of the best routes."""
        return self.search.best[0]  # type: ignore[no-any-return]

    @property
    def counters(self) -> Records:
        """The routes' TALLY."""
        return self.routes.counters[0]  # type: ignore[no-any-return]

    @property
    def used(self) -> Ints:
        """The cars that have riders."""
        return np.flatnonzero(self.routes.summaries["riders"])

    def route(self, car: int) -> Ints:
        """A car's stops, from its start to its end."""
        return self.routes.rows["stop"][car, : self.routes.summaries["end"][car] + 1].astype(
            np.int64
        )

    def run_steps(self, params: SearchParameters) -> None:
        """Run some steps of the search, first widening the tables if a route could outgrow them."""
        if (needed := self.routes.summaries["end"].max() + _SPARE_ROWS) > self.routes.rows.shape[1]:
            self._widen(int(needed * 1.25))
        take_steps(self._lookup, self.day, self.routes, self.search, params)

    def change(self, routes: Mapping[int, Ints]) -> Floats:
        """Give some cars other routes, and return those routes' timing, [car, position]."""
        stops = np.empty_like(self.search.best_stops)
        for car, route in routes.items():
            stops[car, : len(route)] = route
        return self._lay_out(np.array(list(routes), np.int64), stops)

    def limit_cars(self, max_cars: int) -> None:
        """Use at most this many cars from now on. One unused car of each type stays a candidate."""
        idle = np.flatnonzero(self.routes.summaries["riders"] == 0)
        spares = idle[np.unique(self.types[idle], return_index=True)[1]]
        self.search = self.search._replace(cars=np.union1d(self.used, spares))
        self.counters["max_cars"], self.search.shortlists.is_made[:] = max_cars, False

    def return_to_best(self) -> None:
        """Replace the current routes with the best so far."""
        self._lay_out(np.flatnonzero(self.search.differs), self.search.best_stops)

    def finish(self) -> BestRoutes:
        """Return the best routes, each checked as a whole by `schedule_route`."""
        starts_s = self._lay_out(np.arange(len(self.day.cars)), self.search.best_stops)
        stops = {car: self.route(car)[1:-1] for car in self.used.tolist()}
        timing = {car: starts_s[car, 1 : len(route) + 1] for car, route in stops.items()}
        return BestRoutes(stops, timing, float(self.state["cost"]), self.search.fits)

    def _lay_out(self, cars: Ints, stops: np.ndarray) -> Floats:
        routes, search, starts_s = self.routes, self.search, np.empty(stops.shape)
        if not lay_out(self._lookup, self.day, routes, cars, stops, starts_s):
            raise RuntimeError("the search made a route that the rule does not allow")
        routes.car_of[np.isin(routes.car_of, cars)], search.differs[cars] = NO_CAR, True
        for car in cars.tolist():
            requests = routes.rows["request"][car, : routes.summaries["end"][car]]
            routes.car_of[requests[requests != NO_REQUEST]] = car
        unserved = search.order[routes.car_of[search.order] == NO_CAR]
        search.unserved[: len(unserved)] = unserved
        self.state["unserved"] = self.state["fewest_unserved"] = len(unserved)
        self.state["cost"], self.counters["cars_used"] = (
            routes.summaries["cost"].sum(),
            len(self.used),
        )
        self.search = search._replace(cars=np.union1d(search.cars, self.used))
        return starts_s

    def _widen(self, width: int) -> None:
        def wider(table: np.ndarray) -> np.ndarray:
            new = np.zeros((len(table), width), table.dtype)
            new[:, : table.shape[1]] = table
            return new

        routes, search = self.routes, self.search
        self.routes = routes._replace(rows=wider(routes.rows), trial=np.empty(width + 2, STOP))
        self.search = search._replace(
            best_stops=wider(search.best_stops), saved_rows=wider(search.saved_rows)
        )
