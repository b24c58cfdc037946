"""Breaks, returns to the depot and charges as stops in the cars' routes."""

import numpy as np

from jitney.maps.jit.compiled import Bools, Ints, Records
from jitney.policies.interface.duties import Duties
from jitney.policies.routing.fields import FIXED_PLACE
from jitney.sim.demand.spec import DAY_S
from jitney.sim.engine.vehicles.state import BREAK, DEPOT, DUTY, NO_SHIFT, ROUTE_STOP, Vehicles
from jitney.sim.world.building import World


def with_shift_duties(world: World, cars: Vehicles) -> tuple[Vehicles, Records]:
    """The cars and their first routes, which hold these duties for the whole run."""
    rows = np.flatnonzero(world.shifts["returns"])
    shifts, duties = world.shifts[rows], np.zeros((len(rows), 2), DUTY)
    breaks, returns = duties.T
    duties["node"], duties["shift"] = cars.node[shifts["car"], None], rows[:, None]
    duties["purpose"], duties["began_s"] = (BREAK, DEPOT), np.nan
    breaks["from_s"], breaks["least_s"] = shifts["break_from_s"], shifts["break_s"]
    breaks["due_s"] = np.maximum(
        shifts["break_until_s"] - shifts["break_s"], shifts["break_start_s"]
    )
    breaks["not_before_s"] = shifts["break_start_s"]
    breaks["until_s"] = shifts["break_start_s"] + shifts["break_s"]
    breaks["place_rule"], returns["place_rule"] = (
        world.break_places.rule[shifts["car"]],
        FIXED_PLACE,
    )
    is_last = np.append(np.diff(shifts["car"]) > 0, True)[: len(rows)]
    returns["from_s"] = returns["not_before_s"] = returns["due_s"] = shifts["end_s"]
    returns["until_s"] = np.where(is_last, shifts["end_s"] + DAY_S, np.roll(shifts["start_s"], -1))
    is_real = (duties["purpose"] == DEPOT) | (duties["least_s"] > 0)
    counts = np.bincount(shifts["car"], is_real.sum(1), len(cars.node)).astype(np.int64)
    cars.route_end[:] = np.cumsum(counts)
    cars.next_stop[:] = cars.route_end - counts
    return cars._replace(duties=duties[is_real]), duty_stops(duties[is_real], 0)


def fixed_duty(
    purpose: int, node: int, due_s: float, not_before_s: float = 0, until_s: float = 0
) -> Records:
    """One DUTY. Without times of its own, it starts on arrival and has no set length."""
    duty = np.zeros(1, DUTY)
    duty["purpose"], duty["node"], duty["began_s"] = purpose, node, np.nan
    duty["not_before_s"], duty["until_s"] = not_before_s, until_s
    duty["from_s"] = duty["due_s"] = due_s
    duty["shift"], duty["place_rule"] = NO_SHIFT, FIXED_PLACE
    return duty


def duty_stops(duties: Records, first_row: int) -> Records:
    """A ROUTE_STOP for each, without its drive."""
    stops = np.zeros(len(duties), ROUTE_STOP)
    stops["request"], stops["is_dropoff"] = ~(first_row + np.arange(len(duties))), True
    stops["node"], stops["need_m"] = duties["node"], np.nan
    stops["not_before_s"], stops["latest_s"] = duties["not_before_s"], duties["due_s"]
    return stops


def is_movable(duties: Records) -> Bools:
    """Whether each is a break whose time or place may still change."""
    return np.asarray((duties["from_s"] < duties["due_s"]) | (duties["place_rule"] != FIXED_PLACE))


def is_overdue(world: World, now_s: float, duties: Records) -> Bools:
    """Whether each is a break whose staggered time has passed.

    Such a break is put off no further, or in a busy hour all would come at the end of the window.
    """
    is_late = is_movable(duties)
    is_late[is_late] = world.shifts["break_start_s"][duties["shift"][is_late]] < now_s
    return is_late


def as_seen_now(world: World, now_s: float, duties: Records, ids: Ints, cars: Ints) -> Duties:
    """These DUTYs on the clock of a round."""
    traffic, can_move = world.traffic, is_movable(duties)
    length_s = duties["least_s"] * can_move
    if len(traffic.speed) > 1:  # standing still costs more road in a faster hour
        fastest = traffic.speed_range(duties["from_s"], duties["due_s"] + length_s)[1]
        length_s *= fastest / traffic.speed_at(now_s)
    from_s = np.where(can_move, duties["from_s"], duties["until_s"])
    due_s = np.where(is_overdue(world, now_s, duties), now_s, duties["due_s"])
    return Duties(
        id=ids,
        car=cars,
        node=duties["node"],
        due_s=traffic.from_now(now_s, due_s),
        from_s=np.maximum(traffic.from_now(now_s, from_s), 0),
        length_s=length_s,
        gain_m=duties["gain_m"],
        up_to_m=duties["up_to_m"],
        place_rule=duties["place_rule"],
        places=world.break_places.nodes,
    )


def move_breaks(world: World, now_s: float, duties: Records, rows: Ints, timing: Records) -> None:
    """Start these breaks as near to their staggered times as a plan's TIMING of them allows."""
    first_s, last_s = (world.traffic.moments(now_s, timing[n]) for n in ("start_s", "not_before_s"))
    staggered_s = world.shifts["break_start_s"][duties["shift"][rows]]
    start_s = np.maximum(
        np.minimum(staggered_s, last_s), np.maximum(first_s, duties["from_s"][rows])
    )
    duties["not_before_s"][rows], duties["until_s"][rows] = (
        start_s,
        start_s + duties["least_s"][rows],
    )
