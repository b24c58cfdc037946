"""What the readers of lists, matrices and OMX share: counting rows, and choosing tables."""

import re
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.files.cells import Cells, cell_text
from jitney.maps.files.errors import InputError
from jitney.maps.files.limits import Limit
from jitney.maps.files.tables import column_key, match_columns
from jitney.maps.jit.compiled import Floats, Ints
from jitney.maps.tabular.schema import Options
from jitney.sim.demand.flows.periods import Period, named_periods, periods_of
from jitney.sim.demand.places.zones import Zones
from jitney.sim.demand.spec import DemandSpec
from jitney.sim.demand.tally import Tally

FLOWS = Limit(30_000_000, "flows", "Keep only the zones and periods of the study.")
NO_PERIOD: Period = (np.nan, np.nan)
_TOTAL = re.compile(
    "(grand|row|col|column|origin|destination)?(totals?|sums?|summe|gesamt|insgesamt|totaal|totale"
    "|all)(trips|origins?|destinations?|from|to|in|out|zones)?|productions?|attractions?"
    "|(total)?(exits|entries|boardings|alightings|departures|arrivals|ons|offs)"
)


@dataclass
class FlowReader:
    """Gathers a file's flows: `origin` and `destination` zones, `trips`, `begin_s`, `end_s`."""

    spec: DemandSpec
    zones: Zones
    tally: Tally
    parts: list[pd.DataFrame] = field(default_factory=list)
    unknown: dict[str, None] = field(default_factory=dict)  # ids, in the order met
    named: set[str] = field(default_factory=set)  # labels that were taken as periods
    kept: int = 0
    unusable: str = ""  # where the first count is that cannot be used

    @property
    def options(self) -> Options:
        """How to read the tables."""
        return Options.of("demand", self.spec)

    def zones_of(self, labels: "pd.Series[str]") -> Ints:
        """Each label's zone, or -1."""
        found = self.zones.find(labels)
        self.unknown |= dict.fromkeys(labels[found < 0].unique())
        return found

    def are_totals(self, labels: "pd.Series[str]") -> "np.ndarray[Any, np.dtype[np.bool_]]":
        """Whether each label marks a total, and is no zone."""
        totals = [x for x in labels.unique() if is_total(x) and x not in self.zones.ids]
        return labels.isin(totals).to_numpy(bool)

    def skip(self, count: int, reason: str) -> None:
        """Count `count` flows as read and dropped, without adding to the trips."""
        self.tally.rows_read += count
        if count:
            self.tally.dropped[reason] += count

    def trip_counts(self, body: pd.DataFrame, cells: Cells) -> Floats:
        """A row for each column of `body`. An empty cell has no trips; an unreadable one is NaN."""
        # All at once, since one column may show the decimal mark of another.
        stacked = pd.concat([column for _, column in body.items()])
        numbers = cells.numbers(stacked)
        missing = np.flatnonzero(np.isnan(numbers))
        numbers[missing[(cell_text(stacked.iloc[missing]) == "").to_numpy(bool)]] = 0
        if not self.unusable and len(faulty := np.flatnonzero(~(numbers >= 0))):
            column, row = divmod(int(faulty[0]), len(body))
            self.unusable = (
                f" In column {body.columns[column]!r}, row {body.index[row]} has "
                f"{str(body.iloc[row, column])[:40]!r}."
            )
        return numbers.reshape(body.shape[::-1])

    def add(
        self, origin: Ints, destination: Ints, trips: Floats, begin_s: float | Floats,
        end_s: float | Floats,
    ) -> None:  # fmt: skip
        """Add flows. Those with no trips, or with an unusable count, are counted as dropped."""
        if self.spec.transpose:
            origin, destination = destination, origin
        some = np.isfinite(trips) & (trips > 0)
        self.skip(int((trips == 0).sum()), "no trips")
        self.skip(int((~some & (trips != 0)).sum()), "no usable count")
        columns = {
            "origin": origin, "destination": destination, "trips": trips, "begin_s": begin_s,
            "end_s": end_s,
        }  # fmt: skip
        self.parts.append(
            pd.DataFrame({k: np.broadcast_to(x, some.shape)[some] for k, x in columns.items()})
        )
        self.tally.rows_read += len(self.parts[-1])
        self.kept += len(self.parts[-1])
        FLOWS.check(self.kept, self.spec.od)

    def choose(self, names: list[str], source: str) -> dict[str, Period]:
        """The columns, sheets or matrices to read, with their periods: those that the scenario
        names, or else those whose names are periods."""
        names = self.options.not_ignored_columns(names)
        periods = named_periods(names, self.spec)
        if not periods and (wanted := self.spec.columns.get("count")):
            chosen = list(match_columns(names, {"": [wanted]}).values())
            return {x: periods_of([x], self.spec, source).get(x, NO_PERIOD) for x in chosen}
        periods = periods or periods_of(names, self.spec, source)
        self.named |= periods.keys()
        ordered = sorted(periods.values())
        if not self.spec.periods and any(b[0] < a[1] for a, b in pairwise(ordered)):
            raise InputError(
                f"{source} has periods that overlap ({', '.join(periods)}), which may count trips "
                "twice. Name those to use under [demand.periods]."
            )
        return periods

    def choose_tables(self, names: list[str], plural_noun: str) -> dict[str, Period]:
        """The sheets or matrices to read. Several are never added up unasked."""
        chosen = self.choose(names, str(self.spec.od))
        if not chosen and len(self.options.not_ignored_columns(names)) > 1:
            raise InputError(
                f"{self.spec.od} has several {plural_noun}: {', '.join(names[:40])}. Name one with "
                "demand.columns.count, or give each one's hours under [demand.periods], like "
                f'"{names[0]}" = ["07:00", "09:00"].'
            )
        chosen = chosen or dict.fromkeys(self.options.not_ignored_columns(names), NO_PERIOD)
        self.tally.unused_columns += [name for name in names if name not in chosen]
        return chosen


def is_total(label: str) -> bool:
    """Whether a label is a word for the sum of the others."""
    return bool(_TOTAL.fullmatch(column_key(label)))
