"""What a table's own columns, or a graph's attributes, say about who may use a link."""

import ast
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.files.cells import cell_text
from jitney.maps.jit.compiled import Bools
from jitney.maps.network import rules
from jitney.maps.network.speeds import per_distinct
from jitney.maps.readers.attributes.columns import (
    BARRED_COLUMNS,
    CAR_MODES,
    FLAG_OR_COUNT_COLUMNS,
    KIND_COLUMNS,
    MARKS,
    MODE_COLUMNS,
    OTHER_MODES,
)
from jitney.maps.readers.attributes.link_types import kind_is_for_cars

_BARS_TAXIS = {"all", "passenger", "taxi", "car", "cars", "auto", "motorcar", "motor_vehicle"}
_ROAD_CLASSES = {*rules.STREETS, "service"}
_OWN_LINES = {
    "railway": {"rail", "tram", "subway", "light_rail", "narrow_gauge", "monorail", "funicular"},
    "waterway": {"river", "stream", "canal", "ditch", "drain"},
    "aerialway": {"cable_car", "gondola", "chair_lift", "drag_lift"},
    "power": {"line", "minor_line", "cable"},
}


def marked_closed(edges: pd.DataFrame, name: str, warnings: list[str]) -> Bools:
    """The links that the table keeps cars off."""
    closed = np.zeros(len(edges), np.bool_)
    for column in filter(edges.__contains__, MARKS):
        cells = _cells(edges, column)
        if column in KIND_COLUMNS:
            cells = cells.mask(_class_decides(edges), "")
        verdicts = _for_cars(column, list(cells.unique()))
        closed |= cells.isin([c for c, opens in verdicts.items() if opens is False]).to_numpy()
        if doubtful := [cell for cell, opens in verdicts.items() if opens is None]:
            warnings.append(
                f"{name}: links whose {column!r} is {min(doubtful)!r} were taken to be open to "
                "cars. If they are not, leave them out, or mark them in a column car_allowed."
            )
    return closed


def _for_cars(column: str, cells: list[str]) -> dict[str, bool | None]:
    """Whether each of a column's values lets cars in; None if that is in doubt."""
    if column in MODE_COLUMNS:
        return {cell: _includes_cars(cell) for cell in cells}
    if column in BARRED_COLUMNS:
        return {cell: _BARS_TAXIS.isdisjoint(_modes(cell)) for cell in cells}
    if column in KIND_COLUMNS:
        return {cell: kind_is_for_cars(cell) for cell in cells}
    numbers = set(pd.to_numeric(pd.Series(cells), errors="coerce").dropna())
    if column in FLAG_OR_COUNT_COLUMNS and (numbers - {0, 1} or set(cells) <= {"", "0", "0.0"}):
        # A zero is a count of none, unless the numbers are codes.
        return {} if column == "cars" else dict.fromkeys(filter(rules.says_no, cells))
    return {cell: not rules.says_no(cell) for cell in cells}


def _includes_cars(cell: str) -> bool | None:
    modes = _modes(cell)
    if not modes or modes & CAR_MODES:
        return True
    return False if modes <= OTHER_MODES and cell != "None" else None  # Python's empty cell


def _class_decides(edges: pd.DataFrame) -> Bools:
    """A `highway` class outranks a link's kind: any class in a graph, and a road's in a table."""

    def decides(cell: str) -> bool:
        classes = set(rules.tag_values(cell))
        return bool(classes) and ("in_graph" in edges or classes <= _ROAD_CLASSES)

    return per_distinct(_cells(edges, "highway"), decides) > 0


def without_surroundings(edges: pd.DataFrame, name: str, warnings: list[str]) -> pd.DataFrame:
    """Without OSM's classes, `landuse` or `railway` may only say what a road passes."""
    columns = [column for column in rules.OTHER_LINES if column in edges]
    if not columns or (_cells(edges, "highway") != "").any():
        return edges
    is_road = np.zeros(len(edges), np.bool_)
    for column in filter(edges.__contains__, KIND_COLUMNS):
        is_road |= _cells(edges, column).str.lower().isin(_ROAD_CLASSES).to_numpy()
    for column in columns:
        cells = _cells(edges, column).str.lower().mask(is_road, "")
        is_line = cells.isin(_OWN_LINES.get(column, ()))
        edges[column] = cells.where(is_line, "")
        said = cell_text(cells[~is_line])
        if count := int(per_distinct(said, lambda c: bool(c) and not rules.says_no(c)).sum()):
            warnings.append(
                f"{name}: {count:,} links have a value for {column!r}, and were taken as roads. "
                "If some are not, give the roads their class in a column highway."
            )
    return edges


def _cells(edges: pd.DataFrame, column: str) -> "pd.Series[str]":
    cells = edges[column] if column in edges else pd.Series("", edges.index)
    return cells.astype(object).fillna("").astype(str).str.strip()


def with_packed_tags(table: pd.DataFrame, wanted: Iterable[str]) -> pd.DataFrame:
    """pyrosm and GDAL give the common tags a column each, and pack the others into one."""
    if "tags" not in table:
        return table
    packed = table["tags"].astype(object).map(_unpacked).tolist()
    for name in set().union(*packed).intersection(wanted):
        values = pd.Series([tags.get(name) or "" for tags in packed], table.index).astype(str)
        table[name] = table[name].mask(table[name] == "", values) if name in table else values
    return table


def _unpacked(cell: Any) -> dict[str, Any]:
    if isinstance(cell, str) and '"=>"' in cell:  # GDAL's "key"=>"value"
        return dict(re.findall(r'"([^"]*)"=>"((?:[^"\\]|\\.)*)"', cell))
    for parse in (json.loads, ast.literal_eval):
        if isinstance(cell, str) and cell.startswith("{"):
            with suppress(ValueError, SyntaxError, TypeError, RecursionError):
                cell = parse(cell)
    return cell if isinstance(cell, dict) else {}


def _modes(cell: str) -> set[str]:
    # AequilibraE writes a letter for each mode.
    words = cell if re.fullmatch("[cbtwTM]+", cell) else re.findall(r"[\w+]+", cell)
    return {word.lower() for word in words}
