"""The SimPy processes of a run: arrivals, shifts, rounds, charging and driving.

SimPy's clock counts rounds, so a request that arrives exactly at a round cannot miss it by
rounding. One process drives all cars: a process for each would cost more than dispatch itself.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import simpy

from jitney.maps.compiled import Floats, Ints
from jitney.policies.charging.outlook import ChargingStrategy
from jitney.policies.en_route.options import EnRoute
from jitney.policies.fields import NO_CAR
from jitney.policies.plan import Policy
from jitney.policies.rebalancing.outlook import Rebalancer, Stay
from jitney.sim.engine.bookings import EarlyBookings
from jitney.sim.engine.charging import Charging
from jitney.sim.engine.confirming import Desk
from jitney.sim.engine.dispatcher import blame, decide
from jitney.sim.engine.fleet import Fleet
from jitney.sim.engine.plugs import Process
from jitney.sim.engine.views import Viewer
from jitney.sim.world.building import World, stream
from jitney.sim.world.refusals import (
    FULLY_BOOKED,
    MAX_WAIT,
    NOT_YET,
    PATIENCE,
    ROUNDING,
    first_rounds,
)

_CHARGING_EVERY_S = 60


class Simulation:
    """One run. After `run`, its attributes hold all that happened."""

    def __init__(
        self, world: World, policy: Policy, rebalancer: Rebalancer, strategy: ChargingStrategy
    ) -> None:
        self.world, self.policy, self.rebalancer = world, policy, rebalancer
        self.fleet = Fleet(world)
        self.rounds: list[dict[str, Any]] = []
        self.leaves_s, self.reason = _when_riders_leave(world)
        self._dispatch = world.scenario.dispatch
        self._env = simpy.Environment()
        self._queue = np.empty(0, np.int64)
        self._newcomers = self._unanswered = self._queue
        self._arrived, self._has_arrived = 0, np.zeros(len(world.requests), np.bool_)
        self._bookings = EarlyBookings(world, self.fleet)
        self._viewer, self._rng = Viewer(self.fleet), stream(world.scenario.seed, "policy")
        self.charging = Charging(self._env, self.fleet, strategy) if world.chargers else None
        self._desk = Desk(self.fleet, self._viewer, self.charging, isinstance(policy, EnRoute))
        self._foresight_s = max(getattr(policy, "foresight_s", 0), self._dispatch.round_s)
        self._arrival = self._env.event()
        self._roll_call: simpy.Store = simpy.Store(self._env)

    def run(self, progress: Callable[[int], object]) -> None:
        """Run until each request is served or rejected; `progress` gets the arrivals so far."""
        env, shifts = self._env, pd.DataFrame(self.world.shifts)
        for _, alike in shifts.groupby(["start_s", "end_s"]):
            env.process(self._shift(alike["car"].to_numpy(), *alike[["start_s", "end_s"]].iloc[0]))
        driving = env.process(self._driving())
        arrivals = env.process(self._arrivals())
        rounds = env.process(self._rounds(arrivals, progress))
        charging = env.process(self._charging(self.charging, rounds)) if self.charging else rounds
        env.run(charging)
        self._roll_call.put(None)
        env.run(driving)

    def _arrivals(self) -> Process:
        """Bring each request to the queue in time for the first round it can be in."""
        requests, round_s = self.world.requests, self._dispatch.round_s
        ids = np.flatnonzero(self.world.refusal == NOT_YET)
        booked = first_rounds(requests["booked_s"].to_numpy()[ids], round_s)
        due = first_rounds(
            requests["requested_s"].to_numpy()[ids] - self._dispatch.lookahead_s, round_s
        )
        due = np.where(self.reason[ids] == FULLY_BOOKED, booked, due)
        first_round = np.maximum(booked, due)
        if (ahead := booked < due).any():
            self._env.process(self._early_arrivals(ids[ahead], booked[ahead], due[ahead]))
        order = np.argsort(first_round, kind="stable")
        rounds, starts = np.unique(first_round[order], return_index=True)
        for number, batch in zip(rounds.tolist(), np.split(ids[order], starts[1:]), strict=False):
            yield self._env.timeout(number - self._env.now)
            self._enqueue(batch)

    def _early_arrivals(self, ids: Ints, booked: Ints, due: Ints) -> Process:
        """Bring a booking in before its look-ahead if its car must set off sooner."""
        round_s = self._dispatch.round_s
        wanted_s = self.world.requests["requested_s"].to_numpy()[ids]
        watched = np.maximum(booked, (wanted_s - self._bookings.longest_drive_s) // round_s - 1)
        while (open_ := (due > self._env.now) & (watched < due) & ~self._has_arrived[ids]).any():
            yield self._env.timeout(max(0, int(watched[open_].min()) - self._env.now))
            yield self._call_roll()
            self._enqueue(self._bookings.leaving(ids[open_ & (watched <= self._env.now)]))
            yield self._env.timeout(1)

    def _enqueue(self, batch: Ints) -> None:
        batch = batch[~self._has_arrived[batch]]
        if len(batch):
            self._has_arrived[batch] = True
            self._arrived += len(batch)
            to_answer = self.reason[batch] == FULLY_BOOKED
            self._unanswered, batch = (
                np.append(self._unanswered, batch[to_answer]),
                batch[~to_answer],
            )
            self._queue = np.sort(np.append(self._queue, batch))
            self._newcomers = np.append(self._newcomers, batch)
            arrival, self._arrival = self._arrival, self._env.event()
            arrival.succeed()

    def _shift(self, cars: Ints, start_s: float, end_s: float) -> Process:
        """Sign cars on and off."""
        yield self._until(start_s)
        self.fleet.sign(cars, on=True)
        if end_s < math.inf:
            yield self._until(end_s)
            self.fleet.sign(cars, on=False)
            yield self._call_roll()
            self.fleet.stop_rebalancing(cars)

    def _rounds(self, arrivals: simpy.Process, progress: Callable[[int], object]) -> Process:
        """Hold a round at every tick at which somebody waits, and sleep through the rest."""
        while len(self._queue) or len(self._unanswered) or arrivals.is_alive:
            if not len(self._queue) and not len(self._unanswered):
                yield self._arrival | arrivals
            yield self._call_roll()  # which also lets this tick's arrivals and shifts go first
            yield from self._let_others_finish()
            self._queue = self._queue[self.leaves_s[self._queue] >= self.fleet.now_s - ROUNDING]
            if len(self._queue) or len(self._unanswered):
                self._hold_round()
            self._newcomers = self._newcomers[:0]
            progress(self._arrived)
            yield self._env.timeout(1)
        self.fleet.stop_rebalancing(slice(None))

    def _charging(self, charging: Charging, rounds: simpy.Process) -> Process:
        """Ask the strategy about once a minute, ahead of the round, while there is demand."""
        every = math.ceil(_CHARGING_EVERY_S / self._dispatch.round_s - ROUNDING)
        end = self.world.demand.duration_s / self._dispatch.round_s
        while rounds.is_alive or self._env.now < end:
            yield self._call_roll()
            charging.consult(len(self._queue))
            yield self._env.timeout(every)
        yield from charging.plugs.close()

    def _driving(self) -> Process:
        """Move the cars up to the present whenever a process must know where they are."""
        while answer := (yield self._roll_call.get()):
            self.fleet.drive_until(self._env.now * float(self._dispatch.round_s))
            answer.succeed()
        self.fleet.drive_until(math.inf)

    def _hold_round(self) -> None:
        fleet, dispatch = self.fleet, self._dispatch
        if self.charging:
            self.charging.plugs.settle()
        bookings, self._unanswered = self._unanswered, self._unanswered[:0]
        if len(bookings):
            made_s = self.world.requests["made_s"].to_numpy()[bookings]
            desk_s = self._desk.answer(bookings[np.argsort(made_s, kind="stable")])
        ends = fleet.ends(self._foresight_s)
        view = self._viewer.view(self._queue, fleet.in_service, ends, self._rng)
        plan, timing, row = decide(self.policy, dispatch.policy, view.round, dispatch.certify)
        fleet.adopt(view, plan, timing)
        if len(bookings):
            row["waiting"] += len(bookings)
            row["assigned"] += int(fleet.riders.is_confirmed[bookings].sum())
            row["solve_s"] += desk_s
        self.rounds.append(row)
        self._queue = self._queue[fleet.riders.car[self._queue] == NO_CAR]
        if not isinstance(self.rebalancer, Stay):
            with blame(f"rebalancer {dispatch.rebalancing}", self.rebalancer, fleet.now_s):
                fleet.send(self.rebalancer.move(fleet.outlook(self._newcomers)))

    def _let_others_finish(self) -> Process:
        while self._env.peek() == self._env.now:
            yield self._env.timeout(0)

    def _call_roll(self) -> simpy.Event:
        answer = self._env.event()
        self._roll_call.put(answer)
        return answer

    def _until(self, time_s: float) -> simpy.Event:
        return self._env.timeout(
            math.ceil(time_s / self._dispatch.round_s - ROUNDING) - self._env.now
        )


def _when_riders_leave(world: World) -> tuple[Floats, Ints]:
    """When each rider would give up without a car, and why, as an index into `REASONS`."""
    requests, rides, scenario = world.requests, world.rides, world.scenario
    booked_s, round_s = requests["booked_s"].to_numpy(), scenario.dispatch.round_s
    patient_s = requests["requested_s"].to_numpy() + scenario.service.patience_s
    promised_s = rides["due_pickup_s"] - rides["walk_to_s"]
    leaves_s = np.minimum(patient_s, promised_s)
    reason = np.where(promised_s < patient_s, MAX_WAIT, PATIENCE)
    if scenario.service.confirm_bookings:
        is_booked = requests["is_booked"].to_numpy()
        leaves_s[is_booked] = first_rounds(booked_s[is_booked], round_s) * round_s
        reason[is_booked] = FULLY_BOOKED
    is_hopeless = world.refusal != NOT_YET
    return np.where(is_hopeless, booked_s, leaves_s), np.where(is_hopeless, world.refusal, reason)
