"""Every car's route with its timing and slack, so that an insertion can be judged quickly."""

from typing import NamedTuple

import numpy as np

from jitney.maps.compiled import Bools, Floats, Ints, frozen, hot, inlined
from jitney.maps.lookup import Lookup, time_to
from jitney.policies.plan import Plan
from jitney.policies.round import NO_CAR, Round, RoundArrays

# Position 0 of a schedule is the car itself; its stops follow.
NODE, REQUEST, LEAVING, PEOPLE = range(4)  # PEOPLE: on board after the stop
ARRIVE, DEPART, DRIVE, SLACK = range(4)  # DRIVE: to the stop; SLACK: how much later ARRIVE may be
PICKUP, DROPOFF, RIDE = range(3)

_RIDERS_PER_SEAT = 2
_FEWEST_RIDERS = 8


class Schedules(NamedTuple):
    """The working copy of a round's routes. `retime` must follow any change of stops."""

    stop: Ints  # [car, position, NODE...]
    time: Floats  # [car, position, ARRIVE...]
    length: Ints  # in stops
    room: Ints  # how many more riders each car may accept
    changed: Ints
    car_of: Ints  # for each request
    due_s: Floats  # [request, PICKUP...]: read it through `due_at`
    driving: float  # the weight of driving time in the cost
    latency: float  # and that of riders' time


def make_schedules(
    round: Round, max_riders: int | None, delay_limit_s: float, latency_weight: float
) -> Schedules:
    """The round's present routes."""
    cars, riders = round.cars, round.requests
    if round.static:
        most = np.full(len(cars), min(round.requests_per_car, max_riders or round.requests_per_car))
    else:
        most = np.broadcast_to(
            max_riders or np.maximum(_RIDERS_PER_SEAT * cars.seats, _FEWEST_RIDERS), len(cars)
        )
    due_s = np.column_stack(
        (riders.latest_pickup_s, riders.latest_dropoff_s, np.zeros(len(riders)))
    )
    unpromised = np.flatnonzero(np.isinf(due_s[:, DROPOFF]))
    if len(unpromised) and not round.static:
        # Without a limit, cheap insertions would put the same rider off again and again.
        ends = riders.origin[unpromised], riders.destination[unpromised]
        due_s[unpromised, RIDE] = round.times.between(*ends)
        due_s[unpromised, DROPOFF] = delay_limit_s - riders.waited_s[unpromised]
    longest = max(int(cars.stop_count.max()), 2 * min(int(most.max()), len(riders)))
    schedules = Schedules(
        np.empty((len(cars), longest + 1, 4), np.int64),
        np.empty((len(cars), longest + 1, 4)),
        np.array(cars.stop_count),
        np.array(most, np.int64),
        np.zeros(len(cars), np.int64),
        np.array(riders.car),
        frozen(due_s, np.float64),
        *(
            (0.0, 1.0)
            if round.objective == "latency"
            else (1.0, 0.0 if round.static else float(latency_weight))
        ),
    )
    _fill(round.times.lookup, round.arrays, schedules, np.array(riders.on_board))
    return schedules


def changed_routes(schedules: Schedules) -> Plan:
    """The plan of the cars whose stops were touched."""
    cars = np.flatnonzero(schedules.changed)
    count = schedules.length[cars]
    requests = schedules.stop[cars, 1:, REQUEST]
    stops = requests[np.arange(requests.shape[1]) < count[:, None]]
    return Plan.from_arrays(cars, np.concatenate(([0], np.cumsum(count))), stops)


@hot
def _fill(lookup: Lookup, round: RoundArrays, schedules: Schedules, inside: Bools) -> None:
    stop = schedules.stop
    for car in range(len(round.node)):
        people = 0
        for position in range(1, schedules.length[car] + 1):
            request = round.stops[round.first_stop[car] + position - 1]
            leaving = inside[request]
            inside[request] = True
            people += round.party_size[request] * round.on_board[request]
            schedules.room[car] -= leaving
            _set_stop(round, stop, car, position, request, leaving)
        stop[car, 0, NODE], stop[car, 0, PEOPLE] = round.node[car], people
        schedules.time[car, 0, DEPART] = round.ready_s[car]
        retime(lookup, round, schedules, car)


@inlined
def _set_stop(
    round: RoundArrays, stop: Ints, car: int, at: int, request: int, leaving: int
) -> None:
    stop[car, at, NODE] = round.destination[request] if leaving else round.origin[request]
    stop[car, at, REQUEST], stop[car, at, LEAVING] = request, leaving


@inlined
def _move_stop(stop: Ints, car: int, source: int, target: int) -> None:
    for field in range(3):
        stop[car, target, field] = stop[car, source, field]


@inlined
def due_at(round: RoundArrays, schedules: Schedules, car: int, request: int, leaving: int) -> float:
    """A stop's promise, or else the policy's own limit on top of the direct ride in this car."""
    ride_s = schedules.due_s[request, RIDE] / round.speed[car]
    return float(schedules.due_s[request, leaving] + leaving * ride_s)


@inlined
def retime(lookup: Lookup, round: RoundArrays, schedules: Schedules, car: int) -> None:
    """Work out the car's times and loads forward, and its slack backward."""
    stop, time, count = schedules.stop, schedules.time, schedules.length[car]
    for at in range(1, count + 1):
        request = stop[car, at, REQUEST]
        drive_s = time_to(lookup, stop[car, at - 1, NODE], stop[car, at, NODE]) / round.speed[car]
        time[car, at, DRIVE], time[car, at, ARRIVE] = drive_s, time[car, at - 1, DEPART] + drive_s
        served_s = max(time[car, at, ARRIVE], round.earliest_pickup_s[request])
        time[car, at, DEPART] = served_s + round.boarding_s
        people = round.party_size[request] * (1 - 2 * stop[car, at, LEAVING])
        stop[car, at, PEOPLE] = stop[car, at - 1, PEOPLE] + people
    slack_s = np.inf
    for at in range(count, 0, -1):
        served_s = time[car, at, DEPART] - round.boarding_s
        due_s = due_at(round, schedules, car, stop[car, at, REQUEST], stop[car, at, LEAVING])
        spare_s = due_s - served_s
        # A stop that is late already may stay as late as it is.
        slack_s = served_s - time[car, at, ARRIVE] + min(slack_s, max(spare_s, 0.0))
        time[car, at, SLACK] = slack_s


@inlined
def route_cost(round: RoundArrays, schedules: Schedules, car: int) -> float:
    """The objective of the car's whole route."""
    cost = 0.0
    for at in range(1, schedules.length[car] + 1):
        cost += schedules.driving * schedules.time[car, at, DRIVE]
        if schedules.stop[car, at, LEAVING]:
            booked_s = round.earliest_pickup_s[schedules.stop[car, at, REQUEST]]
            cost += schedules.latency * (schedules.time[car, at, ARRIVE] - booked_s)
    return cost


@hot
def rank(round: RoundArrays, schedules: Schedules) -> tuple[int, float]:
    """Orders a round's schedules from best to worst: more stops, then lower cost."""
    stops, cost = 0, 0.0
    for car in range(len(round.node)):
        stops, cost = stops + schedules.length[car], cost + route_cost(round, schedules, car)
    return -stops, cost


@inlined
def insert(
    lookup: Lookup, round: RoundArrays, schedules: Schedules, car: int, request: int,
    pickup_after: int, dropoff_after: int,
) -> None:  # fmt: skip
    """Add a rider; both positions count the stops as they are before the change."""
    stop = schedules.stop
    for at in range(schedules.length[car], pickup_after, -1):
        _move_stop(stop, car, at, at + (2 if at > dropoff_after else 1))
    _set_stop(round, stop, car, pickup_after + 1, request, 0)
    _set_stop(round, stop, car, dropoff_after + 2, request, 1)
    schedules.length[car] += 2
    schedules.room[car] -= 1
    schedules.changed[car], schedules.car_of[request] = 1, car
    retime(lookup, round, schedules, car)


@inlined
def remove(schedules: Schedules, request: int) -> None:
    """Take a rider who is not on board out of the route. The car then needs `retime`."""
    car, kept = schedules.car_of[request], 0
    for at in range(1, schedules.length[car] + 1):
        if schedules.stop[car, at, REQUEST] != request:
            kept += 1
            _move_stop(schedules.stop, car, at, kept)
    schedules.length[car] = kept
    schedules.room[car] += 1
    schedules.changed[car], schedules.car_of[request] = 1, NO_CAR
