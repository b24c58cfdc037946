"""One feed's stops, routes and trips, before a date is chosen."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Ints
from jitney.maps.transit.access import offsets
from jitney.maps.transit.calendar import Calendar
from jitney.maps.transit.feed import Feed
from jitney.maps.transit.stop_times import (
    FLEXIBLE,
    ONLY_STOP,
    STOP_TIMES,
    StopTimes,
    read_stop_times,
)
from jitney.maps.transit.transfers import IN_SEAT, read_transfers

_STATION, _NO_STOP_TIMES = "a station or a part of one", "no usable stop times"
_HARMLESS = (FLEXIBLE, IN_SEAT, ONLY_STOP, _STATION, _NO_STOP_TIMES, "repeats another row")
# Tram, metro, rail, ferry, cable car, aerial lift, funicular and monorail; then extended types.
_RAIL_TYPES = [0, 1, 2, 4, 5, 6, 7, 12, *range(100, 200), *range(300, 700), *range(900, 1100)]
_RAIL_TYPES += range(1200, 1500)


@dataclass(frozen=True)
class Schedule:
    """A whole feed. Times count from the start of a trip's service day."""

    source: str
    zone: ZoneInfo
    calendar: Calendar
    stops: pd.DataFrame  # stop_id, name, lon, lat, station
    routes: pd.DataFrame  # route_id, name, short_name, route_type, is_rail
    trips: pd.DataFrame  # trip_id, route, service
    stop_times: StopTimes
    runs: pd.DataFrame  # each time that a trip is made in a day: trip, later_s, start_s, end_s
    transfers: pd.DataFrame
    report: dict[str, Any]
    warnings: list[str]

    @cached_property
    def services(self) -> Ints:
        """The service of each run."""
        return np.asarray(self.trips["service"].to_numpy()[self.runs["trip"].to_numpy()])

    @cached_property
    def dates(self) -> list[date]:
        """The days on which some trip runs."""
        return self.calendar.dates(self.services)


def read_schedule(feed: Feed) -> Schedule:
    """Read every table that a timetable needs."""
    zone, calendar, routes, stops = feed.zone(), Calendar.read(feed), _routes(feed), _stops(feed)
    trips = _trips(feed, routes, calendar)
    stop_times, corrected = read_stop_times(feed, trips["trip_id"], stops)
    runs, transfers = _runs(feed, trips, stop_times), read_transfers(feed, stops)
    if runs.empty:
        raise InputError(
            f"{feed} has no trip with a timetable{_losses(feed, ())}. Name a feed of scheduled "
            "services, whose tables use the same ids."
        )
    report = {
        "source": feed.source,
        "zone": zone.key,
        "read": feed.read,
        "dropped": {name: dict(reasons) for name, reasons in feed.dropped.items()},
        "times": corrected,
    }
    warnings = []
    if losses := _losses(feed, _HARMLESS):
        warnings.append(f"{feed} has faulty rows{losses}. Correct them if those trips matter.")
    if any(table["name"].str.contains("\ufffd").any() for table in (stops, routes)):
        warnings.append(f"{feed} is not in UTF-8, so some names are garbled. Save it as UTF-8.")
    return Schedule(
        source=feed.source, zone=zone, calendar=calendar, stops=stops, routes=routes, trips=trips,
        stop_times=stop_times, runs=runs, transfers=transfers, report=report, warnings=warnings,
    )  # fmt: skip


def _losses(feed: Feed, ignored: tuple[str, ...]) -> str:
    losses = [
        f"{count:,} of {feed.read[name]:,} in {name}: {reason}"
        for name, reasons in feed.dropped.items()
        for reason, count in reasons.items()
        if reason not in ignored
    ]
    return f" (rows left out: {'; '.join(losses)})" if losses else ""


def _stops(feed: Feed) -> pd.DataFrame:
    optional = ["stop_name", "location_type", "parent_station"]
    rows = feed.rows("stops.txt", ["stop_id", "stop_lon", "stop_lat"], optional)
    rows = feed.distinct("stops.txt", rows, "stop_id")
    points = np.column_stack([rows.numbers("stop_lon"), rows.numbers("stop_lat")])
    points[~(np.abs(points) <= (180, 90)).all(1) | (points == 0).all(1)] = np.nan
    parent = rows.rows_in("parent_station", rows["stop_id"])
    inherits = np.isnan(points[:, 0]) & (parent >= 0)
    points[inherits] = points[parent[inherits]]
    is_platform = rows.codes("location_type", range(5), 0) == 0
    is_placed = ~np.isnan(points[:, 0])
    feed.drop("stops.txt", _STATION, (~is_platform).sum())
    feed.drop("stops.txt", "no coordinates in degrees", (is_platform & ~is_placed).sum())
    stops = pd.DataFrame(
        {
            "stop_id": rows["stop_id"],
            "name": rows["stop_name"].where(rows.has("stop_name"), rows["stop_id"]),
            "lon": points[:, 0],
            "lat": points[:, 1],
            "station": rows["parent_station"],
        }
    )
    return stops.iloc[np.flatnonzero(is_platform & is_placed)].reset_index(drop=True)


def _routes(feed: Feed) -> pd.DataFrame:
    names = ["route_short_name", "route_long_name"]
    rows = feed.rows("routes.txt", ["route_id", "route_type"], names)
    rows = feed.distinct("routes.txt", rows, "route_id")
    name = rows["route_id"]
    for column in reversed(names):
        name = rows[column].where(rows.has(column), name)
    kind = rows.codes("route_type", range(10_000))
    routes = {
        "route_id": rows["route_id"],
        "name": name,
        "short_name": rows["route_short_name"],
        "route_type": kind,
        "is_rail": np.isin(kind, _RAIL_TYPES),
    }
    return pd.DataFrame(routes).reset_index(drop=True)


def _trips(feed: Feed, routes: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    rows = feed.rows("trips.txt", ["trip_id", "route_id", "service_id"])
    rows = feed.distinct("trips.txt", rows, "trip_id")
    trips = {
        "trip_id": rows["trip_id"],
        "route": rows.rows_in("route_id", routes["route_id"]),
        "service": rows.rows_in("service_id", calendar.ids),
    }
    return pd.DataFrame(trips).reset_index(drop=True)


def _runs(feed: Feed, trips: pd.DataFrame, times: StopTimes) -> pd.DataFrame:
    """Each usable trip once, or at every departure that frequencies.txt gives it."""
    is_usable = np.ones(len(trips), bool)
    for reason, is_faulty in (
        ("unknown route", trips["route"].to_numpy() < 0),
        ("unknown service", trips["service"].to_numpy() < 0),
        (_NO_STOP_TIMES, np.diff(times.first) == 0),
    ):
        feed.drop("trips.txt", reason, (is_usable & is_faulty).sum())
        is_usable &= ~is_faulty
    repeated = _frequencies(feed, trips["trip_id"])
    once = np.setdiff1d(np.flatnonzero(is_usable), repeated["trip"])
    repeated = repeated[is_usable[repeated["trip"].to_numpy()]]
    trip = np.append(once, repeated["trip"])
    listed_s = times.departure_s[times.first[trip]]
    start_s = np.append(listed_s[: len(once)], repeated["start_s"])
    later_s = start_s - listed_s
    end_s = times.arrival_s[times.first[trip + 1] - 1] + later_s
    return pd.DataFrame({"trip": trip, "later_s": later_s, "start_s": start_s, "end_s": end_s})


def _frequencies(feed: Feed, trip_ids: "pd.Series[str]") -> pd.DataFrame:
    name = "frequencies.txt"
    rows = feed.rows(name, ["trip_id", "start_time", "end_time", "headway_secs"], required=False)
    rows = feed.distinct(name, rows, "trip_id", "start_time")
    trip = rows.rows_in("trip_id", trip_ids)
    feed.drop(name, "unknown trip", (trip < 0).sum())
    rows, trip = rows.only(trip >= 0), trip[trip >= 0]
    start_s, end_s = (rows.times_s(column, required=True) for column in ("start_time", "end_time"))
    rows.check("end_time", end_s >= start_s, "It is before the start; write 01:00 as 25:00:00.")
    headway_s = rows.codes("headway_secs", range(1, 2**31))
    # No trip leaves at the end time, unless that is also the start.
    counts = np.maximum(1, np.ceil((end_s - start_s) / headway_s)).astype(np.int64)
    STOP_TIMES.check(2 * counts.sum(), rows.subject)  # a trip has at least two stops
    row = np.repeat(np.arange(len(rows)), counts)
    turn = np.arange(len(row)) - offsets(counts)[row]
    runs = pd.DataFrame({"trip": trip[row], "start_s": start_s[row] + turn * headway_s[row]})
    return runs.drop_duplicates()
