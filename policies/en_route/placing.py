"""The best place for one request in one car's route."""

from typing import NamedTuple

import numpy as np

from jitney.maps.compiled import hot, inlined
from jitney.maps.lookup import Lookup, time_from, time_to
from jitney.policies.en_route.schedules import Schedules
from jitney.policies.round import LEEWAY_S, RoundArrays

TIE_S = 1e-6
"""Added to a cost to beat, so that an equal one is still found."""


class Ride(NamedTuple):
    """What every car needs to know of a request."""

    origin: int
    destination: int
    party_size: int
    opens_s: float
    closes_s: float
    promised_s: float
    limit_s: float  # with `ride_s`, as in `Schedules`
    ride_s: float
    direct_s: float  # at speed 1


@inlined
def ride_of(lookup: Lookup, round: RoundArrays, schedules: Schedules, request: int) -> Ride:
    """Look a request up."""
    origin, destination = round.origin[request], round.destination[request]
    return Ride(
        origin, destination, round.party_size[request], round.earliest_pickup_s[request],
        round.latest_pickup_s[request] + LEEWAY_S, round.latest_dropoff_s[request] + LEEWAY_S,
        schedules.limit_s[request] + LEEWAY_S, schedules.ride_s[request],
        time_from(lookup, origin, destination),
    )  # fmt: skip


@inlined
def has_room(schedules: Schedules, car: int) -> bool:
    """Whether the car's route may take one more rider."""
    return bool(schedules.routes[np.uint64(car)]["room"] > 0)


@inlined
def best_place(
    lookup: Lookup, round: RoundArrays, schedules: Schedules, car: int, ride: Ride, limit: float
) -> tuple[float, int, int]:
    """The least added cost below `limit`, and the stops after which pick-up and drop-off go.

    The cost is infinite if no such place keeps the seats and everybody's times.
    """
    route, stops, boarding_s = schedules.routes[np.uint64(car)], schedules.stops, round.boarding_s
    first, last, pace = int(route["first"]), int(route["first"] + route["length"]), route["pace"]
    fullest, direct_s = route["seats"] - ride.party_size, ride.direct_s * pace
    # An empty car is held to the promises only, or remote riders would never be served.
    due_s = ride.limit_s + ride.ride_s * pace if last > first else ride.promised_s
    closes_s = min(ride.closes_s, due_s - direct_s - boarding_s)
    best, best_pickup, best_dropoff = limit, -1, -1
    for p in range(first, last + 1):
        before = stops[np.uint64(p)]
        if before["depart_s"] > closes_s:
            break
        fetch_s = time_to(lookup, before["node"], ride.origin) * pace
        pickup_s = max(before["depart_s"] + fetch_s, ride.opens_s)
        if pickup_s > closes_s:
            break  # by the triangle inequality, later places are no sooner
        if before["people"] > fullest:
            continue
        clock_s, last_s = pickup_s + boarding_s, direct_s
        driven_s, others_s = fetch_s, 0.0  # so far: added driving, and others' added latency
        for d in range(p, last + 1):
            if d > p:  # the rider stays on board through stop d
                stop = stops[np.uint64(d)]
                leg_s = stop["drive_s"]
                if d == p + 1:
                    leg_s = time_from(lookup, ride.origin, stop["node"]) * pace
                    driven_s += leg_s - stop["drive_s"]
                late_s = clock_s + leg_s - stop["arrive_s"]
                if late_s > stop["slack_s"] + LEEWAY_S or stop["people"] > fullest:
                    break
                clock_s = max(clock_s + leg_s + boarding_s, stop["depart_s"])
                others_s += late_s * stop["leaving"]
                if schedules.driving * driven_s + schedules.latency * others_s >= best:
                    break
                last_s = time_to(lookup, stop["node"], ride.destination) * pace
            dropoff_s = clock_s + last_s
            if dropoff_s > due_s:
                break
            driving_s, latency_s = driven_s + last_s, others_s + dropoff_s - ride.opens_s
            if d < last:
                after = stops[np.uint64(d + 1)]
                late_s = dropoff_s + boarding_s - after["arrive_s"]
                if late_s > after["slack_s"] + LEEWAY_S:  # even before driving on
                    continue
                onward_s = time_from(lookup, ride.destination, after["node"]) * pace
                late_s = dropoff_s + boarding_s + onward_s - after["arrive_s"]
                if late_s > after["slack_s"] + LEEWAY_S:
                    continue
                driving_s += onward_s - after["drive_s"]
                for at in range(d + 1, last + 1 if schedules.latency else 0):
                    later = stops[np.uint64(at)]
                    latency_s += late_s * later["leaving"]
                    idle_s = later["depart_s"] - boarding_s - later["arrive_s"]
                    late_s = max(0.0, late_s - idle_s)  # waiting for a booking absorbs delay
            cost = schedules.driving * driving_s + schedules.latency * latency_s
            if cost < best:
                best, best_pickup, best_dropoff = cost, p - first, d - first
    return best if best_pickup >= 0 else np.inf, best_pickup, best_dropoff


@hot
def price(
    lookup: Lookup, round: RoundArrays, schedules: Schedules, car: int, request: int
) -> tuple[float, int, int]:
    """The same for a single try without a limit, in a car that must have room."""
    if not has_room(schedules, car):
        return np.inf, -1, -1
    ride = ride_of(lookup, round, schedules, request)
    return best_place(lookup, round, schedules, car, ride, np.inf)
