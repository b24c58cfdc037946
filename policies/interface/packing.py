"""Copying a round's columns into the records that compiled code takes."""

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints, Records, hot
from jitney.policies.interface.tables import Cars, Requests
from jitney.policies.routing.fields import FIXED_PLACE, NO_NODE

_MAX_SEATS = 2**30


def pack_riders(requests: Requests, boarding_s: float, riders: Records) -> None:
    """Fill a RIDER for each request."""
    _pack_riders(
        requests.origin, requests.destination, requests.party_size, requests.earliest_pickup_s,
        requests.latest_pickup_s, requests.latest_dropoff_s, requests.car, requests.on_board,
        float(boarding_s), riders,
    )  # fmt: skip
    if requests._has("wheelchairs"):
        riders["wheelchairs"] = requests.wheelchairs
        riders["seats"] -= riders["wheelchairs"]
    if requests._has("extra_boarding_s"):
        riders["dwell_s"] += requests.extra_boarding_s
        riders["dropoff_dwell_s"] = riders["dwell_s"]
    for name in filter(requests._has, ("max_ride_s", "walk_s")):
        riders[name] = getattr(requests, name)


def pack_cars(cars: Cars, first_stop: Ints, longest_halt_s: float, fleet: Records) -> None:
    """Fill a CAR for each car."""
    _pack_cars(
        cars.node, cars.ready_s, cars.speed, cars.seats, first_stop, cars.stop_count,
        float(longest_halt_s), fleet,
    )  # fmt: skip
    for name in filter(cars._has, ("wheelchair_places", "next_node", "next_by_s")):
        fleet[name] = getattr(cars, name)
    if cars._has("range_s"):
        fleet["range_m"] = cars.range_s


@hot
def _pack_riders(
    origin: Ints, destination: Ints, party_size: Ints, earliest_s: Floats, latest_pickup_s: Floats,
    latest_dropoff_s: Floats, car: Ints, on_board: Bools, dwell_s: float, riders: Records,
) -> None:  # fmt: skip
    for k, rider in enumerate(riders):
        rider["origin"], rider["destination"] = origin[k], destination[k]
        rider["earliest_s"] = rider["earliest_dropoff_s"] = earliest_s[k]
        rider["dwell_s"] = rider["dropoff_dwell_s"] = dwell_s
        rider["latest_pickup_s"] = latest_pickup_s[k]
        rider["latest_dropoff_s"], rider["request"] = latest_dropoff_s[k], k
        rider["seats"], rider["wheelchairs"] = min(party_size[k], _MAX_SEATS), 0
        rider["car"], rider["on_board"], rider["is_duty"] = car[k], on_board[k], False
        rider["max_ride_s"], rider["place_rule"] = np.inf, FIXED_PLACE
        rider["walk_s"] = rider["gain_m"] = rider["up_to_m"] = 0.0


@hot
def _pack_cars(
    node: Ints, ready_s: Floats, speed: Floats, seats: Ints, first_stop: Ints, stop_count: Ints,
    longest_halt_s: float, fleet: Records,
) -> None:  # fmt: skip
    for k, car in enumerate(fleet):
        car["node"], car["ready_s"], car["speed"] = node[k], ready_s[k], speed[k]
        car["seats"], car["wheelchair_places"] = min(seats[k], _MAX_SEATS), 0
        car["first_stop"], car["stop_count"] = first_stop[k], stop_count[k]
        car["next_node"], car["longest_halt_s"] = NO_NODE, longest_halt_s
        car["next_by_s"] = car["range_m"] = car["full_m"] = car["last_pickup_s"] = np.inf
        car["beyond_m"] = car["charge_mps"] = 0.0
        car["top_mps"], car["max_duration_s"] = 1.0, np.inf
