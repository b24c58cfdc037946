"""A day to plan, as the stops of the rule."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, Records
from jitney.maps.shortest_paths.travel_times import TravelTimes
from jitney.policies.rule import STOP

NO_REQUEST = -1


class Day(NamedTuple):
    """A ride is one way to serve a request: ride k has the pick-up 2k and the drop-off 2k + 1."""

    stops: Records  # of STOP: those of the rides, and then the cars' own
    first_ride: Ints  # request r takes one ride from first_ride[r] up to first_ride[r + 1]
    ride_costs: Floats  # apart from what the route costs
    cars: Records  # of CAR, whose own stops are its start, its duties and its end
    board_together: bool
    needs_rule: bool  # more than loads and windows matter
    limits_routes: bool  # a car's start and end are a ride of the driver's, with a limit
    driving: float  # the weight of driving time in the cost
    latency: float  # and that of riders' time


def blank_stops(count: int) -> Records:
    """Stops of nobody's, without any limit."""
    stops = np.zeros(count, STOP)
    stops["request"], stops["due_s"], stops["max_ride_s"] = NO_REQUEST, np.inf, np.inf
    return stops


def make_day(
    times: TravelTimes, rides: Records, cars: Records, own_stops: Records, *,
    board_together: bool = False, for_latency: bool = False, ride_costs: Floats | float = 0.0,
) -> Day:  # fmt: skip
    """`rides` has two stops a row, in order of request. The cars' stops count in `own_stops`."""
    rides, cars = rides.copy(), cars.copy()
    pickups, dropoffs = rides.T
    ready_s = pickups["earliest_s"].copy()
    direct_s = times.between(pickups["node"], dropoffs["node"]) / cars["speed"].max()
    _narrow_windows(pickups, dropoffs, pickups["dwell_s"] + direct_s)
    cars["first_stop"] += rides.size
    stops = blank_stops(rides.size + len(own_stops))
    stops[: rides.size], stops[rides.size :] = rides.ravel(), own_stops
    has_limits = np.isfinite(stops["max_ride_s"]).any() or np.isfinite(cars["longest_halt_s"]).any()
    return Day(
        stops,
        np.searchsorted(pickups["request"], np.arange(pickups["request"].max(initial=-1) + 2)),
        ride_costs + for_latency * (dropoffs["earliest_s"] - ready_s),
        cars,
        bool(board_together),
        needs_rule=bool(has_limits or board_together),
        limits_routes=bool(np.isfinite(own_stops["max_ride_s"]).any()),
        driving=float(not for_latency),
        latency=float(for_latency),
    )


def own_stops(day: Day, car: int) -> Ints:
    """The route of a car without riders."""
    return np.arange(day.cars["stop_count"][car]) + day.cars["first_stop"][car]  # type: ignore[no-any-return]


def kinds_of_cars(day: Day, *, but_for_starts: bool = False) -> Ints:
    """A number for each car, the same for those that could swap routes."""
    fields = ["speed", "seats", "wheelchair_places", "last_pickup_s"]
    places, kinds = day.stops[["node", "earliest_s", "due_s"]], dict[object, int]()
    keys = (
        (traits, *places[own_stops(day, car)[int(but_for_starts) :]].tolist())
        for car, traits in enumerate(day.cars[fields].tolist())
    )
    return np.array([kinds.setdefault(key, len(kinds)) for key in keys])


def _narrow_windows(pickups: Records, dropoffs: Records, least_s: Floats) -> None:
    """To what each end of a ride implies for the other, so that windows alone rule out more."""
    longest_s = dropoffs["max_ride_s"]
    pickups["earliest_s"] = np.maximum(pickups["earliest_s"], dropoffs["earliest_s"] - longest_s)
    pickups["due_s"] = np.minimum(pickups["due_s"], dropoffs["due_s"] - least_s)
    dropoffs["earliest_s"] = np.maximum(dropoffs["earliest_s"], pickups["earliest_s"] + least_s)
    dropoffs["due_s"] = np.minimum(dropoffs["due_s"], pickups["due_s"] + longest_s)
