"""Every shift of every car on the run's clock, with the breaks staggered."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from typing import NamedTuple, get_args

import numpy as np
import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import Limit
from jitney.maps.jit.compiled import Floats, Records
from jitney.sim.demand.clock import DATED_FROM_S, local_time, moment_s, spell
from jitney.sim.demand.loading import Demand
from jitney.sim.demand.spec import DAY_S
from jitney.sim.scenario.fleet import FleetSpec, ShiftSpec, Weekday
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.vehicles import read_vehicles
from jitney.sim.world.shift_table import read_roster

SHIFTS = Limit(2_000_000, "shifts", "Shorten the period, or lower fleet.count.")
SHIFT = np.dtype(
    [
        ("car", np.int64),
        ("start_s", np.float64),
        ("end_s", np.float64),
        ("returns", np.bool_),  # to its depot, by then
        ("break_s", np.float64),
        ("break_from_s", np.float64),
        ("break_start_s", np.float64),  # staggered, for as long as no ride needs another time
        ("break_until_s", np.float64),
    ]
)
_SHORT_SHIFT_S = 120


class _Shift(NamedTuple):
    start_s: float
    end_s: float
    break_s: float = 0
    break_from_s: float = 0
    break_until_s: float = 0


def make_roster(
    scenario: Scenario, demand: Demand, last_pickup_s: float, warnings: list[str]
) -> Records:
    """A SHIFT for each that touches the period, in order of car and time.

    A period without a stated end lasts for as long as a rider waits.
    """
    period_s = demand.duration_s
    if scenario.demand.files and scenario.demand.end is None:
        demand = replace(demand, duration_s=max(period_s, last_pickup_s))
    workers: dict[tuple[_Shift, bool], list[range]] = defaultdict(list)
    first = 0
    for kind in scenario.fleet:
        rosters = _rosters(kind, demand, warnings)
        returns = bool(kind.shifts or (kind.depot and kind.shift_end_s is not None))
        for turn, rota in enumerate(rosters[: kind.count]):
            for shift in rota:
                workers[shift, returns].append(
                    range(first + turn, first + kind.count, len(rosters))
                )
        first += kind.count
    SHIFTS.check(sum(len(cars) for groups in workers.values() for cars in groups), "the fleet")
    parts = [_staffed(*key, np.sort(np.concatenate(groups))) for key, groups in workers.items()]
    shifts = np.concatenate([np.empty(0, SHIFT), *parts])
    if first and not len(shifts):
        key = "fleet.shifts" if any(kind.shifts for kind in scenario.fleet) else "fleet.file"
        raise InputError(
            f"{key}: no shift falls in the {demand.duration_s / 3600:,.1f} h from "
            f"{demand.tally.start}. Check their times and dates, or set demand.start."
        )
    if scenario.demand.start is None and (shifts["start_s"] < 0).any():
        warnings.append(
            f"A shift begins before the clock starts, at {demand.tally.start}, and is driven and "
            "paid only from then. To have all of it, set demand.start earlier."
        )
    if demand.duration_s > period_s and (shifts["start_s"][shifts["returns"]] > period_s).any():
        warnings.append(
            "A shift begins after the last request, while riders may still be waiting, so it is "
            "worked and paid in full. To leave it out, set demand.end before its start."
        )
    shifts["break_s"][shifts["break_start_s"] < 0] = 0  # it was taken before the run
    shifts["start_s"] = shifts["start_s"].clip(0)
    return shifts[np.lexsort((shifts["start_s"], shifts["car"]))]


def roster_report(shifts: Records) -> dict[str, float]:
    """How many shifts end at a depot, and what they add up to."""
    own = shifts[shifts["returns"]]
    return {
        "count": len(own),
        "breaks": int((own["break_s"] > 0).sum()),
        "total_s": float((own["end_s"] - own["start_s"]).sum()),
    }


def with_working_hours(cars: pd.DataFrame, shifts: Records) -> pd.DataFrame:
    """The cars, each from its first shift's start to its last one's end."""
    start_s, end_s = np.zeros((2, len(cars)))
    start_s[shifts["car"][::-1]], end_s[shifts["car"]] = shifts["start_s"][::-1], shifts["end_s"]
    return cars.assign(shift_start_s=start_s, shift_end_s=end_s)


def _rosters(kind: FleetSpec, demand: Demand, warnings: list[str]) -> list[list[_Shift]]:
    """The lists of shifts that the kind's cars take in turn."""
    if kind.file:
        return _listed_hours(kind.file, kind.count, demand, warnings)
    if not kind.shifts:
        return [[_Shift(kind.shift_start_s, kind.shift_end_s or np.inf)]]
    if isinstance(kind.shifts, str):
        roster = read_roster(kind)
        named = roster.shifts
        warnings += roster.warnings
    elif any(spec.share for spec in kind.shifts):
        return _shared_out(kind.shifts, kind.count, demand)
    else:
        named = {"": kind.shifts}
    if "" not in named and len(named) != kind.count:
        warnings.append(
            f"{kind.shifts} has shifts for {len(named):,} vehicles, and fleet.count is "
            f"{kind.count:,}, so the cars take them in turn. For one each, set it to {len(named)}."
        )
    rosters = [_roster(specs, name, demand) for name, specs in named.items()]
    if any(shift.end_s - shift.start_s < _SHORT_SHIFT_S for rota in rosters for shift in rota):
        warnings.append("A shift lasts under two minutes. A number is seconds: write 06:00:00.")
    return rosters


def cars_in_share(share: float | None, count: int) -> int:
    """How many of a type's cars work a shift with this `share`."""
    return max(1, int((share or 1) * count + 0.5))


def _shared_out(specs: list[ShiftSpec], count: int, demand: Demand) -> list[list[_Shift]]:
    """Each car's shifts. The first cars work the most, and those shifts that touch are joined."""
    staff = [cars_in_share(spec.share, count) for spec in specs]
    rosters: list[list[_Shift]] = []
    for cars in sorted(set(staff)):
        joined: list[_Shift] = []
        worked = [spec for spec, n in zip(specs, staff, strict=True) if n >= cars]
        for shift in _roster(worked, "", demand):
            last = joined[-1] if joined else None
            if last and last.end_s == shift.start_s and not (last.break_s and shift.break_s):
                with_break = shift if shift.break_s else last
                joined[-1] = with_break._replace(start_s=last.start_s, end_s=shift.end_s)
            else:
                joined.append(shift)
        rosters += [joined] * (cars - len(rosters))
    return rosters + [[]] * (count - len(rosters))


def _listed_hours(file: str, count: int, demand: Demand, warnings: list[str]) -> list[list[_Shift]]:
    """Each vehicle works once, by the local clock of the day on which the run starts."""
    vehicles = read_vehicles(file)
    if len(vehicles) != count:
        warnings.append(
            f"{file} has {len(vehicles):,} vehicles, and fleet.count is {count:,}, so the cars "
            "take them in turn. For one each, remove fleet.count."
        )
    midnight = datetime.combine(local_time(demand.start_s, demand.zone).date(), time())

    def on_the_clock(time_s: float) -> float:
        if demand.start_s >= DATED_FROM_S:
            time_s = moment_s(midnight + timedelta(seconds=time_s), demand.zone)
        return time_s - demand.start_s

    shifts = [_Shift(on_the_clock(one.start_s), on_the_clock(one.end_s)) for one in vehicles]
    touching = set(_in_period(shifts, demand))
    if idle := sum(shift not in touching for shift in shifts[:count]):
        warnings.append(
            f"{idle:,} vehicles in {file} never work, since their hours lie outside the period. "
            "t_0 and t_1 count from midnight."
        )
    return [[shift] * (shift in touching) for shift in shifts]


def _roster(specs: list[ShiftSpec], vehicle: str, demand: Demand) -> list[_Shift]:
    def refuse(shift: _Shift, fault: str) -> InputError:
        whose = f" of vehicle {vehicle}" if vehicle else ""
        is_dated = demand.start_s >= DATED_FROM_S
        start_s = demand.start_s + shift.start_s
        begins = spell(start_s if is_dated else start_s % DAY_S, demand.zone)
        return InputError(f"fleet.shifts: the shift{whose} from {begins} {fault}")

    shifts = sorted(shift for spec in specs for shift in _occurrences(spec, demand))
    for before, shift in zip([None, *shifts], shifts, strict=False):
        window_s = shift.break_until_s - shift.break_from_s
        if shift.end_s <= shift.start_s:
            raise refuse(shift, "ends before it starts. Check its end.")
        if before and shift.start_s < before.end_s:
            raise refuse(shift, "overlaps the one before. Give it to a [[fleet]] of its own.")
        if shift.break_from_s < shift.start_s or max(shift[-2:]) > shift.end_s:
            raise refuse(shift, "does not hold its break. Check break_from and break_until.")
        if shift.break_s > window_s:
            raise refuse(
                shift,
                f"has a break of {shift.break_s / 60:g} min in a window of {window_s / 60:g} min. "
                "Shorten break_s, or move break_from and break_until apart.",
            )
    return _in_period(shifts, demand)


def _in_period(shifts: list[_Shift], demand: Demand) -> list[_Shift]:
    last_s = demand.requests["requested_s"].to_numpy().max(initial=0)
    return [
        s for s in shifts if s.end_s > 0 and (s.start_s < demand.duration_s or s.start_s <= last_s)
    ]


def daily_periods(spec: ShiftSpec, demand: Demand) -> list[tuple[float, float]]:
    """The start and end of a shift on each day of the run, and on a few around it."""
    return [(shift.start_s, shift.end_s) for shift in _occurrences(spec, demand)]


def _occurrences(spec: ShiftSpec, demand: Demand) -> Iterator[_Shift]:
    """A shift without a date comes on each day that could touch the period, and one more."""
    is_dated = demand.start_s >= DATED_FROM_S
    if not is_dated and (spec.days or isinstance(spec.start, datetime)):
        raise InputError(
            "fleet.shifts has dates or days, and the demand has none. Write times of day alone, "
            "or give demand.start a date."
        )
    if isinstance(spec.start, datetime):
        yield _on_the_clock(spec, spec.start, demand)
        return
    midnight = datetime.combine(local_time(demand.start_s, demand.zone).date(), time())
    for day in range(-2, int(demand.duration_s // DAY_S) + 3):
        start = midnight + timedelta(day, spec.start)
        if not spec.days or get_args(Weekday)[(midnight.weekday() + day) % 7] in spec.days:
            yield _on_the_clock(spec, start, demand)


def _on_the_clock(spec: ShiftSpec, start: datetime, demand: Demand) -> _Shift:
    zone = demand.zone if demand.start_s >= DATED_FROM_S else None

    def seconds(moment: float | datetime, is_end: bool = False) -> float:
        if not isinstance(moment, datetime):  # the next time that the local clock shows it
            ahead_s = (moment - (3600 * start.hour + 60 * start.minute + start.second)) % DAY_S
            moment = start + timedelta(seconds=ahead_s or DAY_S * is_end)
        return moment_s(moment, zone) - demand.start_s

    start_s, end_s = seconds(start), seconds(spec.end, is_end=True)
    has_window = (spec.break_from, spec.break_until) != (None, None)
    margin_s = (
        0 if has_window else max(min(end_s - start_s - spec.break_s, (end_s - start_s) / 2), 0) / 2
    )
    from_s = start_s + margin_s if spec.break_from is None else seconds(spec.break_from)
    until_s = end_s - margin_s if spec.break_until is None else seconds(spec.break_until, True)
    return _Shift(start_s, end_s, spec.break_s, from_s, until_s)


def _staffed(shift: _Shift, returns: bool, cars: np.ndarray) -> Records:
    rows = np.zeros(len(cars), SHIFT)
    rows["car"], rows["returns"], rows["break_until_s"] = cars, returns, shift.break_until_s
    rows["start_s"], rows["end_s"], rows["break_s"] = shift.start_s, shift.end_s, shift.break_s
    rows["break_from_s"] = shift.break_from_s
    if shift.break_s:
        window_s = shift.break_until_s - shift.break_from_s
        rows["break_start_s"] = shift.break_from_s + _staggered(len(cars), shift.break_s, window_s)
    return rows


def _staggered(count: int, break_s: float, window_s: float) -> Floats:
    """Starts within a window, with as few breaks as possible at any one time."""
    if count == 1:
        return np.array([(window_s - break_s) / 2])
    in_a_row = min(int(window_s // break_s), count)
    abreast = -(-count // in_a_row)
    # Even steps keep cars from leaving together, so they are used where no more then overlap.
    if abreast * (window_s - break_s) / (count - 1) >= break_s:
        return np.linspace(0, window_s - break_s, count)
    return np.linspace(0, window_s - break_s, in_a_row)[np.arange(count) % in_a_row]
