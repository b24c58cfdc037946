"""Journeys by transit and on foot, for many travellers at once."""

from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jitney.maps.jit.compiled import Floats, Ints, Records, frozen
from jitney.maps.jit.threads import run_in_parts
from jitney.maps.transit.access import Access, NearbyStops, gather, offsets, walk_s
from jitney.maps.transit.changes import possible_changes, split_stops
from jitney.maps.transit.itineraries import find_legs
from jitney.maps.transit.network import Network, build_network, build_reversed
from jitney.maps.transit.raptor import Labels, Queries, find_arrivals
from jitney.maps.transit.timetable import Timetable

_NO_LIMIT = 2**31
_US_PER_VISIT = 0.02


class Router:
    """Finds journeys with at least one transit leg. Times are seconds on the timetable's clock.

    A change takes the longest of `change_s`, its walk and the feed's time for it. No walk covers
    more than `max_walk_m` in a straight line. `max_changes` may be None, for no limit.
    """

    def __init__(
        self, timetable: Timetable, *, change_s: float, max_changes: int | None, max_walk_m: float,
        walk_kph: float,
    ) -> None:  # fmt: skip
        self.timetable, self.max_walk_m, self.walk_kph = timetable, max_walk_m, walk_kph
        self._max_rides = _NO_LIMIT if max_changes is None else int(max_changes) + 1
        lon, lat = (timetable.stops[column].to_numpy(np.float64) for column in ("lon", "lat"))
        self._nearby = NearbyStops(lon, lat)
        nodes, node = split_stops(timetable)
        self._stop_of: Ints = nodes["stop"].to_numpy(np.int64)
        self._first_node = offsets(np.bincount(self._stop_of))
        self._times = timetable.stop_times._replace(stop=node)
        self._changes = possible_changes(timetable, nodes, self._walks(lon, lat), change_s)

    def access(self, lon: ArrayLike, lat: ArrayLike) -> Access:
        """The stops within a walk of each point, nearest first. A point with NaN has none."""
        x, y = (np.asarray(values, np.float64).reshape(-1) for values in (lon, lat))
        point, stop, metres = self._nearby.within(x, y, self.max_walk_m)
        first = offsets(np.bincount(point, minlength=len(x)))
        return Access(first, stop, walk_s(metres, self.walk_kph))

    def earliest_arrivals(
        self, origins: Access, leave_s: Floats, destinations: Access, shared: Access | None = None
    ) -> tuple[Floats, Floats]:
        """Each query's arrival at its own destination, and at every place of `shared`; or inf."""
        queries = self._queries(origins, leave_s, destinations, shared)
        arrivals_s = _arrivals(self._forwards, queries)
        return arrivals_s[:, 0].copy(), arrivals_s[:, 1:].copy()

    def latest_departures(
        self, destinations: Access, arrive_by_s: Floats, origins: Access,
        shared: Access | None = None,
    ) -> tuple[Floats, Floats]:  # fmt: skip
        """Each query's last time to leave its own origin, and every place of `shared`; or -inf."""
        queries = self._queries(destinations, -np.asarray(arrive_by_s, np.float64), origins, shared)
        arrivals_s = _arrivals(self._backwards, queries)
        return 0 - arrivals_s[:, 0], 0 - arrivals_s[:, 1:]

    def arrivals_at_stops(self, origins: Access, leave_s: Floats) -> Floats:
        """The earliest time of getting off a vehicle, as a matrix [query, stop]."""
        count = len(self.timetable.stops)
        stops = Access(np.arange(count + 1), np.arange(count), np.zeros(count))
        return self.earliest_arrivals(origins, leave_s, _nowhere(origins.count), stops)[1]

    def departure_times(self, origin: Access) -> Floats:
        """The last moments at which one can leave one place and catch a departure, in order."""
        if origin.count != 1:
            raise ValueError(f"departure_times takes one place, not {origin.count}")
        first, departure_s = self._departures
        entries = slice(*origin.first)
        gathered, rows = gather(first, origin.stop[entries])
        leave_s = departure_s[rows] - np.repeat(origin.seconds[entries], np.diff(gathered))
        return np.unique(leave_s[np.isfinite(leave_s)])

    def itineraries(self, origins: Access, leave_s: Floats, destinations: Access) -> Records:
        """The transit legs of each query's earliest journey, in order, with the fields of `LEG`.

        Of the journeys that are equally early, it has the fewest changes. It boards and leaves its
        vehicles at the stops that need the least walking.
        """
        network, queries = self._forwards, self._queries(origins, leave_s, destinations, None)
        parts = run_in_parts(
            origins.count,
            _US_PER_VISIT * len(network.node),
            lambda start, end: find_legs(network, queries, start, end),
        )
        legs = np.concatenate(parts)
        for field in ("from_stop", "to_stop"):
            legs[field] = self._stop_of[legs[field]]
        return legs

    @cached_property
    def _forwards(self) -> Network:
        return build_network(self._times, self._changes, len(self._stop_of))

    @cached_property
    def _backwards(self) -> Network:
        return build_reversed(self._times, self._changes, len(self._stop_of))

    @cached_property
    def _departures(self) -> tuple[Ints, Floats]:
        """The offset of each stop's departures, and their times."""
        times = self.timetable.stop_times
        stop, departure_s = times.stop[times.can_board], times.departure_s[times.can_board]
        first = offsets(np.bincount(stop, minlength=len(self.timetable.stops)))
        return first, departure_s[np.argsort(stop)]

    def _walks(self, lon: Floats, lat: Floats) -> pd.DataFrame:
        """The walks from each stop where riders alight to each stop where they board."""
        times = self.timetable.stop_times
        alights, boards = (
            np.bincount(times.stop[is_allowed], minlength=len(lon)) > 0
            for is_allowed in (times.can_alight, times.can_board)
        )
        start, end, metres = self._nearby.within(lon, lat, self.max_walk_m)
        walks = {"from_stop": start, "to_stop": end, "walk_s": walk_s(metres, self.walk_kph)}
        # Two stops may have the same coordinates, and still lie a walk apart.
        is_walkable = (start == end) | (self.max_walk_m > 0)
        return pd.DataFrame(walks).iloc[np.flatnonzero(alights[start] & boards[end] & is_walkable)]

    def _queries(
        self, origins: Access, leave_s: Floats, destinations: Access, shared: Access | None
    ) -> Queries:
        if np.shape(leave_s) != (origins.count,) or destinations.count != origins.count:
            raise ValueError("each query needs one origin, one time and one destination")
        return Queries(
            origins=self._by_node(origins),
            leave_s=frozen(leave_s, np.float64),
            destinations=self._by_node(destinations),
            shared=self._by_node(_nowhere(0) if shared is None else shared),
            max_rides=self._max_rides,
        )

    def _by_node(self, places: Access) -> Access:
        """The places with every node of their stops. The kernels do not check their input."""
        first, stop, seconds = places
        if not ((stop >= 0) & (stop < len(self.timetable.stops))).all() or (seconds < 0).any():
            raise ValueError("a place has a stop that is not in the timetable, or a negative time")
        if len(self._stop_of) > len(self.timetable.stops):
            gathered, stop = gather(self._first_node, stop)
            first, seconds = gathered[first], np.repeat(seconds, np.diff(gathered))
        return Access(frozen(first, np.int64), frozen(stop, np.int64), frozen(seconds, np.float64))


def _nowhere(count: int) -> Access:
    return Access(np.zeros(count + 1, np.int64), np.empty(0, np.int64), np.empty(0))


def _arrivals(network: Network, queries: Queries) -> Floats:
    arrivals_s = np.empty((queries.origins.count, 1 + queries.shared.count))

    def work(start: int, end: int) -> None:
        find_arrivals(network, queries, Labels.empty(network), start, arrivals_s[start:end])

    run_in_parts(len(arrivals_s), _US_PER_VISIT * len(network.node), work)
    return arrivals_s
