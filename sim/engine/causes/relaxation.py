"""Trying a request in every car's route while some kinds of limit are ignored.

A set of kinds has a bit for each, at its place in `CAUSES`.
"""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Bools, Ints, Records, hot, inlined, lightly_optimised
from jitney.maps.shortest_paths.lookup import Lookup, time_from, time_to
from jitney.maps.shortest_paths.one_to_many import set_sources
from jitney.policies.routing.current_routes import expand_current_route
from jitney.policies.routing.feasibility import count_loads, look_up_drives, schedule_route
from jitney.policies.routing.fields import LEEWAY_S, TOLERANCE_S, RoundArrays
from jitney.policies.routing.stop import set_stop, time_backward, time_forward
from jitney.sim.world.refusals import (
    BY_POLICY,
    BY_RANGE,
    BY_RIDE_LIMIT,
    BY_SEATS,
    BY_SHIFT,
    BY_WINDOW,
)

DUTY_KIND = np.dtype([("cause", np.int64), ("passed_s", np.float64)])
"""A break, a charge or a time off shift. From `passed_s` a policy may plan beyond it."""
NO_DUTY = -1
ATTEMPT = np.dtype([(name, np.float64) for name in ("from_s", "until_s", "assign_by_s")])
"""When a request could be picked up, and the last moment at which it could be given a car."""
START = np.dtype([("node", np.int64), ("ready_s", np.float64), ("pace", np.float64)])
"""Where and how soon a car could set off, if it had no duty. It is small, since all are read."""
LAYOUT = np.dtype([("ignored", np.int64), ("count", np.int64)])
"""For which ignored limits a car's route was last laid out, and how many stops that left."""
_ANY_NUMBER = 2**30
_NO_PLACE = 99  # more obstacles than there are kinds: not even ignoring them all makes room


class Situation(NamedTuple):
    """A round with the cars' whole routes, and what the rule does not know of it."""

    round: RoundArrays
    unlimited: Records  # its riders, without their ride limits
    duties: Records  # a DUTY_KIND for each of its riders
    busy_with: Records  # a DUTY_KIND for each car: the one that is under way
    starts: Records  # a START for each car
    attempts: Records  # an ATTEMPT for each waiting request, on the run's clock like the next three
    shifts: Records
    first_shift: Ints  # of each car, in `shifts`
    end_shift: Ints
    kinds: int  # of limit that the service has
    # Working memory.
    inside: Bools
    car: Records
    layouts: Records
    routes: Records  # of STOP, for all cars, in the places of `round.stops`
    trial: Records


@lightly_optimised
@hot
def find_causes(lookup: Lookup, situation: Situation, causes: Ints) -> None:
    """Give each waiting request the first obstacle of the car that has the fewest."""
    for request in range(len(causes)):
        rider, attempt = situation.unlimited[request], situation.attempts[request]
        set_sources(lookup, rider["origin"], rider["destination"])
        fewest, cause, by_s = _NO_PLACE, BY_WINDOW, rider["latest_pickup_s"] + TOLERANCE_S
        origin, starts = rider["origin"], situation.starts
        for number in range(len(starts)):
            start = starts[np.uint64(number)]
            soonest_s = start["ready_s"] + time_to(lookup, start["node"], origin) * start["pace"]
            if soonest_s <= by_s and _works_then(situation, number, attempt):
                count, first = _obstacles(lookup, situation, number, request)
                if (count, first) < (fewest, cause):
                    fewest, cause = count, first
                if not fewest:
                    break
        causes[request] = cause if _has_car_with_room(situation, rider, attempt) else BY_SHIFT


@inlined
def _has_car_with_room(situation: Situation, rider: np.void, attempt: np.void) -> bool:
    for number, car in enumerate(situation.round.cars):
        fits = rider["seats"] <= car["seats"] and rider["wheelchairs"] <= car["wheelchair_places"]
        if fits and _works_then(situation, number, attempt):
            return True
    return False


@inlined
def _works_then(situation: Situation, car: int, attempt: np.void) -> bool:
    for row in range(situation.first_shift[car], situation.end_shift[car]):
        shift = situation.shifts[row]
        if shift["start_s"] <= attempt["until_s"] and shift["end_s"] > attempt["from_s"]:
            return True
    return False


@inlined
def _obstacles(lookup: Lookup, situation: Situation, car: int, request: int) -> tuple[int, int]:
    """How many kinds of limit keep the request out of this car, and the first of them."""
    ignored, count, first = situation.kinds, 0, BY_POLICY
    # First all kinds are ignored, and then each is restored if the request still fits.
    for cause in range(-1, BY_WINDOW):
        if cause < 0 or _has(ignored, cause):
            others = ignored - (1 << cause if cause >= 0 else 0)
            if _fits(lookup, situation, car, request, others):
                ignored = others
            elif cause < 0:
                return _NO_PLACE, BY_WINDOW
            else:
                count, first = count + 1, min(first, cause)
    return count, first


@inlined
def _has(kinds: int, cause: int) -> bool:
    return cause >= 0 and bool(kinds >> cause & 1)


@inlined
def _fits(lookup: Lookup, situation: Situation, number: int, request: int, ignored: int) -> bool:
    """Whether the rule allows the request anywhere in the car's route."""
    attempt, busy_with = situation.attempts[request], situation.busy_with[number]
    if not _has(ignored, busy_with["cause"]) and busy_with["passed_s"] > attempt["assign_by_s"]:
        return False
    riders = situation.unlimited if _has(ignored, BY_RIDE_LIMIT) else situation.round.riders
    car, rider = _relaxed_car(situation, number, ignored), riders[request]
    layout, in_route = situation.layouts[number], ignored & ~(1 << BY_SEATS)
    if layout["ignored"] != in_route:
        layout["ignored"] = in_route
        layout["count"] = _relax_route(lookup, situation, number, riders, ignored)
    count, pace = layout["count"], 1 / car["speed"]
    route = situation.routes[car["first_stop"] : car["first_stop"] + count]
    direct_s = time_from(lookup, rider["origin"], rider["destination"]) * pace
    for p in range(count + 1):
        if p and situation.duties[route[p - 1]["request"]]["passed_s"] > attempt["assign_by_s"]:
            break
        # These times are lower bounds, which spare the rule most places.
        pickup_s = max(_reaches_s(lookup, car, route, p, rider["origin"]), rider["earliest_s"])
        if pickup_s > rider["latest_pickup_s"] + TOLERANCE_S:
            break
        if not _goes_on(lookup, route, p, rider["origin"], pickup_s, pace):
            continue
        for d in range(p, count + 1):
            dropoff_s = max(
                _reaches_s(lookup, car, route, d, rider["destination"]), pickup_s + direct_s
            )
            if dropoff_s > rider["latest_dropoff_s"] + TOLERANCE_S:
                break
            if d > p and route[d - 1]["is_duty"]:
                break
            if _goes_on(lookup, route, d, rider["destination"], dropoff_s, pace):
                trial = situation.trial[: count + 2]
                for at in range(count):
                    trial[at + (at >= p) + (at >= d)] = route[at]
                set_stop(trial[p], rider, request, False)
                set_stop(trial[d + 1], rider, request, True)
                look_up_drives(lookup, car, trial)
                if not schedule_route(lookup, car, trial, situation.round.board_together, LEEWAY_S)[
                    0
                ]:
                    return True
    return False


@inlined
def _reaches_s(lookup: Lookup, car: np.void, route: Records, made: int, node: int) -> float:
    """The soonest that the car is at a node after making this many stops."""
    if not made:
        return float(car["ready_s"] + time_to(lookup, car["node"], node) / car["speed"])
    before = route[made - 1]
    return float(before["start_s"] + time_to(lookup, before["node"], node) / car["speed"])


@inlined
def _goes_on(
    lookup: Lookup, route: Records, at: int, node: int, time_s: float, pace: float
) -> bool:
    """Whether a car that is at this node then could be in time for the rest of its route."""
    if at == len(route):
        return True
    arrival_s = time_s + time_from(lookup, node, route[at]["node"]) * pace
    return bool(arrival_s <= route[at]["latest_s"] + TOLERANCE_S)


@inlined
def _relaxed_car(situation: Situation, number: int, ignored: int) -> np.void:
    situation.car[0] = situation.round.cars[number]
    car = situation.car[0]
    if _has(ignored, situation.busy_with[number]["cause"]):
        car["ready_s"] = 0.0
    if _has(ignored, BY_SHIFT):
        car["last_pickup_s"] = np.inf
    if _has(ignored, BY_RANGE):
        car["range_m"] = np.inf
    if _has(ignored, BY_SEATS):
        car["seats"] = car["wheelchair_places"] = _ANY_NUMBER
    return car  # type: ignore[no-any-return]


@inlined
def _relax_route(
    lookup: Lookup, situation: Situation, number: int, riders: Records, ignored: int
) -> int:
    """Lay out and count the car's stops, but for the duties that are ignored. Time each as early
    and as late as can be."""
    round, car, kept = situation.round, situation.car[0], 0
    stops = situation.routes[car["first_stop"] :]
    count = expand_current_route(round, number, situation.inside, stops)
    for at in range(count):
        request = stops[at]["request"]
        if not _has(ignored, situation.duties[request]["cause"]):
            stops[kept] = stops[at]
            set_stop(stops[kept], riders[request], request, stops[at]["is_dropoff"])
            kept += 1
    route = stops[:kept]
    if kept < count:
        look_up_drives(lookup, car, route)
    count_loads(route)
    time_forward(car, route, round.board_together)
    time_backward(car, route, 0.0, round.board_together)
    return kept
