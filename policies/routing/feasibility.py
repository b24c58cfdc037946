"""The feasibility rule for a route: when each stop happens, and whether every limit is kept.

A route is feasible if any schedule of it is, and it then gets the earliest such schedule.
`schedule_route` decides this. The slack tables and closed forms elsewhere are faster filters: they
reject only routes that it would reject, and call it wherever they are not exact.
"""

import numpy as np

from jitney.maps.jit.compiled import Records, hot, inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.routing.battery import shortfall_m
from jitney.policies.routing.fields import LEEWAY_S, NO_NODE
from jitney.policies.routing.stop import arrival_s, delivers, shares_dwell, time_forward

(
    ALLOWED, TOO_FEW_SEATS, NO_WHEELCHAIR_PLACE, NOT_EMPTY, OUT_OF_RANGE, LATE_PICKUP, LATE_DROPOFF,
    LATE_FOR_NEXT, LONG_RIDE, LONG_HALT, LONG_ROUTE,
) = range(11)  # fmt: skip


@inlined
def look_up_drives(lookup: Lookup, car: np.void, stops: Records) -> None:
    """Fill in the driving time to each stop from the one before."""
    node = car["node"]
    for stop in stops:
        stop["drive_s"], node = time_to(lookup, node, stop["node"]) / car["speed"], stop["node"]


@inlined
def onward_s(lookup: Lookup, car: np.void, stops: Records) -> float:
    """The drive from the route's end to where the car must be next."""
    if car["next_node"] == NO_NODE:
        return 0.0
    node = stops[len(stops) - 1]["node"] if len(stops) else car["node"]
    return float(time_to(lookup, node, car["next_node"]) / car["speed"])


@hot
def schedule_route(
    lookup: Lookup, car: np.void, stops: Records, together: bool, leeway_s: float
) -> tuple[int, int]:
    """Schedule the stops. Return the first fault, or `ALLOWED`, and the position of its stop."""
    fault, at = _check_loads(car, stops)
    if fault:
        return fault, at
    to_next_s = onward_s(lookup, car, stops)
    cause, cause_at = ALLOWED, 0
    # Postponing one stop can force an earlier one to be postponed. Each pass settles one more.
    for _ in range(len(stops) + 3):
        time_forward(car, stops, together)
        fault, at = _first_late(car, stops, to_next_s, leeway_s)
        if fault:
            return (cause, cause_at) if cause else (fault, at)
        cause, cause_at, is_infeasible = _postpone_stops(car, stops, together, leeway_s)
        if _postpone_departure(car, stops, to_next_s, leeway_s) and not cause:
            cause = LONG_ROUTE
        if is_infeasible or not cause:
            break
    # Distances are slow to look up, and most routes are in range even on the fastest roads.
    may_lack_range = car["range_m"] < np.inf and shortfall_m(lookup, car, stops, False) > 0
    if not cause and may_lack_range and shortfall_m(lookup, car, stops, True) > leeway_s:
        return OUT_OF_RANGE, len(stops) - 1
    return cause, cause_at


@inlined
def costs(stops: Records) -> tuple[float, float]:
    """A scheduled route's driving time, and its riders' total time from ready to drop-off."""
    driving_s = latency_s = 0.0
    for stop in stops:
        driving_s += stop["drive_s"]
        if delivers(stop):
            latency_s += stop["start_s"] - stop["earliest_s"]
    return driving_s, latency_s


@inlined
def reconcile(estimate: float, exact: float) -> float:
    """Return the exact value, or the quick estimate if the two differ only by rounding.

    Otherwise adding a limit that does not bind would change how ties are broken.
    """
    return estimate if abs(exact - estimate) < LEEWAY_S else exact


@inlined
def count_loads(stops: Records) -> tuple[int, int]:
    """Count the parties on board at each stop; return the seats and wheelchairs at the start.

    It also resets each `not_before_s`, and links drop-offs with a ride limit to their pick-ups.
    """
    parties = seats = wheelchairs = 0
    for at in range(len(stops) - 1, -1, -1):  # a route ends empty
        stop = stops[at]
        parties += 0 if stop["is_duty"] else 1 if stop["is_dropoff"] else -1
        seats, wheelchairs = seats - stop["seats"], wheelchairs - stop["wheelchairs"]
        stop["aboard"], stop["pickup"], stop["not_before_s"] = parties, -1, stop["earliest_s"]
        for earlier in range(
            at - 1 if stop["is_dropoff"] and stop["max_ride_s"] < np.inf else -1, -1, -1
        ):
            if stops[earlier]["request"] == stop["request"]:
                stop["pickup"] = earlier
                break
    return seats, wheelchairs


@inlined
def _check_loads(car: np.void, stops: Records) -> tuple[int, int]:
    """Find the first fault of capacity, which no schedule can mend."""
    seats, wheelchairs = count_loads(stops)
    for at, stop in enumerate(stops):
        seats, wheelchairs = seats + stop["seats"], wheelchairs + stop["wheelchairs"]
        if seats > car["seats"]:
            return TOO_FEW_SEATS, at
        if wheelchairs > car["wheelchair_places"]:
            return NO_WHEELCHAIR_PLACE, at
        if stop["is_duty"] and stop["aboard"]:
            return NOT_EMPTY, at
    return ALLOWED, 0


@inlined
def _first_late(car: np.void, stops: Records, to_next_s: float, leeway_s: float) -> tuple[int, int]:
    free_s = car["ready_s"]
    for at, stop in enumerate(stops):
        due_s = stop["due_s"] if stop["is_dropoff"] else min(stop["due_s"], car["last_pickup_s"])
        # A duty is due on arrival, and may then last until it opens.
        if (free_s + stop["drive_s"] if stop["is_duty"] else stop["start_s"]) > due_s + leeway_s:
            return LATE_DROPOFF if stop["is_dropoff"] else LATE_PICKUP, at
        free_s = stop["depart_s"]
    is_late = free_s + to_next_s > car["next_by_s"] + leeway_s
    return LATE_FOR_NEXT if is_late else ALLOWED, len(stops) - 1


@inlined
def _postpone_stops(
    car: np.void, stops: Records, together: bool, leeway_s: float
) -> tuple[int, int, bool]:
    """Postpone stops where that shortens a ride or a halt that is too long.

    Return the last such fault, its stop, and whether no postponement can mend it.
    """
    cause, cause_at = ALLOWED, 0
    for at in range(len(stops) - 1, -1, -1):
        stop = stops[at]
        start_s = max(stop["start_s"], stop["not_before_s"])
        if stop["pickup"] >= 0:
            pickup, needed_s = stops[stop["pickup"]], start_s - stop["max_ride_s"]
            if needed_s > max(pickup["start_s"], pickup["not_before_s"]) + leeway_s:
                pickup["not_before_s"], cause, cause_at = needed_s, LONG_RIDE, at
        halt_s = start_s - arrival_s(car, stops, at) - car["longest_halt_s"]
        if at and stop["is_dropoff"] and shares_dwell(stops[at - 1], stop, together):
            # Riders who get off together are postponed together, so none waits on board.
            if start_s > stops[at - 1]["start_s"] + leeway_s:
                stops[at - 1]["not_before_s"] = max(stops[at - 1]["not_before_s"], start_s)
                cause, cause_at = (cause, cause_at) if cause else (LONG_HALT, at)
        elif stop["aboard"] and halt_s > leeway_s:
            if not at:
                return cause or LONG_HALT, cause_at if cause else at, True
            before = stops[at - 1]
            needed_s = before["depart_s"] + halt_s - before["dwell_s"]
            before["not_before_s"] = max(before["not_before_s"], needed_s)
            if not cause:
                cause, cause_at = LONG_HALT, at
    return cause, cause_at, False


@inlined
def _postpone_departure(car: np.void, stops: Records, to_next_s: float, leeway_s: float) -> bool:
    """Postpone the first stop if the route lasts too long, and say whether it did."""
    if car["max_duration_s"] == np.inf or not len(stops):
        return False
    first, end_s = stops[0], stops[len(stops) - 1]["depart_s"] + to_next_s
    needed_s = end_s - car["max_duration_s"] + first["drive_s"]
    is_too_long = needed_s > first["start_s"] + leeway_s
    if is_too_long:
        first["not_before_s"] = max(first["not_before_s"], needed_s)
    return bool(is_too_long)
