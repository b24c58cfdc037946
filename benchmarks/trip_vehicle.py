"""Trip-vehicle assignment in the manner of Alonso-Mora et al. (2017): the rival of `reopt`.

Riders not yet picked up are freed, each car lists the groups that it could add, and HiGHS picks
one group for each car. What `batch` would do is always on the list, so nobody is dropped.
"""

import numba
import numpy as np

from jitney.maps.jit.compiled import Floats, Ints
from jitney.maps.shortest_paths.lookup import Lookup
from jitney.policies import Plan, Round
from jitney.policies.interface.conversion import problem_of, routes_of
from jitney.policies.online.batch import assign_waiting
from jitney.policies.online.candidates import group_cars_by_node
from jitney.policies.routing.editing import apply_removals, insert
from jitney.policies.routing.fields import NO_CAR
from jitney.policies.routing.insertion import price
from jitney.policies.routing.routes import Routes, span_of
from jitney.policies.solvers.program import Program

RIDERS_PER_CAR, LARGEST_TRIP, SERVED_S = 8, 3, 10_000.0


class TripVehicle:
    def __init__(self, latency_weight: float = 0.4, time_limit_s: float = 0.5) -> None:
        self.latency_weight, self.time_limit_s = latency_weight, time_limit_s

    def plan(self, round: Round) -> Plan:
        current = routes_of(round, problem_of(round, 900, self.latency_weight), None)
        assign_waiting(round, current, group_cars_by_node(round), np.array(round.waiting), 300)
        free, cars = np.flatnonzero(~round.requests.on_board), len(round.cars)
        accepted = current.car_of != NO_CAR
        owners, routes, costs = list_trips(round.times.lookup, current, free)
        trip, rider = np.unique(
            np.column_stack((np.nonzero(routes >= 0)[0], routes[routes >= 0])), axis=0
        ).T
        trip, rider = trip[~round.requests.on_board[rider]], rider[~round.requests.on_board[rider]]
        lower = np.concatenate((np.ones(cars), accepted & ~round.requests.on_board))
        program = Program(lower, np.ones(len(lower)))
        program.add_columns(
            costs - SERVED_S * np.bincount(trip, ~accepted[rider], len(costs)),
            np.concatenate((np.arange(len(costs)), trip)),
            np.concatenate((owners, cars + rider)),
        )
        start = (np.arange(len(costs)) < cars) * 1.0
        values = program.solve_mip(start, self.time_limit_s).values
        chosen = np.flatnonzero((start if values is None else values) > 0.5)
        return Plan({owners[k]: routes[k][routes[k] >= 0] for k in chosen})


@numba.njit
def list_trips(lookup: Lookup, current: Routes, free: Ints) -> tuple[Ints, Ints, Floats]:
    cars = len(current.summaries)
    most = cars * (2 + RIDERS_PER_CAR**LARGEST_TRIP // 4)
    owners, costs = np.empty(most, np.int64), np.empty(most)
    routes, count = np.full((most, current.longest), -1), 0

    def note(car: int, count: int) -> int:
        owners[count], costs[count] = car, current.summaries[car]["cost"]
        for at, row in enumerate(current.rows[span_of(current, car)][1:-1]):
            routes[count, at] = row["request"]
        return count + 1

    for car in range(cars):
        count = note(car, count)
    current.car_of[free] = NO_CAR
    for car in range(cars):
        apply_removals(lookup, current, car)
        count = note(car, count)
        added = np.array([price(lookup, current, car, r).cost for r in free])
        near = free[np.argsort(added)[: min(RIDERS_PER_CAR, np.isfinite(added).sum())]]
        trail, k = [0][:0], 0  # a depth-first walk over the subsets of `near`
        while k < len(near) or trail:
            if k < len(near) and len(trail) < LARGEST_TRIP:
                place = price(lookup, current, car, near[k])
                if place.cost < np.inf:
                    insert(lookup, current, place)
                    count = note(car, count)
                    trail.append(k)
            else:
                k = trail.pop()
                current.car_of[near[k]] = NO_CAR
                apply_removals(lookup, current, car)
            k += 1
    return owners[:count], routes[:count], costs[:count]
