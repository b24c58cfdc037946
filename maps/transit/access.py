"""The stops that places can reach, and the time that a walk takes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.maps.network.roads import EARTH_RADIUS_M

WALK_DETOUR = 1.3
"""A walk is this much longer than the straight line, as in MATSim."""


class Access(NamedTuple):
    """Place i reaches `stop[first[i]:first[i + 1]]`, each in the matching number of `seconds`."""

    first: Ints
    stop: Ints
    seconds: Floats

    @classmethod
    def of(cls, places: Sequence[tuple[ArrayLike, ArrayLike]]) -> "Access":
        """From each place's stop rows and seconds. One time may stand for all its stops."""
        stops = [np.asarray(rows, np.int64).reshape(-1) for rows, _ in places]
        seconds = [
            np.broadcast_to(np.asarray(times, np.float64), rows.shape)
            for rows, (_, times) in zip(stops, places, strict=True)
        ]
        return cls(
            offsets([len(rows) for rows in stops]),
            np.concatenate([np.empty(0, np.int64), *stops]),
            np.concatenate([np.empty(0), *seconds]),
        )

    @property
    def count(self) -> int:  # type: ignore[override]
        """The number of places."""
        return len(self.first) - 1

    def take(self, rows: ArrayLike) -> "Access":
        """These places, in this order. `rows` may also be a mask."""
        chosen = np.asarray(rows).reshape(-1)
        first, entries = gather(self.first, chosen if len(chosen) else chosen.astype(np.int64))
        return Access(first, self.stop[entries], self.seconds[entries])

    def shares_stop(self, others: "Access") -> Bools:
        """Whether each place reaches a stop that the other place in its position reaches too."""
        own, other = (
            np.repeat(np.arange(self.count), np.diff(places.first)) + self.count * places.stop
            for places in (self, others)
        )
        return np.isin(np.arange(self.count), np.intersect1d(own, other) % max(self.count, 1))

    def reaches_any(self, stops: Ints) -> Bools:
        """Whether each place reaches one of these stops."""
        found = offsets(np.isin(self.stop, stops))
        return np.asarray(np.diff(found[self.first]) > 0)


def offsets(counts: ArrayLike) -> Ints:
    """Where each of some consecutive groups of these sizes starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(np.asarray(counts, np.int64))])


def gather(first: Ints, groups: Ints) -> tuple[Ints, Ints]:
    """The offsets of the chosen groups when set side by side, and the entries that they hold."""
    starts = first[:-1][groups]
    counts = first[1:][groups] - starts
    gathered = offsets(counts)
    return gathered, np.repeat(starts - gathered[:-1], counts) + np.arange(gathered[-1])


def walk_s(metres: ArrayLike, walk_kph: float) -> Floats:
    """The time to walk between points that are this far apart in a straight line."""
    return np.asarray(metres, np.float64) * (WALK_DETOUR * 3.6 / walk_kph)


def distance_m(lon: ArrayLike, lat: ArrayLike, to_lon: ArrayLike, to_lat: ArrayLike) -> Floats:
    """The great-circle distance between points that are given in degrees."""
    x, y, to_x, to_y = (np.radians(np.asarray(v, np.float64)) for v in (lon, lat, to_lon, to_lat))
    haversine = np.sin((to_y - y) / 2) ** 2 + np.cos(y) * np.cos(to_y) * np.sin((to_x - x) / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


class NearbyStops:
    """Finds the stops within a distance of any points."""

    def __init__(self, lon: Floats, lat: Floats) -> None:
        self._lon, self._lat, self._tree = lon, lat, _tree(lon, lat)

    def within(self, lon: Floats, lat: Floats, limit_m: float) -> tuple[Ints, Ints, Floats]:
        """The point, stop and distance of each pair, by point and then nearest first."""
        known = np.flatnonzero(np.isfinite(lon) & np.isfinite(lat))
        # The tree measures chords, which are no longer than the distances over the ground.
        pairs = _tree(lon[known], lat[known]).sparse_distance_matrix(
            self._tree, limit_m + 0.001, output_type="ndarray"
        )
        point, stop = known[pairs["i"]], pairs["j"].astype(np.int64)
        metres = distance_m(lon[point], lat[point], self._lon[stop], self._lat[stop])
        order = np.lexsort((stop, metres, point))
        order = order[metres[order] <= limit_m]
        return point[order], stop[order], metres[order]


def _tree(lon: Floats, lat: Floats) -> KDTree:
    x, y = np.radians(lon), np.radians(lat)
    unit = np.column_stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])
    return KDTree(EARTH_RADIUS_M * unit)
