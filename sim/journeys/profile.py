"""The earliest arrivals from one hub for each of its departures, which all its travellers share."""

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints
from jitney.maps.transit.access import Access
from jitney.maps.transit.router import Router


class Profile:
    """Departures are numbered in order of `leave_s`, the last moment to be at the hub for one.

    A last departure that arrives nowhere stands for all those after the period.
    """

    def __init__(
        self, router: Router, hub: Access, period_s: tuple[float, float], destinations: Access,
        hubs: Access,
    ) -> None:  # fmt: skip
        leave_s = router.departure_times(hub)
        leave_s = leave_s[(leave_s >= period_s[0]) & (leave_s <= period_s[1])]
        self._stops = np.union1d(destinations.stop, hubs.stop)
        each_stop = Access(np.arange(len(self._stops) + 1), self._stops, np.zeros(len(self._stops)))
        nowhere = Access(np.zeros(len(leave_s) + 1, np.int64), self._stops[:0], leave_s[:0])
        origins = hub.take(np.zeros(len(leave_s), np.int64))
        at_stops_s = router.earliest_arrivals(origins, leave_s, nowhere, each_stop)[1]
        self.leave_s = np.append(leave_s, np.inf)
        self._at_stops_s = np.vstack((at_stops_s, np.full(len(self._stops), np.inf)))
        by_stop_s = self._at_stops_s[:, self._stops.searchsorted(hubs.stop)] + hubs.seconds
        self.at_hubs_s: Floats = np.minimum.reduceat(by_stop_s, hubs.first[:-1], axis=1)

    def first_from(self, times_s: Floats) -> Ints:
        """The first departure for somebody who is at the hub at each of these times."""
        return self.leave_s.searchsorted(times_s)

    def arrivals_s(self, departures: Ints, places: Access) -> Floats:
        """When each departure reaches the place in the same position."""
        return self._least(departures, self._in_columns(places))

    def last_as_early(self, departures: Ints, places: Access) -> tuple[Ints, Floats]:
        """The last departure that reaches each place as early as this one does, and that time."""
        places, last = self._in_columns(places), len(self.leave_s) - 1
        low, high = np.minimum(departures, last), np.full(len(departures), last)
        arrival_s = self._least(low, places)
        while (high - low > 1).any():  # by bisection, since a later start never arrives sooner
            middle = (low + high) // 2
            is_as_early = self._least(middle, places) <= arrival_s
            low, high = np.where(is_as_early, middle, low), np.where(is_as_early, high, middle)
        return low, arrival_s

    def _in_columns(self, places: Access) -> Access:
        return places._replace(stop=self._stops.searchsorted(places.stop))

    def _least(self, departures: Ints, places: Access) -> Floats:
        counts, arrivals_s = np.diff(places.first), np.full(len(departures), np.inf)
        if counts.any():
            by_stop_s = (
                self._at_stops_s[np.repeat(departures, counts), places.stop] + places.seconds
            )
            arrivals_s[counts > 0] = np.minimum.reduceat(by_stop_s, places.first[:-1][counts > 0])
        return arrivals_s
