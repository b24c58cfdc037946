"""Each traveller's journey by transit and on foot alone."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats
from jitney.maps.transit.router import Router
from jitney.sim.journeys.travellers import Travellers

ROUNDING_S = 1e-6


class TransitAlone(NamedTuple):
    """`duration_s` is infinite for a traveller who has no such journey in time."""

    leave_s: Floats
    duration_s: Floats  # with all waits, including that for `arrive_by` if it is the only time
    last_start_s: Floats  # to be in time for `arrive_by`; infinite without one


def transit_alone(travellers: Travellers, router: Router) -> TransitAlone:
    """The earliest journey from the requested time. A traveller who has only a time to arrive by
    takes the last one that is in time."""
    is_own = router is travellers.network.router
    origins, destinations = travellers.walks if is_own else travellers.on_foot(router)
    leave_s, by_s = travellers.column("requested_s"), travellers.column("arrive_by_s")
    is_timed, on_foot_s = travellers.is_arrive_by_only, travellers.direct_walk_s
    last_s = np.full(len(travellers), np.inf)
    if len(rows := np.flatnonzero(np.isfinite(by_s))):
        latest_s, _ = router.latest_departures(
            destinations.take(rows), by_s[rows], origins.take(rows)
        )
        last_s[rows] = np.maximum(latest_s, (by_s - on_foot_s)[rows])
    leave_s = np.where(is_timed & (last_s >= 0), last_s, leave_s)
    arrival_s, _ = router.earliest_arrivals(origins, leave_s, destinations)
    arrival_s = np.minimum(arrival_s, leave_s + on_foot_s)
    duration_s = np.where(is_timed, np.fmax(arrival_s, by_s), arrival_s) - leave_s
    is_of_no_use = duration_s > travellers.network.spec.max_journey_s
    is_of_no_use |= arrival_s > by_s + ROUNDING_S
    return TransitAlone(leave_s, np.where(is_of_no_use, np.inf, duration_s), last_s)
