"""Reading stop_times.txt: putting each trip's stops in order, and filling in blank times."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.files.limits import Limit
from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.maps.tabular.times import DAY_S
from jitney.maps.transit.access import distance_m, gather, offsets
from jitney.maps.transit.feed import Feed

FLEXIBLE, ONLY_STOP = "flexible service", "the only stop of its trip"
STOP_TIMES = Limit(
    10**8, "stop times", "Cut the feed to your region, shorten the run, or check frequencies.txt."
)
_FILE = "stop_times.txt"
_AREAS = ["location_id", "location_group_id"]
_WINDOWS = ["start_pickup_drop_off_window", "start_pickup_dropoff_window"]  # adopted, and draft
_OPTIONAL = [
    "stop_id", "arrival_time", "departure_time", "pickup_type", "drop_off_type",
    "shape_dist_traveled", *_AREAS, *_WINDOWS,
]  # fmt: skip
_BARRED = 1


class StopTimes(NamedTuple):
    """Trip i makes the stops in rows `first[i]:first[i + 1]`, in order."""

    first: Ints
    stop: Ints
    arrival_s: Floats
    departure_s: Floats
    can_board: Bools  # never at a trip's last stop
    can_alight: Bools  # never at its first

    def take(self, trips: Ints, later_s: Floats) -> "StopTimes":
        """These trips, each moved later by some seconds."""
        first, rows = gather(self.first, trips)
        shift_s = np.repeat(later_s, np.diff(first))
        return StopTimes(
            first=first,
            stop=self.stop[rows],
            arrival_s=self.arrival_s[rows] + shift_s,
            departure_s=self.departure_s[rows] + shift_s,
            can_board=self.can_board[rows],
            can_alight=self.can_alight[rows],
        )


def read_stop_times(
    feed: Feed, trip_ids: "pd.Series[str]", stops: pd.DataFrame
) -> tuple[StopTimes, dict[str, int]]:
    """The stops of every trip, and a count of the times that were filled in or corrected.

    A trip that cannot be used is left with no stops.
    """
    table = _known_rows(feed, trip_ids, stops)
    table, past_midnight = _in_time_order(feed, _usable_trips(feed, table))
    blank = _interpolate(table, stops)
    trip = table["trip"].to_numpy()
    times = StopTimes(
        first=offsets(np.bincount(trip, minlength=len(trip_ids))),
        stop=table["stop"].to_numpy(),
        arrival_s=table["arrival_s"].to_numpy(),
        departure_s=table["departure_s"].to_numpy(),
        can_board=table["can_board"].to_numpy() & (np.diff(trip, append=-1) == 0),
        can_alight=table["can_alight"].to_numpy() & (np.diff(trip, prepend=-1) == 0),
    )
    return times, {"interpolated": blank, "moved past midnight": past_midnight}


def _known_rows(feed: Feed, trip_ids: "pd.Series[str]", stops: pd.DataFrame) -> pd.DataFrame:
    """The rows that belong to a known trip and stop, as numbers and in each trip's order."""
    rows = feed.rows(_FILE, ["trip_id", "stop_sequence"], _OPTIONAL)
    is_timed = rows.has("arrival_time") | rows.has("departure_time")
    is_flexible = np.any([rows.has(column) for column in _AREAS], axis=0)
    is_flexible |= ~is_timed & np.any([rows.has(column) for column in _WINDOWS], axis=0)
    feed.drop(_FILE, FLEXIBLE, is_flexible.sum())
    rows = rows.only(~is_flexible)
    arrival_s, departure_s = rows.times_s("arrival_time"), rows.times_s("departure_time")
    table = pd.DataFrame(
        {
            "trip": rows.rows_in("trip_id", trip_ids),
            "sequence": rows.codes("stop_sequence", range(2**53)),
            "stop": rows.rows_in("stop_id", stops["stop_id"]),
            "arrival_s": np.where(np.isnan(arrival_s), departure_s, arrival_s),
            "departure_s": np.where(np.isnan(departure_s), arrival_s, departure_s),
            "can_board": rows.codes("pickup_type", range(4), 0) != _BARRED,
            "can_alight": rows.codes("drop_off_type", range(4), 0) != _BARRED,
            "along": rows.numbers("shape_dist_traveled"),
        }
    )
    if not is_timed[~is_flexible].all():  # only blank times need the distances
        is_read = table["along"].notna().to_numpy() | ~rows.has("shape_dist_traveled")
        rows.check("shape_dist_traveled", is_read, "Write a plain number, or leave it empty.")
    table = _without(feed, table, table["trip"] < 0, "unknown trip")
    table = _without(feed, table, table["stop"] < 0, "unknown stop")
    return table.iloc[np.lexsort((table["sequence"], table["trip"]))]


def _without(
    feed: Feed, table: pd.DataFrame, is_dropped: "pd.Series[bool]", reason: str
) -> pd.DataFrame:
    feed.drop(_FILE, reason, is_dropped.sum())
    return table[~is_dropped] if is_dropped.any() else table


def _usable_trips(feed: Feed, table: pd.DataFrame) -> pd.DataFrame:
    if table.duplicated(["trip", "sequence"]).any():
        table = _without(feed, table, table.duplicated(), "repeats another row")
        is_faulty = table["trip"].isin(table["trip"][table.duplicated(["trip", "sequence"])])
        table = _without(feed, table, is_faulty, "its trip repeats a stop_sequence")
    times = table.groupby("trip")["arrival_s"]
    is_outside = times.ffill().isna() | times.bfill().isna()
    table = _without(feed, table, is_outside, "no time, at the start or end of its trip")
    is_alone = ~table["trip"].duplicated(keep=False)
    return _without(feed, table, is_alone, ONLY_STOP)


def _in_time_order(feed: Feed, table: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Read 00:10 after 23:50 as 24:10, and drop the trips whose times still go backwards."""
    times_s = table[["arrival_s", "departure_s"]].to_numpy(copy=True)
    is_timed = ~np.isnan(times_s[:, 0])
    trip, clock_s = np.repeat(table["trip"].to_numpy()[is_timed], 2), times_s[is_timed].ravel()
    continues = np.diff(trip, prepend=-1) == 0
    wraps = continues & (np.diff(clock_s, prepend=0) < -0.75 * DAY_S)
    days = pd.Series(wraps).groupby(trip).cumsum().to_numpy(np.int64)
    clock_s += DAY_S * days
    times_s[is_timed] = clock_s.reshape(-1, 2)
    table = table.assign(arrival_s=times_s[:, 0], departure_s=times_s[:, 1])
    is_faulty = table["trip"].isin(trip[continues & (np.diff(clock_s, prepend=0) < 0)])
    table = _without(feed, table, is_faulty, "its trip goes back in time")
    return table.copy(), int(np.count_nonzero(days[1::2]))


def _interpolate(table: pd.DataFrame, stops: pd.DataFrame) -> int:
    """Share the time between two timed stops by distance, and return the number of blanks."""
    arrival_s, departure_s = (table[c].to_numpy(copy=True) for c in ("arrival_s", "departure_s"))
    blank, timed = np.flatnonzero(np.isnan(arrival_s)), np.flatnonzero(~np.isnan(arrival_s))
    if not len(blank):
        return 0
    following = np.searchsorted(timed, blank)
    before, after = timed[following - 1], timed[following]
    lon, lat = stops[["lon", "lat"]].to_numpy()[table["stop"].to_numpy()].T
    straight = np.cumsum(np.append(0, distance_m(lon[:-1], lat[:-1], lon[1:], lat[1:])))
    share = (blank - before) / (after - before)
    for along in (straight, table["along"].to_numpy()):  # the last that is usable prevails
        faults = np.cumsum(np.append(0, ~(np.diff(along) >= 0)))
        length = along[after] - along[before]
        is_usable = (faults[after] == faults[before]) & (length > 0)
        np.divide(along[blank] - along[before], length, out=share, where=is_usable)
    between_s = np.round(departure_s[before] + share * (arrival_s[after] - departure_s[before]))
    arrival_s[blank] = departure_s[blank] = between_s
    table["arrival_s"], table["departure_s"] = arrival_s, departure_s
    return len(blank)
