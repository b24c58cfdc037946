"""Answering bookings in the round after they are made, ahead of the policy."""

import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from jitney.maps.jit.compiled import Bools, Ints
from jitney.maps.jit.kernel import measure_compile_time
from jitney.policies.interface.checking import time_plan
from jitney.policies.interface.plan import Plan, PolicyError
from jitney.policies.online.prebooking import AT_ONCE, answer, offer
from jitney.policies.routing.fields import NO_CAR
from jitney.sim.engine.charging.control import Charging
from jitney.sim.engine.snapshot import SnapshotMaker
from jitney.sim.engine.vehicles.fleet import Fleet
from jitney.sim.engine.vehicles.state import Snapshot
from jitney.sim.engine.vehicles.tentative import Tentative
from jitney.sim.world.setting import stream

_CARS_TO_TRY = 4
_RIDERS_TO_TRY = 8  # in a round


class Desk:
    """Sees every car's whole route, and works alike whichever policy runs."""

    def __init__(self, fleet: Fleet, snapshots: SnapshotMaker, charging: Charging | None) -> None:
        self._fleet, self._snapshots, self._charging = fleet, snapshots, charging
        self._wait_weight = fleet.world.scenario.dispatch.booking_wait_weight
        self._rng = stream(fleet.world.scenario.seed, "desk")

    def answer(self, bookings: Ints) -> float:
        """Accept those that there is room for, in the order given; return the time that took."""
        riders, started = self._fleet.riders, time.perf_counter()
        cars = np.flatnonzero(self._fleet.shift_end_s > self._fleet.now_s)
        with measure_compile_time() as compiling_s:
            while len(bookings) and len(cars):
                asked = bookings[:AT_ONCE]
                snapshot = self._snapshot(asked, cars)
                plan, short_of_range = answer(
                    snapshot.round, self._movable(snapshot), self._wait_weight
                )
                self._adopt(snapshot, plan)
                if self._charging and short_of_range is not None:
                    asked = asked[: short_of_range + 1]
                    self._try_with_a_charge(self._charging, asked[-1:], cars)
                riders.is_confirmed[asked] = riders.car[asked] != NO_CAR
                bookings = bookings[len(asked) :]
        return time.perf_counter() - started - max(compiling_s)

    def make_room(self, waiting: Ints) -> float:
        """Move bookings between cars so that these riders would fit; return the time that took.

        The riders go on waiting, since it is for the policy to give them a car.
        """
        fleet, started = self._fleet, time.perf_counter()
        cars = np.flatnonzero(fleet.shift_end_s > fleet.now_s)
        if len(cars) < 2 or not (fleet.riders.is_confirmed & np.isnan(fleet.riders.pickup_s)).any():
            return 0.0
        with measure_compile_time() as compiling_s:
            snapshot = self._snapshot(waiting[:AT_ONCE], cars)
            plan, _ = answer(snapshot.round, self._movable(snapshot), self._wait_weight)
            if placed := set(snapshot.round.waiting.tolist()).intersection(plan.stops.tolist()):
                routes = plan.routes.items()
                without = Plan({car: [r for r in own if r not in placed] for car, own in routes})
                without.places = plan.places
                with suppress(PolicyError):  # the gap may leave others waiting on board
                    self._adopt(snapshot, without)
        return time.perf_counter() - started - max(compiling_s)

    def free_range(self, waiting: Ints) -> None:
        """Reserve plugs for cars' later rides, so that they have the range for these riders now."""
        fleet, cars = self._fleet, self._fleet.in_service
        assert self._charging
        reservations = self._charging.reservations
        has_later_stops = fleet.ends(0.0)[cars] < fleet.cars.route_end[cars]
        cars = cars[has_later_stops & np.isfinite(fleet.cars.range_m[cars])]
        for rider in waiting[:_RIDERS_TO_TRY, None]:
            for car, tentative in self._offers_without_range(rider, cars):
                longer_m = reservations.route_m(car)
                after_s = float(fleet.riders.planned_dropoff_s[rider[0]])
                tentative.take_back(rider)
                if reservations.keep_in_hand(car, longer_m - reservations.route_m(car), after_s):
                    self._retime(car)
                    break

    def _movable(self, snapshot: Snapshot) -> Bools:
        requests = snapshot.round.requests
        return np.asarray(self._fleet.riders.is_confirmed[requests.id] & ~requests.on_board)

    def _try_with_a_charge(self, charging: Charging, booking: Ints, cars: Ints) -> None:
        """Give it to a car that lacks only the range, if plugs can be reserved on its way."""
        cars = cars[np.isfinite(self._fleet.cars.range_m[cars])]
        for car, tentative in self._offers_without_range(booking, cars):
            if charging.reservations.cover(car):
                self._retime(car)
                return
            tentative.take_back(booking)

    def _offers_without_range(self, rider: Ints, cars: Ints) -> Iterator[tuple[int, Tentative]]:
        """Give the rider to the cheapest few of these cars in turn, whatever their range."""
        for _ in range(min(_CARS_TO_TRY, len(cars))):
            snapshot = self._snapshot(rider, cars, heed_range=False)
            if not len((plan := offer(snapshot.round, self._wait_weight)).cars):
                return
            car, tentative = int(cars[plan.cars[0]]), Tentative(self._fleet)
            self._adopt(snapshot, plan)
            yield car, tentative
            cars = cars[cars != car]

    def _retime(self, car: int) -> None:
        """Work out again how much time each stop has in hand, now that a plug is reserved."""
        snapshot = self._snapshots.whole_routes(np.empty(0, np.int64), np.array([car]))
        self._adopt(snapshot, Plan({0: snapshot.round.route(0)}))

    def _snapshot(self, bookings: Ints, cars: Ints, heed_range: bool = True) -> Snapshot:
        ends = self._fleet.cars.route_end
        return self._snapshots.take(bookings, cars, ends, self._rng, heed_range=heed_range)

    def _adopt(self, snapshot: Snapshot, plan: Plan) -> None:
        self._fleet.adopt(snapshot, plan, time_plan(snapshot.round, plan)[1])
        for car in snapshot.round.cars.id[plan.cars].tolist() if self._charging else ():
            self._charging.plugs.wake(car)  # type: ignore[union-attr]
