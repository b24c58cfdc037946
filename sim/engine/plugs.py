"""The sites as SimPy resources, and a process for each car's visit to one."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
import simpy

from jitney.policies.charging.outlook import NO_SITE
from jitney.sim.engine.fleet import Fleet
from jitney.sim.engine.foresight import duty_start_s, unplugging_s
from jitney.sim.engine.state import full_range_m
from jitney.sim.world.chargers import Chargers, fillings, level_after

Process = Generator[simpy.Event, Any, None]
SESSION_COLUMNS = ("car", "kind", "node", "start_s", "end_s", "kwh")
_INSTANT_S = 1e-7
_RESERVED = -1  # ahead of all who came by themselves, whose priority is their time of arrival


@dataclass
class _Visit:
    car: int
    site: int
    woken: simpy.Event
    until_s: float = math.inf
    reserved_s: float = 0.0  # for how long, from when it gets its plug


class Plugs:
    """A site's queue is served in order of arrival, but a reservation takes a plug at once."""

    def __init__(self, env: simpy.Environment, fleet: Fleet, chargers: Chargers) -> None:
        cars = fleet.world.cars
        self._env, self._fleet, self._chargers = env, fleet, chargers
        self._round_s = fleet.world.scenario.dispatch.round_s
        self._sites = [simpy.PreemptiveResource(env, plugs) for plugs in chargers.plugs.tolist()]
        self._visits: dict[int, _Visit] = {}
        self._processes: dict[int, simpy.Process] = {}  # by car, of those visits
        self._reserved: list[simpy.Process] = []
        self._plugged_s, self._start, self._per_s = np.zeros((3, len(cars)))
        self._is_closing = False
        self.full_m, self.battery_kwh = full_range_m(cars), cars["battery_kwh"].to_numpy(np.float64)
        self.site, self.target = np.full(len(cars), NO_SITE), np.zeros(len(cars))
        self.plugged = np.zeros(len(cars), np.bool_)
        self.sessions: list[tuple[int, str, int, float, float, float]] = []

    @property
    def now_s(self) -> float:
        """The clock, which between rounds only these processes stop."""
        return float(self._env.now * self._round_s)

    def send(self, car: int, site: int, target: float, duty: int) -> None:
        """Take a car out of service, until it has charged at this duty or must go on."""
        self._fleet.is_away[car] = True
        visit = self._open(car, site, target)
        self._processes[car] = self._env.process(self._call(visit, duty))

    def plug_parked(self, car: int, site: int, target: float) -> None:
        """Let a car charge where it is, for as long as it is parked there anyway."""
        self._fleet.cars.is_held[car] = True
        visit = self._open(car, site, target)
        visit.until_s = self._fleet.cars.parked_until_s[car]
        self._processes[car] = self._env.process(self._stay(visit))

    def reserve(self, car: int, site: int, duty: int, start_s: float, length_s: float) -> None:
        """Have a plug ready during this duty."""
        self._reserved.append(self._env.process(self._keep(car, site, duty, start_s, length_s)))

    def retarget(self, car: int, target: float) -> None:
        """Change the level at which a car leaves, unless a booking counts on the charge."""
        if car in self._visits and not self._visits[car].reserved_s:
            self.target[car] = target
            self.wake(car)

    def wake(self, car: int) -> None:
        """Have a car's visit look again at when it ends."""
        if car in self._visits and not self._visits[car].woken.triggered:
            self._visits[car].woken.succeed()

    def settle(self, cars: Any = None) -> None:
        """Bring the range of the cars that are plugged in up to the present."""
        cars = np.flatnonzero(self.plugged) if cars is None else cars
        spent = self._start[cars] + (self.now_s - self._plugged_s[cars]) * self._per_s[cars]
        self._fleet.cars.range_m[cars] = level_after(spent) * self.full_m[cars]

    def close(self) -> Process:
        """End all visits but the reserved ones, and wait for those."""
        self._is_closing = True
        for car in self._visits:
            self.wake(car)
        yield self._env.all_of([*self._processes.values(), *self._reserved])

    def _open(self, car: int, site: int, target: float) -> _Visit:
        self.site[car], self.target[car] = site, target
        visit = self._visits[car] = _Visit(car, site, self._env.event())
        return visit

    def _call(self, visit: _Visit, duty: int) -> Process:
        now_s = self.now_s
        while (start_s := self._expected_s(visit.car, duty, now_s)) is not None:
            has_come = yield from self._sleep(visit, start_s)
            now_s = start_s if has_come else self.now_s
        yield from self._stay(visit)

    def _keep(self, car: int, site: int, duty: int, start_s: float, length_s: float) -> Process:
        next_s: float | None = float(self._fleet.cars.duties[duty]["held_s"])
        while next_s is not None:
            yield self._timeout(next_s)
            while car in self._processes:  # an earlier visit, which ends in time but for traffic
                yield self._processes[car]
            next_s = self._expected_s(car, duty, max(next_s, self.now_s))
        visit = self._open(car, site, 1.0)
        visit.reserved_s = length_s
        if self._env.active_process:
            self._processes[car] = self._env.active_process
        yield self._timeout(start_s)
        yield from self._stay(visit)

    def _expected_s(self, car: int, duty: int, now_s: float) -> float | None:
        """When to look again whether a duty has begun; None if it has."""
        fleet = self._fleet
        fleet.drive_one(car, now_s)
        if not np.isnan(fleet.cars.duties[duty]["began_s"]):
            return None
        start_s = duty_start_s(
            fleet.world.traffic, fleet.riders, fleet.cars, fleet.stops, car, duty
        )
        return max(start_s, now_s + _INSTANT_S)

    def _stay(self, visit: _Visit) -> Process:
        car, cars = visit.car, self._fleet.cars
        priority = _RESERVED if visit.reserved_s else self.now_s
        while self._end_s(visit) > self.now_s + _INSTANT_S:
            with self._sites[visit.site].request(priority, bool(visit.reserved_s)) as plug:  # type: ignore[arg-type]
                try:
                    yield from self._queue(visit, plug)
                    if plug.triggered:
                        yield from self._charge(visit)
                    break
                except simpy.Interrupt:  # a reservation took its plug
                    continue
        self._fleet.drive_one(car, self.now_s)
        cars.is_held[car] = self._fleet.is_away[car] = False
        cars.promised_m[car], self.site[car] = 0, NO_SITE
        del self._visits[car], self._processes[car]

    def _queue(self, visit: _Visit, plug: simpy.Event) -> Process:
        since_s = self.now_s
        try:
            while not plug.triggered and (end_s := self._end_s(visit)) > self.now_s + _INSTANT_S:
                yield from self._sleep(visit, end_s, plug)
        finally:
            self._record(visit, "queue", since_s, 0.0)

    def _charge(self, visit: _Visit) -> Process:
        car, range_m = visit.car, self._fleet.cars.range_m
        since_s, before_m = self.now_s, range_m[car]
        self.plugged[car], self._plugged_s[car] = True, since_s
        self._start[car] = fillings(before_m / self.full_m[car])
        self._per_s[car] = self._chargers.kw[visit.site] / self.battery_kwh[car] / 3600
        if visit.reserved_s:
            visit.until_s = since_s + visit.reserved_s
        try:
            while (end_s := self._end_s(visit)) > self.now_s + _INSTANT_S:
                yield from self._sleep(visit, end_s)
        finally:
            self.settle(car)
            self.plugged[car] = False
            kwh = (range_m[car] - before_m) / self.full_m[car] * self.battery_kwh[car]
            self._record(visit, "charge", since_s, kwh)

    def _end_s(self, visit: _Visit) -> float:
        """When the visit ends, if nothing changes."""
        fleet, car, end_s = self._fleet, visit.car, visit.until_s
        if self._is_closing and not visit.reserved_s:
            return -math.inf
        if fleet.is_away[car]:
            end_s = unplugging_s(fleet.world.traffic, fleet.cars, fleet.stops, car)
        if self.plugged[car]:
            to_go = fillings(self.target[car]) - self._start[car]
            return min(end_s, float(self._plugged_s[car] + to_go / self._per_s[car]))
        is_full = fleet.cars.range_m[car] >= self.target[car] * self.full_m[car]
        return -math.inf if is_full else end_s

    def _sleep(
        self, visit: _Visit, until_s: float, *others: simpy.Event
    ) -> Generator[simpy.Event, Any, bool]:
        """Wait for that time, a waking or another event; say whether the time has come."""
        visit.woken = self._env.event()
        alarm = self._timeout(until_s) if until_s < math.inf else self._env.event()
        return alarm in (yield self._env.any_of([alarm, visit.woken, *others]))

    def _timeout(self, until_s: float) -> simpy.Event:
        return self._env.timeout(max(until_s / self._round_s - self._env.now, 0))

    def _record(self, visit: _Visit, kind: str, since_s: float, kwh: float) -> None:
        if self.now_s > since_s + 100 * _INSTANT_S:
            node = int(self._chargers.node[visit.site])
            self.sessions.append((visit.car, kind, node, since_s, self.now_s, float(kwh)))
