"""Several operators on one clock, with the layer that decides which rides they are asked for.

Within one tick, rides go to operators, and each that has any holds a round. Those that get no car
are passed on, to another operator or as another option, so an operator may hold several rounds.
"""

import math
from copy import deepcopy
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import simpy

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Ints
from jitney.policies.brokers.rules import InOrder
from jitney.policies.interface.plan import PolicyError
from jitney.sim.engine.arrivals import Arrivals, arrivals_of
from jitney.sim.engine.charging.stations import Process, Sites
from jitney.sim.engine.rounds import Plugins, Rounds
from jitney.sim.engine.simulation import CANNOT_BE_STEERED
from jitney.sim.joint.world import JointWorld
from jitney.sim.operators.allocation import Allocation
from jitney.sim.operators.member import Member
from jitney.sim.operators.waiting import WaitingRides
from jitney.sim.world.building import World

if TYPE_CHECKING:
    from jitney.sim.journeys.control import JourneyControl
    from jitney.sim.journeys.planner import JourneyPlans


class JointSimulation:
    """One run, which pauses at each round of the operator with the number `controlled`."""

    travellers: "WaitingRides | JourneyControl"

    def __init__(self, world: JointWorld, plugins: Plugins, is_even: bool, controlled: int) -> None:
        self._world, self._is_even, self._controlled = world, is_even, controlled
        self._plugins, self._broker = plugins.operators or (plugins,), plugins.broker or InOrder()
        self._round_s = world.worlds[0].scenario.dispatch.round_s
        self._begin(any(getattr(own.policy, "sees_future", False) for own in self._plugins))

    def __getstate__(self) -> dict[str, Any]:
        of_simpy = ("_env", "_last", "_arrival")
        return {name: value for name, value in vars(self).items() if name not in of_simpy}

    @property
    def operation(self) -> Member:
        """The operator that the caller controls."""
        return self.members[self._controlled]

    @property
    def rounds(self) -> Rounds:
        """Its queue, with the round that is open."""
        return self.operation.rounds

    @property
    def now_s(self) -> float:
        """The time of the open round, or else of the end."""
        return self.operation.now_s

    @property
    def arrived(self) -> int:
        """How many requests have been made so far."""
        return self.travellers.arrived

    def advance(self) -> None:
        """Go on until the controlled operator has a round open, or else to the end."""
        while not self.rounds.is_open:
            if any(member.rounds.horizon.asked_for_future for member in self.members):
                if self.was_steered:
                    raise PolicyError(CANNOT_BE_STEERED)
                self._begin(sees_future=True)
            elif self._is_in_tick:
                self._take_turn()
            elif self._last.processed:
                for member in self.members:
                    member.fleet.drive_until(math.inf)
                return
            else:
                self._env.step()

    def copy(self, memo: dict[int, Any] | None = None) -> Self:
        """At an open round. What never changes is shared. `memo` is that of `deepcopy`."""
        fixed = [self._world, *vars(self._world).values()]
        fixed += [thing for member in self.members for thing in member.unchanging()]
        memo = {} if memo is None else memo
        memo |= {id(thing): thing for thing in fixed}
        twin = deepcopy(self, memo)
        twin._start(round(self._env.now))
        return twin

    def _begin(self, sees_future: bool) -> None:
        world, self._sites = self._world, Sites()
        if sees_future and len({own.scenario.dispatch.policy for own in world.worlds}) > 1:
            raise InputError(
                "a policy that knows all requests in advance would take them before the other "
                "operators are asked. Give that policy to all operators, or to none."
            )
        self.members = [
            Member(own, plugins, _arrivals(own), self._sites, sees_future)
            for own, plugins in zip(world.worlds, self._plugins, strict=True)
        ]
        self.allocation = Allocation(world.scenario, self.members, self._broker)
        if world.plans:
            from jitney.sim.journeys.control import JourneyControl

            self.travellers = JourneyControl(world.plans, self.allocation)
        else:
            self.travellers = WaitingRides(self.allocation)
        self.was_steered = self._is_in_tick = self._has_submitted = False
        self._holder: Member | None = None  # of the round whose rides are not yet collected
        self._start(-1)
        if sees_future:
            self._plan_in_advance()

    def _plan_in_advance(self) -> None:
        """Everybody is settled before the first request is made."""
        for member in self.members:
            member.has_arrived[:] = True
        self._admit(np.arange(len(self._world.requests)))
        self._open_tick()
        while self._is_in_tick:
            self._take_turn()
        for member in self.members:
            member.plans_ahead, member.has_refused[:] = False, True

    def _admit(self, requests: Ints) -> None:
        travellers = self.travellers
        (travellers.arrive if isinstance(travellers, WaitingRides) else travellers.admit)(requests)

    def _open_tick(self) -> None:
        for member in self.members:
            self.travellers.arrive(member.begin_tick())
        self._is_in_tick = True
        rides = self.travellers.begin(self.now_s)
        self._has_submitted = bool(len(rides))
        self.allocation.submit(rides)

    def _take_turn(self) -> None:
        """Collect the last round's rides, and open the next round or else end the tick."""
        if self._holder:
            self.allocation.collect(self._holder)
            self._holder = None
        while not (member := self.allocation.next_member()) and self._has_submitted:
            rides = self.travellers.go_on(self.allocation.outcome(), self.now_s)
            self._has_submitted = bool(len(rides))
            self.allocation.submit(rides)
        own = self.operation
        is_owed = self._is_even and not own.plans_ahead and own.last_round_s < self.now_s
        self._holder = member or (own if is_owed else None)
        if not self._holder:
            self._is_in_tick = False
            return
        is_extra = self._holder.last_round_s == self.now_s
        self._holder.open_round(also_if_empty=is_owed and self._holder is own)
        rounds = self._holder.rounds
        if rounds.is_open and (self._holder is not own or (is_extra and not len(rounds.queue))):
            rounds.close(None, None)

    def _start(self, past: int) -> None:
        """Start the processes. All up to the round with this number has happened."""
        env = self._env = simpy.Environment(max(past, 0))
        self._arrival = env.event()
        arrivals = [member.start(env, past) for member in self.members]
        arrivals += (
            [env.process(self._arriving(plans, past))] if (plans := self._world.plans) else []
        )
        rounds = env.process(self._holding(arrivals, past))
        self._sites.start(env)
        self._last = env.all_of([member.start_charging(rounds, past) for member in self.members])

    def _arriving(self, plans: "JourneyPlans", past: int) -> Process:
        """Bring each traveller in, unless an operator has had to set off for them sooner."""
        ids = np.flatnonzero((plans.due > past) & ~plans.goes_alone)
        ids = ids[np.argsort(plans.due[ids], kind="stable")]
        numbers, starts = np.unique(plans.due[ids], return_index=True)
        for number, batch in zip(numbers.tolist(), np.split(ids, starts[1:]), strict=False):
            yield self._env.timeout(number - self._env.now)
            self._admit(batch)
            arrival, self._arrival = self._arrival, self._env.event()
            arrival.succeed()

    def _holding(self, arrivals: list[simpy.Process], past: int) -> Process:
        """Open every tick at which somebody waits, and sleep through the rest."""
        env = self._env
        end = self._world.demand.duration_s / self._round_s if self._is_even else 0
        if past >= 0:
            yield from self._until_next_tick()
        while self._has_riders(arrivals) or env.now < end:
            if not self._is_busy() and not self._is_even:
                events = [self._arrival, *(member.arrival for member in self.members)]
                yield env.any_of([*events, *(process for process in arrivals if process.is_alive)])
            yield from self._catch_up()
            self._open_tick()
            yield from self._until_next_tick()
        for member in self.members:
            member.fleet.stop_rebalancing(slice(None))

    def _has_riders(self, arrivals: list[simpy.Process]) -> bool:
        """After an operator's last rider its idle cars halt, as they would if it were alone."""
        has_riders = self._is_busy() or any(process.is_alive for process in arrivals)
        for member, process in zip(self.members, arrivals, strict=False):
            has_own = has_riders
            if isinstance(self.travellers, WaitingRides):
                has_own = process.is_alive or member.has_work
                has_own = has_own or self.travellers.wait_for(member, self.now_s - self._round_s)
            if not has_own and not member.had_last_rider:
                member.had_last_rider = True
                member.fleet.stop_rebalancing(slice(None))
        return has_riders

    def _until_next_tick(self) -> Process:
        env, tick = self._env, self._env.now + 1
        yield env.timeout(0)  # the rounds of this tick go first, and may accept journeys
        for time_s in self.travellers.deadlines_s(tick * self._round_s).tolist():
            yield env.timeout(max(time_s / self._round_s - env.now, 0))
            yield from self._catch_up()
            for member in self.members:
                member.rounds.catch_up()
            self.travellers.check_connections(self.now_s)
        yield env.timeout(tick - env.now)

    def _catch_up(self) -> Process:
        """Move the cars, and let the arrivals and shifts of this moment go first."""
        yield self._env.all_of([member.update_positions() for member in self.members])
        while self._env.peek() == self._env.now:
            yield self._env.timeout(0)

    def _is_busy(self) -> bool:
        return any(member.has_work for member in self.members) or self.travellers.is_busy


def _arrivals(world: World) -> Arrivals:
    """Of a traveller's options, only the best one's ride from the door comes due by itself."""
    arrivals = arrivals_of(world)
    if "is_first_choice" not in world.requests:
        return arrivals
    own = (world.requests["is_first_choice"] & ~world.requests["meets_transit"]).to_numpy()
    ids, booked, due, at_once = arrivals
    return Arrivals(ids[own[ids]], booked[own[ids]], due[own[ids]], at_once)
