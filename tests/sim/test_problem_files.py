"""Damaged benchmark and round files are solved or refused with a clear error."""

import json
import math

import pytest

from jitney import sim
from support.mutations import check_mutations

PAIRED_STOPS = """0 0 0 0 0 100 0 0 0
1 3 0 2 5 30 2 0 3
2 0 4 1 0 60 2 0 4
3 6 0 -2 5 40 2 1 0
4 0 8 -1 0 90 2 2 0
"""
BENCHMARKS = {
    "cordeau": """2 4 90 3 15
0 0 0 0 0 0 120
1 -1.5 2 1 2 0 120
2 1 4 1 1 30 50
3 5 -2 1 -2 15 35
4 2 7 1 -1 0 120
""",
    "li_lim": f"2 3 1\n{PAIRED_STOPS}",
    "sartori_buriol": f"""NAME: two
SIZE: 5
ROUTE-TIME: 90
CAPACITY: 6
NODES
{PAIRED_STOPS}EDGES
0 3 4 6 8
3 0 5 3 9
4 5 0 7 4
6 3 7 0 10
8 9 4 10 0
EOF
""",
}
ROUND = {
    "travel_times": [[0, 3, 4], [3, 0, 5], [4, 5.5, 0]],
    "cars": [{"at": 0, "speed": 2, "seats": 4}, {"at": 2}],
    "requests": [{"pickup": 1, "dropoff": 2, "party_size": 2}, {"pickup": 0, "dropoff": 1}],
    "requests_per_car": 2,
}


@pytest.mark.parametrize("name", BENCHMARKS)
def test_mutations_of_a_benchmark(tmp_path, name):
    def plan(path):
        found = sim.plan(path, effort=0)
        assert 0 <= found.cost < math.inf
        assert found.served + len(found.unserved) == found.requests

    (path := tmp_path / "instance.txt").write_text(BENCHMARKS[name])
    assert len(check_mutations(plan, path, count=40)) == 2


def test_mutations_of_a_round(tmp_path):
    def solve(path):
        assert 0 <= sim.solve(path).travel_time < math.inf

    (path := tmp_path / "round.json").write_text(json.dumps(ROUND))
    assert len(check_mutations(solve, path, count=60)) == 2
