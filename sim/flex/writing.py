"""Flexible routes as a feed in the adopted form of GTFS-Flex."""

import csv
import io
import json
import math
import zipfile
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import shapely

from jitney.sim.flex.booking import LIMITS, PRIOR_DAYS, REAL_TIME, SAME_DAY
from jitney.sim.flex.reading import RULES, WINDOW
from jitney.sim.flex.routes import BookingRule, Call, DaysBefore, FlexRoute, Location, ServiceDays

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_BUS = 3
_NOT_AVAILABLE, _BY_BOOKING = 1, 2
_ADDED, _REMOVED = 1, 2
_LONGEST_SHORT_NAME = 12
# Some readers skip a stop_times.txt that lacks these columns, even though they stay empty.
_UNUSED = dict.fromkeys(("arrival_time", "departure_time", "stop_id"), "")
Row = dict[str, Any]


class Agency(NamedTuple):
    """What agency.txt must say."""

    name: str
    url: str
    timezone: str


def feed_bytes(agency: Agency, routes: Sequence[FlexRoute]) -> bytes:
    """A zip, which is the same for the same routes."""
    tables = _Tables()
    tables.add("agency", {f"agency_{k}": x for k, x in {"id": 1, **agency._asdict()}.items()})
    for route in routes:
        tables.add_route(route)
    files = {f"{name}.txt": _csv(rows) for name, rows in tables.rows.items()}
    # GTFS lets a feed with zones do without this table, but not all of its readers do.
    files.setdefault("stops.txt", "stop_id,stop_name,stop_lat,stop_lon\r\n")
    if tables.features:
        zones = {"type": "FeatureCollection", "features": tables.features}
        files["locations.geojson"] = json.dumps(zones, ensure_ascii=False)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in sorted(files.items()):
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, text, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


class _Tables:
    """Each zone, stop, calendar and rule is written once, when it is first referred to."""

    def __init__(self) -> None:
        self.rows: dict[str, list[Row]] = defaultdict(list)
        self.features: list[Row] = []
        self._ids: dict[str, dict[object, str]] = defaultdict(dict)

    def add(self, table: str, row: Row) -> None:
        self.rows[table].append(row)

    def add_route(self, route: FlexRoute) -> None:
        """A trip for each link, since GTFS forbids zones of one trip to overlap."""
        name = "short" if len(route.name) <= _LONGEST_SHORT_NAME else "long"
        row = {"route_id": route.id, "agency_id": 1, f"route_{name}_name": route.name}
        self.add("routes", row | {"route_type": _BUS})
        for link in route.links:
            trip = {"trip_id": f"trip_{len(self.rows['trips']) + 1}"}
            self.add("trips", trip | {"route_id": route.id, "service_id": self._service(link.days)})
            for end, call in enumerate((link.pickup, link.dropoff)):
                self.add("stop_times", trip | {"stop_sequence": end + 1} | self._call(call, end))

    def _call(self, call: Call, end: int) -> Row:
        return {
            **_UNUSED,
            **self._location(call.location),
            WINDOW[0]: _clock(call.start_s),
            WINDOW[1]: _clock(max(call.end_s, call.start_s + 1)),  # it may not be empty
            "pickup_type": _NOT_AVAILABLE if end else _BY_BOOKING,
            "drop_off_type": _BY_BOOKING if end else _NOT_AVAILABLE,
            RULES[end]: self._rule(call.rule),
        }

    def _id(self, kind: str, thing: object) -> tuple[str, bool]:
        """The thing's id, and whether it is new. Zones, groups and stops may not share one."""
        ids = self._ids[kind]
        is_new = thing not in ids
        return ids.setdefault(thing, f"{kind}_{len(ids) + 1}"), is_new

    def _location(self, location: Location) -> Row:
        key, is_new = self._id("group" if location.stops else "zone", location)
        if not location.stops:
            if is_new:
                geometry = shapely.geometry.mapping(shapely.orient_polygons(location.zone))
                feature = {"type": "Feature", "id": key, "properties": {"stop_name": location.name}}
                self.features.append(feature | {"geometry": geometry})
            return {"location_id": key}
        group = {"location_group_id": key}
        if is_new:
            self.add("location_groups", group | {"location_group_name": location.name})
            for stop in dict.fromkeys(location.stops):
                stop_id, is_new = self._id("stop", stop)
                if is_new:
                    place = {"stop_lat": f"{stop.lat:.7f}", "stop_lon": f"{stop.lon:.7f}"}
                    self.add("stops", {"stop_id": stop_id, "stop_name": stop.name} | place)
                self.add("location_group_stops", group | {"stop_id": stop_id})
        return group

    def _service(self, days: ServiceDays) -> str:
        key, is_new = self._id("days", days)
        if is_new:
            if days.weekdays or not days.added:
                flags = {name: int(k in days.weekdays) for k, name in enumerate(_WEEKDAYS)}
                period = {"start_date": _date(days.first), "end_date": _date(days.last)}
                self.add("calendar", {"service_id": key} | flags | period)
            for day in sorted(days.added | days.removed):
                change = {"exception_type": _ADDED if day in days.added else _REMOVED}
                self.add("calendar_dates", {"service_id": key, "date": _date(day)} | change)
        return key

    def _rule(self, rule: BookingRule) -> str:
        key, is_new = self._id("rule", rule)
        if is_new:
            kind = PRIOR_DAYS if rule.closes else REAL_TIME if rule == BookingRule() else SAME_DAY
            limits = (
                math.ceil(rule.min_notice_s / 60) if kind == SAME_DAY else None,
                None if rule.max_notice_s is None else int(rule.max_notice_s // 60),
                *_days_before(rule.closes),
                *_days_before(rule.opens),
                rule.counted_days and self._service(rule.counted_days),
            )
            stated = {name: x for name, x in zip(LIMITS, limits, strict=True) if x is not None}
            self.add("booking_rules", {"booking_rule_id": key, "booking_type": kind} | stated)
        return key


def _days_before(when: DaysBefore | None) -> tuple[int | None, str | None]:
    return (when.days, _clock(when.time_s)) if when else (None, None)


def _clock(time_s: float) -> str:
    seconds = round(time_s)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _date(day: date) -> str:
    return day.isoformat().replace("-", "")


def _csv(rows: list[Row]) -> str:
    """GTFS allows no tabs or line breaks within a cell."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)))
    writer.writeheader()
    writer.writerows({name: " ".join(str(x).split()) for name, x in row.items()} for row in rows)
    return text.getvalue()
