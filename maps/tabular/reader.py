"""Reading a table by its schema: finding its columns, parsing values and reporting problems."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jitney.maps.files.cells import Cells, cell_text
from jitney.maps.files.errors import InputError
from jitney.maps.files.tables import Table, column_key, open_table
from jitney.maps.jit.compiled import Bools, Floats
from jitney.maps.tabular.dates import DATED_FROM_S, Clock, Times
from jitney.maps.tabular.schema import Kind, Options, Schema
from jitney.maps.tabular.times import DAY_S, durations_s, unit_s

LONG_ROW = "more cells than the header"
_TIMED = (Kind.MOMENT, Kind.TIME_OF_DAY, Kind.DATE)


def listed_columns(table: Table) -> str:
    """A sentence for an error about a column that is missing."""
    return f"Its columns are: {', '.join(name[:40] for name in table.names[:40])}."


def require_named(table: Table, options: Options, found: Collection[str]) -> None:
    """Refuse a table that lacks a column which the user has named."""
    for role, name in options.columns.items():
        if name and role not in found:
            message = listed_columns(table)
            if "\ufffd" in message:
                message += f' Some are not UTF-8: set {options.section}.encoding, such as "cp1252".'
            raise InputError(
                f"{options.section}.columns.{role}: {table} has no column {name!r}. {message}"
            )


class TableReader:
    """Reads one table. Its rows have their roles as column names, and are numbered from 1."""

    def __init__(
        self, table: Table, schema: Schema, options: Options, columns: Mapping[str, str]
    ) -> None:
        self.table, self.schema, self.options, self.columns = table, schema, options, dict(columns)
        table.keep_long_rows = bool(options.keep_long_rows)
        self.cells = Cells(table, options.section, options.decimal)
        self.clock = Clock(self.cells, options, self._all_times)
        self.whole_durations = False  # so that 1.457 and 1,457 are both 1457
        self.is_projected = False  # so that coordinates may have thousands marks
        self.rows_read = 0  # without the long rows
        self.unusable: Counter[str] = Counter()
        self.examples: dict[str, str] = {}

    @classmethod
    def open(cls, path: Path, key: str, schema: Schema, options: Options) -> Self:
        """The table that the scenario's `key` names, which must have what the schema needs."""
        table = open_table(
            path, lambda names: not schema.missing(schema.find(names, options)), options.encoding
        )
        found = schema.find(table.names, options)
        require_named(table, options, found)
        if missing := schema.missing(found):
            raise InputError(
                f"{key}: {path} has no column {', '.join(missing)}. {listed_columns(table)} "
                + schema.remedy
            )
        return cls(table, schema, options, found)

    def chunks(self, also: Sequence[str] = ()) -> Iterator[pd.DataFrame]:
        """The rows, a part at a time. Long rows are left out, and `warnings` reports them.

        Columns without a role that are `also` wanted come last.
        """
        for chunk in self.table.chunks(self.columns | {f"also:{name}": name for name in also}):
            self.rows_read += len(chunk)
            yield chunk
        if self.table.long_rows and not self.rows_read:
            raise InputError(self._long_rows())

    def all_rows(self, also: Sequence[str] = ()) -> pd.DataFrame:
        """All the rows at once. Raises `InputError` if there are none, or if one is too long."""
        chunks = list(self.chunks(also))
        if self.table.long_rows:
            raise InputError(self._long_rows())
        if not self.rows_read:
            raise InputError(f"{self.table} has no rows. Add some below the header.")
        return pd.concat(chunks)

    def read(self, rows: pd.DataFrame, role: str, *, required: bool = False) -> Floats:
        """The `values` of a role, after `check` has reported the unusable ones."""
        values = self.values(rows, role)
        self.check(rows, role, np.isfinite(values), required=required)
        return values

    def values(self, rows: pd.DataFrame, role: str) -> Floats:
        """Numbers, or times in seconds; NaN where a cell is empty or unusable."""
        if role not in rows:
            return np.full(len(rows), np.nan)
        column, cells = self.schema.columns[role], rows[role]
        if column.kind in _TIMED:
            return self.times(rows, role).wall_s
        if column.kind is Kind.DURATION:
            values = durations_s(cells, self.columns[role], self.cells, whole=self.whole_durations)
        else:
            if column.codes:
                cells = cell_text(cells).str.lower().replace(dict(column.codes))
            degrees = column.kind is Kind.COORDINATE and not self.is_projected
            values = self.cells.numbers(cells, degrees=degrees)
        lowest, highest = column.within
        valid = (values >= lowest) & (values <= highest)
        if column.kind is Kind.WHOLE:
            valid &= values == np.floor(values)
        return np.where(valid, values, np.nan)

    def times(self, rows: pd.DataFrame, role: str, main_s: Floats | None = None) -> Times:
        """The times as written, with each time of day placed on its day.

        The day is the row's `date`, or else the date of its main time, `main_s`. A time outside the
        column's `offset_s` moves to the day before or after.
        """
        column, name = self.schema.columns[role], self.columns[role]
        has_date = "date" in rows and role != "date"
        times = self.clock.parse(rows[role], name, column.kind, has_date)
        is_undated = times.wall_s < DATED_FROM_S
        if not is_undated.any() or not (times.is_text or unit_s(name)):
            return times
        placed_s = times.wall_s + (self.values(rows, "date") if has_date else 0)
        if main_s is not None and times.is_text:
            main_s = self.clock.wall_s(main_s)
            midnight_s = np.where(main_s >= DATED_FROM_S, main_s // DAY_S * DAY_S, 0)
            placed_s = np.where(placed_s >= DATED_FROM_S, placed_s, times.wall_s + midnight_s)
            early, late = (placed_s - main_s - bound_s for bound_s in column.offset_s)
            placed_s += DAY_S * (times.wall_s < DAY_S) * (1.0 * (early < 0) - (late > 0))
        return times._replace(wall_s=np.where(is_undated, placed_s, times.wall_s))

    def check(
        self, rows: pd.DataFrame, role: str, valid: ArrayLike, *, required: bool = False
    ) -> Bools:
        """Which cells are `valid`, or empty and not `required`. The others are reported."""
        passed = np.array(valid, bool)
        if role not in rows or passed.all():
            return np.ones(len(rows), bool)
        if not required:
            passed[~passed] = cell_text(rows[role][~passed]) == ""
        if len(invalid := rows[role][~passed]):
            row, cell = invalid.index[0], invalid.astype("string").fillna("").iloc[0][:40]
            if not self.schema.columns[role].if_unusable:
                fault = f"{self.table}, row {row}: {self.columns[role]} is {cell!r}."
                raise InputError(f"{fault} {self.advice(role)}")
            self.unusable[role] += len(invalid)
            self.examples.setdefault(role, f"row {row} has {cell!r}")
        return passed

    def advice(self, role: str) -> str:
        """A sentence on how to write this role's values."""
        column = self.schema.columns[role]
        return f"Write {column.write or column.kind.value}."

    def unused(self) -> list[str]:
        """The named columns that play no role."""
        return self.table.unused(self.columns)

    def warnings(self, settled: Collection[str] = ()) -> list[str]:
        """Warn of unusable values, long rows and unused columns. `settled` roles need no column."""
        warnings = []
        for role, count in self.unusable.items():
            column = self.schema.columns[role]
            warnings.append(
                f"{self.table}, column {self.columns[role]!r}: {count:,} of {self.rows_read:,} "
                f"{column.plural} are unusable; {self.examples[role]}. {column.if_unusable} "
                + self.advice(role)
            )
        warnings += [self._long_rows()] if self.table.long_rows else []
        return warnings + list(self._unused_column_warnings({*settled, *self.columns}))

    def _unused_column_warnings(self, settled: Collection[str]) -> Iterator[str]:
        options, unsupported = self.options, self.schema.unsupported
        lacking = {r: x for r, x in self.schema.columns.items() if x.like and r not in settled}
        for name in options.not_ignored_columns(self.unused()):
            key = column_key(name)
            role = next((r for r, x in lacking.items() if re.fullmatch(x.like, key)), None)
            meaning = next((x for like, x in unsupported.items() if re.fullmatch(like, key)), "")
            if role in options.columns or not (role or meaning):
                continue
            if role:
                setting = f'{options.section}.columns.{role} = "{name}"'
                meaning = f"{lacking[role].meaning}. To use it, set {setting}"
            if options.ignore_columns is not None:
                meaning += f". To leave it out, list it in {options.section}.ignore_columns"
            yield f"{self.table}: the column {name!r} was not used, but looks like {meaning}."

    def _long_rows(self) -> str:
        rows, section = self.table.long_rows, self.options.section
        remedy = (
            "Mend them, and put quotes around any cell that holds the separator."
            if self.options.keep_long_rows is None
            else f"If the extra cells are only at the end, set {section}.keep_long_rows = true."
        )
        return (
            f"{self.table}: {len(rows):,} rows, from row {rows[0]}, have {LONG_ROW}, so their "
            f"cells may have shifted. {remedy}"
        )

    def _all_times(self) -> Iterator["pd.Series[Any]"]:
        """Every time in the file, in a separate pass, to find whether days or months come first."""
        kinds = {role: column.kind for role, column in self.schema.columns.items()}
        timed = {role: name for role, name in self.columns.items() if kinds.get(role) in _TIMED}
        return (chunk[role] for chunk in replace(self.table).chunks(timed) for role in timed)
