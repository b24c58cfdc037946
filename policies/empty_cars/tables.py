"""The paper's quantities as tables over a round's cars and requests."""

import numpy as np

from jitney.maps.compiled import Floats, Ints, frozen, hot
from jitney.maps.lookup import Lookup
from jitney.maps.sights import aim_at_both
from jitney.policies.empty_cars.groups import check_size, cost_table
from jitney.policies.empty_cars.pairs import first_pickup, onward
from jitney.policies.round import Round, RoundArrays


def direct_times(round: Round, requests: Ints) -> Floats:
    """w(s_i, t_i) for each request."""
    riders = round.requests
    return round.times.between(riders.origin[requests], riders.destination[requests])


def solo_costs(round: Round, cars: Ints, requests: Ints) -> Floats:
    """The objective of each car (rows) serving each request alone; infinite if it cannot."""
    return cost_table(round, cars, requests[:, None])


def servable(round: Round, cars: Ints, requests: Ints) -> Ints:
    """The requests that one of these cars could serve."""
    if len(cars) and has_deadlines(round, requests):
        possible = np.isfinite(solo_costs(round, cars, requests)).any(0)
    else:
        possible = round.requests.party_size[requests] <= round.cars.seats[cars].max(initial=0)
    return requests[np.flatnonzero(possible)]


def has_deadlines(round: Round, requests: Ints) -> bool:
    """Whether any of the requests was promised a time."""
    riders = round.requests
    due_s = np.minimum(riders.latest_pickup_s[requests], riders.latest_dropoff_s[requests])
    return bool(np.isfinite(due_s).any())


def kinds_of(round: Round, cars: Ints) -> Ints:
    """A number for each car, shared by those with the same speed and seats."""
    traits = np.column_stack((round.cars.speed[cars], round.cars.seats[cars]))
    return np.unique(traits, axis=0, return_inverse=True)[1].ravel()


def pair_values(round: Round, cars: Ints, requests: Ints) -> Floats:
    """v_ij, which is u or μ by the objective, over the stop orders that some car can drive.

    It is infinite on the diagonal, and where no car can fetch i and then j.
    """
    check_size(len(requests), len(requests))
    if has_deadlines(round, requests):
        kind = kinds_of(round, cars)
        kinds = [cars[kind == k] for k in range(kind.max() + 1)]
    else:
        kinds = [cars[[round.cars.seats[cars].argmax()]]]
    values = np.full((len(requests), len(requests)), np.inf)
    for alike in kinds:
        _lower_pair_values(
            round.times.aimable, round.arrays, frozen(alike, np.int64), frozen(requests, np.int64),
            round.objective == "latency", values,
        )  # fmt: skip
    return values


@hot
def _lower_pair_values(
    lookup: Lookup, round: RoundArrays, alike: Ints, requests: Ints, latency: bool, values: Floats
) -> None:
    """Among cars that are alike, the first to reach i can drive any order that the others can."""
    for row in range(len(requests)):
        i, pickup_s = requests[row], np.inf
        aim_at_both(lookup, round.origin[i], round.destination[i])
        for car in alike:
            pickup_s = min(pickup_s, first_pickup(lookup, round, car, i)[1])
        for column in range(len(requests) if pickup_s < np.inf else 0):
            if column != row:
                u, mu, _ = onward(lookup, round, alike[0], i, requests[column], pickup_s)
                values[row, column] = min(values[row, column], mu if latency else u)
