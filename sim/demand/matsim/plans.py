"""MATSim's plans, versions 4 to 6: the legs of each person's selected plan."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.files.formats import MATSIM_PLANS, is_format
from jitney.maps.files.limits import UNPACKED_BYTES
from jitney.maps.files.xml_reader import elements
from jitney.maps.jit.compiled import Floats, Ints
from jitney.maps.network.roads import Roads
from jitney.maps.spec import MapSpec
from jitney.sim.demand.clock import DATED_FROM_S, spell
from jitney.sim.demand.matsim.estimates import estimate_travel_s
from jitney.sim.demand.matsim.legs import Leg, selected_steps, timed_legs
from jitney.sim.demand.matsim.places import (
    NOT_IN_NETWORK,
    OFF_MAP,
    UNKNOWN_LINK,
    Location,
    is_whole_network,
    location_coordinates,
    location_nodes,
)
from jitney.sim.demand.spec import TRIP_ROWS, DemandSpec
from jitney.sim.demand.tally import Tally
from jitney.sim.demand.trips.layouts import KEPT
from jitney.sim.demand.trips.reading import OUTSIDE_WINDOW, Trips, window_s

LOCATIONS = "locations"
"""The kind of place that legs have, until `locate_legs` has found their nodes."""
_DEFAULT_MODES = ("drt", "taxi")
_KEY = "demand.file"
_ENDS = {end: [f"{end}_{name}" for name in Location._fields] for end in ("origin", "destination")}
_END_COLUMNS = [*_ENDS["origin"], *_ENDS["destination"]]
_UNTIMED_COLUMNS = ["first_untimed", "end_untimed"]
_KEEPABLE = ("person", "mode")
_NO_TIME, _NO_PLACE = "no departure time", "no link or coordinates"
_NO_EARLIER_PLACE = "no time, since an earlier leg is off the map"
_MAX_SNAP_M = 20_000  # beyond this, the coordinates are more likely in another system
_REMEDIES = {
    _NO_TIME: "Give the activity before it an end_time, or use plans that MATSim has routed.",
    _NO_PLACE: "Facilities are not read: use MATSim's output plans, which have the links.",
    _NO_EARLIER_PLACE: "Give that leg a trav_time, or the activity after it an end_time.",
}


@dataclass
class Plans(Trips):
    """Legs whose `time_s` still lacks the travel times of `untimed[first_untimed:end_untimed]`.

    `untimed` has the mode and ends of earlier legs that state no travel time. Estimating those
    times needs the map, so `add_estimated_times` does it later.
    """

    untimed: pd.DataFrame


def are_plans(paths: list[Path]) -> bool:
    """Whether these trip files are plans rather than tables."""
    found = [is_format(path, MATSIM_PLANS) for path in paths]
    if any(found) and not all(found):
        raise InputError("demand.file lists both MATSim plans and tables. Use one kind.")
    return any(found)


def read_plans(paths: list[Path], spec: DemandSpec) -> Plans:
    """Read one person at a time, so that only the wanted legs are held in memory."""
    _check_keys(spec)
    reader = _Reader(spec)
    for path in paths:
        reader.read(path)
    modes = _request_modes(spec, reader.modes, paths[0])
    tally = Tally("MATSim plans", reader.modes.total())
    tally.dropped["another mode"] = tally.rows_read - sum(reader.modes[mode] for mode in modes)
    for (mode, reason), count in reader.dropped.items():
        tally.dropped[reason] += count * (mode in modes)
    tally.dropped = +tally.dropped
    tally.warnings += _warnings(reader, modes, tally)
    types = {"source_row": int, "time_s": float, "booked_s": float}
    types |= dict.fromkeys(_UNTIMED_COLUMNS, int)
    rows = pd.DataFrame(reader.rows, columns=[*types, *_KEEPABLE, *_END_COLUMNS]).astype(types)
    rows = rows[rows["mode"].isin(modes)].reset_index(drop=True)
    rows = rows.assign(observed_s=np.nan, party_size=1.0)
    rows = rows.assign(**{KEPT + name: rows[name] for name in spec.keep})
    untimed = pd.DataFrame(reader.untimed, columns=["mode", *_END_COLUMNS])
    return Plans(rows, LOCATIONS, None, tally, times_of_day=True, untimed=untimed)


def add_estimated_times(trips: Trips, spec: DemandSpec, source: MapSpec, roads: Roads) -> Trips:
    """Plans with the estimated travel times of earlier legs added; other trips as they are."""
    if not isinstance(trips, Plans):
        return trips
    rows, tally = trips.rows, trips.tally
    first, end = rows[_UNTIMED_COLUMNS].to_numpy(np.int64).T
    if (is_estimated := first < end).any():
        travel_s = _untimed_s(trips, spec, source, roads)
        total_s = np.append(0, np.nan_to_num(travel_s).cumsum())
        unknown = np.append(0, np.isnan(travel_s).cumsum())
        time_s = rows["time_s"] + (total_s[end] - total_s[first]).round(3)
        rows = rows.assign(time_s=time_s, is_estimated=is_estimated)
        rows = tally.keep(rows, unknown[end] == unknown[first], _NO_EARLIER_PLACE)
        inside = rows["time_s"].between(*_read_window_s(spec), inclusive="left")
        rows = tally.keep(rows, inside, OUTSIDE_WINDOW)
        tally.warnings += _dropped_warnings(tally, _NO_EARLIER_PLACE)
        if count := rows.pop("is_estimated").sum():
            tally.warnings.append(
                f"{count:,} legs leave at a time that depends on an earlier leg with no trav_time. "
                "That leg is taken to last the direct drive, or to go at MATSim's default speed "
                "if it is by walk, bike or pt. For the model's own times, use its output plans."
            )
    return replace(trips, rows=rows.drop(columns=_UNTIMED_COLUMNS))


def _untimed_s(plans: Plans, spec: DemandSpec, source: MapSpec, roads: Roads) -> Floats:
    # With the requests' own ends, since only they can show that the network is the wrong one.
    locations = _locations(pd.concat([plans.untimed, plans.rows[_END_COLUMNS]]))
    is_stated = ((locations["link"] != "") | locations["x"].notna()).to_numpy(bool)
    nodes = np.full(len(locations), OFF_MAP)
    nodes[is_stated] = _nodes(locations[is_stated], spec, source, roads, warnings=[])
    points = location_coordinates(locations, source, roads, _KEY, spec.crs)
    at_node = np.isnan(points[:, 0]) & (nodes >= 0)
    points[at_node] = np.column_stack((roads.lon, roads.lat))[nodes[at_node]]
    ends = np.arange(len(locations)).reshape(2, -1).T[: len(plans.untimed)]
    modes = plans.untimed["mode"]
    return estimate_travel_s(modes, nodes[ends], points[ends], roads, source.backend)


def _locations(legs: pd.DataFrame) -> pd.DataFrame:
    """Rows of `Location`: all origins, and then all destinations."""
    ends = [legs[names].set_axis(list(Location._fields), axis=1) for names in _ENDS.values()]
    return pd.concat(ends, ignore_index=True)


def _nodes(
    locations: pd.DataFrame, spec: DemandSpec, source: MapSpec, roads: Roads, warnings: list[str]
) -> Ints:
    """On its own network, MATSim takes a point to the nearest road however far that is."""
    nodes = location_nodes(locations, source, roads, _KEY, crs=spec.crs, within_m=spec.max_snap_m)
    far = np.flatnonzero(nodes == OFF_MAP)
    points = location_coordinates(locations.iloc[far], source, roads, _KEY, spec.crs)
    far, points = far[~np.isnan(points[:, 0])], points[~np.isnan(points[:, 0])]
    if not len(far):
        return nodes
    nearest, metres = roads.snap(*points.T)
    if spec._snaps_like_matsim and is_whole_network(source):
        if (is_near := metres <= _MAX_SNAP_M).any():
            nodes[far[is_near]] = nearest[is_near]
            warnings.append(
                f"{is_near.sum():,} leg ends lie over {spec.max_snap_m:g} m from any road. They "
                f"were moved to the nearest junction, up to {metres[is_near].max():,.0f} m away, "
                "since MATSim also serves them. To drop such legs, set demand.max_snap_m."
            )
        metres = metres[~is_near]
    if len(metres):
        warnings.append(
            f"{len(metres):,} leg ends lie {metres.min():,.0f} to {metres.max():,.0f} m from the "
            "nearest junction, and their legs are dropped as off the map. To move them to that "
            f"junction, set demand.max_snap_m = {math.ceil(metres.max())}."
        )
    return nodes


def locate_legs(
    rows: pd.DataFrame, spec: DemandSpec, source: MapSpec, roads: Roads, tally: Tally
) -> pd.DataFrame:
    """The legs with their `origin` and `destination` nodes, which are -1 off the map."""
    locations = _locations(rows)
    nodes = _nodes(locations, spec, source, roads, tally.warnings)
    if len(nodes) and nodes.max() < 0:
        raise InputError(
            "demand.file: no leg starts or ends on the map. Use the network that the plans were "
            "made for, name their system with demand.crs, or raise demand.max_snap_m."
        )
    if (unknown := nodes == UNKNOWN_LINK).any():
        tally.warnings.append(
            f"The plans name links that the network lacks, such as "
            f"{locations['link'][unknown].iloc[0]!r}, and those legs are dropped. If they were "
            "made for another network, the other links may be wrong too: set map.file to that one."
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


def _read_window_s(spec: DemandSpec) -> tuple[float, float]:
    """Wide enough for every leg that `demand.spread_s` may move into the window."""
    start_s, end_s = window_s(spec, None)
    return start_s - spec.spread_s / 2, end_s + spec.spread_s / 2


class _Reader:
    def __init__(self, spec: DemandSpec) -> None:
        self.rows: list[tuple[object, ...]] = []
        self.untimed: list[tuple[object, ...]] = []
        self.modes: Counter[str] = Counter()
        self.dropped: Counter[tuple[str, str]] = Counter()  # by mode and reason
        self.stale: Counter[str] = Counter()
        self.first_s, self.last_s = math.inf, -math.inf
        self.has_stated_modes = bool(spec.modes)
        self._wanted, self._number = spec.modes or _DEFAULT_MODES, 0
        self._start_s, self._end_s = _read_window_s(spec)

    def read(self, path: Path) -> None:
        from jitney.maps.readers.simulators.matsim import stated_system

        system = ""
        for element in elements(path, ("attributes", "person"), UNPACKED_BYTES):
            if element.tag == "attributes":
                system = stated_system(element) or system
                continue
            steps = selected_steps(element)
            modes = [step.required("mode") for step in steps if step.tag == "leg"]
            if any(mode in self._wanted for mode in modes):
                self._add_person(element.get("id"), list(timed_legs(steps)), system)
            self.modes.update(modes)
            self._number += len(modes)
            TRIP_ROWS.check(len(self.rows) + len(self.untimed), path)

    def _add_person(self, person: str, legs: list[Leg], system: str) -> None:
        # Where in `self.untimed` the legs from each position on begin. Legs are listed only as far
        # as a request needs them.
        listed = [len(self.untimed)]
        for number, leg in enumerate(legs, self._number + 1):
            if leg.mode not in self._wanted:
                continue
            origin, destination = leg.ends(system)
            self.first_s, self.last_s = min(self.first_s, leg.time_s), max(self.last_s, leg.time_s)
            if reason := self._reason_to_drop(leg, origin, destination):
                self.dropped[leg.mode, reason] += 1
                continue
            for position in range(len(listed) - 1, leg.untimed.stop if leg.untimed else 0):
                if position in leg.untimed and not (earlier := legs[position]).has_travel_time:
                    start, end = earlier.ends(system)
                    self.untimed.append((earlier.mode, *start, *end))
                listed.append(len(self.untimed))
            span = (listed[leg.untimed.start], listed[-1]) if leg.untimed else (0, 0)
            times = (leg.time_s, leg.booked_s)
            self.rows.append((number, *times, *span, person, leg.mode, *origin, *destination))
            self.stale[leg.mode] += leg.has_stale_dep_time

    def _reason_to_drop(self, leg: Leg, origin: Location, destination: Location) -> str | None:
        if math.isnan(leg.time_s):
            return _NO_TIME
        if leg.time_s >= self._end_s or (leg.time_s < self._start_s and not leg.untimed):
            return OUTSIDE_WINDOW
        return None if origin.is_stated and destination.is_stated else _NO_PLACE


def _request_modes(spec: DemandSpec, found: Counter[str], path: Path) -> list[str]:
    modes = sorted(set(spec.modes)) or [mode for mode in _DEFAULT_MODES if found[mode]][:1]
    missing = [mode for mode in modes if not found[mode]]
    if not found:
        raise InputError(f"demand.file: {path} has no plan with a leg. Name the model's plans.")
    if missing or not modes:
        listed = ", ".join(f"{mode[:40]} ({count:,})" for mode, count in found.most_common(20))
        raise InputError(
            f"demand.file: the selected plans in {path} have no leg by "
            f"{' or '.join(missing or _DEFAULT_MODES)}. Their modes are: {listed}. Choose with "
            f'demand.modes, such as ["{found.most_common(1)[0][0][:40]}"].'
        )
    return modes


def _dropped_warnings(tally: Tally, *reasons: str) -> list[str]:
    return [
        f"{tally.dropped[reason]:,} legs have {reason}, and are dropped. {_REMEDIES[reason]}"
        for reason in reasons
        if tally.dropped[reason]
    ]


def _warnings(reader: _Reader, modes: list[str], tally: Tally) -> list[str]:
    warnings = _dropped_warnings(tally, _NO_TIME, _NO_PLACE)
    if stale := sum(reader.stale[mode] for mode in modes):
        warnings.append(
            f"{stale:,} legs have a dep_time that does not follow from the activities before them. "
            "It is ignored, as in MATSim. To move a departure, change the activity's end_time."
        )
    if tally.dropped[OUTSIDE_WINDOW] and tally.dropped.total() == tally.rows_read:
        span = f"{spell(reader.first_s, None)} to {spell(reader.last_s, None)}"
        warnings.append(f"No trip is in the window. The trips run from {span}.")
    on_demand = [
        mode for mode in reader.modes if re.search("(drt|taxi)(?!.*(walk|fallback))", mode)
    ]
    if not reader.has_stated_modes and (
        others := [mode for mode in on_demand if mode not in modes]
    ):
        warnings.append(
            f"Only the legs by {modes[0]} are requests, and not those by {', '.join(others[:5])}. "
            "To choose, set demand.modes."
        )
    return warnings
