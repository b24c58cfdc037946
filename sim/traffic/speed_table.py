"""Fitted speeds as a table: a row for each hour's factor, then one for each edge's time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from jitney.maps.files.cells import cell_text, identifier_text
from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import MAP_BYTES
from jitney.maps.files.sources import local_path
from jitney.maps.jit.compiled import Floats, Ints
from jitney.maps.network.roads import Roads
from jitney.maps.shortest_paths.lookup import LONGEST_TICKS, TICKS_PER_S
from jitney.maps.tabular.reader import TableReader
from jitney.maps.tabular.schema import Column, Kind, Options, Schema
from jitney.sim.traffic.streets import with_edge_times

SPEEDS_FILE = "speeds.csv"
_KEY = "traffic.speeds"
_LONGEST_S = LONGEST_TICKS // TICKS_PER_S
_NODE = "a node's id, and save the file as UTF-8"
_COLUMNS = {
    "hour": Column(["hour"], Kind.WHOLE, within=(0, 23), write="each hour from 0 to 23 once"),
    "speed_factor": Column(
        ["speed_factor"], Kind.NUMBER, within=(0.01, 100), write="a factor from 0.01 to 100"
    ),
    "from": Column(["from"], write=_NODE),
    "to": Column(["to"], write=_NODE),
    "length_m": Column(
        ["length_m"], Kind.NUMBER, within=(0, np.inf), write="the edge's length in metres"
    ),
    "travel_time_s": Column(
        ["travel_time_s"],
        Kind.NUMBER,
        within=(1e-9, _LONGEST_S),
        write=f"seconds above 0, up to {_LONGEST_S:,}",
    ),
}
_SPEEDS = Schema(
    _COLUMNS,
    needs=[list(_COLUMNS)],
    remedy=f'Name the {SPEEDS_FILE} of a run that was made with traffic.calibrate = "streets", or '
    "its folder.",
    unsupported={"(max)?speed.*|kph|kmh|mph": "a speed, while only travel_time_s is read"},
)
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
    reader = TableReader.open(speeds_path(source), _KEY, _SPEEDS, Options("traffic"))
    table, rows = reader.table, reader.all_rows()
    # Factors are never in the thousands, so they and the times show the decimal mark.
    text = pd.concat([cell_text(rows[name]) for name in ("speed_factor", "travel_time_s")])
    has_commas = text.str.contains(r",\d*$").sum() > text.str.contains(r"\.\d*$").sum()
    reader.cells.decimal = "," if has_commas else "."
    is_hour = (cell_text(rows["hour"]) != "") | (cell_text(rows["speed_factor"]) != "")
    speed_by_hour = _hours(reader, rows[is_hour])
    rows = rows[~is_hour | (cell_text(rows["travel_time_s"]) != "")]
    seconds, length_m = (reader.read(rows, x, required=True) for x in ("travel_time_s", "length_m"))
    edge = _edges(reader, rows, length_m, roads)
    found, ticks = edge >= 0, roads.edges.ticks.copy()
    ticks[edge[found]] = np.rint(seconds[found] * TICKS_PER_S).clip(1)
    warnings += reader.warnings()
    used = int(found.sum())
    if lacking := len(ticks) - used:
        warnings.append(
            f"{table} lacks {lacking:,} of the map's {len(ticks):,} edges, which keep the map's "
            f"times under the file's hourly factors. To cover them, {_REFIT}."
        )
    return with_edge_times(roads, ticks), StoredSpeeds(
        speed_by_hour, used, lacking, len(edge) - used
    )


def _hours(reader: TableReader, rows: pd.DataFrame) -> list[float]:
    hour, factor = (reader.read(rows, role, required=True) for role in ("hour", "speed_factor"))
    reader.check(rows, "hour", ~pd.Index(hour).duplicated())
    if missing := sorted(set(range(24)) - set(hour)):
        raise InputError(
            f"{reader.table} has no speed_factor for hour {missing[0]}. Give each hour from 0 to "
            "23 a row."
        )
    return list(factor[np.argsort(hour)].tolist())


def _edges(reader: TableReader, rows: pd.DataFrame, length_m: Floats, roads: Roads) -> Ints:
    """The edge of each row, or -1 if the map has none between those nodes of about that length."""
    table, (tail, head) = reader.table, (_nodes(reader, rows, end, roads) for end in ("from", "to"))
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


def _nodes(reader: TableReader, rows: pd.DataFrame, end: str, roads: Roads) -> Ints:
    """An id as written comes first, since a map may really have a node "7.0" or "NA"."""
    exact, text = roads.find(rows[end].astype("string").fillna("")), identifier_text(rows[end])
    is_id = (text != "") & ~text.str.contains("\ufffd", regex=False)
    reader.check(rows, end, (exact >= 0) | is_id, required=True)
    return np.where(exact >= 0, exact, roads.find(text))
