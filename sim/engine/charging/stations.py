"""The sites as SimPy resources, and a process for each car's visit to one."""

import math
from collections import defaultdict
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
import simpy

from jitney.maps.jit.compiled import Ints
from jitney.policies.charging.outlook import NO_SITE
from jitney.policies.routing.battery import fillings, level_after
from jitney.sim.engine.vehicles.fleet import Fleet
from jitney.sim.engine.vehicles.projection import duty_start_s, unplugging_s
from jitney.sim.engine.vehicles.state import full_range_m
from jitney.sim.world.chargers import Chargers
from jitney.sim.world.refusals import ROUNDING

Process = Generator[simpy.Event, Any, None]
SESSION_COLUMNS = ("car", "kind", "node", "start_s", "end_s", "kwh")
_INSTANT_S = 1e-7
_RESERVED = -1  # ahead of all who came by themselves, whose priority is their time of arrival


_OF_SIMPY = ("_env", "_processes", "_reservation_processes", "_woken")


@dataclass
class _Visit:
    """All that its process must know to start again in a copy of the run."""

    car: int
    site: int
    duty: int | None = None  # until the car has come to it
    from_s: float = 0.0
    until_s: float = math.inf
    reserved_s: float = 0.0  # for how long, from when it gets its plug
    priority: float | None = None
    since_s: float | None = None  # in the queue, or at the plug
    before_m: float = 0.0


class Sites:
    """The plugs and their calendars of reservations, which all operators' cars share."""

    def __init__(self) -> None:
        self.users: list[Stations] = []
        self.calendars: defaultdict[int, list[list[tuple[float, float]]]] = defaultdict(list)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "queues"}

    def start(self, env: simpy.Environment) -> None:
        """Set the sites up, with any visits that are under way; those at a plug go first."""
        plugs = self.users[0].chargers.plugs.tolist() if self.users else []
        self.queues = [simpy.PreemptiveResource(env, count) for count in plugs]
        visits = [(user, visit) for user in self.users for visit in user.attach(env)]
        visits.sort(key=lambda pair: (not pair[0].plugged[pair[1].car], pair[1].priority or 0))
        for user, visit in visits:
            user.resume(visit)
        for user in self.users:
            user.resume_reservations()

    def taken_by_others(self, user: "Stations") -> Ints:
        """How many cars of other operators are at each site, or on their way to it."""
        sent = [other.site[other.site != NO_SITE] for other in self.users if other is not user]
        return np.bincount(np.concatenate([user.site[:0], *sent]), None, len(user.chargers.node))


class Stations:
    """One fleet's visits. A site's queue is served in order of arrival, but a reservation takes a
    plug at once."""

    def __init__(self, fleet: Fleet, chargers: Chargers, sites: Sites) -> None:
        cars = fleet.world.cars
        self._fleet, self.chargers, self.sites = fleet, chargers, sites
        sites.users.append(self)
        self._round_s = fleet.world.scenario.dispatch.round_s
        self._visits: dict[int, _Visit] = {}  # by car
        self._reserved: dict[int, _Visit] = {}  # by duty, until that begins
        self._plugged_s, self._start, self._per_s = np.zeros((3, len(cars)))
        self._is_closing = False
        self.full_m, self.battery_kwh = full_range_m(cars), cars["battery_kwh"].to_numpy(np.float64)
        self.site, self.target = np.full(len(cars), NO_SITE), np.zeros(len(cars))
        self.plugged = np.zeros(len(cars), np.bool_)
        self.sessions: list[tuple[int, str, int, float, float, float]] = []

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _OF_SIMPY}

    def attach(self, env: simpy.Environment) -> list[_Visit]:
        """Take this clock, and return the visits that are under way."""
        self._env, self._woken = env, dict[int, simpy.Event]()
        self._processes = dict[int, simpy.Process]()
        return list(self._visits.values())

    def resume(self, visit: _Visit) -> None:
        """Start a visit's process."""
        self._processes[visit.car] = self._env.process(self._visit(visit))

    def resume_reservations(self) -> None:
        """Start a process for each reservation that has not begun."""
        self._reservation_processes = [
            self._env.process(self._open_reservation(duty)) for duty in self._reserved
        ]

    @property
    def now_s(self) -> float:
        """The clock, which between rounds only these processes stop."""
        return float(self._env.now * self._round_s)

    def send(self, car: int, site: int, target: float, duty: int) -> None:
        """Take a car out of service, until it has charged at this duty or must go on."""
        self._fleet.is_away[car] = True
        self._open(_Visit(car, site, duty), target)

    def plug_parked(self, car: int, site: int, target: float) -> None:
        """Let a car charge where it is, for as long as it is parked there anyway."""
        self._fleet.cars.is_held[car] = True
        self._open(_Visit(car, site, until_s=self._fleet.cars.parked_until_s[car]), target)

    def reserve(self, car: int, site: int, duty: int, start_s: float, length_s: float) -> None:
        """Have a plug ready during this duty."""
        self._reserved[duty] = _Visit(car, site, from_s=start_s, reserved_s=length_s)
        self._reservation_processes.append(self._env.process(self._open_reservation(duty)))

    def retarget(self, car: int, target: float) -> None:
        """Change the level at which a car leaves, unless a booking counts on the charge."""
        if car in self._visits and not self._visits[car].reserved_s:
            self.target[car] = target
            self.wake(car)

    def wake(self, car: int) -> None:
        """Have a car's visit look again at when it ends."""
        if woken := self._woken.pop(car, None):
            woken.succeed()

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
        yield self._env.all_of(self._reservation_processes)
        yield self._env.all_of(self._processes.values())

    def _open(self, visit: _Visit, target: float) -> None:
        car = visit.car
        self.site[car], self.target[car], self._visits[car] = visit.site, target, visit
        self.resume(visit)

    def _open_reservation(self, duty: int) -> Process:
        """Open a reserved visit when its duty begins."""
        car, times = self._reserved[duty].car, self._fleet.cars.duties[duty]
        next_s: float | None = float(np.fmax(times["not_before_s"], times["began_s"]))
        while next_s is not None:
            yield self._timeout(next_s)
            while car in self._processes:  # an earlier visit, which ends in time but for traffic
                yield self._processes[car]
            next_s = self._expected_s(car, duty, max(next_s, self.now_s))
        self._open(self._reserved.pop(duty), 1.0)

    def _visit(self, visit: _Visit) -> Process:
        now_s = self.now_s
        while visit.duty is not None:
            if (start_s := self._expected_s(visit.car, visit.duty, now_s)) is None:
                visit.duty = None
            else:
                now_s = start_s if (yield from self._sleep(visit, start_s)) else self.now_s
        if visit.from_s > self.now_s:
            yield self._timeout(visit.from_s)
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
        if fleet.riders_may_leave:  # so it may come sooner: look again each round
            next_round = math.floor(now_s / self._round_s + ROUNDING) + 1
            start_s = min(start_s, next_round * self._round_s)
        return max(start_s, now_s + _INSTANT_S)

    def _stay(self, visit: _Visit) -> Process:
        car, cars = visit.car, self._fleet.cars
        if visit.priority is None:
            visit.priority = _RESERVED if visit.reserved_s else self.now_s
        while visit.since_s is not None or self._end_s(visit) > self.now_s + _INSTANT_S:
            queue = self.sites.queues[visit.site]
            with queue.request(visit.priority, bool(visit.reserved_s)) as plug:  # type: ignore[arg-type]
                try:
                    if not self.plugged[car]:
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
        visit.since_s = self.now_s if visit.since_s is None else visit.since_s
        try:
            while not plug.triggered and (end_s := self._end_s(visit)) > self.now_s + _INSTANT_S:
                yield from self._sleep(visit, end_s, plug)
        finally:
            self._record(visit, "queue", 0.0)

    def _charge(self, visit: _Visit) -> Process:
        car, range_m = visit.car, self._fleet.cars.range_m
        if not self.plugged[car]:
            self._plugged_s[car] = visit.since_s = self.now_s
            self.plugged[car], visit.before_m = True, range_m[car]
            self._start[car] = fillings(range_m[car] / self.full_m[car])
            self._per_s[car] = self.chargers.kw[visit.site] / self.battery_kwh[car] / 3600
            visit.until_s = self.now_s + visit.reserved_s if visit.reserved_s else visit.until_s
        try:
            while (end_s := self._end_s(visit)) > self.now_s + _INSTANT_S:
                yield from self._sleep(visit, end_s)
        finally:
            self.settle(car)
            self.plugged[car] = False
            kwh = (range_m[car] - visit.before_m) / self.full_m[car] * self.battery_kwh[car]
            self._record(visit, "charge", kwh)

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
        woken = self._woken[visit.car] = self._env.event()
        alarm = self._timeout(until_s) if until_s < math.inf else self._env.event()
        return alarm in (yield self._env.any_of([alarm, woken, *others]))

    def _timeout(self, until_s: float) -> simpy.Event:
        return self._env.timeout(max(until_s / self._round_s - self._env.now, 0))

    def _record(self, visit: _Visit, kind: str, kwh: float) -> None:
        since_s, visit.since_s = visit.since_s, None
        if since_s is not None and self.now_s > since_s + 100 * _INSTANT_S:
            node = int(self.chargers.node[visit.site])
            self.sessions.append((visit.car, kind, node, since_s, self.now_s, float(kwh)))
