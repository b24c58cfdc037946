"""Which links are open to cars, according to a table's columns or a graph's attributes."""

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
    ACCESS_COLUMNS,
    BARRED_COLUMNS,
    CAR_MODES,
    FLAG_OR_COUNT_COLUMNS,
    LINK_TYPE_COLUMNS,
    MODE_COLUMNS,
    OTHER_MODES,
)
from jitney.maps.readers.attributes.directed_edges import column_text
from jitney.maps.readers.attributes.link_types import type_is_for_cars

_BARS_TAXIS = {"all", "passenger", "taxi", "car", "cars", "auto", "motorcar", "motor_vehicle"}
_ROAD_CLASSES = {*rules.STREETS, "service"}
_NON_ROAD_VALUES = {
    "railway": {"rail", "tram", "subway", "light_rail", "narrow_gauge", "monorail", "funicular"},
    "waterway": {"river", "stream", "canal", "ditch", "drain"},
    "aerialway": {"cable_car", "gondola", "chair_lift", "drag_lift"},
    "power": {"line", "minor_line", "cable"},
}


def closed_to_cars(edges: pd.DataFrame, name: str, warnings: list[str]) -> Bools:
    """Which links the table marks as closed to cars."""
    closed = np.zeros(len(edges), np.bool_)
    for column in filter(edges.__contains__, ACCESS_COLUMNS):
        cells = _cells(edges, column)
        if column in LINK_TYPE_COLUMNS:
            cells = cells.mask(_class_decides(edges), "")
        is_open = _for_cars(column, list(cells.unique()))
        closed |= cells.isin([c for c, opens in is_open.items() if opens is False]).to_numpy()
        if unclear := [cell for cell, opens in is_open.items() if opens is None]:
            warnings.append(
                f"{name}: links whose {column!r} is {min(unclear)!r} were taken to be open to "
                "cars. If they are not, leave them out, or mark them in a column car_allowed."
            )
    return closed


def _for_cars(column: str, cells: list[str]) -> dict[str, bool | None]:
    """Whether each of a column's values admits cars; None where that is unclear."""
    if column in MODE_COLUMNS:
        return {cell: _includes_cars(cell) for cell in cells}
    if column in BARRED_COLUMNS:
        return {cell: _BARS_TAXIS.isdisjoint(_modes(cell)) for cell in cells}
    if column in LINK_TYPE_COLUMNS:
        return {cell: type_is_for_cars(cell) for cell in cells}
    numbers = set(pd.to_numeric(pd.Series(cells), errors="coerce").dropna())
    if column in FLAG_OR_COUNT_COLUMNS and (numbers - {0, 1} or set(cells) <= {"", "0", "0.0"}):
        # A zero may be a count of cars, or a code, and so need not close the link.
        return {} if column == "cars" else dict.fromkeys(filter(rules.says_no, cells))
    return {cell: not rules.says_no(cell) for cell in cells}


def _includes_cars(cell: str) -> bool | None:
    modes = _modes(cell)
    if not modes or modes & CAR_MODES:
        return True
    return False if modes <= OTHER_MODES and cell != "None" else None  # Python's empty cell


def _class_decides(edges: pd.DataFrame) -> Bools:
    """Where `highway` overrides the link type: any class in a graph, a road class in a table."""

    def decides(cell: str) -> bool:
        classes = set(rules.tag_values(cell))
        return bool(classes) and ("in_graph" in edges or classes <= _ROAD_CLASSES)

    return per_distinct(_cells(edges, "highway"), decides) > 0


def without_land_use(edges: pd.DataFrame, name: str, warnings: list[str]) -> pd.DataFrame:
    """Blank the `landuse` or `railway` values that only say what a road passes.

    This applies only to tables that have no OSM `highway` classes.
    """
    columns = [column for column in rules.NON_ROAD_KEYS if column in edges]
    if not columns or (_cells(edges, "highway") != "").any():
        return edges
    is_road = np.zeros(len(edges), np.bool_)
    for column in filter(edges.__contains__, LINK_TYPE_COLUMNS):
        is_road |= _cells(edges, column).str.lower().isin(_ROAD_CLASSES).to_numpy()
    for column in columns:
        cells = _cells(edges, column).str.lower().mask(is_road, "")
        is_line = cells.isin(_NON_ROAD_VALUES.get(column, ()))
        edges[column] = cells.where(is_line, "")
        values = cell_text(cells[~is_line])
        if count := int(per_distinct(values, lambda c: bool(c) and not rules.says_no(c)).sum()):
            warnings.append(
                f"{name}: {count:,} links have a value for {column!r}, and were taken as roads. "
                "If some are not, give the roads their class in a column highway."
            )
    return edges


def _cells(edges: pd.DataFrame, column: str) -> "pd.Series[str]":
    return column_text(edges, column).str.strip()


def with_nested_tags(table: pd.DataFrame, wanted: Iterable[str]) -> pd.DataFrame:
    """Give the `wanted` tags a column each. pyrosm and GDAL nest rarer tags in one column."""
    if "tags" not in table:
        return table
    nested = table["tags"].astype(object).map(_parse_tags).tolist()
    for name in set().union(*nested).intersection(wanted):
        values = pd.Series([tags.get(name) or "" for tags in nested], table.index).astype(str)
        table[name] = table[name].mask(table[name] == "", values) if name in table else values
    return table


def _parse_tags(cell: Any) -> dict[str, Any]:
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
