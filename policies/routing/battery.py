"""How a battery fills, and whether a car has the range for a route."""

from typing import Any

import numpy as np

from jitney.maps.jit.compiled import Records, hot, inlined
from jitney.maps.shortest_paths.distances import metres_to, metres_to_charger
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.routing.fields import NO_NODE

FAST_UP_TO = 0.8
"""Above this level the power falls in a straight line, to a fifth at a full battery."""
_FALL = 0.8 / (1 - FAST_UP_TO)
LEAST_STAY_S = 120
"""A shorter time at a plug is not worth a visit."""


def fillings(level: Any) -> Any:
    """The time from empty to this level, where 1 would fill the battery at full power."""
    above = np.maximum(level - FAST_UP_TO, 0.0)
    return level - above - np.log1p(-_FALL * above) / _FALL


def level_after(spent: Any) -> Any:
    """The reverse of `fillings`, up to a full battery."""
    beyond = np.maximum(spent - FAST_UP_TO, 0.0)
    return np.minimum(spent - beyond - np.expm1(-_FALL * beyond) / _FALL, 1.0)


_fillings, _level_after = inlined(fillings), inlined(level_after)


@inlined
def after_charge_m(left_m: float, charge: np.void) -> float:
    """The range that a car can count on after a stop, or a duty, at which a plug is reserved."""
    return float(max(left_m, min(left_m + charge["gain_m"], charge["up_to_m"])))


@hot
def shortfall_m(lookup: Lookup, car: np.void, stops: Records, is_exact: bool) -> float:
    """The metres of range that the car lacks for its timed route and the drive on to a charger.

    Unless `is_exact`, this is a quick upper bound from the driving times.
    """
    node, left_m, least_m, free_s = car["node"], car["range_m"], np.inf, car["ready_s"]
    top_mps, finds_plugs = car["top_mps"] * car["speed"], is_exact and car["charge_mps"] > 0
    for stop in stops:
        drive_m = metres_to(lookup, node, stop["node"]) if is_exact else stop["drive_s"] * top_mps
        arrive_m, due_s = left_m - drive_m, min(stop["start_s"], stop["due_s"])
        if finds_plugs and not stop["aboard"] and due_s > stop["arrive_s"] + LEAST_STAY_S:
            by_charger_m = _by_charger_m(lookup, car, node, stop["node"], left_m, due_s - free_s)
            arrive_m = max(arrive_m, by_charger_m)
        node, least_m, free_s = stop["node"], min(least_m, arrive_m), stop["depart_s"]
        left_m = after_charge_m(arrive_m, stop)
        if finds_plugs and stop["is_duty"] and lookup.nearest_charger[node] == node:
            left_m = _charged_m(car, left_m, free_s - due_s)
    if car["next_node"] == NO_NODE:
        left_m -= metres_to_charger(lookup, node)
    elif is_exact:
        left_m -= metres_to(lookup, node, car["next_node"]) + car["beyond_m"]
    else:
        left_m -= time_to(lookup, node, car["next_node"]) * car["top_mps"] + car["beyond_m"]
    return float(-min(least_m, left_m))


@inlined
def _by_charger_m(
    lookup: Lookup, car: np.void, node: int, goal: int, left_m: float, time_s: float
) -> float:
    """The range at the goal, if the car spends the time that it has at the nearest charger."""
    site, at_site_m = lookup.nearest_charger[node], left_m - metres_to_charger(lookup, node)
    time_s -= (time_to(lookup, node, site) + time_to(lookup, site, goal)) / car["speed"]
    if at_site_m < 0 or time_s < LEAST_STAY_S:
        return -np.inf
    return _charged_m(car, at_site_m, time_s) - metres_to(lookup, site, goal)


@inlined
def _charged_m(car: np.void, left_m: float, time_s: float) -> float:
    spent = _fillings(left_m / car["full_m"]) + time_s * car["charge_mps"] / car["full_m"]
    return float(_level_after(spent) * car["full_m"])
