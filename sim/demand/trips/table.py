"""The values of one trip file, with all its times on one clock."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from jitney.maps.files.cells import cell_text
from jitney.maps.files.errors import InputError
from jitney.maps.files.tables import Table
from jitney.maps.jit.compiled import Floats
from jitney.maps.tabular.dates import DATED_FROM_S
from jitney.maps.tabular.reader import TableReader
from jitney.maps.tabular.schema import Options
from jitney.sim.demand.logs.outcomes import TIMED_ROLES, Outcomes
from jitney.sim.demand.logs.statuses import IGNORE
from jitney.sim.demand.spec import DemandSpec
from jitney.sim.demand.tally import NOT_A_REQUEST, Tally
from jitney.sim.demand.trips.columns import NAME_COLUMNS, PLACE_COLUMNS, TRIPS
from jitney.sim.demand.trips.constraints import WINDOWS
from jitney.sim.demand.trips.layouts import CONSTRAINT_COLUMNS, KEPT, Layout

_SAMPLE_ROWS = 200


class TripTable(TableReader):
    """One trip file. Its times must all have a date or all lack one; the others are unusable."""

    def __init__(self, table: Table, layout: Layout, spec: DemandSpec, zone: tzinfo | None) -> None:
        super().__init__(table, TRIPS, Options.of("demand", spec), layout.columns)
        self._layout, self._spec = layout, spec
        self.clock.zone, self.clock.is_us_format = zone, layout.timezone is not None
        self.is_projected, self.whole_durations = bool(spec.crs), layout.whole_durations
        self.dated: bool | None = True if layout.timezone or "date" in layout.columns else None
        self.has_times_of_day = False
        self.rows_without_size = 0
        self._row_numbers = self.columns.pop("count") if self._count_is_row_number() else None
        self.outcomes = (
            Outcomes(self, spec.statuses, is_log=layout.is_log) if layout.has_outcomes else None
        )

    def requested_s(self, chunk: pd.DataFrame) -> Floats:
        """Each row's requested time, or else its time to arrive by, or else its pick-up time."""
        if self._layout.places == "coordinates" and not self.is_projected:
            self.cells.learn_decimal(chunk["origin_lon"].head(_SAMPLE_ROWS))
        time_s = self._absolute_s(chunk, "time")
        if self._layout.on_demand_s:
            made_s = self._absolute_s(chunk, "booked_time")
            has_no_time = np.isnan(time_s) & np.isnan(self._absolute_s(chunk, "arrive_by"))
            is_on_demand = has_no_time | (time_s - made_s <= self._layout.on_demand_s)
            time_s = np.where(is_on_demand, made_s, time_s)
        for role in ("arrive_by", "pickup_time") if np.isnan(time_s).any() else ():
            if role not in self._layout.only_compared:
                time_s = np.where(np.isnan(time_s), self._absolute_s(chunk, role), time_s)
        if len(unread := chunk[np.isnan(time_s)]):
            has_day = np.isfinite(self.values(unread, "date"))
            has_day = self.check(unread, "date", has_day, required=True)
            self.check(unread, "time", ~has_day, required=True)
        return time_s

    def parsed(self, chunk: pd.DataFrame, tally: Tally) -> pd.DataFrame:
        """The rows that are usable, of a chunk that has its `time_s`."""
        part = chunk[["time_s", *(role for role in self.columns if role.startswith(KEPT))]]
        part = part.assign(
            booked_s=self._checked_s(chunk, "booked_time"),
            **{role: cell_text(chunk[role]) for role in NAME_COLUMNS if role in chunk},
        )
        part = part.join(self._recorded(chunk, part["booked_s"] < part["time_s"]))
        if self.outcomes:
            is_request = (part["observed_status"] != IGNORE).to_numpy(bool, na_value=True)
            part, chunk = tally.keep(part, is_request, NOT_A_REQUEST), chunk[is_request]
        for role in PLACE_COLUMNS[self._layout.places]:
            if self._layout.places == "coordinates":
                part[role] = self.read(chunk, role)
            elif self._layout.places == "points":
                part[role] = chunk[role]
            else:
                part[role] = self.cells.identifiers(chunk[role])
        usable = {}
        if "count" in chunk:
            part["count"] = self.read(chunk, "count", required=True)
            usable["count"] = part["count"].notna().to_numpy(bool)
        part["party_size"] = 1.0
        if "party_size" in chunk and not self._spec.party_size:
            size = self.values(chunk, "party_size")
            usable["party size"] = self.check(chunk, "party_size", size >= 0)
            self.rows_without_size += int((usable["party size"] & ~(size > 0)).sum())
            part["party_size"] = np.fmax(size, 1)
        for role in (role for role in CONSTRAINT_COLUMNS if role in chunk):
            part[role] = self._constraint(chunk, role, part)
            usable[role] = self.check(chunk, role, part[role] >= 0)
        kept = np.ones(len(part), bool)
        for what, is_usable in usable.items():
            part, kept = tally.keep(part, is_usable[kept], f"no usable {what}"), kept & is_usable
        return part

    def conclude(self) -> list[str]:
        """The warnings about this file; an error if none of its times could be read."""
        table, met, spec = self.table, self.clock.met, self._spec
        role = "date" if self.unusable["date"] > self.unusable["time"] else "time"
        unread = self.unusable["date"] + self.unusable["time"]
        if unread == self.rows_read > 0 and not (met["repeated"] or met["skipped"]):
            raise InputError(
                f"{table}: no {role} in {self.columns[role]!r} can be read; {self.examples[role]}. "
                f"{self.advice(role)} Or check demand.day_first."
            )
        # Published layouts have fares and flags whose names only look meaningful.
        settled = set() if self._layout.name == "plain" else set(TRIPS.columns) - {"party_size"}
        stated = {"party_size": spec.party_size, "date": self.dated, "count": self._row_numbers}
        conditions = {
            f"{table}: {self._row_numbers!r} rises by one with each row, so it was not taken for a "
            f'count of trips. If it is one, set demand.columns.count = "{self._row_numbers}".':
                self._row_numbers,
            f"{table} has Unix times, which were taken as UTC and converted to {self.clock.zone}. "
            "Copies often store the local clock that way: if this one does, set "
            'demand.unix_time = "local", and otherwise "utc".':
                met["unix"] and not spec.unix_time and str(self.clock.zone) != "UTC",
            f"{table} marks its times as UTC, so they were converted to {self.clock.zone}. Its "
            "publisher uses local time, and copies often mislabel that: to keep the clock as "
            'written, set demand.timezone = "UTC".':
                met["utc"] and self._layout.timezone and not spec.timezone,
            "Some times fall in the hour that comes twice when clocks go back; "
            f'demand.repeated_hour is "{spec.repeated_hour}".':
                met["repeated"],
            f"Some times fall in the hour that clocks skip in {self.clock.zone}, and are unusable. "
            "If they are not local times, set demand.timezone.":
                met["skipped"],
            f"{table} lacks columns that [demand.columns] names for a log, so it was read without "
            f"them: {', '.join(self._layout.absent)}.":
                self._layout.absent,
        }  # fmt: skip
        warnings = self.warnings(settled | {role for role, known in stated.items() if known})
        warnings += self.outcomes.warnings() if self.outcomes else []
        return warnings + [message for message, applies in conditions.items() if applies]

    def _absolute_s(self, chunk: pd.DataFrame, role: str) -> Floats:
        if role not in chunk:
            return np.full(len(chunk), np.nan)
        main_s = chunk["time_s"].to_numpy() if "time_s" in chunk and role != "time" else None
        times = self.times(chunk, role, main_s)
        seconds = self.clock.true_s(times)
        if self.dated is None and np.isfinite(seconds).any():
            self.dated = bool(np.nanmedian(seconds) >= DATED_FROM_S)
        self.has_times_of_day |= main_s is None and times.is_text and self.dated is False
        return np.where((seconds >= DATED_FROM_S) == bool(self.dated), seconds, np.nan)

    def _checked_s(self, chunk: pd.DataFrame, role: str) -> Floats:
        seconds = self._absolute_s(chunk, role)
        self.check(chunk, role, np.isfinite(seconds))
        return seconds

    def _recorded(self, chunk: pd.DataFrame, is_booked: "pd.Series[bool]") -> pd.DataFrame:
        """How long each ride really took, as `observed_s`, and a log's other outcomes."""
        time_s = chunk["time_s"].to_numpy(np.float64)
        roles, zone = TIMED_ROLES if self.outcomes else (), self.clock.zone
        after_s = {role: self._checked_s(chunk, role) - time_s for role in roles}
        if "duration_s" in chunk:
            ride_s = self.read(chunk, "duration_s")
        else:
            began = [role for role in ("pickup_time", "vehicle_arrival_time") if role in chunk]
            ride_s = self._checked_s(chunk, "dropoff_time") - time_s
            if began and not self.outcomes:
                after_s[began[0]] = self._checked_s(chunk, began[0]) - time_s
            ride_s -= after_s[began[0]] if began else 0
        if (self.outcomes or self._layout.only_compared) and self.clock.zone is not zone:
            raise InputError(
                f"{self.table}: the times of the outcomes have a UTC offset, and the requested "
                "times have none. Set demand.timezone to the zone of those without."
            )
        if not self.outcomes:
            return pd.DataFrame({"observed_s": ride_s}, chunk.index)
        after_s["duration_s"] = ride_s
        outcomes = self.outcomes.read(chunk.assign(is_booked=is_booked), after_s)
        # A row without a time of its own took another, from which no wait can be counted.
        if len(unsure := chunk[(outcomes["observed_wait_s"] == 0).to_numpy()]):
            untimed = unsure.index[np.isnan(self._absolute_s(unsure, "time"))]
            outcomes.loc[untimed, "observed_wait_s"] = np.nan
        return outcomes.assign(observed_s=ride_s)

    def _constraint(self, chunk: pd.DataFrame, role: str, part: pd.DataFrame) -> Floats:
        """The values of one constraint column. What they imply for others is written to `part`."""
        if role == "arrive_by":
            is_alone = self.columns["time"] == self.columns["arrive_by"]
            part["is_arrive_by_only"] = 1.0 * (is_alone | np.isnan(self._absolute_s(chunk, "time")))
        if role in WINDOWS:
            return np.asarray(self._absolute_s(chunk, role) - chunk["time_s"])
        values = self.values(chunk, role)
        if role != "wheelchairs":
            return values
        if "party_size" not in chunk or self._spec.party_size:
            part["party_size"] = np.fmax(part["party_size"], values)
        return np.where(values > part["party_size"], np.nan, values)

    def _count_is_row_number(self) -> bool:
        if "count" not in self.columns or "count" in self._spec.columns:
            return False
        chunk = next(self.table.chunks({r: self.columns[r] for r in ("count", "time")}), None)
        counts = np.empty(0) if chunk is None else self.values(chunk, "count")
        return len(counts) >= 5 and bool((np.diff(counts) == 1).all())
