"""What a policy sees: one dispatch round, as read-only arrays.

Times are seconds from the round, as in the paper, where every car starts at time zero.
"""

from collections.abc import Mapping
from dataclasses import InitVar, dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jitney.maps.jit.compiled import Floats, Ints, Records, frozen
from jitney.maps.shortest_paths.travel_times import TravelTimes
from jitney.policies.interface.duties import Duties
from jitney.policies.interface.horizon import Horizon
from jitney.policies.interface.packing import pack_cars, pack_riders
from jitney.policies.interface.places import Places
from jitney.policies.interface.tables import Cars, Requests
from jitney.policies.routing.current_routes import relax_violated_limits
from jitney.policies.routing.fields import CAR, NO_CAR, NO_NODE, RIDER, RoundArrays, joined
from jitney.policies.routing.stop import STOP

Objective = Literal["travel_time", "latency"]
Shortage = Literal["cheapest", "oldest"]


class GrowthPeriod:
    """A sequence of rounds in which routes only gain stops.

    No stop is moved, no car is added and no road gets faster. A request that fits no car in one of
    these rounds therefore fits none in the later ones.
    """

    last_plan: object = None


class EngineHints(NamedTuple):
    """What the engine knows of its own round, and what spares the policies some work."""

    drives_s: Floats  # to each stop, at speed 1
    growth_period: GrowthPeriod | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Round:
    """Everything that a policy sees when it makes one dispatch decision.

    The engine makes a round for each decision, and you can make one by hand to test a policy.
    Requests, cars and nodes are given by position, from 0. Times are in seconds from the round, and
    all arrays are read-only.

    Attributes
    ----------
    times : TravelTimes
        The shortest travel times between nodes, at speed 1.
    requests : Requests
        The requests that are waiting, assigned to a car or on board.
    cars : Cars
        The cars on duty.
    objective : {"travel_time", "latency"}
        What to minimise: the cars' driving time, or the sum of the riders' times until drop-off.
    requests_per_car : int
        The largest group that a policy for empty cars gives to one car.
    shortage : {"cheapest", "oldest"}
        Which requests those policies serve when there are too few cars for all.
    boarding_s : float
        The dwell time after each pick-up and each drop-off, in seconds.
    time_s : float
        The time of the round, in seconds since the scenario's start.
    static : bool
        True for the paper's one-off problem, as under `solve`. `requests_per_car` then binds every
        policy.
    rng : numpy.random.Generator
        A seeded generator. A policy that draws only from it repeats exactly.
    board_together : bool
        Whether consecutive pick-ups at one node share their dwell time, and likewise drop-offs.
    longest_halt_s : float
        The most seconds that a car with riders on board may wait for a rider who is not yet there.
    choices : Requests or None
        Other pairs of stops that waiting requests could use. Its `id` is the position of the
        request, in rising order.
    walk_weight : float
        The seconds of the objective that one second of walking is worth.
    places : Places or None
        The coordinates and zones of the nodes.

    Raises
    ------
    ValueError
        If a node, car or request that the tables refer to does not exist.

    Examples
    --------
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Cars, Requests, Round
    >>> round = Round(
    ...     times=TravelTimes.from_matrix([[0, 60, 90], [60, 0, 30], [90, 30, 0]]),
    ...     requests=Requests.of(origin=[0, 1], destination=[2, 2]),
    ...     cars=Cars.of(node=[0], seats=4),
    ... )
    >>> round.waiting.tolist(), round.empty_cars.tolist(), round.route(0)
    ([0, 1], [0], [])
    """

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
    board_together: bool = False  # consecutive pick-ups or drop-offs share a dwell
    longest_halt_s: float = np.inf  # with riders on board, for somebody who is not there yet
    choices: Requests | None = None  # other stops for waiting requests, whose positions are `id`
    walk_weight: float = 0.0  # the worth of a second's walk, in seconds of the objective
    places: Places | None = None
    # Fields of RIDER and CAR that only the engine's own rounds have.
    rider_extras: Mapping[str, ArrayLike] = field(default_factory=dict)
    car_extras: Mapping[str, ArrayLike] = field(default_factory=dict)
    horizon: Horizon | None = None  # likewise only in the engine's rounds, like the next
    confirms_bookings: bool = False  # so routes may reach far ahead
    duties: Duties | None = None  # only where whole routes are shown
    # `dataclasses.replace` does not pass these on, so a changed copy is never stale.
    hints: InitVar[EngineHints | None] = None
    drives_s: Floats | None = field(default=None, init=False)
    growth_period: GrowthPeriod | None = field(default=None, init=False)

    def __post_init__(self, hints: EngineHints | None) -> None:
        object.__setattr__(self, "stops", frozen(self.stops, np.int64))
        for name, value in hints._asdict().items() if hints else ():
            object.__setattr__(self, name, value)
        requests, cars, nodes = self.requests, self.cars, self.times.node_count
        ranges = [
            ("requests.origin", requests.origin, 0, nodes),
            ("requests.destination", requests.destination, 0, nodes),
            ("requests.car", requests.car, NO_CAR, len(cars)),
            ("cars.node", cars.node, 0, nodes),
            ("cars.stop_count", cars.stop_count, 0, len(self.stops) + 1),
            ("stops", self.stops, 0, len(self.ids)),
        ]
        if cars._has("next_node"):
            ranges.append(("cars.next_node", cars.next_node, NO_NODE, nodes))
        if self.choices is not None:
            ranges.append(("choices.id", self.choices.id, 0, len(requests)))
            ranges.append(("choices.origin", self.choices.origin, 0, nodes))
            ranges.append(("choices.destination", self.choices.destination, 0, nodes))
            if (np.diff(self.choices.id) < 0).any():
                raise ValueError("choices must be in order of id")
        for name, values, low, end in ranges:  # compiled code checks no index
            if len(values) and not low <= values.min() <= values.max() < end:
                raise ValueError(f"{name} must be from {low} to {end - 1} here, not {values}")
        if cars.stop_count.sum() != len(self.stops):
            raise ValueError("cars.stop_count must add up to the number of stops")

    @property
    def ids(self) -> Ints:
        """The id of each number that a route can list: the requests, and then the duties."""
        return np.append(self.requests.id, self.duties.id) if self.duties else self.requests.id

    @cached_property
    def waiting(self) -> Ints:
        """The positions of the requests without a car, oldest first."""
        return frozen(np.flatnonzero(self.requests.car == NO_CAR), np.int64)

    @cached_property
    def empty_cars(self) -> Ints:
        """The positions of the cars with nobody on board and nobody to pick up."""
        return frozen(np.flatnonzero(self.cars.stop_count == 0), np.int64)

    def route(self, car: int) -> list[int]:
        """List the stops that a car has left.

        Parameters
        ----------
        car : int
            The car's position in `cars`.

        Returns
        -------
        list of int
            The request of each stop in order, as in a `Plan`: a request appears for its pick-up and
            again for its drop-off, or only once if the rider is on board.
        """
        first = self._first_stop[car]
        return [int(request) for request in self.stops[first : first + self.cars.stop_count[car]]]

    @cached_property
    def arrays(self) -> RoundArrays:
        """The round as records for compiled code, with violated limits relaxed."""
        arrays = self.as_promised()
        if not arrays.windows_only:  # otherwise the insertion tables relax limits themselves
            self.relax_violated_limits(arrays, np.arange(len(self.cars)))
        return arrays

    def as_promised(self) -> RoundArrays:
        """A new copy of the round as records, with no limit relaxed."""
        requests, cars = self.requests, self.cars
        riders, fleet = self.rider_records(requests), np.empty(len(cars), CAR)
        pack_cars(cars, self._first_stop, self.longest_halt_s, fleet)
        for records, extras in ((riders, self.rider_extras), (fleet, self.car_extras)):
            for name, values in extras.items():
                records[name] = values
        if self.duties:
            riders = joined(riders, self.duties.records(len(riders)))
        tables = [requests] if self.choices is None else [requests, self.choices]
        windows_only = not (
            any(
                t._has(n) for t in tables for n in ("wheelchairs", "extra_boarding_s", "max_ride_s")
            )
            or any(cars._has(name) for name in ("next_node", "next_by_s", "range_s"))
            or (self.board_together or self.longest_halt_s < np.inf)
            or (self.rider_extras or self.car_extras or self.duties)
        )
        least_s = self.boarding_s
        if not windows_only:
            least_s += min(table.extra_boarding_s.min(initial=0) for table in tables)
            least_s = 0.0 if self.board_together or self.duties else least_s
        drives_s = self._look_up_drives(riders) if self.drives_s is None else self.drives_s
        return RoundArrays(
            riders, fleet, self.stops, frozen(drives_s, np.float64), float(least_s),
            bool(self.board_together), windows_only,
        )  # fmt: skip

    def rider_records(self, requests: Requests) -> Records:
        """A RIDER for each row of `requests` or `choices`."""
        riders = np.empty(len(requests), RIDER)
        pack_riders(requests, self.boarding_s, riders)
        return riders

    def relax_violated_limits(self, arrays: RoundArrays, cars: Ints) -> None:
        """Relax, in `arrays`, the limits that these cars' current routes already violate."""
        relax_violated_limits(
            self.times.lookup, arrays, frozen(cars, np.int64), *self.working_memory()
        )

    def working_memory(self, stops: int = 0) -> tuple[np.ndarray, Records]:
        """Allocate a flag for each request, and STOPs for any current route or this many stops."""
        longest = max(stops, int(self.cars.stop_count.max(initial=0)))
        return np.empty(len(self.ids), np.bool_), np.empty(longest, STOP)

    @cached_property
    def _first_stop(self) -> Ints:
        return np.cumsum(self.cars.stop_count) - self.cars.stop_count

    def _look_up_drives(self, riders: Records) -> Floats:
        stops, counts = self.stops, self.cars.stop_count
        is_pickup = np.zeros(len(stops), np.bool_)
        is_pickup[np.unique(stops, return_index=True)[1]] = True
        is_pickup &= ~riders["on_board"][stops]
        nodes = np.where(is_pickup, riders["origin"][stops], riders["destination"][stops])
        before = np.roll(nodes, 1)
        before[self._first_stop[counts > 0]] = self.cars.node[counts > 0]
        return self.times.between(before, nodes)
