"""Running totals of a simulation that is under way."""

import numpy as np

from jitney.maps.jit.compiled import Bools
from jitney.policies.routing.fields import NO_CAR
from jitney.sim.engine.operation import Operation
from jitney.sim.records.money import driving_cost
from jitney.sim.world.refusals import DECLINED


def totals_so_far(operation: Operation, may_be_refused: Bools | bool = True) -> dict[str, float]:
    """A rider is counted on being assigned a car, with the fare and the wait planned then."""
    fleet, rounds = operation.fleet, operation.rounds
    riders, offers = fleet.riders, rounds.offers
    has_car, had_car = (riders.car != NO_CAR) & ~riders.has_left, ~np.isnan(riders.assigned_s)
    has_left = ~had_car & (
        (may_be_refused & (rounds.leaves_s < fleet.now_s)) | (rounds.reason == DECLINED)
    )
    declined = int((rounds.reason == DECLINED).sum())
    waits_s = riders.planned_pickup_s - fleet.agreed.time_s - riders.rides["walk_to_s"]
    driven_m = fleet.cars.driven_m
    return {
        "accepted": int(has_car.sum()),
        "refused": int(has_left.sum()) - declined,
        "declined": declined,
        "wait_s": float(waits_s[has_car].sum()),
        "revenue": float(np.nansum((offers.fare if offers.is_open else offers.tariff)[has_car])),
        "distance_m": float(driven_m.sum()),
        "driving_cost": driving_cost(operation.world.scenario, driven_m),
    }
