"""The arrays that change as a run goes on."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.compiled import Bools, Floats, Ints, frozen
from jitney.policies.fields import NO_CAR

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

    origin: Ints
    destination: Ints
    party_size: Ints
    requested_s: Floats
    car: Ints
    on_board: Bools
    shared: Bools
    assigned_s: Floats
    planned_dropoff_s: Floats
    pickup_s: Floats
    dropoff_s: Floats


class Vehicles(NamedTuple):
    """One entry for each car. A moving car is already counted as at its next junction."""

    boarding_s: float
    speed: Floats
    node: Ints
    clock_s: Floats  # when it can leave that node
    people: Ints
    next_stop: Ints  # its route is stops[next_stop:route_end]
    route_end: Ints
    parking: Ints  # where it heads without riders
    leg_goal: Ints  # NOWHERE between legs
    leg_purpose: Ints
    leg_origin: Ints
    leg_start_s: Floats
    leg_m: Floats
    leg_left_s: Floats  # to its goal, at speed 1
    leg_behind: Ints  # the node before this one, or NOWHERE


class Stops(NamedTuple):
    """The routes of all cars, end to end."""

    request: Ints
    node: Ints
    leaving: Bools
    drive_s: Floats  # at speed 1, from the stop before; for a car's next stop, from where it is


def new_stops(count: int) -> Stops:
    """Room for this many."""
    whole = np.empty((2, count), np.int64)
    return Stops(whole[0], whole[1], np.empty(count, np.bool_), np.empty(count))


def new_riders(requests: pd.DataFrame) -> Riders:
    """Nobody has asked yet."""
    count = len(requests)
    return Riders(
        frozen(requests["origin"], np.int64),
        frozen(requests["destination"], np.int64),
        frozen(requests["party_size"], np.int64),
        frozen(requests["requested_s"], np.float64),
        car=np.full(count, NO_CAR),
        on_board=np.zeros(count, np.bool_),
        shared=np.zeros(count, np.bool_),
        assigned_s=np.full(count, np.nan),
        planned_dropoff_s=np.full(count, np.nan),
        pickup_s=np.full(count, np.nan),
        dropoff_s=np.full(count, np.nan),
    )


def new_vehicles(cars: pd.DataFrame, boarding_s: float) -> Vehicles:
    """Every car stands empty at its start."""
    count = len(cars)
    return Vehicles(
        boarding_s=float(boarding_s),
        speed=frozen(cars["speed_factor"], np.float64),
        node=cars["start"].to_numpy(np.int64, copy=True),
        clock_s=np.zeros(count),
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
