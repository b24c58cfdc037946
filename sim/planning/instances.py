"""A pick-up and delivery benchmark instance, and its conversion to a round."""

from dataclasses import dataclass

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, Records, frozen
from jitney.maps.shortest_paths.lookup import LONGEST_TICKS, TICKS_PER_S, Lookup
from jitney.maps.shortest_paths.travel_times import TravelTimes
from jitney.policies.interface.round import Round
from jitney.policies.interface.tables import Cars, Requests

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


def _travel_times(instance: Instance) -> TravelTimes:
    """In whole ticks where that is exact, since those are quicker to look up."""
    ticks = instance.matrix * TICKS_PER_S
    if ticks.max() > LONGEST_TICKS or (ticks % 1).any():
        return TravelTimes.from_matrix(instance.matrix)
    return TravelTimes(len(ticks), Lookup(frozen(ticks, np.int32), frozen(ticks.T, np.int32)))


def as_round(instance: Instance, rng: np.random.Generator) -> Round:
    """The instance as one round, in which request k is the k-th of its pairs."""
    pickups, dropoffs = instance.tasks[instance.pairs].T
    start, end, longest = instance.tasks[0], instance.tasks[instance.end], instance.longest_route
    requests = Requests.of(
        origin=instance.pairs[:, 0],
        destination=instance.pairs[:, 1],
        party_size=pickups["load"],
        earliest_pickup_s=pickups["earliest"],
        latest_pickup_s=pickups["latest"],
        latest_dropoff_s=dropoffs["latest"],
        extra_boarding_s=pickups["service"],
        # Jitney measures a ride from the start of its pick-up, and the benchmarks from its end.
        max_ride_s=instance.longest_ride + pickups["service"],
    )
    # Under a limit on the route's duration, each depot's window also bounds the other's.
    ready_s = max(start["earliest"] + start["service"], end["earliest"] - longest)
    back_by_s = min(end["latest"], start["latest"] + start["service"] + longest)
    cars = Cars.of(
        node=np.zeros(min(instance.cars, len(requests))),
        ready_s=ready_s,
        seats=instance.capacity,
        next_node=instance.end,
        next_by_s=back_by_s,
    )
    return Round(
        times=_travel_times(instance),
        requests=requests,
        cars=cars,
        rng=rng,
        rider_extras={
            "earliest_dropoff_s": dropoffs["earliest"],
            "dropoff_dwell_s": dropoffs["service"],
        },
        car_extras={"max_duration_s": longest if longest < back_by_s - ready_s else np.inf},
    )
