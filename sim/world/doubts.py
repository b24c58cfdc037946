"""Warnings about a scenario that will run, but perhaps not as its author meant."""

import numpy as np

from jitney.maps.compiled import Ints
from jitney.sim.demand.loading import Demand
from jitney.sim.demand.spec import DAY_S
from jitney.sim.scenario.keys import Scenario
from jitney.sim.world import refusals

_NOTEWORTHY_SHARE = 0.05


def doubts_of_keys(scenario: Scenario, demand: Demand) -> list[str]:
    """Keys that have no effect, or one that is easily mistaken."""
    doubts, service, requests = [], scenario.service, demand.requests
    shortest_s = min(
        service.patience_s, np.inf if service.max_wait_s is None else service.max_wait_s
    )
    if shortest_s < scenario.dispatch.round_s:
        doubts.append(
            f"Riders leave after {shortest_s:g} s but rounds are {scenario.dispatch.round_s:g} s "
            "apart, so some will never be in a round."
        )
    if len(requests) and scenario.warmup_s > requests["requested_s"].max():
        doubts.append("Every request falls within warmup_s, so the summary will have no riders.")
    if service.delay_allowance_s and service.max_delay_factor is None:
        doubts.append(
            "service.delay_allowance_s has no effect without service.max_delay_factor. "
            "For a fixed limit, use service.max_delay_s."
        )
    if (
        service.ride_allowance_s
        and service.max_ride_factor is None
        and "max_ride_factor" not in requests
    ):
        doubts.append(
            "service.ride_allowance_s has no effect without service.max_ride_factor. "
            "For a fixed limit, use service.max_ride_s."
        )
    if late := [k for k in scenario.fleet if k.count and k.shift_start_s > demand.duration_s]:
        doubts.append(
            f"A shift starts at {late[0].shift_start_s:,g} s, after the demand has ended. "
            "Shifts count from the scenario's start, not from midnight."
        )
    for kind in scenario.fleet:
        if not kind.kwh_per_km and (kind.cost_per_kwh or kind.start_charge < 1):
            doubts.append("fleet.cost_per_kwh and start_charge have no effect without kwh_per_km.")
    if scenario.prices.cost_per_kwh and not any(kind.kwh_per_km for kind in scenario.fleet):
        doubts.append("prices.cost_per_kwh has no effect without fleet.kwh_per_km.")
    stated_s = [
        scenario.warmup_s,
        *(max(k.shift_start_s, k.shift_end_s or 0) for k in scenario.fleet),
    ]
    if scenario.demand.start is None and 0 < demand.start_s <= min(max(stated_s), DAY_S):
        doubts.append(
            f"Shifts and warmup_s count from the first request, at {demand.tally.start}. "
            "To count from midnight, set demand.start = 00:00:00."
        )
    return doubts


def doubts_of_refusals(scenario: Scenario, refusal: Ints) -> list[str]:
    """Requests that will be rejected whatever the policy does."""
    service = scenario.service
    cause = f"boarding takes {service.boarding_s:g} s" if service.boarding_s else "cars are slow"
    remedies = {
        refusals.IMPOSSIBLE_PROMISE: (
            f"a promise is broken even by a car at the door, since {cause} or the next round is "
            "too far off",
            "Delay includes waiting, boarding and walks, and a ride includes boarding: raise "
            "service.max_delay_s, or delay_allowance_s or ride_allowance_s beside a factor",
        ),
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
    counts = np.bincount(refusal[refusal >= 0], minlength=len(refusals.REASONS))
    for by_design in (refusals.NO_STOP, refusals.OUT_OF_HOURS):
        counts[by_design] *= counts[by_design] > _NOTEWORTHY_SHARE * len(refusal)
    return [
        f"For {counts[reason]:,} of {len(refusal):,} requests {why}; they are rejected. {remedy}."
        for reason, (why, remedy) in remedies.items()
        if counts[reason]
    ]
