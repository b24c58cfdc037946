"""The cars worth trying for a request."""

from typing import NamedTuple

import numpy as np

from jitney.maps.compiled import Floats, Ints, inlined
from jitney.maps.lookup import Lookup, hub_scratch, times_to
from jitney.policies.round import LEEWAY_S, Round, RoundArrays

_BINS = 64


class Nearby(NamedTuple):
    """Working memory for `find_cars`, which leaves its answer at the front of `cars`."""

    cars: Ints
    arrival_s: Floats
    pace: Floats
    bins: Ints
    by_hub: Ints


def make_nearby(round: Round) -> Nearby:
    """Room for all the round's cars."""
    size = len(round.cars) + 1
    return Nearby(
        np.empty(size, np.int64),
        np.empty(size),
        1 / round.cars.speed,
        np.empty(_BINS + 1, np.int64),
        hub_scratch(round.times.lookup),
    )


@inlined
def find_cars(lookup: Lookup, round: RoundArrays, nearby: Nearby, request: int) -> int:
    """List the cars that could reach the pick-up in time by driving straight there."""
    origin, closes_s = round.origin[request], round.latest_pickup_s[request] + LEEWAY_S
    times_to(lookup, round.node, origin, nearby.by_hub, nearby.arrival_s)
    count = 0
    for car in range(len(round.node)):
        arrival_s = round.ready_s[car] + nearby.arrival_s[car] * nearby.pace[car]
        # Always written and only then counted, since a branch here could not be predicted.
        nearby.cars[np.uint64(count)], nearby.arrival_s[np.uint64(count)] = car, arrival_s
        count += arrival_s <= closes_s
    return count


@inlined
def nearest_first(nearby: Nearby, count: int, wanted: int) -> int:
    """Move the `wanted` nearest of the listed cars, and any about as near, to the front."""
    if count <= wanted:
        return count
    cars, arrival_s, _, bins, _ = nearby
    latest_s = 1e-9
    for k in range(count):
        latest_s = max(latest_s, arrival_s[k])
    for slot in range(_BINS + 1):
        bins[slot] = 0
    for k in range(count):
        bins[np.uint64(arrival_s[k] * (_BINS / latest_s))] += 1
    slot, total = 0, bins[0]
    while total < wanted:
        slot += 1
        total += bins[slot]
    front = 0
    for k in range(count):
        near = arrival_s[k] * (_BINS / latest_s) < slot + 1
        cars[front], cars[k] = cars[k], cars[front]
        front += near
    return front
