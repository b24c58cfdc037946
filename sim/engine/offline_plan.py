"""Putting the plan of a policy that sees the future in force, before the first request is made."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from jitney.maps.jit.compiled import Bools, Ints, Records
from jitney.policies.interface.checking import time_plan
from jitney.policies.interface.plan import Plan, Policy
from jitney.policies.interface.tables import Requests
from jitney.policies.routing.fields import NO_CAR
from jitney.sim.engine.bookings.prebooking import Desk
from jitney.sim.engine.causes.diagnosis import Causes
from jitney.sim.engine.charging.control import Charging
from jitney.sim.engine.dispatcher import decide
from jitney.sim.engine.snapshot import SnapshotMaker
from jitney.sim.engine.vehicles.fleet import Fleet
from jitney.sim.engine.vehicles.state import Snapshot
from jitney.sim.engine.vehicles.tentative import Tentative
from jitney.sim.world.building import World
from jitney.sim.world.refusals import IMPOSSIBLE_PROMISE, NOT_YET
from jitney.sim.world.setting import stream

_STOPS_PER_CHARGE = 2


class _WholeDayMaker(SnapshotMaker):
    """Other policies must find a rider a car within patience and the car's shift. A plan gives
    everybody a car at once, so it must fetch them by then, unless a promise says when."""

    plans_whole_day = True

    def _requests(self, ids: Ints, rides: Records, car: Ints, on_board: Bools) -> Requests:
        return super()._requests(ids, self._within_patience(rides), car, on_board)

    def _boarding_s(self, rides: Records) -> float:
        return super()._boarding_s(self._within_patience(rides))

    def _within_patience(self, rides: Records) -> Records:
        self._fleet.world.limits.limit_to_patience(rides := rides.copy())
        return rides


def can_be_planned(world: World) -> Bools:
    """A promise may be impossible only because the next round would come too late."""
    return np.isin(world.refusal, (NOT_YET, IMPOSSIBLE_PROMISE))


def add_to_plan(asked: Ints, fleet: Fleet, charging: Charging | None, causes: Causes) -> float:
    """Fit further requests into the routes for the whole run; return the time that took."""
    snapshots = _WholeDayMaker(fleet)
    solve_s = Desk(fleet, snapshots, charging).answer(asked)
    causes.note(asked[fleet.riders.car[asked] == NO_CAR], snapshots)
    return solve_s


def plan_the_day(
    asked: Ints, policy: Policy, fleet: Fleet, charging: Charging | None, causes: Causes
) -> dict[str, Any]:
    """Give the cars their routes for the whole run, and return the one row of `rounds`."""
    world, snapshots, scenario = fleet.world, _WholeDayMaker(fleet), fleet.world.scenario
    cars = np.flatnonzero(world.cars["shift_end_s"] > 0)
    rng = stream(scenario.seed, "policy")
    snapshot = snapshots.take(asked, cars, fleet.cars.route_end, rng, assume_plugs=True)
    plan, timing, row = decide(policy, scenario.dispatch.policy, snapshot.round, certify=False)
    if charging:
        row |= _adopt_with_charges(fleet, snapshots, charging, snapshot, plan, row["solve_s"])
    else:
        fleet.adopt(snapshot, plan, timing)
    fleet.riders.is_confirmed[:] = fleet.riders.car != NO_CAR
    causes.note(asked[fleet.riders.car[asked] == NO_CAR], snapshots)
    if scenario.dispatch.certify:  # its bound is for a round of empty cars
        row |= {"lower_bound": np.nan, "gap": np.nan, "weak_bound": False}
    return row | {"sees_future": True}


def _adopt_with_charges(
    fleet: Fleet,
    snapshots: SnapshotMaker,
    charging: Charging,
    snapshot: Snapshot,
    plan: Plan,
    solve_s: float,
) -> dict[str, float]:
    """Reserve plugs in the plan's pauses. Where too few are free, riders make way, and go to the
    booking desk. Give the figures of the round that this changes."""
    started, before_s, riders = time.perf_counter(), _driving_s(fleet), fleet.riders
    extras = {**snapshot.round.car_extras, "range_m": np.inf}
    snapshot = snapshot._replace(round=replace(snapshot.round, car_extras=extras))
    for car, route in plan.routes.items():
        number, ids = int(snapshot.round.cars.id[car]), snapshot.round.ids
        while (ids[route] >= 0).any():
            choices = {
                request: plan.choices[request] for request in route if request in plan.choices
            }
            own, tentative = Plan({car: route}, choices=choices), Tentative(fleet)
            own.places = {duty: plan.places[duty] for duty in route if duty in plan.places}
            fleet.adopt(snapshot, own, time_plan(snapshot.round, own)[1])
            in_range = charging.reservations.stops_in_range(number, len(route) // _STOPS_PER_CHARGE)
            if in_range is None:
                break
            tentative.take_back(ids[route][ids[route] >= 0])
            route = _without_a_run(route, ids, in_range)
    riders.is_confirmed[:] = riders.car != NO_CAR
    planned = np.unique(snapshot.round.ids[plan.stops])
    planned = planned[planned >= 0]
    left_out = planned[riders.car[planned] == NO_CAR]
    Desk(fleet, snapshots, charging).answer(left_out)
    if not len(left_out) and not fleet.cars.duties["gain_m"].any():
        return {}
    return {
        "assigned": int((riders.car != NO_CAR).sum()),
        "travel_time_s": _driving_s(fleet) - before_s,
        "latency_s": float(np.nansum(riders.planned_dropoff_s - riders.rides["ready_s"])),
        "solve_s": solve_s + time.perf_counter() - started,
    }


def _driving_s(fleet: Fleet) -> float:
    cars = fleet.cars
    speeds = np.repeat(cars.speed, cars.route_end - cars.next_stop)
    return float((fleet.stops["drive_s"] / speeds).sum() / fleet.world.traffic.speed_at(0))


def _without_a_run(route: list[int], ids: Ints, in_range: int) -> list[int]:
    """Without the riders between the two moments, around the stop where the battery would run out,
    at which the car is empty. That leaves the others' timing as it is, and time to charge."""
    stops = [request for request in route if ids[request] >= 0]
    aboard, run = set[int](), set[int]()
    for at, request in enumerate(stops):
        run = run | {request} if aboard else {request}
        aboard ^= {request}
        if not aboard and at >= in_range:
            break
    return [request for request in route if request not in run]
