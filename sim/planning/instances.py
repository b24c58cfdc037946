"""A pick-up and delivery benchmark instance, and its conversion to the planner's `Day`."""

from dataclasses import dataclass

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, Records, frozen
from jitney.maps.shortest_paths.lookup import LONGEST_TICKS, TICKS_PER_S, Lookup
from jitney.maps.shortest_paths.travel_times import TravelTimes
from jitney.policies.offline.day import Day, blank_stops, make_day
from jitney.policies.routing.fields import CAR, NO_NODE

TASK = np.dtype([(name, np.float64) for name in ("load", "earliest", "latest", "service")])


@dataclass(frozen=True, kw_only=True)
class Instance:
    """Stops go by the file's numbers, and times by its units. Routes begin at stop 0."""

    tasks: Records  # a TASK for each stop
    matrix: Floats  # time and cost, [from, to]
    pairs: Ints  # [request]: its pick-up and its drop-off
    end: int  # the stop at which routes end
    cars: int
    capacity: int
    fewest_cars: bool  # whether to minimise the number of cars before the cost
    longest_route: float = np.inf
    longest_ride: float = np.inf  # from the end of the pick-up's service


def travel_times(instance: Instance) -> TravelTimes:
    """In whole ticks where that is exact, since those are quicker to look up."""
    ticks = instance.matrix * TICKS_PER_S
    if ticks.max() > LONGEST_TICKS or (ticks % 1).any():
        return TravelTimes.from_matrix(instance.matrix)
    return TravelTimes(len(ticks), Lookup(frozen(ticks, np.int32), frozen(ticks.T, np.int32)))


def as_day(instance: Instance, times: TravelTimes) -> Day:
    """The planner measures a ride from the start of its pick-up, and the benchmarks from its end,
    so the ride limit grows by the pick-up's service time."""
    tasks, pairs = instance.tasks, instance.pairs
    rides = _stops(instance, pairs, instance.longest_ride)
    rides["request"] = np.arange(len(pairs))[:, None]
    rides["seats"] = tasks["load"][pairs]
    count = min(instance.cars, len(pairs))
    open_for = tasks["latest"][instance.end] - tasks["earliest"][0]
    longest = instance.longest_route if instance.longest_route < open_for else np.inf
    ends = _stops(instance, np.tile([0, instance.end], (count, 1)), longest)
    ends["dwell_s"][:, 1] = 0
    cars = np.zeros(count, CAR)
    cars["speed"], cars["seats"], cars["ready_s"] = 1, instance.capacity, tasks["earliest"][0]
    cars["first_stop"], cars["stop_count"], cars["next_node"] = 2 * np.arange(count), 2, NO_NODE
    for name in ("next_by_s", "range_m", "sure_range_m", "last_pickup_s", "longest_halt_s"):
        cars[name] = np.inf
    return make_day(times, rides, cars, ends.ravel())


def _stops(instance: Instance, pairs: Ints, limit: float) -> Records:
    stops, tasks = blank_stops(pairs.size).reshape(pairs.shape), instance.tasks[pairs]
    stops["node"], stops["is_dropoff"], stops["dwell_s"] = pairs, [False, True], tasks["service"]
    stops["earliest_s"], stops["due_s"] = tasks["earliest"], tasks["latest"]
    stops["max_ride_s"] = limit + tasks["service"][:, :1]
    return stops
