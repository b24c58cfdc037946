"""Flows as a matrix in a table: origins down the side, destinations along the top."""

import re

import numpy as np
import pandas as pd

from jitney.maps.files.cells import Cells, identifier_text
from jitney.maps.files.errors import InputError
from jitney.maps.files.tables import Table, column_key
from jitney.sim.demand.flows.common import FLOWS, FlowReader, is_total
from jitney.sim.demand.flows.periods import Span
from jitney.sim.demand.places.zones import Zones

_DESTINATIONS_DOWN = {"tofrom", "destinationorigin", "destorig", "nachvon"}
_DESTINATIONS = re.compile(
    "(to|dest(ination)?|exit|alight(ing)?|nach|ziel)s?(stop|station|zone)?s?"
)
_ORIGINS = re.compile("(from|orig(in)?|entry|board(ing)?|von|quelle)s?(stop|station|zone)?s?")


def is_matrix_header(names: list[str], zones: Zones) -> bool:
    """Whether these cells are zones' ids."""
    if len(names) < 2:
        return False
    found = zones.find(identifier_text(pd.Series(names, dtype="string")))
    return len(set(found[found >= 0])) >= min(2, len(zones.ids))


def read_matrix(table: Table, span: Span, reader: FlowReader) -> None:
    """Read a matrix by its labels, so their order is free. Totals are left out."""
    cells, grid = Cells(table, "demand", reader.spec.decimal), table.grid(FLOWS)
    reader.tally.blank_lines += table.blank_rows
    _refuse_a_list(table, reader.zones)
    if grid.empty:
        return
    top = cells.identifiers(pd.Series(_header(table, grid), dtype="string"))
    side_at = _label_column(top, grid, reader)
    side, corner = cells.identifiers(grid[side_at]), top[side_at]
    is_turned = reader.spec.transpose is None and _rows_are_destinations(table, corner, reader)
    is_flow = ~reader.are_totals(top) & top.isin(reader.options.heeded(top)).to_numpy(bool)
    is_flow[side_at] = False
    # Names or row numbers may stand beside the labels.
    is_zone = reader.zones.find(top) >= 0
    if side_at < len(top) - 1:
        is_flow[:side_at] = False
    for column in np.flatnonzero(is_flow & ~is_zone):
        is_flow[column] = not grid[column].astype("string").str.contains(r"^\D{2}").all()
    rows = ~reader.are_totals(side) & side.isin(reader.options.heeded(side)).to_numpy(bool)
    _check_labels(table, corner, side[rows], top[is_flow])
    unused = [x for k, x in enumerate(top) if x and not is_flow[k] and k != side_at]
    reader.tally.note([], unused)
    unlabelled = (
        grid.loc[side == ""].stack(),
        grid.loc[:, (top == "") & (top.index > side_at)].stack(),
    )
    if any((identifier_text(pd.Series(part)) != "").any() for part in unlabelled):
        reader.tally.warnings.append(
            f"{table}: rows or columns without a label were left out. Label any that are zones."
        )
    origin, destination = reader.zones_of(side[rows]), reader.zones_of(top[is_flow])
    trips = reader.trip_counts(grid.loc[rows, is_flow].set_axis(list(top[is_flow]), axis=1), cells)
    ends = (origin[None, :], destination[:, None])
    reader.add(ends[is_turned], ends[not is_turned], trips, *span)


def _rows_are_destinations(table: Table, corner: str, reader: FlowReader) -> bool:
    """A title over the side and one over the top say so; a corner cell alone may name either."""
    for side, *others in ([column_key(x) for x in row if x] for row in table.titles):
        if _DESTINATIONS.fullmatch(side) and others and _ORIGINS.fullmatch(others[0]):
            reader.tally.warnings.append(
                f"{table}: the title says that the rows are destinations, so they were read so. "
                "Set demand.transpose = true to confirm that, or false if they are origins."
            )
            return True
    if column_key(corner) in _DESTINATIONS_DOWN or _DESTINATIONS.fullmatch(column_key(corner)):
        raise InputError(
            f"{table}: the corner cell {corner!r} may mean that the rows are destinations. Set "
            "demand.transpose = true if they are, or false if they are origins."
        )
    return False


def _refuse_a_list(table: Table, zones: Zones) -> None:
    """The first row of a list has two zones too, but lies right under a name for each cell."""
    above = table.titles[-1] if table.titles else []
    are_names = all(name[:1].isalpha() for name in above)
    if len(above) == len(table.names) > 2 and are_names and all(table.names):
        is_zone = zones.find(identifier_text(pd.Series(table.names, dtype="string"))) >= 0
        ends_in_count = is_zone.sum() <= 3 and not (is_zone[-1] or is_total(table.names[-1]))
        if is_zone[0] or (ends_in_count and table.names[0][0].isdigit()):
            raise InputError(
                f"{table} seems to be a list of flows with the columns "
                f"{', '.join(name[:40] for name in above[:40])}. Name origin_zone, "
                "destination_zone and count under [demand.columns]."
            )


def _header(table: Table, grid: pd.DataFrame) -> list[str]:
    names = table.names
    # R writes no corner cell.
    if grid.shape[1] > len(names) and names[0] not in names[1:] and (grid[0] == names[0]).any():
        names = ["", *names] if names[0] else names
    return [*names, *[""] * (grid.shape[1] - len(names))]


def _label_column(top: "pd.Series[str]", grid: pd.DataFrame, reader: FlowReader) -> int:
    """Of the columns before the first zone's, the one most like the header."""
    zones = reader.zones.find(top)
    first = max(1, int(np.argmax(zones >= 0)))
    last = [len(top) - 1] if zones[-1] < 0 else []  # Parquet keeps a DataFrame's index there

    def likeness(column: int) -> tuple[int, int]:
        labels = identifier_text(grid[column]).drop_duplicates()
        labels = labels[labels != ""]
        return int(labels.isin(top).sum()), int((reader.zones.find(labels) >= 0).sum())

    return max([*range(first), *last], key=likeness)


def _check_labels(table: Table, corner: str, side: "pd.Series[str]", top: "pd.Series[str]") -> None:
    remedy = (
        "A matrix needs zone ids down its side and along its top. A list needs a header with "
        "origin, destination and trips, or its own names under [demand.columns]."
    )
    for labels, where in ((side, "rows"), (top, "columns")):
        if (again := labels.duplicated()).any():
            raise InputError(
                f"{table} has two {where} labelled {labels[again].iloc[0]!r}. {remedy}"
            )
    if top.empty or (corner[:1].isdigit() and set(side) != set(top)):
        raise InputError(f"{table} seems to have no labels. {remedy}")
    if not corner[:1].isalpha() and side.str.fullmatch(r"[\d.,]+").all() and len(side) == len(top):
        bare = [set(labels.str.lstrip("0")) for labels in (side, top)]
        if bare[0] != bare[1] and side.tolist() == list(map(str, range(len(side)))):
            raise InputError(f"{table} has row numbers in place of labels. {remedy}")
