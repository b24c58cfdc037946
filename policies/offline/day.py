"""A static dial-a-ride instance: all the stops and cars of a day."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, Records
from jitney.maps.shortest_paths.travel_times import TravelTimes
from jitney.policies.routing.feasibility import STOP

NO_REQUEST = -1


class Day(NamedTuple):
    """A ride is one way to serve a request: ride k has the pick-up 2k and the drop-off 2k + 1."""

    stops: Records  # of STOP: those of the rides, and then the cars' fixed stops
    first_ride: Ints  # request r takes one ride from first_ride[r] up to first_ride[r + 1]
    ride_costs: Floats  # the cost of choosing each ride, on top of the route's cost
    cars: Records  # of CAR, whose fixed stops are its start, its duties and its end
    board_together: bool
    needs_full_check: bool  # more than loads and windows matter
    limits_duration: bool  # route duration is limited, as a ride from a car's start to its end
    driving: float  # the weight of driving time in the cost
    latency: float  # the weight of riders' time


def blank_stops(count: int) -> Records:
    """Make stops that belong to no request and have no limits."""
    stops = np.zeros(count, STOP)
    stops["request"], stops["due_s"], stops["max_ride_s"] = NO_REQUEST, np.inf, np.inf
    return stops


def make_day(
    times: TravelTimes, rides: Records, cars: Records, fixed_stops: Records, *,
    board_together: bool = False, for_latency: bool = False, ride_costs: Floats | float = 0.0,
) -> Day:  # fmt: skip
    """Build an instance. `rides` has a pick-up and a drop-off in each row, in order of request.

    Each car's `first_stop` is a position in `fixed_stops`.
    """
    rides, cars = rides.copy(), cars.copy()
    pickups, dropoffs = rides.T
    if (dropoffs["due_s"] - pickups["earliest_s"] <= dropoffs["max_ride_s"]).all():
        rides["max_ride_s"] = np.inf  # the windows imply them, and they would slow the search
    ready_s = pickups["earliest_s"].copy()
    direct_s = times.between(pickups["node"], dropoffs["node"]) / cars["speed"].max()
    _narrow_windows(pickups, dropoffs, pickups["dwell_s"] + direct_s)
    cars["first_stop"] += rides.size
    stops = blank_stops(rides.size + len(fixed_stops))
    stops[: rides.size], stops[rides.size :] = rides.ravel(), fixed_stops
    has_limits = np.isfinite(stops["max_ride_s"]).any() or np.isfinite(cars["longest_halt_s"]).any()
    return Day(
        stops,
        np.searchsorted(pickups["request"], np.arange(pickups["request"].max(initial=-1) + 2)),
        ride_costs + for_latency * (dropoffs["earliest_s"] - ready_s),
        cars,
        bool(board_together),
        needs_full_check=bool(has_limits or board_together),
        limits_duration=bool(np.isfinite(fixed_stops["max_ride_s"]).any()),
        driving=float(not for_latency),
        latency=float(for_latency),
    )


def fixed_stops(day: Day, car: int) -> Ints:
    """The route of a car without riders."""
    return np.arange(day.cars["stop_count"][car]) + day.cars["first_stop"][car]  # type: ignore[no-any-return]


def vehicle_types(day: Day, *, ignore_starts: bool = False) -> Ints:
    """Number the cars by type, so that cars with the same number could swap routes."""
    fields = ["speed", "seats", "wheelchair_places", "last_pickup_s"]
    windows, types = day.stops[["node", "earliest_s", "due_s"]], dict[object, int]()
    keys = (
        (properties, *windows[fixed_stops(day, car)[int(ignore_starts) :]].tolist())
        for car, properties in enumerate(day.cars[fields].tolist())
    )
    return np.array([types.setdefault(key, len(types)) for key in keys])


def _narrow_windows(pickups: Records, dropoffs: Records, least_s: Floats) -> None:
    """Tighten each time window to what the other end of the ride implies, to prune more."""
    longest_s = dropoffs["max_ride_s"]
    pickups["earliest_s"] = np.maximum(pickups["earliest_s"], dropoffs["earliest_s"] - longest_s)
    pickups["due_s"] = np.minimum(pickups["due_s"], dropoffs["due_s"] - least_s)
    dropoffs["earliest_s"] = np.maximum(dropoffs["earliest_s"], pickups["earliest_s"] + least_s)
    dropoffs["due_s"] = np.minimum(dropoffs["due_s"], pickups["due_s"] + longest_s)
