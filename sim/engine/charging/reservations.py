"""Reserving plugs, for a car that must count on a charge to keep its promises."""

import bisect
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Records
from jitney.maps.shortest_paths.distances import metres_to
from jitney.maps.shortest_paths.paths import path_lengths
from jitney.policies.routing.battery import FAST_UP_TO, LEAST_STAY_S, fillings, level_after
from jitney.sim.engine.charging.stations import Stations
from jitney.sim.engine.vehicles.duties import fixed_duty
from jitney.sim.engine.vehicles.fleet import Fleet
from jitney.sim.engine.vehicles.projection import find_gaps, plan_visit
from jitney.sim.engine.vehicles.state import CHARGE, DEPOT
from jitney.sim.engine.vehicles.tentative import Tentative
from jitney.sim.world.chargers import Chargers

_MOST_CHARGES = 4  # for one more booking
_NEAREST_SITES = 2
_MARGIN_S = 600  # before a shift, or after a ride that a policy has yet to plan
_LEAST_TOP_UP = 0.05
_INSTANT_S = 1e-6
_LOW = 0.25  # riders who come later may leave the car this low, so the plug is kept long enough


class _Slot(NamedTuple):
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


class Reservations:
    """No site ever has more of them at once than it has plugs."""

    def __init__(self, fleet: Fleet, plugs: Stations, chargers: Chargers) -> None:
        self._fleet, self._plugs, self._chargers = fleet, plugs, chargers
        self._calendars: list[list[list[tuple[float, float]]]] = [[] for _ in chargers.node]

    def cover(self, car: int) -> bool:
        """Reserve what the car needs for its whole route. If that fails, nothing is reserved, and
        the caller must take the route back."""
        return self.stops_in_range(car, _MOST_CHARGES) is None

    def keep_in_hand(self, car: int, extra_m: float, after_s: float) -> bool:
        """The same for a car that may drive this much further by then; say whether it worked."""
        cars, tentative = self._fleet.cars, Tentative(self._fleet)
        ranges_m = cars.range_m[car], cars.promised_m[car]
        cars.range_m[car], cars.promised_m[car] = (metres - extra_m for metres in ranges_m)
        is_covered = self.stops_in_range(car, _MOST_CHARGES, after_s + _MARGIN_S) is None
        cars.range_m[car], cars.promised_m[car] = ranges_m
        if not is_covered:
            tentative.take_back()
        return is_covered

    def stops_in_range(self, car: int, most_charges: int, from_s: float = 0) -> int | None:
        """As `cover`, giving None for success, or else how many riders' stops it could make."""
        made: list[tuple[_Slot, int]] = []
        while (gaps := self._gaps_before_empty(car)) is not None:
            slots = self._slots(car, gaps, from_s) if len(made) < most_charges else []
            if not slots:
                for slot, _ in made:
                    self._calendars[slot.site][slot.plug].remove(_period(slot))
                return int((self._fleet.route(car)["request"][: max(len(gaps) - 1, 0)] >= 0).sum())
            slot = max(slots)
            made.append((slot, self._enter(car, slot)))
        for slot, duty in made:
            self._plugs.reserve(car, slot.site, duty, slot.start_s, slot.length_s)
        return None

    def visit(self, car: int, gaps: Records, site: int, level: float = 0.0) -> _Slot | None:
        """Reserve for the visit in the last of these gaps, if that gives it the range to go on."""
        gap = gaps[-1]
        slot = self._slot(car, len(gaps) - 1, site, gap, level=level)
        if not slot or _range_after_m(gap, slot.gain_m, slot.up_to_m) < gap["leave_m"]:
            return None
        self._plugs.reserve(car, site, self._enter(car, slot), slot.start_s, slot.length_s)
        return slot

    def visit_off_shift(self, car: int, site: int, level: float) -> None:
        """Send a car from its depot to a plug, if it can be back well before its next shift."""
        fleet, tentative, now_s = self._fleet, Tentative(self._fleet), self._fleet.now_s
        start_s, depot = float(fleet.cars.parked_until_s[car]), int(fleet.cars.node[car])
        back_s, fleet.cars.clock_s[car] = start_s - _MARGIN_S, now_s
        row = fleet.add_duty(car, 0, fixed_duty(DEPOT, depot, start_s, back_s, start_s))
        self.plan_visit(car, gaps := self.gaps(car, 0), 0, site)
        is_worth_it = gaps[0]["arrive_m"] < (level - _LEAST_TOP_UP) * self._plugs.full_m[car]
        if is_worth_it and (slot := self.visit(car, gaps, site, level)):
            # It drives back as soon as it is done.
            fleet.cars.duties[row]["not_before_s"] = fleet.route(car)["not_before_s"][1] = 0.0
            # It counts as there from now on, so that no ride is planned on its way.
            while fleet.route(car)["request"][0] != ~row:
                fleet.drive_one(car, max(slot.start_s, float(fleet.cars.clock_s[car]) + _INSTANT_S))
        else:
            tentative.take_back()
            fleet.cars.clock_s[car] = start_s

    def route_m(self, car: int) -> float:
        """The length of a car's route."""
        fleet, times = self._fleet, self._fleet.world.times
        nodes = np.append(fleet.cars.node[car], fleet.route(car)["node"])
        return float(path_lengths(times.lookup.edges, times, nodes[:-1], nodes[1:]).sum())

    def gaps(self, car: int, count: int) -> Records:
        """Up to the one before this stop of the car's route."""
        fleet, world = self._fleet, self._fleet.world
        lookup, traffic = world.times.lookup, world.traffic
        return find_gaps(lookup, traffic, fleet.riders, fleet.cars, fleet.stops, car, count)

    def plan_visit(self, car: int, gaps: Records, at: int, site: int) -> None:
        """Fill in a gap's visit to this site."""
        fleet, world, node = self._fleet, self._fleet.world, int(self._chargers.node[site])
        plan_visit(world.times.lookup, world.traffic, fleet.cars, fleet.stops, car, gaps, at, node)

    def _gaps_before_empty(self, car: int) -> Records | None:
        """Those that come before the battery would run out; None if it would not."""
        gaps = self.gaps(car, len(self._fleet.route(car)))
        at_charger_m = gaps["left_m"][-1] - self._chargers.metres[:, gaps["node"][-1]].min()
        is_out = np.append(gaps["left_m"], at_charger_m) < 0
        return gaps[: is_out.argmax()] if is_out.any() else None

    def _slots(self, car: int, gaps: Records, from_s: float) -> list[_Slot]:
        route, duties, slots = self._fleet.route(car), self._fleet.cars.duties, []
        # A car that has been sent to charge, or back to its depot, goes there first.
        is_unreserved = [
            r < 0 and not duties[~r]["not_before_s"] for r in route["request"].tolist()
        ]
        first = is_unreserved.index(True) + 1 if any(is_unreserved) else 0
        for at in (first + np.flatnonzero(gaps["is_empty"][first:])).tolist():
            gap, is_last = gaps[at], at == len(route)
            if (
                not is_last
                and route["not_before_s"][at] < max(gap["free_s"], from_s) + LEAST_STAY_S
            ):
                sites = []
            else:
                sites = np.argsort(self._chargers.metres[:, gap["node"]], kind="stable").tolist()
            for site in sites[:_NEAREST_SITES]:
                self.plan_visit(car, gaps, at, site)
                gap["arrive_s"] = max(gap["arrive_s"], from_s)
                if slot := self._slot(car, at, site, gap, late=True):
                    slots.append(slot._replace(worth_m=slot.worth_m - self._detour_m(car, at, gap)))
            if not is_last and route["request"][at] < 0:
                slots += self._stays(car, gaps, at, from_s)
        return [slot for slot in slots if slot.worth_m > 0]

    def _stays(self, car: int, gaps: Records, at: int, from_s: float) -> Iterator[_Slot]:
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
                if slot := self._slot(car, at, site, gap):  # it costs no time, so it counts double
                    yield slot._replace(worth_m=2 * slot.worth_m, is_stay=True)

    def _slot(
        self, car: int, at: int, site: int, gap: np.void, *, level: float = 0.0, late: bool = False
    ) -> _Slot | None:
        """The longest free time within the visit, up to what the battery can take.

        It charges above `FAST_UP_TO` only if asked to, or if the route needs that.
        """
        full_m, calendars = self._plugs.full_m[car], self._calendars[site]
        per_s = self._chargers.kw[site] / 3600 / self._plugs.battery_kwh[car]
        arrives = max(gap["arrive_m"] / full_m, 0.0)
        wanted = min(max(FAST_UP_TO, level, gap["leave_m"] / full_m + _LEAST_TOP_UP), 1.0)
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
        worth_m = _range_after_m(gap, gain_m, up_to_m) - gap["left_m"]
        return _Slot(
            worth_m, at, False, site, -first_plug, sign * start_s, length_s, gain_m, up_to_m
        )

    def _detour_m(self, car: int, at: int, gap: np.void) -> float:
        """By how much the way on is longer from the site than from where the car was."""
        route, lookup = self._fleet.route(car), self._fleet.world.times.lookup
        if at == len(route):
            return -float(lookup.to_charger_m[gap["node"]])
        onward_m = gap["leave_m"] - route["need_m"][at]
        return float(onward_m - metres_to(lookup, int(gap["node"]), int(route["node"][at])))

    def _enter(self, car: int, slot: _Slot) -> int:
        """Write a slot into the site's calendar and the car's route, and give its duty."""
        fleet, calendars = self._fleet, self._calendars[slot.site]
        calendars += [[]] * (slot.plug == len(calendars))
        bisect.insort(calendars[slot.plug], _period(slot))
        if len(fleet.world.traffic.speed) > 1:
            # A round allows for a movable break with time to spare, which the slot has not left.
            fleet.fix_breaks(car, 0, slot.at)
        if slot.is_stay:
            duty = ~int(fleet.route(car)["request"][slot.at])
            fleet.fix_breaks(car, slot.at, slot.at + 1)
            fleet.route(car)["need_m"][: slot.at + 1] = np.nan
        else:
            node = int(self._chargers.node[slot.site])
            charge = fixed_duty(CHARGE, node, slot.start_s, *_period(slot))
            duty = fleet.add_duty(car, slot.at, charge)
        fleet.cars.duties[["gain_m", "up_to_m"]][duty] = slot.gain_m, slot.up_to_m
        return duty


def _range_after_m(gap: np.void, gain_m: float, up_to_m: float) -> float:
    return float(max(gap["arrive_m"], min(gap["arrive_m"] + gain_m, up_to_m)))


def _period(slot: _Slot) -> tuple[float, float]:
    return slot.start_s, slot.start_s + slot.length_s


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
