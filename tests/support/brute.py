"""Plain, slow versions of what the policies compute, written from the paper and the docs."""

import math
from functools import cache
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import shortest_path

from jitney.maps import TravelTimes
from jitney.policies import Cars, Requests, Round


def metric(rng, size, directed=False):
    """Shortest paths over random weights, or distances between clustered points."""
    if not directed and rng.random() < 0.5:
        points = rng.normal(size=(size, 2)) * rng.choice([1, 10, 60], (size, 1))
        return np.linalg.norm(points[:, None] - points, axis=2)
    weights = rng.uniform(1, 10, (size, size)) ** rng.choice([1, 2])
    np.fill_diagonal(weights, 0)
    return shortest_path(weights if directed else np.minimum(weights, weights.T))


def random_round(seed, cars, requests, *, directed=False, deliveries=False, speeds=False,
                 seats=False, promises=False, **settings):  # fmt: skip
    rng = np.random.default_rng(seed)
    size = cars + 2 * requests + 1
    w = metric(rng, size, directed)
    origin = rng.integers(size, size=requests)
    destination = origin if deliveries else rng.integers(size, size=requests)
    riders = {"origin": origin, "destination": destination}
    fleet = {"node": rng.integers(size, size=cars)}
    if speeds:
        fleet["speed"] = rng.choice([0.5, 1.0, 1.7], cars)
    if seats:
        fleet["seats"], riders["party_size"] = (
            rng.integers(2, 5, cars),
            rng.integers(1, 4, requests),
        )
    if promises:
        typical = w.mean()
        opens = rng.uniform(0, 2 * typical, requests) * (rng.random(requests) < 0.3)
        riders["earliest_pickup_s"] = opens
        riders["latest_pickup_s"] = opens + rng.uniform(0.5, 3, requests) * typical
        riders["latest_dropoff_s"] = opens + w[origin, destination] + 3 * typical
        fleet["ready_s"] = rng.uniform(0, typical / 2, cars)
        settings["boarding_s"] = typical / 10
    return Round(
        times=TravelTimes.from_matrix(w),
        requests=Requests.of(**riders),
        cars=Cars.of(**fleet),
        **settings,
    )


def matrix(round):
    nodes = np.arange(round.times.node_count)
    return round.times.table(nodes, nodes)


def drive(round, car, route, w=None):
    """A route's two objectives; infinite if it breaks the seats or a promise."""
    w, riders = matrix(round) if w is None else w, round.requests
    inside = {request for request in route if riders.on_board[request]}
    place, clock, travel, latency = round.cars.node[car], round.cars.ready_s[car], 0.0, 0.0
    for request in route:
        leaving = request in inside
        target = riders.destination[request] if leaving else riders.origin[request]
        travel += w[place, target] / round.cars.speed[car]
        clock += w[place, target] / round.cars.speed[car]
        if leaving:
            inside.remove(request)
            latency += clock - riders.earliest_pickup_s[request]
        else:
            inside.add(request)
            clock = max(clock, riders.earliest_pickup_s[request])
        due = riders.latest_dropoff_s[request] if leaving else riders.latest_pickup_s[request]
        if clock > due + 1e-7 or sum(riders.party_size[r] for r in inside) > round.cars.seats[car]:
            return {"travel_time": math.inf, "latency": math.inf}
        place, clock = target, clock + round.boarding_s
    return {"travel_time": travel, "latency": latency}


def orders(waiting, inside=()):
    """Every stop order, with each pick-up before its drop-off."""
    if not waiting and not inside:
        yield ()
    for r in waiting:
        yield from ((r, *rest) for rest in orders([x for x in waiting if x != r], [*inside, r]))
    for r in inside:
        yield from ((r, *rest) for rest in orders(waiting, [x for x in inside if x != r]))


def group_costs(round, objective=None):
    """A function from a car and a sorted tuple of requests to their best order's cost."""
    w, objective = matrix(round), objective or round.objective
    return cache(lambda car, group: min(drive(round, car, r, w)[objective] for r in orders(group)))


def least_costs(round, objective=None):
    """The least cost of serving each possible number of requests."""
    cost, best = group_costs(round, objective), {frozenset(): 0.0}
    for car in range(len(round.cars)):
        for taken, so_far in list(best.items()):
            free = [r for r in range(len(round.requests)) if r not in taken]
            for size in range(1, round.requests_per_car + 1):
                for group in combinations(free, size):
                    total, now = so_far + cost(car, group), taken.union(group)
                    if total < best.get(now, math.inf):
                        best[now] = total
    return {n: min(c for taken, c in best.items() if len(taken) == n) for n in map(len, best)}


def optimum(round, objective=None):
    """The most that can be served, and the least cost of that."""
    return max(least_costs(round, objective).items())


def allocation_cost(round, plan, objective):
    """The cost of a plan's groups, each in its best order for `objective`."""
    cost = group_costs(round, objective)
    return sum(cost(car, tuple(sorted(set(route)))) for car, route in plan.routes.items())
