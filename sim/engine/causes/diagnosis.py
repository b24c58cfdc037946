"""Finding the cause for each request, as things stood when it first failed to get a car."""

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, Records, frozen
from jitney.policies.interface.round import Round
from jitney.policies.routing.fields import CAR
from jitney.policies.routing.stop import STOP
from jitney.sim.engine.causes.relaxation import (
    ATTEMPT,
    DUTY_KIND,
    LAYOUT,
    NO_DUTY,
    START,
    Situation,
    find_causes,
)
from jitney.sim.engine.snapshot import SnapshotMaker
from jitney.sim.engine.vehicles.duties import is_movable
from jitney.sim.engine.vehicles.fleet import Fleet
from jitney.sim.engine.vehicles.projection import duty_start_s
from jitney.sim.engine.vehicles.state import BREAK, DEPOT
from jitney.sim.world.refusals import (
    BY_BREAK,
    BY_POLICY,
    BY_RANGE,
    BY_RIDE_LIMIT,
    BY_SEATS,
    BY_SHIFT,
    NOT_YET,
)


class Causes:
    """`found` has an index into `CAUSES` for each request, or `NOT_YET`."""

    def __init__(self, fleet: Fleet) -> None:
        world = fleet.world
        self._fleet, self.found = fleet, world.unservable.cause.copy()
        self._rng = np.random.default_rng(0)  # a round needs one, and nothing draws from it
        self._first_shift = np.searchsorted(world.shifts["car"], np.arange(len(world.cars) + 1))
        has = {
            BY_SHIFT: world.shifts["start_s"].any() or np.isfinite(world.shifts["end_s"]).any(),
            BY_BREAK: world.shifts["break_s"].any(),
            BY_RANGE: world.chargers,
            BY_RIDE_LIMIT: np.isfinite(world.rides["max_ride_s"]).any(),
            BY_SEATS: True,
        }
        self._kinds = sum(1 << cause for cause, is_there in has.items() if is_there)

    def note(
        self, requests: Ints, snapshots: SnapshotMaker, leaves_s: Floats | None = None
    ) -> Ints:
        """Find the cause for those of these requests that are without a car for the first time.
        Return the ones that fit in no route.

        Riders in the queue give up at `leaves_s`. Without it, a car may take them at any time, as
        it may take a confirmed booking.
        """
        fleet, world = self._fleet, self._fleet.world
        requests = requests[self.found[requests] == NOT_YET]
        if not len(requests):
            return np.empty(0, np.int64)
        cars = np.flatnonzero(fleet.shift_end_s > fleet.now_s)
        round = snapshots.take(requests, cars, fleet.cars.route_end, self._rng, choose=False).round
        arrays, busy_with = round.arrays, self._busy_with(cars)
        if arrays.windows_only and world.traffic.noise:  # any other round has done this
            round.relax_violated_limits(arrays, np.arange(len(cars)))
        inside, trial = round.working_memory(int(round.cars.stop_count.max(initial=0)) + 2)
        layouts = np.empty(len(cars), LAYOUT)
        layouts["ignored"] = -1
        situation = Situation(
            round=arrays,
            unlimited=_without_ride_limits(round),
            duties=self._duties(round),
            busy_with=busy_with,
            starts=_starts(round, busy_with),
            attempts=self._attempts(round, None if leaves_s is None else leaves_s[requests]),
            shifts=world.shifts,
            first_shift=self._first_shift[cars],
            end_shift=self._first_shift[cars + 1],
            kinds=self._kinds,
            inside=inside,
            car=np.empty(1, CAR),
            layouts=layouts,
            routes=np.empty(len(round.stops), STOP),
            trial=trial,
        )
        causes = np.empty(len(requests), np.int64)
        find_causes(world.times.one_to_many, situation, causes)
        self.found[requests] = causes
        return np.asarray(requests[causes != BY_POLICY])

    def _attempts(self, round: Round, leaves_s: Floats | None) -> Records:
        fleet, riders, count = self._fleet, round.requests, len(round.waiting)
        attempts = np.empty(count, ATTEMPT)
        due_s = np.minimum(riders._stated()[0], riders._stated()[1])[:count]
        from_s, until_s = (
            fleet.world.traffic.moments(fleet.now_s, frozen(offsets_s, float))
            for offsets_s in (riders.earliest_pickup_s[:count], due_s)
        )
        attempts["assign_by_s"] = np.inf if leaves_s is None else leaves_s
        attempts["until_s"] = np.minimum(until_s, attempts["assign_by_s"])
        attempts["from_s"] = from_s if leaves_s is None else np.minimum(from_s, leaves_s)
        return attempts

    def _duties(self, round: Round) -> Records:
        ids = round.ids
        kinds = np.empty(len(ids), DUTY_KIND)
        kinds["cause"], kinds["passed_s"] = NO_DUTY, -np.inf
        if not self._fleet.world.has_duties:
            return kinds
        fleet, rows = self._fleet, ~ids[ids < 0]
        duties, traffic = fleet.cars.duties[rows], fleet.world.traffic
        is_soon = duties["not_before_s"] <= fleet.now_s + fleet.world.scenario.service.patience_s
        for k in np.flatnonzero(is_soon & is_movable(duties)).tolist():  # rides may put it off
            car = int(fleet.world.shifts["car"][duties["shift"][k]])
            duties["not_before_s"][k] = duty_start_s(
                traffic, fleet.riders, fleet.cars, fleet.stops, car, int(rows[k])
            )
        is_depot, is_break = (duties["purpose"] == purpose for purpose in (DEPOT, BREAK))
        kinds["cause"][ids < 0] = np.select([is_depot, is_break], [BY_SHIFT, BY_BREAK], BY_RANGE)
        # A charge without a reservation has no end that is known.
        kinds["passed_s"][ids < 0] = np.select(
            [is_depot, duties["until_s"] > 0], [duties["until_s"], duties["not_before_s"]], np.inf
        )
        return kinds

    def _busy_with(self, cars: Ints) -> Records:
        fleet, state, kinds = self._fleet, self._fleet.cars, np.empty(len(cars), DUTY_KIND)
        until_s, is_off = state.parked_until_s[cars], ~fleet.on_duty[cars]
        is_away = fleet.is_away[cars]
        kinds["cause"] = np.select(
            [is_off, until_s > fleet.now_s, state.is_held[cars]],
            [BY_SHIFT, BY_BREAK, BY_RANGE],
            NO_DUTY,
        )
        is_charging = is_away & (kinds["cause"] == BY_RANGE)
        kinds["passed_s"] = np.select([is_off, is_charging], [until_s, np.inf], -np.inf)
        return kinds


def _starts(round: Round, busy_with: Records) -> Records:
    cars, starts = round.cars, np.empty(len(round.cars), START)
    starts["node"], starts["pace"] = cars.node, 1 / cars.speed
    starts["ready_s"] = np.where(busy_with["cause"] == NO_DUTY, cars.ready_s, 0)
    return starts


def _without_ride_limits(round: Round) -> Records:
    riders = round.arrays.riders
    if not round.requests._has("stated_pickup_s"):
        return riders
    riders, count = riders.copy(), len(round.requests)
    riders["max_ride_s"] = np.inf
    for name, stated_s in zip(
        ("latest_pickup_s", "latest_dropoff_s"), round.requests._stated(), strict=True
    ):
        riders[name][:count] = np.maximum(riders[name][:count], stated_s)
    return riders
