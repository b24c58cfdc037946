"""Taking riders who decline, cancel or do not show out of the routes.

The quickest way without their stops can be the longer one. A car that lacks the range for it keeps
to the way that it had, and calls at those stops for nobody. So does a car that a banned turn would
delay without such a stop.
"""

import numpy as np

from jitney.maps.jit.compiled import Ints, Records, hot, inlined
from jitney.maps.shortest_paths.distances import metres_to, metres_to_charger
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.routing.battery import after_charge_m
from jitney.policies.routing.fields import NO_CAR
from jitney.sim.engine.vehicles.state import NOWHERE, Riders, Vehicles


@hot
def withdraw(
    lookup: Lookup, riders: Riders, cars: Vehicles, stops: Records, requests: Ints
) -> None:
    """None of them may be on board."""
    for request in requests:
        car = riders.car[request]
        cars.parking[car] = NOWHERE  # a move was judged by the stop after it
        drop_stops(lookup, riders, cars, stops, request, cars.next_stop[car], cars.node[car])


@inlined
def drop_stops(
    lookup: Lookup, riders: Riders, cars: Vehicles, stops: Records, request: int, first: int,
    node: int,
) -> None:  # fmt: skip
    """From the stop `first` on, which the car drives to from this node."""
    car, kept, has_gap = riders.car[request], first, False
    riders.is_absent[request] = riders.has_left[request] = True
    route = stops[first : cars.route_end[car]]
    if _is_slower_without(lookup, route, request, node):
        return
    if not _has_range_without(lookup, cars, route, car, request, node):
        return
    for at in range(first, cars.route_end[car]):
        if stops[at]["request"] == request:
            has_gap = True
            continue
        stops[kept] = stops[at]
        stops[kept]["need_m"] = np.nan
        if has_gap:
            stops[kept]["drive_s"] = time_to(lookup, node, stops[kept]["node"])
        node, kept, has_gap = stops[kept]["node"], kept + 1, False
    cars.route_end[car], riders.car[request], riders.is_confirmed[request] = kept, NO_CAR, False


@hot
def _is_slower_without(lookup: Lookup, route: Records, request: int, node: int) -> bool:
    kept, by_stops_s, has_gap = node, 0.0, False
    for stop in route:
        if has_gap or stop["request"] == request:
            by_stops_s, has_gap = by_stops_s + time_to(lookup, node, stop["node"]), True
        node = stop["node"]
        if stop["request"] != request:
            if has_gap and time_to(lookup, kept, node) > by_stops_s:
                return True
            kept, by_stops_s, has_gap = node, 0.0, False
    return False


@hot
def _has_range_without(
    lookup: Lookup, cars: Vehicles, route: Records, car: int, request: int, node: int
) -> bool:
    left_m = max(cars.range_m[car], cars.promised_m[car])
    if left_m == np.inf:
        return True
    for stop in route:
        if stop["request"] != request:
            left_m, node = left_m - metres_to(lookup, node, stop["node"]), stop["node"]
            if left_m < 0:
                return False
            if stop["request"] < 0:
                left_m = after_charge_m(left_m, cars.duties[~stop["request"]])
    return bool(left_m >= metres_to_charger(lookup, node))
