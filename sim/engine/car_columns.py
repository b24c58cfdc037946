"""The columns of a round that say where each car starts, what follows, and its range."""

from typing import Any

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, Records
from jitney.maps.shortest_paths.paths import path_lengths
from jitney.policies.routing.fields import FIXED_PLACE, NO_NODE
from jitney.sim.engine.vehicles.duties import is_overdue
from jitney.sim.engine.vehicles.fleet import Fleet
from jitney.sim.engine.vehicles.projection import needs_m
from jitney.sim.engine.vehicles.state import full_range_m


def starts(fleet: Fleet, shown: Ints, ends: Ints, drives_s: Floats) -> dict[str, Any]:
    """Where and when each car can set off.

    One that has gone to charge off shift counts as at its depot, so its first drive is set to zero.
    """
    cars = fleet.cars
    node, ready_s = cars.node[shown], cars.clock_s[shown]
    if fleet.world.chargers and len(away := np.flatnonzero(fleet.must_return(shown))):
        counts = (ends - cars.next_stop)[shown]
        node[away] = fleet.stops["node"][cars.next_stop[shown[away]]]
        ready_s[away] = cars.parked_until_s[shown[away]]
        drives_s[(np.cumsum(counts) - counts)[away[counts[away] > 0]]] = 0.0
    return {"node": node, "ready_s": fleet.world.traffic.from_now(fleet.now_s, ready_s)}


def next_stops(fleet: Fleet, shown: Ints, ends: Ints) -> dict[str, Any]:
    """Where each car must be after the part of its route that is shown, and by when."""
    cars = fleet.cars
    if ends is cars.route_end or not (has_more := (ends < cars.route_end)[shown]).any():
        return {}
    following = fleet.stops.take(np.where(has_more, ends[shown], 0))
    node, by_s = following["node"], following["latest_s"]
    if len(at := np.flatnonzero(has_more & (following["request"] < 0))):
        duties = cars.duties[~following["request"][at]]
        if len(fleet.world.break_places.nodes):
            free_by_s = _free_by_s(fleet, shown[at], ends[shown[at]], duties)
            is_free = free_by_s >= by_s[at]
            node[at[is_free]], by_s[at[is_free]] = NO_NODE, free_by_s[is_free]
        at = at[is_overdue(fleet.world, fleet.now_s, duties)]
        by_s[at] = np.minimum(by_s[at], fleet.now_s)
    return {
        "next_node": np.where(has_more, node, NO_NODE),
        "next_by_s": np.where(has_more, fleet.world.traffic.from_now(fleet.now_s, by_s), np.inf),
    }


def _free_by_s(fleet: Fleet, shown: Ints, at: Ints, duties: Records) -> Floats:
    """Until when each car could start this duty wherever it is, if it is such a break."""
    world = fleet.world
    can_stay = world.break_places.is_anywhere[shown] & np.isinf(fleet.cars.range_m[shown])
    after_s = fleet.stops["latest_s"].take(at + 1, mode="clip")
    by_s = np.minimum(duties["due_s"], after_s - world.limits.longest_drive_s - duties["least_s"])
    return np.where(can_stay & (duties["place_rule"] != FIXED_PLACE), by_s, -np.inf)


def ranges(fleet: Fleet, shown: Ints, ends: Ints, rides: Records) -> tuple[Floats, dict[str, Any]]:
    """Driving that is in range whatever the roads, and the metres that the rule goes by."""
    cars = fleet.cars
    lookup, chargers = fleet.world.times.lookup, fleet.world.chargers
    assert chargers
    range_m = np.maximum(cars.range_m, cars.promised_m)[shown]
    if len(away := np.flatnonzero(fleet.must_return(shown))):
        depots = fleet.stops["node"][cars.next_stop[shown[away]]]
        range_m[away] -= path_lengths(
            lookup.edges, fleet.world.times, cars.node[shown[away]], depots
        )
    beyond_m = needs_m(lookup, cars, fleet.stops, ends)[shown]
    farthest_m = lookup.to_charger_m[rides["dropoff"]].max(initial=0)
    kept_m = np.where((ends < cars.route_end)[shown], beyond_m, farthest_m)
    return np.maximum(range_m - kept_m, 0) / chargers.top_mps, {
        "range_m": range_m,
        "beyond_m": beyond_m,
        "top_mps": chargers.top_mps,
    }


def charging_rates(fleet: Fleet, shown: Ints) -> dict[str, Any]:
    """What lets a search count on a free plug, of the slowest site's power, in every pause."""
    world = fleet.world
    assert world.chargers
    mps = world.chargers.kw.min() / 3.6 / world.cars["kwh_per_km"].to_numpy(np.float64)
    full_m = full_range_m(world.cars)
    return {"charge_mps": np.where(full_m < np.inf, mps, 0.0)[shown], "full_m": full_m[shown]}
