"""Fitted speeds as a table: a row for each hour's factor, then one for each edge's time."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jitney.maps.compiled import Floats, Ints
from jitney.maps.files.cells import Cells, cell_text, identifier_text
from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import MAP_BYTES
from jitney.maps.files.sources import local_path
from jitney.maps.files.tables import Table, match_columns, open_table
from jitney.maps.lookup import LONGEST_TICKS, TICKS_PER_S
from jitney.maps.roads import Roads
from jitney.sim.traffic.streets import retimed

SPEEDS_FILE = "speeds.csv"
_KEY = "traffic.speeds"
_COLUMNS = {n: [n] for n in ("hour", "speed_factor", "from", "to", "length_m", "travel_time_s")}
_REFIT = 'fit speeds on this map with traffic.calibrate = "streets"'
_LEAST_OVERLAP = 0.5  # of the file's edges or the map's, whichever are fewer
_LEAST_AGREEMENT = 0.8  # of the rows between nodes of the map; unrelated maps can share ids


@dataclass(frozen=True)
class StoredSpeeds:
    """The hourly factors of a table, and how its edges met the map's."""

    speed_by_hour: list[float]
    edges: int
    edges_lacking: int  # these keep the map's times
    rows_unused: int


def speed_table(roads: Roads, speed_by_hour: list[float]) -> pd.DataFrame:
    """The table from which `read_speeds` gets back these very times."""
    hours = pd.DataFrame({"hour": pd.array(range(24), "Int64"), "speed_factor": speed_by_hour})
    ids = pd.array(roads.ids)  # a type with blanks, or whole numbers would become floats
    edges = {
        "from": ids[roads.tails],
        "to": ids[roads.edges.head],
        "length_m": roads.edges.length_m.round(2),
        "travel_time_s": (roads.edges.ticks / TICKS_PER_S).round(5),
    }
    return pd.concat([hours, pd.DataFrame(edges)], ignore_index=True)


def speeds_path(source: str) -> Path:
    """The table that the key names, directly or by its run's folder."""
    path = local_path(source, _KEY, may_be_folder=True)
    if path.is_dir() and not (path := path / SPEEDS_FILE).is_file():
        raise InputError(
            f"{_KEY}: the folder {source} has no {SPEEDS_FILE}. Name the folder of one run that "
            'was made with traffic.calibrate = "streets".'
        )
    MAP_BYTES.check(path.stat().st_size, path)
    return path


def read_speeds(source: str, roads: Roads, warnings: list[str]) -> tuple[Roads, StoredSpeeds]:
    """The roads with the table's times, and its hourly factors."""
    table, rows = _read_rows(speeds_path(source))
    numbers = _numbers(table, rows)
    is_hour = (cell_text(rows["hour"]) != "") | (cell_text(rows["speed_factor"]) != "")
    speed_by_hour = _hours(table, rows[is_hour], numbers[is_hour])
    is_edge = ~is_hour | numbers["travel_time_s"].notna()
    rows, numbers = rows[is_edge], numbers[is_edge]
    longest_s = LONGEST_TICKS // TICKS_PER_S
    seconds = numbers["travel_time_s"]
    wanted = f"seconds above 0, up to {longest_s:,}"
    _require(table, rows["travel_time_s"], (seconds > 0) & (seconds <= longest_s), wanted)
    _require(table, rows["length_m"], numbers["length_m"] >= 0, "the edge's length in metres")
    edge = _edges(table, rows, numbers["length_m"].to_numpy(), roads)
    found, ticks = edge >= 0, roads.edges.ticks.copy()
    ticks[edge[found]] = np.rint(seconds.to_numpy()[found] * TICKS_PER_S).clip(1)
    used = int(found.sum())
    if lacking := len(ticks) - used:
        warnings.append(
            f"{table} lacks {lacking:,} of the map's {len(ticks):,} edges, which keep the map's "
            f"times under the file's hourly factors. To cover them, {_REFIT}."
        )
    return retimed(roads, ticks), StoredSpeeds(speed_by_hour, used, lacking, len(edge) - used)


def _read_rows(path: Path) -> tuple[Table, pd.DataFrame]:
    table = open_table(path, lambda names: len(match_columns(names, _COLUMNS)) == len(_COLUMNS))
    columns = match_columns(table.names, _COLUMNS)
    if missing := [name for name in _COLUMNS if name not in columns]:
        raise InputError(
            f"{_KEY}: {path} has no column {', '.join(missing)}. Name the {SPEEDS_FILE} of a run "
            'that was made with traffic.calibrate = "streets", or its folder.'
        )
    chunks = list(table.chunks(columns))
    if table.long_rows:
        raise InputError(
            f"{table}, row {table.long_rows[0]} has more cells than the header. Mend it."
        )
    if not chunks:
        raise InputError(f"{_KEY}: {path} has no rows. Restore it, or {_REFIT}.")
    return table, pd.concat(chunks)


def _numbers(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Factors are never in the thousands, so they and the times show the decimal mark."""
    cells = Cells(table, "traffic", ".")
    text = pd.concat([cell_text(rows[name]) for name in ("speed_factor", "travel_time_s")])
    if text.str.contains(r",\d*$").sum() > text.str.contains(r"\.\d*$").sum():
        cells.decimal = ","
    names = ("hour", "speed_factor", "length_m", "travel_time_s")
    return pd.DataFrame({name: cells.numbers(rows[name]) for name in names}, rows.index)


def _require(table: Table, cells: "pd.Series[Any]", sound: ArrayLike, wanted: str) -> None:
    if len(faulty := cells[~np.asarray(sound, bool)]):
        row, cell = faulty.index[0], str(faulty.iloc[0])[:40]
        raise InputError(f"{table}, row {row}: {cells.name} is {cell!r}. Write {wanted}.")


def _hours(table: Table, rows: pd.DataFrame, numbers: pd.DataFrame) -> list[float]:
    hour, factor = numbers["hour"], numbers["speed_factor"]
    sound = hour.isin(range(24)) & ~hour.duplicated()
    _require(table, rows["hour"], sound, "each hour from 0 to 23 once")
    _require(table, rows["speed_factor"], factor.between(0.01, 100), "a factor from 0.01 to 100")
    if missing := sorted(set(range(24)) - set(hour)):
        raise InputError(
            f"{table} has no speed_factor for hour {missing[0]}. Give each hour from 0 to 23 a row."
        )
    return list(factor.to_numpy()[np.argsort(hour.to_numpy())].tolist())


def _edges(table: Table, rows: pd.DataFrame, length_m: Floats, roads: Roads) -> Ints:
    """The edge of each row, or -1 if the map has none between those nodes of about that length."""
    tail, head = (_nodes(table, rows[end], roads) for end in ("from", "to"))
    on_map = (tail >= 0) & (head >= 0)
    pairs = pd.Index(roads.tails * len(roads) + roads.edges.head)
    edge = pairs.get_indexer(pd.Index(np.where(on_map, tail * len(roads) + head, -1)))
    edge[~np.isclose(length_m, roads.edges.length_m[edge], rtol=0.02, atol=1)] = -1
    found = edge >= 0
    overlap = _LEAST_OVERLAP * min(len(rows), len(pairs))
    if found.sum() < max(overlap, _LEAST_AGREEMENT * on_map.sum(), 1):
        raise InputError(
            f"{_KEY}: {table} is for another map: of its {len(rows):,} edges, {on_map.sum():,} "
            f"have both their node ids on this one, and {found.sum():,} are edges here of the same "
            f"length. Use the map that it was fitted on, or {_REFIT}."
        )
    if (again := found & pd.Index(edge).duplicated()).any():
        raise InputError(
            f"{table}, row {rows.index[again][0]} repeats the edge of an earlier row. Keep one."
        )
    return np.asarray(edge, np.int64)


def _nodes(table: Table, ids: "pd.Series[Any]", roads: Roads) -> Ints:
    """An id as written comes first, since a map may really have a node "7.0" or "NA"."""
    exact = roads.find(ids.astype("string").fillna(""))
    text = identifier_text(ids)
    _require(table, ids, (exact >= 0) | (text != ""), "a node's id")
    _require(table, ids, ~text.str.contains("\ufffd", regex=False), "the file as UTF-8")
    return np.where(exact >= 0, exact, roads.find(text))
