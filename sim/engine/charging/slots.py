"""Finding the times at which a plug is free and a car has the time to use it."""

import bisect
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Records
from jitney.maps.shortest_paths.distances import metres_to
from jitney.policies.routing.battery import FAST_UP_TO, LEAST_STAY_S, fillings, level_after
from jitney.sim.engine.charging.stations import Stations
from jitney.sim.engine.vehicles.fleet import Fleet
from jitney.sim.engine.vehicles.projection import find_gaps, plan_visit
from jitney.sim.engine.vehicles.state import CHARGE
from jitney.sim.world.chargers import Chargers

LEAST_TOP_UP = 0.05
_NEAREST_SITES = 2
_INSTANT_S = 1e-6
_LOW = 0.25  # riders who come later may leave the car this low, so the plug is kept long enough


class Slot(NamedTuple):
    """A plug for some time, before the stop `at` of a route or, if that `is_stay`, during it."""

    worth_m: float
    at: int
    is_stay: bool
    site: int
    plug: int
    start_s: float
    length_s: float
    gain_m: float
    up_to_m: float

    @property
    def period(self) -> tuple[float, float]:
        """When it starts and ends."""
        return self.start_s, self.start_s + self.length_s


class Slots:
    """A calendar for each plug, so that no site has more reservations at once than plugs."""

    def __init__(self, fleet: Fleet, plugs: Stations, chargers: Chargers) -> None:
        self._fleet, self._plugs, self._chargers = fleet, plugs, chargers
        self._calendars = plugs.sites.calendars

    def book(self, slot: Slot) -> None:
        """Write a slot into its plug's calendar."""
        calendars = self._calendars[slot.site]
        calendars += [[]] * (slot.plug == len(calendars))
        bisect.insort(calendars[slot.plug], slot.period)

    def cancel(self, slot: Slot) -> None:
        """Take it out again."""
        self._calendars[slot.site][slot.plug].remove(slot.period)

    def gaps(self, car: int, count: int) -> Records:
        """Up to the one before this stop of the car's route."""
        fleet, world = self._fleet, self._fleet.world
        lookup, traffic = world.times.lookup, world.traffic
        return find_gaps(lookup, traffic, fleet.riders, fleet.cars, fleet.stops, car, count)

    def plan_visit(self, car: int, gaps: Records, at: int, site: int) -> None:
        """Fill in a gap's visit to this site."""
        fleet, world, node = self._fleet, self._fleet.world, int(self._chargers.node[site])
        plan_visit(world.times.lookup, world.traffic, fleet.cars, fleet.stops, car, gaps, at, node)

    def worthwhile(self, car: int, gaps: Records, from_s: float) -> list[Slot]:
        """The slots in these gaps, from this time on, that would add to the car's range."""
        route, duties, slots = self._fleet.route(car), self._fleet.cars.duties, []
        # A car that has been sent to charge, or back to its depot, goes there first.
        is_unreserved = [
            r < 0 and not duties[~r]["not_before_s"] for r in route["request"].tolist()
        ]
        first = is_unreserved.index(True) + 1 if any(is_unreserved) else 0
        for at in (first + np.flatnonzero(gaps["is_empty"][first:])).tolist():
            gap, is_last = gaps[at], at == len(route)
            next_s = math.inf if is_last else route["not_before_s"][at]
            has_time = next_s >= max(gap["free_s"], from_s) + LEAST_STAY_S
            sites = np.argsort(self._chargers.metres[:, gap["node"]], kind="stable")
            for site in sites[:_NEAREST_SITES].tolist() if has_time else ():
                self.plan_visit(car, gaps, at, site)
                gap["arrive_s"] = max(gap["arrive_s"], from_s)
                if slot := self.longest(car, at, site, gap, late=True):
                    slots.append(slot._replace(worth_m=slot.worth_m - self._detour_m(car, at, gap)))
            if not is_last and route["request"][at] < 0:
                slots += self._stays(car, gaps, at, from_s)
        return [slot for slot in slots if slot.worth_m > 0]

    def _stays(self, car: int, gaps: Records, at: int, from_s: float) -> Iterator[Slot]:
        """The plugs that are free where the car is parked during this duty."""
        fleet, gap = self._fleet, gaps[at]
        duty = fleet.cars.duties[~fleet.route(car)["request"][at]]
        if duty["purpose"] == CHARGE or duty["gain_m"] or duty["not_before_s"] < from_s:
            return
        for site in np.flatnonzero(self._chargers.node == duty["node"]).tolist():
            self.plan_visit(car, gaps, at, site)
            if gap["arrive_s"] <= duty["not_before_s"] + _INSTANT_S or fleet.world.traffic.noise:
                gap["arrive_s"], gap["leave_s"] = duty["not_before_s"], duty["until_s"]
                gap["left_m"] = gap["arrive_m"]
                if slot := self.longest(
                    car, at, site, gap
                ):  # it costs no time, so it counts double
                    yield slot._replace(worth_m=2 * slot.worth_m, is_stay=True)

    def longest(
        self, car: int, at: int, site: int, gap: np.void, *, level: float = 0.0, late: bool = False
    ) -> Slot | None:
        """The longest free time within the visit, up to what the battery can take.

        It charges above `FAST_UP_TO` only if asked to, or if the route needs that.
        """
        full_m, calendars = self._plugs.full_m[car], self._calendars[site]
        per_s = self._chargers.kw[site] / 3600 / self._plugs.battery_kwh[car]
        arrives = max(gap["arrive_m"] / full_m, 0.0)
        wanted = min(max(FAST_UP_TO, level, gap["leave_m"] / full_m + LEAST_TOP_UP), 1.0)
        wanted_s = max((fillings(wanted) - min(arrives, _LOW)) / per_s, LEAST_STAY_S)
        unused: list[list[tuple[float, float]]] = [[]] * int(
            len(calendars) < self._chargers.plugs[site]
        )
        from_s, until_s = max(float(gap["arrive_s"]), self._plugs.now_s), float(gap["leave_s"])
        sign = 1 if late and until_s < math.inf else -1
        length_s, start_s, first_plug = max(
            (*_longest_free(calendar, from_s, until_s, wanted_s, sign), -plug)
            for plug, calendar in enumerate(calendars + unused)
        )
        if length_s < LEAST_STAY_S or gap["arrive_m"] < 0:
            return None
        # From a lower level it gains more, and from a higher one it gets at least as far.
        reached = level_after(fillings(arrives) + length_s * per_s)
        up_to = max(FAST_UP_TO, min(wanted, reached))
        gain = up_to - level_after(fillings(up_to) - length_s * per_s)
        gain_m, up_to_m = gain * full_m * (1 - 1e-9), up_to * full_m * (1 - 1e-9)
        worth_m = range_after_m(gap, gain_m, up_to_m) - gap["left_m"]
        return Slot(
            worth_m, at, False, site, -first_plug, sign * start_s, length_s, gain_m, up_to_m
        )

    def _detour_m(self, car: int, at: int, gap: np.void) -> float:
        """By how much the way on is longer from the site than from where the car was."""
        route, lookup = self._fleet.route(car), self._fleet.world.times.lookup
        if at == len(route):
            return -float(lookup.to_charger_m[gap["node"]])
        onward_m = gap["leave_m"] - route["need_m"][at]
        return float(onward_m - metres_to(lookup, int(gap["node"]), int(route["node"][at])))


def range_after_m(gap: np.void, gain_m: float, up_to_m: float) -> float:
    """The range that a car can count on after the visit in this gap."""
    return float(max(gap["arrive_m"], min(gap["arrive_m"] + gain_m, up_to_m)))


def _longest_free(
    calendar: list[tuple[float, float]], from_s: float, until_s: float, wanted_s: float, sign: int
) -> tuple[float, float]:
    """Its length, up to what is wanted, and its start times `sign`; the best is the largest."""
    best = 0.0, sign * from_s
    for start_s, end_s in [*calendar, (math.inf, math.inf)]:
        free_until_s = min(start_s, until_s)
        length_s = min(free_until_s - from_s, wanted_s)
        best = max(best, (length_s, max(free_until_s - length_s, from_s) if sign > 0 else -from_s))
        if start_s >= until_s:
            break
        from_s = max(from_s, end_s)
    return best
