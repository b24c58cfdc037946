"""What an edge table's own columns say about who may use a link."""

import ast
import json
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from jitney.maps import rules
from jitney.maps.compiled import Bools
from jitney.maps.readers.columns import CAR_MODES, OTHER_MODES
from jitney.maps.speeds import per_distinct

_NOT_ROADS = OTHER_MODES - {"none", "w", "b", "t", "truck", "freight"}


def marked_closed(edges: pd.DataFrame, name: str, warnings: list[str]) -> Bools:
    """The links that the table keeps cars off."""
    unknown: set[str] = set()

    def lacks_cars(cell: str) -> bool:
        modes = _modes(cell)
        if modes and modes.isdisjoint(CAR_MODES) and not modes <= OTHER_MODES:
            unknown.add(cell)
        return bool(modes) and modes <= OTHER_MODES

    def is_other_kind(cell: str) -> bool:
        closure = rules.closure({"highway": cell}, False)
        return cell.lower() in _NOT_ROADS or closure in (rules.NO_ROAD, rules.NOT_FOR_CARS)

    tests: dict[str, Callable[[str], bool]] = {
        "modes": lacks_cars,
        "barred_modes": lambda cell: not {"all", "passenger", "car"}.isdisjoint(_modes(cell)),
        "for_cars": lambda cell: cell.lower() in ("no", "n", "false", "0"),
        "kind": is_other_kind,
    }
    closed = np.zeros(len(edges), np.bool_)
    for role, test in tests.items():
        if role in edges:
            closed |= per_distinct(edges[role], test) > 0
    if unknown:
        warnings.append(
            f"{name}: some links allow only {min(unknown)!r}, which was taken to include cars. "
            "If it does not, leave those links out."
        )
    return closed


def with_packed_tags(table: pd.DataFrame, wanted: Iterable[str]) -> pd.DataFrame:
    """pyrosm gives the common tags a column each, and packs the others into `tags`."""
    if "tags" not in table:
        return table
    packed = table["tags"].map(_unpacked).tolist()
    for name in set().union(*packed).intersection(wanted):
        values = pd.Series([tags.get(name) or "" for tags in packed], table.index).astype(str)
        table[name] = table[name].mask(table[name] == "", values) if name in table else values
    return table


def _unpacked(cell: Any) -> dict[str, Any]:
    for parse in (json.loads, ast.literal_eval):
        if isinstance(cell, str) and cell.startswith("{"):
            with suppress(ValueError, SyntaxError):
                cell = parse(cell)
    return cell if isinstance(cell, dict) else {}


def _modes(cell: str) -> set[str]:
    # AequilibraE writes a letter for each mode.
    words = cell if re.fullmatch("[cbtwTM]+", cell) else re.findall(r"[\w+]+", cell)
    return {word.lower() for word in words}
