"""Every car's route with its timing and slack, so that an insertion can be judged quickly.

In a plain round these tables are exact. In any other they know seats and windows only, and no stop
is later in them than under the rule, which has the last word.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints, Records, frozen, hot, inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.delay_limit import latest_dropoffs_s
from jitney.policies.fields import LEEWAY_S, NO_CAR, RIDER, RoundArrays
from jitney.policies.plan import Plan
from jitney.policies.round import Round
from jitney.policies.rule import STOP, confirmed, costs, describe, schedule_route

ROW = np.dtype(
    [
        ("node", np.uint32),
        ("request", np.int32),
        ("seats", np.int32),  # taken after the stop
        ("leaving", np.int16),  # 1 unless it is a pick-up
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
        ("held_s", np.float64),  # by how much the rule puts its drop-offs off, in sum; or infinite
    ]
)
OWN_STOPS = -1
"""In place of a row of `options`: the stops that a request has."""

_RIDERS_PER_SEAT = 2
_FEWEST_RIDERS = 8
_SPARE_STOPS = 2
_FAR_OFF_S = 600  # a confirmed booking this far off does not count against `max_riders`
_NO_OPTIONS = np.empty(0, RIDER)


class Schedules(NamedTuple):
    """The working copy of a round's routes. `retime` must follow any change of stops."""

    round: RoundArrays  # whose riders have the stops that are now chosen
    routes: Records  # a ROUTE for each car
    stops: Records  # of ROW
    used: Ints  # one number: the rows of `stops` that are taken
    longest: int  # in stops
    changed: Bools
    car_of: Ints  # for each request
    limit_s: Floats  # for each request: the policy's own limit on its drop-off
    ride_s: Floats  # at speed 1; what that limit leaves out
    options: Records  # a RIDER for each row of the round's choices
    first_option: Ints  # request r has options[first_option[r]:first_option[r + 1]]
    option_of: Ints  # for each request
    trial: Records  # of STOP: working memory, so a thread needs its own
    is_metric: bool  # no detour is quicker than the direct way
    driving: float  # the weight of driving time in the cost
    latency: float  # that of riders' time
    walking: float  # and that of their walks


def make_schedules(
    round: Round, max_riders: int | None, delay_limit_s: float, latency_weight: float,
    order: Ints | None = None, rows: Records | None = None,
) -> Schedules:  # fmt: skip
    """The round's present routes, laid out in this `order` of cars, in `rows` if they suffice."""
    cars, arrays, count = round.cars, round.arrays, len(round.requests)
    if round.static:
        most = np.full(len(cars), min(round.requests_per_car, max_riders or round.requests_per_car))
    else:
        most = np.broadcast_to(
            max_riders or np.maximum(_RIDERS_PER_SEAT * cars.seats, _FEWEST_RIDERS), len(cars)
        )
    most, present = np.minimum(most, count + 1), int(cars.stop_count.max())
    longest = max(present, 2 * int(most.max())) + present * (not arrays.is_plain)
    # A route that outgrows its rows moves once, to the end. Rows never reached take no memory.
    size = len(round.stops) + len(cars) * (_SPARE_STOPS + longest + 2) + 1  # the last is spare
    options, first_option, option_of = _NO_OPTIONS, *np.empty((2, 0), np.int64)
    if round.choices is not None and len(round.choices):
        arrays, options = (
            arrays._replace(riders=arrays.riders.copy()),
            round.rider_records(round.choices),
        )
        first_option = np.searchsorted(round.choices.id, np.arange(count + 1))
        option_of = np.full(count, OWN_STOPS)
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
        *_own_limits(round, delay_limit_s),
        options,
        first_option,
        option_of,
        np.empty(longest + 2, STOP),
        round.times.are_shortest,
        driving=0.0 if for_latency else 1.0,
        latency=latency,
        walking=latency + round.walk_weight if len(options) else 0.0,
    )
    order = np.arange(len(cars)) if order is None else order
    _fill(round.times.lookup, schedules, order, most, np.array(round.requests.on_board))
    return schedules


def _own_limits(round: Round, delay_limit_s: float) -> tuple[Floats, Floats]:
    riders, count = round.requests, len(round.requests)
    limit_s, ride_s = np.full(count, np.inf), np.zeros(count)
    if not round.static:
        limit_s = latest_dropoffs_s(riders, delay_limit_s, round.boarding_s)
    if len(limited := np.flatnonzero(limit_s < np.inf)):
        ride_s[limited] = round.times.between(riders.origin[limited], riders.destination[limited])
    return frozen(limit_s, np.float64), frozen(ride_s, np.float64)


def for_another_thread(schedules: Schedules) -> Schedules:
    """The same schedules, to be read only."""
    return schedules._replace(trial=np.empty_like(schedules.trial))


def changed_routes(schedules: Schedules) -> Plan:
    """The plan of the cars whose stops were touched."""
    cars = np.flatnonzero(schedules.changed)
    first, stops = np.zeros(len(cars) + 1, np.int64), np.empty(schedules.used[0], np.int64)
    _list_routes(schedules.routes, schedules.stops, cars, first, stops)
    plan = Plan.from_arrays(cars, first, stops[: first[-1]].copy())
    if len(schedules.options):
        chosen = np.flatnonzero((schedules.option_of != OWN_STOPS) & (schedules.car_of != NO_CAR))
        plan.choices = dict(zip(chosen.tolist(), schedules.option_of[chosen].tolist(), strict=True))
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
    """The row of `stops` that stands for the car itself. Its stops follow."""
    return int(schedules.routes[np.uint64(car)]["first"])


@hot
def _fill(lookup: Lookup, schedules: Schedules, order: Ints, most: Ints, inside: Bools) -> None:
    round, row = schedules.round, 0
    for number in order:
        length, route = round.cars[number]["stop_count"], schedules.routes[number]
        route["first"], route["length"], route["space"] = row, length, length + _SPARE_STOPS
        row += 1 + length + _SPARE_STOPS
    schedules.used[0] = row
    for number, car in enumerate(round.cars):
        route, seats, riders = schedules.routes[number], 0, 0
        stops = schedules.stops[first_row(schedules, number) :]
        route["seats"], route["pace"] = car["seats"], 1 / car["speed"]
        for at in range(1, route["length"] + 1):
            listed = car["first_stop"] + at - 1
            request = round.stops[listed]
            rider, leaving = round.riders[request], int(inside[request])
            inside[request] = True
            seats += rider["seats"] * rider["on_board"]
            is_far_off = rider["earliest_s"] > _FAR_OFF_S and car["longest_halt_s"] < np.inf
            riders += leaving * (not is_far_off and not rider["is_duty"])
            _set_stop(schedules, number, stops[at], request, leaving)
            stops[at]["drive_s"] = round.drives_s[listed] / car["speed"]
        route["room"] = most[number] - riders
        start = stops[0]
        start["node"], start["seats"], start["depart_s"] = car["node"], seats, car["ready_s"]
        _work_out_times(lookup, schedules, number)


@inlined
def _set_stop(schedules: Schedules, car: int, stop: np.void, request: int, leaving: int) -> None:
    rider = schedules.round.riders[request]
    stop["request"], stop["leaving"] = request, leaving
    stop["delivers"] = leaving * (not rider["is_duty"])
    stop["node"] = rider["destination"] if leaving else rider["origin"]
    stop["earliest_s"], stop["due_s"] = rider["earliest_s"], rider["latest_pickup_s"]
    if leaving:
        ride_s = schedules.ride_s[request] / schedules.round.cars[car]["speed"]
        own_limit_s = np.inf if rider["is_duty"] else schedules.limit_s[request] + ride_s
        stop["due_s"] = min(rider["latest_dropoff_s"], own_limit_s)


@inlined
def retime(lookup: Lookup, schedules: Schedules, car: int) -> None:
    """Look the car's drives up again, and work out its times."""
    stops, speed = schedules.stops[first_row(schedules, car) :], schedules.round.cars[car]["speed"]
    for at in range(1, schedules.routes[car]["length"] + 1):
        stops[at]["drive_s"] = time_to(lookup, stops[at - 1]["node"], stops[at]["node"]) / speed
    _work_out_times(lookup, schedules, car)


@inlined
def _work_out_times(lookup: Lookup, schedules: Schedules, car: int) -> None:
    """Times and loads forward, and slack backward."""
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
        stop["seats"] = before["seats"] + party * (1 - 2 * stop["leaving"])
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
    route["held_s"] = 0.0
    if not round.is_plain and (count or round.cars[car]["range_m"] < np.inf):
        route["held_s"] = _held_s(lookup, round, car, stops[1 : count + 1], schedules.trial[:count])


@hot
def _held_s(
    lookup: Lookup, round: RoundArrays, number: int, rows: Records, stops: Records
) -> float:
    car, held_s = round.cars[number], 0.0
    for at, row in enumerate(rows):
        copy_row(round, row, stops[at])
        held_s -= row["delivers"] * (row["arrive_s"] - row["earliest_s"])
    if schedule_route(lookup, car, stops, round.board_together, 2 * LEEWAY_S)[0]:
        return np.inf
    return confirmed(0.0, held_s + costs(stops)[1])


@inlined
def copy_row(round: RoundArrays, row: np.void, stop: np.void) -> None:
    """Describe a stop of a schedule for the rule."""
    describe(stop, round.riders[row["request"]], row["request"], row["leaving"] == 1)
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
        elif schedules.walking and not stop["leaving"]:
            cost += schedules.walking * schedules.round.riders[stop["request"]]["walk_s"]
    return float(cost + schedules.latency * route["held_s"] if route["held_s"] < np.inf else np.inf)


@hot
def rank(schedules: Schedules) -> tuple[int, float]:
    """Orders a round's schedules from best to worst: more stops, then lower cost."""
    stops, cost = 0, 0.0
    for car in range(len(schedules.routes)):
        stops, cost = stops + schedules.routes[car]["length"], cost + route_cost(schedules, car)
    return -stops, cost


class Place(NamedTuple):
    """Where a request goes in a route. Both positions count the stops as they are without it."""

    cost: float
    pickup_after: int
    dropoff_after: int
    option: int


@hot
def insert(lookup: Lookup, schedules: Schedules, car: int, request: int, place: Place) -> None:
    """Add a rider."""
    route = schedules.routes[car]
    if route["length"] + 2 > route["space"]:
        for at in range(route["length"] + 1):
            schedules.stops[schedules.used[0] + at] = schedules.stops[route["first"] + at]
        route["first"], route["space"] = schedules.used[0], schedules.longest
        schedules.used[0] += 1 + schedules.longest
    choose(schedules, request, place.option)
    stops = schedules.stops[first_row(schedules, car) :]
    for at in range(route["length"], place.pickup_after, -1):
        stops[at + (2 if at > place.dropoff_after else 1)] = stops[at]
    _set_stop(schedules, car, stops[place.pickup_after + 1], request, 0)
    _set_stop(schedules, car, stops[place.dropoff_after + 2], request, 1)
    route["length"] += 2
    route["room"] -= 1
    schedules.changed[car], schedules.car_of[request] = True, car
    retime(lookup, schedules, car)


@inlined
def choose(schedules: Schedules, request: int, option: int) -> None:
    """Give a request the stops of one of its options."""
    if option != OWN_STOPS:
        schedules.round.riders[request] = schedules.options[option]
        schedules.option_of[request] = option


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
