"""An allocation by insertion, which finds large groups that neither CA nor annealing does."""

from dataclasses import replace

import numpy as np

from jitney.maps.jit.compiled import Ints
from jitney.policies.empty_cars.groups import no_groups
from jitney.policies.interface.round import Round
from jitney.policies.online.reopt import Reopt


def allocate_by_insertion(round: Round, requests: Ints, effort: float) -> Ints:
    """Allocate these waiting requests to the empty cars with `reopt`."""
    cars = round.empty_cars
    subround = replace(
        round,
        requests=round.requests._rows(requests),
        cars=round.cars._rows(cars),
        stops=np.empty(0, np.int64),
        static=True,
        choices=None,
        car_extras={
            name: np.broadcast_to(values, len(round.cars))[cars]
            for name, values in round.car_extras.items()
        },
    )
    groups = no_groups(round)
    for car, route in Reopt(effort=effort).plan(subround).routes.items():
        group = requests[sorted(set(route))]
        groups[cars[car], : len(group)] = group
    return groups
