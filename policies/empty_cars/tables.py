"""The paper's quantities as tables over a round's cars and requests."""

import numpy as np

from jitney.maps.jit.compiled import Floats, Ints, Records, frozen, hot
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.maps.shortest_paths.one_to_many import set_sources
from jitney.policies.empty_cars.groups import check_size, cost_table
from jitney.policies.empty_cars.pairs import first_pickup, onward
from jitney.policies.interface.round import Round
from jitney.policies.routing.feasibility import look_up_drives, reconcile, schedule_route
from jitney.policies.routing.fields import CAR, LEEWAY_S, NO_NODE, RoundArrays
from jitney.policies.routing.stop import STOP, set_stop


def direct_times(round: Round, requests: Ints) -> Floats:
    """w(s_i, t_i) for each request."""
    riders = round.requests
    return round.times.between(riders.origin[requests], riders.destination[requests])


def solo_costs(round: Round, cars: Ints, requests: Ints) -> Floats:
    """The objective of each car (rows) serving each request alone; infinite if it cannot."""
    return cost_table(round, cars, requests[:, None])


def servable(round: Round, cars: Ints, requests: Ints) -> Ints:
    """The requests that one of these cars could serve."""
    if len(cars) and has_side_constraints(round, requests):
        possible = np.isfinite(solo_costs(round, cars, requests)).any(0)
    else:
        possible = round.requests.party_size[requests] <= round.cars.seats[cars].max(initial=0)
    return requests[np.flatnonzero(possible)]


def has_side_constraints(round: Round, requests: Ints) -> bool:
    """Whether anything but seats could make these requests infeasible, such as a deadline."""
    riders = round.requests
    due_s = np.minimum(riders.latest_pickup_s[requests], riders.latest_dropoff_s[requests])
    return bool(np.isfinite(due_s).any()) or not round.arrays.windows_only


def vehicle_types(round: Round, cars: Ints) -> Ints:
    """Number the cars by type: the same speed, seats and wheelchair places."""
    fleet = round.cars
    properties = np.column_stack(
        (fleet.speed[cars], fleet.seats[cars], fleet.wheelchair_places[cars])
    )
    return np.unique(properties, axis=0, return_inverse=True)[1].ravel()


def pair_values(round: Round, cars: Ints, requests: Ints) -> Floats:
    """v_ij, which is u or μ by the objective, over the stop orders that some car can drive.

    It is infinite on the diagonal, and where no car can fetch i and then j.
    """
    check_size(len(requests), len(requests))
    if has_side_constraints(round, requests):
        car_type = vehicle_types(round, cars)
        types = [cars[car_type == k] for k in range(car_type.max() + 1)]
    else:
        types = [cars[[round.cars.seats[cars].argmax()]]]
    values = np.full((len(requests), len(requests)), np.inf)
    for alike in types:
        _lower_pair_values(
            round.times.one_to_many, round.arrays, frozen(alike, np.int64),
            frozen(requests, np.int64), round.objective == "latency", np.empty(1, CAR),
            np.empty(4, STOP), values,
        )  # fmt: skip
    return values


@hot
def _lower_pair_values(
    lookup: Lookup, round: RoundArrays, alike: Ints, requests: Ints, latency: bool,
    proxy_car: Records, stops: Records, values: Floats,
) -> None:  # fmt: skip
    """Lower `values` to what cars of one type achieve.

    Only the first of them to reach i is tried, since it can drive any order that the others can.
    """
    proxy_car[0] = round.cars[alike[0]]
    car = proxy_car[0]
    car["next_node"], car["next_by_s"], car["range_m"] = NO_NODE, np.inf, np.inf
    for row in range(len(requests)):
        i, pickup_s = requests[row], np.inf
        set_sources(lookup, round.riders[i]["origin"], round.riders[i]["destination"])
        for k in alike:
            pickup_s = min(pickup_s, first_pickup(lookup, round, k, i)[1])
        car["node"], car["ready_s"] = round.riders[i]["origin"], pickup_s
        for column in range(len(requests) if pickup_s < np.inf else 0):
            if column != row:
                u, mu, _ = onward(lookup, round, alike[0], i, requests[column], pickup_s)
                if u < np.inf and not round.windows_only:
                    exact = _exact_cost(lookup, round, car, i, requests[column], stops)
                    u, mu = reconcile(u, exact[0]), reconcile(mu, exact[1])
                values[row, column] = min(values[row, column], mu if latency else u)


@hot
def _exact_cost(
    lookup: Lookup, round: RoundArrays, car: np.void, i: int, j: int, stops: Records
) -> tuple[float, float]:
    """u_ij and μ_ij according to `schedule_route`, for a car that is at the origin of i."""
    u = mu = np.inf
    for i_leaves_at in range(1, 4):
        set_stop(stops[0], round.riders[i], i, False)
        set_stop(stops[i_leaves_at], round.riders[i], i, True)
        set_stop(stops[2 if i_leaves_at == 1 else 1], round.riders[j], j, False)
        set_stop(stops[2 if i_leaves_at == 3 else 3], round.riders[j], j, True)
        look_up_drives(lookup, car, stops)
        if not schedule_route(lookup, car, stops, round.board_together, LEEWAY_S)[0]:
            driven_s = ridden_s = 0.0
            for stop in stops:
                driven_s += stop["drive_s"] * car["speed"]
                ridden_s += driven_s * stop["is_dropoff"]
            u, mu = min(u, driven_s), min(mu, ridden_s)
    return u, mu
