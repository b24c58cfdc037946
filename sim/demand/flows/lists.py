"""Flows as a list: a row for each pair of zones, and perhaps for each period."""

import numpy as np
import pandas as pd

from jitney.maps.files.cells import cell_text, identifier_text
from jitney.maps.files.errors import InputError
from jitney.maps.files.tables import Table, column_key, match_columns
from jitney.maps.jit.compiled import Floats
from jitney.maps.tabular.dates import DATED_FROM_S
from jitney.maps.tabular.reader import LONG_ROW, TableReader, listed_columns, require_named
from jitney.maps.tabular.schema import Column, Kind, Options, Schema
from jitney.maps.tabular.times import unit_s
from jitney.sim.demand.flows.common import FLOWS, FlowReader, is_total
from jitney.sim.demand.flows.periods import (
    HOUR_S,
    Period,
    even_step_s,
    normalise_period,
    periods_of,
)
from jitney.sim.demand.spec import DAY_S, DemandSpec
from jitney.sim.demand.trips.columns import LIKE_A_DATE


def _end_names(*words: str) -> list[str]:
    endings = ("zone_id", "zone", "taz", "id", "")
    return [f"{word}_{ending}" for ending in endings for word in words]


_HOURS = ["hour", "hour_of_day", "hod", "start_hour"]
_STARTS = [
    "start", "start_time", "start_s", "begin", "begin_s", "from_time", "period_start",
    "time_period", "period", "demand_period", "time_of_day", "tod", *_HOURS, "time",
    "departure_time", "interval",
]  # fmt: skip
# The names that come last are those of the British census and of LODES.
_COLUMNS = {
    "origin_zone": Column(
        [*_end_names("origin", "orig", "o", "from", "source"), "geo_code1", "h_geocode"]
    ),
    "destination_zone": Column(
        [*_end_names("destination", "dest", "d", "to", "target"), "geo_code2", "w_geocode"]
    ),
    "count": Column(
        ["trips", "count", "flow", "flows", "volume", "demand", "trip_count", "total", "S000"]
    ),
    "time": Column(
        _STARTS,
        Kind.TIME_OF_DAY,
        stems=["start", "start_time", "begin"],
        like="(dep|depart|departure|trip|day|time|peak)(hour|period|slot|slice|band|bin|part)"
        "|deptime|peak|stunde|uhrzeit|zeit",
        meaning="a period; the flows were taken to have none",
    ),
    "end": Column(
        ["end", "end_time", "end_s", "to_time", "period_end", "end_hour"],
        Kind.TIME_OF_DAY,
        stems=["end", "end_time"],
    ),
    "date": Column(
        ["date"], Kind.DATE, like=LIKE_A_DATE, meaning="a date; all flows were put on one day"
    ),
}
_LIST = Schema(
    _COLUMNS,
    needs=[("origin_zone", "destination_zone")],
    unsupported={
        "(am|pm|md|nt|ev|op|ip)(peak)?(trips)?": "the trips of a period, which are read only if "
        "its hours are under [demand.periods]",
        "weight|expansion(factor)?": "a factor on the trips, which was not applied",
    },
)
_DATE = r"\d{4}-\d\d-\d\d|\d[./-]\d\d?[./-]\d{4}|[A-Za-z]{3}.*\d{4}"


def list_columns(names: list[str], spec: DemandSpec) -> dict[str, str]:
    """The columns by role, or none if these are not a list's."""
    found = _LIST.find(names, Options.of("demand", spec))
    return {} if _LIST.missing(found) else found


def read_list(table: Table, period: Period, flows: FlowReader) -> None:
    """Read a list. `period` is the period of its sheet, if that has one."""
    found = list_columns(table.names, flows.spec)
    require_named(table, flows.options, [*found, "count"])
    counts = _count_columns(table, found, period, flows)
    found.pop("count", None)
    if "time" not in found:
        found.pop("end", None)
    reader = TableReader(table, _LIST, flows.options, found | {f"count:{x}": x for x in counts})
    chunks = []
    for chunk in reader.chunks():
        chunks.append(chunk)
        FLOWS.check(reader.rows_read * len(counts), table)
    flows.tally.blank_lines += table.blank_rows
    flows.skip(len(table.long_rows) * len(counts), LONG_ROW)
    if chunks:
        _add(pd.concat(chunks), counts, reader, flows)
    flows.tally.note(reader.warnings(), reader.unused())


def _count_columns(
    table: Table, found: dict[str, str], period: Period, flows: FlowReader
) -> dict[str, Period]:
    others = table.unused({**found, "count": ""})
    counts = {} if "time" in found else flows.choose(others, str(table))
    if counts:
        return {name: period if np.isnan(own[0]) else own for name, own in counts.items()}
    usual = _LIST.usual(flows.options.not_ignored_columns(others)).get("count")
    # demand.columns.count may have named the sheet.
    wanted = flows.spec.columns.get("count")
    named_sheet = wanted and match_columns([table.sheet], {"": [wanted]})
    if column := found.get("count") or (usual if named_sheet else None):
        return {column: period}
    raise InputError(
        f"{table} has no column {wanted or 'trips'!r}. {listed_columns(table)} Name the one "
        "that counts the trips with demand.columns.count or, if there is one for each period, "
        'give their hours under [demand.periods], like AM = ["07:00", "09:00"].'
    )


def _add(
    rows: pd.DataFrame, counts: dict[str, Period], reader: TableReader, flows: FlowReader
) -> None:
    ends = [reader.cells.identifiers(rows[role]) for role in ("origin_zone", "destination_zone")]
    totals = flows.are_totals(ends[0]) | flows.are_totals(ends[1])
    if "time" in rows:
        labels = cell_text(rows["time"])
        words = [x for x in labels.unique() if is_total(x) and x not in flows.spec.periods]
        totals |= labels.isin(words).to_numpy(bool)
    flows.skip(int(totals.sum()) * len(counts), "a total")
    if (rows := rows[~totals]).empty:
        return
    origin, destination = (flows.zones_of(labels[~totals]) for labels in ends)
    day_s = _local_s(rows, "date", reader) if "date" in rows else None
    rows = rows.drop(columns="date", errors="ignore")  # it is added below, to periods of any kind
    own = _row_periods(rows, reader, flows) if "time" in rows else None
    body = rows[[f"count:{name}" for name in counts]].set_axis(list(counts), axis=1)
    for trips, period in zip(flows.trip_counts(body, reader.cells), counts.values(), strict=True):
        begin_s, end_s = own or (np.full(len(rows), period[0]), np.full(len(rows), period[1]))
        if day_s is not None:
            shift_s = np.where(begin_s >= 2 * DAY_S, 0, day_s)
            begin_s = shift_s + np.nan_to_num(begin_s)
            end_s = shift_s + np.nan_to_num(end_s, nan=DAY_S)
        flows.add(origin, destination, trips, begin_s, end_s)
    keys = pd.DataFrame({"o": origin, "d": destination, "t": begin_s, "e": end_s})
    if duplicates := int((keys.duplicated() & (origin >= 0) & (destination >= 0)).sum()):
        flows.tally.warnings.append(
            f"{reader.table}: {duplicates:,} rows repeat the zones and period of another, and were "
            "added to it. If they are other days, years or modes, keep only the rows you want."
        )


def _row_periods(
    rows: pd.DataFrame, reader: TableReader, flows: FlowReader
) -> tuple[Floats, Floats]:
    name, source = reader.columns["time"], str(reader.table)
    labels = identifier_text(rows["time"])
    if "end" in rows:
        begin_s, end_s = (_local_s(rows, role, reader) for role in ("time", "end"))
        lacks_date = (end_s < DATED_FROM_S) & (begin_s >= DATED_FROM_S)
        end_s = end_s + lacks_date * (begin_s // DAY_S * DAY_S)
        distinct, codes = np.unique(np.column_stack((begin_s, end_s)), axis=0, return_inverse=True)
        begin_s, end_s = (
            np.array([normalise_period(*x) for x in distinct]).reshape(-1, 2)[codes.ravel()].T
        )
        is_valid = (end_s > begin_s) & ((end_s >= DATED_FROM_S) == (begin_s >= DATED_FROM_S))
        if not is_valid.all():
            raise InputError(
                f"{source}, row {rows.index[~is_valid][0]}: the period does not end after it "
                "starts. Mend its times."
            )
        return begin_s, end_s
    if unit_s(name) not in (None, HOUR_S) or labels.head(1).str.contains(_DATE).any():
        begin_s = _local_s(rows, "time", reader)
        return begin_s, begin_s + even_step_s(begin_s, source)
    codes, names = pd.factorize(labels)
    are_hours = unit_s(name) == HOUR_S or column_key(name) in map(column_key, _HOURS)
    periods = periods_of(names, flows.spec, source, are_hours=are_hours)
    flows.named |= periods.keys()
    if unknown := [label for label in names if label not in periods]:
        raise InputError(
            f"{source}, row {(labels == unknown[0]).idxmax()}: {unknown[0]!r} in {name!r} is no "
            "known period. Write it like 07:00-09:00, or give its hours under [demand.periods], "
            f'like "{unknown[0] or "AM"}" = ["07:00", "09:00"].'
        )
    begin_s, end_s = np.array([periods[label] for label in names], float).reshape(-1, 2)[codes].T
    return begin_s, end_s


def _local_s(rows: pd.DataFrame, role: str, reader: TableReader) -> Floats:
    """Seconds on the local clock, from midnight or from 1970."""
    times = reader.times(rows, role)
    if np.isfinite(times.east_s).any() and not reader.clock.met["unix"]:
        raise InputError(
            f"{reader.table}: {reader.columns[role]!r} has times in UTC or with an offset. Write "
            "the periods of flows in local time, without one."
        )
    reader.check(rows, role, np.isfinite(times.wall_s), required=True)
    return times.wall_s
