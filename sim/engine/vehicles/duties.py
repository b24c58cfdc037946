"""Breaks and returns to the depot as stops in the cars' routes."""

import numpy as np

from jitney.maps.jit.compiled import Records
from jitney.sim.demand.spec import DAY_S
from jitney.sim.engine.vehicles.state import BREAK, DEPOT, DUTY, ROUTE_STOP, Vehicles
from jitney.sim.world.building import World


def with_shift_duties(world: World, cars: Vehicles) -> tuple[Vehicles, Records]:
    """The cars and their first routes, which hold these duties for the whole run."""
    rows = np.flatnonzero(world.shifts["returns"])
    shifts, duties = world.shifts[rows], np.zeros((len(rows), 2), DUTY)
    breaks, returns = duties.T
    duties["node"], duties["shift"] = cars.node[shifts["car"], None], rows[:, None]
    duties["purpose"], duties["began_s"] = (BREAK, DEPOT), np.nan
    breaks["due_s"], breaks["least_s"] = shifts["break_start_s"], shifts["break_s"]
    breaks["until_s"] = shifts["break_start_s"] + shifts["break_s"]
    is_last = np.append(np.diff(shifts["car"]) > 0, True)[: len(rows)]
    returns["due_s"] = shifts["end_s"]
    returns["until_s"] = np.where(is_last, shifts["end_s"] + DAY_S, np.roll(shifts["start_s"], -1))
    duties["not_before_s"] = duties["due_s"]
    is_real = (duties["purpose"] == DEPOT) | (duties["least_s"] > 0)
    counts = np.bincount(shifts["car"], is_real.sum(1), len(cars.node)).astype(np.int64)
    cars.route_end[:] = np.cumsum(counts)
    cars.next_stop[:] = cars.route_end - counts
    return cars._replace(duties=duties[is_real]), duty_stops(duties[is_real], 0)


def duty_stops(duties: Records, first_row: int) -> Records:
    """A ROUTE_STOP for each, without its drive."""
    stops = np.zeros(len(duties), ROUTE_STOP)
    stops["request"], stops["is_dropoff"] = ~(first_row + np.arange(len(duties))), True
    stops["node"], stops["need_m"] = duties["node"], np.nan
    stops["not_before_s"], stops["latest_s"] = duties["not_before_s"], duties["due_s"]
    return stops
