"""The run of one operator: its clock, and the process that holds its rounds."""

import math
from copy import deepcopy
from typing import Any, Self

import simpy

from jitney.policies.interface.plan import PolicyError
from jitney.sim.engine.arrivals import arrivals_of
from jitney.sim.engine.charging.stations import Process, Sites
from jitney.sim.engine.operation import Operation
from jitney.sim.engine.rounds import Plugins, Rounds
from jitney.sim.world.building import World

CANNOT_BE_STEERED = (
    "this policy plans the whole run in advance, so it cannot follow plans or moves from the "
    "caller. Pass none to step()."
)


class Simulation:
    """One run, which pauses at each round."""

    def __init__(self, world: World, plugins: Plugins, is_even: bool) -> None:
        self._world, self._plugins, self._is_even = world, plugins, is_even
        self._begin(sees_future=bool(getattr(plugins.policy, "sees_future", False)))

    def _begin(self, sees_future: bool) -> None:
        self._sites, self.was_steered, self._had_last_rider = Sites(), False, False
        self.operation = Operation(
            self._world, self._plugins, arrivals_of(self._world), self._sites
        )
        self._start(-1)
        if sees_future:  # nobody will join a queue
            self.rounds.hold_in_advance()
            self.operation.has_arrived[:] = True

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_env", "_last")}

    @property
    def rounds(self) -> Rounds:
        """The queue, with the round that is open."""
        return self.operation.rounds

    @property
    def now_s(self) -> float:
        """The time of the open round, or else of the end."""
        return self.operation.now_s

    @property
    def arrived(self) -> int:
        """How many requests have been made so far."""
        return self.operation.arrived

    def advance(self) -> None:
        """Go on until a round is open, or else until every request is served or rejected."""
        if self.rounds.horizon.asked_for_future:
            if self.was_steered:
                raise PolicyError(CANNOT_BE_STEERED)
            self._begin(sees_future=True)
        rounds = self.rounds
        # A process that has failed is no longer alive, but its error is raised only once processed.
        while not rounds.is_open and not self._last.processed:
            self._env.step()
        if not rounds.is_open:
            self.operation.fleet.drive_until(math.inf)

    def copy(self, memo: dict[int, Any] | None = None) -> Self:
        """At an open round. What never changes is shared. `memo` is that of `deepcopy`."""
        memo = {} if memo is None else memo
        memo |= {id(thing): thing for thing in self.operation.unchanging()}
        twin = deepcopy(self, memo)
        twin._start(round(self._env.now))
        return twin

    def _start(self, past: int) -> None:
        """Start the processes. All up to the round with this number has happened."""
        env = self._env = simpy.Environment(max(past, 0))
        rounds = env.process(self._holding(self.operation.start(env, past), past))
        self._sites.start(env)
        self._last = self.operation.start_charging(rounds, past)

    def _holding(self, arrivals: simpy.Process, past: int) -> Process:
        """Open a round at every tick at which somebody waits, and sleep through the rest."""
        world, operation = self._world, self.operation
        end = world.demand.duration_s / world.scenario.dispatch.round_s if self._is_even else 0
        if past >= 0:
            yield self._env.timeout(1)
        while self._has_riders(arrivals) or self._env.now < end:
            if not self.rounds.has_riders and not self._is_even:
                yield operation.arrival | arrivals
            yield operation.update_positions()  # this tick's arrivals and shifts also go first
            while self._env.peek() == self._env.now:
                yield self._env.timeout(0)
            self.rounds.open(also_if_empty=self._is_even)
            yield self._env.timeout(1)
        operation.fleet.stop_rebalancing(slice(None))

    def _has_riders(self, arrivals: simpy.Process) -> bool:
        """After the last, idle cars halt; so they do whether or not empty rounds follow."""
        has_riders = self.rounds.has_riders or arrivals.is_alive
        if not has_riders and not self._had_last_rider:
            self._had_last_rider = True
            self.operation.fleet.stop_rebalancing(slice(None))
        return has_riders
