"""The arrays that change as a run goes on."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Bools, Floats, Ints, Records, frozen
from jitney.policies.interface.round import Round
from jitney.policies.routing.fields import NO_CAR
from jitney.sim.world.building import World

NOWHERE = NO_SHIFT = -1
PURPOSES = ("pickup", "dropoff", "rebalance", "depot", "break", "charge")
PICKUP, DROPOFF, REBALANCE, DEPOT, BREAK, CHARGE = range(len(PURPOSES))
LEG = np.dtype(
    [
        ("car", np.int64),
        ("start_s", np.float64),
        ("end_s", np.float64),
        ("origin", np.int64),
        ("destination", np.int64),
        ("distance_m", np.float64),
        ("on_board", np.int64),
        ("purpose", np.int64),
        ("range_m", np.float64),  # that is left at its end
    ]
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
    planned_pickup_s: Floats
    planned_dropoff_s: Floats
    pickup_s: Floats
    dropoff_s: Floats
    is_absent: Bools  # nobody will be there when the car comes
    has_left: Bools  # the operator knows that; a `car` then only calls at the stops
    missed_s: Floats  # when it found that out


class Vehicles(NamedTuple):
    """One entry for each car. A moving car is already counted as at its next junction."""

    board_together: bool
    keep_timing: bool  # they drive a plan's own timing
    wait_in_place: bool  # while empty, until they must leave for a rider
    speed: Floats
    node: Ints
    clock_s: Floats  # when it can leave that node
    people: Ints
    absent: Ints  # of those, who have left and are counted only for planning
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
    driven_m: Floats
    range_m: Floats  # at that node
    promised_m: Floats  # what the reserved charge that it is at will bring it to
    is_held: Bools  # at a charger, until the process there lets it go
    parked_until_s: Floats  # by a break, or until its next shift
    duties: Records  # of DUTY, for all cars; grows


class Snapshot(NamedTuple):
    """A round, and what the engine needs to put a plan for it in force."""

    round: Round
    ends: Ints  # of the part of each route that it shows
    choices: Records  # a RIDE for each row of the round's choices


ROUTE_STOP = np.dtype(
    [
        ("request", np.int32),  # or, as ~row, a duty
        ("is_dropoff", np.bool_),
        ("node", np.int64),
        ("drive_s", np.float64),  # at speed 1, from the stop before or from where the car is
        ("not_before_s", np.float64),  # it starts no earlier
        ("latest_s", np.float64),  # as under the rule
        ("need_m", np.float64),  # range for all that follows; NaN until it is asked for
    ],
    align=True,
)
"""The routes of all cars are one array of these, end to end."""

DUTY = np.dtype(
    [
        ("purpose", np.int64),
        ("node", np.int64),
        ("not_before_s", np.float64),  # it starts no earlier
        ("from_s", np.float64),  # a break may be moved to start from then until it is due
        ("due_s", np.float64),  # the car is to be there by then, empty
        ("until_s", np.float64),  # it ends no earlier
        ("least_s", np.float64),  # and lasts this long, also when late
        ("gain_m", np.float64),  # from a plug that is reserved meanwhile
        ("up_to_m", np.float64),  # the most range that this gives
        ("place_rule", np.int64),  # as in `BreakPlaces`
        ("shift", np.int64),  # the row of the roster that it belongs to, or NO_SHIFT
        ("began_s", np.float64),  # NaN until then
    ]
)


def new_riders(world: World) -> Riders:
    """Nobody has asked yet."""
    count, may_change = len(world.requests), world.limits.walks or world.moves_times
    return Riders(
        world.rides.copy() if may_change else world.rides,
        frozen(world.requests["party_size"], np.int64),
        is_confirmed=np.zeros(count, np.bool_),
        car=np.full(count, NO_CAR),
        on_board=np.zeros(count, np.bool_),
        shared=np.zeros(count, np.bool_),
        assigned_s=np.full(count, np.nan),
        is_absent=np.zeros(count, np.bool_),
        has_left=np.zeros(count, np.bool_),
        missed_s=np.full(count, np.nan),
        planned_pickup_s=np.full(count, np.nan),
        planned_dropoff_s=np.full(count, np.nan),
        pickup_s=np.full(count, np.nan),
        dropoff_s=np.full(count, np.nan),
    )


def new_vehicles(world: World) -> Vehicles:
    """Every car stands empty at its start."""
    cars, count, stops = world.cars, len(world.cars), world.scenario.stops
    full_m = full_range_m(cars)
    return Vehicles(
        board_together=bool(stops and stops.board_together),
        keep_timing=not world.windows_only,
        wait_in_place=not world.is_basic,
        speed=frozen(cars["speed_factor"], np.float64),
        node=cars["start"].to_numpy(np.int64, copy=True),
        clock_s=np.array(cars["shift_start_s"], np.float64),
        people=np.zeros(count, np.int64),
        absent=np.zeros(count, np.int64),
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
        driven_m=np.zeros(count),
        range_m=full_m * cars["start_charge"].to_numpy(np.float64),
        promised_m=np.zeros(count),
        is_held=np.zeros(count, np.bool_),
        parked_until_s=np.array(cars["shift_start_s"], np.float64),
        duties=np.empty(0, DUTY),
    )


def full_range_m(cars: pd.DataFrame) -> Floats:
    """Infinite for a car without a battery."""
    range_m = (
        1000 * cars["battery_kwh"].to_numpy(np.float64) / cars["kwh_per_km"].to_numpy(np.float64)
    )
    return np.where(np.isnan(range_m), np.inf, range_m)
