"""When a traveller sets off who has only a time to arrive by."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Floats
from jitney.sim.journeys.travellers import Travellers


def timed(travellers: Travellers) -> pd.DataFrame:
    """The requests in order of time. Those with only a time to arrive by leave in time for the
    journey that may start latest, with time in hand to wait for its cars."""
    requests = travellers.requests.copy()
    rows = np.flatnonzero(travellers.is_arrive_by_only)
    if len(rows):
        own = replace(travellers, requests=requests.iloc[rows])
        by_s, leave_s = own.column("arrive_by_s"), _latest_start_s(own)
        # A time that was made up becomes one to leave at, if it falls too soon after the start.
        too_soon = (own.column("is_drawn") == 1) & (leave_s < 0)
        requests.loc[rows[too_soon], ["arrive_by_s", "is_arrive_by_only"]] = np.nan, False
        earliest_s = np.maximum(by_s - own.network.spec.max_journey_s, 0)
        leave_s = np.fmax(np.maximum(leave_s, earliest_s), own.column("made_s"))
        requests.loc[requests.index[rows], "requested_s"] = np.where(
            too_soon, by_s, np.minimum(leave_s, by_s)
        )
    made_s = np.fmin(requests["made_s"], requests["requested_s"] - requests["ahead_s"])
    requests = requests.assign(stated_made_s=requests["made_s"], made_s=made_s, ahead_s=0.0)
    return requests.sort_values("requested_s", kind="stable", ignore_index=True)


def _latest_start_s(travellers: Travellers) -> Floats:
    network, early_s = travellers.network, travellers.cars.early_s
    (origins, destinations), hubs = travellers.walks, network.hubs.access
    by_s, everybody = travellers.column("arrive_by_s"), np.arange(len(travellers))

    def before_ride_s(end_s: Floats, drive_s: Floats) -> Floats:
        starts_s = np.where(np.isfinite(drive_s), end_s - drive_s, -np.inf)
        return end_s - travellers.ride_s(starts_s, drive_s) - early_s

    def by_car_to_hub_s(at_hub_s: Floats) -> Floats:
        return np.asarray(before_ride_s(at_hub_s, travellers.to_hub_s).max(1, initial=-np.inf))

    alone_s, at_hub_s = network.router.latest_departures(destinations, by_s, origins, hubs)
    starts_s = [before_ride_s(by_s, travellers.direct_s), by_car_to_hub_s(at_hub_s)]
    for exits in travellers.from_hub_s.argsort(1).T[: network.spec.hubs_tried]:
        due_s = np.maximum(before_ride_s(by_s, travellers.from_hub_s[everybody, exits]), -1)
        on_foot_s, at_hub_s = network.router.latest_departures(
            hubs.take(exits), due_s, origins, hubs
        )
        starts_s += [on_foot_s - early_s, by_car_to_hub_s(at_hub_s)]
    latest_s = np.max(starts_s, axis=0)
    return np.where(
        latest_s > -np.inf, latest_s, np.maximum(alone_s, by_s - travellers.direct_walk_s)
    )
