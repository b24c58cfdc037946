"""The cars' current routes: expanding them into stops, and relaxing limits that they violate."""

import numpy as np

from jitney.maps.jit.compiled import Bools, Ints, Records, hot, inlined, lightly_optimised
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies.routing.battery import shortfall_m
from jitney.policies.routing.feasibility import count_loads, onward_s, schedule_route
from jitney.policies.routing.fields import LEEWAY_S, RoundArrays
from jitney.policies.routing.stop import arrival_s, set_stop, time_forward


@inlined
def lay_out(riders: Records, route: Ints, picked_up: Bools, stops: Records) -> None:
    """Fill a STOP for each entry of a route in `Plan` form. `picked_up` is scratch space."""
    for request in route:
        picked_up[request] = riders[request]["on_board"]
    for at, request in enumerate(route):
        set_stop(stops[at], riders[request], request, picked_up[request])
        picked_up[request] = True


@hot
def expand_current_route(round: RoundArrays, number: int, picked_up: Bools, stops: Records) -> int:
    """Fill `stops` with a car's current route and its driving times; return the number of stops."""
    car = round.cars[number]
    first, count = car["first_stop"], car["stop_count"]
    lay_out(round.riders, round.stops[first : first + count], picked_up, stops)
    for at in range(count):
        stops[at]["drive_s"] = round.drives_s[first + at] / car["speed"]
    return int(count)


@lightly_optimised
@hot
def relax_violated_limits(
    lookup: Lookup, round: RoundArrays, cars: Ints, picked_up: Bools, buffer: Records
) -> None:
    """Relax each limit that a current route already violates, so that it must only get no worse.

    Traffic can violate any limit. A cancellation can also leave a gap in a route, during which the
    other riders wait on board. The limit on such halts is not a promise, so it is relaxed first,
    and no promise is relaxed for its sake.
    """
    for number in cars:
        car, stops = (
            round.cars[number],
            buffer[: expand_current_route(round, number, picked_up, buffer)],
        )
        if not _is_feasible(lookup, round, car, stops):
            halt_s, car["longest_halt_s"] = car["longest_halt_s"], np.inf
            if not _is_feasible(lookup, round, car, stops):
                _relax_limits(lookup, round, car, stops)
                expand_current_route(round, number, picked_up, buffer)
            if halt_s < np.inf:
                _relax_halt_limit(lookup, round, car, stops, halt_s)


@inlined
def _is_feasible(lookup: Lookup, round: RoundArrays, car: np.void, stops: Records) -> bool:
    return not schedule_route(lookup, car, stops, round.board_together, LEEWAY_S / 2)[0]


@inlined
def _relax_halt_limit(
    lookup: Lookup, round: RoundArrays, car: np.void, stops: Records, halt_s: float
) -> None:
    """Give the car this limit on halts if its route can keep it, or else the least one it can."""
    car["longest_halt_s"] = halt_s
    if not _is_feasible(lookup, round, car, stops):
        car["longest_halt_s"] = np.inf
        _is_feasible(lookup, round, car, stops)
        for at, stop in enumerate(stops):
            if stop["aboard"]:
                halt_s = max(halt_s, stop["start_s"] - arrival_s(car, stops, at))
        car["longest_halt_s"] = halt_s


@inlined
def _relax_limits(lookup: Lookup, round: RoundArrays, car: np.void, stops: Records) -> None:
    is_scheduled = _schedule_without_deadlines(lookup, car, stops, round.board_together)
    if not is_scheduled:
        count_loads(stops)
    time_forward(car, stops, round.board_together)
    free_s = car["ready_s"]
    for at, stop in enumerate(stops):
        rider, start_s = round.riders[stop["request"]], stop["start_s"]
        if stop["is_dropoff"]:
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
def _schedule_without_deadlines(
    lookup: Lookup, car: np.void, stops: Records, together: bool
) -> bool:
    """Schedule the route as if no stop had a deadline, and say whether that is feasible.

    This keeps the pick-ups that are postponed for a ride limit postponed. Otherwise one late stop
    would relax the ride limits of all those riders.
    """
    for stop in stops:
        stop["due_s"] = np.inf
    by_s, range_m, last_s = car["next_by_s"], car["range_m"], car["last_pickup_s"]
    car["next_by_s"] = car["range_m"] = car["last_pickup_s"] = np.inf
    fault, _ = schedule_route(lookup, car, stops, together, LEEWAY_S / 2)
    car["next_by_s"], car["range_m"], car["last_pickup_s"] = by_s, range_m, last_s
    return not fault
