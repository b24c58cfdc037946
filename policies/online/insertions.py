"""The insertions of a round as arrays, for policies that choose among them in their own way."""

import operator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from jitney.maps.jit.compiled import Bools, Floats, Ints, frozen, hot
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies.interface.conversion import plan_of, problem_of, routes_of
from jitney.policies.interface.plan import Plan, PolicyError
from jitney.policies.interface.round import Round
from jitney.policies.online.bidding import collect_bids
from jitney.policies.online.candidates import group_cars_by_node
from jitney.policies.online.options import EnRoute
from jitney.policies.routing.editing import insert
from jitney.policies.routing.fields import NO_CAR
from jitney.policies.routing.insertion import insertion_times, price
from jitney.policies.routing.routes import Routes
from jitney.policies.solvers.sparse_assignment import assign_edges


class Insertions:
    """The feasible insertions of a round, as arrays from which to build your own policy.

    There is a row for each waiting request and each car that can take it, at the cheapest position
    in that car's route. `len()` counts the rows. Choose rows, `apply` them, and repeat; `plan` then
    returns the result.

    Parameters
    ----------
    round : Round
        The requests and cars to dispatch.
    per_request : int or None
        How many of its cheapest cars each request has rows for. None gives rows for all cars.
    candidates : int or None
        How many of the nearest cars are tried for a request. None tries all.
    max_riders : int or None
        The most requests in a car's route. By default this is twice its seats, and at least 8.
    delay_limit_s : float, default 900
        The most seconds by which sharing may delay a rider who was promised no limit. The default
        grows to cover a stated pick-up window and ten minutes more.
    latency_weight : float
        The seconds of driving that one second of a rider's time is worth under the objective
        `travel_time`. A weight above zero keeps slack in the routes for later riders.

    Attributes
    ----------
    request : array of int
        The position of each row's request in the round.
    car : array of int
        The position of each row's car.
    cost : array of float
        The seconds that each row's insertion adds to the objective.

    Raises
    ------
    ValueError
        If `per_request` or `candidates` is below 1.

    Examples
    --------
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Cars, Insertions, Requests, Round
    >>> round = Round(
    ...     times=TravelTimes.from_matrix([[0, 60, 90], [60, 0, 30], [90, 30, 0]]),
    ...     requests=Requests.of(origin=[0, 1], destination=[2, 2]),
    ...     cars=Cars.of(node=[0], seats=4),
    ... )
    >>> found = Insertions(round)
    >>> found.request.tolist(), found.cost.tolist(), found.pickup_s.tolist()
    ([0, 1], [90.0, 90.0], [0.0, 60.0])
    >>> while len(rows := found.best(found.cost + 0.5 * found.pickup_s)):
    ...     found.apply(rows)
    >>> found.plan().routes
    {0: [0, 1, 1, 0]}
    """

    request: Ints
    car: Ints
    cost: Floats

    def __init__(
        self, round: Round, *, per_request: int | None = 16, candidates: int | None = 300,
        max_riders: int | None = None, delay_limit_s: float = EnRoute.delay_limit_s,
        latency_weight: float = 0.0,
    ) -> None:  # fmt: skip
        cars = max(len(round.cars), 1)
        if min(per_request or 1, candidates or 1) < 1 or 0 in (per_request, candidates):
            raise ValueError("per_request and candidates must be at least 1, or None for all")
        if round.horizon:
            round.horizon.ask_for_bookings(EnRoute.foresight_s)
        self._round, self._most = round, min(operator.index(per_request or cars), cars)
        self._candidates = operator.index(candidates or cars) if per_request else cars
        self._set(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
        if len(round.cars):
            self._by_node = group_cars_by_node(round)
            problem = problem_of(round, delay_limit_s, latency_weight)
            self._routes = routes_of(round, problem, max_riders, order=self._by_node.cars)
            self._collect(np.array(round.waiting))

    def __len__(self) -> int:
        return len(self.request)

    @property
    def pickup_s(self) -> Floats:
        """When each row's rider would be picked up, in seconds from the round."""
        return self._times_s[0]

    @property
    def dropoff_s(self) -> Floats:
        """When each row's rider would be dropped off, in seconds from the round."""
        return self._times_s[1]

    def best(self, cost: ArrayLike | None = None) -> Ints:
        """Solve the assignment problem: at most one row for each request and each car.

        It serves as many requests as possible, and among such assignments takes the cheapest.

        Parameters
        ----------
        cost : array of float, optional
            A cost for each row, in place of the attribute `cost`. A row whose cost is infinite is
            never chosen.

        Returns
        -------
        array of int
            The chosen rows. It is empty when no insertion is left.

        Raises
        ------
        PolicyError
            If `cost` has the wrong length, or holds NaN or minus infinity.
        """
        costs = np.asarray(self.cost if cost is None else cost, np.float64)
        if costs.shape != self.cost.shape or not (costs > -np.inf).all():
            raise PolicyError(f"best() takes a cost for each of the {len(self)} rows, and no NaN")
        rows = np.flatnonzero(costs < np.inf)
        if not len(rows):
            return rows
        first = np.flatnonzero(np.diff(self.request[rows], prepend=-1))
        costs = costs[rows] - costs[rows].min()
        last = np.append(first[1:], len(rows))
        chosen = assign_edges(first, last, self.car[rows], costs, len(self._round.cars))
        return np.asarray(rows[chosen[chosen >= 0]])

    def apply(self, rows: ArrayLike) -> None:
        """Make some insertions in turn, skipping any that an earlier one has made infeasible.

        Afterwards the arrays hold the insertions that are still possible, at their new costs, so
        earlier row numbers are no longer valid.

        Parameters
        ----------
        rows : array of int
            The rows to insert, in order.
        """
        rows = np.ravel(rows) if np.size(rows) else np.empty(0, np.int64)
        requests, cars = self.request[rows], self.car[rows]
        if not len(requests):
            return
        is_changed, costs = np.zeros(len(self._round.cars), np.bool_), self.cost.copy()
        _apply(
            self._round.times.lookup, self._routes, requests, cars, self.request, self.car,
            costs, is_changed,
        )  # fmt: skip
        asked, kept = np.unique(self.request), costs < np.inf
        self._set(self.request[kept], self.car[kept], costs[kept])
        # Those whose listed cars have all filled up may fit in others.
        lost = np.setdiff1d(asked[self._routes.car_of[asked] == NO_CAR], self.request)
        if len(lost):
            self._collect(lost)

    def plan(self) -> Plan:
        """Return the result of all the insertions that have been applied.

        Returns
        -------
        Plan
            The routes that have changed, and the stops chosen for riders who have a choice.
        """
        return plan_of(self._routes) if len(self._round.cars) else Plan()

    def _collect(self, requests: Ints) -> None:
        most = self._most
        bids = collect_bids(
            self._round, self._routes, self._by_node, requests, self._candidates, most
        )
        made = (np.arange(most) < (bids.last - bids.first)[:, None]).ravel()
        self._set(
            np.append(self.request, np.repeat(requests, most)[made]),
            np.append(self.car, bids.cars[made]),
            np.append(self.cost, bids.costs[made]),
        )

    def _set(self, request: Ints, car: Ints, cost: Floats) -> None:
        self.request, self.car, self.cost = (
            frozen(column, None) for column in (request, car, cost)
        )
        vars(self).pop("_times_s", None)

    @cached_property
    def _times_s(self) -> tuple[Floats, Floats]:
        times_s = np.empty((2, len(self)))
        if len(self):
            _time_all(self._round.times.lookup, self._routes, self.request, self.car, times_s)
        return frozen(times_s[0], None), frozen(times_s[1], None)


@hot
def _apply(
    lookup: Lookup, routes: Routes, chosen: Ints, chosen_cars: Ints, requests: Ints,
    cars: Ints, costs: Floats, is_changed: Bools,
) -> None:  # fmt: skip
    for k, request in enumerate(chosen):
        if routes.car_of[request] == NO_CAR:
            point = price(lookup, routes, chosen_cars[k], request)
            if point.cost < np.inf:
                insert(lookup, routes, point)
            is_changed[chosen_cars[k]] = True
    for row, request in enumerate(requests):
        if routes.car_of[request] != NO_CAR:
            costs[row] = np.inf
        elif is_changed[cars[row]]:
            costs[row] = price(lookup, routes, cars[row], request).cost


@hot
def _time_all(lookup: Lookup, routes: Routes, requests: Ints, cars: Ints, times_s: Floats) -> None:
    for row, request in enumerate(requests):
        point = price(lookup, routes, cars[row], request)
        times_s[0, row], times_s[1, row] = insertion_times(lookup, routes, point)
