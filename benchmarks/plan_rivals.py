"""PyVRP or VROOM on a file of Sartori and Buriol's; prints the routes as JSON.

Run by plans.py, with the Python of an environment that has `pyvrp` and `pyvroom`.
"""

import json
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))
import plan_checker

CAR_COST = 10_000


def by_pyvrp(file, cars: int, seconds: float) -> list[list[int]]:
    import pyvrp
    from pyvrp.stop import MaxRuntime

    def terms(stop: int) -> list[int]:
        return [int(values[stop]) for values in (file.earliest, file.latest, file.service)]

    pairs, times = list(file.pairs.items()), np.array(file.times)
    data = pyvrp.ProblemData(
        [pyvrp.Location(0, 0) for _ in times],
        [],
        [pyvrp.Depot(0)],
        [pyvrp.VehicleType(cars, [file.capacity], fixed_cost=CAR_COST, tw_late=terms(0)[1])],
        [times],
        [times],
        shipments=[
            pyvrp.Shipment(a, b, *terms(a), *terms(b), [int(file.load[a])]) for a, b in pairs
        ],
    )
    best = pyvrp.solve(data, MaxRuntime(seconds), collect_stats=False).best
    return [
        [pairs[stop.idx][stop.is_delivery()] for stop in route if stop.is_shipment()]
        for route in best.routes()
    ]


def by_vroom(file, cars: int, seconds: float) -> list[list[int]]:
    import vroom

    def window(stop: int) -> vroom.TimeWindow:
        return vroom.TimeWindow(int(file.earliest[stop]), int(file.latest[stop]))

    def step(stop: int) -> vroom.ShipmentStep:
        service = int(file.service[stop])
        return vroom.ShipmentStep(stop, stop, default_service=service, time_windows=[window(stop)])

    problem, costs = vroom.Input(), vroom.VehicleCosts(fixed=CAR_COST)
    problem.set_durations_matrix("car", np.array(file.times, np.uint32))
    for car in range(cars):
        problem.add_vehicle(
            vroom.Vehicle(car, 0, 0, capacity=[file.capacity], time_window=window(0), costs=costs)
        )
    for a, b in file.pairs.items():
        problem.add_shipment(step(a), step(b), vroom.Amount([int(file.load[a])]))
    stops = problem.solve(5, nb_threads=1, timeout=timedelta(seconds=seconds)).routes
    stops = stops[stops["type"].isin(["pickup", "delivery"])]
    return [list(map(int, route)) for _, route in stops.groupby("vehicle_id")["location_index"]]


if __name__ == "__main__":
    name, path, cars, seconds = sys.argv[1:]
    solver = {"PyVRP": by_pyvrp, "VROOM": by_vroom}[name]
    print(json.dumps(solver(plan_checker.read(path), int(cars), float(seconds))))
