"""A plain reading of a GTFS-Flex feed, one request at a time. It shares no code with Jitney.

Times are on the feed's local clock, so it does not know of the nights on which clocks change.
"""

import csv
import io
import json
import math
import zipfile
from datetime import datetime, time, timedelta
from itertools import combinations
from pathlib import Path
from zoneinfo import ZoneInfo

import shapely

from support.feeds import WEEKDAYS

SLACK = timedelta(milliseconds=10)


def span(text):
    hours, minutes, seconds = map(int, text.split(":"))
    return timedelta(hours=hours, minutes=minutes, seconds=seconds)


def metres(a, b):
    return 111_320 * math.hypot((a[0] - b[0]) * math.cos(math.radians(a[1])), a[1] - b[1])


class PlainFeed:
    def __init__(self, path, junctions):
        """`junctions` lists the map's (lon, lat). A stop is served at the nearest of them."""
        if Path(path).is_dir():
            files = {file.name: file.read_bytes() for file in Path(path).iterdir()}
        else:
            with zipfile.ZipFile(path) as archive:
                files = {Path(name).name: archive.read(name) for name in archive.namelist()}
        self.files, self.junctions = files, junctions
        features = json.loads(files.get("locations.geojson", '{"features": []}'))["features"]
        self.zones = {one["id"]: shapely.geometry.shape(one["geometry"]) for one in features}
        self.stops = {
            row["stop_id"]: (float(row["stop_lon"]), float(row["stop_lat"]))
            for row in self.table("stops")
        }
        self.groups, self.trips, self.snapped = {}, {}, {}
        for row in self.table("location_group_stops") + self.table("location_groups"):
            if member := row.get("stop_id") or row.get("location_id"):
                self.groups.setdefault(row["location_group_id"], []).append(member)
        self.rules = {row["booking_rule_id"]: row for row in self.table("booking_rules")}
        self.weekly, self.dated = self.table("calendar"), self.table("calendar_dates")
        self.timezone = ZoneInfo(self.table("agency")[0]["agency_timezone"])
        stop_times = sorted(self.table("stop_times"), key=lambda row: int(row["stop_sequence"]))
        for trip in self.table("trips"):
            rows = [row for row in stop_times if row["trip_id"] == trip["trip_id"]]
            keys = [key for key in rows[0] if key.endswith(("_window", "_time"))]
            times = [span(row[key]) for row in rows for key in keys if row[key]]
            for row in rows:
                ends = [row[f"{end}_pickup_drop_off_window"] for end in ("start", "end")]
                row["window"] = [*map(span, ends)] if ends[0] else [min(times), max(times)]
            self.trips.setdefault(trip["route_id"], []).append((trip["service_id"], rows))

    def table(self, name):
        text = self.files.get(f"{name}.txt", b"").decode("utf-8-sig")
        return list(csv.DictReader(io.StringIO(text.replace("dropoff", "drop_off"))))

    def runs(self, service, day):
        text = day.strftime("%Y%m%d")
        for row in self.dated:
            if (row["service_id"], row["date"]) == (service, text):
                return row["exception_type"] == "1"
        return any(
            row["start_date"] <= text <= row["end_date"] and row[WEEKDAYS[day.weekday()]] == "1"
            for row in self.weekly
            if row["service_id"] == service
        )

    def holds(self, row, point, reach_m):
        place = row.get("location_group_id") or row.get("location_id") or row["stop_id"]
        for part in self.groups.get(place, [place]):
            if part in self.zones:
                nearest = shapely.shortest_line(self.zones[part], shapely.Point(point)).coords[0]
                if metres(nearest, point) <= reach_m:
                    return True
                continue
            stop = self.stops[part]
            if part not in self.snapped:
                self.snapped[part] = min(self.junctions, key=lambda other: metres(stop, other))
            is_its_junction = self.snapped[part] == point and metres(stop, point) < 1000
            if is_its_junction or metres(stop, point) <= reach_m:
                return True
        return False

    def allows(self, rule_id, day, when, booked):
        rule = self.rules.get(rule_id, {})
        limit = {key.removeprefix("prior_notice_"): x for key, x in rule.items() if x}

        def moment(which):
            left, earlier = int(limit[f"{which}_day"]), day
            while left:
                earlier -= timedelta(1)
                left -= "service_id" not in limit or self.runs(limit["service_id"], earlier)
            return earlier + span(limit[f"{which}_time"])

        notice = when - booked
        return not (
            notice + SLACK < timedelta(minutes=int(limit.get("duration_min", 0)))
            or notice - SLACK > timedelta(minutes=int(limit.get("duration_max", 10**7)))
            or ("last_day" in limit and booked > moment("last"))
            or ("start_day" in limit and booked < moment("start"))
        )

    def refusal(self, route, ends, times, drive_s, reach_m=(0, 0)):
        """Why the route does not admit a ride, or None. `times` has the requested time, and that
        of the booking if it is known."""
        (when, booked), midnight = times, datetime.combine(times[0].date(), time())
        arrival = when + timedelta(seconds=drive_s)
        pairs = [
            (service, on, off)
            for service, rows in self.trips[route]
            for on, off in combinations(rows, 2)
            if on["pickup_type"] != "1" and off["drop_off_type"] != "1"
            if self.holds(on, ends[0], reach_m[0]) and self.holds(off, ends[1], reach_m[1])
        ]
        days = [midnight + timedelta(k) for k in range(-2, 2)]
        runs = [(day, on, off) for own, on, off in pairs for day in days if self.runs(own, day)]
        may_end = any(off["window"][0] <= arrival - day <= off["window"][1] for day, _, off in runs)
        timed = [
            (day, on.get("pickup_booking_rule_id"), off.get("drop_off_booking_rule_id"))
            for day, on, off in runs
            if on["window"][0] <= when - day <= on["window"][1]
            if may_end or arrival - day <= off["window"][1]
        ]
        if not timed:
            return "out_of_hours" if pairs else "outside_area"
        for day, *rules in timed:
            if booked is None or all(self.allows(rule, day, when, booked) for rule in rules):
                return None
        return "short_notice"


def admitted(rides, scenario, inputs, places):
    """The feed admits each ride that got a car, at the time that was agreed."""
    service = scenario["service"]
    feed = PlainFeed(service["flex"], list(zip(places.lon, places.lat, strict=True)))
    start = datetime.fromisoformat(inputs["demand"]["start"])
    start = start.astimezone(feed.timezone).replace(tzinfo=None) if start.tzinfo else start
    hubs = [hub["node"] for hub in inputs.get("transit", {}).get("hubs", ())]
    columns = ("origin", "destination") if feed.zones else ("pickup_node", "dropoff_node")
    for ride in rides[rides.status == "served"].itertuples():
        ends = [tuple(places.loc[getattr(ride, column)]) for column in columns]
        when = start + timedelta(seconds=ride.requested_s)
        booked = start + timedelta(seconds=ride.booked_s) if ride.booked_s > 0 else None
        reach_m = (201 * (ride.origin in hubs), 201 * (ride.destination in hubs))
        refusal = feed.refusal(service["flex_route"], ends, (when, booked), ride.direct_s, reach_m)
        assert refusal is None, f"the feed does not admit a ride: {refusal}"
