"""A plain reader of sound GTFS feeds, which shares no code with Jitney."""

import csv
import io
import math
import zipfile
from collections import defaultdict
from datetime import UTC, datetime, time, timedelta
from itertools import accumulate, combinations, pairwise
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

DAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class Visit(NamedTuple):
    stop: str
    arrival_s: float
    departure_s: float
    boards: bool
    alights: bool


def metres(a, b):
    """The great-circle distance between two (lon, lat), from the chord between them."""
    points = [
        (math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat))
        for lon, lat in (map(math.radians, point) for point in (a, b))
    ]
    return 2 * 6_371_009 * math.asin(math.dist(*points) / 2)


def seconds(text):
    hours, minutes, rest = map(int, text.split(":"))
    return 3600 * hours + 60 * minutes + rest


def read_table(path, name):
    if path.is_dir():
        content = (path / name).read_bytes() if (path / name).exists() else b""
    else:
        with zipfile.ZipFile(path) as archive:
            found = [member for member in archive.namelist() if member.split("/")[-1] == name]
            content = archive.read(found[0]) if found else b""
    rows = csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""))
    header = [cell.strip() for cell in next(rows, [])]
    return [dict(zip(header, map(str.strip, row), strict=False)) for row in rows if row]


def grouped(rows, column):
    groups = defaultdict(list)
    for row in rows:
        groups[row[column]].append(row)
    return groups


class PlainFeed:
    def __init__(self, path):
        self.zone = ZoneInfo(read_table(path, "agency.txt")[0]["agency_timezone"])
        self.stops = {row["stop_id"]: row for row in read_table(path, "stops.txt")}
        self.trips = {row["trip_id"]: row for row in read_table(path, "trips.txt")}
        self.stop_times = grouped(read_table(path, "stop_times.txt"), "trip_id")
        self.frequencies = grouped(read_table(path, "frequencies.txt"), "trip_id")
        self.weeks = grouped(read_table(path, "calendar.txt"), "service_id")
        self.exceptions = grouped(read_table(path, "calendar_dates.txt"), "service_id")
        self.transfers = read_table(path, "transfers.txt")

    def position(self, stop_id):
        return float(self.stops[stop_id]["stop_lon"]), float(self.stops[stop_id]["stop_lat"])

    def runs_on(self, trip_id, day):
        service, text = self.trips[trip_id]["service_id"], day.strftime("%Y%m%d")
        for row in self.exceptions[service]:
            if row["date"] == text:
                return row["exception_type"] == "1"
        return any(
            row["start_date"] <= text <= row["end_date"] and row[DAYS[day.weekday()]] == "1"
            for row in self.weeks[service]
        )

    def visits(self, trip_id):
        """A trip's stops with the times that it lists, and its blank times filled in."""
        rows = sorted(self.stop_times[trip_id], key=lambda row: int(row["stop_sequence"]))
        rows = [r for r in rows if r.get("stop_id") and not r.get("start_pickup_drop_off_window")]
        times = {}
        for k, row in enumerate(rows):
            if stated := [seconds(row[c]) for c in ("arrival_time", "departure_time") if row[c]]:
                times[k] = stated[0], stated[-1]
        for a, b in [(a, b) for a, b in pairwise(times) if b > a + 1]:
            along = self.distances(rows[a : b + 1])
            for k in range(a + 1, b):
                between = times[a][1] + (times[b][0] - times[a][1]) * along[k - a] / along[-1]
                times[k] = round(between), round(between)
        return [
            Visit(
                r["stop_id"], *times[k], r.get("pickup_type") != "1", r.get("drop_off_type") != "1"
            )
            for k, r in enumerate(rows)
        ]

    def distances(self, rows):
        stated = [
            float(row["shape_dist_traveled"]) for row in rows if row.get("shape_dist_traveled")
        ]
        if len(stated) == len(rows) and stated == sorted(stated) and stated[-1] > stated[0]:
            return [value - stated[0] for value in stated]
        points = [self.position(row["stop_id"]) for row in rows]
        straight = [0, *accumulate(metres(a, b) for a, b in pairwise(points))]
        return straight if straight[-1] else list(range(len(rows)))

    def runs(self, trip_id, start, from_s, to_s):
        """The visits of each run of a trip that is under way between two times from `start`."""
        if trip_id not in self.trips or len(visits := self.visits(trip_id)) < 2:
            return
        delays = [
            departure - visits[0].departure_s
            for row in self.frequencies[trip_id]
            for departure in range(
                seconds(row["start_time"]), seconds(row["end_time"]), int(row["headway_secs"])
            )
            or [seconds(row["start_time"])]
        ]
        for days in range(int(from_s // 86_400) - 4, int(to_s // 86_400) + 3):
            day = start.date() + timedelta(days)
            if not self.runs_on(trip_id, day):
                continue
            noon = datetime.combine(day, time(12), self.zone).astimezone(UTC)
            for delay in delays or [0]:
                shift = (noon - timedelta(hours=12) - start).total_seconds() + delay
                if visits[0].departure_s + shift <= to_s and visits[-1].arrival_s + shift >= from_s:
                    yield [
                        v._replace(arrival_s=v.arrival_s + shift, departure_s=v.departure_s + shift)
                        for v in visits
                    ]


class PlainFeeds:
    """Times are seconds from `start`, which is on the first feed's clock unless it has a zone."""

    def __init__(self, paths, start):
        self.feeds = [PlainFeed(Path(path)) for path in paths]
        aware = start if start.tzinfo else start.replace(tzinfo=self.feeds[0].zone)
        self.start = aware.astimezone(UTC)

    def has_leg(self, trip_id, from_stop, to_stop, start_s, end_s):
        """Whether one may ride that trip between those stops, at those times to half a second."""
        return any(
            (a.stop, b.stop) == (from_stop, to_stop)
            and a.boards
            and b.alights
            and abs(a.departure_s - start_s) < 0.5
            and abs(b.arrival_s - end_s) < 0.5
            for feed in self.feeds
            for visits in feed.runs(trip_id, self.start, start_s - 1, end_s + 1)
            for a, b in combinations(visits, 2)
        )

    def position(self, stop_id, trip_id=None):
        """A stop's (lon, lat). If feeds share the id, name a trip that serves the one meant."""
        feeds = [feed for feed in self.feeds if stop_id in feed.stops]
        points = {f.position(stop_id) for f in feeds if trip_id is None or trip_id in f.trips}
        assert len(points) == 1, f"{len(points)} places have the stop_id {stop_id!r}"
        return points.pop()
