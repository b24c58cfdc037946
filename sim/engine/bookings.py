"""Bookings whose car must set off before `dispatch.lookahead_s` would let a policy see them."""

from typing import NamedTuple

import numpy as np

from jitney.maps.compiled import Bools, Floats, Ints, compiled, inlined
from jitney.maps.lookup import Lookup, time_to
from jitney.policies.fields import NO_CAR
from jitney.sim.engine.fleet import Fleet
from jitney.sim.engine.state import Riders
from jitney.sim.world.building import World

_CAN_WAIT, _MUST_LEAVE, _TOO_LATE = range(3)


class _Prospects(NamedTuple):
    """Where and when each car could next set off, if nothing is decided before the next round."""

    node: Ints
    leaves_s: Floats
    off_duty_s: Floats
    speed: Floats
    seats: Ints
    places: Ints
    idle: Bools


class _Bookings(NamedTuple):
    request: Ints
    wheelchairs: Ints
    wanted_s: Floats
    latest_s: Floats
    near_s: Floats


class EarlyBookings:
    """Pencils in a car for each booking, to tell how long it can be left. Nothing is promised."""

    def __init__(self, world: World, fleet: Fleet) -> None:
        self._world, self._fleet = world, fleet
        self._car = np.full(len(world.requests), NO_CAR)
        rides, service, dispatch = world.rides, world.scenario.service, world.scenario.dispatch
        direct_s = world.requests["direct_s"].to_numpy()
        latest_s = np.minimum(
            rides["due_pickup_s"], rides["due_dropoff_s"] - direct_s - rides["stand_s"]
        )
        self._bearable_s = np.minimum(latest_s - rides["ready_s"], service.patience_s)
        self._wheelchairs = np.broadcast_to(world.requests.get("wheelchairs", 0), len(rides))
        self._places = np.array(world.cars["wheelchair_places"], np.int64)
        self._notice_s = dispatch.lookahead_s - dispatch.round_s
        self._seats = np.array(world.cars["seats"], np.int64)
        self._shift_s = world.cars[["shift_start_s", "shift_end_s"]].to_numpy(np.float64).T

    @property
    def longest_drive_s(self) -> float:
        """No car needs longer than this to reach anybody."""
        times, nodes = self._world.times, np.arange(self._world.times.node_count)
        across_s = times.between(nodes, 0).max() + times.between(0, nodes).max()
        slowest = self._fleet.cars.speed.min(initial=1) * self._world.traffic.speed.min()
        return float(across_s / slowest)

    def leaving(self, requests: Ints) -> Ints:
        """Those of these bookings, earliest first, for which the next round would be too late."""
        fleet, everybody = self._fleet, np.arange(len(self._seats))
        ends = fleet.ends(np.inf)
        node, free_in_s = fleet.route_ends(everybody, ends)
        idle = fleet.on_duty & ~fleet.is_away & (fleet.cars.next_stop == ends)
        # A car that is being rebalanced can turn at its next junction.
        node = np.where(idle, fleet.cars.node, node)
        free_s = np.where(idle, fleet.cars.clock_s, fleet.now_s + free_in_s)
        next_round_s = fleet.now_s + self._world.scenario.dispatch.round_s
        leaves_s = np.maximum(np.maximum(free_s, self._shift_s[0]), next_round_s)
        traffic, now_s = self._world.traffic, fleet.now_s
        prospects = _Prospects(
            node, traffic.from_now(now_s, leaves_s), traffic.from_now(now_s, self._shift_s[1]),
            fleet.cars.speed * traffic.speed_at(now_s), self._seats, self._places, idle,
        )  # fmt: skip
        wanted_s = traffic.from_now(now_s, fleet.riders.rides["ready_s"][requests])
        bearable_s = self._bearable_s[requests]
        # A car this near comes soon enough if it sets off in the booking's usual first round.
        bookings = _Bookings(
            requests, self._wheelchairs[requests].astype(np.int64), wanted_s, wanted_s + bearable_s,
            bearable_s + self._notice_s,
        )  # fmt: skip
        lookup = self._world.times.lookup
        return requests[_pencil_in(lookup, fleet.riders, prospects, bookings, self._car)]


@compiled
def _pencil_in(
    lookup: Lookup, riders: Riders, cars: _Prospects, bookings: _Bookings, car_of: Ints
) -> Bools:
    """Give each booking a car, and mark those whose car must leave now."""
    leaving = np.zeros(len(bookings.request), np.bool_)
    for row, request in enumerate(bookings.request):
        chosen, best_rank, best_s = NO_CAR, _TOO_LATE, np.inf
        for step in range(len(cars.node)):
            car = (max(car_of[request], 0) + step) % len(cars.node)  # the last choice first
            drive_s = _drive_s(lookup, riders, cars, car, request, bookings.wheelchairs[row])
            rank = _rank(cars, bookings, car, row, drive_s)
            if (rank, drive_s) < (best_rank, best_s) and rank != _TOO_LATE:
                chosen, best_rank, best_s = car, rank, drive_s
                if rank == _CAN_WAIT and (step == 0 or drive_s <= bookings.near_s[row]):
                    break
        car_of[request], leaving[row] = chosen, best_rank == _MUST_LEAVE
        if chosen != NO_CAR:
            ride = riders.rides[request]
            ride_s = time_to(lookup, ride["pickup"], ride["dropoff"])
            pickup_s = max(bookings.wanted_s[row], cars.leaves_s[chosen] + best_s)
            cars.node[chosen], cars.idle[chosen] = ride["dropoff"], False
            cars.leaves_s[chosen] = pickup_s + ride_s / cars.speed[chosen]
    return leaving


@inlined
def _rank(cars: _Prospects, bookings: _Bookings, car: int, row: int, drive_s: float) -> int:
    arrival_s = cars.leaves_s[car] + drive_s
    if arrival_s <= bookings.wanted_s[row]:
        return _CAN_WAIT
    if drive_s <= bookings.near_s[row] and arrival_s <= bookings.latest_s[row]:
        return _CAN_WAIT
    return _MUST_LEAVE if cars.idle[car] and drive_s < np.inf else _TOO_LATE


@inlined
def _drive_s(
    lookup: Lookup, riders: Riders, cars: _Prospects, car: int, request: int, wheelchairs: int
) -> float:
    seated = riders.party_size[request] - wheelchairs
    fits = seated <= cars.seats[car] and wheelchairs <= cars.places[car]
    if not fits or cars.leaves_s[car] >= cars.off_duty_s[car]:
        return np.inf
    return float(time_to(lookup, cars.node[car], riders.rides[request]["pickup"]) / cars.speed[car])
