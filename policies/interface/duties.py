"""Breaks, returns to the depot and charges, in the rounds that show the cars' whole routes."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, Records
from jitney.policies.routing.fields import RIDER


class Duties(NamedTuple):
    """A column entry for each duty. In a route, duty k has the number `len(requests) + k`."""

    id: Ints  # negative, unlike a request's
    car: Ints
    node: Ints
    due_s: Floats  # the car must be there by then, empty
    from_s: Floats  # it then waits until this time,
    length_s: Floats  # and stays for this long after it
    gain_m: Floats  # the range that a reserved plug is certain to add,
    up_to_m: Floats  # up to this range
    place_rule: Ints  # for a break that has several places, a row of `places`; or else FIXED_PLACE
    places: Ints  # [rule, node]: where a car that was last at this node takes its break

    def records(self, first: int) -> Records:
        """A RIDER for each duty, numbered from `first`."""
        rows = np.zeros(len(self.id), RIDER)
        rows["request"], rows["on_board"], rows["is_duty"] = (
            first + np.arange(len(rows)),
            True,
            True,
        )
        rows["origin"] = rows["destination"] = self.node
        rows["earliest_s"] = rows["earliest_dropoff_s"] = self.from_s
        rows["latest_pickup_s"] = rows["latest_dropoff_s"] = self.due_s
        rows["dwell_s"] = rows["dropoff_dwell_s"] = self.length_s
        rows["max_ride_s"] = np.inf
        for name in ("car", "gain_m", "up_to_m", "place_rule"):
            rows[name] = getattr(self, name)
        return rows
