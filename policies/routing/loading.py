"""Routes from lists of rides, and back. A list names a ride at its pick-up and at its drop-off."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Ints, Records, hot, inlined
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies.routing.editing import link, place_breaks, set_row
from jitney.policies.routing.fields import CAR, NO_CAR, NO_NODE
from jitney.policies.routing.routes import (
    NO_REQUEST,
    NO_RIDE,
    ROW,
    SUMMARY,
    Problem,
    Routes,
    retime,
    span_of,
)
from jitney.policies.routing.segments import confirm
from jitney.policies.routing.stop import STOP, delivers

_SPARE_STOPS = 2


class Quotas(NamedTuple):
    """The most riders in each car's route. Those who are not ready by `horizon_s` do not count."""

    max_riders: Ints
    horizon_s: float = np.inf


def make_routes(
    lookup: Lookup,
    problem: Problem,
    quotas: Quotas,
    *,
    order: Ints | None = None,
    rows: Records | None = None,
) -> Routes:
    """Load the routes that the problem's cars have. Drives are looked up if it lists none.

    The cars lie in memory in the given `order`. The array `rows` is reused if it is large enough.
    """
    cars, stops = len(problem.round.cars), len(problem.round.stops)
    longest = int(problem.round.cars["stop_count"].max()) + 2 * int(quotas.max_riders.max())
    size = stops + cars * (_SPARE_STOPS + longest + 4) + 1  # rows never reached take no memory
    routes = Routes(
        problem=problem,
        summaries=np.empty(cars, SUMMARY),
        rows=rows if rows is not None and len(rows) >= size else np.empty(size + size // 4, ROW),
        used=np.zeros(1, np.int64),
        longest=longest,
        car_of=np.full(len(problem.limit_s), NO_CAR),
        trial=np.empty(longest + 2, STOP),
        trial_car=np.empty(1, CAR),
    )
    _load(lookup, routes, np.arange(cars) if order is None else order, quotas)
    return routes


def for_another_thread(routes: Routes) -> Routes:
    """A view of the routes with its own working memory. The thread must not change them."""
    return routes._replace(trial=np.empty_like(routes.trial), trial_car=np.empty(1, CAR))


def list_rides(routes: Routes, cars: Ints) -> tuple[Ints, Ints]:
    """Return `first` and `rides`, such that `cars[k]` has the list `rides[first[k]:first[k+1]]`."""
    first, rides = np.zeros(len(cars) + 1, np.int64), np.empty(routes.used[0], np.int64)
    _list_rides(routes.summaries, routes.rows, cars, first, rides)
    return first, rides[: first[-1]].copy()


@hot
def _list_rides(summaries: Records, rows: Records, cars: Ints, first: Ints, rides: Ints) -> None:
    for k, car in enumerate(cars):
        row, length = summaries[car]["first"] + 1, summaries[car]["length"]
        for at in range(length):
            rides[first[k] + at] = rows[row + at]["ride"]
        first[k + 1] = first[k] + length


@hot
def _load(lookup: Lookup, routes: Routes, order: Ints, quotas: Quotas) -> None:
    round = routes.problem.round
    for number in order:
        length, summary = round.cars[number]["stop_count"], routes.summaries[number]
        summary["first"], summary["length"] = routes.used[0], length
        summary["max_length"] = length + _SPARE_STOPS
        routes.used[0] += length + _SPARE_STOPS + 2
    for number, car in enumerate(round.cars):
        summary, rows = routes.summaries[number], routes.rows[span_of(routes, number)]
        summary["seats"] = car["seats"]
        summary["wheelchair_places"] = min(car["wheelchair_places"], 2**30)
        summary["pace"], summary["ready_s"] = 1 / car["speed"], car["ready_s"]
        summary["last_pickup_s"], summary["changed"] = car["last_pickup_s"], False
        summary["last_found"] = summary["riders"] = 0
        summary["quota"], start, end = quotas.max_riders[number], rows[0], rows[len(rows) - 1]
        _set_terminal(start, car["node"], car["ready_s"], -np.inf)
        goal = car["next_node"] if routes.problem.is_offline else NO_NODE
        _set_terminal(end, goal, -np.inf, car["next_by_s"])
        for at in range(1, len(rows) - 1):
            listed, row = car["first_stop"] + at - 1, rows[at]
            ride = round.riders[round.stops[listed]]
            is_dropoff = ride["on_board"] or routes.car_of[ride["request"]] != NO_CAR
            routes.car_of[ride["request"]] = number
            set_row(routes, number, row, round.stops[listed], is_dropoff)
            if len(round.drives_s):
                row["drive_s"] = round.drives_s[listed] / car["speed"]
            else:
                link(lookup, routes, number, rows[at - 1], row)
            if delivers(row):
                summary["riders"] += 1
                summary["quota"] -= int(ride["earliest_s"] <= quotas.horizon_s)
                if ride["on_board"]:
                    start["seats_taken"] += ride["seats"]
                    start["wheelchairs_taken"] += ride["wheelchairs"]
                    start["parties"] += 1
        link(lookup, routes, number, rows[len(rows) - 2], end)
        if not len(round.drives_s):
            place_breaks(lookup, routes, number, 1, len(rows) - 2)
        retime(routes, number, True)
        if routes.problem.costs_postponement and len(rows) > 2:
            confirm(lookup, routes, number, 0, len(rows) - 2)


@inlined
def _set_terminal(row: np.void, node: int, time_s: float, due_s: float) -> None:
    """Fill a ROW as a route's start or end, which is like a duty that takes no time."""
    row["node"], row["request"], row["ride"] = node, NO_REQUEST, NO_RIDE
    row["is_dropoff"] = row["is_duty"] = True
    row["seats"] = row["wheelchairs"] = row["seats_taken"] = row["wheelchairs_taken"] = 0
    row["parties"], row["dwell_s"], row["due_s"], row["latest_s"] = 0, 0.0, due_s, due_s
    row["not_before_s"] = row["start_s"] = row["depart_s"] = time_s
