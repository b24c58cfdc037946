"""Each traveller's journey by transit and on foot alone."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats
from jitney.maps.transit.access import distance_m, walk_s
from jitney.maps.transit.router import Router
from jitney.sim.journeys.travellers import Travellers

ROUNDING_S = 1e-6


class TransitAlone(NamedTuple):
    """`arrival_s` and `duration_s` are infinite for a traveller who has no such journey in time."""

    leave_s: Floats
    arrival_s: Floats
    duration_s: Floats  # with the first wait, or with the wait for a time to arrive by alone
    last_start_s: Floats  # to be in time for `arrive_by`; infinite without one
    walk_s: Floats  # all the way; infinite if that is too far


def transit_alone(travellers: Travellers, router: Router) -> TransitAlone:
    """The earliest from the requested time or, for a time to arrive by alone, the last in time."""
    is_own = router is travellers.network.router
    origins, destinations = travellers.walks if is_own else travellers.on_foot(router)
    leave_s, by_s = travellers.column("requested_s"), travellers.column("arrive_by_s")
    is_timed, on_foot_s = travellers.column("is_arrive_by_only") == 1, direct_walk_s(travellers)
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
    arrival_s[is_of_no_use] = duration_s[is_of_no_use] = np.inf
    return TransitAlone(leave_s, arrival_s, duration_s, last_s, on_foot_s)


def direct_walk_s(travellers: Travellers) -> Floats:
    """Infinite unless the ends lie within a walk of each other, or of one stop. Those at one stop
    would otherwise ride out and back to it."""
    spec, metres = travellers.network.spec, distance_m(*travellers.points)
    origins, destinations = travellers.walks
    is_near = (metres <= spec.max_walk_m) | origins.shares_stop(destinations)
    return np.where(is_near, walk_s(metres, spec.walk_kph), np.inf)
