"""What lies ahead of the cars on their present routes: when they are free, and with what range."""

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints, Records, compiled, hot
from jitney.maps.shortest_paths.distances import metres_to, metres_to_charger
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.routing.battery import after_charge_m
from jitney.sim.engine.vehicles.driving import can_stay_plugged, leaving_s
from jitney.sim.engine.vehicles.routes import step
from jitney.sim.engine.vehicles.state import Riders, Vehicles
from jitney.sim.traffic.model import Traffic, arrival_s

GAP = np.dtype(
    [
        ("node", np.int64),
        ("is_empty", np.bool_),
        ("free_s", np.float64),
        ("left_m", np.float64),  # the range that it can count on
        ("arrive_s", np.float64),  # at the site
        ("leave_s", np.float64),  # from the site, in time for the next stop
        ("arrive_m", np.float64),  # its range at the site
        ("leave_m", np.float64),  # and what it must have on leaving
    ]
)
"""A car before one stop of its route, or after the last; and a visit to a site from there."""


@hot
def need_m(lookup: Lookup, cars: Vehicles, stops: Records, car: int, at: int) -> float:
    """The range that a car must bring to a stop, for all that follows and the way to a charger."""
    known, end = at, cars.route_end[car]
    while known < end and np.isnan(stops[known]["need_m"]):
        known += 1
    for k in range(known - 1, at - 1, -1):
        stop, after_m = stops[k], metres_to_charger(lookup, stops[k]["node"])
        if k + 1 < end:
            after_m = metres_to(lookup, stop["node"], stops[k + 1]["node"]) + stops[k + 1]["need_m"]
        if stop["request"] < 0 and after_m <= cars.duties[~stop["request"]]["up_to_m"]:
            after_m = max(after_m - cars.duties[~stop["request"]]["gain_m"], 0.0)
        stop["need_m"] = after_m
    return float(stops[at]["need_m"]) if at < end else 0.0


@compiled
def needs_m(lookup: Lookup, cars: Vehicles, stops: Records, ends: Ints) -> Floats:
    """The same at one stop of each route."""
    needs = np.zeros(len(ends))
    for car, at in enumerate(ends):
        if at < cars.route_end[car] and cars.range_m[car] < np.inf:
            needs[car] = need_m(lookup, cars, stops, car, at)
    return needs


@compiled
def estimated_ranges(
    lookup: Lookup, cars: Vehicles, stops: Records, ends: Ints, shown: Ints, mps: float
) -> tuple[Floats, Floats]:
    """About what each car has left when it is through with its route up to `ends`, and to spare."""
    left_m, spare_m = np.empty((2, len(shown)))
    for k, car in enumerate(shown):
        left_m[k], node, end = cars.range_m[car], cars.node[car], ends[car]
        for stop in stops[cars.next_stop[car] : end]:
            left_m[k], node = left_m[k] - stop["drive_s"] * mps, stop["node"]
        spare_m[k] = left_m[k] - metres_to_charger(lookup, node)
        if end < cars.route_end[car]:
            spare_m[k] = (
                left_m[k] - stops[end]["drive_s"] * mps - need_m(lookup, cars, stops, car, end)
            )
    return left_m, spare_m


@compiled
def has_range_by(
    lookup: Lookup, cars: Vehicles, stops: Records, movers: Ints, nodes: Ints, sites: Ints,
    top_mps: float,
) -> Bools:  # fmt: skip
    """Whether each car can go by its node to its next stop, or else the site, and turn anywhere."""
    has_range = np.empty(len(movers), np.bool_)
    for k, car in enumerate(movers):
        at = cars.next_stop[car]
        goal = stops[at]["node"] if at < cars.route_end[car] else sites[k]
        drive_s = time_to(lookup, cars.node[car], nodes[k]) + time_to(lookup, nodes[k], goal)
        has_range[k] = drive_s * top_mps + need_m(lookup, cars, stops, car, at) <= cars.range_m[car]
    return has_range


@compiled
def leaving_times(traffic: Traffic, cars: Vehicles, stops: Records, ends: Ints) -> Floats:
    """When each car must set off for the stop at `ends`; never, if there is none."""
    leaves_s = np.full(len(ends), np.inf)
    for car, at in enumerate(ends):
        if at < cars.route_end[car]:
            leaves_s[car] = leaving_s(traffic, cars, car, stops[at], stops[at]["drive_s"])
    return leaves_s


@hot
def unplugging_s(traffic: Traffic, cars: Vehicles, stops: Records, car: int) -> float:
    """When a car at a charger must leave it."""
    at = cars.next_stop[car]
    while can_stay_plugged(cars, stops, car, at):
        at += 1
    if at == cars.route_end[car]:
        return np.inf
    return leaving_s(traffic, cars, car, stops[at], stops[at]["drive_s"])


@hot
def duty_start_s(
    traffic: Traffic, riders: Riders, cars: Vehicles, stops: Records, car: int, duty: int
) -> float:
    """When a duty in the car's route would start, without random delays."""
    route, start_s, free_s = (
        stops[cars.next_stop[car] : cars.route_end[car]],
        0.0,
        cars.clock_s[car],
    )
    for at, stop in enumerate(route):
        start_s, free_s = step(traffic, riders, cars, route, car, at, start_s, free_s)
        if stop["request"] == ~duty:
            break
    return start_s


@compiled
def find_gaps(
    lookup: Lookup, traffic: Traffic, riders: Riders, cars: Vehicles, stops: Records, car: int,
    count: int,
) -> Records:  # fmt: skip
    """A GAP, without a visit, before each of the first `count` stops and after the last of them."""
    route, gaps = stops[cars.next_stop[car] :], np.zeros(count + 1, GAP)
    node, people, start_s, free_s = cars.node[car], cars.people[car], 0.0, cars.clock_s[car]
    left_m = max(cars.range_m[car], cars.promised_m[car])
    for at, gap in enumerate(gaps):
        gap["node"], gap["is_empty"], gap["free_s"], gap["left_m"] = (
            node,
            not people,
            free_s,
            left_m,
        )
        if at < count:
            stop, request = route[at], route[at]["request"]
            start_s, free_s = step(traffic, riders, cars, route, car, at, start_s, free_s)
            left_m, node = left_m - metres_to(lookup, node, stop["node"]), stop["node"]
            if request >= 0:
                people += riders.party_size[request] * (-1 if stop["is_dropoff"] else 1)
            elif left_m >= 0:
                left_m = after_charge_m(left_m, cars.duties[~request])
    return gaps


@hot
def plan_visit(
    lookup: Lookup, traffic: Traffic, cars: Vehicles, stops: Records, car: int, gaps: Records,
    at: int, site: int,
) -> None:  # fmt: skip
    """Fill in a gap's visit to the site at this node."""
    gap, following = gaps[at], cars.next_stop[car] + at
    drive_s = time_to(lookup, gap["node"], site) / cars.speed[car] * (1 + traffic.noise)
    gap["arrive_s"] = arrival_s(traffic, gap["free_s"], drive_s)
    gap["arrive_m"] = gap["left_m"] - metres_to(lookup, gap["node"], site)
    gap["leave_s"], gap["leave_m"] = np.inf, 0.0
    if following < cars.route_end[car]:
        stop = stops[following]
        gap["leave_s"] = leaving_s(traffic, cars, car, stop, time_to(lookup, site, stop["node"]))
        gap["leave_m"] = metres_to(lookup, site, stop["node"]) + need_m(
            lookup, cars, stops, car, following
        )
