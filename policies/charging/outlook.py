"""What a charging strategy sees, and the one method it has."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.maps.shortest_paths.travel_times import TravelTimes

NO_SITE = -1


@dataclass(frozen=True, kw_only=True)
class ChargingOutlook:
    """The electric cars and the sites, each known by position. A level is a share of a battery."""

    time_s: float
    times: TravelTimes
    waiting: int  # requests that the last round left without a car
    id: Ints
    battery_kwh: Floats
    node: Ints  # where each car will be when it has finished with its present riders
    free_in_s: Floats  # how soon
    level: Floats  # and about how full
    spare: Floats  # of that, what its bookings, its duties and the way to a charger leave
    leaves_in_s: Floats  # for its next booking or duty, from there
    idle: Bools  # it is in service and has no riders
    parked_s: Floats  # for how long a break or the time between shifts keeps it where it is
    site: Ints  # to which it has been sent, or NO_SITE
    target: Floats  # the level at which it will unplug
    plugged: Bools
    site_node: Ints
    site_plugs: Ints
    site_kw: Floats
    _metres: Floats
    _range_m: Floats

    def to_sites(self, cars: ArrayLike) -> tuple[Floats, Floats]:
        """The seconds at speed 1, and the level, that each car (rows) needs to reach each site."""
        rows = np.asarray(cars, np.int64)
        nodes = self.node[rows]
        used = self._metres[:, nodes].T / self._range_m[rows, None]
        return self.times.table(nodes, self.site_node), used


class ChargingStrategy(Protocol):
    """Sends cars to charge. One instance serves one run, so it may remember."""

    def charge(self, outlook: ChargingOutlook) -> Mapping[int, tuple[int, float]]:
        """For each of some cars, a site and the level to charge to."""
        ...
