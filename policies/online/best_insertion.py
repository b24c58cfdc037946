"""The cheapest insertion of one request into one car's route."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Records, hot, inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_from, time_to
from jitney.policies.online.schedules import OWN_STOPS, InsertionPoint, Schedules, copy_row
from jitney.policies.routing.feasibility import costs, reconcile, schedule_route, set_stop
from jitney.policies.routing.fields import LEEWAY_S, RoundArrays

TIE_S = 1e-6
"""Added to the cost to beat, so that an insertion of equal cost is still found."""


class Ride(NamedTuple):
    """A request at one pair of stops, with the values that every car's insertion needs."""

    request: int
    choice: int
    origin: int
    destination: int
    seats: int
    earliest_s: float
    pickup_by_s: float
    promised_s: float
    limit_s: float  # with `ride_s`, as in `Schedules`
    ride_s: float
    direct_s: float  # at speed 1
    walk_cost: float


@inlined
def choices_of(schedules: Schedules, request: int) -> tuple[int, int]:
    """The range of a request's rows in `schedules.choices`, or just `OWN_STOPS` if it has none."""
    first = schedules.first_choice
    if len(first) and first[request] < first[request + 1]:
        return first[request], first[request + 1]
    return OWN_STOPS, OWN_STOPS + 1


@inlined
def rider_record(schedules: Schedules, request: int, choice: int) -> np.void:
    """A request's RIDER with the stops of one of its choices."""
    riders = schedules.round.riders
    return riders[request] if choice == OWN_STOPS else schedules.choices[choice]  # type: ignore[no-any-return]


@inlined
def ride_of(lookup: Lookup, schedules: Schedules, request: int, choice: int) -> Ride:
    """Gather the `Ride` of a request under one of its choices."""
    rider = rider_record(schedules, request, choice)
    return Ride(
        request, choice, rider["origin"], rider["destination"], int(rider["seats"]),
        rider["earliest_s"], rider["latest_pickup_s"] + LEEWAY_S,
        rider["latest_dropoff_s"] + LEEWAY_S, schedules.limit_s[request] + LEEWAY_S,
        schedules.ride_s[request], time_from(lookup, rider["origin"], rider["destination"]),
        schedules.walking * rider["walk_s"],
    )  # fmt: skip


@inlined
def has_quota(schedules: Schedules, car: int) -> bool:
    """Whether the car's route may take one more rider."""
    return bool(schedules.routes[np.uint64(car)]["quota"] > 0)


@inlined
def best_insertion(
    lookup: Lookup, schedules: Schedules, car: int, ride: Ride, limit: float
) -> InsertionPoint:
    """Find the feasible insertion of least added cost below `limit`, or one of infinite cost.

    The pick-up goes after row p and the drop-off after row d.
    """
    route, stops = schedules.routes[np.uint64(car)], schedules.stops
    first, last, pace = int(route["first"]), int(route["first"] + route["length"]), route["pace"]
    max_load, direct_s = route["seats"] - ride.seats, ride.direct_s * pace
    boarding_s = schedules.round.boarding_s
    # The policy's delay limit does not bind an empty car, or remote riders would never be served.
    due_s = min(ride.promised_s, ride.limit_s + ride.ride_s * pace if last > first else np.inf)
    pickup_by_s = min(ride.pickup_by_s, due_s - direct_s - boarding_s)
    # The insertion may save latency, at most that of the stops that are now postponed.
    saving = schedules.latency * route["extra_latency_s"]
    best, best_pickup, best_dropoff = limit - ride.walk_cost, -1, -1
    for p in range(first, last + 1):
        before = stops[np.uint64(p)]
        if before["depart_s"] > pickup_by_s:
            break
        if ride.earliest_s > 0 and p < last:
            after = stops[np.uint64(p + 1)]
            if after["arrive_s"] + after["slack_s"] + TIE_S < ride.earliest_s:
                continue
        fetch_s = time_to(lookup, before["node"], ride.origin) * pace
        pickup_s = max(before["depart_s"] + fetch_s, ride.earliest_s)
        if pickup_s > pickup_by_s:
            break  # by the triangle inequality, later positions are no sooner
        if before["seats"] > max_load:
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
                if late_s > stop["slack_s"] + LEEWAY_S or stop["seats"] > max_load:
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
            if not schedules.round.windows_only and cost < best + saving:
                exact = _exact_cost(lookup, schedules, car, ride, p - first, d - first)
                cost = reconcile(cost, exact)
            if cost < best:
                best, best_pickup, best_dropoff = cost, p - first, d - first
    cost = best + ride.walk_cost if best_pickup >= 0 else np.inf
    return InsertionPoint(cost, best_pickup, best_dropoff, ride.choice)


@inlined
def _exact_cost(
    lookup: Lookup, schedules: Schedules, car: int, ride: Ride, p: int, d: int
) -> float:
    """The cost that this insertion adds according to `schedule_route`, without the walks."""
    route = schedules.routes[car]
    rows = schedules.stops[route["first"] : route["first"] + route["length"] + 1]
    rider, trial = (
        rider_record(schedules, ride.request, ride.choice),
        schedules.trial[: len(rows) + 1],
    )
    driving_s, latency_s = _schedule_trial(
        lookup, schedules.round, car, rows, rider, ride.request, p, d, trial
    )
    if driving_s == np.inf:
        return np.inf
    driving_s, latency_s = driving_s - route["driving_s"], latency_s - route["extra_latency_s"]
    return float(schedules.driving * driving_s + schedules.latency * latency_s)


@hot
def _schedule_trial(
    lookup: Lookup, round: RoundArrays, number: int, rows: Records, rider: np.void, request: int,
    p: int, d: int, stops: Records,
) -> tuple[float, float]:  # fmt: skip
    """Schedule the route with the request inserted. Both results are infinite if it is infeasible.

    Return its driving time, and its latency minus the latency in the old route's rows.
    """
    car, before_s = round.cars[number], 0.0
    for at in range(1, len(rows)):
        copy_row(round, rows[at], stops[at - 1 + (at > p) + (at > d)])
        before_s += rows[at]["delivers"] * (rows[at]["arrive_s"] - rows[at]["earliest_s"])
    set_stop(stops[p], rider, request, False)
    set_stop(stops[d + 1], rider, request, True)
    for at in (p, p + 1, d + 1, min(d + 2, len(stops) - 1)):
        node = stops[at - 1]["node"] if at else car["node"]
        stops[at]["drive_s"] = time_to(lookup, node, stops[at]["node"]) / car["speed"]
    if schedule_route(lookup, car, stops, round.board_together, LEEWAY_S)[0]:
        return np.inf, np.inf
    driving_s, latency_s = costs(stops)
    return driving_s, latency_s - before_s


@hot
def price(
    lookup: Lookup, schedules: Schedules, car: int, request: int, limit: float
) -> InsertionPoint:
    """Find the cheapest insertion over all of a request's choices of stops.

    Its cost is infinite if there is none below `limit`, or if the car's quota of riders is used up.
    """
    best = InsertionPoint(np.inf, -1, -1, OWN_STOPS)
    first, end = choices_of(schedules, request)
    for choice in range(first, end if has_quota(schedules, car) else first):
        ride = ride_of(lookup, schedules, request, choice)
        point = best_insertion(lookup, schedules, car, ride, min(limit, best.cost))
        if point.cost < best.cost:
            best = point
    return best


@inlined
def insertion_times(
    lookup: Lookup, schedules: Schedules, car: int, request: int, point: InsertionPoint
) -> tuple[float, float]:
    """The pick-up and drop-off times that this insertion would give the rider."""
    route, p, d = schedules.routes[car], point.pickup_after, point.dropoff_after
    rows = schedules.stops[route["first"] : route["first"] + route["length"] + 1]
    rider, trial = rider_record(schedules, request, point.choice), schedules.trial[: len(rows) + 1]
    _schedule_trial(lookup, schedules.round, car, rows, rider, request, p, d, trial)
    return trial[p]["start_s"], trial[d + 1]["start_s"]
