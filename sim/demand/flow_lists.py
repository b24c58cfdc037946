"""Flows as a list: a row for each pair of zones, and perhaps for each period."""

from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.compiled import Floats
from jitney.maps.files.cells import Cells, cell_text, identifier_text
from jitney.maps.files.errors import InputError
from jitney.maps.files.tables import Table, column_key, match_columns
from jitney.sim.demand.clock import Clock
from jitney.sim.demand.flow_parts import FLOWS, FlowReader, is_total, trip_counts
from jitney.sim.demand.periods import Span, closed, even_step_s, spans_of, time_of_day_s
from jitney.sim.demand.spec import DAY_S, DemandSpec


def _end_names(*words: str) -> list[str]:
    endings = ("zone_id", "zone", "taz", "id", "")
    return [f"{word}_{ending}" for ending in endings for word in words]


_HOURS = ["hour", "hour_of_day", "hod", "start_hour"]
_COLUMNS = {
    "origin_zone": [*_end_names("origin", "orig", "o", "from", "source"), "geo_code1"],
    "destination_zone": [*_end_names("destination", "dest", "d", "to", "target"), "geo_code2"],
    "count": ["trips", "count", "flow", "flows", "volume", "demand", "trip_count", "total"],
    "time": [
        "start", "start_time", "start_s", "begin", "begin_s", "from_time", "period_start",
        "time_period", "period", "demand_period", "time_of_day", "tod", *_HOURS, "time",
        "departure_time", "interval",
    ],
    "end": ["end", "end_time", "end_s", "to_time", "period_end", "end_hour"],
    "date": ["date"],
}  # fmt: skip
_DATE = r"\d{4}-\d\d-\d\d|\d[./-]\d\d?[./-]\d{4}|[A-Za-z]{3}.*\d{4}"


def list_columns(names: list[str], spec: DemandSpec) -> dict[str, str]:
    """The columns by role, or none if these are not a list's."""
    own: dict[str, list[str]] = {role: [x] if x else [] for role, x in spec.columns.items()}
    found = match_columns([name for name in names if column_key(name)], _COLUMNS | own)
    return found if found.keys() >= {"origin_zone", "destination_zone"} else {}


def read_list(table: Table, span: Span, reader: FlowReader) -> None:
    """Read a list. `span` is the period of its sheet, if that has one."""
    spec, tally = reader.spec, reader.tally
    found = list_columns(table.names, spec)
    counts = _count_columns(table, found, span, reader)
    found.pop("count", None)
    if "time" not in found:
        found.pop("end", None)
    columns = found | {f"count:{name}": name for name in counts}
    table.keep_long_rows = spec.keep_long_rows
    chunks = []
    for chunk in table.chunks(columns):
        chunks.append(chunk)
        FLOWS.check(sum(map(len, chunks)) * len(counts), table)
    tally.blank_lines += table.blank_rows
    tally.unused_columns += [x for x in table.unused(columns) if x not in tally.unused_columns]
    if table.long_rows:
        reader.skip(len(table.long_rows) * len(counts), "more cells than the header")
        tally.warnings.append(
            f"{table}: {len(table.long_rows):,} rows, from row {table.long_rows[0]}, have more "
            "cells than the header, so their cells may have shifted. If the extra cells are only "
            "at the end, set demand.keep_long_rows = true."
        )
    if chunks:
        _add(pd.concat(chunks), found, counts, Cells(table, "demand", spec.decimal), reader)


def _count_columns(
    table: Table, found: dict[str, str], span: Span, reader: FlowReader
) -> dict[str, Span]:
    has = f"Its columns are: {', '.join(name[:40] for name in table.names[:40])}."
    for role, name in reader.spec.columns.items():
        if name and role not in found and role != "count":
            raise InputError(f"demand.columns.{role}: {table} has no column {name!r}. {has}")
    others = table.unused({**found, "count": ""})
    counts = {} if "time" in found else reader.choose(others, str(table))
    if counts:
        return {name: span if np.isnan(own[0]) else own for name, own in counts.items()}
    usual = match_columns(others, {"": _COLUMNS["count"]}).get("")
    # demand.columns.count may have named the sheet.
    wanted = reader.spec.columns.get("count")
    named_sheet = wanted and match_columns([table.sheet], {"": [wanted]})
    if column := found.get("count") or (usual if named_sheet else None):
        return {column: span}
    raise InputError(
        f"{table} has no column {wanted or 'trips'!r}. {has} Name the one that counts the trips "
        "with demand.columns.count or, if there is one for each period, give their hours under "
        '[demand.periods], like AM = ["07:00", "09:00"].'
    )


def _add(
    rows: pd.DataFrame, found: dict[str, str], counts: dict[str, Span], cells: Cells,
    reader: FlowReader,
) -> None:  # fmt: skip
    ends = [cells.identifiers(rows[role]) for role in ("origin_zone", "destination_zone")]
    totals = reader.are_totals(ends[0]) | reader.are_totals(ends[1])
    if "time" in rows:
        labels = cell_text(rows["time"])
        words = [x for x in labels.unique() if is_total(x) and x not in reader.spec.periods]
        totals |= labels.isin(words).to_numpy(bool)
    reader.skip(int(totals.sum()) * len(counts), "a total")
    rows = rows[~totals]
    origin, destination = (reader.zones_of(labels[~totals]) for labels in ends)
    own = _row_periods(rows, found, cells, reader) if "time" in rows else None
    day_s = _moments(rows["date"], found["date"], cells, reader) if "date" in rows else None
    # All at once, since one column may show the decimal mark of another.
    stacked = pd.concat([rows[f"count:{name}"] for name in counts])
    numbers = trip_counts(stacked, cells).reshape(len(counts), len(rows))
    for trips, span in zip(numbers, counts.values(), strict=True):
        begin_s, end_s = own or (np.full(len(rows), span[0]), np.full(len(rows), span[1]))
        if day_s is not None:
            shift_s = np.where(begin_s >= 2 * DAY_S, 0, day_s // DAY_S * DAY_S)
            begin_s = shift_s + np.nan_to_num(begin_s)
            end_s = shift_s + np.nan_to_num(end_s, nan=DAY_S)
        reader.add(origin, destination, trips, begin_s, end_s)
    keys = pd.DataFrame({"o": origin, "d": destination, "t": begin_s, "e": end_s})
    if again := int((keys.duplicated() & (origin >= 0) & (destination >= 0)).sum()):
        reader.tally.warnings.append(
            f"{cells.table}: {again:,} rows repeat the zones and period of another, and were added "
            "to it. If they are other days, years or modes, keep only the rows you want."
        )


def _row_periods(
    rows: pd.DataFrame, found: dict[str, str], cells: Cells, reader: FlowReader
) -> tuple[Floats, Floats]:
    name, source = found["time"], str(cells.table)
    labels = identifier_text(rows["time"])
    if "end" in rows:
        pairs = np.column_stack(
            [_moments(rows[k], found[k], cells, reader) for k in ("time", "end")]
        )
        distinct, codes = np.unique(pairs, axis=0, return_inverse=True)
        begin_s, end_s = np.array([closed(*x) for x in distinct]).reshape(-1, 2)[codes.ravel()].T
        if (backward := end_s <= begin_s).any():
            raise InputError(
                f"{source}, row {rows.index[backward][0]}: the period does not end after it "
                "starts. Mend its times."
            )
        return begin_s, end_s
    if name.endswith("_s") or labels.head(1).str.contains(_DATE).any():
        begin_s = _moments(rows["time"], name, cells, reader)
        return begin_s, begin_s + even_step_s(begin_s, source)
    codes, names = pd.factorize(labels)
    are_hours = column_key(name) in map(column_key, _HOURS)
    spans = spans_of(names, reader.spec, source, are_hours=are_hours)
    reader.named |= spans.keys()
    if unknown := [label for label in names if label not in spans]:
        raise InputError(
            f"{source}, row {(labels == unknown[0]).idxmax()}: {unknown[0]!r} in {name!r} is no "
            "known period. Write it like 07:00-09:00, or give its hours under [demand.periods], "
            f'like "{unknown[0] or "AM"}" = ["07:00", "09:00"].'
        )
    begin_s, end_s = np.array([spans[label] for label in names], float).reshape(-1, 2)[codes].T
    return begin_s, end_s


def _moments(column: "pd.Series[Any]", name: str, cells: Cells, reader: FlowReader) -> Floats:
    """Seconds on the local clock, from midnight or from 1970."""
    text = identifier_text(column)
    if name.endswith("_s"):
        seconds = cells.numbers(column)
    elif name.lower() == "date" or text.str.contains(_DATE).mean() > 0.5:
        clock = Clock(cells, reader.spec, None, lambda: [text], has_dates=True, month_first=False)
        seconds = clock.read(text, name)
        if clock.zone is not None:
            raise InputError(
                f"{cells.table}: {name!r} has times in UTC or with an offset. Write the periods "
                "of flows in local time, without one."
            )
    else:
        codes, distinct = pd.factorize(text)
        # 7.30 may be hours with a fraction, and 420 or 3600 minutes or seconds.
        doubtful = text.str.fullmatch(r"\d+\.\d+|[1-9]\d\d|[3-9]\d{3}").to_numpy(bool)
        seconds = np.where(doubtful, np.nan, np.array([*map(time_of_day_s, distinct)])[codes])
    if (unread := ~(seconds >= 0)).any():
        raise InputError(
            f"{cells.table}, row {text.index[unread][0]}: {text[unread].iloc[0]!r} in {name!r} is "
            "not clear. Write times like 07:30 and dates like 2024-03-12, or for seconds end the "
            "column's name in _s."
        )
    return seconds
