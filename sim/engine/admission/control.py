"""Admission control: the reserve and the negotiation of times, in front of the booking desk."""

from collections.abc import Iterator

from jitney.maps.jit.compiled import Ints
from jitney.policies.online.prebooking import AT_ONCE
from jitney.sim.engine.admission.negotiation import offsets_s
from jitney.sim.engine.admission.reserve import Reserve
from jitney.sim.engine.bookings.prebooking import Desk
from jitney.sim.engine.causes.diagnosis import Causes
from jitney.sim.engine.vehicles.fleet import Fleet
from jitney.sim.world.refusals import BY_RESERVE, NOT_YET


class Admission:
    """With neither rule in force, all bookings go straight to the desk."""

    def __init__(self, fleet: Fleet, desk: Desk, causes: Causes) -> None:
        self._fleet, self._desk, self._reserve = fleet, desk, Reserve(fleet)
        self._causes, self._service = causes, fleet.world.scenario.service

    def batches(self, bookings: Ints) -> Iterator[Ints]:
        """Split bookings where an answer depends on those before it. Each batch must be settled
        before the next is taken."""
        while len(bookings):
            count = len(bookings)
            if self._service.negotiates:  # a caller hears all offers before the next one is served
                count = 1
            elif self._service.reserve_share:
                count = max(self._reserve.count_allowed(bookings[:AT_ONCE]), 1)
            yield bookings[:count]
            bookings = bookings[count:]

    def answer(self, batch: Ints) -> float:
        """Accept those of one batch that the rules and the routes allow; return the desk's time."""
        is_allowed = bool(self._reserve.count_allowed(batch))
        solve_s = self._desk.answer(batch) if is_allowed else 0.0
        if self._service.negotiates and not self._fleet.riders.is_confirmed[batch].any():
            solve_s += self._negotiate(batch)
        if not is_allowed and (self._causes.found[batch] == NOT_YET).all():
            self._causes.found[batch] = BY_RESERVE
        return solve_s

    def _negotiate(self, batch: Ints) -> float:
        fleet, (booking,), solve_s = self._fleet, batch.tolist(), 0.0
        for offset_s in offsets_s(fleet.world, booking, fleet.now_s):
            self._move(booking, offset_s)
            if self._reserve.count_allowed(batch):
                solve_s += self._desk.answer(batch)
                if fleet.riders.is_confirmed[booking]:
                    return solve_s
        self._move(booking, 0.0)  # a refusal and its cause are for the time asked for
        return solve_s

    def _move(self, booking: int, offset_s: float) -> None:
        self._fleet.agreed.move(booking, offset_s)
        self._fleet.riders.rides[booking] = self._fleet.agreed.rides[booking]
