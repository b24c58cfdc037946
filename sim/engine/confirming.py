"""Answering bookings in the round after they are made, ahead of the policy."""

import time

import numpy as np

from jitney.maps.compiled import Ints
from jitney.maps.compiling.kernel import timing_compilers
from jitney.policies.bookings.desk import AT_ONCE, answer
from jitney.policies.checking import time_plan
from jitney.policies.fields import NO_CAR
from jitney.sim.engine.fleet import Fleet
from jitney.sim.engine.views import Viewer
from jitney.sim.world.building import stream


class Desk:
    """Sees every car's whole route, whatever the policy is shown."""

    def __init__(self, fleet: Fleet, viewer: Viewer, chooses_stops: bool) -> None:
        self._fleet, self._viewer, self._chooses_stops = fleet, viewer, chooses_stops
        self._rng = stream(fleet.world.scenario.seed, "desk")
        self._shift_end_s = fleet.world.cars["shift_end_s"].to_numpy()

    def answer(self, bookings: Ints) -> float:
        """Accept those that there is room for, in the order given; return the time that took."""
        fleet, riders, started = self._fleet, self._fleet.riders, time.perf_counter()
        cars = np.flatnonzero(self._shift_end_s > fleet.now_s)
        with timing_compilers() as compiling_s:
            for first in range(0, len(bookings) if len(cars) else 0, AT_ONCE):
                asked = bookings[first : first + AT_ONCE]
                view = self._viewer.view(
                    asked, cars, fleet.cars.route_end, self._rng, self._chooses_stops
                )
                ids = view.round.requests.id
                plan = answer(view.round, riders.is_confirmed[ids] & ~riders.on_board[ids])
                fleet.adopt(view, plan, time_plan(view.round, plan)[1])
                riders.is_confirmed[asked] = riders.car[asked] != NO_CAR
        return time.perf_counter() - started - max(compiling_s)
