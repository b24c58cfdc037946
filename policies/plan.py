"""What a policy returns, and the one method it has."""

import operator
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from jitney.maps.jit.compiled import Ints, frozen
from jitney.policies.round import Round

Notes = Mapping[str, str | float | bool]


class PolicyError(ValueError):
    """A policy cannot be loaded, cannot take a round, or returned a plan that breaks a rule."""


class Plan:
    """New routes for some cars. The other cars keep theirs, and riders left out keep waiting.

    A route lists a request once for its pick-up and once more for its drop-off, so `[3, 5, 3, 5]`
    fetches 3 and 5 and then drops them in that order. A rider on board is listed once.
    `notes` become columns of the `rounds` table. `choices` gives some waiting requests another
    pair of stops, as a row of `round.choices`.
    """

    cars: Ints
    first_stop: Ints
    stops: Ints
    notes: Notes
    choices: Mapping[int, int]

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
        """The new route of each car that gets one."""
        stops, first = self.stops.tolist(), self.first_stop.tolist()
        return {car: stops[first[k] : first[k + 1]] for k, car in enumerate(self.cars.tolist())}

    def __repr__(self) -> str:
        return f"Plan({self.routes}, notes={self.notes})"


class Policy(Protocol):
    """A dispatch policy. One instance serves one run, so it may remember earlier rounds."""

    def plan(self, round: Round) -> Plan:
        """Decide this round."""
        ...
