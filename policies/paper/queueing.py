"""Applying an algorithm for one static instance to the queue of a round."""

from collections.abc import Callable

import numpy as np

from jitney.maps.jit.compiled import Ints
from jitney.policies.empty_cars.groups import no_groups, served
from jitney.policies.empty_cars.ordering import NOBODY
from jitney.policies.empty_cars.tables import servable
from jitney.policies.interface.round import Round

Algorithm = Callable[[Round, Ints, Ints], Ints]
"""Takes a round, some empty cars and some waiting requests, and returns an allocation."""


def allocate(round: Round, algorithm: Algorithm) -> Ints:
    """Run an algorithm on the empty cars and the requests that the `shortage` setting admits.

    Time limits can leave both cars and requests unmatched. The algorithm then runs again on those.
    """
    groups, cars, requests = no_groups(round), round.empty_cars, round.waiting
    while len(requests := servable(round, cars, requests)):
        slots = round.requests_per_car * len(cars)
        found = algorithm(round, cars, requests[:slots] if round.shortage == "oldest" else requests)
        if not len(served(found)):
            break
        groups = np.maximum(groups, found)
        cars, requests = cars[found[cars, 0] == NOBODY], np.setdiff1d(requests, served(found))
    return groups


def case_notes(round: Round) -> dict[str, str | float | bool]:
    """Which of the paper's cases a round is, as notes for the `rounds` table."""
    spare = round.requests_per_car * len(round.empty_cars) - len(round.waiting)
    speeds = round.cars.speed[round.empty_cars]
    return {
        "case": "balanced" if spare == 0 else "surplus" if spare > 0 else "shortage",
        "unequal_speeds": bool((speeds != speeds[:1]).any()),
    }
