"""The SimPy processes of a run: arrivals, shifts, rounds, charging and driving.

SimPy's clock counts rounds, so a request that arrives exactly at a round cannot miss it by
rounding. One process drives all cars: a process for each would cost more than dispatch itself.
No process keeps state of its own, so a copy of the run can start them all again.
"""

import math
from copy import deepcopy
from typing import Any, Self

import numpy as np
import pandas as pd
import simpy

from jitney.maps.jit.compiled import Ints
from jitney.policies.interface.plan import PolicyError
from jitney.sim.engine.arrivals import arrivals_of
from jitney.sim.engine.bookings.early_release import EarlyBookings
from jitney.sim.engine.charging.control import Charging
from jitney.sim.engine.charging.stations import Process
from jitney.sim.engine.rounds import Plugins, Rounds
from jitney.sim.engine.vehicles.fleet import Fleet
from jitney.sim.world.building import World
from jitney.sim.world.refusals import ROUNDING

_CHARGING_EVERY_S = 60
_OF_SIMPY = ("_env", "_arrival", "_position_requests", "_last")


class Simulation:
    """One run, which pauses at each round. In the end its attributes hold all that happened."""

    def __init__(self, world: World, plugins: Plugins, is_even: bool) -> None:
        self.world, self._plugins, self._is_even = world, plugins, is_even
        self._begin(sees_future=bool(getattr(plugins.policy, "sees_future", False)))

    def _begin(self, sees_future: bool) -> None:
        world, plugins, self.fleet = self.world, self._plugins, Fleet(self.world)
        self.charging = Charging(self.fleet, plugins.charging) if world.chargers else None
        self.rounds = Rounds(self.fleet, plugins, self.charging)
        self.arrived, self.was_steered = 0, False
        self._round_s, self._arrivals = float(world.scenario.dispatch.round_s), arrivals_of(world)
        self._has_arrived = np.zeros(len(world.requests), np.bool_)
        self._bookings = EarlyBookings(world, self.fleet)
        self._had_last_rider = False
        self._start(-1)
        if sees_future:  # nobody will join a queue
            self.rounds.hold_in_advance()
            self._has_arrived[:] = True

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _OF_SIMPY}

    @property
    def now_s(self) -> float:
        """The time of the open round, or else of the end."""
        return float(self._env.now * self._round_s)

    def advance(self) -> None:
        """Go on until a round is open, or else until every request is served or rejected."""
        if self.rounds.horizon.asked_for_future:
            if self.was_steered:
                raise PolicyError(
                    "this policy plans the whole run in advance, so it cannot follow plans or "
                    "moves from the caller. Pass none to step()."
                )
            self._begin(sees_future=True)
        # A process that has failed is no longer alive, but its error is raised only once processed.
        while not self.rounds.is_open and not self._last.processed:
            self._env.step()
        if not self.rounds.is_open:
            self.fleet.drive_until(math.inf)

    def copy(self, memo: dict[int, Any] | None = None) -> Self:
        """At an open round. What never changes is shared. `memo` is that of `deepcopy`."""
        world, fleet = self.world, self.fleet
        fixed = [world, *vars(world).values(), self._arrivals, *fleet.leg_parts, *self.rounds.rows]
        memo = {} if memo is None else memo
        memo |= {id(thing): thing for thing in fixed}
        # A copy would be writable, which is another type to compiled code.
        arrays = (part for part in (*fleet.riders, *fleet.cars) if isinstance(part, np.ndarray))
        memo |= {id(array): array for array in arrays if not array.flags.writeable}
        twin = deepcopy(self, memo)
        twin._start(round(self._env.now))
        return twin

    def _start(self, past: int) -> None:
        """Start the processes. All up to the round with this number has happened."""
        env = self._env = simpy.Environment(max(past, 0))
        self._arrival, self._position_requests = env.event(), simpy.Store(env)
        for _, alike in pd.DataFrame(self.world.shifts).groupby(["start_s", "end_s"]):
            start_s, end_s = alike[["start_s", "end_s"]].iloc[0]
            env.process(self._shift(alike["car"].to_numpy(), start_s, end_s, past))
        env.process(self._driving())
        self._last = rounds = env.process(self._holding(env.process(self._arriving(past)), past))
        if self.charging:
            self.charging.plugs.start(env)
            self._last = env.process(self._charging(self.charging, rounds, past))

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
        while (open_ := (due > env.now) & (watched < due) & ~self._has_arrived[ids]).any():
            yield self._until(max(env.now, int(watched[open_].min())))
            yield self._update_positions()
            self._enqueue(self._bookings.leaving(ids[open_ & (watched <= env.now)]))
            yield env.timeout(1)

    def _enqueue(self, batch: Ints) -> None:
        batch = batch[~self._has_arrived[batch]]
        if len(batch):
            self._has_arrived[batch] = True
            self.arrived += len(batch)
            at_once = self._arrivals.is_answered_at_once[batch]
            self.rounds.admit(batch[~at_once], batch[at_once])
            arrival, self._arrival = self._arrival, self._env.event()
            arrival.succeed()

    def _shift(self, cars: Ints, start_s: float, end_s: float, past: int) -> Process:
        """Sign cars on and off."""
        if (first := math.ceil(start_s / self._round_s - ROUNDING)) > past:
            yield self._until(first)
            self.fleet.sign(cars, on=True)
        if end_s < math.inf and (last := math.ceil(end_s / self._round_s - ROUNDING)) > past:
            yield self._until(last)
            self.fleet.sign(cars, on=False)
            yield self._update_positions()
            self.fleet.stop_rebalancing(cars)

    def _holding(self, arrivals: simpy.Process, past: int) -> Process:
        """Open a round at every tick at which somebody waits, and sleep through the rest."""
        end = self.world.demand.duration_s / self._round_s if self._is_even else 0
        if past >= 0:
            yield self._env.timeout(1)
        while self._has_riders(arrivals) or self._env.now < end:
            if not self.rounds.has_riders and not self._is_even:
                yield self._arrival | arrivals
            yield self._update_positions()  # this tick's arrivals and shifts also go first
            while self._env.peek() == self._env.now:
                yield self._env.timeout(0)
            self.rounds.open(also_if_empty=self._is_even)
            yield self._env.timeout(1)
        self.fleet.stop_rebalancing(slice(None))

    def _has_riders(self, arrivals: simpy.Process) -> bool:
        """After the last, idle cars halt; so they do whether or not empty rounds follow."""
        has_riders = self.rounds.has_riders or arrivals.is_alive
        if not has_riders and not self._had_last_rider:
            self._had_last_rider = True
            self.fleet.stop_rebalancing(slice(None))
        return has_riders

    def _charging(self, charging: Charging, rounds: simpy.Process, past: int) -> Process:
        """Ask the strategy about once a minute, ahead of the round, while there is demand."""
        every = math.ceil(_CHARGING_EVERY_S / self._round_s - ROUNDING)
        yield self._until((past // every + 1) * every)
        while True:
            yield self._update_positions()
            if not rounds.is_alive and self.now_s >= self.world.demand.duration_s:
                break
            charging.consult(len(self.rounds.queue))
            yield self._env.timeout(every)
        yield from charging.plugs.close()

    def _driving(self) -> Process:
        """Move the cars up to the present whenever a process must know where they are."""
        while True:
            answer = yield self._position_requests.get()
            self.fleet.drive_until(self.now_s)
            answer.succeed()

    def _update_positions(self) -> simpy.Event:
        answer = self._env.event()
        self._position_requests.put(answer)
        return answer

    def _until(self, tick: float) -> simpy.Event:
        return self._env.timeout(tick - self._env.now)
