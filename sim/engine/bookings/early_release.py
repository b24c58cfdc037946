"""Bookings whose car must set off before `dispatch.lookahead_s` would let a policy see them."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Bools, Ints, Records, compiled, inlined
from jitney.maps.shortest_paths.lookup import Lookup, time_to
from jitney.policies.routing.fields import NO_CAR
from jitney.sim.engine.vehicles.fleet import Fleet
from jitney.sim.engine.vehicles.state import NO_SHIFT, full_range_m
from jitney.sim.world.building import World

_CAN_WAIT, _MUST_LEAVE, _TOO_LATE = range(3)


def _record(whole: str, real: str) -> np.dtype[np.void]:
    fields = [(name, np.int64) for name in whole.split()]
    return np.dtype([*fields, *((name, np.float64) for name in real.split())])


# Where and when a car could next set off, if nothing is decided before the next round. Its breaks
# and returns to the depot are `duties[duty:duty_end]`.
_CAR = _record("node seats places is_idle duty duty_end", "leaves_s off_duty_s speed range_m")
_DUTY = _record("node", "due_s until_s")
# A car within `near_s` comes soon enough if it sets off at `usual_s`, the booking's usual round.
_BOOKING = _record(
    "pickup dropoff seats wheelchairs", "wanted_s latest_s usual_s near_s dwell_s direct_m"
)


class _Opening(NamedTuple):
    """When a car could take a booking."""

    rank: int
    drive_s: float
    done_s: float
    duty: int  # the one that follows


class EarlyBookings:
    """Assigns each booking a car on trial, to tell how long it can wait. Nothing is promised."""

    def __init__(self, world: World, fleet: Fleet) -> None:
        self._world, self._fleet = world, fleet
        self._car = np.full(len(world.requests), NO_CAR)
        rides, asked = world.rides, world.request_columns
        latest_s = np.minimum(
            rides["due_pickup_s"], rides["due_dropoff_s"] - asked["direct_s"] - rides["dwell_s"]
        )
        patience_s = world.limits.patient_until_s - asked["requested_s"]
        self._bearable_s = np.minimum(latest_s - rides["ready_s"], patience_s)
        self._wheelchairs = np.broadcast_to(world.requests.get("wheelchairs", 0), len(rides))
        self._shift_s = world.cars[["shift_start_s", "shift_end_s"]].to_numpy(np.float64).T
        self._cars = np.zeros(len(world.cars), _CAR)
        self._cars["seats"] = world.cars["seats"]
        self._cars["places"] = world.cars["wheelchair_places"]
        self._cars["range_m"] = full_range_m(world.cars)

    def leaving(self, requests: Ints) -> Ints:
        """Those of these bookings, earliest first, for which the next round would be too late."""
        car_of, (cars, duties) = self._car[requests], self._prospects()
        leaving = _assign_tentatively(
            self._world.times.lookup, cars, duties, self._bookings(requests), car_of
        )
        self._car[requests] = car_of
        return requests[leaving]

    def _prospects(self) -> tuple[Records, Records]:
        fleet, cars, traffic = self._fleet, self._cars.copy(), self._world.traffic
        state, ends, now_s = fleet.cars, fleet.ends(np.inf), fleet.now_s
        node, free_in_s = fleet.route_ends(np.arange(len(cars)), ends)
        idle = cars["is_idle"] = fleet.on_duty & ~fleet.is_away & (state.next_stop == ends)
        # A car that is being rebalanced can turn at its next junction.
        cars["node"] = np.where(idle, state.node, node)
        free_s = np.maximum(np.where(idle, state.clock_s, now_s + free_in_s), self._shift_s[0])
        next_round_s = now_s + self._world.scenario.dispatch.round_s
        cars["leaves_s"] = traffic.from_now(now_s, np.maximum(free_s, next_round_s))
        cars["off_duty_s"] = traffic.from_now(now_s, self._shift_s[1])
        cars["speed"] = state.speed * traffic.speed_at(now_s)
        to_come = state.duties[np.isnan(state.duties["began_s"])]
        to_come = to_come[to_come["shift"] != NO_SHIFT]
        duties, owners = np.zeros(len(to_come), _DUTY), self._world.shifts["car"][to_come["shift"]]
        duties["node"] = to_come["node"]
        for name in ("due_s", "until_s"):
            duties[name] = traffic.from_now(now_s, to_come[name])
        first = np.searchsorted(owners, np.arange(len(cars) + 1))
        cars["duty"], cars["duty_end"] = first[:-1], first[1:]
        return cars, duties

    def _bookings(self, requests: Ints) -> Records:
        world, fleet, dispatch = self._world, self._fleet, self._world.scenario.dispatch
        bookings, rides = np.zeros(len(requests), _BOOKING), fleet.riders.rides[requests]
        for name in ("pickup", "dropoff", "dwell_s"):
            bookings[name] = rides[name]
        bookings["wheelchairs"] = self._wheelchairs[requests]
        bookings["seats"] = fleet.riders.party_size[requests] - bookings["wheelchairs"]
        bookings["direct_m"] = world.request_columns["direct_m"][requests]
        bookings["wanted_s"] = world.traffic.from_now(fleet.now_s, rides["ready_s"])
        notice_s = dispatch.lookahead_s - dispatch.round_s
        bookings["latest_s"] = bookings["wanted_s"] + self._bearable_s[requests]
        bookings["usual_s"] = bookings["wanted_s"] - notice_s
        bookings["near_s"] = self._bearable_s[requests] + notice_s
        return bookings


@compiled
def _assign_tentatively(
    lookup: Lookup, cars: Records, duties: Records, bookings: Records, car_of: Ints
) -> Bools:
    """Give each booking a car, and mark those whose car must leave now."""
    leaving = np.zeros(len(bookings), np.bool_)
    for row, booking in enumerate(bookings):
        chosen, best = NO_CAR, _Opening(_TOO_LATE, np.inf, np.inf, 0)
        for step in range(len(cars)):
            number = (max(car_of[row], 0) + step) % len(cars)  # the last choice first
            opening = _first_opening(lookup, cars[number], duties, booking)
            if (opening.rank, opening.drive_s) < (
                best.rank,
                best.drive_s,
            ) and opening.rank != _TOO_LATE:
                chosen, best = number, opening
                if opening.rank == _CAN_WAIT and (
                    step == 0 or opening.drive_s <= booking["near_s"]
                ):
                    break
        car_of[row], leaving[row] = chosen, best.rank == _MUST_LEAVE
        if chosen != NO_CAR:
            car = cars[chosen]
            car["node"], car["is_idle"] = booking["dropoff"], False
            car["leaves_s"], car["duty"] = best.done_s, best.duty
    return leaving


@inlined
def _first_opening(lookup: Lookup, car: np.void, duties: Records, booking: np.void) -> _Opening:
    """In the first time between the car's duties that holds the whole ride."""
    has_room = booking["seats"] <= car["seats"] and booking["wheelchairs"] <= car["places"]
    can_serve = has_room and booking["direct_m"] <= car["range_m"]
    node, leaves_s, speed = car["node"], car["leaves_s"], car["speed"]
    for duty in range(car["duty"], car["duty_end"] + 1 if can_serve else 0):
        drive_s = time_to(lookup, node, booking["pickup"]) / speed
        done_s = max(booking["wanted_s"], leaves_s + drive_s)
        done_s += time_to(lookup, booking["pickup"], booking["dropoff"]) / speed
        if duty < car["duty_end"]:
            following = duties[duty]
            back_s = (
                2 * booking["dwell_s"]
                + time_to(lookup, booking["dropoff"], following["node"]) / speed
            )
            if done_s + back_s > following["due_s"]:
                node, leaves_s = following["node"], max(leaves_s, following["until_s"])
                continue
        is_idle = bool(car["is_idle"]) and duty == car["duty"]
        return _Opening(_rank(car, booking, leaves_s, drive_s, is_idle), drive_s, done_s, duty)
    return _Opening(_TOO_LATE, np.inf, np.inf, 0)


@inlined
def _rank(car: np.void, booking: np.void, leaves_s: float, drive_s: float, is_idle: bool) -> int:
    arrival_s, is_near = leaves_s + drive_s, drive_s <= booking["near_s"]
    # The car must still be on duty in the round in which it would get the booking.
    given_s = max(leaves_s, booking["usual_s"] if is_near else booking["wanted_s"] - drive_s)
    if given_s >= car["off_duty_s"]:
        return _TOO_LATE
    if arrival_s <= booking["wanted_s"] or (is_near and arrival_s <= booking["latest_s"]):
        return _CAN_WAIT
    return _MUST_LEAVE if is_idle else _TOO_LATE
