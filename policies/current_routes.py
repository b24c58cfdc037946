"""The routes that cars already have: laying them out for the rule, and forgiving their delays."""

import numpy as np

from jitney.maps.jit.compiled import Bools, Ints, Records, hot, inlined
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies.fields import LEEWAY_S, RoundArrays
from jitney.policies.rule import (
    arrival_s,
    count_loads,
    describe,
    onward_s,
    schedule_route,
    shortfall_m,
    time_forward,
)


@inlined
def lay_out(riders: Records, route: Ints, inside: Bools, stops: Records) -> None:
    """Describe a route that is written as in a `Plan`. `inside` is working memory."""
    for request in route:
        inside[request] = riders[request]["on_board"]
    for at, request in enumerate(route):
        describe(stops[at], riders[request], request, inside[request])
        inside[request] = True


@hot
def lay_out_current(round: RoundArrays, number: int, inside: Bools, stops: Records) -> int:
    """The same for a car's present route, with its drives; count its stops."""
    car = round.cars[number]
    first, count = car["first_stop"], car["stop_count"]
    lay_out(round.riders, round.stops[first : first + count], inside, stops)
    for at in range(count):
        stops[at]["drive_s"] = round.drives_s[first + at] / car["speed"]
    return int(count)


@hot
def relax_violated_limits(
    lookup: Lookup, round: RoundArrays, cars: Ints, inside: Bools, room: Records
) -> None:
    """Loosen each limit that is already broken, so that it must only get no worse.

    Traffic can break any. A rider who leaves can open a gap in a route, and the others then wait
    on board. That is no promise, so it gives way first, and no promise is loosened for its sake.
    """
    for number in cars:
        car, stops = round.cars[number], room[: lay_out_current(round, number, inside, room)]
        if not _is_allowed(lookup, round, car, stops):
            halt_s, car["longest_halt_s"] = car["longest_halt_s"], np.inf
            if not _is_allowed(lookup, round, car, stops):
                _loosen(lookup, round, car, stops)
                lay_out_current(round, number, inside, room)
            if halt_s < np.inf:
                _allow_halts(lookup, round, car, stops, halt_s)


@inlined
def _is_allowed(lookup: Lookup, round: RoundArrays, car: np.void, stops: Records) -> bool:
    return not schedule_route(lookup, car, stops, round.board_together, LEEWAY_S / 2)[0]


@inlined
def _allow_halts(
    lookup: Lookup, round: RoundArrays, car: np.void, stops: Records, halt_s: float
) -> None:
    """Give the car this limit on halts if its route can keep it, or else the one that it needs."""
    car["longest_halt_s"] = halt_s
    if not _is_allowed(lookup, round, car, stops):
        car["longest_halt_s"] = np.inf
        _is_allowed(lookup, round, car, stops)
        for at, stop in enumerate(stops):
            if stop["aboard"]:
                halt_s = max(halt_s, stop["start_s"] - arrival_s(car, stops, at))
        car["longest_halt_s"] = halt_s


@inlined
def _loosen(lookup: Lookup, round: RoundArrays, car: np.void, stops: Records) -> None:
    held = _holds_for_others(lookup, car, stops, round.board_together)
    if not held:
        count_loads(stops)
    time_forward(car, stops, round.board_together)
    free_s = car["ready_s"]
    for at, stop in enumerate(stops):
        rider, start_s = round.riders[stop["request"]], stop["start_s"]
        if stop["leaving"]:
            reached_s = arrival_s(car, stops, at) if stop["is_duty"] else start_s
            rider["latest_dropoff_s"] = max(rider["latest_dropoff_s"], reached_s)
        else:
            rider["latest_pickup_s"] = max(rider["latest_pickup_s"], start_s)
            car["last_pickup_s"] = max(car["last_pickup_s"], start_s)
        if stop["pickup"] >= 0:
            rider["max_ride_s"] = max(
                rider["max_ride_s"], start_s - stops[stop["pickup"]]["start_s"]
            )
        free_s = stop["depart_s"]
    car["next_by_s"] = max(car["next_by_s"], free_s + onward_s(lookup, car, stops))
    if car["range_m"] < np.inf:
        car["range_m"] += max(shortfall_m(lookup, car, stops, True), 0.0)


@inlined
def _holds_for_others(lookup: Lookup, car: np.void, stops: Records, together: bool) -> bool:
    """Hold stops back as the rule would if nothing were due; say whether that can be done.

    Otherwise one late stop would loosen the ride limits of all who are held for later ones.
    """
    for stop in stops:
        stop["due_s"] = np.inf
    by_s, range_m, last_s = car["next_by_s"], car["range_m"], car["last_pickup_s"]
    car["next_by_s"] = car["range_m"] = car["last_pickup_s"] = np.inf
    fault, _ = schedule_route(lookup, car, stops, together, LEEWAY_S / 2)
    car["next_by_s"], car["range_m"], car["last_pickup_s"] = by_s, range_m, last_s
    return not fault
