"""Small GTFS feeds, written from Python."""

import csv
import io
import zipfile
from pathlib import Path

WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


def clock(seconds):
    """A GTFS time for seconds from midnight. Text stays as it is, and None is a blank."""
    if seconds is None or isinstance(seconds, str):
        return seconds or ""
    seconds = int(seconds)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def weekly(service_id="daily", days="1111111", start="20190101", end="20301231"):
    """A row of calendar.txt, with `days` from Monday on."""
    flags = dict(zip(WEEKDAYS, days, strict=True))
    return {"service_id": service_id, **flags, "start_date": start, "end_date": end}


def trip(trip_id, route_id, stop_times, service_id="daily"):
    """A trip for `feed_tables`.

    Each stop time is (stop id, time), or (stop id, time, further columns). A time is as `clock`
    takes it, or a pair of arrival and departure.
    """
    return {"trip_id": trip_id, "route_id": route_id, "service_id": service_id}, stop_times


def feed_tables(stops, trips, zone="UTC", route_type=3, **tables):
    """A whole feed that runs daily, as lists of rows by table. Any table may be given instead.

    `stops` maps each id to (lon, lat), or to (lon, lat, further columns).
    """
    stop_times = []
    for row, visits in trips:
        for sequence, (stop, time, *more) in enumerate(visits, 1):
            arrival, departure = time if isinstance(time, tuple) else (time, time)
            times = {"arrival_time": clock(arrival), "departure_time": clock(departure)}
            visit = {"trip_id": row["trip_id"], "stop_sequence": sequence, "stop_id": stop}
            stop_times.append(visit | times | dict(*more))
    agency = {"agency_name": "Town Lines", "agency_url": "https://example.org"}
    return {
        "agency": [agency | {"agency_timezone": zone}],
        "calendar": [weekly()],
        "stops": [
            {"stop_id": stop, "stop_name": f"Stop {stop}", "stop_lon": lon, "stop_lat": lat}
            | dict(*more)
            for stop, (lon, lat, *more) in stops.items()
        ],
        "routes": [
            {"route_id": route, "route_short_name": route, "route_type": route_type}
            for route in dict.fromkeys(row["route_id"] for row, _ in trips)
        ],
        "trips": [dict(row) for row, _ in trips],
        "stop_times": stop_times,
    } | tables


def write_feed(path, tables):
    """Write the tables that have rows to a zip or a folder, and return its path as text."""
    path, files = Path(path), {}
    for name, rows in tables.items():
        if rows:
            text = io.StringIO()
            writer = csv.DictWriter(text, dict.fromkeys(column for row in rows for column in row))
            writer.writeheader()
            writer.writerows(rows)
            files[f"{name}.txt"] = text.getvalue().encode()
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in files.items():
                archive.writestr(zipfile.ZipInfo(name), content)
    else:
        path.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (path / name).write_bytes(content)
    return str(path)
