"""The present as a round, on the clock and in the numbering that policies know."""

from typing import Any

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints, Records
from jitney.policies.interface.horizon import Horizon
from jitney.policies.interface.round import EngineHints, GrowthPeriod, Round
from jitney.policies.interface.tables import Cars, Requests
from jitney.policies.routing.fields import NO_CAR
from jitney.sim.engine.car_columns import charging_rates, next_stops, ranges, starts
from jitney.sim.engine.vehicles.duties import as_seen_now
from jitney.sim.engine.vehicles.fleet import Fleet
from jitney.sim.engine.vehicles.routes import gather
from jitney.sim.engine.vehicles.state import Snapshot
from jitney.sim.scenario.keys import UNLIMITED_FROM_S
from jitney.sim.world.rides import window_end_s


class SnapshotMaker:
    """Makes the rounds of one fleet. Their arrays are copies."""

    plans_whole_day = False

    def __init__(self, fleet: Fleet) -> None:
        world = fleet.world
        self._fleet, self._traffic, self._scenario = fleet, world.traffic, world.scenario
        self._position = np.zeros(len(fleet.riders.rides), np.int64)
        self._requested_s = fleet.agreed.time_s
        self._wheelchairs = np.asarray(world.requests.get("wheelchairs", ()), np.int64)
        self._seats = world.cars["seats"].to_numpy(np.int64)
        self._places = world.cars["wheelchair_places"].to_numpy(np.int64)
        self._has_endless_waits = (window_end_s(world.rides) != world.rides["due_pickup_s"]).any()
        self._speed, self._no_rng = 0.0, np.random.default_rng(0)

    def take(
        self,
        queue: Ints,
        shown: Ints,
        ends: Ints,
        rng: np.random.Generator,
        *,
        choose: bool = True,
        heed_range: bool = True,
        assume_plugs: bool = False,
        horizon: Horizon | None = None,
    ) -> Snapshot:
        """These waiting requests, and these cars with their routes up to `ends`."""
        fleet, scenario = self._fleet, self._scenario
        riders, choices, options = fleet.riders, fleet.riders.rides[:0], {}
        if scenario.stops:
            riders.rides[queue] = self._told_now(riders.rides[queue])
            options = {k: getattr(scenario.stops, k) for k in ("board_together", "walk_weight")}
            choices = self._told_now(fleet.agreed.choices(queue)) if choose else choices
        ids, car, stops, drives_s = gather(
            fleet.cars, fleet.stops, ends, shown, queue, self._position
        )
        if (is_duty := ids < 0).any():  # only in whole routes
            order = np.argsort(is_duty, kind="stable")
            stops, duties = np.argsort(order)[stops], fleet.cars.duties[~ids[is_duty]]
            seen = as_seen_now(fleet.world, fleet.now_s, duties, ids[is_duty], car[is_duty])
            options["duties"], ids, car = seen, ids[~is_duty], car[~is_duty]
        rides = riders.rides.take(ids)
        requests = self._requests(ids, rides, car, riders.on_board[ids])
        if len(choices):
            self._position[queue] = np.arange(len(queue))
            waiting = np.full(len(choices), NO_CAR), np.zeros(len(choices), np.bool_)
            options["choices"] = self._requests(
                self._position[choices["request"]], choices, *waiting
            )
        columns = starts(fleet, shown, ends, drives_s) | next_stops(fleet, shown, ends)
        car_extras: dict[str, Any] = {}
        if fleet.world.chargers and heed_range:
            columns["range_s"], car_extras = ranges(fleet, shown, ends, rides)
            car_extras |= charging_rates(fleet, shown) if assume_plugs else {}
        if fleet.world.confirms_rides:
            options["longest_halt_s"] = 0.0
        if fleet.world.confirms_rides or self.plans_whole_day:
            car_extras["last_pickup_s"] = self._from_now(fleet.shift_end_s[shown])
        boarding_s = self._boarding_s(rides)
        round = Round(
            times=fleet.world.times,
            requests=requests,
            cars=self._cars(shown, ends, columns),
            stops=stops,
            objective=scenario.dispatch.objective,
            requests_per_car=scenario.dispatch.requests_per_car,
            shortage=scenario.dispatch.shortage,
            boarding_s=boarding_s,
            time_s=fleet.now_s,
            rng=rng,
            places=fleet.world.places,
            car_extras=car_extras,
            horizon=horizon,
            confirms_bookings=fleet.world.confirms_rides,
            hints=EngineHints(drives_s, self._growth_period(boarding_s)),
            **options,
        )
        return Snapshot(round, ends, choices)

    def whole_routes(self, queue: Ints, shown: Ints) -> Snapshot:
        """A round for the engine's own use, from which nothing random is drawn."""
        return self.take(queue, shown, self._fleet.cars.route_end, self._no_rng)

    def _from_now(self, times_s: Floats) -> Floats:
        return self._traffic.from_now(self._fleet.now_s, times_s)

    def _told_now(self, rides: Records) -> Records:
        """Nobody sets off for a stop before being told which."""
        leaves_s = np.maximum(self._requested_s[rides["request"]], self._fleet.now_s)
        rides["ready_s"] = leaves_s + rides["walk_to_s"]
        return rides

    def _requests(self, ids: Ints, rides: Records, car: Ints, on_board: Bools) -> Requests:
        fleet, requests = self._fleet, rides["request"]
        due_s = rides["due_pickup_s"], rides["due_dropoff_s"]
        extras: dict[str, Any] = {}
        if not fleet.world.windows_only:
            due_s, extras = self._limits(rides, on_board)
        if "max_ride_s" in extras or self._has_endless_waits:
            extras["stated_pickup_s"] = self._from_now(window_end_s(rides))
            extras["stated_dropoff_s"] = self._from_now(rides["due_dropoff_s"])
        return Requests(
            id=ids,
            origin=rides["pickup"],
            destination=rides["dropoff"],
            party_size=fleet.riders.party_size[requests],
            waited_s=fleet.now_s - self._requested_s[requests],
            earliest_pickup_s=np.where(
                on_board, 0, np.maximum(self._from_now(rides["ready_s"]), 0)
            ),
            latest_pickup_s=self._from_now(due_s[0]),
            latest_dropoff_s=self._from_now(due_s[1]),
            car=car,
            on_board=on_board,
            **extras,
        )

    def _limits(
        self, rides: Records, on_board: Bools
    ) -> tuple[tuple[Floats, Floats], dict[str, Any]]:
        """The deadlines that a ride limit implies, and the columns that only some services use."""
        fleet, service, requests = self._fleet, self._scenario.service, rides["request"]
        ride_s, dwell_s, now_s = rides["max_ride_s"], rides["dwell_s"], fleet.now_s
        pickup_s = np.minimum(rides["due_pickup_s"], rides["fits_until_s"])
        # Nobody has been picked up where a car calls for a rider who has left.
        ends_s = np.where(on_board, fleet.riders.pickup_s[requests], pickup_s) + ride_s
        is_limited = np.isfinite(ride_s)
        if len(self._traffic.speed) > 1:
            speed = self._traffic.speed_at(now_s)
            ride_s = ride_s * rides["ride_speed"] / speed
            if not fleet.world.is_basic:
                dwell_s = dwell_s * rides["dwell_speed"] / speed
            elif (riding := on_board & (ends_s > now_s) & is_limited).any():
                # The round's boarding time does not allow for these deadlines.
                left_s = (ends_s[riding] - now_s) * rides["ride_speed"][riding] / speed
                ends_s[riding] = self._traffic.moments(now_s, left_s)
        columns = {}
        if is_limited.any():
            columns["max_ride_s"] = np.where(on_board, np.inf, ride_s)
        if (dwell_s != service.boarding_s).any():
            columns["extra_boarding_s"] = dwell_s - service.boarding_s
        if len(self._wheelchairs) and self._wheelchairs[requests].any():
            columns["wheelchairs"] = self._wheelchairs[requests]
        if self._scenario.stops:
            columns["walk_s"] = rides["walk_to_s"] + rides["walk_from_s"]
        return (pickup_s, np.fmin(rides["due_dropoff_s"], ends_s)), columns

    def _cars(self, shown: Ints, ends: Ints, extras: dict[str, Any]) -> Cars:
        fleet, cars = self._fleet, self._fleet.cars
        extras |= {"wheelchair_places": self._places[shown]} if self._places.any() else {}
        return Cars(
            id=shown,
            speed=cars.speed[shown] * self._traffic.speed_at(fleet.now_s),
            seats=self._seats[shown],
            stop_count=(ends - cars.next_stop)[shown],
            **extras,
        )

    def _boarding_s(self, rides: Records) -> float:
        """Standing still costs more road in a faster hour, so allow for the fastest to come."""
        traffic, boarding_s, now_s = (
            self._traffic,
            self._scenario.service.boarding_s,
            self._fleet.now_s,
        )
        if len(traffic.speed) == 1 or not boarding_s or not self._fleet.world.is_basic:
            return float(boarding_s)
        is_due = rides["due_dropoff_s"] < now_s + UNLIMITED_FROM_S
        due_s = np.where(is_due, rides["due_dropoff_s"], rides["due_pickup_s"])
        duties = self._fleet.cars.duties
        due_s = np.append(due_s, duties["due_s"][np.isnan(duties["began_s"])])
        horizon_s = due_s.max(where=due_s < now_s + UNLIMITED_FROM_S, initial=now_s)
        return boarding_s * traffic.top_speed(now_s, horizon_s) / traffic.speed_at(now_s)

    def _growth_period(self, allowed_s: float) -> GrowthPeriod | None:
        fleet, boarding_s = self._fleet, self._scenario.service.boarding_s
        varies = len(self._traffic.speed) > 1
        # As time goes by, these give the cars more room.
        is_freed = fleet.world.has_duties or fleet.world.confirms_rides
        if fleet.riders_may_leave or (not fleet.world.windows_only and (varies or is_freed)):
            return None
        # Near a change of speed, boarding is allowed for with room to spare that cars then gain.
        speeds = tuple(self._traffic.speed_at(fleet.now_s + ahead_s) for ahead_s in (0, boarding_s))
        if speeds != (self._speed, self._speed) or allowed_s != boarding_s:
            fleet.growth_period, self._speed = (
                GrowthPeriod(),
                speeds[0] if allowed_s == boarding_s else 0.0,
            )
        return fleet.growth_period
