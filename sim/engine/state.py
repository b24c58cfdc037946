"""The arrays that change as a run goes on."""

from typing import NamedTuple

import numpy as np

from jitney.maps.compiled import Bools, Floats, Ints, Records, frozen
from jitney.policies.fields import NO_CAR
from jitney.sim.world.building import World

NOWHERE = -1
PURPOSES = ("pickup", "dropoff", "rebalance")
PICKUP, DROPOFF, REBALANCE = range(3)
LEG_COLUMNS = (
    "car",
    "start_s",
    "end_s",
    "origin",
    "destination",
    "distance_m",
    "on_board",
    "purpose",
)


class Riders(NamedTuple):
    """One entry for each request. A time is NaN until it happens."""

    rides: Records  # of RIDE, with the stops that are in force
    party_size: Ints
    is_confirmed: Bools  # a booking that was accepted when it was made
    car: Ints
    on_board: Bools
    shared: Bools
    assigned_s: Floats
    planned_dropoff_s: Floats
    pickup_s: Floats
    dropoff_s: Floats


class Vehicles(NamedTuple):
    """One entry for each car. A moving car is already counted as at its next junction."""

    board_together: bool
    keep_timing: bool  # they drive a plan's own timing, and wait where they are while empty
    speed: Floats
    node: Ints
    clock_s: Floats  # when it can leave that node
    people: Ints
    next_stop: Ints  # its route is stops[next_stop:route_end]
    route_end: Ints
    parking: Ints  # where it heads before any stop
    leg_goal: Ints  # NOWHERE between legs
    leg_purpose: Ints
    leg_origin: Ints
    leg_start_s: Floats
    leg_m: Floats
    leg_left_s: Floats  # to its goal, at speed 1
    leg_behind: Ints  # the node before this one, or NOWHERE


ROUTE_STOP = np.dtype(
    [
        ("request", np.int32),
        ("leaving", np.bool_),
        ("node", np.int64),
        ("drive_s", np.float64),  # at speed 1, from the stop before or from where the car is
        ("held_s", np.float64),  # it starts no earlier
        ("latest_s", np.float64),  # as under the rule
        ("range_s", np.float64),
    ],
    align=True,
)
"""The routes of all cars are one array of these, end to end."""


def new_riders(world: World) -> Riders:
    """Nobody has asked yet."""
    count = len(world.requests)
    return Riders(
        world.rides.copy() if world.terms.walks else world.rides,
        frozen(world.requests["party_size"], np.int64),
        is_confirmed=np.zeros(count, np.bool_),
        car=np.full(count, NO_CAR),
        on_board=np.zeros(count, np.bool_),
        shared=np.zeros(count, np.bool_),
        assigned_s=np.full(count, np.nan),
        planned_dropoff_s=np.full(count, np.nan),
        pickup_s=np.full(count, np.nan),
        dropoff_s=np.full(count, np.nan),
    )


def new_vehicles(world: World) -> Vehicles:
    """Every car stands empty at its start."""
    cars, count, stops = world.cars, len(world.cars), world.scenario.stops
    return Vehicles(
        board_together=bool(stops and stops.board_together),
        keep_timing=not world.is_plain,
        speed=frozen(cars["speed_factor"], np.float64),
        node=cars["start"].to_numpy(np.int64, copy=True),
        clock_s=np.array(cars["shift_start_s"], np.float64),
        people=np.zeros(count, np.int64),
        next_stop=np.zeros(count, np.int64),
        route_end=np.zeros(count, np.int64),
        parking=np.full(count, NOWHERE),
        leg_goal=np.full(count, NOWHERE),
        leg_purpose=np.zeros(count, np.int64),
        leg_origin=np.zeros(count, np.int64),
        leg_start_s=np.zeros(count),
        leg_m=np.zeros(count),
        leg_left_s=np.zeros(count),
        leg_behind=np.full(count, NOWHERE),
    )
