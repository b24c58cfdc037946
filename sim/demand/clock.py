"""Dates and times, however they are spelled, as seconds since 1970 UTC."""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jitney.maps.compiled import Bools, Floats
from jitney.maps.files.cells import Cells, cell_text
from jitney.maps.files.errors import InputError
from jitney.sim.demand.spec import DAY_S, DemandSpec

DATED_FROM_S = 1e8
"""Smaller times are seconds on a clock without a date; larger ones are moments since 1973."""
_LATEST_S = 9e9

_SPELLING = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:(?P<a>\d{1,4}|[a-z]{3,})(?P<mark>[-/. ]) ?(?P<b>\d{1,2}|[a-z]{3,})(?:st|nd|rd|th)?"
    r"[-/., ]+(?P<c>\d{1,4}))?(?:[t, ]*|,? at )"
    r"(?:(?P<hour>\d{1,2})[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)?)?"
    r" ?(?P<zone>z|utc|gmt|)(?:(?P<sign>[+-])(?P<east_h>\d\d):?(?P<east_min>\d\d)?)?$"
)
_MONTHS = {
    "jan": 1, "feb": 2, "mar": 3, "apr": 4, "may": 5, "jun": 6,
    "jul": 7, "aug": 8, "sep": 9, "oct": 10, "nov": 11, "dec": 12,
}  # fmt: skip
_SPREADSHEET_DAYS = (30_000, 60_000)  # 1982 to 2064
_SPREADSHEET_1970 = 25_569


@dataclass
class Clock:
    """Reads one table's times. `zone` may be learnt from the first time that states its own."""

    cells: Cells
    spec: DemandSpec
    zone: tzinfo | None
    all_times: Callable[[], Iterable["pd.Series[Any]"]]
    has_dates: bool  # the layout says so
    month_first: bool  # the layout says so, when times have AM and PM
    day_first: bool | None = None
    met_utc: bool = False
    met_unix: bool = False
    met_time_of_day: bool = False
    oddities: Counter[str] = field(default_factory=Counter)

    def read(self, column: "pd.Series[Any]", name: str) -> Floats:
        """Seconds for each cell; NaN where it is unreadable or the local clock never showed it."""
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            self.zone = self.zone or column.dtype.tz
            self.met_utc |= column.dtype.tz.utcoffset(None) == timedelta(0)
            return _plausible(_epoch_s(column.dt.tz_convert(None)))
        if pd.api.types.is_datetime64_dtype(column):
            return self.from_local(_epoch_s(column))
        if pd.api.types.is_timedelta64_dtype(column):
            self.met_time_of_day |= not name.endswith("_s")
            return _plausible(column.dt.total_seconds().to_numpy(np.float64))
        if not pd.api.types.is_numeric_dtype(column):
            text = cell_text(column)
            sample = text[text != ""].head(200)
            if sample.str.fullmatch(r"[+-]?[\d ,]*([.,]\d*)?([eE][+-]?\d+)?").sum() * 2 < len(
                sample
            ):
                return self._from_text(text)
        return self._from_numbers(column, name)

    def from_local(self, wall_s: Floats) -> Floats:
        """From what the local clock showed."""
        wall_s = _plausible(wall_s)
        dated = wall_s >= DATED_FROM_S
        if self.zone is None or not dated.any():
            return wall_s
        whole_s = np.floor(wall_s[dated])
        wall = pd.DatetimeIndex(whole_s.astype("datetime64[s]"))
        first, second = (
            _epoch_s(
                wall.tz_localize(self.zone, np.full(len(wall), summer), "NaT").tz_convert(None)
            )
            for summer in (True, False)
        )
        twice = second > first
        self.oddities["repeated"] += int(twice.sum())
        self.oddities["skipped"] += int(np.isnan(first).sum())
        chosen = {"first": first, "second": second, "drop": np.where(twice, np.nan, first)}
        wall_s[dated] += chosen[self.spec.repeated_hour] - whole_s
        return wall_s

    def _from_numbers(self, column: "pd.Series[Any]", name: str) -> Floats:
        numbers = self.cells.numbers(column)
        known = numbers[np.isfinite(numbers)]
        typical = float(np.median(known)) if len(known) else 0.0
        like_days = _SPREADSHEET_DAYS[0] < typical < _SPREADSHEET_DAYS[1]
        if like_days and self.has_dates:
            return self.from_local(np.round((numbers - _SPREADSHEET_1970) * DAY_S))
        doubts = {
            "a spreadsheet's day numbers": like_days and np.ptp(known) < 400 and (known % 1).any(),
            "hours and minutes": typical < 2400 and _like_clock_times(cell_text(column)),
            "dates": 1.99e7 < typical < 2.05e7 and (known % 100 <= 31).all(),
        }
        reading = next((reading for reading, fits in doubts.items() if fits), None)
        if reading and not name.endswith("_s"):
            raise InputError(
                f"{self.cells.table}: {name} has values like {cell_text(column).max()}, which "
                f"could be seconds or {reading}. Write times like 2024-01-31 18:05, or name the "
                "column time_s."
            )
        for scale, spelling in ((1, "%Y%m%d%H%M"), (100, "%Y%m%d%H%M%S")):
            if 1.99e11 < typical / scale < 2.1e11:
                stamps = pd.Series(numbers).map("{:.0f}".format)
                return self.from_local(
                    _epoch_s(pd.to_datetime(stamps, format=spelling, errors="coerce"))
                )
        while typical > _LATEST_S:  # Unix time in milli-, micro- or nanoseconds
            numbers, typical = numbers / 1000, typical / 1000
        if typical >= DATED_FROM_S:
            if self.spec.unix_time == "local":
                return self.from_local(numbers)
            self.zone, self.met_unix = self.zone or UTC, True
        return _plausible(numbers)

    def _from_text(self, text: "pd.Series[str]") -> Floats:
        with suppress(pa.ArrowInvalid):  # plain ISO 8601 needs no more
            stamps = pc.cast(pa.array(text.mask(text == "")), pa.timestamp("us"))
            return self.from_local(_epoch_s(stamps.to_pandas()))
        parts = _split(text)
        self.met_time_of_day = True
        wall_s = self._days(parts, text) * DAY_S + _time_of_day_s(parts)
        east_s = (_number(parts["east_h"]) * 60 + _number(parts["east_min"])) * 60
        east_s *= np.where(parts["sign"] == "-", -1, 1)
        stated = ((parts["zone"] != "") | (parts["sign"] != "")).to_numpy(bool)
        self.met_utc |= bool((east_s[stated] == 0).any())
        if stated.any() and self.zone is None:
            self.zone = timezone(
                timedelta(seconds=east_s[stated][0] % DAY_S - DAY_S * (east_s[stated][0] < 0))
            )
        local_s = self.from_local(np.where(stated, np.nan, wall_s))
        return np.where(stated, _plausible(wall_s - east_s), local_s)

    def _days(self, parts: pd.DataFrame, text: "pd.Series[str]") -> Floats:
        a, b, c = (_number(parts[name], np.nan) for name in "abc")
        named_a, named_b = (_month(parts[name]) for name in "ab")
        year_first = (parts["a"].str.len() == 4).to_numpy(bool) & np.isnan(named_a)
        day_first = np.isfinite(named_b)
        if (open_order := _order_is_open(parts)).any():
            day_first |= open_order & self._settle_order(parts[open_order], text[open_order])
        a, b = np.fmax(a, named_a), np.fmax(b, named_b)
        fields = pd.DataFrame(
            {
                "year": np.where(year_first, a, np.where(c < 100, c + 2000, c)),
                "month": np.where(year_first | day_first, b, a),
                "day": np.where(year_first, c, np.where(day_first, a, b)),
            }
        )
        sound = fields["year"].between(1973, 2250) & (fields["month"] <= 12) & (fields["day"] <= 31)
        days = _epoch_s(pd.to_datetime(fields.where(sound), errors="coerce")) / DAY_S
        return np.where((parts["a"] == "") & (parts["hour"] != ""), 0, days)

    def _settle_order(self, parts: pd.DataFrame, text: "pd.Series[str]") -> bool:
        if self.spec.day_first is not None:
            return self.spec.day_first
        if (either_way := (parts["mark"] == "-") & (parts["c"].str.len() == 2)).any():
            raise InputError(
                f"{self.cells.table}: {text[either_way].iloc[0]!r} could have the year first or "
                "last. Write it in four digits or, if it is last, set demand.day_first."
            )
        if self.day_first is None:
            self.day_first = self._order_shown(parts)
        if self.day_first is None and (doubt := _number(parts["a"]) != _number(parts["b"])).any():
            shown = (self._order_shown(_split(cell_text(times))) for times in self.all_times())
            self.day_first = next((order for order in shown if order is not None), None)
            if self.day_first is None:
                raise InputError(
                    f"{self.cells.table}, row {text[doubt].index[0]}: "
                    f"{text[doubt].iloc[0]!r} could have the day or the month first. "
                    "Set demand.day_first to true or false."
                )
        return bool(self.day_first)

    def _order_shown(self, parts: pd.DataFrame) -> bool | None:
        parts = parts[_order_is_open(parts)]
        days_first, months_first = ((_number(parts[name]) > 12).any() for name in "ab")
        if days_first and months_first:
            raise InputError(
                f"{self.cells.table} has some dates with the day first and some with the month "
                "first. Mend them, or set demand.day_first; rows that do not fit it are dropped."
            )
        if days_first or months_first:
            return bool(days_first)
        if len(parts) and (parts["mark"] == ".").all():  # nobody writes 12.31.2024
            return True
        return False if self.month_first and (parts["half"] != "").any() else None


def moment_s(moment: float | datetime, zone: tzinfo | None) -> float:
    """Seconds for `demand.start` or `demand.end`, which are local unless they state a zone."""
    if isinstance(moment, datetime):
        return moment.replace(tzinfo=moment.tzinfo or zone or UTC).timestamp()
    return moment


def local_time(seconds: float, zone: tzinfo | None) -> datetime:
    """What the local clock shows."""
    return datetime.fromtimestamp(seconds, (zone if seconds >= DATED_FROM_S else None) or UTC)


def spell(seconds: float, zone: tzinfo | None) -> str:
    """A moment as a person would write it."""
    if seconds < DATED_FROM_S:
        return f"{local_time(seconds, None):%H:%M:%S}" if seconds < DAY_S else f"{seconds:.0f} s"
    moment = local_time(seconds, zone)
    return (moment if zone else moment.replace(tzinfo=None)).isoformat(" ", "seconds")


def _like_clock_times(text: "pd.Series[str]") -> bool:
    """Such as 0815 or 8.15."""
    text = text[text != ""]
    padded = text.str.fullmatch(r"[0-2]\d[0-5]\d").all() and text.str.startswith("0").any()
    return bool(padded or (len(text) and text.str.fullmatch(r"[0-2]?\d\.[0-5]\d").all()))


def _split(text: "pd.Series[str]") -> pd.DataFrame:
    text = text.str.lower().str.replace("[\\s\xa0\u202f]+", " ", regex=True)
    text = text.str.replace(
        r"^(\d{4})(\d\d)(\d\d)[t ](\d\d):?(\d\d):?", r"\1-\2-\3 \4:\5:", regex=True
    )
    found = pc.extract_regex(pa.array(text.str.rstrip(":")), _SPELLING)
    columns = pa.table({"": found}).flatten()
    names = [name.lstrip(".") for name in columns.column_names]
    parts: pd.DataFrame = columns.rename_columns(names).to_pandas().fillna("")
    return parts.set_axis(text.index)


def _order_is_open(parts: pd.DataFrame) -> Bools:
    short = [parts[name].str.fullmatch(r"\d\d?").to_numpy(bool) for name in "ab"]
    return np.asarray(short[0] & short[1])


def _time_of_day_s(parts: pd.DataFrame) -> Floats:
    hour, minute, second = (_number(parts[name]) for name in ("hour", "minute", "second"))
    sound = (hour < 48) & (minute < 60) & (second < 61)
    hour = np.where(parts["half"] == "", hour, hour % 12 + 12 * (parts["half"] == "p"))
    return np.where(sound, hour * 3600 + minute * 60 + second, np.nan)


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
