"""The plan that a policy returns, and the protocol that a policy follows."""

import operator
from collections.abc import Mapping, Sequence
from itertools import chain
from types import MappingProxyType
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from jitney.maps.jit.compiled import Ints, frozen
from jitney.policies.interface.round import Round

Notes = Mapping[str, str | float | bool]


class PolicyError(ValueError):
    """A policy cannot be loaded, cannot handle a round, or has returned an infeasible plan.

    It is a `ValueError`. Faulty rebalancers, charging strategies, pricings and choice models raise
    it too.

    Examples
    --------
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Cars, Plan, PolicyError, Requests, Round, check_plan
    >>> round = Round(
    ...     times=TravelTimes.from_matrix([[0, 60, 90], [60, 0, 30], [90, 30, 0]]),
    ...     requests=Requests.of(origin=[0, 1], destination=[2, 2]),
    ...     cars=Cars.of(node=[0], seats=4),
    ... )
    >>> try:
    ...     check_plan(round, Plan({7: [0, 0]}))
    ... except PolicyError as error:
    ...     print(error)
    car 7 is not in this round
    """


class Plan:
    """A policy's decision: new routes for some cars.

    The other cars keep their routes, and waiting requests that are in no route keep waiting. A
    route lists a request once for its pick-up and again for its drop-off, so `[3, 5, 3, 5]` picks
    up 3 and 5 and drops them off in that order. A rider on board is listed once. Cars and requests
    are given by their positions in the round.

    Parameters
    ----------
    routes : mapping of int to sequence of int, optional
        The new route of each car that gets one.
    notes : mapping of str to str, float or bool, optional
        Values to record for this round. Each becomes a column of the `rounds` table.
    choices : mapping of int to int, optional
        For each waiting request that should use another pair of stops, a row of `round.choices`.

    Attributes
    ----------
    notes : dict
        The notes, empty if none were given.
    choices : dict of int to int
        The chosen rows of `round.choices`, by request.

    Examples
    --------
    >>> from jitney.policies import Plan
    >>> plan = Plan({0: [3, 5, 3, 5]}, notes={"passes": 2})
    >>> plan.routes
    {0: [3, 5, 3, 5]}
    """

    cars: Ints
    first_stop: Ints
    stops: Ints
    notes: Notes
    choices: Mapping[int, int]
    places: Mapping[int, int] = MappingProxyType({})  # the node of each break that moves

    def __init__(
        self,
        routes: Mapping[int, Sequence[int]] | None = None,
        notes: Notes | None = None,
        choices: Mapping[int, int] | None = None,
    ) -> None:
        routes = routes or {}
        self._fill(
            [operator.index(car) for car in routes],
            np.cumsum([0, *map(len, routes.values())]),
            [operator.index(request) for request in chain.from_iterable(routes.values())],
            notes,
        )
        self.choices = {
            operator.index(r): operator.index(row) for r, row in (choices or {}).items()
        }

    @classmethod
    def from_arrays(
        cls, cars: ArrayLike, first_stop: ArrayLike, stops: ArrayLike, notes: Notes | None = None
    ) -> Self:
        """The plan in which `cars[k]` drives `stops[first_stop[k]:first_stop[k + 1]]`."""
        plan = cls.__new__(cls)
        plan._fill(cars, first_stop, stops, notes)
        return plan

    def _fill(
        self, cars: ArrayLike, first_stop: ArrayLike, stops: ArrayLike, notes: Notes | None
    ) -> None:
        self.cars = frozen(cars, np.int64)
        self.first_stop = frozen(first_stop, np.int64)
        self.stops = frozen(stops, np.int64)
        self.notes, self.choices = dict(notes or {}), {}

    @property
    def routes(self) -> dict[int, list[int]]:
        """The new route of each car that gets one, as a dictionary of lists of requests."""
        stops, first = self.stops.tolist(), self.first_stop.tolist()
        return {car: stops[first[k] : first[k + 1]] for k, car in enumerate(self.cars.tolist())}

    def __repr__(self) -> str:
        return f"Plan({self.routes}, notes={self.notes})"


class Policy(Protocol):
    """The protocol of a dispatch policy: any class with a method `plan`.

    Each run gets its own instance, so a policy may remember earlier rounds. It need not inherit
    from this class.

    Examples
    --------
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Cars, Plan, Requests, Round
    >>> round = Round(
    ...     times=TravelTimes.from_matrix([[0, 60, 90], [60, 0, 30], [90, 30, 0]]),
    ...     requests=Requests.of(origin=[0, 1], destination=[2, 2]),
    ...     cars=Cars.of(node=[0], seats=4),
    ... )
    >>> class OneEach:
    ...     def plan(self, round):
    ...         pairs = zip(round.empty_cars, round.waiting)
    ...         return Plan({car: [request, request] for car, request in pairs})
    >>> OneEach().plan(round).routes
    {0: [0, 0]}
    """

    def plan(self, round: Round) -> Plan:
        """Decide which cars serve which requests in this round, and in what order.

        Parameters
        ----------
        round : Round
            The requests and cars to dispatch.

        Returns
        -------
        Plan
            New routes for some cars. The engine checks it with `check_plan`.
        """
        ...
