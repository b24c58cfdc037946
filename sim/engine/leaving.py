"""Taking riders who decline, cancel or do not show out of the routes."""

from jitney.maps.compiled import Ints, Records, hot, inlined
from jitney.maps.lookup import Lookup, time_to
from jitney.policies.fields import NO_CAR
from jitney.sim.engine.state import Riders, Vehicles


@hot
def withdraw(
    lookup: Lookup, riders: Riders, cars: Vehicles, stops: Records, requests: Ints
) -> None:
    """None of them may be on board."""
    for request in requests:
        car = riders.car[request]
        drop_stops(lookup, riders, cars, stops, request, cars.next_stop[car], cars.node[car])


@inlined
def drop_stops(
    lookup: Lookup, riders: Riders, cars: Vehicles, stops: Records, request: int, first: int,
    node: int,
) -> None:  # fmt: skip
    """From the stop `first` on, which the car drives to from this node."""
    car, kept, has_gap = riders.car[request], first, False
    for at in range(first, cars.route_end[car]):
        if stops[at]["request"] == request:
            has_gap = True
            continue
        stops[kept] = stops[at]
        if has_gap:
            stops[kept]["drive_s"] = time_to(lookup, node, stops[kept]["node"])
        node, kept, has_gap = stops[kept]["node"], kept + 1, False
    cars.route_end[car], riders.car[request] = kept, NO_CAR
