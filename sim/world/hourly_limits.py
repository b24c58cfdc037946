"""Ride limits and boarding times where the speed changes from hour to hour.

Policies plan at one speed. So each ride has a slowest speed at which its limit is judged, and a
fastest at which its boarding is, which hold for any pick-up time that it is allowed.
"""

import numpy as np

from jitney.maps.jit.compiled import Floats, Records, frozen, hot, inlined
from jitney.sim.demand.spec import DAY_S
from jitney.sim.traffic.model import HOUR_S, Traffic

_AMPLE_DETOUR_S = 900
_INSTANT_S = 1e-6


def set_speeds(rides: Records, traffic: Traffic, map_s: Floats, reach_s: Floats) -> None:
    """Fill in `ride_speed`, `dwell_speed` and `fits_until_s`.

    `map_s` is each direct drive at speed 1, and `reach_s` the time by which any car could come.
    """
    requested_s, dwell_s = rides["ready_s"] - rides["walk_to_s"], rides["dwell_s"]
    slowest, fastest = traffic.speed.min(), traffic.speed.max()
    rides["ride_speed"] = slowest
    rides["dwell_speed"] = traffic.speed_range(requested_s, rides["due_dropoff_s"] + dwell_s)[1]
    # A limit that leaves an ample detour even in the slowest hour needs no closer look.
    is_tight = rides["max_ride_s"] * slowest < map_s + dwell_s * fastest + _AMPLE_DETOUR_S
    if is_tight.any():
        tight = rides[is_tight]
        _fit(traffic, tight, frozen(map_s[is_tight], float), frozen(reach_s[is_tight], float))
        rides[is_tight] = tight


@hot
def _fit(traffic: Traffic, rides: Records, map_s: Floats, reach_s: Floats) -> None:
    """Widen each ride's window for pick-ups, from one change of speed to the next.

    Up to `reach_s` it widens while the direct ride still fits, and beyond while that costs no
    detour.
    """
    for k, ride in enumerate(rides):
        limit_s, dwell_s, until_s = ride["max_ride_s"], ride["dwell_s"], ride["ready_s"]
        last_s = min(ride["due_pickup_s"], ride["due_dropoff_s"], until_s + DAY_S)
        from_s = until_s - ride["walk_to_s"]
        drivable_s = _drivable_s(traffic, until_s, limit_s)
        top = _top_speed(traffic, from_s, min(until_s + limit_s, ride["due_dropoff_s"]) + dwell_s)
        while until_s < last_s:
            next_s = min(last_s, reach_s[k] if until_s < reach_s[k] else np.inf)
            for lead_s in (0.0, limit_s, limit_s + dwell_s):
                next_s = min(next_s, _next_hour_s(traffic, until_s + lead_s) - lead_s)
            end_s = min(next_s + limit_s, ride["due_dropoff_s"]) + dwell_s
            next_top = _top_speed(traffic, from_s, end_s)
            needed_s = map_s[k] + dwell_s * next_top
            if until_s >= reach_s[k]:
                needed_s = drivable_s if next_top == top or not dwell_s else np.inf
            if needed_s > drivable_s:
                break
            top, at_next_s = next_top, _drivable_s(traffic, next_s, limit_s)
            if at_next_s < needed_s - _INSTANT_S:  # it changes evenly in between
                at_until_s = _drivable_s(traffic, until_s, limit_s)
                share = max(at_until_s - needed_s, 0.0) / (at_until_s - at_next_s)
                until_s, drivable_s = until_s + share * (next_s - until_s), needed_s
                break
            until_s, drivable_s = next_s, min(drivable_s, max(at_next_s, needed_s))
        ride["fits_until_s"], ride["dwell_speed"] = until_s, top
        ride["ride_speed"] = drivable_s / limit_s if limit_s else top


@inlined
def _hour(traffic: Traffic, time_s: float) -> int:
    return min(int((time_s - traffic.first_hour_s) / HOUR_S), len(traffic.speed) - 1)


@inlined
def _next_hour_s(traffic: Traffic, time_s: float) -> float:
    hours = int((time_s + _INSTANT_S - traffic.first_hour_s) / HOUR_S) + 1
    return traffic.first_hour_s + hours * HOUR_S


@inlined
def _top_speed(traffic: Traffic, start_s: float, end_s: float) -> float:
    top = traffic.speed[_hour(traffic, start_s)]
    for hour in range(_hour(traffic, start_s), _hour(traffic, end_s - _INSTANT_S) + 1):
        top = max(top, traffic.speed[hour])
    return float(top)


@inlined
def _drivable_s(traffic: Traffic, start_s: float, length_s: float) -> float:
    """How many of the map's seconds a car drives in this period."""
    return _progress_s(traffic, start_s + length_s) - _progress_s(traffic, start_s)


@inlined
def _progress_s(traffic: Traffic, time_s: float) -> float:
    hour = _hour(traffic, time_s)
    into_s = time_s - traffic.first_hour_s - hour * HOUR_S
    return float(traffic.progress_s[hour] + into_s * traffic.speed[hour])
