"""Opening the tables of a GTFS feed, which is a zip or a folder."""

import shutil
import zipfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import NoReturn
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from jitney.maps.files.cache import cached_folder, file_digest
from jitney.maps.files.cells import Cells, matches
from jitney.maps.files.compression import DECOMPRESSION_ERRORS, zip_members
from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import UNPACKED_BYTES
from jitney.maps.files.sources import local_path
from jitney.maps.files.tables import Table, match_columns, open_table
from jitney.maps.jit.compiled import Bools, Floats, Ints

_FILES = {
    "agency.txt", "booking_rules.txt", "calendar.txt", "calendar_dates.txt", "frequencies.txt",
    "location_group_stops.txt", "location_groups.txt", "locations.geojson", "routes.txt",
    "stop_areas.txt", "stop_times.txt", "stops.txt", "transfers.txt", "trips.txt",
}  # fmt: skip
_TIME = r"^(\d{1,3}):([0-5]\d)(?::([0-5]\d))?$"
_SPACES = " \t\r\n\xa0\u202f\u200b\ufeff\x1a\0"


def source_files(source: str, key: str) -> list[Path]:
    """A feed's zip, or those files in its folder that Jitney reads."""
    path = local_path(source, key, may_be_folder=True)
    if not path.is_dir():
        return [path]
    files = sorted(file for file in path.iterdir() if file.name.lower() in _FILES)
    if not files:
        raise InputError(
            f"{key}: the folder {source} is no GTFS feed. Name a feed's zip, or the folder that "
            "holds its stop_times.txt."
        )
    return files


@dataclass(frozen=True)
class Rows:
    """Some columns of one table as trimmed text, indexed by data row from 1."""

    text: pd.DataFrame
    subject: str  # the key, feed and file, with which its errors begin
    table: Table

    def __len__(self) -> int:
        return len(self.text)

    def __getitem__(self, column: str) -> "pd.Series[str]":
        return self.text[column]

    def only(self, kept: Bools) -> "Rows":
        """The rows where `kept` is true."""
        return Rows(self.text[kept], self.subject, self.table)

    def has(self, column: str) -> Bools:
        """Whether each cell is filled."""
        return np.array(self[column] != "", bool)

    def rows_in(self, column: str, ids: "pd.Series[str]") -> Ints:
        """The position of each cell among the distinct `ids`, or -1."""
        codes, distinct = pd.factorize(self[column])
        return np.asarray(pd.Index(ids).get_indexer(distinct), np.int64)[codes]

    def numbers(self, column: str) -> Floats:
        """The cells as numbers, with NaN for anything else."""
        return Cells(self.table, "").numbers(self[column], degrees=True)

    def codes(self, column: str, allowed: range, blank: int | None = None) -> Ints:
        """Whole numbers within `allowed`. An empty cell means `blank`, if that is given."""
        values = self.numbers(column)
        if blank is not None:
            values = np.where(self.has(column), values, blank)
        is_valid = (values >= allowed.start) & (values < allowed.stop) & (values == values.round())
        is_valid &= ~matches(self[column], r".*[.,]\d{3}")  # 1,000 must not be read as 1
        upper = f"to {allowed.stop - 1}" if allowed.stop < 10**6 else "upwards"
        self.check(column, is_valid, f"Write a whole number from {allowed.start} {upper}.")
        return values.astype(np.int64)

    def times_s(self, column: str, *, required: bool = False) -> Floats:
        """Seconds from the start of the service day, with NaN for an empty cell."""
        codes, distinct = pd.factorize(self[column])
        parts = pd.Series(distinct, dtype=object).str.extract(_TIME).astype(float)
        seconds = (parts[0] * 3600 + parts[1] * 60 + parts[2].fillna(0)).to_numpy(float)[codes]
        may_be_blank = ~self.has(column) & (not required)
        self.check(column, ~np.isnan(seconds) | may_be_blank, "Write a time like 07:30:00.")
        return np.asarray(seconds, np.float64)

    def days(self, column: str) -> Ints:
        """Dates as days since 1970."""
        codes, distinct = pd.factorize(self[column])
        days = np.array([_day(text) for text in distinct], np.float64)[codes]
        self.check(column, ~np.isnan(days), "Write a date like 20240312.")
        return days.astype(np.int64)

    def check(self, column: str, is_valid: Bools, remedy: str) -> None:
        """Raise `InputError` at the first cell that is not valid."""
        if not is_valid.all():
            self.refuse(int(np.argmin(is_valid)), column, f"cannot be used. {remedy}")

    def refuse(self, position: int, column: str, fault: str) -> NoReturn:
        """Raise `InputError` about one cell."""
        row, cell = self.text.index[position], self[column].iloc[position]
        raise InputError(f"{self.subject}, row {row}: the {column} {cell!r} {fault}")


def _day(text: str) -> float:
    digits = text.replace("-", "")
    if len(digits) != 8 or not digits.isdigit():
        return np.nan
    try:
        return float(np.datetime64(f"{digits[:4]}-{digits[4:6]}-{digits[6:]}").astype(np.int64))
    except ValueError:
        return np.nan


@dataclass(frozen=True)
class Feed:
    """An open feed. It counts the rows that are read, and those that its readers drop."""

    source: str
    key: str
    files: dict[str, Path]
    read: dict[str, int] = field(default_factory=dict)
    dropped: dict[str, Counter[str]] = field(default_factory=dict)

    @classmethod
    def open(cls, source: str, key: str) -> "Feed":
        """Open a zip, a folder or a URL. Errors name the scenario's `key`."""
        files = source_files(source, key)
        if not local_path(source, key, may_be_folder=True).is_dir():
            files = list(_unpack(files[0], f"{key}: {source}").iterdir())
        return cls(source, key, {file.name.lower(): file for file in files})

    def __str__(self) -> str:
        return f"{self.key}: {self.source}"

    def has(self, name: str) -> bool:
        """Whether the feed has this file, with more in it than white space."""
        if name not in self.files:
            return False
        with self.files[name].open("rb") as file:
            return bool(file.read(4096).strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe"))

    def rows(
        self,
        name: str,
        needs: Sequence[str],
        optional: Sequence[str] = (),
        *,
        required: bool = True,
    ) -> Rows:
        """A table's columns. Absent optional ones are empty, as is a table that is not required."""
        subject, columns = f"{self}, {name}", [*needs, *optional]
        if not self.has(name):
            if required:
                raise InputError(f"{self} has no {name}, or it is empty. Name a whole GTFS feed.")
            return Rows(_joined([], columns), subject, Table(Path(name), []))
        aliases = {column: [column] for column in columns}
        try:
            table = open_table(self.files[name], lambda names: bool(match_columns(names, aliases)))
            found = match_columns(table.names, aliases)
            text = _joined(list(table.chunks(found)), columns)
        except InputError as error:  # name the user's feed, and not its copy in the cache
            raise InputError(str(error).replace(str(self.files[name]), subject)) from error
        if (missing := [c for c in needs if c not in found]) and (len(text) or not found):
            raise InputError(f"{subject} has no column {missing[0]}, which GTFS requires. Add it.")
        if table.long_rows:
            raise InputError(
                f"{subject}, row {table.long_rows[0]}: there are more cells than columns. "
                "Put quotation marks around any text that holds a comma."
            )
        self.read[name] = len(text)
        return Rows(text, subject, table)

    def drop(self, name: str, reason: str, count: int | np.integer) -> None:
        """Record that rows of a table were left out."""
        if count:
            self.dropped.setdefault(name, Counter())[reason] += int(count)

    def distinct(self, name: str, rows: Rows, *ids: str) -> Rows:
        """The rows less exact repeats. Rows that differ but have the same `ids` are an error."""
        rows.check(ids[0], rows.has(ids[0]), "Fill it in.")
        is_repeat = rows.text.duplicated().to_numpy()
        self.drop(name, "repeats another row", is_repeat.sum())
        rows = rows.only(~is_repeat)
        if (clashes := rows.text.duplicated(list(ids)).to_numpy()).any():
            alike = "".join(f" with the same {column}" for column in ids[1:])
            rows.refuse(int(clashes.argmax()), ids[0], f"is in an earlier row{alike}. Remove one.")
        return rows

    def zone(self) -> ZoneInfo:
        """The time zone of the feed's times."""
        agencies = self.rows("agency.txt", ["agency_timezone"])
        names = sorted(set(agencies["agency_timezone"]) - {""})
        if len(names) != 1:
            raise InputError(
                f"{agencies.subject} has {' and '.join(names) or 'nothing'} as agency_timezone. "
                "Give all its agencies one time zone, such as Europe/Helsinki."
            )
        try:
            return ZoneInfo(names[0])
        except (KeyError, ValueError, OSError):
            raise InputError(
                f"{agencies.subject}: the agency_timezone {names[0]!r} is not known. "
                "Write a name such as Europe/Helsinki."
            ) from None


def _joined(chunks: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    text = pd.concat(chunks) if chunks else pd.DataFrame()
    blank = pd.Series("", text.index, "string[pyarrow]")
    return pd.DataFrame({c: text[c].str.strip(_SPACES) if c in text else blank for c in columns})


def _unpack(path: Path, subject: str) -> Path:
    """A cached folder with the zip's tables, which may lie in a folder within it."""

    def fill(folder: Path) -> None:
        with zipfile.ZipFile(path) as archive:
            named = [(PurePosixPath(m.filename).name.lower(), m) for m in zip_members(archive)]
            tables = [(name, member) for name, member in named if name in _FILES]
            if not tables or len(dict(tables)) < len(tables):
                raise InputError(
                    f"{subject} holds {'several GTFS feeds' if tables else 'no GTFS tables'}. "
                    "Unpack it, and name each zip or folder that has a stop_times.txt."
                )
            UNPACKED_BYTES.check(sum(member.file_size for _, member in tables), subject)
            for name, member in tables:
                with archive.open(member) as packed, (folder / name).open("wb") as file:
                    shutil.copyfileobj(packed, file)

    try:
        return cached_folder("feeds", file_digest(path), fill)
    except (*DECOMPRESSION_ERRORS, RuntimeError, UnicodeDecodeError) as error:
        raise InputError(
            f"{subject} cannot be read as a zip ({error}). Name a whole GTFS feed, as a zip or "
            "a folder."
        ) from error
