"""The error message for an infeasible plan: which car and request, and by how much."""

from typing import Any

import numpy as np

from jitney.maps.jit.compiled import Records
from jitney.policies.interface.plan import Plan
from jitney.policies.interface.round import Round
from jitney.policies.routing import feasibility
from jitney.policies.routing.battery import shortfall_m
from jitney.policies.routing.fields import RoundArrays
from jitney.policies.routing.stop import arrival_s, time_forward

(
    UNKNOWN_CAR, CAR_TWICE, UNKNOWN_REQUEST, TWO_CARS, STOP_COUNT, LEFT_ON_BOARD, ABANDONED,
    TOO_MANY, ALREADY_VIOLATED,
) = range(100, 109)  # fmt: skip
_FAULTS = {
    UNKNOWN_CAR: "car {position} is not in this round",
    CAR_TWICE: "car {car} gets two routes",
    UNKNOWN_REQUEST: "the route of car {car} lists request {row}, which is not in this round",
    TWO_CARS: "request {request} is in the route of car {car} and also in another car's",
    STOP_COUNT: "the route of car {car} must list request {request} twice (pick-up, then "
    "drop-off), or once if the rider is on board",
    LEFT_ON_BOARD: "request {request} is on board car {car} and must be dropped off by it",
    ABANDONED: "request {request} was accepted by car {car} and is now in no route",
    TOO_MANY: "car {car} gets more than requests_per_car requests",
    ALREADY_VIOLATED: "car {car} already has too few seats or places for request {request}",
    feasibility.TOO_FEW_SEATS: "car {car} has too few seats when it picks up request {request}{by}",
    feasibility.NO_WHEELCHAIR_PLACE: "car {car} has too few wheelchair places for request "
    "{request}{by}",
    feasibility.NOT_EMPTY: "car {car} has riders on board during a duty",
    feasibility.OUT_OF_RANGE: "car {car} would drive beyond its range{by}; keep within "
    "cars.range_s",
    feasibility.LATE_PICKUP: "car {car} picks up request {request} later than promised{by}",
    feasibility.LATE_DROPOFF: "car {car} drops off request {request} later than promised{by}",
    feasibility.LATE_FOR_NEXT: "car {car} would not reach its next_node by next_by_s{by}",
    feasibility.LONG_RIDE: "car {car} keeps request {request} on board for longer than its "
    "max_ride_s{by}",
    feasibility.LONG_HALT: "car {car} keeps riders on board waiting for request {request}{by}",
    feasibility.LONG_ROUTE: "the route of car {car} lasts too long",
}
_MAX_STOPS_SHOWN = 24


def describe_fault(
    round: Round,
    arrays: RoundArrays,
    plan: Plan,
    fault: int,
    car: int,
    request: int,
    buffer: Records,
) -> str:
    """Word a fault, naming cars and requests by id. `buffer` holds the route as last scheduled."""
    if fault == UNKNOWN_CAR:
        return _FAULTS[fault].format(position=car)
    route, ids = plan.routes.get(car, []), round.ids
    by = (
        _excess(round, arrays.cars[car], buffer[: len(route)], fault, request)
        if fault < UNKNOWN_CAR
        else ""
    )
    message = _FAULTS[fault].format(
        car=round.cars.id[car], request=ids[request] if 0 <= request < len(ids) else "",
        row=request, by=by and f", by {by}",
    )  # fmt: skip
    if fault == UNKNOWN_REQUEST or not all(0 <= listed < len(ids) for listed in route):
        return message
    more = " and so on" * (len(route) > _MAX_STOPS_SHOWN)
    shown, listed = route[:_MAX_STOPS_SHOWN], ids[route[:_MAX_STOPS_SHOWN]].tolist()
    message += f". Its route is {listed}{more}"
    if (listed, round.cars.id[car]) != (shown, car):
        message += f"; by position in the round, {{{car}: {shown}}}"
    return message


def _excess(round: Round, car: np.void, stops: Records, fault: int, request: int) -> str:
    """The size of the violation as text, for a car that makes each stop as soon as it can."""
    lookup = round.times.lookup
    if fault == feasibility.OUT_OF_RANGE:
        unit = "m" if len(lookup.edges.first) else "s"
        return f"{_uncompiled(shortfall_m)(lookup, car, stops, True):,.4g} {unit}"
    own, start = (
        np.flatnonzero(stops["request"] == request),
        _uncompiled(feasibility.count_loads)(stops),
    )
    if fault in (feasibility.TOO_FEW_SEATS, feasibility.NO_WHEELCHAIR_PLACE):
        which = int(fault == feasibility.NO_WHEELCHAIR_PLACE)
        taken = start[which] + stops[("seats", "wheelchairs")[which]][: own[0] + 1].sum()
        return str(taken - car[("seats", "wheelchair_places")[which]])
    _uncompiled(time_forward)(car, stops, round.board_together)
    if fault == feasibility.LATE_FOR_NEXT:
        free_s = stops["depart_s"][-1] if len(stops) else car["ready_s"]
        return _seconds(
            free_s + _uncompiled(feasibility.onward_s)(lookup, car, stops) - car["next_by_s"]
        )
    first, last = stops[own[0]], stops[own[-1]]
    excess_s = {
        feasibility.LATE_PICKUP: first["start_s"] - min(first["due_s"], car["last_pickup_s"]),
        feasibility.LATE_DROPOFF: last["start_s"] - last["due_s"],
        feasibility.LONG_RIDE: last["start_s"] - first["start_s"] - last["max_ride_s"],
        feasibility.LONG_HALT: first["start_s"]
        - _uncompiled(arrival_s)(car, stops, own[0])
        - car["longest_halt_s"],
    }
    return _seconds(excess_s.get(fault, 0.0))


def _seconds(seconds: float) -> str:
    return (f"{seconds:,.1f} s" if seconds >= 1 else f"{seconds:.2g} s") * int(seconds > 0)


def _uncompiled(kernel: Any) -> Any:
    """The kernel as a Python function, since compiling it would take longer than the run."""
    return kernel.plain
