"""Checking a plan and working out its cost: first who rides in which car, then each route."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import (
    Bools,
    Floats,
    Ints,
    Records,
    compiled,
    hot,
    inlined,
    lightly_optimised,
)
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies.interface.faults import (
    ABANDONED,
    ALREADY_VIOLATED,
    CAR_TWICE,
    LEFT_ON_BOARD,
    STOP_COUNT,
    TOO_MANY,
    TWO_CARS,
    UNKNOWN_CAR,
    UNKNOWN_REQUEST,
    describe_fault,
)
from jitney.policies.interface.plan import Plan, PolicyError
from jitney.policies.interface.round import Objective, Round
from jitney.policies.routing.current_routes import expand_current_route, lay_out
from jitney.policies.routing.feasibility import (
    ALLOWED,
    costs,
    look_up_drives,
    onward_s,
    schedule_route,
)
from jitney.policies.routing.fields import FIXED_PLACE, NO_CAR, TOLERANCE_S, RoundArrays
from jitney.policies.routing.stop import time_backward

TIMING = np.dtype([(name, np.float64) for name in ("start_s", "latest_s", "not_before_s")])
"""The schedule of one stop. A pick-up before `not_before_s` would make the ride too long.

For a duty, `not_before_s` is the latest start that delays no rider. If the round is
`windows_only`, only `start_s` is filled.
"""


class Outcome(NamedTuple):
    """What a plan adds to the routes that it replaces."""

    assigned: int  # requests that get their first car
    travel_time_s: float  # driving alone: no boarding, no waiting
    latency_s: float  # from the round, or a booking's later time, to each drop-off

    def cost(self, objective: Objective) -> float:
        """The value of one objective."""
        return self.latency_s if objective == "latency" else self.travel_time_s


def check_plan(round: Round, plan: Plan) -> Outcome:
    """Check a plan against every constraint of its round, and work out its cost.

    The engine makes the same check of every plan. A limit that a car's current route already
    breaks, for example because of traffic, must only get no worse.

    Parameters
    ----------
    round : Round
        The round that the plan is for.
    plan : Plan
        The new routes.

    Returns
    -------
    Outcome
        A named tuple of what the plan adds to the routes that it replaces. `assigned` counts the
        requests that get their first car. `travel_time_s` is the added driving, in seconds.
        `latency_s` is the added sum of the riders' seconds until drop-off, counted from the round
        or from a later earliest pick-up.

    Raises
    ------
    PolicyError
        If the plan breaks a constraint. The message names the first fault, its car and its request.

    Examples
    --------
    >>> from jitney.maps import TravelTimes
    >>> from jitney.policies import Cars, Plan, Requests, Round, check_plan
    >>> round = Round(
    ...     times=TravelTimes.from_matrix([[0, 60, 90], [60, 0, 30], [90, 30, 0]]),
    ...     requests=Requests.of(origin=[0, 1], destination=[2, 2]),
    ...     cars=Cars.of(node=[0], seats=4),
    ... )
    >>> check_plan(round, Plan({0: [0, 1, 0, 1]}))
    Outcome(assigned=2, travel_time_s=90.0, latency_s=180.0)
    """
    return time_plan(round, plan)[0]


def time_plan(round: Round, plan: Plan) -> tuple[Outcome, Records]:
    """Check a plan as `check_plan` does, and also return a TIMING for each of its stops."""
    if not isinstance(plan, Plan):
        raise PolicyError(f"plan() must return a Plan, not {type(plan).__name__}")
    first = plan.first_stop
    ends_fit = len(first) == len(plan.cars) + 1 and first[0] == 0 and first[-1] == len(plan.stops)
    if not ends_fit or (lengths := first[1:] - first[:-1]).min(initial=0) < 0:
        raise PolicyError("first_stop must rise from 0 to len(stops), with one step for each car")
    max_stops = 2 * round.requests_per_car if round.static else len(plan.stops)
    fault, car, request, assigned = _find_assignment_fault(
        round.arrays, plan.cars, first, plan.stops, max_stops
    )
    timing, totals_s = np.zeros(len(plan.stops), TIMING), np.zeros(2)
    arrays, (picked_up, buffer) = round.arrays, round.working_memory(lengths.max(initial=0))

    def drive(arrays: RoundArrays) -> tuple[int, int, int]:
        return _schedule_plan(
            round.times.lookup, arrays, _with_choices(round, arrays, plan).riders, plan.cars,
            first, plan.stops, picked_up, buffer, timing, totals_s,
        )  # fmt: skip

    if not fault:
        fault, car, request = drive(arrays)
    if fault == ALREADY_VIOLATED:
        round.relax_violated_limits(arrays := round.as_promised(), plan.cars)
        fault, car, request = drive(arrays)
    if fault:
        raise PolicyError(describe_fault(round, arrays, plan, fault, car, request, buffer))
    return Outcome(assigned, *totals_s.tolist()), timing


def _with_choices(round: Round, arrays: RoundArrays, plan: Plan) -> RoundArrays:
    if plan.places:
        arrays = arrays._replace(riders=arrays.riders.copy())
        for duty, node in plan.places.items():
            rule = arrays.riders[duty]["place_rule"]
            if not round.duties or rule == FIXED_PLACE or node not in round.duties.places[rule]:
                raise PolicyError(f"stop {duty} is not a break that can be taken at node {node}")
            arrays.riders[duty]["destination"] = node
    if not plan.choices:
        return arrays
    requests, rows = np.array(list(plan.choices.items()), np.int64).T
    offered = np.append([] if round.choices is None else round.choices.id, -1)
    wrong = offered[np.where((rows >= 0) & (rows < len(offered)), rows, -1)] != requests
    if round.choices is None or wrong.any():
        raise PolicyError(
            f"row {rows[wrong.argmax()]} of round.choices is not for request "
            f"{requests[wrong.argmax()]}"
        )
    riders = arrays.riders.copy()
    riders[requests] = round.rider_records(round.choices._rows(rows))
    return arrays._replace(riders=riders)


@compiled
def _find_assignment_fault(
    round: RoundArrays, cars: Ints, first: Ints, stops: Ints, max_stops: int
) -> tuple[int, int, int, int]:
    """Find the first fault in who rides in which car, as (fault, car, request, newly assigned)."""
    replanned = np.zeros(len(round.cars), np.bool_)
    listed = np.zeros(len(round.riders), np.int64)
    new_car = np.full(len(round.riders), NO_CAR, np.int64)
    for k in range(len(cars)):
        car = cars[k]
        if not 0 <= car < len(replanned):
            return UNKNOWN_CAR, car, 0, 0
        if replanned[car]:
            return CAR_TWICE, car, 0, 0
        replanned[car] = True
        for request in stops[first[k] : first[k + 1]]:
            if not 0 <= request < len(listed):
                return UNKNOWN_REQUEST, car, request, 0
            if new_car[request] != NO_CAR and new_car[request] != car:
                return TWO_CARS, car, request, 0
            new_car[request] = car
            listed[request] += 1
    assigned = 0
    for request, rider in enumerate(round.riders):
        old, new = rider["car"], new_car[request]
        displaced = old != NO_CAR and replanned[old]
        if rider["on_board"] and new != old and (displaced or new != NO_CAR):
            return LEFT_ON_BOARD, old, request, 0
        if new == NO_CAR:
            if displaced:
                return ABANDONED, old, request, 0
        elif listed[request] != (1 if rider["on_board"] else 2):
            return STOP_COUNT, new, request, 0
        elif old == NO_CAR:
            assigned += 1
        elif not displaced:
            return TWO_CARS, new, request, 0
    for k in range(len(cars)):
        if first[k + 1] - first[k] > max_stops:
            return TOO_MANY, cars[k], 0, 0
    return ALLOWED, 0, 0, assigned


@lightly_optimised
@hot
def _schedule_plan(
    lookup: Lookup, round: RoundArrays, riders: Records, cars: Ints, first: Ints, requests: Ints,
    picked_up: Bools, buffer: Records, timing: Records, totals_s: Floats,
) -> tuple[int, int, int]:  # fmt: skip
    """Find the first infeasible route, as (fault, car, request). The old routes are checked first.

    The new routes take their stops from `riders`, which has the plan's choices and places.
    It also fills `timing`, and `totals_s` with the change in driving and in latency.
    """
    totals_s[0] = totals_s[1] = 0.0
    for step in range(2 * len(cars)):
        is_old, k = step < len(cars), step % len(cars)
        car = round.cars[cars[k]]
        count = (
            expand_current_route(round, cars[k], picked_up, buffer)
            if is_old
            else first[k + 1] - first[k]
        )
        stops = buffer[:count]
        if not is_old:
            lay_out(riders, requests[first[k] : first[k + 1]], picked_up, stops)
            look_up_drives(lookup, car, stops)
        fault, at = schedule_route(lookup, car, stops, round.board_together, TOLERANCE_S)
        if fault:
            return (
                ALREADY_VIOLATED if is_old else fault,
                cars[k],
                stops[at]["request"] if count else 0,
            )
        driving_s, latency_s = costs(stops)
        totals_s[0] += -driving_s if is_old else driving_s
        totals_s[1] += -latency_s if is_old else latency_s
        if not (is_old or round.windows_only):
            time_backward(car, stops, onward_s(lookup, car, stops), round.board_together)
        for at in range(0 if is_old else count):
            stop, row = stops[at], timing[first[k] + at]
            row["start_s"] = stop["start_s"]
            if not round.windows_only:
                row["latest_s"], row["not_before_s"] = stop["latest_s"], -np.inf
                if stop["is_duty"]:
                    row["not_before_s"] = _start_without_delay_s(stops, at)
                if stop["pickup"] >= 0:
                    timing[first[k] + stop["pickup"]]["not_before_s"] = (
                        stop["start_s"] - stop["max_ride_s"]
                    )
    return ALLOWED, 0, 0


@inlined
def _start_without_delay_s(stops: Records, at: int) -> float:
    duty, start_s = stops[at], stops[at]["latest_s"]
    if at + 1 < len(stops) and not stops[at + 1]["is_duty"]:
        start_s = min(
            start_s, stops[at + 1]["start_s"] - stops[at + 1]["drive_s"] - duty["dwell_s"]
        )
    return float(start_s)
