"""Each traveller's journey by transit and on foot alone."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats
from jitney.maps.transit.router import Router
from jitney.sim.journeys.travellers import Travellers


class TransitAlone(NamedTuple):
    """`arrival_s` is infinite for a traveller who has no such journey."""

    leave_s: Floats
    arrival_s: Floats
    last_start_s: Floats  # to be in time for `arrive_by`; infinite without one

    @property
    def duration_s(self) -> Floats:
        """From door to door, with the wait for the first departure."""
        return self.arrival_s - self.leave_s


def transit_alone(travellers: Travellers, router: Router) -> TransitAlone:
    """The earliest from the requested time or, for a time to arrive by alone, the last in time."""
    is_own = router is travellers.network.router
    origins, destinations = travellers.walks if is_own else travellers.on_foot(router)
    leave_s, by_s = travellers.column("requested_s"), travellers.column("arrive_by_s")
    last_s = np.full(len(travellers), np.inf)
    if len(rows := np.flatnonzero(np.isfinite(by_s))):
        last_s[rows], _ = router.latest_departures(
            destinations.take(rows), by_s[rows], origins.take(rows)
        )
    leave_s = np.where(
        (travellers.column("is_arrive_by_only") == 1) & (last_s >= 0), last_s, leave_s
    )
    arrival_s, _ = router.earliest_arrivals(origins, leave_s, destinations)
    is_too_long = arrival_s - leave_s > travellers.network.spec.max_journey_s
    return TransitAlone(leave_s, np.where(is_too_long, np.inf, arrival_s), last_s)
