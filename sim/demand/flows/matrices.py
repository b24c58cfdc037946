"""Flows as a matrix in a table: origins down the side, destinations along the top."""

import re

import numpy as np
import pandas as pd

from jitney.maps.files.cells import Cells, identifier_text
from jitney.maps.files.errors import InputError
from jitney.maps.files.tables import Table, column_key
from jitney.sim.demand.flows.common import FLOWS, FlowReader, is_total
from jitney.sim.demand.flows.periods import Period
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


def read_matrix(table: Table, period: Period, reader: FlowReader) -> None:
    """Read a matrix by its labels, which may be in any order. Totals are left out."""
    cells, grid = Cells(table, "demand", reader.spec.decimal), table.grid(FLOWS)
    reader.tally.blank_lines += table.blank_rows
    _refuse_a_list(table, reader.zones)
    if grid.empty:
        return
    column_labels = cells.identifiers(pd.Series(_header(table, grid), dtype="string"))
    label_column = _label_column(column_labels, grid, reader)
    row_labels, corner = cells.identifiers(grid[label_column]), column_labels[label_column]
    is_transposed = reader.spec.transpose is None and _rows_are_destinations(table, corner, reader)
    is_flow = ~reader.are_totals(column_labels) & column_labels.isin(
        reader.options.not_ignored_columns(column_labels)
    ).to_numpy(bool)
    is_flow[label_column] = False
    # Names or row numbers may stand beside the labels.
    is_zone = reader.zones.find(column_labels) >= 0
    if label_column < len(column_labels) - 1:
        is_flow[:label_column] = False
    for column in np.flatnonzero(is_flow & ~is_zone):
        is_flow[column] = not grid[column].astype("string").str.contains(r"^\D{2}").all()
    rows = ~reader.are_totals(row_labels) & row_labels.isin(
        reader.options.not_ignored_columns(row_labels)
    ).to_numpy(bool)
    _check_labels(table, corner, row_labels[rows], column_labels[is_flow])
    unused = [x for k, x in enumerate(column_labels) if x and not is_flow[k] and k != label_column]
    reader.tally.note([], unused)
    unlabelled = (
        grid.loc[row_labels == ""].stack(),
        grid.loc[:, (column_labels == "") & (column_labels.index > label_column)].stack(),
    )
    if any((identifier_text(pd.Series(part)) != "").any() for part in unlabelled):
        reader.tally.warnings.append(
            f"{table}: rows or columns without a label were left out. Label any that are zones."
        )
    origin, destination = reader.zones_of(row_labels[rows]), reader.zones_of(column_labels[is_flow])
    trips = reader.trip_counts(
        grid.loc[rows, is_flow].set_axis(list(column_labels[is_flow]), axis=1), cells
    )
    ends = (origin[None, :], destination[:, None])
    reader.add(ends[is_transposed], ends[not is_transposed], trips, *period)


def _rows_are_destinations(table: Table, corner: str, reader: FlowReader) -> bool:
    """Whether the titles above the matrix say so. A corner cell alone is ambiguous."""
    for row_labels, *others in ([column_key(x) for x in row if x] for row in table.titles):
        if _DESTINATIONS.fullmatch(row_labels) and others and _ORIGINS.fullmatch(others[0]):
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
    """Refuse a list with unknown column names, whose first row looks like a matrix's header."""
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


def _label_column(column_labels: "pd.Series[str]", grid: pd.DataFrame, reader: FlowReader) -> int:
    """The index of the column of row labels: the one whose values best match the header."""
    zones = reader.zones.find(column_labels)
    first = max(1, int(np.argmax(zones >= 0)))
    last = (
        [len(column_labels) - 1] if zones[-1] < 0 else []
    )  # Parquet keeps a DataFrame's index there

    def similarity(column: int) -> tuple[int, int]:
        labels = identifier_text(grid[column]).drop_duplicates()
        labels = labels[labels != ""]
        return int(labels.isin(column_labels).sum()), int((reader.zones.find(labels) >= 0).sum())

    return max([*range(first), *last], key=similarity)


def _check_labels(
    table: Table, corner: str, row_labels: "pd.Series[str]", column_labels: "pd.Series[str]"
) -> None:
    remedy = (
        "A matrix needs zone ids down its side and along its top. A list needs a header with "
        "origin, destination and trips, or its own names under [demand.columns]."
    )
    for labels, where in ((row_labels, "rows"), (column_labels, "columns")):
        if (again := labels.duplicated()).any():
            raise InputError(
                f"{table} has two {where} labelled {labels[again].iloc[0]!r}. {remedy}"
            )
    if column_labels.empty or (corner[:1].isdigit() and set(row_labels) != set(column_labels)):
        raise InputError(f"{table} seems to have no labels. {remedy}")
    if (
        not corner[:1].isalpha()
        and row_labels.str.fullmatch(r"[\d.,]+").all()
        and len(row_labels) == len(column_labels)
    ):
        bare = [set(labels.str.lstrip("0")) for labels in (row_labels, column_labels)]
        if bare[0] != bare[1] and row_labels.tolist() == list(map(str, range(len(row_labels)))):
            raise InputError(f"{table} has row numbers in place of labels. {remedy}")
