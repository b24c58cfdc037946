"""RidePy's half of versus_ridepy.py: reads a task on stdin, prints its rate and share served."""

import json
import sys
import time

from ridepy.data_structures_cython import TransportationRequest
from ridepy.fleet_state import SlowSimpleFleetState
from ridepy.util.dispatchers_cython import BruteForceTotalTravelTimeMinimizingDispatcher
from ridepy.util.spaces_cython import Graph
from ridepy.vehicle_state_cython import VehicleState

task = json.load(sys.stdin)
nodes = sorted({node for edge in task["edges"] for node in edge})
space = Graph(nodes, [tuple(edge) for edge in task["edges"]], task["seconds"])
for node in nodes:  # filling its cache of shortest paths is start-up
    space.t(node, nodes[node - 1])
fleet = SlowSimpleFleetState(
    initial_locations=dict(enumerate(task["cars"])),
    vehicle_state_class=VehicleState,
    space=space,
    dispatcher=BruteForceTotalTravelTimeMinimizingDispatcher(space.loc_type),
    seat_capacities=task["seats"],
)
requests = [
    TransportationRequest(
        number, asked_s, origin, destination, asked_s, pickup_s, asked_s, dropoff_s
    )
    for number, (asked_s, origin, destination, pickup_s, dropoff_s) in enumerate(task["requests"])
]
started = time.process_time()
accepted = sum(
    event["event_type"] == "RequestAcceptanceEvent" for event in fleet.simulate(requests)
)
print(json.dumps([len(requests) / (time.process_time() - started), accepted / len(requests)]))
