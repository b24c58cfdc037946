"""A roster: a table of shifts, whose vehicles may have their own seats and depots."""

import re
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd

from jitney.maps.files.cells import cell_text
from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import MAP_BYTES
from jitney.maps.files.sources import local_path
from jitney.maps.files.text import is_legacy_text
from jitney.maps.tabular.dates import DATED_FROM_S
from jitney.maps.tabular.reader import TableReader
from jitney.maps.tabular.schema import Column, Kind, Options, Schema
from jitney.sim.scenario.fleet import FleetSpec, ShiftSpec, Weekday
from jitney.sim.scenario.validation import validate
from jitney.sim.scenario.vehicles import MAX_SEATS

_KEY = "fleet.shifts"
_MOMENTS = ("start", "end", "break_from", "break_until")
_WEEK = get_args(Weekday)
_BREAK = "(break|pause|lunch|meal)"
_OF_A_KIND = ".*(battery|kwh|cost|speed).*|range.*"
_VEHICLES = ("vehicle", "car", "van", "bus", "run", "block")


def _moment(*names: str, like: str = "", meaning: str = "") -> Column:
    return Column(names, Kind.TIME_OF_DAY, stems=names, like=like, meaning=meaning)


_COLUMNS = {
    "start": _moment("start", "shift_start", "start_time"),
    "end": _moment("end", "shift_end", "end_time"),
    "date": Column(
        ["date"], Kind.DATE, like=".*date|datum", meaning="a date; each shift is worked every day"
    ),
    "days": Column(
        ["days"], like=".*days?|dow", meaning="weekdays; each shift is worked every day"
    ),
    "break_from": _moment(
        "break_from", like=f"{_BREAK}(start|begin).*", meaning="the start of a break's window"
    ),
    "break_until": _moment("break_until", like=f"{_BREAK}(end|to).*", meaning="a break's end"),
    "break_s": Column(
        ["break_s"],
        Kind.DURATION,
        stems=["break"],
        like=f".*{_BREAK}.*",
        meaning="a break's length, in seconds unless its name ends in _min; no break is taken",
    ),
    "wheelchair_places": Column(
        ["wheelchair_places", "wheelchairs", "wheelchair_spaces", "wheelchair_capacity"],
        Kind.WHOLE,
        within=(0, MAX_SEATS),
        if_unusable="Those cars have fleet.wheelchair_places.",
        like=".*(wheelchair|rollstuhl).*|wc.*",
        meaning="wheelchair places; all cars have fleet.wheelchair_places",
    ),
    "seats": Column(
        ["seats", "capacity", "seat_capacity", "seating_capacity"],
        Kind.WHOLE,
        within=(1, MAX_SEATS),
        write=f"a whole number from 1 to {MAX_SEATS:,}",
        if_unusable="Those cars have fleet.seats.",
        like="(?!battery).*(seat|capacity|passenger|pax|sitz|plätze).*",
        meaning="seats; all cars have fleet.seats",
    ),
    "depot_lon": Column(["depot_lon", "depot_lng", "depot_longitude"], Kind.COORDINATE),
    "depot_lat": Column(["depot_lat", "depot_latitude"], Kind.COORDINATE),
    "depot": Column(
        ["depot", "depot_node"],
        like=".*(depot|garage|yard).*|(home)?base|start(node|location)",
        meaning="a depot's node; the cars are placed by [fleet]",
    ),
    "vehicle": Column(
        [f"{word}_{ending}" for word in _VEHICLES for ending in ("", "id", "no", "number", "name")],
        like=f"(?!(shift(name|type)?|notes?|comments?|remarks?|.*hours|{_OF_A_KIND})$).+",
        meaning="a vehicle's name; every car works every row",
    ),
}
_ROSTER = Schema(
    _COLUMNS,
    needs=[("start", "end")],
    remedy="It needs start and end; give other names under [fleet.columns].",
    unsupported={
        f".*{_BREAK}.*": "part of a break; a shift has one, in break_s, break_from and break_until",
        _OF_A_KIND: "a property that only a [[fleet]] table can set",
    },
)


class Roster(NamedTuple):
    """By vehicle, in order of appearance. If the table names none, all is under ""."""

    shifts: dict[str, list[ShiftSpec]]
    vehicles: pd.DataFrame  # `seats`, `wheelchair_places` and `depot`, missing where not given
    warnings: list[str]


def read_roster(kind: FleetSpec) -> Roster:
    """No row is dropped, since a roster with a gap would give a plausible wrong answer."""
    path, options = local_path(str(kind.shifts), _KEY), Options.of("fleet", kind)
    MAP_BYTES.check(path.stat().st_size, path)
    if not options.encoding and is_legacy_text(path):  # a name only tells vehicles apart
        options = replace(options, encoding="cp1252")
    reader = TableReader.open(path, _KEY, _ROSTER, options)
    rows = reader.all_rows()
    names = pd.Series("", rows.index)
    if "vehicle" in rows:
        names = reader.cells.identifiers(rows["vehicle"])
        if (names == "").any():
            raise InputError(f"{path}, row {(names == '').idxmax()} names no vehicle. Add it.")
    keys = {role: _moments(reader, rows, role) for role in _MOMENTS if role in rows}
    keys["break_s"] = list(np.nan_to_num(reader.read(rows, "break_s")))
    if "days" in rows:
        keys["days"] = list(map(_days, cell_text(rows["days"])))
    shifts: dict[str, list[ShiftSpec]] = {}
    for number, name, *values in zip(rows.index, names, *keys.values(), strict=True):
        shift = validate(ShiftSpec, dict(zip(keys, values, strict=True)), f"{path}, row {number}")
        shifts.setdefault(name, []).append(shift)
    vehicles = _vehicles(reader, rows, names)
    warnings = reader.warnings(["depot"] * ("depot_lon" in rows)) + _overruled(kind, vehicles)
    return Roster(shifts, vehicles, warnings)


def _moments(reader: TableReader, rows: pd.DataFrame, role: str) -> list[Any]:
    """Only the start takes the row's date. The other times of day come next after it."""
    if role == "start" and "date" in rows:
        has_date = np.isfinite(reader.read(rows, "date"))
        parts = [rows[has_date], rows[~has_date].drop(columns="date")]
    else:
        parts = [rows.drop(columns="date", errors="ignore")]
    moments: dict[int, float | datetime | None] = {}
    for part in parts:
        wall_s, east_s, _ = reader.times(part, role)
        reader.check(part, role, np.isfinite(wall_s), required=role in ("start", "end"))
        offsets_s = np.broadcast_to(east_s, len(part))
        moments |= dict(zip(part.index, map(_as_key, wall_s, offsets_s), strict=True))
    return [moments[number] for number in rows.index]


def _as_key(wall_s: float, east_s: float) -> float | datetime | None:
    if not wall_s >= DATED_FROM_S:
        return None if np.isnan(wall_s) else wall_s
    zone = None if np.isnan(east_s) else timezone(timedelta(seconds=east_s))
    return datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=wall_s)


def _days(text: str) -> list[str]:
    """Such as "Mon, Tuesday" or "Fri-Sun". Unknown words are left for the validation to name."""
    days: list[str] = []
    for word in re.split("[ ,;/]+", re.sub(" *[-–] *", "-", text.lower())) if text else ():
        first, last = word[:3], word.rpartition("-")[2][:3]
        if first in _WEEK and last in _WEEK:
            week = (_WEEK * 2)[_WEEK.index(first) :]
            days += week[: week.index(last) + 1]
        else:
            days.append(word)
    return days


def _vehicles(reader: TableReader, rows: pd.DataFrame, names: "pd.Series[str]") -> pd.DataFrame:
    """A vehicle's rows must agree, but may leave to each other what they would only repeat."""
    given = pd.DataFrame({x: reader.read(rows, x) for x in ("seats", "wheelchair_places")})
    given = given.set_axis(rows.index).assign(depot=_depots(reader, rows))
    by_vehicle = given.groupby(names, sort=False)
    for role, counts in by_vehicle.nunique().items():
        if counts.max() > 1:
            whose = f"vehicle {counts.idxmax()}" if "vehicle" in rows else "the rows"
            raise InputError(
                f"{reader.table} gives {whose} several values of {role}. Give each vehicle one "
                "name and one value, or list the column in fleet.ignore_columns."
            )
    return by_vehicle.first()


def _depots(reader: TableReader, rows: pd.DataFrame) -> "pd.Series[Any]":
    """A point where a row has one, since `depot` is then the depot's name; else a node id."""
    lon, lat = (reader.read(rows, role) for role in ("depot_lon", "depot_lat"))
    if (half := np.isnan(lon) != np.isnan(lat)).any():
        raise InputError(
            f"{reader.table}, row {rows.index[half][0]}: a depot needs both depot_lon and "
            "depot_lat. Add the other."
        )
    ids = reader.cells.identifiers(rows["depot"]) if "depot" in rows else [""] * len(rows)
    places = [
        (node or None) if np.isnan(x) else (x, y)
        for node, x, y in zip(ids, lon.tolist(), lat.tolist(), strict=True)
    ]
    return pd.Series(places, rows.index, dtype=object)


def _overruled(kind: FleetSpec, vehicles: pd.DataFrame) -> list[str]:
    return [
        f"fleet.{key} has no effect, since {kind.shifts} gives every vehicle its own. To use the "
        "key, list the roster's column in fleet.ignore_columns."
        for key in ("seats", "wheelchair_places", "depot")
        if (stated := getattr(kind, key)) != FleetSpec.model_fields[key].default
        and vehicles[key].notna().all()
        and stated not in list(vehicles[key])
    ]
