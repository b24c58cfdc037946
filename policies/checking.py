"""The rules every plan must keep, and what a plan costs."""

from typing import NamedTuple

import numpy as np

from jitney.maps.compiled import Bools, Floats, Ints, compiled, hot
from jitney.maps.lookup import Lookup, time_to
from jitney.policies.plan import Plan, PolicyError
from jitney.policies.round import NO_CAR, TOLERANCE_S, Objective, Round, RoundArrays

_FAULTS = (
    "",
    "car {car} is not in this round",
    "car {car} gets two routes",
    "the route of car {car} lists request {request}, which is not in this round",
    "request {request} is in the route of car {car} and also in another car's",
    "the route of car {car} must list request {request} twice (pick-up, then drop-off), "
    "or once if the rider is on board",
    "request {request} is on board car {car} and must be dropped off by it",
    "request {request} was accepted by car {car} and is now in no route",
    "car {car} has too few seats when it picks up request {request}",
    "car {car} picks up request {request} later than promised",
    "car {car} drops off request {request} later than promised",
    "car {car} gets more than requests_per_car requests",
)
(
    _NONE,
    _UNKNOWN_CAR,
    _CAR_TWICE,
    _UNKNOWN_REQUEST,
    _TWO_CARS,
    _STOP_COUNT,
    _LEFT_ON_BOARD,
    _ABANDONED,
    _SEATS,
    _LATE_PICKUP,
    _LATE_DROPOFF,
    _TOO_MANY,
) = range(len(_FAULTS))


class Outcome(NamedTuple):
    """What a plan adds to the routes that it replaces."""

    assigned: int  # requests that get their first car
    travel_time_s: float  # driving alone: no boarding, no waiting
    latency_s: float  # from the round, or a booking's later time, to each drop-off

    def cost(self, objective: Objective) -> float:
        """The value of one objective."""
        return self.latency_s if objective == "latency" else self.travel_time_s


def check_plan(round: Round, plan: Plan) -> Outcome:
    """Price a plan, or raise `PolicyError` naming the first rule it breaks."""
    if not isinstance(plan, Plan):
        raise PolicyError(f"plan() must return a Plan, not {type(plan).__name__}")
    first = plan.first_stop
    ends_fit = len(first) == len(plan.cars) + 1 and first[0] == 0 and first[-1] == len(plan.stops)
    if not ends_fit or (first[1:] < first[:-1]).any():
        raise PolicyError("first_stop must rise from 0 to len(stops), with one step for each car")
    most_stops = 2 * round.requests_per_car if round.static else len(plan.stops)
    fault, car, request, assigned = _find_mixup(
        round.arrays, plan.cars, first, plan.stops, most_stops
    )
    travel_time_s = latency_s = 0.0
    if not fault:
        fault, car, request, travel_time_s, latency_s = _drive_plan(
            round.times.lookup, round.arrays, plan.cars, first, plan.stops
        )
    if fault:
        raise PolicyError(_FAULTS[fault].format(car=car, request=request))
    return Outcome(assigned, travel_time_s, latency_s)


@compiled
def _find_mixup(
    round: RoundArrays, cars: Ints, first: Ints, stops: Ints, most_stops: int
) -> tuple[int, int, int, int]:
    """The first fault in who rides where, as (fault, car, request, newly assigned)."""
    replanned = np.zeros(len(round.node), np.bool_)
    listed = np.zeros(len(round.origin), np.int64)
    new_car = np.full(len(round.origin), NO_CAR, np.int64)
    for k in range(len(cars)):
        car = cars[k]
        if not 0 <= car < len(replanned):
            return _UNKNOWN_CAR, car, 0, 0
        if replanned[car]:
            return _CAR_TWICE, car, 0, 0
        replanned[car] = True
        for request in stops[first[k] : first[k + 1]]:
            if not 0 <= request < len(listed):
                return _UNKNOWN_REQUEST, car, request, 0
            if new_car[request] != NO_CAR and new_car[request] != car:
                return _TWO_CARS, car, request, 0
            new_car[request] = car
            listed[request] += 1
    assigned = 0
    for request in range(len(listed)):
        old, new = round.car[request], new_car[request]
        displaced = old != NO_CAR and replanned[old]
        if round.on_board[request] and new != old and (displaced or new != NO_CAR):
            return _LEFT_ON_BOARD, old, request, 0
        if new == NO_CAR:
            if displaced:
                return _ABANDONED, old, request, 0
        elif listed[request] != (1 if round.on_board[request] else 2):
            return _STOP_COUNT, new, request, 0
        elif old == NO_CAR:
            assigned += 1
        elif not displaced:
            return _TWO_CARS, new, request, 0
    for k in range(len(cars)):
        if first[k + 1] - first[k] > most_stops:
            return _TOO_MANY, cars[k], 0, 0
    return _NONE, 0, 0, assigned


@compiled
def _drive_plan(
    lookup: Lookup, round: RoundArrays, cars: Ints, first: Ints, stops: Ints
) -> tuple[int, int, int, float, float]:
    """The first fault in seats or promises, as (fault, car, request, travel time, latency)."""
    due_s = np.empty((len(round.origin), 2))
    inside = np.empty(len(round.origin), np.bool_)
    for request in range(len(inside)):
        due_s[request, 0] = round.latest_pickup_s[request]
        due_s[request, 1] = round.latest_dropoff_s[request]
    travel_time_s = latency_s = 0.0
    # The old routes go first: a promise that traffic has already broken must only get no worse.
    for step in range(2 * len(cars)):
        old, k = step < len(cars), step % len(cars)
        car = cars[k]
        if old:
            route = round.stops[round.first_stop[car] : round.first_stop[car + 1]]
        else:
            route = stops[first[k] : first[k + 1]]
        fault, request, driven_s, waited_s = _drive(lookup, round, car, route, old, due_s, inside)
        if fault:
            return fault, car, request, 0.0, 0.0
        travel_time_s += -driven_s if old else driven_s
        latency_s += -waited_s if old else waited_s
    return _NONE, 0, 0, travel_time_s, latency_s


@hot
def _drive(
    lookup: Lookup,
    round: RoundArrays,
    car: int,
    route: Ints,
    forgive: bool,
    due_s: Floats,
    inside: Bools,
) -> tuple[int, int, float, float]:
    people = 0
    for request in route:
        inside[request] = round.on_board[request]
        people += round.party_size[request] if inside[request] else 0
    node, clock_s = round.node[car], round.ready_s[car]
    travel_time_s = latency_s = 0.0
    for request in route:
        leaving = inside[request]
        inside[request] = True
        place = round.destination[request] if leaving else round.origin[request]
        drive_s = time_to(lookup, node, place) / round.speed[car]
        travel_time_s += drive_s
        clock_s = max(clock_s + drive_s, round.earliest_pickup_s[request])
        people += -round.party_size[request] if leaving else round.party_size[request]
        if people > round.seats[car]:
            return _SEATS, request, 0.0, 0.0
        if clock_s > due_s[request, int(leaving)] + TOLERANCE_S:
            if not forgive:
                return _LATE_DROPOFF if leaving else _LATE_PICKUP, request, 0.0, 0.0
            due_s[request, int(leaving)] = clock_s
        if leaving:
            latency_s += clock_s - round.earliest_pickup_s[request]
        node, clock_s = place, clock_s + round.boarding_s
    return _NONE, 0, travel_time_s, latency_s
