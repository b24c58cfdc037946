"""Combining a table's columns about direction into its `oneway` column."""

from collections.abc import Mapping

import pandas as pd

from jitney.maps.files.cells import identifier_text
from jitney.maps.files.errors import InputError
from jitney.maps.files.tables import column_key
from jitney.maps.network import rules
from jitney.maps.network.speeds import per_distinct

# Digits, since a "yes" would make the table look like OSM's own tags.
_BOTH, _FORWARD, _BACKWARD = "0", "1", "-1"
_ONEWAY = ("", *rules.TWO_WAY, *rules.ONE_WAY, *rules.ONE_WAY_REVERSE)
_WORDS = {
    **dict.fromkeys(("both", "b", "twoway", "bothways", "bidirectional"), _BOTH),
    **dict.fromkeys(("forward", "oneway", "ft", "ab"), _FORWARD),
    **dict.fromkeys(("backward", "reverse", "tf", "ba"), _BACKWARD),
}
_COMPASS = r"([nsew]{1,3}b?|(north|south|east|west)+(bound)?)?"


def with_oneway(
    rows: pd.DataFrame, columns: Mapping[str, str], directed: bool | None, name: str,
    warnings: list[str],
) -> pd.DataFrame:  # fmt: skip
    """The rows, with their empty `oneway` cells filled from the other direction columns."""
    if "two_way" in rows and columns["two_way"] == columns.get("oneway"):
        rows = rows.drop(columns="oneway")
    if "oneway" in rows and "in_graph" not in rows:
        known = per_distinct(rows["oneway"], lambda c: rules.oneway({"oneway": c}) in _ONEWAY)
        _refuse(rows["oneway"][known == 0].str.lower(), "oneway", "yes, no or -1", name)
    for role in filter(rows.__contains__, ("two_way", "direction", "dir_flag")):
        oneway = identifier_text(rows.get("oneway", pd.Series("", rows.index)))
        cells = identifier_text(rows[role]).str.lower()[(oneway == "") & _is_oriented(rows)]
        if (cells == "").all():
            continue
        if role == "two_way":
            values, warning = _of_two_way(cells, columns[role], name), ""
        elif role == "direction":
            values, warning = _of_direction(cells, rows, columns, directed)
        else:
            values, warning = _of_dir_flag(cells, rows, directed)
        if (values != "").any():
            rows = rows.assign(oneway=values.reindex(rows.index).fillna(oneway))
        warnings += [f"{name}: {warning}"] * bool(warning and directed is None)
    return rows


def _of_two_way(cells: "pd.Series[str]", column: str, name: str) -> "pd.Series[str]":
    yes, no = cells.isin((*rules.ONE_WAY, "t")), per_distinct(cells, rules.says_no) > 0
    _refuse(cells[~yes & ~no & (cells != "")], column, "yes or no", name)
    return cells.mask(yes, _BOTH).mask(no, _FORWARD)


def _of_direction(
    cells: "pd.Series[str]", rows: pd.DataFrame, columns: Mapping[str, str], directed: bool | None
) -> tuple["pd.Series[str]", str]:
    """The `oneway` values for a `direction` column, and any warning.

    It may hold AequilibraE's 0, 1 and -1, or words, or only a label such as a compass direction.
    """
    column, blank = columns["direction"], cells.str[:0]
    coded = cells.isin(("", _BOTH, _FORWARD, _BACKWARD)).all()
    if coded and column_key(columns["from"]) == "anode":
        return cells, ""
    words = cells.map({cell: _WORDS.get(column_key(cell), "") for cell in cells.unique()})
    worded = ((words != "") | (cells == "")).all()
    if worded and (words == _BOTH).any():
        return words, ""
    if directed or has_reverse_row(rows).mean() > 0.5 or cells.str.fullmatch(_COMPASS).all():
        return blank, ""
    if worded:
        return words, ""
    if coded:
        return cells, (
            f"{column!r} was read as 0 for two-way, 1 for one-way and -1 for the reverse. Set "
            f'map.columns.oneway = "{column}" to confirm that, or map.directed = true to ignore it.'
        )
    return blank, (
        f"the values of {column!r} are not known, so it was not used. Give the table a column "
        "oneway, or set map.directed."
    )


def _of_dir_flag(
    cells: "pd.Series[str]", rows: pd.DataFrame, directed: bool | None
) -> tuple["pd.Series[str]", str]:
    """The `oneway` values for GMNS's `dir_flag`, and any warning.

    1 and -1 say which way a link's line is drawn. 0 means that it is undirected or has no line.
    """
    zero, has_back = cells == "0", has_reverse_row(rows)[cells.index]
    if directed or has_back[zero].all():
        return cells.str[:0], ""
    two_way = directed is False or has_back[zero].mean() <= 0.5
    return cells.mask(cells != "", _FORWARD).mask(zero & two_way, _BOTH), (
        f"{(zero & ~has_back).sum():,} links have a dir_flag of 0 and no row for the way back, and "
        f"were read as {'two' if two_way else 'one'}-way. Set map.directed to true if they are "
        "one-way, or to false if they are two-way."
    )


def _is_oriented(rows: pd.DataFrame) -> "pd.Series[bool]":
    return rows.get("in_graph", pd.Series("", rows.index)) != "undirected"


def has_reverse_row(rows: pd.DataFrame) -> "pd.Series[bool]":
    """Whether any row runs between the same nodes the other way."""
    ends = pd.MultiIndex.from_frame(rows[["from", "to"]])
    return pd.Series(ends.swaplevel().isin(ends), rows.index)


def _refuse(unknown: "pd.Series[str]", column: str, allowed: str, name: str) -> None:
    if len(unknown):
        raise InputError(
            f"{name}, row {unknown.index[0]}: {column} is {unknown.iloc[0]!r}. Write {allowed}, "
            'or set map.columns.oneway = "" to ignore the directions.'
        )
