"""Drivers' shifts from a table."""

import re
from typing import Any

import pandas as pd

from jitney.maps.files.cells import Cells, cell_text
from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import MAP_BYTES
from jitney.maps.files.sources import local_path
from jitney.maps.files.tables import match_columns, open_table
from jitney.sim.demand.durations import durations_s
from jitney.sim.scenario.fleet import ShiftSpec
from jitney.sim.scenario.validation import validate

_KEY = "fleet.shifts"
_MOMENTS = ("start", "end", "break_from", "break_until")
_COLUMNS = {
    "vehicle": ["vehicle", "vehicle_id", "car", "car_id", "van", "bus"],
    "start": ["start", "shift_start", "start_time"],
    "end": ["end", "shift_end", "end_time"],
    "break_s": ["break_s", "break_min"],
    **{name: [name] for name in ("days", "date", "break_from", "break_until")},
}
_LIKE_ONE_OF_THEM = re.compile("break|pause|lunch|day|date|vehicle", re.IGNORECASE)


def read_shifts(source: str) -> dict[str, list[ShiftSpec]]:
    """Each vehicle's shifts; or, if the table names none, those of all under "".

    No row is dropped, since a roster with a gap would give a plausible wrong answer.
    """
    path = local_path(source, _KEY)
    MAP_BYTES.check(path.stat().st_size, path)
    table = open_table(
        path, lambda names: match_columns(names, _COLUMNS).keys() >= {"start", "end"}
    )
    columns = match_columns(table.names, _COLUMNS)
    doubtful = [n for n in table.names if n not in columns.values() and _LIKE_ONE_OF_THEM.search(n)]
    if doubtful or not columns.keys() >= {"start", "end"}:
        raise InputError(
            f"{_KEY}: {path} has the columns {', '.join(name[:40] for name in table.names[:40])}. "
            "It needs start and end, and may have vehicle, date, days, break_s, break_from and "
            "break_until." + (f" Rename or remove {doubtful[0]!r}." if doubtful else "")
        )
    chunks, cells = list(table.chunks(columns)), Cells(table, "fleet")
    if table.long_rows:
        raise InputError(
            f"{table}, row {table.long_rows[0]} has more cells than the header. Mend it."
        )
    if not sum(map(len, chunks)):
        raise InputError(f"{_KEY}: {path} has no rows. Add one for each shift.")
    rows = pd.concat(chunks)
    text = pd.DataFrame({name: cell_text(rows[name]) for name in columns})
    if "vehicle" in rows:
        text["vehicle"] = cells.identifiers(rows["vehicle"])
    if "break_s" in rows:
        seconds = pd.Series(durations_s(rows["break_s"], columns["break_s"], cells, whole=False))
        text["break_s"] = text["break_s"].mask(
            seconds.notna().to_numpy(), seconds.astype(str).to_numpy()
        )
    shifts: dict[str, list[ShiftSpec]] = {}
    for number, row in zip(text.index, text.to_dict("records"), strict=True):
        origin = f"{table}, row {number}"
        if row.get("vehicle") == "":
            raise InputError(f"{origin} names no vehicle. Add it.")
        shifts.setdefault(row.pop("vehicle", ""), []).append(_shift(row, origin))
    return shifts


def _shift(row: dict[Any, Any], origin: str) -> ShiftSpec:
    keys = {name: value for name, value in row.items() if value}
    for name in keys.keys() & _MOMENTS:
        if ":" not in keys[name]:
            raise InputError(f"{origin}: {name} is {keys[name]!r}. Write a time like 06:30.")
    if "date" in keys and "start" in keys:
        keys["start"] = f"{keys['date'][:10]} {re.sub(r'^(?=.:)', '0', keys['start'])}"
    keys.pop("date", None)
    if "days" in keys:
        keys["days"] = [
            day[:3] if day.isalpha() else day for day in re.split("[ ,;/]+", keys["days"].lower())
        ]
    return validate(ShiftSpec, keys, origin)
