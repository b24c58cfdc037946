"""What a policy sees: one dispatch round, as read-only arrays.

Times are seconds from the round, as in the paper, where every car starts at time zero.
"""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from jitney.maps.compiled import Bools, Floats, Ints, frozen
from jitney.maps.travel_times import TravelTimes

Objective = Literal["travel_time", "latency"]
Shortage = Literal["cheapest", "oldest"]

NO_CAR = -1
UNLIMITED_SEATS = 2**31
TOLERANCE_S = 1e-6
"""Rounding that the check of a promise forgives."""
LEEWAY_S = TOLERANCE_S / 10
"""Rounding that the built-in policies allow themselves: less, so that the check agrees."""


def _column(dtype: DTypeLike, default: object = None) -> Any:
    return field(metadata={"dtype": dtype, "default": default})


@dataclass(frozen=True, eq=False)
class _Table:
    id: Ints = _column(np.int64)

    def __post_init__(self) -> None:
        for column in fields(self):
            values = frozen(getattr(self, column.name), column.metadata["dtype"])
            if values.shape != np.shape(self.id):
                raise ValueError(f"{column.name} must have one value for each id")
            object.__setattr__(self, column.name, values)

    def __len__(self) -> int:
        return len(self.id)

    @classmethod
    def of(cls, **given: ArrayLike) -> Self:
        """Build from some columns; a single value is repeated and the rest take defaults."""
        size = np.size(next(iter(given.values())))
        defaults = {
            column.name: column.metadata["default"]
            for column in fields(cls)
            if column.metadata["default"] is not None
        }
        columns = {"id": np.arange(size)} | defaults | given
        return cls(**{name: np.broadcast_to(values, size) for name, values in columns.items()})


@dataclass(frozen=True, eq=False)
class Requests(_Table):
    """The riders without a car, oldest first, followed by those who have one."""

    origin: Ints = _column(np.int64)
    destination: Ints = _column(np.int64)
    party_size: Ints = _column(np.int64, 1)
    waited_s: Floats = _column(np.float64, 0.0)
    earliest_pickup_s: Floats = _column(np.float64, 0.0)  # above zero only for bookings
    latest_pickup_s: Floats = _column(np.float64, np.inf)
    latest_dropoff_s: Floats = _column(np.float64, np.inf)
    car: Ints = _column(np.int64, NO_CAR)
    on_board: Bools = _column(np.bool_, False)


@dataclass(frozen=True, eq=False)
class Cars(_Table):
    """The cars on duty. A car can take a new route from `node`, in `ready_s` seconds."""

    node: Ints = _column(np.int64)
    ready_s: Floats = _column(np.float64, 0.0)
    speed: Floats = _column(np.float64, 1.0)  # a drive takes its travel time divided by this
    seats: Ints = _column(np.int64, UNLIMITED_SEATS)
    stop_count: Ints = _column(np.int64, 0)


class RoundArrays(NamedTuple):
    """A round, flattened for compiled code."""

    origin: Ints
    destination: Ints
    party_size: Ints
    earliest_pickup_s: Floats
    latest_pickup_s: Floats
    latest_dropoff_s: Floats
    car: Ints
    on_board: Bools
    node: Ints
    ready_s: Floats
    speed: Floats
    seats: Ints
    first_stop: Ints  # car k's route is stops[first_stop[k]:first_stop[k + 1]]
    stops: Ints
    drives_s: Floats
    boarding_s: float


class Era:
    """A run of rounds in which routes only grow: no stop is moved, car added or road sped up."""

    last_plan: object = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Round:
    """One dispatch decision. Requests and cars are known by their position in the arrays."""

    times: TravelTimes
    requests: Requests
    cars: Cars
    stops: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # all routes, end to end
    objective: Objective = "travel_time"
    requests_per_car: int = 2
    shortage: Shortage = "cheapest"
    boarding_s: float = 0.0  # spent after each pick-up and each drop-off
    time_s: float = 0.0  # since the scenario's start
    static: bool = False  # the paper's one-off problem: `requests_per_car` binds every policy
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    # What the engine knows and a policy would otherwise work out. A changed copy forgets it.
    drives_s: Floats | None = field(default=None, init=False)  # to each stop, at speed 1
    era: Era | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "stops", frozen(self.stops, np.int64))
        requests, cars, nodes = self.requests, self.cars, self.times.node_count
        # Compiled code checks no index.
        for name, values, low, end in (
            ("requests.origin", requests.origin, 0, nodes),
            ("requests.destination", requests.destination, 0, nodes),
            ("requests.car", requests.car, NO_CAR, len(cars)),
            ("cars.node", cars.node, 0, nodes),
            ("cars.stop_count", cars.stop_count, 0, len(self.stops) + 1),
            ("stops", self.stops, 0, len(requests)),
        ):
            if len(values) and not low <= values.min() <= values.max() < end:
                raise ValueError(f"{name} must be from {low} to {end - 1} here, not {values}")
        if cars.stop_count.sum() != len(self.stops):
            raise ValueError("cars.stop_count must add up to the number of stops")

    @cached_property
    def waiting(self) -> Ints:
        """The requests without a car, oldest first."""
        return frozen(np.flatnonzero(self.requests.car == NO_CAR), np.int64)

    @cached_property
    def empty_cars(self) -> Ints:
        """The cars with nobody on board and nobody to fetch."""
        return frozen(np.flatnonzero(self.cars.stop_count == 0), np.int64)

    def route(self, car: int) -> list[int]:
        """The stops a car has left, written as in a `Plan`."""
        first = self.arrays.first_stop
        return [int(request) for request in self.stops[first[car] : first[car + 1]]]

    @cached_property
    def arrays(self) -> RoundArrays:
        """The form that compiled code takes."""
        requests, cars = self.requests, self.cars
        return RoundArrays(
            requests.origin,
            requests.destination,
            requests.party_size,
            requests.earliest_pickup_s,
            requests.latest_pickup_s,
            requests.latest_dropoff_s,
            requests.car,
            requests.on_board,
            cars.node,
            cars.ready_s,
            cars.speed,
            cars.seats,
            frozen(np.concatenate(([0], np.cumsum(cars.stop_count))), np.int64),
            self.stops,
            frozen(self._look_up_drives() if self.drives_s is None else self.drives_s, np.float64),
            float(self.boarding_s),
        )

    def _look_up_drives(self) -> Floats:
        requests, stops, counts = self.requests, self.stops, self.cars.stop_count
        fetching = np.zeros(len(stops), np.bool_)
        fetching[np.unique(stops, return_index=True)[1]] = True
        fetching &= ~requests.on_board[stops]
        nodes = np.where(fetching, requests.origin[stops], requests.destination[stops])
        before = np.roll(nodes, 1)
        before[(np.cumsum(counts) - counts)[counts > 0]] = self.cars.node[counts > 0]
        return self.times.between(before, nodes)
