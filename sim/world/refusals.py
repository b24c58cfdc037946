"""Why a request gets no ride, and which can be refused as soon as they are made."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Bools, Floats, Ints, Records, frozen
from jitney.maps.shortest_paths.paths import path_lengths
from jitney.policies.routing.fields import TOLERANCE_S
from jitney.sim.scenario.keys import Scenario
from jitney.sim.traffic.model import durations_s
from jitney.sim.world.eligibility import is_open, matches
from jitney.sim.world.rides import RideLimits

if TYPE_CHECKING:
    from jitney.sim.flex.admission import Verdict

REASONS = (
    "patience", "max_wait", "party_too_large", "no_cars", "impossible_promise", "outside_area",
    "no_stop", "same_stop", "no_wheelchair_place", "fully_booked", "out_of_hours", "out_of_range",
    "not_eligible", "short_notice", "no_connection", "stranded", "declined", "cancelled", "no_show",
)  # fmt: skip
(
    PATIENCE, MAX_WAIT, PARTY_TOO_LARGE, NO_CARS, IMPOSSIBLE_PROMISE, OUTSIDE_AREA, NO_STOP,
    SAME_STOP, NO_WHEELCHAIR_PLACE, FULLY_BOOKED, OUT_OF_HOURS, OUT_OF_RANGE, NOT_ELIGIBLE,
    SHORT_NOTICE, NO_CONNECTION, STRANDED, DECLINED, CANCELLED, NO_SHOW,
) = range(len(REASONS))  # fmt: skip
"""From `DECLINED` on, it is the rider who chose."""
CAUSES = (
    "shift", "break", "range", "ride_limit", "seats", "window", "policy", "area", "stops",
    "reserve", "rules",
)  # fmt: skip
(
    BY_SHIFT, BY_BREAK, BY_RANGE, BY_RIDE_LIMIT, BY_SEATS, BY_WINDOW, BY_POLICY, BY_AREA, BY_STOPS,
    BY_RESERVE, BY_RULES,
) = range(len(CAUSES))  # fmt: skip
"""A reason says how a request ended, and its cause which limit stood in the way."""
_CAUSE_OF = {
    NO_STOP: BY_STOPS, SAME_STOP: BY_STOPS, NO_CARS: BY_SEATS,
    PARTY_TOO_LARGE: BY_SEATS, NO_WHEELCHAIR_PLACE: BY_SEATS, OUT_OF_HOURS: BY_SHIFT,
    OUT_OF_RANGE: BY_RANGE,
}  # fmt: skip
LONG_WALK, LONG_RIDE, LATE_ARRIVAL, LONG_DELAY = range(4)
"""The ways in which a promise can be impossible."""
NOT_YET = -1
ROUNDING = 1e-9
"""Of a round: a request that arrives exactly at one is in it."""


class Unservable(NamedTuple):
    """For each request that no policy could serve, with `NOT_YET` for the others."""

    reason: Ints
    cause: Ints
    broken: Ints  # which promise is impossible


def barred_by_rules(
    limits: RideLimits, in_area: Bools, periods: Floats, flex: "Verdict | None"
) -> Ints:
    """Why the service's own rules or its feed do not admit each request, or `NOT_YET`."""
    requests, service = limits.requests, limits.scenario.service
    requested_s = requests["requested_s"].to_numpy()
    notice_s = requested_s - requests["made_s"].to_numpy()
    reasons = {
        OUTSIDE_AREA: ~(in_area[requests["origin"]] & in_area[requests["destination"]]),
        NOT_ELIGIBLE: ~matches(service.eligible, requests),
        OUT_OF_HOURS: ~is_open(periods, requested_s),
        SHORT_NOTICE: notice_s + TOLERANCE_S < limits.stated("min_notice_s", slice(None)),
    }
    if flex:
        reasons[OUTSIDE_AREA] |= ~flex.in_area
        reasons[OUT_OF_HOURS] |= ~flex.in_hours
        reasons[SHORT_NOTICE] |= ~flex.has_notice
    return np.select(list(reasons.values()), list(reasons), NOT_YET)


def unservable(
    limits: RideLimits, rides: Records, cars: pd.DataFrame, shifts: Records, barred: Ints
) -> Unservable:
    """The requests that can be refused as soon as they are made, beginning with the `barred`."""
    requests = limits.requests
    origin, destination = (requests[end].to_numpy(np.int64) for end in ("origin", "destination"))
    wheelchairs = np.asarray(requests.get("wheelchairs", 0))
    seated, speed = requests["party_size"].to_numpy() - wheelchairs, np.zeros(len(requests))
    fastest = cars.groupby(["seats", "wheelchair_places"])["speed_factor"].max().reset_index()
    for seats, places, top in fastest.to_numpy():
        speed = np.maximum(speed, np.where((seated <= seats) & (wheelchairs <= places), top, 0))
    broken = _broken_promise(limits, rides, speed)
    impossible = broken != NOT_YET
    if limits.walks and impossible.any():
        others = limits.choices(np.flatnonzero(impossible))
        impossible[others["request"][_broken_promise(limits, others, speed) == NOT_YET]] = False
    reasons = {
        NO_STOP: ~limits.has_stops,
        SAME_STOP: (rides["pickup"] == rides["dropoff"]) & (origin != destination),
        NO_CARS: np.full(len(requests), cars.empty),
        PARTY_TOO_LARGE: seated > cars["seats"].to_numpy().max(initial=0),
        NO_WHEELCHAIR_PLACE: speed == 0,
        OUT_OF_HOURS: _is_out_of_hours(limits, rides, shifts),
        OUT_OF_RANGE: _is_out_of_range(limits, rides, cars),
        IMPOSSIBLE_PROMISE: impossible,
    }
    of_promise = np.where(broken == LONG_RIDE, BY_RIDE_LIMIT, BY_WINDOW)
    conditions = [barred == OUTSIDE_AREA, barred != NOT_YET, *reasons.values()]
    reason = np.select(conditions, [OUTSIDE_AREA, barred, *reasons], NOT_YET)
    causes = [BY_AREA, BY_RULES, *(_CAUSE_OF.get(own, of_promise) for own in reasons)]
    return Unservable(
        reason,
        np.select(conditions, causes, NOT_YET),
        np.where(reason == IMPOSSIBLE_PROMISE, broken, NOT_YET),
    )


def may_get_another_time(scenario: Scenario, requests: pd.DataFrame, cause: Ints) -> Bools:
    """The bookings that no shift covers at the time asked for, but will be offered others."""
    is_movable = requests["is_booked"].to_numpy() & ~np.asarray(requests.get("is_feeder", False))
    return np.asarray(is_movable & (cause == BY_SHIFT) & scenario.service.negotiates)


def first_rounds(times_s: Floats, round_s: float) -> Ints:
    """The number of the first round at or after each time."""
    return np.ceil(times_s / round_s - ROUNDING).astype(np.int64)


def _broken_promise(limits: RideLimits, rides: Records, speed: Floats) -> Ints:
    """Which promise the fastest car with room would break, even if it stood at the stop."""
    ids, round_s = rides["request"], limits.scenario.dispatch.round_s
    told_s = first_rounds(limits.requests["booked_s"].to_numpy()[ids], round_s) * round_s
    pickup_s = np.maximum(rides["ready_s"], told_s + rides["walk_to_s"])
    map_s = limits.times.between(rides["pickup"], rides["dropoff"])
    leaves_s = frozen(pickup_s + rides["dwell_s"], np.float64)
    drive_s = durations_s(limits.traffic, leaves_s, map_s / np.where(speed[ids] > 0, speed[ids], 1))
    dropoff_s = leaves_s + drive_s - TOLERANCE_S
    arrive_by_s = np.asarray(limits.requests.get("arrive_by_s", np.nan), np.float64)
    arrive_by_s = np.broadcast_to(arrive_by_s, len(limits.requests))[ids]
    promises = {
        LONG_WALK: rides["ready_s"] > rides["due_pickup_s"] + TOLERANCE_S,
        LONG_RIDE: dropoff_s > pickup_s + rides["max_ride_s"],
        LATE_ARRIVAL: dropoff_s + rides["walk_from_s"] > arrive_by_s,
        LONG_DELAY: dropoff_s > rides["due_dropoff_s"],
    }
    return np.select(list(promises.values()), list(promises), NOT_YET)


def _is_out_of_hours(limits: RideLimits, rides: Records, shifts: Records) -> Bools:
    """Whether no shift touches the time for which the rider would wait."""
    if not (any(kind.shifts for kind in limits.scenario.fleet) and shifts["returns"].all()):
        return np.zeros(len(rides), np.bool_)  # other cars finish their work after hours
    requested_s = limits.requests["requested_s"].to_numpy()
    last_s = np.where(
        limits.is_answered_at_once,
        np.minimum(rides["due_pickup_s"], rides["due_dropoff_s"]),
        np.minimum(limits.patient_until_s, rides["due_pickup_s"]),
    )
    shifts = np.sort(shifts, order="start_s")
    open_until_s = np.append(-np.inf, np.maximum.accumulate(shifts["end_s"]))
    return np.asarray(
        open_until_s[np.searchsorted(shifts["start_s"], last_s, "right")] <= requested_s
    )


def _is_out_of_range(limits: RideLimits, rides: Records, cars: pd.DataFrame) -> Bools:
    """Whether a full battery at the pick-up would not last to a charger after the ride."""
    if cars.empty or cars["battery_kwh"].isna().any():
        return np.zeros(len(rides), np.bool_)
    lookup, pickups, dropoffs = limits.times.lookup, rides["pickup"].copy(), rides["dropoff"].copy()
    needed_m = path_lengths(lookup.edges, limits.times, pickups, dropoffs)
    range_m = (1000 * cars["battery_kwh"] / cars["kwh_per_km"]).max()
    return np.asarray(needed_m + lookup.to_charger_m[dropoffs] > range_m)
