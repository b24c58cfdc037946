"""From a `[demand]` table to the requests of one run."""

from copy import deepcopy
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import lru_cache
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from jitney.maps.files.cache import file_digest
from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import UNPACKED_BYTES
from jitney.maps.files.shapes import shape_files
from jitney.maps.files.sources import local_path
from jitney.maps.network.roads import Roads
from jitney.maps.spec import MapSpec
from jitney.sim.demand.clock import DATED_FROM_S, moment_s, spell
from jitney.sim.demand.flows.sampling import draw_flows
from jitney.sim.demand.generator import generate
from jitney.sim.demand.logs.columns import OBSERVED
from jitney.sim.demand.logs.retries import merge_retries
from jitney.sim.demand.matsim.plans import (
    LOCATIONS,
    add_estimated_times,
    are_plans,
    locate_legs,
    read_plans,
)
from jitney.sim.demand.places.snapping import DEGREES, Reach, snap_trips
from jitney.sim.demand.places.zones import load_zones
from jitney.sim.demand.spec import DAY_S, REQUESTS, TRIP_ROWS, DemandSpec
from jitney.sim.demand.tally import Tally, warn_of_losses
from jitney.sim.demand.trips.columns import NAME_COLUMNS, PLACE_COLUMNS
from jitney.sim.demand.trips.constraints import constraint_columns, with_drawn_constraints
from jitney.sim.demand.trips.parts import Part, trip_parts
from jitney.sim.demand.trips.reading import OUTSIDE_WINDOW, Trips, read_trips, window_s

_OUTLIER_GAP_S = 7 * DAY_S
_MAX_OUTLIER_SHARE = 0.01
_BOOKED_EARLY_S = 60
_LEAD_S = 3600
_EMPTY_START_S = 2 * 3600
_LONG_GAP_S = 12 * 3600
_COPY_SHIFT_S = 300
_COPY_NEIGHBOURS = 8


@dataclass(frozen=True)
class Demand:
    """The requests in order of time. Their times count from `start_s`, in seconds since 1970.

    A booking has either the time at which it was made (`made_s`) or a sampled lead time
    (`ahead_s`). `zone` is the time zone. With `demand.zones`, `zones` is a GeoDataFrame of `zone`,
    `name` and the geometry in degrees.
    """

    requests: pd.DataFrame
    start_s: float
    duration_s: float
    zone: tzinfo | None
    tally: Tally
    zones: Any = None
    zone_of_node: "pd.Series[str] | None" = None


def demand_files(spec: DemandSpec) -> dict[str, list[Path]]:
    """The local files behind the trips and their zones, downloaded if need be."""
    files = {"trips": [part.path for part in trip_parts(spec)]}
    files["od"] = [local_path(spec.od, "demand.od")] if spec.od else []
    for path in files["trips"] + files["od"]:  # before anything reads all of it
        UNPACKED_BYTES.check(path.stat().st_size, path)
    if spec.zones:
        files["zones"] = shape_files(local_path(spec.zones, "demand.zones"))
    if spec.weights:
        files["weights"] = shape_files(local_path(spec.weights, "demand.weights"))
    return {role: paths for role, paths in files.items() if paths}


def load_demand(
    spec: DemandSpec, roads: Roads, rng: np.random.Generator, source: MapSpec | None = None,
    reach: Reach | None = None,
) -> Demand:  # fmt: skip
    """Read or generate the requests. `source` is the map, whose links MATSim's plans refer to.
    `snap_trips` explains `reach`."""
    # Each step has its own random stream, so that turning one on does not change the others.
    place_rng, time_rng, scale_rng, booking_rng, count_rng, constraint_rng = rng.spawn(6)
    if spec.files:
        trips = add_estimated_times(_trips(spec), spec, source or MapSpec(), roads)
        zone, tally = trips.zone, trips.tally
        trips = replace(trips, rows=_expand_counts(trips.rows, count_rng, tally))
        rows = _drop_date_outliers(_jitter_times(trips, spec, time_rng), spec, tally)
        if trips.places == LOCATIONS:
            rows = locate_legs(rows, spec, source or MapSpec(), roads, tally)
        rows = snap_trips(replace(trips, rows=rows), spec, roads, place_rng, reach)
        rows = merge_retries(rows, spec, roads, tally)
        rows = with_drawn_constraints(rows, spec, constraint_rng.random((2, len(rows))))
        start_s, end_s = _period(rows, spec, zone, trips.times_of_day)
        if spec.start is None and len(rows):
            tally.warnings += _start_warnings(rows, start_s, zone, trips.times_of_day)
        rows = rows.assign(time_s=rows["time_s"] - start_s, booked_s=rows["booked_s"] - start_s)
        warn_of_losses(tally, len(rows))
        rows = _scale_demand(
            rows, spec, roads, duration_s=end_s - start_s, rng=scale_rng, tally=tally
        )
    elif spec.od:
        rows, day, tally = draw_flows(spec, roads, place_rng)
        zone, start_s, end_s = day.zone, day.start_s, day.end_s
        warn_of_losses(tally, len(rows))
    elif spec.rate_per_h is not None:
        zone = ZoneInfo(spec.timezone) if spec.timezone else None
        rows = generate(spec, roads, place_rng).assign(
            source_row=0, booked_s=np.nan, observed_s=np.nan
        )
        rows = with_drawn_constraints(rows, spec, constraint_rng.random((2, len(rows))))
        tally = Tally("generated", rows_read=len(rows), used=len(rows))
        start_s = moment_s(spec.start or 0.0, zone)
        end_s = start_s + spec.duration_s
    else:
        raise InputError(
            "the scenario has no demand. Set demand.file, demand.od or demand.rate_per_h."
        )
    tally.start = spell(start_s, zone)
    tally.timezone = str(zone) if zone and start_s >= DATED_FROM_S else None
    if rows.empty:
        tally.warnings.append("There are no requests.")
    if spec.weights and len(rows) and tally.weights is None:
        tally.warnings.append("demand.weights has no effect: the trips are not given by zone.")
    rows, zones = _with_zones(rows, spec, roads, tally) if spec.zones else (rows, None)
    zone_of_node = None if zones is None else load_zones(spec, roads).zone_of_node(roads)
    requests = _requests(rows, spec, booking_rng)
    return Demand(requests, start_s, end_s - start_s, zone, tally, zones, zone_of_node)


def _with_zones(
    rows: pd.DataFrame, spec: DemandSpec, roads: Roads, tally: Tally
) -> tuple[pd.DataFrame, Any]:
    """Add zone columns. Trips that were not given by zone take the zones of their nodes."""
    try:
        zones = load_zones(spec, roads)
    except InputError as error:  # the trips already have nodes, so zones are optional
        tally.warnings.append(f"The requests have no zones: {error}")
        return rows.assign(origin_zone=None, destination_zone=None), None
    tally.warnings += zones.warnings
    if "origin_zone" not in rows:
        zone_of_node = np.append(
            zones.zone_of_node(roads).to_numpy(), np.array([None])
        )  # for the node -1
        ends = ("origin", "destination")
        rows = rows.assign(**{f"{x}_zone": zone_of_node[rows[x].to_numpy(np.int64)] for x in ends})
    return rows, zones.frame.copy()


def _trips(spec: DemandSpec) -> Trips:
    paths = demand_files(spec)["trips"]
    if len(set(paths)) < len(paths):
        raise InputError("demand.file lists a file twice. To add demand, set demand.scale.")
    reading = spec.model_dump_json(exclude={"scale", "booked_share", "booked_ahead_s"})
    trips = _read_cached(tuple(trip_parts(spec)), tuple(map(file_digest, paths)), reading)
    return replace(trips, tally=deepcopy(trips.tally))


@lru_cache(maxsize=2)
def _read_cached(parts: tuple[Part, ...], _version: tuple[str, ...], spec: str) -> Trips:
    """Cached, because all the runs of a study read the same files."""
    keys, paths = DemandSpec.model_validate_json(spec), [part.path for part in parts]
    if are_plans(paths):
        return read_plans(paths, keys)
    if keys.modes:
        raise InputError(f"demand.modes is for MATSim plans, and {paths[0]} has none. Remove it.")
    return read_trips(list(parts), keys)


def _expand_counts(rows: pd.DataFrame, rng: np.random.Generator, tally: Tally) -> pd.DataFrame:
    """Repeat each row `count` times. A fraction is the probability of one more trip."""
    if "count" not in rows:
        return rows
    count = rows["count"].fillna(1).to_numpy(np.float64)
    TRIP_ROWS.check(count.sum(), "the column of counts")
    times = (np.floor(count) + (rng.random(len(rows)) < count % 1)).astype(np.int64)
    rows = tally.keep(rows, times > 0, "a count that came to no trip")
    return rows.loc[rows.index.repeat(times[times > 0])].reset_index(drop=True).assign(counted=True)


def _jitter_times(trips: Trips, spec: DemandSpec, rng: np.random.Generator) -> pd.DataFrame:
    rows = trips.rows
    if not spec.spread_s:
        if len(rows) >= 20 and not (rows["time_s"] % 900).any():
            trips.tally.warnings.append(
                "Every request falls on a quarter hour, which makes pooling look easy. "
                "Set demand.spread_s = 900 to spread them."
            )
        return rows
    shift_s = (rng.random(len(rows)) - 0.5) * spec.spread_s
    rows = rows.assign(time_s=(rows["time_s"] + shift_s).abs(), booked_s=rows["booked_s"] + shift_s)
    inside = rows["time_s"].between(*window_s(spec, trips.zone), inclusive="left")
    return trips.tally.keep(rows, inside, OUTSIDE_WINDOW)


def _drop_date_outliers(rows: pd.DataFrame, spec: DemandSpec, tally: Tally) -> pd.DataFrame:
    """Drop the few rows that lie over a week before or after the rest, where no window is set."""
    times = np.sort(rows["time_s"].to_numpy())
    after_gap = np.flatnonzero(np.diff(times) > _OUTLIER_GAP_S) + 1
    few = max(_MAX_OUTLIER_SHARE * len(times), 1 if len(times) >= 10 else 0)
    early, late = after_gap[after_gap <= few], after_gap[len(times) - after_gap <= few]
    first_s = times[early[-1]] if len(early) and spec.start is None else -np.inf
    last_s = times[late[0] - 1] if len(late) and spec.end is None else np.inf
    if len(after_gap) > len(early) + len(late):
        tally.warnings.append(
            "The trips have gaps of over a week, which the run skips. "
            "To study one period, set demand.start and demand.end."
        )
    return tally.keep(rows, rows["time_s"].between(first_s, last_s), "a stray date")


def _period(
    rows: pd.DataFrame, spec: DemandSpec, zone: tzinfo | None, times_of_day: bool
) -> tuple[float, float]:
    start_s, end_s = window_s(spec, zone)
    first_s, last_s = (rows["time_s"].min(), rows["time_s"].max()) if len(rows) else (0, 0)
    if times_of_day and len(rows):  # cars need time to fetch the first bookings
        first_s = min(first_s, rows["booked_s"].clip(lower=rows["time_s"] - _LEAD_S).min())
    if "is_arrive_by_only" in rows and len(rows):  # arrive-by riders leave before their stated time
        first_s = min(first_s, (rows["time_s"] - _LEAD_S * (rows["is_arrive_by_only"] == 1)).min())
    if spec.start is None:  # seconds without a date count from zero
        start_s = max(first_s, 0) // 60 * 60 if first_s >= DATED_FROM_S or times_of_day else 0
    return float(start_s), float(max(start_s, last_s) if spec.end is None else end_s)


def _start_warnings(
    rows: pd.DataFrame, start_s: float, zone: tzinfo | None, times_of_day: bool
) -> list[str]:
    warnings, times_s = [], np.sort(rows["time_s"].to_numpy())
    too_soon = rows["time_s"] < start_s + _LEAD_S
    if (too_soon & (rows["booked_s"] < start_s - _BOOKED_EARLY_S)).any():
        warnings.append(
            f"Some rides were booked before the clock starts, at {spell(start_s, zone)}, and "
            "no car sets off before then. To give cars time, set demand.start earlier."
        )
    if times_s[0] - start_s > _EMPTY_START_S and not (rows["booked_s"] < times_s[0]).any():
        warnings.append(
            f"The clock starts at zero, {times_s[0] / 3600:,.1f} h before the first request, and "
            f"the fleet is on duty from then. To start later, set demand.start = {times_s[0]:.0f}."
        )
    if times_of_day and np.diff(times_s).max(initial=0) > _LONG_GAP_S:
        warnings.append(
            "The times of day have a gap of over 12 hours, in which the fleet is on duty. If the "
            "service runs past midnight, give dates, or write 24:05 for five past."
        )
    return warnings


def _scale_demand(
    rows: pd.DataFrame,
    spec: DemandSpec,
    roads: Roads,
    *,
    duration_s: float,
    rng: np.random.Generator,
    tally: Tally,
) -> pd.DataFrame:
    """Sample or copy the trips. A larger scale keeps every trip of a smaller one."""
    REQUESTS.check(len(rows) * spec.scale, "the demand")
    times = (int(spec.scale) + (rng.random(len(rows)) < spec.scale % 1)).astype(int)
    kept = tally.keep(rows, times > 0, "not in the sample")
    tally.used = kept["source_row"].nunique()
    tally.copies_added = len(kept) - tally.used
    if spec.scale <= 1:
        return kept
    # Exact copies would pool perfectly, so each moves a little in time and place.
    copies = rows.iloc[np.repeat(np.arange(len(rows)), times - 1)].assign(observed_s=np.nan)
    copies = copies.drop(columns=[*OBSERVED, *NAME_COLUMNS], errors="ignore")
    near = roads.neighbours(_COPY_NEIGHBOURS)
    ends = copies[["origin", "destination"]].to_numpy(np.int64)
    moved = near[ends, rng.integers(near.shape[1], size=ends.shape)]
    same = ends[:, 0] == ends[:, 1]
    moved[same, 0] = moved[same, 1]
    moved = np.where(((moved[:, 0] == moved[:, 1]) == same)[:, None], moved, ends)
    moved[ends < 0] = -1
    time_s = (copies["time_s"] + rng.uniform(-_COPY_SHIFT_S, _COPY_SHIFT_S, len(copies))).abs()
    time_s = (duration_s - (duration_s - time_s).abs()).clip(lower=0)
    copies = copies.assign(
        origin=moved[:, 0], destination=moved[:, 1], time_s=time_s,
        booked_s=copies["booked_s"] + time_s - copies["time_s"],
    )  # fmt: skip
    tally.copies_added += len(copies)
    return pd.concat([kept, copies], ignore_index=True)


def _requests(rows: pd.DataFrame, spec: DemandSpec, rng: np.random.Generator) -> pd.DataFrame:
    rows = rows.sort_values("time_s", kind="stable", ignore_index=True)
    requested_s = rows["time_s"].to_numpy(np.float64)
    draws = rows["booking_draw"] if "booking_draw" in rows else rng.random(len(rows))
    ahead_s = np.where(draws < spec.booked_share, spec.booked_ahead_s, 0)
    whole = dict.fromkeys(("source_row", "origin", "destination", "party_size"), np.int64)
    if spec.party_size:
        rows["party_size"] = spec.party_size
    carried = [name for name in (*NAME_COLUMNS, *DEGREES) if name in rows]
    carried += OBSERVED if "observed_status" in rows else []
    return (
        rows[[*whole, "observed_s", *carried]]
        .astype(whole)
        .assign(requested_s=requested_s, made_s=rows["booked_s"].astype(float), ahead_s=ahead_s)
        .assign(**constraint_columns(rows))
        .assign(**{x: rows[x].astype("string") for x in PLACE_COLUMNS["zones"] if spec.zones})
    )
