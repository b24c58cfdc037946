"""The account of what became of every row."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from jitney.maps.jit.compiled import Bools

OUTSIDE_WINDOW = "outside the window"


@dataclass
class Tally:
    """Rows read equal rows used plus rows dropped. Blank lines are not rows."""

    layout: str
    rows_read: int = 0
    used: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    copies_added: int = 0
    blank_lines: int = 0
    start: str = ""
    timezone: str | None = None
    warnings: list[str] = field(default_factory=list)
    unused_columns: list[str] = field(default_factory=list)
    trips_dropped: Counter[str] = field(default_factory=Counter)  # where rows have a count
    flows: dict[str, Any] | None = None  # where rows are flows: the same account in trips
    weights: dict[str, Any] | None = None  # the account of `demand.weights`

    def note(self, warnings: list[str], unused_columns: list[str]) -> None:
        """Add what one table gave, without repeating what another did."""
        self.warnings += [said for said in warnings if said not in self.warnings]
        self.unused_columns += [x for x in unused_columns if x not in self.unused_columns]

    def keep(
        self, rows: pd.DataFrame, kept: "Bools | pd.Series[bool]", reason: str
    ) -> pd.DataFrame:
        """The rows that are kept; the others are counted under `reason`."""
        count = int((~kept).sum())
        if not count:
            return rows
        if "counted" in rows:  # a row is several trips, and is dropped with the last of them
            self.trips_dropped[reason] += count
            count = rows["source_row"].nunique() - rows["source_row"][kept].nunique()
        if count:
            self.dropped[reason] += count
        return rows[kept]
