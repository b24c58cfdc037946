"""Where each traveller can go on foot and by car, which is what the journey planner works from."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Bools, Floats, Ints, frozen
from jitney.maps.transit.access import Access, distance_m, walk_s
from jitney.maps.transit.router import Router
from jitney.sim.demand.places.snapping import DEGREES
from jitney.sim.journeys.network import Network
from jitney.sim.traffic.model import durations_s
from jitney.sim.world.setting import Setting


class CarService(NamedTuple):
    """What the operators can do at best. The planner never looks at a car."""

    in_area: Bools  # [operator, node]
    at_hub: Bools  # [operator, hub]
    speed: float
    dwell_s: float
    wait_s: float  # the longest that a rider may wait
    early_s: float  # and how long before a time to arrive by a rider sets off, beyond the ride


@dataclass(frozen=True)
class Travellers:
    """Drives are in seconds at the map's speeds, and infinite where no operator may make them."""

    requests: pd.DataFrame
    setting: Setting
    network: Network
    cars: CarService

    def __len__(self) -> int:
        return len(self.requests)

    def column(self, name: str) -> Floats:
        """NaN where there is no value."""
        return np.array(np.broadcast_to(self.requests.get(name, np.nan), len(self)), np.float64)

    @cached_property
    def is_arrive_by_only(self) -> Bools:
        """Whether each traveller has a time to arrive by, and none to leave at."""
        return np.asarray(self.column("is_arrive_by_only") == 1)

    @cached_property
    def nodes(self) -> Ints:
        """The origins and the destinations, with -1 beyond the map."""
        return self.requests[["origin", "destination"]].to_numpy(np.int64).T

    @cached_property
    def points(self) -> Floats:
        """The longitudes and latitudes of the origins, and then of the destinations."""
        if DEGREES[0] in self.requests:
            return self.requests[DEGREES].to_numpy(np.float64).T
        roads = self.setting.roads
        return np.array([x[nodes] for nodes in self.nodes for x in (roads.lon, roads.lat)])

    def on_foot(self, router: Router) -> tuple[Access, Access]:
        """The stops within a walk of the origins, and of the destinations."""
        return router.access(*self.points[:2]), router.access(*self.points[2:])

    @cached_property
    def walks(self) -> tuple[Access, Access]:
        """`on_foot`, for the timetable that runs."""
        return self.on_foot(self.network.router)

    @cached_property
    def direct_walk_s(self) -> Floats:
        """Infinite unless the ends lie within a walk of each other, or of one stop. Those at one
        stop would otherwise ride out and back to it."""
        spec, metres = self.network.spec, distance_m(*self.points)
        origins, destinations = self.walks
        is_near = (metres <= spec.max_walk_m) | origins.shares_stop(destinations)
        return np.where(is_near, walk_s(metres, spec.walk_kph), np.inf)

    @cached_property
    def direct_s(self) -> Floats:
        """The drive all the way. One of its ends may be a hub outside the area."""
        hubs, (start, end) = self.network.hubs.node, self._in_area
        at_hub = [self.cars.at_hub @ (hubs[:, None] == nodes) for nodes in self.nodes]
        is_served = ((start & (end | at_hub[1])) | (end & at_hub[0])).any(0)
        return np.where(is_served, self.column("direct_s"), np.inf)

    @cached_property
    def direct_drive_s(self) -> Floats:
        """How long it takes to drive oneself at the requested time; NaN beyond the map."""
        map_s, starts_s = self.column("direct_s"), frozen(self.column("requested_s"), np.float64)
        drive_s = durations_s(self.setting.traffic, starts_s, np.nan_to_num(map_s))
        return np.where(np.isnan(map_s), np.nan, drive_s)

    @cached_property
    def to_hub_s(self) -> Floats:
        """[traveller, hub]"""
        return self._hub_drives_s(0)

    @cached_property
    def from_hub_s(self) -> Floats:
        """[traveller, hub]"""
        return self._hub_drives_s(1)

    def ride_s(self, start_s: Floats, drive_s: Floats) -> Floats:
        """How long the quickest rides take from their pick-ups. The arguments are broadcast."""
        start_s, drive_s = np.broadcast_arrays(start_s, drive_s)
        ride_s, known = np.full(start_s.shape, np.inf), np.isfinite(start_s) & np.isfinite(drive_s)
        starts_s = frozen(np.maximum(start_s[known] + self.cars.dwell_s, 0), np.float64)
        ride_s[known] = durations_s(
            self.setting.traffic, starts_s, drive_s[known] / self.cars.speed
        )
        return np.asarray(ride_s + self.cars.dwell_s)

    @cached_property
    def _in_area(self) -> list[Bools]:
        return [self.cars.in_area[:, nodes] & (nodes >= 0) for nodes in self.nodes]

    def _hub_drives_s(self, end: int) -> Floats:
        doors, hubs = self.nodes[end][:, None], self.network.hubs.node[None, :]
        is_served = (self._in_area[end].T @ self.cars.at_hub) & (doors != hubs)
        # Transit is of no use from a hub that lies within a walk of the trip's other end.
        for hub in range(hubs.size):
            stops = self.network.hubs.access.take([hub]).stop
            is_served[:, hub] &= ~self.walks[1 - end].reaches_any(stops)
        ends = (doors.clip(0), hubs)
        return np.where(is_served, self.setting.times.between(*ends[:: -1 if end else 1]), np.inf)
