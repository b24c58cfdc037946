"""A stop of a route, and the forward and backward passes that time a sequence of stops.

The passes also take the rows of `routes`, which have the same fields.
"""

import numpy as np

from jitney.maps.jit.compiled import Records, inlined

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
        ("up_to_m", np.float64),
        ("request", np.int32),
        ("is_dropoff", np.bool_),  # also true of a duty
        ("is_duty", np.bool_),
        ("max_ride_s", np.float64),
        # What depends on the rest of the route.
        ("drive_s", np.float64),  # from the stop before
        ("aboard", np.int32),  # parties, on arrival
        ("pickup", np.int32),  # for a drop-off with a ride limit, its pick-up's position
        ("not_before_s", np.float64),  # the earliest start, postponed if a later stop needs that
        ("arrive_s", np.float64),  # or the start of the stop before, if they share a dwell
        ("start_s", np.float64),
        ("depart_s", np.float64),
        ("latest_s", np.float64),  # the latest arrival that keeps the rest feasible
    ],
    align=True,
)


@inlined
def set_stop(stop: np.void, rider: np.void, request: int, is_dropoff: bool) -> None:
    """Fill a STOP as a rider's pick-up or drop-off, or as a duty."""
    set_visit(stop, rider, is_dropoff)
    stop["request"], stop["earliest_s"] = request, stop["not_before_s"]
    stop["max_ride_s"] = rider["max_ride_s"]
    stop["gain_m"], stop["up_to_m"] = rider["gain_m"], rider["up_to_m"]


@inlined
def set_visit(stop: np.void, rider: np.void, is_dropoff: bool) -> None:
    """Fill in a stop's node, time window, dwell time and change of load."""
    sign = -1 if is_dropoff else 1
    stop["node"] = rider["destination"] if is_dropoff else rider["origin"]
    stop["not_before_s"] = rider["earliest_dropoff_s"] if is_dropoff else rider["earliest_s"]
    stop["due_s"] = rider["latest_dropoff_s"] if is_dropoff else rider["latest_pickup_s"]
    stop["dwell_s"] = rider["dropoff_dwell_s"] if is_dropoff else rider["dwell_s"]
    stop["seats"], stop["wheelchairs"] = sign * rider["seats"], sign * rider["wheelchairs"]
    stop["is_dropoff"], stop["is_duty"] = is_dropoff, rider["is_duty"]


@inlined
def delivers(stop: np.void) -> bool:
    """Whether a rider gets off at this stop."""
    return bool(stop["is_dropoff"] > stop["is_duty"])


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
        stop["arrive_s"], stop["start_s"] = arrive_s, max(arrive_s, stop["not_before_s"])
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
