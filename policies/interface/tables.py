"""The two tables of a round: its requests and its cars, as read-only columns."""

from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jitney.maps.jit.compiled import Bools, Floats, Ints, frozen
from jitney.policies.routing.fields import NO_CAR, NO_NODE

UNLIMITED_SEATS = 2**31


def _column(dtype: type, default: object = None, *, optional: bool = False) -> Any:
    """Declare a column. An optional one takes no memory or time unless it is given."""
    metadata = {"dtype": dtype, "default": default}
    return field(metadata=metadata, default=None) if optional else field(metadata=metadata)


@cache
def _constant_column(dtype: type, value: object) -> NDArray[Any]:
    return np.broadcast_to(np.array(value, dtype), 2**40)


@dataclass(frozen=True, eq=False)
class _Table:
    id: Ints = _column(np.int64)

    def __post_init__(self) -> None:
        given = []
        for name, dtype, default, is_optional in self._columns():
            values = getattr(self, name)
            if is_optional and (values is None or _is_default(values, dtype, default)):
                values = _constant_column(dtype, default)[: len(self.id)]
            else:
                values = frozen(values, dtype)
                given.append(name)
            if values.shape != np.shape(self.id):
                raise ValueError(f"{name} must have one value for each id")
            vars(self)[name] = values
        vars(self)["_given"] = given

    def __len__(self) -> int:
        return len(self.id)

    @classmethod
    def of(cls, **given: ArrayLike) -> Self:
        """Build the table from some of its columns. The others take their defaults.

        Parameters
        ----------
        **given : array or scalar
            Columns by name. The first sets the number of rows, and a single value is repeated for
            every row. By default `id` counts from 0.

        Returns
        -------
        Requests or Cars
            The new table.

        Raises
        ------
        TypeError
            If a name is unknown, or a column without a default is missing. Those are `origin` and
            `destination` for requests, and `node` for cars.
        ValueError
            If the columns differ in length.
        """
        size = np.size(next(iter(given.values())))
        defaults = {
            name: default
            for name, _, default, is_optional in cls._columns()
            if default is not None and not is_optional
        }
        columns: dict[str, Any] = {"id": np.arange(size)} | defaults | given
        return cls(**{name: np.broadcast_to(values, size) for name, values in columns.items()})

    def _rows(self, rows: Ints) -> Self:
        return type(self)(**{name: getattr(self, name)[rows] for name in vars(self)["_given"]})

    def _has(self, name: str) -> bool:
        return name in vars(self)["_given"]

    @classmethod
    @cache
    def _columns(cls) -> list[tuple[str, type, object, bool]]:
        return [
            (c.name, c.metadata["dtype"], c.metadata["default"], c.default is not MISSING)
            for c in fields(cls)
        ]


def _is_default(values: object, dtype: type, default: object) -> bool:
    return getattr(values, "base", None) is _constant_column(dtype, default).base


@dataclass(frozen=True, eq=False)
class Requests(_Table):
    """The requests of a round, as read-only columns with one row for each request.

    The requests without a car come first, oldest first, and then those that have one. Times are in
    seconds from the round. `Requests.of` builds a table by hand.

    Attributes
    ----------
    id : array of int
        The request's row in the `requests` table of the results.
    origin : array of int
        The node of its pick-up.
    destination : array of int
        The node of its drop-off.
    party_size : array of int
        How many people travel.
    waited_s : array of float
        The seconds since its requested time. It is negative for a booking that lies ahead.
    earliest_pickup_s : array of float
        The start of its pick-up window. It is above zero only for a booking or a walk to a stop.
    latest_pickup_s : array of float
        The end of its pick-up window, or infinity.
    latest_dropoff_s : array of float
        Its latest drop-off, or infinity.
    car : array of int
        The position of its car, or -1 if it has none.
    on_board : array of bool
        Whether it has been picked up.
    wheelchairs : array of int
        How many of the party need a wheelchair place instead of a seat.
    extra_boarding_s : array of float
        The seconds added to the round's `boarding_s` at both of its stops.
    max_ride_s : array of float
        The most seconds from its pick-up to its drop-off, or infinity.
    walk_s : array of float
        The seconds of walking to its pick-up and from its drop-off, in total.

    Examples
    --------
    >>> from jitney.policies import Requests
    >>> requests = Requests.of(origin=[0, 1], destination=2, latest_pickup_s=300)
    >>> len(requests), requests.destination.tolist(), requests.party_size.tolist()
    (2, [2, 2], [1, 1])
    """

    origin: Ints = _column(np.int64)
    destination: Ints = _column(np.int64)
    party_size: Ints = _column(np.int64, 1)
    waited_s: Floats = _column(np.float64, 0.0)
    earliest_pickup_s: Floats = _column(np.float64, 0.0)  # above zero for a booking or a walk
    latest_pickup_s: Floats = _column(np.float64, np.inf)
    latest_dropoff_s: Floats = _column(np.float64, np.inf)
    car: Ints = _column(np.int64, NO_CAR)
    on_board: Bools = _column(np.bool_, False)
    wheelchairs: Ints = _column(np.int64, 0, optional=True)  # of the party
    extra_boarding_s: Floats = _column(np.float64, 0.0, optional=True)
    max_ride_s: Floats = _column(np.float64, np.inf, optional=True)
    walk_s: Floats = _column(np.float64, 0.0, optional=True)  # at both ends
    # The two deadlines as the user meant them: without those that a ride limit implies, and
    # infinite for a wait so long that it stands for no limit.
    stated_pickup_s: Floats = _column(np.float64, np.nan, optional=True)
    stated_dropoff_s: Floats = _column(np.float64, np.nan, optional=True)

    def _stated(self) -> tuple[Floats, Floats]:
        if self._has("stated_pickup_s"):
            return self.stated_pickup_s, self.stated_dropoff_s
        return self.latest_pickup_s, self.latest_dropoff_s


@dataclass(frozen=True, eq=False)
class Cars(_Table):
    """The cars on duty in a round, as read-only columns with one row for each car.

    Times are in seconds from the round. `Cars.of` builds a table by hand.

    Attributes
    ----------
    id : array of int
        The car's row in the `cars` table of the results.
    node : array of int
        The node at which a new route would start. For a moving car this is its next junction.
    ready_s : array of float
        When the car can leave that node.
    speed : array of float
        Its speed factor. A drive takes its travel time divided by this.
    seats : array of int
        How many seated riders it can carry.
    stop_count : array of int
        How many stops its current route has left.
    wheelchair_places : array of int
        How many riders in wheelchairs it can carry.
    next_node : array of int
        The node that it must reach after its route, for a booking, a break or the end of its shift.
        It is -1 if there is none.
    next_by_s : array of float
        When it must be at `next_node` or, without one, have ended its route; or infinity.
    range_s : array of float
        The seconds of driving at speed 1 that its battery allows on any road, or infinity. The
        drive to `next_node` counts against it.

    Examples
    --------
    >>> from jitney.policies import Cars
    >>> cars = Cars.of(node=[0, 2], seats=4)
    >>> cars.id.tolist(), cars.seats.tolist(), cars.speed.tolist()
    ([0, 1], [4, 4], [1.0, 1.0])
    """

    node: Ints = _column(np.int64)
    ready_s: Floats = _column(np.float64, 0.0)
    speed: Floats = _column(np.float64, 1.0)  # a drive takes its travel time divided by this
    seats: Ints = _column(np.int64, UNLIMITED_SEATS)
    stop_count: Ints = _column(np.int64, 0)
    wheelchair_places: Ints = _column(np.int64, 0, optional=True)
    # After its route it must reach this node in time, having driven no more than its range.
    next_node: Ints = _column(np.int64, NO_NODE, optional=True)
    next_by_s: Floats = _column(np.float64, np.inf, optional=True)
    range_s: Floats = _column(np.float64, np.inf, optional=True)  # at speed 1
