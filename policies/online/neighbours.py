"""Candidate lists for ruin and recreate: the few cars that are tried for each rider."""

from jitney.maps.jit.compiled import Floats, Ints, hot
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.online.candidates import Nearby, find_rings, list_rings
from jitney.policies.online.schedules import Schedules, first_row
from jitney.policies.routing.fields import NO_CAR

CARS_PER_RIDER = 80


@hot
def nearest_now(
    lookup: Lookup, schedules: Schedules, nearby: Nearby, request: int, cars: Ints
) -> int:
    """Fill `cars` with those nearest the origin, by tie rank, and the rider's own; count them."""
    rider = schedules.round.riders[request]
    found, outer = find_rings(
        lookup, nearby, rider["origin"], rider["latest_pickup_s"], CARS_PER_RIDER
    )
    count = 0
    for tie_rank in nearby.listed.tie_rank[: list_rings(nearby, found, 0, outer)]:
        at, count = count, min(count + 1, len(cars))
        while at and cars[at - 1] > tie_rank:
            if at < len(cars):
                cars[at] = cars[at - 1]
            at -= 1
        if at < len(cars):
            cars[at] = tie_rank
    for k in range(count):
        cars[k] = nearby.by_node.cars[cars[k]]
    return _add_own_car(cars, count, schedules.car_of[request])


@hot
def nearest_at_booking(
    lookup: Lookup, schedules: Schedules, request: int, cars: Ints, away_s: Floats
) -> int:
    """Fill `cars` with those nearest a booking at its time, and its own car; count them."""
    rider, count, most = schedules.round.riders[request], 0, min(len(cars), CARS_PER_RIDER)
    for car, route in enumerate(schedules.routes):
        stops, low, high = schedules.stops[first_row(schedules, car) :], 0, route["length"]
        while low < high:  # the last stop before the booking
            middle = (low + high + 1) // 2
            low, high = (
                (middle, high)
                if stops[middle]["depart_s"] <= rider["earliest_s"]
                else (low, middle - 1)
            )
        drive_s = time_to(lookup, stops[low]["node"], rider["origin"])
        if low < route["length"]:
            drive_s = min(drive_s, time_to(lookup, stops[low + 1]["node"], rider["origin"]))
        at, count = count, min(count + 1, most)
        while at and away_s[at - 1] > drive_s:
            if at < most:
                cars[at], away_s[at] = cars[at - 1], away_s[at - 1]
            at -= 1
        if at < most:
            cars[at], away_s[at] = car, drive_s
    return _add_own_car(cars, count, schedules.car_of[request])


@hot
def _add_own_car(cars: Ints, count: int, own: int) -> int:
    for car in cars[:count]:
        own = NO_CAR if car == own else own
    if own != NO_CAR:
        count = min(count + 1, len(cars))
        cars[count - 1] = own
    return count
