"""The feasibility rule for a route: when each stop happens, and whether every limit is kept.

A route is feasible if any schedule of it is, and it then gets the earliest such schedule.
`schedule_route` decides this. The slack tables and closed forms elsewhere are faster filters: they
reject only routes that it would reject, and call it wherever they are not exact.
"""

import numpy as np

from jitney.maps.jit.compiled import Records, hot, inlined
from jitney.maps.shortest_paths.distances import metres_to, metres_to_charger
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.routing.fields import LEEWAY_S, NO_NODE

STOP = np.dtype(
    [
        # Input: a node, a time window, a dwell time and a change of load.
        ("node", np.int64),
        ("earliest_s", np.float64),
        ("due_s", np.float64),
        ("dwell_s", np.float64),
        ("seats", np.int32),
        ("wheelchairs", np.int32),
        ("gain_m", np.float64),
        ("request", np.int32),
        ("is_dropoff", np.bool_),
        ("is_duty", np.bool_),
        ("max_ride_s", np.float64),
        # What depends on the rest of the route.
        ("drive_s", np.float64),  # from the stop before
        ("aboard", np.int32),  # parties, on arrival
        ("pickup", np.int32),  # for a drop-off with a ride limit, its pick-up's position
        ("not_before_s", np.float64),  # the earliest start, postponed if a later stop needs that
        ("start_s", np.float64),
        ("depart_s", np.float64),
        ("latest_s", np.float64),  # the latest arrival that keeps the rest feasible
    ],
    align=True,
)

(
    ALLOWED, TOO_FEW_SEATS, NO_WHEELCHAIR_PLACE, NOT_EMPTY, OUT_OF_RANGE, LATE_PICKUP, LATE_DROPOFF,
    LATE_FOR_NEXT, LONG_RIDE, LONG_HALT,
) = range(10)  # fmt: skip


@inlined
def set_stop(stop: np.void, rider: np.void, request: int, is_dropoff: bool) -> None:
    """Fill a STOP as a rider's pick-up or drop-off, or as a duty."""
    sign = -1 if is_dropoff else 1
    stop["node"] = rider["destination"] if is_dropoff else rider["origin"]
    stop["due_s"] = rider["latest_dropoff_s"] if is_dropoff else rider["latest_pickup_s"]
    stop["earliest_s"], stop["dwell_s"] = rider["earliest_s"], rider["dwell_s"]
    stop["seats"], stop["wheelchairs"] = sign * rider["seats"], sign * rider["wheelchairs"]
    stop["request"], stop["is_dropoff"], stop["is_duty"] = request, is_dropoff, rider["is_duty"]
    stop["max_ride_s"], stop["gain_m"] = rider["max_ride_s"], rider["gain_m"]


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
    for _ in range(len(stops) + 2):
        time_forward(car, stops, together)
        fault, at = _first_late(car, stops, to_next_s, leeway_s)
        if fault:
            return (cause, cause_at) if cause else (fault, at)
        cause, cause_at, is_infeasible = _postpone_stops(car, stops, together, leeway_s)
        if is_infeasible or not cause:
            break
    # Distances are slow to look up, and most routes are in range even on the fastest roads.
    may_lack_range = car["range_m"] < np.inf and shortfall_m(lookup, car, stops, False) > 0
    if not cause and may_lack_range and shortfall_m(lookup, car, stops, True) > leeway_s:
        return OUT_OF_RANGE, len(stops) - 1
    return cause, cause_at


@hot
def shortfall_m(lookup: Lookup, car: np.void, stops: Records, is_exact: bool) -> float:
    """The metres of range that the car lacks for its route and the drive on to a charger.

    Unless `is_exact`, this is a quick upper bound from the driving times.
    """
    node, left_m, least_m = car["node"], car["range_m"], np.inf
    top_mps = car["top_mps"] * car["speed"]
    for stop in stops:
        left_m -= metres_to(lookup, node, stop["node"]) if is_exact else stop["drive_s"] * top_mps
        node, least_m = stop["node"], min(least_m, left_m)
        left_m = after_charge_m(left_m, stop["gain_m"], car["sure_range_m"])
    if car["next_node"] == NO_NODE:
        left_m -= metres_to_charger(lookup, node)
    elif is_exact:
        left_m -= metres_to(lookup, node, car["next_node"]) + car["beyond_m"]
    else:
        left_m -= onward_s(lookup, car, stops) * top_mps + car["beyond_m"]
    return float(-min(least_m, left_m))


@inlined
def after_charge_m(left_m: float, gain_m: float, sure_range_m: float) -> float:
    """The range that a car can count on after a stop."""
    return max(left_m, min(left_m + gain_m, sure_range_m))


@inlined
def costs(stops: Records) -> tuple[float, float]:
    """A scheduled route's driving time, and its riders' total time from ready to drop-off."""
    driving_s = latency_s = 0.0
    for stop in stops:
        driving_s += stop["drive_s"]
        if stop["is_dropoff"] and not stop["is_duty"]:
            latency_s += stop["start_s"] - stop["earliest_s"]
    return driving_s, latency_s


@inlined
def reconcile(estimate: float, exact: float) -> float:
    """Return the exact value, or the quick estimate if the two differ only by rounding.

    Otherwise adding a limit that does not bind would change how ties are broken.
    """
    return estimate if abs(exact - estimate) < LEEWAY_S else exact


@inlined
def shares_dwell(before: np.void, stop: np.void, together: bool) -> bool:
    """Whether two consecutive stops are pick-ups, or drop-offs, that share one dwell time."""
    alike = before["node"] == stop["node"] and before["is_dropoff"] == stop["is_dropoff"]
    return bool(together and alike and not before["is_duty"] and not stop["is_duty"])


@inlined
def time_forward(car: np.void, stops: Records, together: bool) -> None:
    """Start each stop as soon as the car is there, but not before the stop's `not_before_s`."""
    free_s = car["ready_s"]
    for at, stop in enumerate(stops):
        arrive_s = free_s + stop["drive_s"]
        if at and shares_dwell(stops[at - 1], stop, together):
            arrive_s = stops[at - 1]["start_s"]
        stop["start_s"] = max(arrive_s, stop["not_before_s"])
        free_s = stop["depart_s"] = max(free_s, stop["start_s"] + stop["dwell_s"])


@inlined
def time_backward(car: np.void, stops: Records, to_next_s: float, together: bool) -> None:
    """Work out the latest feasible arrival at each stop, from the last stop to the first.

    Arriving later only shifts stops later, which breaks no ride limit that could be kept before.
    """
    leave_by_s, shared_by_s = car["next_by_s"] - to_next_s, np.inf
    for at in range(len(stops) - 1, -1, -1):
        stop = stops[at]
        due_s = stop["due_s"] if stop["is_dropoff"] else min(stop["due_s"], car["last_pickup_s"])
        stop["latest_s"] = shared_by_s = min(due_s, leave_by_s - stop["dwell_s"], shared_by_s)
        if not (at and shares_dwell(stops[at - 1], stop, together)):
            leave_by_s, shared_by_s = stop["latest_s"] - stop["drive_s"], np.inf


@inlined
def arrival_s(car: np.void, stops: Records, at: int) -> float:
    """When the car could be at a stop of a timed route, having finished the one before."""
    return float((stops[at - 1]["depart_s"] if at else car["ready_s"]) + stops[at]["drive_s"])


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
