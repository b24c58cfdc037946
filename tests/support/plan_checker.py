"""Reads the benchmark files and checks routes by their own rules. It shares no code with Jitney."""

import gzip
import math
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

EPS = 1e-6


def read(path):
    raw = Path(path).read_bytes()
    text = (gzip.decompress(raw) if raw[:2] == b"\x1f\x8b" else raw).decode()
    lines = [line.split() for line in text.splitlines() if line.strip()]
    file = SimpleNamespace(end=0, longest_route=math.inf, longest_ride=math.inf, cars=math.inf)
    if ["NODES"] in lines:
        nodes, edges = lines.index(["NODES"]), lines.index(["EDGES"])
        file.capacity = next(int(line[1]) for line in lines if line[0] == "CAPACITY:")
        rows = [list(map(float, line)) for line in lines[nodes + 1 : edges]]
        file.times = [list(map(int, line)) for line in lines[edges + 1 : edges + 1 + len(rows)]]
    else:
        header, *rows = [list(map(float, line)) for line in lines]
        file.times = [[math.dist(a[1:3], b[1:3]) for b in rows] for a in rows]
        file.cars, file.capacity = header[:2]
    columns = list(zip(*rows, strict=True))
    if len(columns) == 7:
        file.cars, _, file.longest_route, file.capacity, file.longest_ride = header
        file.service, file.load, file.earliest, file.latest = columns[3:]
        n = (len(rows) - 1) // 2
        file.pairs = {i: i + n for i in range(1, n + 1)}
        file.end = (2 * n + 1) % len(rows)
    else:
        file.load, file.earliest, file.latest, file.service = columns[3:7]
        file.pairs = {i: int(other) for i, other in enumerate(columns[8]) if other}
    return file


def fault(file, route):
    """Why one car cannot drive these stops, or None."""
    position = {stop: at for at, stop in enumerate(route, 1)}
    rides = [(a, b) for a, b in file.pairs.items() if a in position]
    if 2 * len(rides) != len(route) or any(position.get(b, 0) < position[a] for a, b in rides):
        return "pairing"
    if any(sum(file.load[s] for s in route[: k + 1]) > file.capacity for k in range(len(route))):
        return "capacity"
    # Each bound says that start[later] >= start[earlier] + gap. Bellman and Ford settle them.
    stops = [0, *route, file.end]
    bounds = [
        (at, at + 1, file.service[a] + file.times[a][b])
        for at, (a, b) in enumerate(pairwise(stops))
    ]
    bounds += [(position[b], position[a], -file.longest_ride - file.service[a]) for a, b in rides]
    bounds.append((len(stops) - 1, 0, -file.longest_route - file.service[0]))
    start = [file.earliest[stop] for stop in stops]
    for _ in range(len(stops) + 1):
        moved = False
        for earlier, later, gap in bounds:
            if start[earlier] + gap > start[later] + EPS / 2:
                start[later], moved = start[earlier] + gap, True
        if any(time > file.latest[stop] + EPS for time, stop in zip(start, stops, strict=True)):
            break
        if not moved:
            return None
    return "timing"


def length(file, route):
    return sum(file.times[a][b] for a, b in pairwise([0, *route, file.end]))


def check(path, routes):
    """The cost of routes that serve everybody under all the rules."""
    file = read(path)
    assert sorted(stop for route in routes for stop in route) == sorted(
        [*file.pairs, *file.pairs.values()]
    ), "not every stop is made once"
    assert len(routes) <= file.cars and all(routes), "too many cars"
    for route in routes:
        assert not fault(file, route), f"{fault(file, route)} in {route}"
    return sum(length(file, route) for route in routes)
