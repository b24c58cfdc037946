"""The best place for one request in one car's route."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Records, hot, inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_from, time_to
from jitney.policies.en_route.schedules import OWN_STOPS, Place, Schedules, copy_row
from jitney.policies.fields import LEEWAY_S, RoundArrays
from jitney.policies.rule import confirmed, costs, describe, schedule_route

TIE_S = 1e-6
"""Added to a cost to beat, so that an equal one is still found."""


class Ride(NamedTuple):
    """What every car needs to know of a request, at one pair of stops."""

    request: int
    option: int
    origin: int
    destination: int
    seats: int
    earliest_s: float
    closes_s: float
    promised_s: float
    limit_s: float  # with `ride_s`, as in `Schedules`
    ride_s: float
    direct_s: float  # at speed 1
    walk_cost: float


@inlined
def options_of(schedules: Schedules, request: int) -> tuple[int, int]:
    """The range of the options that are open to a request."""
    first = schedules.first_option
    if len(first) and first[request] < first[request + 1]:
        return first[request], first[request + 1]
    return OWN_STOPS, OWN_STOPS + 1


@inlined
def record_of(schedules: Schedules, request: int, option: int) -> np.void:
    """A request's RIDER under one of those options."""
    riders = schedules.round.riders
    return riders[request] if option == OWN_STOPS else schedules.options[option]  # type: ignore[no-any-return]


@inlined
def ride_of(lookup: Lookup, schedules: Schedules, request: int, option: int) -> Ride:
    """Look a request up."""
    rider = record_of(schedules, request, option)
    return Ride(
        request, option, rider["origin"], rider["destination"], int(rider["seats"]),
        rider["earliest_s"], rider["latest_pickup_s"] + LEEWAY_S,
        rider["latest_dropoff_s"] + LEEWAY_S, schedules.limit_s[request] + LEEWAY_S,
        schedules.ride_s[request], time_from(lookup, rider["origin"], rider["destination"]),
        schedules.walking * rider["walk_s"],
    )  # fmt: skip


@inlined
def has_room(schedules: Schedules, car: int) -> bool:
    """Whether the car's route may take one more rider."""
    return bool(schedules.routes[np.uint64(car)]["room"] > 0)


@inlined
def best_place(lookup: Lookup, schedules: Schedules, car: int, ride: Ride, limit: float) -> Place:
    """The place of least added cost below `limit`; its cost is infinite if the rule allows none."""
    route, stops = schedules.routes[np.uint64(car)], schedules.stops
    first, last, pace = int(route["first"]), int(route["first"] + route["length"]), route["pace"]
    fullest, direct_s = route["seats"] - ride.seats, ride.direct_s * pace
    boarding_s = schedules.round.boarding_s
    # An empty car is held to the promises only, or remote riders would never be served.
    due_s = min(ride.promised_s, ride.limit_s + ride.ride_s * pace if last > first else np.inf)
    closes_s = min(ride.closes_s, due_s - direct_s - boarding_s)
    # Stops that are now held back may no longer need to be.
    saving = schedules.latency * route["held_s"]
    best, best_pickup, best_dropoff = limit - ride.walk_cost, -1, -1
    for p in range(first, last + 1):
        before = stops[np.uint64(p)]
        if before["depart_s"] > closes_s:
            break
        if ride.earliest_s > 0 and p < last:
            after = stops[np.uint64(p + 1)]
            if after["arrive_s"] + after["slack_s"] + TIE_S < ride.earliest_s:
                continue
        fetch_s = time_to(lookup, before["node"], ride.origin) * pace
        pickup_s = max(before["depart_s"] + fetch_s, ride.earliest_s)
        if pickup_s > closes_s:
            break  # by the triangle inequality, later places are no sooner
        if before["seats"] > fullest:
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
                if late_s > stop["slack_s"] + LEEWAY_S or stop["seats"] > fullest:
                    break
                clock_s = max(clock_s + leg_s + boarding_s, stop["depart_s"])
                others_s += late_s * stop["delivers"]
                if schedules.driving * driven_s + schedules.latency * others_s >= best + saving:
                    break
                last_s = time_to(lookup, stop["node"], ride.destination) * pace
            dropoff_s = clock_s + last_s
            if dropoff_s > due_s:
                break
            driving_s, latency_s = driven_s + last_s, others_s + dropoff_s - ride.earliest_s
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
                    latency_s += late_s * later["delivers"]
                    idle_s = later["depart_s"] - boarding_s - later["arrive_s"]
                    late_s = max(0.0, late_s - idle_s)  # waiting for a booking absorbs delay
            cost = schedules.driving * driving_s + schedules.latency * latency_s
            if not schedules.round.is_plain and cost < best + saving:
                exact = _by_the_rule(lookup, schedules, car, ride, p - first, d - first)
                cost = confirmed(cost, exact)
            if cost < best:
                best, best_pickup, best_dropoff = cost, p - first, d - first
    cost = best + ride.walk_cost if best_pickup >= 0 else np.inf
    return Place(cost, best_pickup, best_dropoff, ride.option)


@inlined
def _by_the_rule(
    lookup: Lookup, schedules: Schedules, car: int, ride: Ride, p: int, d: int
) -> float:
    """What the ride adds in this place, walks aside."""
    route = schedules.routes[car]
    rows = schedules.stops[route["first"] : route["first"] + route["length"] + 1]
    rider, trial = record_of(schedules, ride.request, ride.option), schedules.trial[: len(rows) + 1]
    driving_s, latency_s = _try(
        lookup, schedules.round, car, rows, rider, ride.request, p, d, trial
    )
    if driving_s == np.inf:
        return np.inf
    driving_s, latency_s = driving_s - route["driving_s"], latency_s - route["held_s"]
    return float(schedules.driving * driving_s + schedules.latency * latency_s)


@hot
def _try(
    lookup: Lookup, round: RoundArrays, number: int, rows: Records, rider: np.void, request: int,
    p: int, d: int, stops: Records,
) -> tuple[float, float]:  # fmt: skip
    """The new route's driving, and its latency beyond that in the old route's rows."""
    car, before_s = round.cars[number], 0.0
    for at in range(1, len(rows)):
        copy_row(round, rows[at], stops[at - 1 + (at > p) + (at > d)])
        before_s += rows[at]["delivers"] * (rows[at]["arrive_s"] - rows[at]["earliest_s"])
    describe(stops[p], rider, request, False)
    describe(stops[d + 1], rider, request, True)
    for at in (p, p + 1, d + 1, min(d + 2, len(stops) - 1)):
        node = stops[at - 1]["node"] if at else car["node"]
        stops[at]["drive_s"] = time_to(lookup, node, stops[at]["node"]) / car["speed"]
    if schedule_route(lookup, car, stops, round.board_together, LEEWAY_S)[0]:
        return np.inf, np.inf
    driving_s, latency_s = costs(stops)
    return driving_s, latency_s - before_s


@hot
def price(lookup: Lookup, schedules: Schedules, car: int, request: int, limit: float) -> Place:
    """The best place over all of a request's options, in a car that must have room."""
    best = Place(np.inf, -1, -1, OWN_STOPS)
    first, end = options_of(schedules, request)
    for option in range(first, end if has_room(schedules, car) else first):
        ride = ride_of(lookup, schedules, request, option)
        place = best_place(lookup, schedules, car, ride, min(limit, best.cost))
        if place.cost < best.cost:
            best = place
    return best


@inlined
def time_place(
    lookup: Lookup, schedules: Schedules, car: int, request: int, place: Place
) -> tuple[float, float]:
    """When the rider would be picked up there, and dropped off."""
    route, p, d = schedules.routes[car], place.pickup_after, place.dropoff_after
    rows = schedules.stops[route["first"] : route["first"] + route["length"] + 1]
    rider, trial = record_of(schedules, request, place.option), schedules.trial[: len(rows) + 1]
    _try(lookup, schedules.round, car, rows, rider, request, p, d, trial)
    return trial[p]["start_s"], trial[d + 1]["start_s"]
