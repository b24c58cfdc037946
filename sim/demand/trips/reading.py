"""Reading trip files into one table of the rows in the time window. Nothing here is random."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.files.tables import Table, open_table
from jitney.maps.tabular.reader import LONG_ROW
from jitney.sim.demand.clock import DATED_FROM_S, moment_s, spell
from jitney.sim.demand.logs.statuses import meaning
from jitney.sim.demand.spec import TRIP_ROWS, DemandSpec
from jitney.sim.demand.tally import OUTSIDE_WINDOW, Tally
from jitney.sim.demand.trips.columns import PLACE_COLUMNS
from jitney.sim.demand.trips.layouts import Layout, layout_of, recognise
from jitney.sim.demand.trips.parts import Part
from jitney.sim.demand.trips.table import TripTable

__all__ = ["OUTSIDE_WINDOW", "Trips", "read_trips", "window_s"]
_MOST_STATUSES = 50


@dataclass
class Trips:
    """The columns of `rows` are `source_row`, `time_s`, `booked_s`, `observed_s`, `party_size` and
    the places, and optionally `count`, the request constraints, the columns to keep and a log's
    outcomes."""

    rows: pd.DataFrame
    places: str
    zone: tzinfo | None
    tally: Tally
    times_of_day: bool  # without dates


def read_trips(parts: list[Part], spec: DemandSpec) -> Trips:
    """Read the files in chunks, so that only the rows in the time window are held in memory."""
    tables = [_open(part, spec) for part in parts]
    layouts = [layout_of(table, spec) for table in tables]
    if len({layout.places for layout in layouts}) > 1:
        kinds = ", ".join(
            f"{part.path.name} has {k.places}" for part, k in zip(parts, layouts, strict=True)
        )
        raise InputError(f"demand.file: {kinds}. Use files of one kind together.")
    try:
        return _read(tables, layouts, spec)
    except InputError as error:
        bare = [layout if layout.is_log else layout.without_outcomes() for layout in layouts]
        if bare == layouts:
            raise
        fault = error
    # Outcomes that nobody asked for must not stop a run.
    trips = _read([_open(part, spec) for part in parts], bare, spec)
    trips.tally.warnings.append(f"The trips' outcomes were not read. {fault}")
    return trips


def _read(tables: list[Table], layouts: list[Layout], spec: DemandSpec) -> Trips:
    zone_name = spec.timezone or layouts[0].timezone
    reader = _Reader(spec, ZoneInfo(zone_name) if zone_name else None, Tally(layouts[0].name))
    for table, layout in zip(tables, layouts, strict=True):
        reader.read(TripTable(table, layout, spec, reader.zone))
    places = layouts[0].places
    names = ["source_row", "time_s", "booked_s", "observed_s", "party_size", *PLACE_COLUMNS[places]]
    rows = pd.concat(reader.parts or [pd.DataFrame(columns=names, dtype=float)], ignore_index=True)
    reader.conclude()
    if any(layout.is_log and layout.has_outcomes for layout in layouts):
        reader.tally.log = (reader.tally.log or {}) | {"is_log": True}
    return Trips(rows, places, reader.zone, reader.tally, reader.times_of_day)


def _open(part: Part, spec: DemandSpec) -> Table:
    fixed = part.constants
    table = open_table(
        part.path, lambda names: recognise([*names, *fixed], spec) is not None, spec.encoding
    )
    table.add_constants(fixed)
    return table


def window_s(spec: DemandSpec, zone: tzinfo | None) -> tuple[float, float]:
    """The start and end that the user asked for; infinite where open."""
    start = -np.inf if spec.start is None else moment_s(spec.start, zone)
    end = np.inf if spec.end is None else moment_s(spec.end, zone)
    if start >= end:
        raise InputError(f"demand.end ({spec.end}) must be later than demand.start ({spec.start}).")
    return start, end


class _Reader:
    def __init__(self, spec: DemandSpec, zone: tzinfo | None, tally: Tally) -> None:
        self.spec, self.zone, self.tally = spec, zone, tally
        self.parts: list[pd.DataFrame] = []
        self.first_s, self.last_s = np.inf, -np.inf
        self.rows_without_size = 0
        self.statuses: Counter[str] = Counter()
        self.times_of_day = self.any_in_window = False

    def read(self, trips: TripTable) -> None:
        tally, table, rows_before = self.tally, trips.table, self.tally.rows_read
        for chunk in trips.chunks():
            time_s = trips.requested_s(chunk)
            self._check_one_clock(trips)
            chunk = tally.keep(chunk.assign(time_s=time_s), np.isfinite(time_s), "no usable time")
            chunk = self._in_window(chunk)
            if len(chunk):
                part = trips.parsed(chunk, tally)
                self.parts.append(part.assign(source_row=part.index + rows_before))
                TRIP_ROWS.check(sum(map(len, self.parts)), table)
        tally.rows_read += trips.rows_read + len(table.long_rows)
        tally.dropped.update([LONG_ROW] * len(table.long_rows))
        tally.blank_lines += table.blank_rows
        tally.note(trips.conclude(), trips.unused())
        self.statuses.update(trips.outcomes.words if trips.outcomes else {})
        self.times_of_day |= trips.has_times_of_day
        self.rows_without_size += trips.rows_without_size

    def conclude(self) -> None:
        if words := self.statuses.most_common(_MOST_STATUSES):
            listed = [[word, meaning(word, self.spec.statuses), n] for word, n in words]
            self.tally.log = {"statuses": listed}
        if self.first_s <= self.last_s and not self.any_in_window:
            span = f"{spell(self.first_s, self.zone)} to {spell(self.last_s, self.zone)}"
            self.tally.warnings.append(f"No trip is in the window. The trips run from {span}.")
        if self.rows_without_size:
            self.tally.warnings.append(
                f"{self.rows_without_size:,} rows have a party size of zero or none, "
                "taken as one person."
            )

    def _check_one_clock(self, trips: TripTable) -> None:
        if self.first_s <= self.last_s:  # some rows are read already
            if trips.dated not in (None, self.last_s >= DATED_FROM_S):
                raise InputError(
                    f"demand.file: of {trips.table} and the files before it, some have dates and "
                    "some do not. Write their times alike."
                )
            if self.zone is None and trips.clock.zone is not None:
                raise InputError(
                    f"{trips.table} has times with a UTC offset after times without. "
                    "Set demand.timezone to the zone of those without."
                )
        self.zone = trips.clock.zone

    def _in_window(self, chunk: pd.DataFrame) -> pd.DataFrame:
        if chunk.empty:
            return chunk
        time_s = chunk["time_s"]
        self.first_s, self.last_s = min(self.first_s, time_s.min()), max(self.last_s, time_s.max())
        for key, moment in (("start", self.spec.start), ("end", self.spec.end)):
            dated = isinstance(moment, datetime) or (moment or 0) >= DATED_FROM_S
            if moment is not None and dated != (self.last_s >= DATED_FROM_S):
                raise InputError(
                    f"demand.{key} must be written like the file's times, "
                    f"such as {spell(self.last_s, self.zone)[:19].removesuffix(' s')}."
                )
        start, end = window_s(self.spec, self.zone)
        margin = self.spec.spread_s / 2
        inside = (time_s >= start - margin) & (time_s < end + margin)
        self.any_in_window |= bool(inside.any())
        return self.tally.keep(chunk, inside, OUTSIDE_WINDOW)
