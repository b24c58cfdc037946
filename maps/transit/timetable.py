"""The trips of one or more feeds during a period."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Ints
from jitney.maps.transit.stop_times import StopTimes


@dataclass(frozen=True, eq=False)
class Timetable:
    """Times are seconds from the period's start. Runs share a timetable, so never change one."""

    stops: pd.DataFrame
    """`feed` (from 0), `stop_id`, `name`, `lon`, `lat`, `station` (an id) and `departures`."""
    routes: pd.DataFrame
    """`feed`, `route_id`, `name`, `short_name`, `route_type` and `is_rail`."""
    trips: pd.DataFrame
    """`trip_id` and the `route` row. A trip has a row for each time that it is made."""
    stop_times: StopTimes
    transfers: pd.DataFrame
    """As `read_transfers` gives them."""
    feed_names: list[str]
    zone: ZoneInfo
    """The first feed's time zone."""
    report: dict[str, Any]
    warnings: list[str]

    def platforms(self, stop_id: str, key: str) -> Ints:
        """The rows of a stop, or of a station's platforms. Errors name the scenario's `key`."""
        rows = find_rows(self.stops[["feed", "stop_id", "station"]], self.feed_names, stop_id, key)
        if len(rows):
            return rows
        names = self.stops["name"].str.lower()
        advice = "Use a stop_id from stops.txt."
        if spelled := [name for name in self.stops["stop_id"] if name.lower() == stop_id.lower()]:
            advice = f"Did you mean {spelled[0]!r}?"
        elif near := get_close_matches(stop_id.lower(), names.unique().tolist(), n=1):
            stop = self.stops[names == near[0]].iloc[0]
            advice += f" That of {stop['name']} is {stop['station'] or stop['stop_id']!r}."
        raise InputError(f"{key}: no feed has a stop or station with the id {stop_id!r}. {advice}")

    def patterns(self) -> list[tuple[int, Ints]]:
        """The route row and the stop rows of each distinct sequence of stops on a route."""
        first, found = self.stop_times.first.tolist(), {}
        for trip, route in enumerate(self.trips["route"].tolist()):
            stops = self.stop_times.stop[first[trip] : first[trip + 1]]
            found[route, stops.tobytes()] = route, stops
        return [found[key] for key in sorted(found)]


def find_rows(table: pd.DataFrame, feed_names: Sequence[str], word: str, key: str) -> Ints:
    """The rows of one `feed` that have `word` in any other column. It may be written feed:word."""
    feed = table["feed"].to_numpy()

    def having(text: str) -> Ints:
        is_equal = (table.drop(columns="feed") == text).to_numpy(bool)
        return np.flatnonzero(is_equal.any(axis=1) & bool(text))

    rows = having(word)
    for number, name in enumerate(feed_names):
        if not len(rows) and word.startswith(f"{name}:"):
            rows = having(word.removeprefix(f"{name}:"))
            rows = rows[feed[rows] == number]
    if len(feeds := np.unique(feed[rows])) > 1:
        choices = " or ".join(repr(f"{feed_names[number]}:{word}") for number in feeds)
        raise InputError(f"{key}: {word!r} is in more than one feed. Write {choices}.")
    return rows
