"""The capacity reserve: a share of each hour's vehicle time that bookings may not take."""

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints
from jitney.policies.routing.fields import TOLERANCE_S
from jitney.sim.engine.vehicles.fleet import Fleet
from jitney.sim.traffic.model import HOUR_S


class Reserve:
    """A booking counts as its direct drive and both its dwell times, from its agreed time on."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._share = fleet, fleet.world.scenario.service.reserve_share

    def count_allowed(self, bookings: Ints) -> int:
        """How many of these bookings, from the first on, could all be accepted."""
        if not self._share:
            return len(bookings)
        riders, shifts = self._fleet.riders, self._fleet.world.shifts
        starts_s, ends_s = self._periods(bookings)
        hours = np.arange(starts_s.min() // HOUR_S, ends_s.max() // HOUR_S + 1)
        on_shift_s = _overlaps_s(shifts["start_s"], shifts["end_s"], hours).sum(0)
        accepted = np.flatnonzero(riders.is_confirmed & ~riders.has_left)
        booked_s = _overlaps_s(*self._periods(accepted), hours).sum(0)
        # An hour in which nobody works has nothing to keep, so the shifts alone decide.
        free_s = np.where(on_shift_s > 0, (1 - self._share) * on_shift_s - booked_s, np.inf)
        own_s = _overlaps_s(starts_s, ends_s, hours)
        is_over = ((own_s > 0) & (own_s.cumsum(0) > free_s + TOLERANCE_S)).any(1)
        return int(is_over.argmax()) if is_over.any() else len(bookings)

    def _periods(self, bookings: Ints) -> tuple[Floats, Floats]:
        agreed = self._fleet.agreed
        starts_s = agreed.time_s[bookings]
        return starts_s, starts_s + agreed.direct_s[bookings] + 2 * agreed.rides["dwell_s"][
            bookings
        ]


def _overlaps_s(starts_s: Floats, ends_s: Floats, hours: Floats) -> Floats:
    """The seconds of each period (a row) that lie in each hour (a column)."""
    from_s = np.maximum(starts_s[:, None], hours * HOUR_S)
    return np.asarray((np.minimum(ends_s[:, None], (hours + 1) * HOUR_S) - from_s).clip(0))
