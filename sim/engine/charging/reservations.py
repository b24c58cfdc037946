"""Reserving plugs, for a car that must count on a charge to keep its promises."""

import bisect
import math
from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Records
from jitney.maps.shortest_paths.distances import metres_to
from jitney.policies.routing.feasibility import after_charge_m
from jitney.sim.engine.charging.stations import Stations
from jitney.sim.engine.vehicles.fleet import Fleet
from jitney.sim.engine.vehicles.projection import find_gaps, plan_visit
from jitney.sim.engine.vehicles.state import CHARGE, DUTY
from jitney.sim.world.chargers import Chargers

LEAST_STAY_S = 120
_MOST_CHARGES = 4  # for one more booking
_NEAREST_SITES = 2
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


class Reservations:
    """No site ever has more of them at once than it has plugs."""

    def __init__(self, fleet: Fleet, plugs: Stations, chargers: Chargers) -> None:
        self._fleet, self._plugs, self._chargers = fleet, plugs, chargers
        self._calendars: list[list[list[tuple[float, float]]]] = [[] for _ in chargers.node]

    def cover(self, car: int) -> bool:
        """Reserve what the car needs for its whole route. If that fails, nothing is reserved, and
        the caller must take the route back."""
        return self.stops_in_range(car, _MOST_CHARGES) is None

    def stops_in_range(self, car: int, most_charges: int) -> int | None:
        """The same, giving None for success, or else how many riders' stops it could have made."""
        made: list[tuple[_Slot, int]] = []
        while (gaps := self._gaps_before_empty(car)) is not None:
            slots = self._slots(car, gaps) if len(made) < most_charges else []
            if not slots:
                for slot, duty in made:
                    self._calendars[slot.site][slot.plug].remove(_period(slot))
                    self._fleet.cars.duties[duty]["gain_m"] = 0
                return int((self._fleet.route(car)["request"][: max(len(gaps) - 1, 0)] >= 0).sum())
            slot = max(slots)
            made.append((slot, self._enter(car, slot)))
        for slot, duty in made:
            self._plugs.reserve(car, slot.site, duty, slot.start_s, slot.length_s)
        return None

    def visit(self, car: int, gaps: Records, site: int) -> None:
        """Reserve for the visit in the last of these gaps, if that gives it the range to go on."""
        gap, sure_m = gaps[-1], self._fleet.cars.sure_range_m[car]
        slot = self._slot(car, len(gaps) - 1, False, site, gap)
        if slot and after_charge_m(gap["arrive_m"], slot.gain_m, sure_m) >= gap["leave_m"]:
            self._plugs.reserve(car, site, self._enter(car, slot), slot.start_s, slot.length_s)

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

    def _slots(self, car: int, gaps: Records) -> list[_Slot]:
        route, duties, slots = self._fleet.route(car), self._fleet.cars.duties, []
        # A car that has been sent to charge goes there before it does anything new.
        is_unreserved = [r < 0 and not duties[~r]["until_s"] for r in route["request"].tolist()]
        first = is_unreserved.index(True) + 1 if any(is_unreserved) else 0
        for at in (first + np.flatnonzero(gaps["is_empty"][first:])).tolist():
            sites = np.argsort(self._chargers.metres[:, gaps["node"][at]], kind="stable")
            for site in sites[:_NEAREST_SITES].tolist():
                self.plan_visit(car, gaps, at, site)
                slots.append(self._slot(car, at, False, site, gaps[at]))
            duty = (
                duties[~route["request"][at]]
                if at < len(route) and route["request"][at] < 0
                else None
            )
            if duty is not None and duty["purpose"] != CHARGE and not duty["gain_m"]:
                for site in np.flatnonzero(self._chargers.node == duty["node"]).tolist():
                    self.plan_visit(car, gaps, at, site)
                    gaps[at]["arrive_s"], gaps[at]["leave_s"] = (
                        duty["not_before_s"],
                        duty["until_s"],
                    )
                    slots.append(self._slot(car, at, True, site, gaps[at]))
        return [slot for slot in slots if slot and slot.worth_m > 0]

    def _slot(self, car: int, at: int, is_stay: bool, site: int, gap: np.void) -> _Slot | None:
        """The longest free time within the visit, up to what the battery can take."""
        full_m, sure_m = self._plugs.full_m[car], self._fleet.cars.sure_range_m[car]
        mps = self._chargers.kw[site] / 3600 / self._plugs.battery_kwh[car] * full_m
        wanted_s = max((sure_m - min(gap["arrive_m"], _LOW * full_m)) / mps, LEAST_STAY_S)
        calendars = self._calendars[site]
        unused: list[list[tuple[float, float]]] = [[]] * int(
            len(calendars) < self._chargers.plugs[site]
        )
        from_s = max(float(gap["arrive_s"]), self._plugs.now_s)
        length_s, early_s, first_plug = max(
            (*_longest_free(calendar, from_s, gap["leave_s"], wanted_s), -plug)
            for plug, calendar in enumerate(calendars + unused)
        )
        if length_s < LEAST_STAY_S or gap["arrive_m"] < 0:
            return None
        gain_m = length_s * mps * (1 - 1e-9)
        # What it adds to the range for the rest of the route, less the detour; a stay has none.
        after_m = after_charge_m(gap["arrive_m"], gain_m, sure_m)
        worth_m = (
            after_m - gap["arrive_m"]
            if is_stay
            else after_m - gap["left_m"] - self._detour_m(car, at, gap)
        )
        return _Slot(
            worth_m * (1 + is_stay), at, is_stay, site, -first_plug, -early_s, length_s, gain_m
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
        if slot.is_stay:
            duty = ~int(fleet.route(car)["request"][slot.at])
            fleet.route(car)["need_m"][: slot.at + 1] = np.nan
        else:
            node = int(self._chargers.node[slot.site])
            duty = fleet.add_charge(car, slot.at, charge_duty(node, slot.start_s, *_period(slot)))
        fleet.cars.duties[duty]["gain_m"] = slot.gain_m
        return duty


def charge_duty(node: int, due_s: float, not_before_s: float = 0, until_s: float = 0) -> Records:
    """One DUTY. Without times of its own, it starts on arrival and has no set length."""
    duty = np.zeros(1, DUTY)
    duty["purpose"], duty["node"], duty["began_s"] = CHARGE, node, np.nan
    duty["not_before_s"], duty["due_s"], duty["until_s"] = not_before_s, due_s, until_s
    return duty


def _period(slot: _Slot) -> tuple[float, float]:
    return slot.start_s, slot.start_s + slot.length_s


def _longest_free(
    calendar: list[tuple[float, float]], from_s: float, until_s: float, wanted_s: float
) -> tuple[float, float]:
    """Its length, up to what is wanted, and its start negated, so that the best is the largest."""
    best = 0.0, -from_s
    for start_s, end_s in [*calendar, (math.inf, math.inf)]:
        best = max(best, (min(min(start_s, until_s) - from_s, wanted_s), -from_s))
        if start_s >= until_s:
            break
        from_s = max(from_s, end_s)
    return best
