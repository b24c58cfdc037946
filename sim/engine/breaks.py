"""Moving a break to its place after a policy has changed the route before it."""

from contextlib import suppress

import numpy as np

from jitney.policies.interface.checking import time_plan
from jitney.policies.interface.plan import Plan, PolicyError
from jitney.policies.routing.fields import FIXED_PLACE
from jitney.sim.engine.snapshot import SnapshotMaker
from jitney.sim.engine.vehicles.fleet import Fleet
from jitney.sim.engine.vehicles.state import NOWHERE


def place_breaks(fleet: Fleet, snapshots: SnapshotMaker) -> None:
    """Give each car's next break the place nearest to the stop before, if its route allows that."""
    places, cars, stops = fleet.world.break_places, fleet.cars, fleet.stops
    if not len(places.nodes):
        return
    at = fleet.ends(np.inf)
    owners = np.flatnonzero((at < cars.route_end) & (cars.parking == NOWHERE))
    at, is_next = at[owners], (at == cars.next_stop)[owners]
    ids = stops["request"][at]
    rule = cars.duties["place_rule"][~ids]
    nodes = places.nodes[rule, np.where(is_next, cars.node[owners], stops["node"][at - 1])]
    is_misplaced = (rule != FIXED_PLACE) & (nodes != stops["node"][at])
    for car, duty, node in np.column_stack((owners, ids, nodes))[is_misplaced].tolist():
        snapshot = snapshots.whole_routes(owners[:0], np.array([car]))
        plan = Plan({0: snapshot.round.route(0)})
        plan.places = {snapshot.round.ids.tolist().index(duty): node}
        with suppress(PolicyError):
            fleet.adopt(snapshot, plan, time_plan(snapshot.round, plan)[1])
