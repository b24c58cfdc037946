"""One operator's SimPy processes: arrivals, shifts, charging and driving.

SimPy's clock counts rounds, so a request that arrives exactly at a round cannot miss it by
rounding. One process drives all cars: a process for each would cost more than dispatch itself.
No process keeps state of its own, so a copy of the run can start them all again.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
import simpy

from jitney.maps.jit.compiled import Ints
from jitney.sim.engine.arrivals import Arrivals
from jitney.sim.engine.bookings.early_release import EarlyBookings
from jitney.sim.engine.charging.control import Charging
from jitney.sim.engine.charging.stations import Process, Sites
from jitney.sim.engine.rounds import Plugins, Rounds
from jitney.sim.engine.vehicles.fleet import Fleet
from jitney.sim.world.building import World
from jitney.sim.world.refusals import ROUNDING

_CHARGING_EVERY_S = 60
_OF_SIMPY = ("_env", "arrival", "_position_requests")


class Operation:
    """A fleet with its requests. In the end its attributes hold all that happened to them."""

    def __init__(self, world: World, plugins: Plugins, arrivals: Arrivals, sites: Sites) -> None:
        self.world, self.fleet = world, Fleet(world)
        self.charging = Charging(self.fleet, plugins.charging, sites) if world.chargers else None
        self.rounds = Rounds(self.fleet, plugins, self.charging)
        self.arrived, self.has_arrived = 0, np.zeros(len(world.requests), np.bool_)
        self._round_s, self._arrivals = float(world.scenario.dispatch.round_s), arrivals
        self._bookings = EarlyBookings(world, self.fleet)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _OF_SIMPY}

    @property
    def now_s(self) -> float:
        """The time on the clock."""
        return float(self._env.now * self._round_s)

    @property
    def waiting(self) -> int:
        """How many riders wait for its policy to give them a car."""
        return len(self.rounds.queue)

    def unchanging(self) -> list[object]:
        """What a copy of the run can share with it."""
        world, fleet = self.world, self.fleet
        # A copy of these would be writable, which is another type to compiled code.
        arrays = (part for part in (*fleet.riders, *fleet.cars) if isinstance(part, np.ndarray))
        fixed = [world, *vars(world).values(), self._arrivals, *fleet.leg_parts]
        return [*fixed, *self.rounds.rows, *(x for x in arrays if not x.flags.writeable)]

    def start(self, env: simpy.Environment, past: int) -> simpy.Process:
        """Start the processes, and return that of the arrivals. All up to the round with the
        number `past` has happened."""
        self._env, self.arrival, self._position_requests = env, env.event(), simpy.Store(env)
        for _, alike in pd.DataFrame(self.world.shifts).groupby(["start_s", "end_s"]):
            start_s, end_s = alike[["start_s", "end_s"]].iloc[0]
            env.process(self._shift(alike["car"].to_numpy(), start_s, end_s, past))
        env.process(self._driving())
        return env.process(self._arriving(past))

    def start_charging(self, rounds: simpy.Process, past: int) -> simpy.Process:
        """Consult the strategy for as long as `rounds` goes on. Return the one that ends last."""
        if not self.charging:
            return rounds
        return self._env.process(self._charging(self.charging, rounds, past))

    def update_positions(self) -> simpy.Event:
        """An event that happens once the cars have been driven up to the present."""
        answer = self._env.event()
        self._position_requests.put(answer)
        return answer

    def receive(self, requests: Ints) -> None:
        """Queue these requests, for the policy or the booking desk."""
        at_once = self._arrivals.is_answered_at_once[requests]
        self.rounds.admit(requests[~at_once], requests[at_once])

    def _arriving(self, past: int) -> Process:
        """Bring each request to the queue in time for the first round it can be in."""
        ids, booked, due, _ = self._arrivals
        if (ahead := booked < due).any():
            self._env.process(self._arriving_early(ids[ahead], booked[ahead], due[ahead], past))
        order = np.flatnonzero(due > past)[np.argsort(due[due > past], kind="stable")]
        rounds, starts = np.unique(due[order], return_index=True)
        for number, batch in zip(rounds.tolist(), np.split(ids[order], starts[1:]), strict=False):
            yield self._until(number)
            self._enqueue(batch)

    def _arriving_early(self, ids: Ints, booked: Ints, due: Ints, past: int) -> Process:
        """Bring a booking in before its look-ahead if its car must set off sooner."""
        wanted_s, env = self.world.request_columns["requested_s"][ids], self._env
        watched = np.maximum(
            booked, (wanted_s - self.world.limits.longest_drive_s) // self._round_s - 1
        )
        yield self._until(past + 1)
        while (open_ := (due > env.now) & (watched < due) & ~self.has_arrived[ids]).any():
            yield self._until(max(env.now, int(watched[open_].min())))
            yield self.update_positions()
            self._enqueue(self._bookings.leaving(ids[open_ & (watched <= env.now)]))
            yield env.timeout(1)

    def _enqueue(self, batch: Ints) -> None:
        batch = batch[~self.has_arrived[batch]]
        if len(batch):
            self.has_arrived[batch] = True
            self.arrived += len(batch)
            self.receive(batch)
            arrival, self.arrival = self.arrival, self._env.event()
            arrival.succeed()

    def _shift(self, cars: Ints, start_s: float, end_s: float, past: int) -> Process:
        """Sign cars on and off."""
        if (first := math.ceil(start_s / self._round_s - ROUNDING)) > past:
            yield self._until(first)
            self.fleet.sign(cars, on=True)
        if end_s < math.inf and (last := math.ceil(end_s / self._round_s - ROUNDING)) > past:
            yield self._until(last)
            self.fleet.sign(cars, on=False)
            yield self.update_positions()
            self.fleet.stop_rebalancing(cars)

    def _charging(self, charging: Charging, rounds: simpy.Process, past: int) -> Process:
        """Ask the strategy about once a minute, ahead of the round, while there is demand."""
        every = math.ceil(_CHARGING_EVERY_S / self._round_s - ROUNDING)
        yield self._until((past // every + 1) * every)
        while True:
            yield self.update_positions()
            if not rounds.is_alive and self.now_s >= self.world.demand.duration_s:
                break
            charging.consult(self.waiting)
            yield self._env.timeout(every)
        yield from charging.plugs.close()

    def _driving(self) -> Process:
        """Move the cars up to the present whenever a process must know where they are."""
        while True:
            answer = yield self._position_requests.get()
            self.fleet.drive_until(self.now_s)
            answer.succeed()

    def _until(self, tick: float) -> simpy.Event:
        return self._env.timeout(tick - self._env.now)
