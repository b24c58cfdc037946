"""Counting the rows of the demand that were read, used and dropped."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from jitney.maps.jit.compiled import Bools
from jitney.maps.tabular.losses import loss_warnings
from jitney.maps.tabular.reader import LONG_ROW

OUTSIDE_WINDOW = "outside the window"
NOT_A_REQUEST, RETRIED = "a status that is ignored", "refused, and merged with a retry"
_INTENDED_DROPS = (
    "another mode", "no trips", "a total", "a count that came to no trip", OUTSIDE_WINDOW,
    NOT_A_REQUEST, RETRIED,
)  # fmt: skip
_DROPS_WITHOUT_TIME = ("no usable time", "no departure time", LONG_ROW)
_LARGER_MAP = "Use a map that covers them, or raise demand.max_snap_m."
_REMEDIES = {
    "off the map": f"Some lie beyond the map, or outside its connected part. {_LARGER_MAP}",
    "too far from a junction": _LARGER_MAP,
    "no junction in the zone": "Use a map that covers all of demand.zones.",
    "both ends on one node": "To keep trips that start and end at one node, set "
    "demand.keep_same_node = true.",
    "no coordinates": "Fill in the coordinates, or name other columns under [demand.columns].",
    "no zone": "Fill in the zones, or name other columns under [demand.columns].",
    "no polygon for the zone": "Add the missing zones to demand.zones, or check demand.zone_id.",
    "a stray date": "To choose the period, set demand.start and demand.end.",
}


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
    flows: dict[str, Any] | None = None  # for flows: the same counts, in trips
    weights: dict[str, Any] | None = None  # the same counts for `demand.weights`
    log: dict[str, Any] | None = None  # each status with its meaning and rows, and the retries

    def note(self, warnings: list[str], unused_columns: list[str]) -> None:
        """Add one table's warnings and unused columns, without duplicates."""
        self.warnings += [message for message in warnings if message not in self.warnings]
        self.unused_columns += [x for x in unused_columns if x not in self.unused_columns]

    def keep(
        self, rows: pd.DataFrame, kept: "Bools | pd.Series[bool]", reason: str
    ) -> pd.DataFrame:
        """Return the rows that are kept, and count the others as dropped for `reason`."""
        count = int((~kept).sum())
        if not count:
            return rows
        if "counted" in rows:  # a row is several trips, and is dropped with the last of them
            self.trips_dropped[reason] += count
            count = rows["source_row"].nunique() - rows["source_row"][kept].nunique()
        if count:
            self.dropped[reason] += count
        return rows[kept]


def warn_of_losses(tally: Tally, trips_kept: int) -> None:
    """Warn if much of the demand was dropped. The shares are of the rows in the time window, or of
    the trips where a row stands for several."""
    trips: Mapping[str, float] = (
        tally.flows["trips_dropped"] if tally.flows else tally.trips_dropped
    )
    trips = {reason: count for reason, count in trips.items() if reason not in _INTENDED_DROPS}
    all_trips = tally.flows["trips_read"] if tally.flows else trips_kept + sum(trips.values())
    in_window = tally.rows_read - sum(tally.dropped[reason] for reason in _INTENDED_DROPS)
    shares = {
        reason: count
        / (in_window + tally.dropped[OUTSIDE_WINDOW] * (reason in _DROPS_WITHOUT_TIME))
        for reason, count in (+tally.dropped).items()
        if reason not in _INTENDED_DROPS
    } | {reason: count / all_trips for reason, count in trips.items()}
    tally.warnings += loss_warnings(shares, "the trips", _REMEDIES)
