"""Every car's route with its timing and slack, so that an insertion can be judged quickly."""

from typing import NamedTuple

import numpy as np

from jitney.maps.compiled import Bools, Floats, Ints, Records, frozen, hot, inlined
from jitney.maps.lookup import Lookup, time_to
from jitney.policies.plan import Plan
from jitney.policies.round import NO_CAR, Round, RoundArrays

STOP = np.dtype(
    [
        ("node", np.uint32),
        ("request", np.int32),
        ("people", np.int32),  # on board after the stop
        ("leaving", np.int32),  # 1 for a drop-off
        ("drive_s", np.float64),  # to the stop
        ("arrive_s", np.float64),
        ("depart_s", np.float64),
        ("slack_s", np.float64),  # how much later the car may arrive
        ("opens_s", np.float64),
        ("due_s", np.float64),
    ]
)
ROUTE = np.dtype(
    [
        ("first", np.uint32),  # its row in `stops`, which stands for the car; the stops follow
        ("length", np.int32),  # in stops
        ("space", np.int32),  # for how many stops there are rows
        ("room", np.int32),  # how many more riders the car may accept
        ("seats", np.int32),
        ("end_node", np.uint32),
        ("pace", np.float64),
        ("ready_s", np.float64),
        ("driving_s", np.float64),  # all of it
        ("end_s", np.float64),  # when it leaves its last stop
        ("end_by_s", np.float64),  # the latest that it may get there
    ]
)

_RIDERS_PER_SEAT = 2
_FEWEST_RIDERS = 8
_SPARE_STOPS = 2
_MOST_SEATS = 2**31 - 1


class Schedules(NamedTuple):
    """The working copy of a round's routes. `retime` must follow any change of stops."""

    routes: Records  # a ROUTE for each car
    stops: Records  # of STOP
    used: Ints  # one number: the rows of `stops` that are taken
    longest: int  # in stops
    changed: Bools
    car_of: Ints  # for each request
    limit_s: Floats  # for each request: the promised drop-off, or else the policy's own limit
    ride_s: Floats  # at speed 1; what that limit leaves out
    is_metric: bool  # no detour is quicker than the direct way
    driving: float  # the weight of driving time in the cost
    latency: float  # and that of riders' time


def make_schedules(
    round: Round, max_riders: int | None, delay_limit_s: float, latency_weight: float,
    order: Ints | None = None, rows: Records | None = None,
) -> Schedules:  # fmt: skip
    """The round's present routes, laid out in this `order` of cars, in `rows` if they suffice."""
    cars, riders = round.cars, round.requests
    if round.static:
        most = np.full(len(cars), min(round.requests_per_car, max_riders or round.requests_per_car))
    else:
        most = np.broadcast_to(
            max_riders or np.maximum(_RIDERS_PER_SEAT * cars.seats, _FEWEST_RIDERS), len(cars)
        )
    most = np.minimum(most, len(riders) + 1)
    limit_s, ride_s = np.array(riders.latest_dropoff_s), np.zeros(len(riders))
    unpromised = np.flatnonzero(np.isinf(limit_s))
    if len(unpromised) and not round.static:
        # Without a limit, cheap insertions would put the same rider off again and again.
        ends = riders.origin[unpromised], riders.destination[unpromised]
        ride_s[unpromised] = round.times.between(*ends)
        limit_s[unpromised] = delay_limit_s - riders.waited_s[unpromised]
    longest = max(int(cars.stop_count.max()), 2 * int(most.max()))
    # A route that outgrows its rows moves once, to the end. Rows never reached take no memory.
    size = len(round.stops) + len(cars) * (_SPARE_STOPS + longest + 2) + 1  # the last is spare
    for_latency = round.objective == "latency"
    schedules = Schedules(
        np.empty(len(cars), ROUTE),
        rows if rows is not None and len(rows) >= size else np.empty(size + size // 4, STOP),
        np.zeros(1, np.int64),
        longest,
        np.zeros(len(cars), np.bool_),
        np.array(riders.car),
        frozen(limit_s, np.float64),
        frozen(ride_s, np.float64),
        round.times.are_shortest,
        driving=0.0 if for_latency else 1.0,
        latency=1.0 if for_latency else 0.0 if round.static else float(latency_weight),
    )
    order = np.arange(len(cars)) if order is None else order
    _fill(round.arrays, schedules, order, most, np.array(riders.on_board))
    return schedules


def changed_routes(schedules: Schedules) -> Plan:
    """The plan of the cars whose stops were touched."""
    cars = np.flatnonzero(schedules.changed)
    first, stops = np.zeros(len(cars) + 1, np.int64), np.empty(schedules.used[0], np.int64)
    _list_routes(schedules, cars, first, stops)
    return Plan.from_arrays(cars, first, stops[: first[-1]].copy())


@hot
def _list_routes(schedules: Schedules, cars: Ints, first: Ints, requests: Ints) -> None:
    for k, car in enumerate(cars):
        row, length = first_row(schedules, car) + 1, schedules.routes[car]["length"]
        for at in range(length):
            requests[first[k] + at] = schedules.stops[row + at]["request"]
        first[k + 1] = first[k] + length


@inlined
def first_row(schedules: Schedules, car: int) -> int:
    """The row of `stops` that stands for the car itself. Its stops follow."""
    return int(schedules.routes[np.uint64(car)]["first"])


@hot
def _fill(round: RoundArrays, schedules: Schedules, order: Ints, most: Ints, inside: Bools) -> None:
    row = 0
    for car in range(len(order)):
        length = round.first_stop[order[car] + 1] - round.first_stop[order[car]]
        route = schedules.routes[order[car]]
        route["first"], route["length"], route["space"] = row, length, length + _SPARE_STOPS
        row += 1 + length + _SPARE_STOPS
    schedules.used[0] = row
    for car in range(len(order)):
        route, stops, people, riders = (
            schedules.routes[car],
            schedules.stops[first_row(schedules, car) :],
            0,
            0,
        )
        route["seats"], route["pace"] = min(round.seats[car], _MOST_SEATS), 1 / round.speed[car]
        for at in range(1, route["length"] + 1):
            listed = round.first_stop[car] + at - 1
            request = round.stops[listed]
            leaving = int(inside[request])
            inside[request] = True
            people += round.party_size[request] * round.on_board[request]
            riders += leaving
            _set_stop(round, schedules, car, stops[at], request, leaving)
            stops[at]["drive_s"] = round.drives_s[listed] / round.speed[car]
        route["room"] = most[car] - riders
        start = stops[0]
        start["node"], start["people"], start["depart_s"] = (
            round.node[car],
            people,
            round.ready_s[car],
        )
        _work_out_times(round, route, stops)


@inlined
def _set_stop(
    round: RoundArrays, schedules: Schedules, car: int, stop: np.void, request: int, leaving: int
) -> None:
    stop["request"], stop["leaving"] = request, leaving
    stop["node"] = round.destination[request] if leaving else round.origin[request]
    stop["opens_s"] = round.earliest_pickup_s[request]
    stop["due_s"] = (
        dropoff_due_s(round, schedules, car, request) if leaving else round.latest_pickup_s[request]
    )


@inlined
def dropoff_due_s(round: RoundArrays, schedules: Schedules, car: int, request: int) -> float:
    """The promise, or else the policy's own limit on top of the direct ride in this car."""
    return float(schedules.limit_s[request] + schedules.ride_s[request] / round.speed[car])


@inlined
def retime(lookup: Lookup, round: RoundArrays, schedules: Schedules, car: int) -> None:
    """Look the car's drives up again, and work out its times."""
    stops, count = schedules.stops[first_row(schedules, car) :], schedules.routes[car]["length"]
    for at in range(1, count + 1):
        drive_s = time_to(lookup, stops[at - 1]["node"], stops[at]["node"])
        stops[at]["drive_s"] = drive_s / round.speed[car]
    _work_out_times(round, schedules.routes[car], stops)


@inlined
def _work_out_times(round: RoundArrays, route: np.void, stops: Records) -> None:
    """Times and loads forward, and slack backward."""
    count, driving_s = route["length"], 0.0
    for at in range(1, count + 1):
        before, stop = stops[at - 1], stops[at]
        stop["arrive_s"] = before["depart_s"] + stop["drive_s"]
        stop["depart_s"] = max(stop["arrive_s"], stop["opens_s"]) + round.boarding_s
        driving_s += stop["drive_s"]
        party = round.party_size[stop["request"]]
        stop["people"] = before["people"] + party * (1 - 2 * stop["leaving"])
    slack_s = np.inf
    for at in range(count, 0, -1):
        stop = stops[at]
        served_s = stop["depart_s"] - round.boarding_s
        # A stop that is late already may stay as late as it is.
        slack_s = served_s - stop["arrive_s"] + min(slack_s, max(stop["due_s"] - served_s, 0.0))
        stop["slack_s"] = slack_s
    end = stops[count]
    route["ready_s"], route["driving_s"] = stops[0]["depart_s"], driving_s
    route["end_node"], route["end_s"] = end["node"], end["depart_s"]
    route["end_by_s"] = end["arrive_s"] + end["slack_s"] if count else -np.inf


@inlined
def route_cost(schedules: Schedules, car: int) -> float:
    """The objective of the car's whole route."""
    stops, cost = schedules.stops[first_row(schedules, car) :], 0.0
    for at in range(1, schedules.routes[car]["length"] + 1):
        stop = stops[at]
        cost += schedules.driving * stop["drive_s"]
        if stop["leaving"]:
            cost += schedules.latency * (stop["arrive_s"] - stop["opens_s"])
    return cost


@hot
def rank(schedules: Schedules) -> tuple[int, float]:
    """Orders a round's schedules from best to worst: more stops, then lower cost."""
    stops, cost = 0, 0.0
    for car in range(len(schedules.routes)):
        stops, cost = stops + schedules.routes[car]["length"], cost + route_cost(schedules, car)
    return -stops, cost


@hot
def insert(
    lookup: Lookup, round: RoundArrays, schedules: Schedules, car: int, request: int,
    pickup_after: int, dropoff_after: int,
) -> None:  # fmt: skip
    """Add a rider; both positions count the stops as they are before the change."""
    route = schedules.routes[car]
    if route["length"] + 2 > route["space"]:
        for at in range(route["length"] + 1):
            schedules.stops[schedules.used[0] + at] = schedules.stops[route["first"] + at]
        route["first"], route["space"] = schedules.used[0], schedules.longest
        schedules.used[0] += 1 + schedules.longest
    stops = schedules.stops[first_row(schedules, car) :]
    for at in range(route["length"], pickup_after, -1):
        stops[at + (2 if at > dropoff_after else 1)] = stops[at]
    _set_stop(round, schedules, car, stops[pickup_after + 1], request, 0)
    _set_stop(round, schedules, car, stops[dropoff_after + 2], request, 1)
    route["length"] += 2
    route["room"] -= 1
    schedules.changed[car], schedules.car_of[request] = True, car
    retime(lookup, round, schedules, car)


@inlined
def remove(schedules: Schedules, request: int) -> None:
    """Take a rider who is not on board out of the route. The car then needs `retime`."""
    car, kept = schedules.car_of[request], 0
    route, stops = schedules.routes[car], schedules.stops[first_row(schedules, car) :]
    for at in range(1, route["length"] + 1):
        if stops[at]["request"] != request:
            kept += 1
            stops[kept] = stops[at]
    route["length"] = kept
    route["room"] += 1
    schedules.changed[car], schedules.car_of[request] = True, NO_CAR
