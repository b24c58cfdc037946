"""An operator that shares its clock with others, and is handed its requests."""

import numpy as np

from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.policies.online.insertions import Insertions
from jitney.policies.online.prebooking import AT_ONCE
from jitney.sim.engine.arrivals import Arrivals
from jitney.sim.engine.charging.stations import Sites
from jitney.sim.engine.offline_plan import can_be_planned
from jitney.sim.engine.operation import Operation
from jitney.sim.engine.rounds import Plugins
from jitney.sim.world.building import World
from jitney.sim.world.refusals import NOT_YET, ROUNDING, may_get_another_time

_QUOTED_OPTIONS = ("latency_weight", "delay_limit_s", "max_riders")


class Member(Operation):
    """Its world has every ride that any operator may be asked for. Those that it could serve come
    `due` as they would if it were alone, but join its queue only when it is `given` them."""

    def __init__(
        self, world: World, plugins: Plugins, arrivals: Arrivals, sites: Sites, sees_future: bool
    ) -> None:
        super().__init__(world, plugins, arrivals, sites)
        count, scenario = len(world.requests), world.scenario
        self.due = self.given = self.in_round = np.empty(0, np.int64)
        self.is_eligible = can_be_planned(world) if sees_future else (world.refusal == NOT_YET)
        self.is_eligible |= may_get_another_time(scenario, world.requests, world.unservable.cause)
        self.was_asked, self.has_refused = np.zeros((2, count), np.bool_)
        self.plans_ahead, self.last_round_s, self.had_last_rider = sees_future, -np.inf, False
        self._unserved = 0
        self.at_once = world.limits.is_answered_at_once
        self._meets_transit = np.broadcast_to(world.requests.get("meets_transit", False), count)
        notice_s = max(scenario.dispatch.lookahead_s, world.limits.longest_drive_s)
        near_s = world.request_columns["requested_s"] - notice_s - 2 * self._round_s
        self._from_s = np.maximum(world.request_columns["booked_s"], near_s * ~self.at_once)

    @property
    def has_work(self) -> bool:
        """Whether rides have come due for it, or some of its riders are yet to cancel."""
        return bool(len(self.due)) or self.rounds.has_riders

    @property
    def waiting(self) -> int:
        """Those whom its last rounds left without a car, and those who have come due since."""
        return self._unserved + int((~self.at_once[self.due]).sum())

    def begin_tick(self) -> Ints:
        """Catch up with the present, and return the rides that have come due."""
        self.rounds.catch_up()
        due, self.due, self._unserved = self.due, self.due[:0], 0
        return due

    def receive(self, requests: Ints) -> None:
        """Note that these are due."""
        self.due = np.append(self.due, requests)

    def may_yet_serve(self, rides: Ints, time_s: float) -> Bools:
        """Whether each ride could still be given to it at this time, or later."""
        is_patient = self.rounds.leaves_s[rides] >= time_s - ROUNDING
        is_patient |= self._meets_transit[rides] | self.plans_ahead
        return np.asarray(self.is_eligible[rides] & ~self.has_refused[rides] & is_patient)

    def may_be_given(self, rides: Ints) -> Bools:
        """The same for the present. A booking that it does not confirm must first come near."""
        is_near = (self._from_s[rides] <= self.now_s + ROUNDING * self._round_s) | self.plans_ahead
        return np.asarray(self.may_yet_serve(rides, self.now_s) & is_near)

    def open_round(self, also_if_empty: bool) -> None:
        """Open a round for the rides that it has been given. A plan in advance needs no closing."""
        rides, self.given = np.sort(self.given), self.given[:0]
        is_new, at_once = ~self.was_asked[rides], self.at_once[rides]
        self.in_round, self.was_asked[rides] = rides, True
        if self.plans_ahead:
            self.rounds.hold_in_advance(rides)
            return
        newcomers = rides[is_new & ~at_once]
        if "traveller" in self.world.requests:  # to a rebalancer, one's options are one request
            newcomers = newcomers[self.world.requests["is_first_choice"].to_numpy()[newcomers]]
        self.rounds.admit(rides[~at_once], rides[at_once], newcomers)
        self.rounds.open(also_if_empty, is_extra=self.last_round_s == self.now_s)
        self.last_round_s = self.now_s

    def hand_back(self) -> Ints:
        """Empty the queue after a round, and return all the rides that were in it."""
        self._unserved = max(self._unserved, len(self.rounds.queue))
        rides, self.in_round, self.rounds.queue = self.in_round, self.in_round[:0], self.given[:0]
        self.has_refused[rides] = self.at_once[rides] | self.plans_ahead
        return rides

    def quote(self, rides: Ints) -> Floats:
        """The wait, latency, cost and fare of each ride, as four rows; infinite without room."""
        fleet, quotes = self.fleet, np.full((4, len(rides)), np.inf)
        options = self.world.scenario.dispatch.options
        is_booking = self.at_once[rides] | self.plans_ahead
        for as_bookings in np.unique(is_booking).tolist():
            at = np.flatnonzero(is_booking == as_bookings)
            round = self.rounds.preview(rides[at], as_bookings)
            keys = {
                k: options[k] for k in _QUOTED_OPTIONS if isinstance(options.get(k), int | float)
            }
            keys |= {"max_riders": 2 * AT_ONCE} if as_bookings else {}
            found = Insertions(round, per_request=1, **keys)
            at = at[found.request]
            own, timing = rides[at], (found.pickup_s, found.dropoff_s)
            pickup_s, dropoff_s = (self.world.traffic.moments(fleet.now_s, x) for x in timing)
            requested_s, walks = fleet.agreed.time_s[own], fleet.riders.rides[own]
            quotes[:, at] = (
                np.maximum(pickup_s - requested_s - walks["walk_to_s"], 0),
                dropoff_s + walks["walk_from_s"] - requested_s,
                found.cost,
                self.rounds.offers.quote(own, pickup_s, dropoff_s, self.rounds.outlook),
            )
        return quotes
