"""From GTFS feeds and a period to a timetable."""

import math
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from pathlib import Path, PurePath
from typing import NamedTuple
from urllib.parse import urlparse
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from jitney.maps.files.cache import file_digest
from jitney.maps.files.errors import InputError, suggest
from jitney.maps.files.section import is_url
from jitney.maps.jit.compiled import Bools, Floats, frozen
from jitney.maps.tabular.times import DAY_S
from jitney.maps.transit.access import offsets
from jitney.maps.transit.calendar import day_start, describe_dates
from jitney.maps.transit.feed import Feed, source_files
from jitney.maps.transit.schedule import Schedule, read_schedule
from jitney.maps.transit.stop_times import STOP_TIMES, StopTimes
from jitney.maps.transit.timetable import Timetable, find_rows

_FEEDS, _DATE, _WITHOUT = "transit.feeds", "transit.date", "transit.without_routes"


class _Source(NamedTuple):
    """A feed with its files' digests, so that an edited feed is read again."""

    name: str
    digests: tuple[str, ...]


def feed_files(source: str) -> list[Path]:
    """The local files behind one entry of `transit.feeds`."""
    return source_files(source, _FEEDS)


def service_dates(feeds: Sequence[str]) -> list[date]:
    """The dates on which all the feeds have service."""
    return _common_dates([_schedule(source) for source in _sources(feeds)])


def time_zone(feeds: Sequence[str]) -> ZoneInfo:
    """The first feed's, which is the timetable's."""
    return _schedule(_sources(feeds)[0]).zone


def stop_positions(feeds: Sequence[str]) -> tuple[Floats, Floats]:
    """The longitudes and latitudes of all the feeds' stops."""
    stops = pd.concat([_schedule(source).stops for source in _sources(feeds)])
    return stops["lon"].to_numpy(np.float64), stops["lat"].to_numpy(np.float64)


def load_timetable(
    feeds: Sequence[str], start: datetime, duration_s: float, without_routes: Sequence[str] = ()
) -> Timetable:
    """Every trip that runs at some time within `duration_s` of `start`.

    A `start` without a time zone is on the first feed's clock. `without_routes` holds route ids or
    short names.
    """
    sources = _sources(feeds)
    if start.tzinfo is None:  # pandas' timestamps would refuse an hour that the clocks skip
        start = datetime.combine(start.date(), start.time(), _schedule(sources[0]).zone)
    return _timetable(sources, start.timestamp(), float(duration_s), tuple(without_routes))


def _sources(feeds: Sequence[str]) -> tuple[_Source, ...]:
    if not feeds:
        raise InputError(f"{_FEEDS} is empty. Name at least one GTFS feed.")
    sources = [_Source(str(f), tuple(map(file_digest, feed_files(str(f))))) for f in feeds]
    seen: dict[tuple[str, ...], str] = {}
    for name, digests in sources:
        if digests in seen:
            raise InputError(f"{_FEEDS}: {seen[digests]} and {name} are the same. Remove one.")
        seen[digests] = name
    return tuple(sources)


@lru_cache(maxsize=16)
def _schedule(source: _Source) -> Schedule:
    return read_schedule(Feed.open(source.name, _FEEDS))


def _common_dates(schedules: list[Schedule]) -> list[date]:
    return sorted(set.intersection(*(set(schedule.dates) for schedule in schedules)))


@lru_cache(maxsize=4)
def _timetable(
    sources: tuple[_Source, ...], start: float, duration_s: float, without_routes: tuple[str, ...]
) -> Timetable:
    schedules = [_schedule(source) for source in sources]
    names = _feed_names([source.name for source in sources])
    warnings = [warning for schedule in schedules for warning in schedule.warnings]
    stops, routes = _stacked([s.stops for s in schedules]), _stacked([s.routes for s in schedules])
    is_removed = _removed_routes(routes, names, without_routes, warnings)
    first_stop = offsets([len(schedule.stops) for schedule in schedules])
    first_route = offsets([len(schedule.routes) for schedule in schedules])
    trips, parts, transfers, reports = [], [], [], []
    for feed, schedule in enumerate(schedules):
        runs = _runs_within(schedule, start, duration_s)
        warnings += _check_service(schedule, schedules, runs, start, duration_s)
        own = schedule.trips.iloc[runs["trip"].to_numpy()]
        own = own[["trip_id"]].assign(route=own["route"] + first_route[feed])
        is_kept = ~is_removed[own["route"].to_numpy()]
        trips.append(own[is_kept])
        runs = runs[is_kept]
        STOP_TIMES.check(np.diff(schedule.stop_times.first)[runs["trip"]].sum(), schedule.source)
        times = schedule.stop_times.take(runs["trip"].to_numpy(), runs["later_s"].to_numpy())
        parts.append(times._replace(stop=times.stop + first_stop[feed]))
        transfers.append(schedule.transfers.copy())
        transfers[-1][["from_stop", "to_stop"]] += first_stop[feed]
        counts = {"trips": len(runs), "trips_removed": int((~is_kept).sum())}
        reports.append({"name": names[feed], **schedule.report, **counts})
    times = _joined(parts)
    departs = times.can_board & (times.departure_s >= 0) & (times.departure_s <= duration_s)
    stops["departures"] = np.bincount(times.stop[departs], minlength=len(stops))
    report = {
        "start": datetime.fromtimestamp(start, schedules[0].zone).isoformat(),
        "duration_s": duration_s,
        "trips": len(times.first) - 1,
        "without_routes": routes.loc[is_removed, "route_id"].tolist(),
        "feeds": reports,
    }
    return Timetable(
        stops=stops,
        routes=routes,
        trips=pd.concat(trips, ignore_index=True),
        stop_times=times,
        transfers=pd.concat(transfers, ignore_index=True),
        feed_names=names,
        zone=schedules[0].zone,
        report=report,
        warnings=warnings,
    )


def _feed_names(sources: list[str]) -> list[str]:
    """The feeds' file names without the ending, or their positions if those names repeat."""
    paths = [
        PurePath(urlparse(source).path if is_url(source) else source.removeprefix("builtin:"))
        for source in sources
    ]
    names = [path.name.removesuffix(".zip") for path in paths]
    is_clear = all(names) and len(set(names)) == len(names)
    return names if is_clear else [str(number + 1) for number in range(len(names))]


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(tables, ignore_index=True)
    table.insert(0, "feed", np.repeat(np.arange(len(tables)), [len(part) for part in tables]))
    return table


def _joined(parts: list[StopTimes]) -> StopTimes:
    first = offsets(np.concatenate([np.diff(part.first) for part in parts]))
    columns = [np.concatenate(column) for column in list(zip(*parts, strict=True))[1:]]
    return StopTimes(*(frozen(column, None) for column in (first, *columns)))


def _removed_routes(
    routes: pd.DataFrame, feed_names: list[str], words: Sequence[str], warnings: list[str]
) -> Bools:
    is_removed, namesakes = np.zeros(len(routes), bool), {}
    for word in words:
        rows = find_rows(routes[["feed", "route_id", "short_name"]], feed_names, word, _WITHOUT)
        if not len(rows):
            known = {*routes["route_id"], *routes["short_name"]} - {""}
            spelled = [name for name in sorted(known) if name.lower() == word.lower()]
            advice = f"Did you mean {spelled[0]!r}?" if spelled else suggest(word, known)
            raise InputError(
                f"{_WITHOUT}: no feed has a route with the id or short name {word!r}. "
                + (advice if len(advice) < 300 else "Look it up in routes.txt.")
            )
        by_id = rows[find_rows(routes[["feed", "route_id"]].iloc[rows], feed_names, word, _WITHOUT)]
        is_removed[by_id if len(by_id) else rows] = True
        namesakes[word] = rows
    for word, rows in namesakes.items():
        if kept := routes["route_id"].iloc[rows[~is_removed[rows]]].tolist():
            warnings.append(
                f"{_WITHOUT}: {word!r} was taken as a route's id. It is also the short name of "
                f"{', '.join(map(repr, kept))}. List those ids to remove them too."
            )
    return is_removed


def _runs_within(schedule: Schedule, start: float, duration_s: float) -> pd.DataFrame:
    """The `trip` of each run in the period, and what to add to its times, as `later_s`."""
    runs, found = schedule.runs, []
    today = datetime.fromtimestamp(start, schedule.zone).date()
    earlier, later = (math.ceil(s / DAY_S) + 1 for s in (runs["end_s"].max(), duration_s))
    for day in (today + timedelta(days) for days in range(-earlier, later + 1)):
        day_s = day_start(day, schedule.zone) - start
        is_within = (runs["end_s"] + day_s >= 0) & (runs["start_s"] + day_s <= duration_s)
        made = runs[is_within & schedule.calendar.runs_on(day)[schedule.services]]
        found.append(made[["trip"]].assign(later_s=made["later_s"] + day_s, day=(day - today).days))
    return pd.concat(found)


def _check_service(
    schedule: Schedule, every: list[Schedule], runs: pd.DataFrame, start: float, duration_s: float
) -> list[str]:
    """Refuse a day without service, and warn of a period that has little."""
    subject = f"{_DATE}: {schedule.source}"
    today = datetime.fromtimestamp(start, schedule.zone).date()
    is_running = schedule.calendar.runs_on(today)[schedule.services]
    if not is_running.any():
        if (runs["day"] < 0).any():
            return [f"{subject} has no service on {today}, but for the previous day's late trips."]
        raise InputError(f"{subject} has no service on {today}. {_date_advice(every, today)}")
    if runs.empty:
        made = schedule.runs[is_running]
        hours = f"from {_clock(made['start_s'].min())} to {_clock(made['end_s'].max())}"
        return [f"{subject} has no trip in the hours of this run. On {today} it runs {hours}."]
    # A run's last hours often reach into the next night, which is no reason to warn.
    last = datetime.fromtimestamp(start + duration_s - DAY_S / 2, schedule.zone).date()
    if last > today and last > schedule.dates[-1]:
        return [f"{subject} has no service after {schedule.dates[-1]}, but the run goes on."]
    return []


def _clock(seconds: float) -> str:
    return f"{seconds // 3600:02.0f}:{seconds // 60 % 60:02.0f}"


def _date_advice(schedules: list[Schedule], day: date) -> str:
    if common := _common_dates(schedules):
        who = "It has" if len(schedules) == 1 else "All the feeds have"
        return f"{who} service on {describe_dates(common, day)}. Set {_DATE} to such a day."
    if idle := [schedule.source for schedule in schedules if not schedule.dates]:
        return f"No trip of {idle[0]} runs on any day. Check its calendar's service_id and dates."
    each = (f"{s.source} has service on {describe_dates(s.dates, day)}" for s in schedules)
    return f"No date will do: {'; '.join(each)}. Use feeds that cover the same days."
