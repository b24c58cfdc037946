"""Every car's route with its times and forward slack, for quick checks of an insertion.

With `windows_only`, these tables are exact. Otherwise they model only seats and time windows,
so their times are lower bounds, and `schedule_route` makes the final check.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints, Records, frozen, hot, inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.interface.delay_limit import latest_dropoffs_s
from jitney.policies.interface.plan import Plan
from jitney.policies.interface.round import Round
from jitney.policies.routing.feasibility import STOP, costs, reconcile, schedule_route, set_stop
from jitney.policies.routing.fields import LEEWAY_S, NO_CAR, RIDER, RoundArrays

ROW = np.dtype(
    [
        ("node", np.uint32),
        ("request", np.int32),
        ("seats", np.int32),  # taken after the stop
        ("is_dropoff", np.int16),  # 1 unless it is a pick-up
        ("delivers", np.int16),  # 1 for a drop-off
        ("drive_s", np.float64),  # to the stop
        ("arrive_s", np.float64),
        ("depart_s", np.float64),
        ("slack_s", np.float64),  # how much later the car may arrive
        ("earliest_s", np.float64),
        ("due_s", np.float64),
    ]
)
ROUTE = np.dtype(
    [
        ("first", np.uint32),  # the row of `stops` for the car's start; its stops follow
        ("length", np.int32),  # in stops
        ("max_length", np.int32),  # the stops that fit in its rows
        ("quota", np.int32),  # how many more riders the car may accept
        ("seats", np.int32),
        ("end_node", np.uint32),
        ("pace", np.float64),
        ("ready_s", np.float64),
        ("driving_s", np.float64),  # in total
        ("end_s", np.float64),  # when it leaves its last stop
        ("end_by_s", np.float64),  # the latest that it may get there
        # The latency that `schedule_route` adds; infinite if infeasible.
        ("extra_latency_s", np.float64),
    ]
)
OWN_STOPS = -1
"""Used instead of a row of `choices`: the request keeps the stops that it has."""

_RIDERS_PER_SEAT = 2
_MIN_QUOTA = 8
_SPARE_STOPS = 2
_FAR_OFF_S = 600  # a confirmed booking this far off does not count against `max_riders`
_NO_CHOICES = np.empty(0, RIDER)


class Schedules(NamedTuple):
    """The working copy of a round's routes. `retime` must follow any change of stops."""

    round: RoundArrays  # its riders have the stops that are currently chosen
    routes: Records  # a ROUTE for each car
    stops: Records  # of ROW
    used: Ints  # one number: the rows of `stops` that are taken
    longest: int  # in stops
    changed: Bools
    car_of: Ints  # for each request
    limit_s: Floats  # for each request: the policy's own limit on its drop-off
    ride_s: Floats  # the direct ride at speed 1, which is added to that limit
    choices: Records  # a RIDER for each row of the round's choices
    first_choice: Ints  # request r has choices[first_choice[r]:first_choice[r + 1]]
    choice_of: Ints  # for each request
    trial: Records  # of STOP: working memory, so a thread needs its own
    is_metric: bool  # no detour is quicker than the direct way
    driving: float  # the weight of driving time in the cost
    latency: float  # the weight of riders' time
    walking: float  # the weight of their walking time


def make_schedules(
    round: Round, max_riders: int | None, delay_limit_s: float, latency_weight: float,
    order: Ints | None = None, rows: Records | None = None,
) -> Schedules:  # fmt: skip
    """Build the tables for the round's current routes.

    The cars lie in memory in the given `order`. The array `rows` is reused if it is large enough.
    """
    cars, arrays, count = round.cars, round.arrays, len(round.requests)
    if round.static:
        max_quota = np.full(
            len(cars), min(round.requests_per_car, max_riders or round.requests_per_car)
        )
    else:
        max_quota = np.broadcast_to(
            max_riders or np.maximum(_RIDERS_PER_SEAT * cars.seats, _MIN_QUOTA), len(cars)
        )
    max_quota, current = np.minimum(max_quota, count + 1), int(cars.stop_count.max())
    longest = max(current, 2 * int(max_quota.max())) + current * (not arrays.windows_only)
    # A route that outgrows its rows moves once, to the end. Rows never reached take no memory.
    size = len(round.stops) + len(cars) * (_SPARE_STOPS + longest + 2) + 1  # the last is spare
    choices, first_choice, choice_of = _NO_CHOICES, *np.empty((2, 0), np.int64)
    if round.choices is not None and len(round.choices):
        arrays, choices = (
            arrays._replace(riders=arrays.riders.copy()),
            round.rider_records(round.choices),
        )
        first_choice = np.searchsorted(round.choices.id, np.arange(count + 1))
        choice_of = np.full(count, OWN_STOPS)
    for_latency = round.objective == "latency"
    latency = 1.0 if for_latency else 0.0 if round.static else float(latency_weight)
    schedules = Schedules(
        arrays,
        np.empty(len(cars), ROUTE),
        rows if rows is not None and len(rows) >= size else np.empty(size + size // 4, ROW),
        np.zeros(1, np.int64),
        longest,
        np.zeros(len(cars), np.bool_),
        np.array(round.requests.car),
        *_delay_limits(round, delay_limit_s),
        choices,
        first_choice,
        choice_of,
        np.empty(longest + 2, STOP),
        round.times.are_shortest,
        driving=0.0 if for_latency else 1.0,
        latency=latency,
        walking=latency + round.walk_weight if len(choices) else 0.0,
    )
    order = np.arange(len(cars)) if order is None else order
    _fill(round.times.lookup, schedules, order, max_quota, np.array(round.requests.on_board))
    return schedules


def _delay_limits(round: Round, delay_limit_s: float) -> tuple[Floats, Floats]:
    riders, count = round.requests, len(round.requests)
    limit_s, ride_s = np.full(count, np.inf), np.zeros(count)
    if not round.static:
        limit_s = latest_dropoffs_s(riders, delay_limit_s, round.boarding_s)
    if len(limited := np.flatnonzero(limit_s < np.inf)):
        ride_s[limited] = round.times.between(riders.origin[limited], riders.destination[limited])
    return frozen(limit_s, np.float64), frozen(ride_s, np.float64)


def for_another_thread(schedules: Schedules) -> Schedules:
    """A view of the schedules with its own scratch space. The thread must not change the routes."""
    return schedules._replace(trial=np.empty_like(schedules.trial))


def changed_routes(schedules: Schedules) -> Plan:
    """Make a plan of the routes that have changed."""
    cars = np.flatnonzero(schedules.changed)
    first, stops = np.zeros(len(cars) + 1, np.int64), np.empty(schedules.used[0], np.int64)
    _list_routes(schedules.routes, schedules.stops, cars, first, stops)
    plan = Plan.from_arrays(cars, first, stops[: first[-1]].copy())
    if len(schedules.choices):
        chosen = np.flatnonzero((schedules.choice_of != OWN_STOPS) & (schedules.car_of != NO_CAR))
        plan.choices = dict(zip(chosen.tolist(), schedules.choice_of[chosen].tolist(), strict=True))
    return plan


@hot
def _list_routes(routes: Records, stops: Records, cars: Ints, first: Ints, requests: Ints) -> None:
    for k, car in enumerate(cars):
        row, length = routes[car]["first"] + 1, routes[car]["length"]
        for at in range(length):
            requests[first[k] + at] = stops[row + at]["request"]
        first[k + 1] = first[k] + length


@inlined
def first_row(schedules: Schedules, car: int) -> int:
    """The row of `stops` for the car's start. Its stops follow."""
    return int(schedules.routes[np.uint64(car)]["first"])


@hot
def _fill(
    lookup: Lookup, schedules: Schedules, order: Ints, max_quota: Ints, picked_up: Bools
) -> None:
    round, row = schedules.round, 0
    for number in order:
        length, route = round.cars[number]["stop_count"], schedules.routes[number]
        route["first"], route["length"], route["max_length"] = row, length, length + _SPARE_STOPS
        row += 1 + length + _SPARE_STOPS
    schedules.used[0] = row
    for number, car in enumerate(round.cars):
        route, seats, riders = schedules.routes[number], 0, 0
        stops = schedules.stops[first_row(schedules, number) :]
        route["seats"], route["pace"] = car["seats"], 1 / car["speed"]
        for at in range(1, route["length"] + 1):
            listed = car["first_stop"] + at - 1
            request = round.stops[listed]
            rider, leaving = round.riders[request], int(picked_up[request])
            picked_up[request] = True
            seats += rider["seats"] * rider["on_board"]
            is_far_off = rider["earliest_s"] > _FAR_OFF_S and car["longest_halt_s"] < np.inf
            riders += leaving * (not is_far_off and not rider["is_duty"])
            _set_stop(schedules, number, stops[at], request, leaving)
            stops[at]["drive_s"] = round.drives_s[listed] / car["speed"]
        route["quota"] = max_quota[number] - riders
        start = stops[0]
        start["node"], start["seats"], start["depart_s"] = car["node"], seats, car["ready_s"]
        _update_times(lookup, schedules, number)


@inlined
def _set_stop(schedules: Schedules, car: int, stop: np.void, request: int, leaving: int) -> None:
    rider = schedules.round.riders[request]
    stop["request"], stop["is_dropoff"] = request, leaving
    stop["delivers"] = leaving * (not rider["is_duty"])
    stop["node"] = rider["destination"] if leaving else rider["origin"]
    stop["earliest_s"], stop["due_s"] = rider["earliest_s"], rider["latest_pickup_s"]
    if leaving:
        ride_s = schedules.ride_s[request] / schedules.round.cars[car]["speed"]
        delay_limit_s = np.inf if rider["is_duty"] else schedules.limit_s[request] + ride_s
        stop["due_s"] = min(rider["latest_dropoff_s"], delay_limit_s)


@inlined
def retime(lookup: Lookup, schedules: Schedules, car: int) -> None:
    """Look the car's drives up again, and work out its times."""
    stops, speed = schedules.stops[first_row(schedules, car) :], schedules.round.cars[car]["speed"]
    for at in range(1, schedules.routes[car]["length"] + 1):
        stops[at]["drive_s"] = time_to(lookup, stops[at - 1]["node"], stops[at]["node"]) / speed
    _update_times(lookup, schedules, car)


@inlined
def _update_times(lookup: Lookup, schedules: Schedules, car: int) -> None:
    """Work out times and loads in a forward pass, and slack in a backward pass."""
    route, stops, round = (
        schedules.routes[car],
        schedules.stops[first_row(schedules, car) :],
        schedules.round,
    )
    count, driving_s = route["length"], 0.0
    for at in range(1, count + 1):
        before, stop = stops[at - 1], stops[at]
        stop["arrive_s"] = before["depart_s"] + stop["drive_s"]
        stop["depart_s"] = max(stop["arrive_s"], stop["earliest_s"]) + round.boarding_s
        driving_s += stop["drive_s"]
        party = round.riders[stop["request"]]["seats"]
        stop["seats"] = before["seats"] + party * (1 - 2 * stop["is_dropoff"])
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
    route["extra_latency_s"] = 0.0
    if not round.windows_only and (count or round.cars[car]["range_m"] < np.inf):
        route["extra_latency_s"] = _extra_latency_s(
            lookup, round, car, stops[1 : count + 1], schedules.trial[:count]
        )


@hot
def _extra_latency_s(
    lookup: Lookup, round: RoundArrays, number: int, rows: Records, stops: Records
) -> float:
    car, extra_s = round.cars[number], 0.0
    for at, row in enumerate(rows):
        copy_row(round, row, stops[at])
        extra_s -= row["delivers"] * (row["arrive_s"] - row["earliest_s"])
    if schedule_route(lookup, car, stops, round.board_together, 2 * LEEWAY_S)[0]:
        return np.inf
    return reconcile(0.0, extra_s + costs(stops)[1])


@inlined
def copy_row(round: RoundArrays, row: np.void, stop: np.void) -> None:
    """Fill a STOP, which `schedule_route` takes, from a ROW."""
    set_stop(stop, round.riders[row["request"]], row["request"], row["is_dropoff"] == 1)
    stop["drive_s"] = row["drive_s"]


@inlined
def route_cost(schedules: Schedules, car: int) -> float:
    """The objective of the car's whole route; infinite if taking a rider out has broken it."""
    route, stops, cost = schedules.routes[car], schedules.stops[first_row(schedules, car) :], 0.0
    for at in range(1, route["length"] + 1):
        stop = stops[at]
        cost += schedules.driving * stop["drive_s"]
        if stop["delivers"]:
            cost += schedules.latency * (stop["arrive_s"] - stop["earliest_s"])
        elif schedules.walking and not stop["is_dropoff"]:
            cost += schedules.walking * schedules.round.riders[stop["request"]]["walk_s"]
    return float(
        cost + schedules.latency * route["extra_latency_s"]
        if route["extra_latency_s"] < np.inf
        else np.inf
    )


@hot
def rank(schedules: Schedules) -> tuple[int, float]:
    """A sort key for solutions, lowest best: more stops served, then lower cost."""
    stops, cost = 0, 0.0
    for car in range(len(schedules.routes)):
        stops, cost = stops + schedules.routes[car]["length"], cost + route_cost(schedules, car)
    return -stops, cost


class InsertionPoint(NamedTuple):
    """Where a request goes in a route. Both positions count the stops as they are without it."""

    cost: float
    pickup_after: int
    dropoff_after: int
    choice: int


@hot
def insert(
    lookup: Lookup, schedules: Schedules, car: int, request: int, point: InsertionPoint
) -> None:
    """Insert a request's pick-up and drop-off into a car's route, and update its times."""
    route = schedules.routes[car]
    if route["length"] + 2 > route["max_length"]:
        for at in range(route["length"] + 1):
            schedules.stops[schedules.used[0] + at] = schedules.stops[route["first"] + at]
        route["first"], route["max_length"] = schedules.used[0], schedules.longest
        schedules.used[0] += 1 + schedules.longest
    apply_choice(schedules, request, point.choice)
    stops = schedules.stops[first_row(schedules, car) :]
    for at in range(route["length"], point.pickup_after, -1):
        stops[at + (2 if at > point.dropoff_after else 1)] = stops[at]
    _set_stop(schedules, car, stops[point.pickup_after + 1], request, 0)
    _set_stop(schedules, car, stops[point.dropoff_after + 2], request, 1)
    route["length"] += 2
    route["quota"] -= 1
    schedules.changed[car], schedules.car_of[request] = True, car
    retime(lookup, schedules, car)


@inlined
def apply_choice(schedules: Schedules, request: int, choice: int) -> None:
    """Give a request the stops of one of its choices."""
    if choice != OWN_STOPS:
        schedules.round.riders[request] = schedules.choices[choice]
        schedules.choice_of[request] = choice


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
    route["quota"] += 1
    schedules.changed[car], schedules.car_of[request] = True, NO_CAR
