"""Parsing columns of dates and times in their many formats."""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jitney.maps.files.cells import Cells, cell_text, identifier_text, matches
from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Bools, Floats
from jitney.maps.tabular.schema import Kind, Options
from jitney.maps.tabular.times import DAY_S, TIME_OF_DAY, clock_s, time_of_day_s, unit_s

DATED_FROM_S = 1e8
"""Smaller times are seconds on a clock without a date; larger ones are moments since 1973."""
_LATEST_S = 9e9

_MONTHS = {
    "jan": 1, "feb": 2, "mar": 3, "apr": 4, "may": 5, "jun": 6,
    "jul": 7, "aug": 8, "sep": 9, "oct": 10, "nov": 11, "dec": 12,
}  # fmt: skip
_MONTH = f"(?:{'|'.join(_MONTHS)})[a-z]*"
_DATE_TIME = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?:(?P<a>\d{{1,4}}|{_MONTH})(?P<between>[-/. ]) ?(?P<b>\d\d?|{_MONTH})(?:st|nd|rd|th)?"
    rf"[-/., ]+(?P<c>\d{{1,4}}))?(?:[t, ]*|,? at )(?:{TIME_OF_DAY})?"
    r" ?(?P<zone>z|utc|gmt|)(?:(?P<sign>[+-])(?P<east_h>\d\d):?(?P<east_min>\d\d)?)?$"
)
_DOTTED = r"[0-2]?\d\.[0-5]\d"
_SPREADSHEET_DAYS = (30_000, 60_000)  # 1982 to 2064
_SPREADSHEET_1970 = 25_569


class Times(NamedTuple):
    """A column's times as they are written; NaN where a cell is unreadable."""

    wall_s: Floats  # what the clock showed, from midnight or from 1970
    east_s: Floats | float = np.nan  # that clock's offset from UTC; NaN for the local clock
    is_text: bool = False  # written as text, like 08:00, and not as a number


@dataclass
class Clock:
    """Parses one table's times. Without a `zone`, it takes that of the first time to state one."""

    cells: Cells
    options: Options
    all_times: Callable[[], Iterable["pd.Series[Any]"]]
    zone: tzinfo | None = None
    is_us_format: bool = False  # times are known to have dates; with AM and PM the month is first
    day_first: bool | None = None
    met: Counter[str] = field(default_factory=Counter)  # "utc", "unix", "repeated" and "skipped"

    def parse(self, column: "pd.Series[Any]", name: str, kind: Kind, beside_date: bool) -> Times:
        """The times in the column with this name."""
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            self.zone = self.zone or column.dtype.tz
            self.met["utc"] += column.dtype.tz.utcoffset(None) == timedelta(0)
            wall_s, true_s = (
                _epoch_s(column.dt.tz_localize(None)),
                _epoch_s(column.dt.tz_convert(None)),
            )
            return Times(_plausible(wall_s), np.round(wall_s - true_s))
        if pd.api.types.is_datetime64_dtype(column):
            return Times(_plausible(_epoch_s(column)))
        if pd.api.types.is_timedelta64_dtype(column):
            seconds = column.dt.total_seconds().to_numpy(np.float64)
            return Times(_plausible(seconds), is_text=unit_s(name) != 1)
        if kind is Kind.DATE:
            return self._from_dates(identifier_text(column))
        if kind is Kind.TIME_OF_DAY and unit_s(name) in (None, 3600):
            return self._from_hours(column, has_unit=bool(unit_s(name)))
        if beside_date or not pd.api.types.is_numeric_dtype(column):
            text = cell_text(column)
            sample = text[text != ""].head(200)
            is_number = matches(sample, r"[+-]?[\d ,'\xa0]*([.,]\d*)?([eE][+-]?\d+)?")
            if beside_date and not unit_s(name):
                is_number &= ~matches(sample, _DOTTED)
            if 2 * is_number.sum() < len(sample):
                return self._from_text(text)
        return self._from_numbers(column, name)

    def true_s(self, times: Times) -> Floats:
        """Seconds since 1970 UTC where there is a date; NaN if the local clock never showed it."""
        is_local = np.isnan(times.east_s)
        seconds = times.wall_s - np.nan_to_num(times.east_s)
        if self.zone is None or not (dated := is_local & (seconds >= DATED_FROM_S)).any():
            return seconds
        whole_s = np.floor(seconds[dated])
        wall = pd.DatetimeIndex(whole_s.astype("datetime64[s]"))
        first, second = (
            _epoch_s(
                wall.tz_localize(self.zone, np.full(len(wall), summer), "NaT").tz_convert(None)
            )
            for summer in (True, False)
        )
        twice = second > first
        self.met.update(repeated=int(twice.sum()), skipped=int(np.isnan(first).sum()))
        chosen = {"first": first, "second": second, "drop": np.where(twice, np.nan, first)}
        seconds[dated] += chosen[self.options.repeated_hour] - whole_s
        return seconds

    def wall_s(self, true_s: Floats) -> Floats:
        """The local clock time for each of these UTC times."""
        utc = pd.to_datetime(np.where(true_s >= DATED_FROM_S, true_s, np.nan), unit="s", utc=True)
        wall_s = _epoch_s(utc.tz_convert(self.zone or UTC).tz_localize(None))
        return np.where(np.isnan(wall_s), true_s, wall_s)

    @property
    def _order_key(self) -> str:
        return f"{self.options.section}.day_first"

    def _from_dates(self, text: "pd.Series[str]") -> Times:
        times = self._from_text(text.str.replace(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", regex=True))
        days = _number(text.where(matches(text, r"[3-5]\d{4}"), ""), np.nan)  # day numbers
        wall_s = np.fmax(times.wall_s, (days - _SPREADSHEET_1970) * DAY_S)
        return Times(np.where(wall_s >= DATED_FROM_S, wall_s // DAY_S * DAY_S, np.nan))

    def _from_hours(self, column: "pd.Series[Any]", has_unit: bool) -> Times:
        # Spreadsheets store 24:00 as midnight on 1 January 1900.
        text = identifier_text(column).replace("1900-01-01 00:00:00", "24:00")
        is_number = matches(text, r"\d+([.,]\d+)?")
        times = self._from_text(text.mask(is_number, ""))
        # 7.30 may be hours with a fraction, and 420 or 3600 minutes or seconds.
        codes, bare = pd.factorize(text.where(matches(text, r"\d\d?|[0-2]\d{3}"), ""))
        bare_s = np.array([time_of_day_s(x, bare=True) for x in bare], np.float64)[codes]
        if has_unit:
            is_fraction = matches(text, r"\d\d?[.,](\d|[27]5)")
            bare_s[is_fraction] = 3600 * _number(text[is_fraction])
        return Times(np.fmax(times.wall_s, bare_s), times.east_s, is_text=True)

    def _from_numbers(self, column: "pd.Series[Any]", name: str) -> Times:
        numbers, unit = self.cells.numbers(column), unit_s(name)
        known = numbers[np.isfinite(numbers)]
        typical = float(np.median(known)) if len(known) else 0.0
        like_days = _SPREADSHEET_DAYS[0] < typical < _SPREADSHEET_DAYS[1]
        if like_days and self.is_us_format:
            return Times(_plausible(np.round((numbers - _SPREADSHEET_1970) * DAY_S)))
        readings = {
            "a spreadsheet's day numbers": like_days and np.ptp(known) < 400 and (known % 1).any(),
            "hours and minutes": typical < 2400 and _like_clock_times(cell_text(column)),
            "dates": 1.99e7 < typical < 2.05e7 and (known % 100 <= 31).all(),
        }
        reading = next((reading for reading, fits in readings.items() if fits), None)
        if reading and unit in (None, 3600):
            raise InputError(
                f"{self.cells.table}: {name} has values like {cell_text(column).max()}, which "
                f"could be {'hours' if unit else 'seconds'} or {reading}. Write times like "
                "2024-01-31 18:05 or 18:05, or give seconds in a column named time_s."
            )
        for scale, pattern in ((1, "%Y%m%d%H%M"), (100, "%Y%m%d%H%M%S")):
            if 1.99e11 < typical / scale < 2.1e11:
                stamps = pd.Series(numbers).map("{:.0f}".format)
                moments = pd.to_datetime(stamps, format=pattern, errors="coerce")
                return Times(_plausible(_epoch_s(moments)))
        if unit and typical < DATED_FROM_S / min(unit, 1):
            numbers, typical = numbers * unit, typical * unit
        while typical > _LATEST_S:  # Unix time in milli-, micro- or nanoseconds
            numbers, typical = numbers / 1000, typical / 1000
        if typical < DATED_FROM_S or self.options.unix_time == "local":
            return Times(_plausible(numbers))
        self.zone = self.zone or UTC
        self.met["unix"] += 1
        return Times(_plausible(numbers), east_s=0)

    def _from_text(self, text: "pd.Series[str]") -> Times:
        with suppress(pa.ArrowInvalid):  # the fast path for ISO 8601
            stamps = pc.cast(pa.array(text.mask(text == "")), pa.timestamp("us"))
            wall_s = _epoch_s(stamps.to_pandas())
            return Times(_plausible(np.where(wall_s < DATED_FROM_S, np.nan, wall_s)))
        codes = pd.factorize(text)[0]
        text = text.drop_duplicates()  # in the order of the codes; many rows share a time
        parts = _split(text)
        wall_s = self._days(parts, text) * DAY_S + _times_of_day_s(parts)
        east_s = (_number(parts["east_h"]) * 60 + _number(parts["east_min"])) * 60
        east_s *= np.where(parts["sign"] == "-", -1, 1)
        stated = ((parts["zone"] != "") | (parts["sign"] != "")).to_numpy(bool)
        wall_s[np.abs(east_s) >= DAY_S] = np.nan
        stated = stated & np.isfinite(wall_s)
        self.met["utc"] += int((east_s[stated] == 0).sum())
        if stated.any() and self.zone is None:
            self.zone = timezone(timedelta(seconds=east_s[stated][0]))
        return Times(_plausible(wall_s)[codes], np.where(stated, east_s, np.nan)[codes], True)

    def _days(self, parts: pd.DataFrame, text: "pd.Series[str]") -> Floats:
        a, b, c = (_number(parts[name], np.nan) for name in "abc")
        named_a, named_b = (_month(parts[name]) for name in "ab")
        year_first = (parts["a"].str.len() == 4).to_numpy(bool) & np.isnan(named_a)
        day_first = np.isfinite(named_b)
        if (unordered := _is_order_ambiguous(parts)).any():
            day_first |= unordered & self._is_day_first(parts[unordered], text[unordered])
        a, b = np.fmax(a, named_a), np.fmax(b, named_b)
        fields = pd.DataFrame(
            {
                "year": np.where(year_first, a, np.where(c < 100, c + 2000, c)),
                "month": np.where(year_first | day_first, b, a),
                "day": np.where(year_first, c, np.where(day_first, a, b)),
            }
        )
        valid = fields["year"].between(1973, 2250) & (fields["month"] <= 12) & (fields["day"] <= 31)
        days = _epoch_s(pd.to_datetime(fields.where(valid), errors="coerce")) / DAY_S
        return np.where((parts["a"] == "") & (parts["hour"] != ""), 0, days)

    def _is_day_first(self, parts: pd.DataFrame, text: "pd.Series[str]") -> bool:
        if self.options.day_first is not None:
            return self.options.day_first
        if (either_way := (parts["between"] == "-") & (parts["c"].str.len() == 2)).any():
            raise InputError(
                f"{self.cells.table}: {text[either_way].iloc[0]!r} could have the year first or "
                f"last. Write it in four digits or, if it is last, set {self._order_key}."
            )
        if self.day_first is None:
            self.day_first = self._order_shown(parts)
        if (
            self.day_first is None
            and (ambiguous := _number(parts["a"]) != _number(parts["b"])).any()
        ):
            shown = (self._order_shown(_split(cell_text(times))) for times in self.all_times())
            self.day_first = next((order for order in shown if order is not None), None)
            if self.day_first is None:
                raise InputError(
                    f"{self.cells.table}, row {text[ambiguous].index[0]}: "
                    f"{text[ambiguous].iloc[0]!r} could have the day or the month first. "
                    f"Set {self._order_key} to true or false."
                )
        return bool(self.day_first)

    def _order_shown(self, parts: pd.DataFrame) -> bool | None:
        parts = parts[_is_order_ambiguous(parts)]
        days_first, months_first = ((_number(parts[name]) > 12).any() for name in "ab")
        if days_first and months_first:
            raise InputError(
                f"{self.cells.table} has some dates with the day first and some with the month "
                f"first. Mend them, or set {self._order_key}; dates that do not fit are unusable."
            )
        if days_first or months_first:
            return bool(days_first)
        if len(parts) and (parts["between"] == ".").all():  # nobody writes 12.31.2024
            return True
        return False if self.is_us_format and _has_am_pm(parts, "ap").any() else None


def _like_clock_times(text: "pd.Series[str]") -> bool:
    """Whether all cells look like clock times, such as 0815 or 8.15."""
    text = text[text != ""]
    padded = matches(text, r"[0-2]\d[0-5]\d").all() and text.str.startswith("0").any()
    return bool(padded or (len(text) and matches(text, _DOTTED).all()))


def _split(text: "pd.Series[str]") -> pd.DataFrame:
    text = text.str.lower().str.replace("[\\s\xa0\u202f]+", " ", regex=True)
    text = text.str.replace(
        r"^(\d{4})(\d\d)(\d\d)[t ](\d\d):?(\d\d):?", r"\1-\2-\3 \4:\5:", regex=True
    )
    found = pc.extract_regex(pa.array(text.str.rstrip(":")), _DATE_TIME)
    columns = pa.table({"": found}).flatten()
    names = [name.lstrip(".") for name in columns.column_names]
    parts: pd.DataFrame = columns.rename_columns(names).to_pandas().fillna("")
    return parts.set_axis(text.index)


def _is_order_ambiguous(parts: pd.DataFrame) -> Bools:
    return matches(parts["a"], r"\d\d?") & matches(parts["b"], r"\d\d?")


def _has_am_pm(parts: pd.DataFrame, letters: str) -> Bools:
    return matches(parts["mark"], f"[{letters}].*")


def _times_of_day_s(parts: pd.DataFrame) -> Floats:
    days, hour, minute, second = (
        _number(parts[name]) for name in ("days", "hour", "minute", "second")
    )
    is_bare = (parts["hour"] != "") & (parts["minute"] == "") & (parts["mark"] == "")
    seconds = clock_s(days, hour, minute, second, _has_am_pm(parts, "a"), _has_am_pm(parts, "p"))
    return np.where((hour < 48) & ~is_bare, seconds, np.nan)


def _number(digits: "pd.Series[str]", otherwise: float = 0.0) -> Floats:
    codes, distinct = pd.factorize(digits)
    values = [
        float(word.replace(",", ".")) if word[:1].isdigit() else otherwise for word in distinct
    ]
    return np.array(values, np.float64)[codes]


def _month(names: "pd.Series[str]") -> Floats:
    codes, distinct = pd.factorize(names)
    return np.array([_MONTHS.get(name[:3], np.nan) for name in distinct], np.float64)[codes]


def _epoch_s(times: Any) -> Floats:
    return np.asarray((np.asarray(times) - np.datetime64(0, "s")) / np.timedelta64(1, "s"))


def _plausible(seconds: Floats) -> Floats:
    return np.where((seconds >= 0) & (seconds < _LATEST_S), seconds, np.nan)
