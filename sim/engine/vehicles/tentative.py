"""Changes to the routes that may have to be taken back."""

import numpy as np

from jitney.maps.jit.compiled import Ints
from jitney.policies.routing.fields import NO_CAR
from jitney.sim.engine.vehicles.fleet import Fleet


class Tentative:
    """The routes and duties as they are before a change. No car may drive until it is decided."""

    def __init__(self, fleet: Fleet) -> None:
        cars, self._fleet, self._stops = fleet.cars, fleet, fleet.stops.copy()
        self._before = [values.copy() for values in (cars.next_stop, cars.route_end, cars.parking)]
        self._duties = cars.duties.copy()

    def take_back(self, requests: Ints | None = None) -> None:
        """`requests` are the ones to whom the change gave their first car."""
        fleet, cars, riders = self._fleet, self._fleet.cars, self._fleet.riders
        cars.next_stop[:], cars.route_end[:], cars.parking[:] = self._before
        fleet.stops, cars.duties[: len(self._duties)] = self._stops, self._duties
        if requests is not None:
            riders.car[requests] = NO_CAR
            riders.assigned_s[requests] = riders.planned_dropoff_s[requests] = np.nan
            riders.rides[requests] = fleet.agreed.rides[requests]
