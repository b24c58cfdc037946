"""The time from which each request's promises count, which differs if a ride is moved."""

from dataclasses import replace

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, Records, frozen
from jitney.sim.traffic.model import durations_s
from jitney.sim.world.building import World

_TIMES = ("requested_s", "latest_pickup_s", "arrive_by_s")


class AgreedTimes:
    """Each request's `time_s`, and the `direct_s` and nearest `rides` that follow from it.

    They are the world's own, unless the service negotiates or meets transit. Copies of a run share
    the world, so it is never changed.
    """

    def __init__(self, world: World) -> None:
        columns, may_change = world.request_columns, world.moves_times
        self.time_s: Floats = np.array(columns["requested_s"], np.float64, copy=may_change or None)
        self.direct_s: Floats = np.array(columns["direct_s"], np.float64, copy=may_change or None)
        self.rides = world.rides.copy() if may_change else world.rides
        self._world = world
        self._choices: dict[int, Records] = {}

    def choices(self, ids: Ints) -> Records:
        """The rides between each pair of these requests' stops, request by request."""
        choices = self._world.limits.choices(ids)
        for request in self._choices.keys() & ids.tolist() if self._choices else ():
            choices[choices["request"] == request] = self._choices[request]
        return choices

    def move(self, request: int, offset_s: float) -> None:
        """Put all the times of a request this much later than it asked for."""
        world = self._world
        row = world.requests.iloc[[request]]
        row = row.assign(**{name: row[name] + offset_s for name in _TIMES if name in row})
        start_s = frozen(row["requested_s"], np.float64)
        map_s = world.times.between(*(frozen(row[e], np.int64) for e in ("origin", "destination")))
        direct_s = durations_s(world.traffic, start_s, map_s)
        limits = replace(world.limits, requests=row.assign(direct_s=direct_s))
        nearest, choices = limits.nearest(), limits.choices(np.zeros(1, np.int64))
        nearest["request"] = choices["request"] = request
        self.time_s[request], self.direct_s[request] = start_s[0], direct_s[0]
        self.rides[request], self._choices[request] = nearest[0], choices
