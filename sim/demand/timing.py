"""The time columns of one trip file, read so that they all fit one clock."""

from dataclasses import replace
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.compiled import Floats
from jitney.maps.files.cells import Cells, cell_text
from jitney.maps.files.errors import InputError
from jitney.sim.demand.clock import DATED_FROM_S, Clock
from jitney.sim.demand.durations import durations_s
from jitney.sim.demand.layouts import Layout
from jitney.sim.demand.spec import DemandSpec

_NOTEWORTHY_SHARE = 0.03


class Timing:
    """Times are either all dated or all undated; the odd ones out count as unreadable."""

    def __init__(self, cells: Cells, layout: Layout, spec: DemandSpec, zone: tzinfo | None) -> None:
        self._cells, self._columns, self._spec = cells, layout.columns, spec
        stamps = {role: name for role, name in layout.columns.items() if role in ("date", "time")}
        self.clock = Clock(
            cells,
            spec,
            zone,
            all_times=lambda: (self._stamp(c, "time") for c in replace(cells.table).chunks(stamps)),
            has_dates=layout.timezone is not None,
            month_first=layout.timezone is not None,
        )
        self.dated: bool | None = True if layout.timezone or "date" in layout.columns else None
        self._whole_durations = layout.whole_durations
        self._is_local = layout.timezone is not None and spec.timezone is None
        self._rows = self._unread = self._unread_bookings = self._unread_durations = 0
        self._example = self._duration_example = ""
        self.has_times_of_day = False

    def requested_s(self, chunk: pd.DataFrame) -> Floats:
        """When each ride is wanted; a row without that time takes its arrival's or pick-up's."""
        self.clock.met_time_of_day = False
        time_s = self.read(chunk, "time")
        for role in ("arrive_by", "pickup_time") if np.isnan(time_s).any() else ():
            time_s = np.where(np.isnan(time_s), self.read(chunk, role), time_s)
        self.has_times_of_day |= self.clock.met_time_of_day and self.dated is False
        unread = chunk[np.isnan(time_s)]
        self._rows, self._unread = self._rows + len(chunk), self._unread + len(unread)
        if len(unread) and not self._example:
            shown = str(self._stamp(unread.head(1), "time").iloc[0])
            self._example = f"row {unread.index[0]} has {shown!r}"
        return time_s

    def booked_s(self, chunk: pd.DataFrame) -> Floats:
        """When each ride was booked, or NaN."""
        booked_s = self.read(chunk, "booked_time")
        if "booked_time" in chunk:
            filled = (cell_text(chunk["booked_time"]) != "").to_numpy(bool)
            self._unread_bookings += int((np.isnan(booked_s) & filled).sum())
        return booked_s

    def observed_s(self, chunk: pd.DataFrame) -> Floats:
        """How long each ride really took, or NaN."""
        if "duration_s" in chunk:
            column, name = chunk["duration_s"], self._columns["duration_s"]
            seconds = durations_s(column, name, self._cells, whole=self._whole_durations)
            unread = cell_text(column[np.isnan(seconds)]).loc[lambda text: text != ""]
            self._unread_durations += len(unread)
            if len(unread) and not self._duration_example:
                self._duration_example = f"row {unread.index[0]} has {unread.iloc[0]!r}"
            return seconds
        began_s = self.read(chunk, "pickup_time") if "pickup_time" in chunk else chunk["time_s"]
        return np.asarray(self.read(chunk, "dropoff_time") - began_s)

    def conclude(self) -> list[str]:
        """The warnings about this file's times; an error if none of them could be read."""
        table, oddities, warnings = self._cells.table, self.clock.oddities, []
        remedy = "Write times like 2024-01-31 18:05:00, or check demand.day_first."
        if self._unread == self._rows > 0 and not oddities.total():
            column = self._columns["time"]
            raise InputError(
                f"{table}: no time in {column!r} can be read; {self._example}. {remedy}"
            )
        if self._unread > _NOTEWORTHY_SHARE * self._rows:
            count = f"{self._unread:,} of {self._rows:,}"
            warnings.append(f"{table}: {count} times are unusable; {self._example}. {remedy}")
        if self._unread_bookings:
            warnings.append(
                f"{table}: {self._unread_bookings:,} booking times are unusable, so those rides "
                "count as not booked. Write them like the requested times, with any date."
            )
        if self._unread_durations:
            warnings.append(
                f"{table}: {self._unread_durations:,} values of {self._columns['duration_s']} "
                f"cannot be read; {self._duration_example}. Write seconds, or h:mm:ss."
            )
        if self.clock.met_unix and not self._spec.unix_time and str(self.clock.zone) != "UTC":
            warnings.append(
                f"{table} has Unix times, which were taken as UTC and converted to "
                f"{self.clock.zone}. Copies often store the local clock that way: if this one "
                'does, set demand.unix_time = "local", and otherwise "utc".'
            )
        if self._is_local and self.clock.met_utc:
            warnings.append(
                f"{table} marks its times as UTC, so they were converted to {self.clock.zone}. "
                "Its publisher uses local time, and copies often mislabel that: to keep the clock "
                'as written, set demand.timezone = "UTC".'
            )
        if oddities["repeated"]:
            warnings.append(
                "Some times fall in the hour that comes twice when clocks go back; "
                f'demand.repeated_hour is "{self._spec.repeated_hour}".'
            )
        if oddities["skipped"]:
            warnings.append(
                f"Some times fall in the hour that clocks skip in {self.clock.zone}, and are "
                "unusable. If they are not local times, set demand.timezone."
            )
        return warnings

    def read(self, chunk: pd.DataFrame, role: str) -> Floats:
        """The moments in a column, or NaN."""
        if role not in chunk:
            return np.full(len(chunk), np.nan)
        seconds = self.clock.read(self._stamp(chunk, role), self._columns[role])
        if self.dated is None and np.isfinite(seconds).any():
            self.dated = bool(np.nanmedian(seconds) >= DATED_FROM_S)
        return np.where((seconds >= DATED_FROM_S) == bool(self.dated), seconds, np.nan)

    def _stamp(self, chunk: pd.DataFrame, role: str) -> "pd.Series[Any]":
        """A time column, joined to the date column where it has only the time of day."""
        times = chunk[role]
        if "date" not in chunk or pd.api.types.is_datetime64_any_dtype(times):
            return times
        if pd.api.types.is_timedelta64_dtype(times):
            times = _on_the_clock(times.dt.total_seconds())
        elif self._columns[role].endswith("_s"):
            times = _on_the_clock(pd.Series(self._cells.numbers(times), times.index))
        times = cell_text(times)
        dateless = times.str.fullmatch(r"\d\d?[:h]\d\d.*|\d\d?\.\d\d(\.\d\d)?")
        dates = cell_text(chunk["date"]).str.removesuffix(" 00:00:00")
        return times.mask(dateless, dates + " " + times)


def _on_the_clock(seconds: "pd.Series[float]") -> "pd.Series[str]":
    return seconds.map(lambda s: f"{s // 3600:.0f}:{s // 60 % 60:02.0f}:{s % 60:06.3f}", "ignore")
