"""The route model: every car's stops, with their times and slack.

The rows model loads and time windows exactly. Where other limits apply, the rows only reject
insertions, and `segments` makes the final check.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, Records, hot, inlined
from jitney.policies.routing.fields import FIXED_PLACE, LEEWAY_S, RoundArrays
from jitney.policies.routing.stop import delivers, time_backward, time_forward

ROW = np.dtype(
    [
        ("node", np.int32),
        ("request", np.int32),
        ("ride", np.int32),
        ("seats", np.int32),  # the change, like the next
        ("wheelchairs", np.int32),
        ("seats_taken", np.int32),  # after the stop, like the next two
        ("wheelchairs_taken", np.int32),
        ("parties", np.int16),
        ("is_dropoff", np.bool_),
        ("is_duty", np.bool_),
        ("drive_s", np.float64),
        ("arrive_s", np.float64),
        ("start_s", np.float64),
        ("depart_s", np.float64),
        ("latest_s", np.float64),
        ("dwell_s", np.float64),
        ("ride_slack_s", np.float64),  # how much longer ride limits allow the drive to be
        ("not_before_s", np.float64),
        ("due_s", np.float64),
    ]
)
"""A stop, with the fields of a STOP. A route also has a row for its start and one for its end."""
SUMMARY = np.dtype(
    [
        # `screening` reads these of many cars, so they lie together.
        ("pace", np.float64),
        ("ready_s", np.float64),
        ("driving_s", np.float64),
        ("end_s", np.float64),  # the soonest that it could leave its last stop
        ("end_by_s", np.float64),  # the latest that it may get there
        ("postponed_s", np.float64),  # the latency that `schedule_route` adds to that of the rows
        ("end_node", np.uint32),
        ("first", np.uint32),  # the row of its start
        ("length", np.int32),  # in stops
        ("quota", np.int32),  # how many more riders the car may accept
        ("seats", np.int32),
        ("wheelchair_places", np.int32),
        ("last_pickup_s", np.float64),
        ("latency_s", np.float64),  # by the rows
        ("cost", np.float64),  # infinite if the route is infeasible
        ("riders", np.int32),
        ("max_length", np.int32),  # the stops that fit in its rows
        ("last_found", np.int32),  # where the next search for a row starts
        ("changed", np.bool_),
    ],
    align=True,
)
NO_REQUEST = NO_RIDE = -1


class Weights(NamedTuple):
    """The cost of a second of driving, of a rider's time, and of a rider's walking."""

    driving: float
    latency: float
    walking: float


class Problem(NamedTuple):
    """The requests and cars, and what a route costs. A ride is a request at one pair of stops."""

    round: RoundArrays  # its riders are the rides: each request's own, and then the choices
    first_choice: Ints  # request r chooses among the rides first_choice[r]:first_choice[r + 1]
    limit_s: Floats  # for each request: the policy's own limit on its drop-off
    direct_s: Floats  # the direct ride at speed 1, which is added to that limit
    break_places: Ints  # [rule, node], as in `Duties`
    weights: Weights
    is_metric: bool  # no detour is quicker than the direct way
    needs_full_check: bool  # more than loads and time windows can bind
    costs_postponement: bool  # the riders' time counts that is lost when the rule postpones stops
    is_offline: bool  # the drive to `next_node` counts


class Routes(NamedTuple):
    """The working copy of all cars' routes."""

    problem: Problem
    summaries: Records  # a SUMMARY for each car
    rows: Records  # of ROW; the last is working memory
    used: Ints  # one number: the rows that are taken
    longest: int  # the most stops that a route can have
    car_of: Ints  # for each request
    trial: Records  # of STOP; like `trial_car`, working memory that each thread needs its own of
    trial_car: Records


class InsertionPoint(NamedTuple):
    """Where a ride goes. Both positions count the stops as they are without it."""

    cost: float
    car: int
    ride: int
    pickup_after: int
    dropoff_after: int


@inlined
def row_at(rows: Records, at: int) -> np.void:
    """Return `rows[at]`. The unsigned index spares numba its check for a negative one."""
    return rows[np.uint64(at)]  # type: ignore[no-any-return]


@inlined
def span_of(routes: Routes, car: int) -> slice:
    """A car's rows: its start, its stops and its end."""
    summary = row_at(routes.summaries, car)
    return slice(int(summary["first"]), int(summary["first"]) + int(summary["length"]) + 2)


@inlined
def last_row_before(routes: Routes, car: int, time_s: float) -> int:
    """The position of the last stop that must start before this time, or else 0."""
    summary = row_at(routes.summaries, car)
    rows, first, length = routes.rows, int(summary["first"]), int(summary["length"])
    at = min(int(summary["last_found"]), length)  # only a guess, so threads may share it
    while at and row_at(rows, first + at)["latest_s"] + LEEWAY_S >= time_s:
        at -= 1
    while at < length and row_at(rows, first + at + 1)["latest_s"] + LEEWAY_S < time_s:
        at += 1
    summary["last_found"] = at
    return at


@inlined
def place_rule(routes: Routes, row: np.void) -> int:
    """For a break whose place depends on the stop before it, its rule; or else FIXED_PLACE."""
    if not (len(routes.problem.break_places) and row["is_duty"]) or row["ride"] == NO_RIDE:
        return FIXED_PLACE
    return int(routes.problem.round.riders[row["ride"]]["place_rule"])


@inlined
def least_hop_s(dwell_s: float, drive_s: float, together: bool) -> float:
    """The least time between the starts of two consecutive stops, which may share a dwell."""
    return 0.0 if together and not drive_s else dwell_s + drive_s


@inlined
def retime(routes: Routes, car: int, relaxes: bool) -> None:
    """Work out a route's times, loads, cost and slack.

    If `relaxes`, a stop that is late may from now on stay as late as it is.
    """
    problem, rows = routes.problem, routes.rows[span_of(routes, car)]
    _retime(problem, problem.round.cars[car], routes.summaries[car], rows, relaxes)


@hot
def _retime(problem: Problem, car: np.void, summary: np.void, rows: Records, relaxes: bool) -> None:
    round, weights, stops = problem.round, problem.weights, rows[1:]
    time_forward(car, stops, round.board_together)
    seats, wheelchairs = int(rows[0]["seats_taken"]), int(rows[0]["wheelchairs_taken"])
    parties, has_fault = int(rows[0]["parties"]), False
    driving_s = latency_s = walking_s = 0.0
    for row in stops:
        seats, wheelchairs = seats + row["seats"], wheelchairs + row["wheelchairs"]
        parties += int(not row["is_dropoff"]) - int(delivers(row))
        row["seats_taken"], row["wheelchairs_taken"], row["parties"] = seats, wheelchairs, parties
        row["ride_slack_s"], driving_s = np.inf, driving_s + row["drive_s"]
        reached_s = row["arrive_s"] if row["is_duty"] else row["start_s"]
        if relaxes:
            row["due_s"] = max(row["due_s"], reached_s)
        else:
            has_fault |= (reached_s > row["due_s"] + 2 * LEEWAY_S) | (seats > summary["seats"])
        if weights.latency and delivers(row):
            latency_s += row["start_s"] - row["not_before_s"]
        if weights.walking and not row["is_dropoff"]:
            walking_s += row_at(round.riders, row["ride"])["walk_s"]
    time_backward(car, stops, 0.0, round.board_together)
    for at in range(1, len(stops) if problem.needs_full_check else 0):
        if delivers(row_at(rows, at)):
            ride = row_at(round.riders, row_at(rows, at)["ride"])
            if ride["max_ride_s"] < np.inf and not ride["on_board"]:
                _set_ride_slack(rows, at, ride["max_ride_s"] + LEEWAY_S, round.board_together)
    last = row_at(rows, len(stops) - 1)
    summary["end_node"], summary["end_by_s"] = last["node"], last["latest_s"]
    summary["end_s"] = last["start_s"] if round.board_together else last["depart_s"]
    summary["driving_s"], summary["latency_s"], summary["postponed_s"] = driving_s, latency_s, 0.0
    cost = weights.driving * driving_s + weights.latency * latency_s + weights.walking * walking_s
    summary["cost"] = np.inf if has_fault else cost


@inlined
def _set_ride_slack(rows: Records, dropoff: int, slack_s: float, together: bool) -> None:
    """Limit each drive of a ride to the slack that its ride limit leaves if the car never waits."""
    at, request = dropoff, row_at(rows, dropoff)["request"]
    while at == dropoff or (at and row_at(rows, at)["request"] != request):
        at -= 1
        dwell_s, drive_s = row_at(rows, at)["dwell_s"], row_at(rows, at + 1)["drive_s"]
        slack_s -= least_hop_s(dwell_s, drive_s, together)
    for during in range(at + 1, dropoff + 1):
        row = row_at(rows, during)
        row["ride_slack_s"] = min(row["ride_slack_s"], slack_s)
