"""Trip files as one table of the rows in the window, before any chance is involved."""

from dataclasses import dataclass
from datetime import datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from jitney.maps.files.cells import Cells, cell_text
from jitney.maps.files.errors import InputError
from jitney.maps.files.tables import Table, open_table
from jitney.sim.demand.clock import DATED_FROM_S, moment_s, spell
from jitney.sim.demand.columns import overlooked
from jitney.sim.demand.layouts import PLACE_COLUMNS, Layout, layout_of, recognise
from jitney.sim.demand.parts import Part
from jitney.sim.demand.spec import TRIP_ROWS, DemandSpec
from jitney.sim.demand.tally import Tally
from jitney.sim.demand.timing import Timing
from jitney.sim.demand.wishes import read_wishes

OUTSIDE_WINDOW = "outside the window"
_NO_TIME = "no usable time"
_TOO_LONG = "more cells than the header"
_SAMPLE_ROWS = 200


@dataclass
class Trips:
    """Columns: `source_row`, `time_s`, `booked_s`, `observed_s`, `party_size`, the places, and
    perhaps `count`, the riders' wishes and the columns to keep."""

    rows: pd.DataFrame
    places: str
    zone: tzinfo | None
    tally: Tally
    times_of_day: bool  # without dates


def read_trips(parts: list[Part], spec: DemandSpec) -> Trips:
    """Read the files a chunk at a time, so that memory follows the window and not the file."""
    tables = [_open(part, spec) for part in parts]
    layouts = [layout_of(table, spec) for table in tables]
    if len({layout.places for layout in layouts}) > 1:
        kinds = ", ".join(
            f"{part.path.name} has {k.places}" for part, k in zip(parts, layouts, strict=True)
        )
        raise InputError(f"demand.file: {kinds}. Use files of one kind together.")
    zone_name = spec.timezone or layouts[0].timezone
    reader = _Reader(spec, ZoneInfo(zone_name) if zone_name else None, Tally(layouts[0].name))
    for table, layout in zip(tables, layouts, strict=True):
        reader.read(table, layout)
    places = layouts[0].places
    names = ["source_row", "time_s", "booked_s", "observed_s", "party_size", *PLACE_COLUMNS[places]]
    rows = pd.concat(reader.parts or [pd.DataFrame(columns=names, dtype=float)], ignore_index=True)
    reader.conclude(len(rows))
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
        self.unsized = 0
        self.times_of_day = False

    def read(self, table: Table, layout: Layout) -> None:
        spec, tally = self.spec, self.tally
        table.keep_long_rows = spec.keep_long_rows
        cells = Cells(table, "demand", spec.decimal)
        timing = Timing(cells, layout, spec, self.zone)
        rows_before = tally.rows_read
        layout = self._without_row_numbers(layout, cells)
        for chunk in table.chunks(layout.columns):
            tally.rows_read += len(chunk)
            if layout.places == "coordinates" and not spec.crs:
                cells.learn_decimal(chunk["origin_lon"].head(_SAMPLE_ROWS))
            time_s = timing.requested_s(chunk)
            self._check_one_clock(table, timing)
            chunk = tally.keep(chunk.assign(time_s=time_s), np.isfinite(time_s), _NO_TIME)
            chunk = self._in_window(chunk)
            if len(chunk):
                part = self._parsed(chunk, layout, cells, timing)
                part = read_wishes(part, chunk, layout, cells, timing, tally)
                self.parts.append(part.assign(source_row=part.index + rows_before))
                TRIP_ROWS.check(sum(map(len, self.parts)), table)
        self._account_for_long_rows(table, usable=tally.rows_read > rows_before)
        self.times_of_day |= timing.has_times_of_day
        unused = [name for name in table.unused(layout.columns) if name not in tally.unused_columns]
        tally.unused_columns += unused
        doubts = timing.conclude() + overlooked(unused, layout, spec, str(table))
        tally.warnings += [said for said in doubts if said not in tally.warnings]

    def conclude(self, kept: int) -> None:
        if not kept and self.first_s <= self.last_s:
            span = f"{spell(self.first_s, self.zone)} to {spell(self.last_s, self.zone)}"
            self.tally.warnings.append(f"No trip is in the window. The trips run from {span}.")
        if uncounted := self.tally.dropped["no usable count"]:
            self.tally.warnings.append(f"{uncounted:,} rows have no usable count, and are dropped.")
        if self.unsized:
            self.tally.warnings.append(
                f"{self.unsized:,} rows have a party size of zero or none, taken as one person."
            )

    def _without_row_numbers(self, layout: Layout, cells: Cells) -> Layout:
        name = layout.columns.get("count")
        if name is None or "count" in self.spec.columns:
            return layout
        chunk = next(cells.table.chunks({"count": name, "time": layout.columns["time"]}), None)
        if chunk is None or len(chunk) < 5 or (np.diff(cells.numbers(chunk["count"])) != 1).any():
            return layout
        self.tally.warnings.append(
            f"{cells.table}: {name!r} rises by one with each row, so it was not taken for a count "
            f'of trips. If it is one, set demand.columns.count = "{name}".'
        )
        return layout._replace(columns={r: n for r, n in layout.columns.items() if r != "count"})

    def _check_one_clock(self, table: Table, timing: Timing) -> None:
        if self.first_s <= self.last_s:  # some rows are read already
            if timing.dated not in (None, self.last_s >= DATED_FROM_S):
                raise InputError(
                    f"demand.file: of {table} and the files before it, some have dates and some "
                    "do not. Write their times alike."
                )
            if self.zone is None and timing.clock.zone is not None:
                raise InputError(
                    f"{table} has times with a UTC offset after times without. "
                    "Set demand.timezone to the zone of those without."
                )
        self.zone = timing.clock.zone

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
        return self.tally.keep(chunk, inside, OUTSIDE_WINDOW)

    def _parsed(
        self, chunk: pd.DataFrame, layout: Layout, cells: Cells, timing: Timing
    ) -> pd.DataFrame:
        part = chunk[["time_s"]].assign(
            booked_s=timing.booked_s(chunk), observed_s=timing.observed_s(chunk)
        )
        for role in PLACE_COLUMNS[layout.places]:
            if layout.places == "coordinates":
                part[role] = cells.numbers(chunk[role], degrees=not self.spec.crs)
            elif layout.places == "points":
                part[role] = chunk[role]
            else:
                part[role] = cells.identifiers(chunk[role])
        if "count" in chunk:
            count = cells.numbers(chunk["count"])
            part = self.tally.keep(part.assign(count=count), count >= 0, "no usable count")
            chunk = chunk[count >= 0]
        if self.spec.party_size or "party_size" not in chunk:
            return part.assign(party_size=1.0)
        size = cells.numbers(chunk["party_size"])
        unsized = (size == 0) | (cell_text(chunk["party_size"]) == "").to_numpy(bool)
        self.unsized += int(unsized.sum())
        size = np.where(unsized, 1, size)
        whole = (size >= 1) & (size < 1e9) & (size == np.floor(size))
        return self.tally.keep(part.assign(party_size=size), whole, "no usable party size")

    def _account_for_long_rows(self, table: Table, usable: bool) -> None:
        self.tally.blank_lines += table.blank_rows
        if not table.long_rows:
            return
        self.tally.rows_read += len(table.long_rows)
        self.tally.dropped[_TOO_LONG] += len(table.long_rows)
        message = (
            f"{table}: {len(table.long_rows):,} rows, from row {table.long_rows[0]}, have "
            f"{_TOO_LONG}, so their cells may have shifted. If the extra cells are only at the "
            "end, set demand.keep_long_rows = true."
        )
        if not usable:
            raise InputError(message)
        self.tally.warnings.append(message)
