"""Warnings about a scenario that will run, but perhaps not as its author meant."""

import numpy as np
import pandas as pd

from jitney.sim.demand.loading import Demand
from jitney.sim.demand.spec import DAY_S
from jitney.sim.scenario.keys import Scenario
from jitney.sim.world import refusals

_NOTEWORTHY_SHARE = 0.05


def key_warnings(scenario: Scenario, demand: Demand) -> list[str]:
    """Keys that have no effect, or one that is easily mistaken."""
    warnings, service, requests = [], scenario.service, demand.requests
    shortest_s = min(
        service.patience_s, np.inf if service.max_wait_s is None else service.max_wait_s
    )
    if shortest_s < scenario.dispatch.round_s:
        warnings.append(
            f"Riders leave after {shortest_s:g} s but rounds are {scenario.dispatch.round_s:g} s "
            "apart, so some will never be in a round."
        )
    if len(requests) and scenario.warmup_s > requests["requested_s"].max():
        warnings.append("Every request falls within warmup_s, so the summary will have no riders.")
    if service.delay_allowance_s and service.max_delay_factor is None:
        warnings.append(
            "service.delay_allowance_s has no effect without service.max_delay_factor. "
            "For a fixed limit, use service.max_delay_s."
        )
    if (
        service.ride_allowance_s
        and service.max_ride_factor is None
        and "max_ride_factor" not in requests
    ):
        warnings.append(
            "service.ride_allowance_s has no effect without service.max_ride_factor. "
            "For a fixed limit, use service.max_ride_s."
        )
    for key in ("reserve_share", "negotiation_window_s"):
        if getattr(service, key) and scenario.dispatch.policy == "hindsight":
            warnings.append(
                f"service.{key} has no effect on a plan or under hindsight, which know all "
                "requests at once. To apply it, use jitney run with another policy."
            )
        elif getattr(service, key) and not service.confirm_bookings:
            warnings.append(f"service.{key} has no effect without service.confirm_bookings = true.")
    if late := [k for k in scenario.fleet if k.count and k.shift_start_s > demand.duration_s]:
        warnings.append(
            f"A shift starts at {late[0].shift_start_s:,g} s, after the demand has ended. "
            "Shifts count from the scenario's start, not from midnight."
        )
    for kind in scenario.fleet:
        if not kind.kwh_per_km and (kind.cost_per_kwh or kind.start_charge < 1):
            warnings.append(
                "fleet.cost_per_kwh and start_charge have no effect without kwh_per_km."
            )
    if scenario.prices.cost_per_kwh and not any(kind.kwh_per_km for kind in scenario.fleet):
        warnings.append("prices.cost_per_kwh has no effect without fleet.kwh_per_km.")
    stated_s = [
        scenario.warmup_s,
        *(max(k.shift_start_s, k.shift_end_s or 0) for k in scenario.fleet),
    ]
    if scenario.demand.start is None and 0 < demand.start_s <= min(max(stated_s), DAY_S):
        warnings.append(
            f"Shifts and warmup_s count from the first request, at {demand.tally.start}. "
            "To count from midnight, set demand.start = 00:00:00."
        )
    return warnings


def refusal_warnings(
    scenario: Scenario, requests: pd.DataFrame, unservable: refusals.Unservable
) -> list[str]:
    """Requests that will be rejected whatever the policy does."""
    by_reason = {
        refusals.NO_WHEELCHAIR_PLACE: (
            "no car has the wheelchair places", "Set fleet.wheelchair_places"
        ),
        refusals.OUT_OF_HOURS: ("no car is on a shift", "Check fleet.shifts"),
        refusals.OUT_OF_RANGE: (
            "no battery lasts for the ride and on to a charger",
            "Raise fleet.battery_kwh, or add a [[charger]]",
        ),
        refusals.NO_STOP: ("no stop is in reach", "Add stops, or raise stops.max_walk_m"),
    }  # fmt: skip
    found = [
        ((unservable.broken == promise).sum(), *words)
        for promise, words in _impossible_promises(scenario, requests).items()
    ]
    is_final = ~refusals.may_get_another_time(scenario, requests, unservable.cause)
    is_final &= unservable.cause != refusals.BY_RULES
    for reason, words in by_reason.items():
        is_by_design = reason in (refusals.NO_STOP, refusals.OUT_OF_HOURS)
        count = (unservable.reason[is_final] == reason).sum()
        if count > is_by_design * _NOTEWORTHY_SHARE * len(requests):
            found.append((count, *words))
    return [
        f"For {count:,} of {len(requests):,} requests {why}; they are rejected. {remedy}."
        for count, why, remedy in found
        if count
    ]


def _impossible_promises(scenario: Scenario, requests: pd.DataFrame) -> dict[int, tuple[str, str]]:
    """What breaks each kind of promise, and a remedy that names only limits which are set."""
    service, even = scenario.service, "a promise is broken even by a car at the door"
    boarding_s = max(service.boarding_s, service.wheelchair_boarding_s or 0)
    riding = [f"boarding takes up to {boarding_s:g} s"] * bool(boarding_s)
    riding += ["cars are slow"] * any(kind.speed_factor < 1 for kind in scenario.fleet)
    waiting = ["the walks take time"] * bool(scenario.stops)
    waiting += [f"rounds are {scenario.dispatch.round_s:g} s apart"]
    delay_keys = ["service.max_delay_s"] * (service.max_delay_s is not None)
    delay_keys += ["service.delay_allowance_s"] * (service.max_delay_factor is not None)
    has_factor = service.max_ride_factor is not None or "max_ride_factor" in requests
    ride_keys = ["service.max_ride_s"] * (service.max_ride_s is not None)
    ride_keys += ["the trips' max_ride_s"] * ("max_ride_s" in requests)
    ride_keys += ["service.ride_allowance_s"] * has_factor
    return {
        refusals.LONG_WALK: (
            "the walk to the nearest stop ends after the trip's latest_pickup",
            "Make latest_pickup later, add stops nearer the riders, or raise stops.walk_kph",
        ),
        refusals.LONG_RIDE: (
            f"{even}, since the direct ride exceeds the ride limit"
            + f" ({' and '.join(riding)})" * bool(riding),
            f"A ride includes boarding: raise {' and '.join(ride_keys)}",
        ),
        refusals.LATE_ARRIVAL: (
            f"{even}, since the direct ride ends after arrive_by",
            "Make the trips' arrive_by later, or their time and booked_time earlier",
        ),
        refusals.LONG_DELAY: (
            f"{even}, since {' and '.join(riding + waiting)}",
            f"Delay includes waiting, boarding and walks: raise {' and '.join(delay_keys)}",
        ),
    }
