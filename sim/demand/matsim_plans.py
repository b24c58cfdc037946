"""MATSim's plans, versions 4 to 6: the legs of each person's selected plan."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.files.formats import MATSIM_PLANS, is_format
from jitney.maps.files.limits import UNPACKED_BYTES
from jitney.maps.files.markup import Element, elements
from jitney.maps.roads import Roads
from jitney.maps.spec import MapSpec
from jitney.sim.demand.clock import DATED_FROM_S, spell
from jitney.sim.demand.layouts import KEPT
from jitney.sim.demand.matsim_places import NOT_IN_NETWORK, UNKNOWN_LINK, Spot, spot_nodes, spot_of
from jitney.sim.demand.matsim_times import seconds
from jitney.sim.demand.spec import TRIP_ROWS, DemandSpec
from jitney.sim.demand.tally import Tally
from jitney.sim.demand.trips import OUTSIDE_WINDOW, Trips, window_s

SPOTS = "spots"
"""The kind of place that legs have, until `located` has found their nodes."""
_USUAL_MODES = ("drt", "taxi")
_ACTIVITIES = ("act", "activity")
_ENDS = {end: [f"{end}_{name}" for name in Spot._fields] for end in ("origin", "destination")}
_KEEPABLE = ("person", "mode")
_NO_TIME, _NO_PLACE = "no departure time", "no link or coordinates"
_REMEDIES = {
    _NO_TIME: "Give the activity before it an end_time, or use plans that MATSim has routed.",
    _NO_PLACE: "Facilities are not read: use MATSim's output plans, which have the links.",
}


class _Leg(NamedTuple):
    element: Element
    time_s: float
    before: Element | None
    after: Element | None


def are_plans(paths: list[Path]) -> bool:
    """Whether these trip files are plans rather than tables."""
    found = [is_format(path, MATSIM_PLANS) for path in paths]
    if any(found) and not all(found):
        raise InputError("demand.file lists both MATSim plans and tables. Use one kind.")
    return any(found)


def read_plans(paths: list[Path], spec: DemandSpec) -> Trips:
    """A person at a time, so that memory follows the legs that are wanted and not the file."""
    _check_keys(spec)
    reader = _Reader(spec)
    for path in paths:
        reader.read(path)
    modes = _chosen(spec, reader.modes, paths[0])
    tally = Tally("MATSim plans", reader.modes.total())
    tally.dropped["another mode"] = tally.rows_read - sum(reader.modes[mode] for mode in modes)
    for (mode, reason), count in reader.dropped.items():
        tally.dropped[reason] += count * (mode in modes)
    tally.dropped = +tally.dropped
    tally.warnings += _doubts(reader, modes, tally)
    names = ["source_row", "time_s", *_KEEPABLE, *_ENDS["origin"], *_ENDS["destination"]]
    rows = pd.DataFrame(reader.rows, columns=names).astype({"source_row": int, "time_s": float})
    rows = rows[rows["mode"].isin(modes)].reset_index(drop=True)
    rows = rows.assign(booked_s=np.nan, observed_s=np.nan, party_size=1.0)
    rows = rows.assign(**{KEPT + name: rows[name] for name in spec.keep})
    return Trips(rows, SPOTS, None, tally, times_of_day=True)


def located(
    rows: pd.DataFrame, spec: DemandSpec, source: MapSpec, roads: Roads, tally: Tally
) -> pd.DataFrame:
    """The legs with their `origin` and `destination` nodes, which are -1 off the map."""
    spots = pd.concat(
        [rows[names].set_axis(list(Spot._fields), axis=1) for names in _ENDS.values()]
    )
    nodes = spot_nodes(spots, source, roads, "demand.file", spec.crs, spec.max_snap_m)
    if len(nodes) and nodes.max() < 0:
        raise InputError(
            "demand.file: no leg starts or ends on the map. Use the network that the plans were "
            "made for, name their system with demand.crs, or raise demand.max_snap_m."
        )
    if (unknown := nodes == UNKNOWN_LINK).any():
        tally.warnings.append(
            f"The plans name links that the network lacks, such as "
            f"{spots['link'][unknown].iloc[0]!r}, and those legs are dropped. If they were made "
            "for another network, the other links may be wrong too: set map.file to that one."
        )
    rows = rows.assign(origin=nodes[: len(rows)], destination=nodes[len(rows) :])
    return tally.keep(rows, ~(unknown[: len(rows)] | unknown[len(rows) :]), NOT_IN_NETWORK)


def _check_keys(spec: DemandSpec) -> None:
    if spec.columns:
        raise InputError("demand.columns has no effect on MATSim plans. Remove it.")
    if unknown := set(spec.keep).difference(_KEEPABLE):
        raise InputError(f"demand.keep: plans have no {min(unknown)!r}. Keep person or mode.")
    for key, moment in (("start", spec.start), ("end", spec.end)):
        if isinstance(moment, datetime) or (moment or 0) >= DATED_FROM_S:
            raise InputError(f'demand.{key}: MATSim plans have no dates. Write it like "06:00".')


class _Reader:
    def __init__(self, spec: DemandSpec) -> None:
        self.rows: list[tuple[object, ...]] = []
        self.modes: Counter[str] = Counter()
        self.dropped: Counter[tuple[str, str]] = Counter()  # by mode and reason
        self.at_odds: Counter[str] = Counter()
        self.first_s, self.last_s = math.inf, -math.inf
        self.is_told = bool(spec.modes)
        self._wanted, self._number = spec.modes or _USUAL_MODES, 0
        start_s, end_s = window_s(spec, None)
        self._start_s, self._end_s = start_s - spec.spread_s / 2, end_s + spec.spread_s / 2

    def read(self, path: Path) -> None:
        from jitney.maps.readers.matsim import stated_system

        system = ""
        for element in elements(path, ("attributes", "person"), UNPACKED_BYTES):
            if element.tag == "attributes":
                system = stated_system(element) or system
                continue
            for leg in _legs(element):
                self._number += 1
                self.modes[mode := leg.element.required("mode")] += 1
                if mode in self._wanted:
                    self._add(leg, element.get("id"), mode, system)
            TRIP_ROWS.check(len(self.rows), path)

    def _add(self, leg: _Leg, person: str, mode: str, system: str) -> None:
        route = _route(leg.element)
        origin = _spot(leg.before, route.get("start_link"), system)
        destination = _spot(leg.after, route.get("end_link"), system)
        self.first_s, self.last_s = min(self.first_s, leg.time_s), max(self.last_s, leg.time_s)
        if math.isnan(leg.time_s):
            self.dropped[mode, _NO_TIME] += 1
        elif not self._start_s <= leg.time_s < self._end_s:
            self.dropped[mode, OUTSIDE_WINDOW] += 1
        elif any(not spot.link and math.isnan(spot.x) for spot in (origin, destination)):
            self.dropped[mode, _NO_PLACE] += 1
        else:
            self.rows.append((self._number, leg.time_s, person, mode, *origin, *destination))
            if leg.before and abs(seconds(leg.before, "end_time") - leg.time_s) > 1:
                self.at_odds[mode] += 1


def _legs(person: Element) -> Iterator[_Leg]:
    """Times that are not stated follow from those before, and are NaN if none does."""
    plans = [child for child in person.children if child.tag == "plan"]
    selected = [plan for plan in plans if plan.get("selected").lower() in ("yes", "true")]
    children = [child for plan in selected[-1:] or plans[:1] for child in plan.children]
    steps = [child for child in children if child.tag in ("leg", *_ACTIVITIES)]
    activities = [None, *(None if step.tag == "leg" else step for step in steps), None]
    now_s = 0.0
    for number, step in enumerate(steps):
        if step.tag == "leg":
            leaves_s = _first(seconds(step, "dep_time"), now_s)
            yield _Leg(step, leaves_s, activities[number], activities[number + 2])
            lasts_s = _first(seconds(step, "trav_time"), seconds(_route(step), "trav_time"))
            now_s = _first(leaves_s + lasts_s, seconds(step, "arr_time"))
        else:
            is_stage = step.get("type").endswith(" interaction")
            lasts_s = _first(seconds(step, "max_dur", "dur"), 0 if is_stage else math.nan)
            begins_s = _first(now_s, seconds(step, "start_time"))
            now_s = _first(seconds(step, "end_time"), begins_s + lasts_s)


def _first(time_s: float, otherwise_s: float) -> float:
    return otherwise_s if math.isnan(time_s) else time_s


def _route(leg: Element) -> Element:
    routes = (child for child in leg.children if child.tag == "route")
    return next(routes, None) or Element("route", {}, leg.path, leg.line)


def _spot(activity: Element | None, routed: str, system: str) -> Spot:
    if activity is None:
        return Spot(routed)
    return spot_of(activity, routed or activity.get("link"), system)


def _chosen(spec: DemandSpec, found: Counter[str], path: Path) -> list[str]:
    modes = sorted(set(spec.modes)) or [mode for mode in _USUAL_MODES if found[mode]][:1]
    missing = [mode for mode in modes if not found[mode]]
    if not found:
        raise InputError(f"demand.file: {path} has no plan with a leg. Name the model's plans.")
    if missing or not modes:
        listed = ", ".join(f"{mode[:40]} ({count:,})" for mode, count in found.most_common(20))
        raise InputError(
            f"demand.file: the selected plans in {path} have no leg by "
            f"{' or '.join(missing or _USUAL_MODES)}. Their modes are: {listed}. Choose with "
            f'demand.modes, such as ["{found.most_common(1)[0][0][:40]}"].'
        )
    return modes


def _doubts(reader: _Reader, modes: list[str], tally: Tally) -> list[str]:
    doubts = [
        f"{tally.dropped[reason]:,} legs have {reason}, and are dropped. {remedy}"
        for reason, remedy in _REMEDIES.items()
        if tally.dropped[reason]
    ]
    if at_odds := sum(reader.at_odds[mode] for mode in modes):
        doubts.append(
            f"{at_odds:,} legs have a dep_time that is not their activity's end_time, and leave at "
            "dep_time. If it is out of date, remove it from the plans."
        )
    if tally.dropped[OUTSIDE_WINDOW] and tally.dropped.total() == tally.rows_read:
        span = f"{spell(reader.first_s, None)} to {spell(reader.last_s, None)}"
        doubts.append(f"No trip is in the window. The trips run from {span}.")
    alike = [mode for mode in reader.modes if re.search("(drt|taxi)(?!.*(walk|fallback))", mode)]
    if not reader.is_told and (others := [mode for mode in alike if mode not in modes]):
        doubts.append(
            f"Only the legs by {modes[0]} are requests, and not those by {', '.join(others[:5])}. "
            "To choose, set demand.modes."
        )
    return doubts
