"""Comparing a scenario's speeds with the ride durations in its trip file."""

import numpy as np

from jitney.maps.backends.choice import travel_times
from jitney.maps.files.errors import InputError
from jitney.maps.network.roads import Roads
from jitney.sim.demand.loading import Demand
from jitney.sim.scenario.keys import Scenario
from jitney.sim.traffic.calibration import FEWEST_TRIPS, Calibration, ObservedTrips, calibrate
from jitney.sim.traffic.model import HOUR_S, local_hours
from jitney.sim.traffic.streets import calibrate_streets

_TOLERATED_SPEED_RATIO = 1.5


def check_speeds(
    scenario: Scenario, roads: Roads, demand: Demand, speed_by_hour: list[float] | None,
    warnings: list[str],
) -> tuple[Roads, Calibration | None]:  # fmt: skip
    """Calibrate if asked to; otherwise warn if the speeds are far from the trips' own.

    The roads come back with new edge times if those were fitted.
    """
    origin, destination = (demand.requests[end].to_numpy() for end in ("origin", "destination"))
    map_s = travel_times(roads, scenario.map.backend).between(origin, destination)
    observed_s = demand.requests["observed_s"].to_numpy(np.float64)
    first_s, hours = local_hours(demand, int(demand.duration_s // HOUR_S) + 5)
    midway_s = demand.requests["requested_s"].to_numpy() + np.nan_to_num(observed_s) / 2
    hour = hours[((midway_s - first_s) // HOUR_S).clip(0, len(hours) - 1).astype(int)]
    trips = ObservedTrips.plausible(hour, map_s, observed_s)
    if len(trips.hour) < FEWEST_TRIPS:
        if scenario.traffic.calibrate:
            remedy = "Name dropoff_time or duration_s under [demand.columns]."
            if read := np.isfinite(observed_s).sum():
                remedy = (
                    f"Of {read:,} durations, those under a minute or over 3 hours are left out."
                )
            remedy = next((w for w in warnings if "h:mm:ss" in w), remedy)
            raise InputError(
                f"traffic.calibrate needs at least {FEWEST_TRIPS} trips with a duration, and there "
                f"are {len(trips.hour)}. {remedy}"
            )
        return roads, None
    if scenario.traffic.calibrate == "streets":
        ends = origin[trips.row], destination[trips.row]
        return calibrate_streets(roads, scenario.map.backend, trips, *ends)
    if scenario.traffic.calibrate:
        return roads, calibrate(trips)
    if scenario.demand.log:  # its rides include stops and detours, and are compared in full
        return roads, None
    speed_factor = max(scenario.fleet, key=lambda vehicle_type: vehicle_type.count).speed_factor
    ratio = trips.speed_ratio(speed_by_hour) * speed_factor
    if max(ratio, 1 / ratio) > _TOLERATED_SPEED_RATIO:
        how = f"{ratio:.1f} times as fast" if ratio > 1 else f"{1 / ratio:.1f} times as slowly"
        instead = " in place of traffic.speeds" if scenario.traffic.speeds else ""
        warnings.append(
            f"Cars here drive {how} as the trips in the file did. "
            f"Set traffic.calibrate = true{instead} to use the trips' speeds.",
        )
    return roads, None
