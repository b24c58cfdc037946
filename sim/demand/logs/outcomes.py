"""What became of each request in one log, as durations from its requested time."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from jitney.maps.files.cells import cell_text, identifier_text
from jitney.maps.jit.compiled import Floats
from jitney.maps.tabular.reader import TableReader
from jitney.maps.tabular.times import unit_s
from jitney.sim.demand.logs.statuses import IGNORE, meaning

TIMED_ROLES = (
    "pickup_time", "vehicle_arrival_time", "planned_pickup_time", "cancel_time", "no_show_time",
)  # fmt: skip
_LONGEST_S = 6 * 3600
_MINUTES_BELOW = 45  # no service's usual offer is under 45 s or over 45 min
_MOST_NAMED = 5


class Outcomes:
    """Reads the outcomes of one table, chunk by chunk, and counts its statuses.

    Only a log has rows to ignore. In another file, such a row's outcome is unknown.
    """

    def __init__(self, reader: TableReader, statuses: Mapping[str, str], *, is_log: bool) -> None:
        self._reader, self._stated, self._is_log = reader, statuses, is_log
        self.words: Counter[str] = Counter()
        self._out_of_order = 0
        self._offer_unit_s: float | None = None

    def read(self, chunk: pd.DataFrame, after_s: Mapping[str, Floats]) -> pd.DataFrame:
        """The columns of `OBSERVED`, and `rider`.

        `after_s` has the seconds from the requested time to each of `TIMED_ROLES`, and the ride's
        `duration_s`.
        """
        status = self._status(chunk, after_s)
        is_served = (status == "served").to_numpy(bool, na_value=False)
        # Jitney's pick-up is the start of boarding, which is when the vehicle is there.
        boarded_s, arrived_s = after_s["pickup_time"], after_s["vehicle_arrival_time"]
        arrived_s = np.minimum(np.maximum(arrived_s, 0), np.where(boarded_s > 0, boarded_s, np.inf))
        boarding_s = np.maximum(boarded_s - arrived_s, 0)
        wait_s = np.where(np.isnan(arrived_s), boarded_s, arrived_s)
        ride_s = after_s["duration_s"] + np.nan_to_num(boarding_s)
        is_early = (wait_s < 0) & ~chunk["is_booked"].to_numpy()
        is_odd = is_early | (np.abs(wait_s) > _LONGEST_S) | (ride_s < 0) | (ride_s > _LONGEST_S)
        self._out_of_order += int((is_odd & is_served).sum())
        is_timed = is_served & ~is_odd
        planned_s = after_s["planned_pickup_time"]
        offered_s = np.where(np.isnan(planned_s), self._offered_s(chunk), planned_s)
        left_s = np.fmin(after_s["cancel_time"], after_s["no_show_time"])
        columns = {
            "observed_status": status,
            "observed_wait_s": np.where(is_timed, np.maximum(wait_s, 0), np.nan),
            "observed_travel_time_s": np.where(is_timed, ride_s, np.nan),
            "observed_boarding_s": np.where(is_timed, boarding_s, np.nan),
            "observed_offered_wait_s": np.maximum(offered_s, 0),
            "observed_left_after_s": np.where(is_served, np.nan, left_s),
            "observed_vehicle": _ids(chunk, "vehicle"),
            "rider": _ids(chunk, "rider"),
        }
        return pd.DataFrame(columns, chunk.index)

    def warnings(self) -> list[str]:
        """Of statuses that were not understood, and of times that cannot be right."""
        table, warnings = self._reader.table, []
        means = {word: meaning(word, self._stated) for word in self.words}
        # A column of blanks holds no outcomes. Nor, outside a log, does one of other words.
        has_statuses = any(self.words) if self._is_log else any(set(means.values()) - {IGNORE})
        ignored = sum(n for word, n in self.words.items() if means[word] == IGNORE)
        if has_statuses and ignored and not self._is_log:
            warnings.append(
                f"{table}: {ignored:,} rows have a status that marks an error, a duplicate or a "
                "test, and are simulated like the others. To leave them out, set demand.log = true."
            )
        unknown = [(word, n) for word, n in self.words.most_common() if not means[word]]
        if has_statuses and unknown:
            listed = ", ".join(f"{word[:40]!r} ({n:,})" for word, n in unknown[:_MOST_NAMED])
            warnings.append(
                f"{table}, column {self._reader.columns['status']!r}: "
                f"{sum(n for _, n in unknown):,} rows have a status that Jitney does not know: "
                f"{listed}{', ...' * (len(unknown) > _MOST_NAMED)}. They are simulated, but not "
                "compared with the log. Say what each means under [demand.statuses]: served, "
                "rejected, declined, cancelled, no_show or ignore."
            )
        if self._out_of_order:
            warnings.append(
                f"{table}: {self._out_of_order:,} completed rides have times that are out of order "
                "or over six hours apart. They count as served, with no wait or ride time."
            )
        return warnings

    def _status(self, chunk: pd.DataFrame, after_s: Mapping[str, Floats]) -> "pd.Series[str]":
        if "status" in chunk:
            words = cell_text(chunk["status"])
            counts = {str(word): n for word, n in words.value_counts().items()}
            self.words.update(counts)
            means = {word: meaning(word, self._stated) for word in counts}
            means = {word: x for word, x in means.items() if self._is_log or x != IGNORE}
            return words.map(means).astype("string")
        shown = {
            "served": np.isfinite(after_s["pickup_time"]),
            "no_show": np.isfinite(after_s["no_show_time"]),
            "cancelled": np.isfinite(after_s["cancel_time"]),
        }
        if "pickup_time" not in chunk:
            left = shown["no_show"] | shown["cancelled"]
            shown["served"] = np.isfinite(after_s["vehicle_arrival_time"]) & ~left
        status = pd.Series(np.select(list(shown.values()), list(shown), ""), chunk.index, "string")
        return status.mask(status == "")

    def _offered_s(self, chunk: pd.DataFrame) -> Floats:
        """Exports give minutes as often as seconds, and seldom say which."""
        values = self._reader.read(chunk, "offered_wait")
        if self._offer_unit_s is None and (values > 0).any():
            is_bare = not unit_s(self._reader.columns["offered_wait"])
            is_small = np.median(values[values > 0]) < _MINUTES_BELOW
            self._offer_unit_s = 60 if is_bare and is_small else 1
        return values * (self._offer_unit_s or 1)


def _ids(chunk: pd.DataFrame, role: str) -> "pd.Series[str]":
    if role not in chunk:
        return pd.Series(pd.NA, chunk.index, "string")
    text = identifier_text(chunk[role])
    return text.mask(text == "").astype("string")
