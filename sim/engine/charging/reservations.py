"""Reserving plugs, for a car that must count on a charge to keep its promises."""

import numpy as np

from jitney.maps.jit.compiled import Records
from jitney.maps.shortest_paths.paths import path_lengths
from jitney.sim.engine.charging.slots import LEAST_TOP_UP, Slot, Slots, range_after_m
from jitney.sim.engine.charging.stations import Stations
from jitney.sim.engine.vehicles.duties import fixed_duty
from jitney.sim.engine.vehicles.fleet import Fleet
from jitney.sim.engine.vehicles.state import CHARGE, DEPOT
from jitney.sim.engine.vehicles.tentative import Tentative
from jitney.sim.world.chargers import Chargers

_MOST_CHARGES = 4  # for one more booking
_MARGIN_S = 600  # before a shift, or after a ride that a policy has yet to plan
_INSTANT_S = 1e-6


class Reservations:
    """Puts reserved charges into the cars' routes."""

    def __init__(self, fleet: Fleet, plugs: Stations, chargers: Chargers) -> None:
        self._fleet, self._plugs, self._chargers = fleet, plugs, chargers
        self.slots = Slots(fleet, plugs, chargers)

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
        made: list[tuple[Slot, int]] = []
        while (gaps := self._gaps_before_empty(car)) is not None:
            slots = self.slots.worthwhile(car, gaps, from_s) if len(made) < most_charges else []
            if not slots:
                for slot, _ in made:
                    self.slots.cancel(slot)
                return int((self._fleet.route(car)["request"][: max(len(gaps) - 1, 0)] >= 0).sum())
            slot = max(slots)
            made.append((slot, self._enter(car, slot)))
        for slot, duty in made:
            self._plugs.reserve(car, slot.site, duty, slot.start_s, slot.length_s)
        return None

    def visit(self, car: int, gaps: Records, site: int, level: float = 0.0) -> Slot | None:
        """Reserve for the visit in the last of these gaps, if that gives it the range to go on."""
        gap = gaps[-1]
        slot = self.slots.longest(car, len(gaps) - 1, site, gap, level=level)
        if not slot or range_after_m(gap, slot.gain_m, slot.up_to_m) < gap["leave_m"]:
            return None
        self._plugs.reserve(car, site, self._enter(car, slot), slot.start_s, slot.length_s)
        return slot

    def visit_off_shift(self, car: int, site: int, level: float) -> None:
        """Send a car from its depot to a plug, if it can be back well before its next shift."""
        fleet, tentative, now_s = self._fleet, Tentative(self._fleet), self._fleet.now_s
        start_s, depot = float(fleet.cars.parked_until_s[car]), int(fleet.cars.node[car])
        back_s, fleet.cars.clock_s[car] = start_s - _MARGIN_S, now_s
        row = fleet.add_duty(car, 0, fixed_duty(DEPOT, depot, start_s, back_s, start_s))
        self.slots.plan_visit(car, gaps := self.slots.gaps(car, 0), 0, site)
        is_worth_it = gaps[0]["arrive_m"] < (level - LEAST_TOP_UP) * self._plugs.full_m[car]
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

    def _gaps_before_empty(self, car: int) -> Records | None:
        """Those that come before the battery would run out; None if it would not."""
        gaps = self.slots.gaps(car, len(self._fleet.route(car)))
        at_charger_m = gaps["left_m"][-1] - self._chargers.metres[:, gaps["node"][-1]].min()
        is_out = np.append(gaps["left_m"], at_charger_m) < 0
        return gaps[: is_out.argmax()] if is_out.any() else None

    def _enter(self, car: int, slot: Slot) -> int:
        """Write a slot into the site's calendar and the car's route, and give its duty."""
        fleet = self._fleet
        self.slots.book(slot)
        if len(fleet.world.traffic.speed) > 1:
            # A round allows for a movable break with time to spare, which the slot has not left.
            fleet.fix_breaks(car, 0, slot.at)
        if slot.is_stay:
            duty = ~int(fleet.route(car)["request"][slot.at])
            fleet.fix_breaks(car, slot.at, slot.at + 1)
            fleet.route(car)["need_m"][: slot.at + 1] = np.nan
        else:
            node = int(self._chargers.node[slot.site])
            charge = fixed_duty(CHARGE, node, slot.start_s, *slot.period)
            duty = fleet.add_duty(car, slot.at, charge)
        fleet.cars.duties[["gain_m", "up_to_m"]][duty] = slot.gain_m, slot.up_to_m
        return duty
