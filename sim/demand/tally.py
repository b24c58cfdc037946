"""The account of what became of every row."""

from collections import Counter
from dataclasses import dataclass, field

import pandas as pd

from jitney.maps.compiled import Bools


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

    def keep(
        self, rows: pd.DataFrame, kept: "Bools | pd.Series[bool]", reason: str
    ) -> pd.DataFrame:
        """The rows that are kept; the others are counted under `reason`."""
        if count := int((~kept).sum()):
            self.dropped[reason] += count
            return rows[kept]
        return rows
