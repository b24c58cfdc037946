"""Plans for a known day: benchmark files against brute force, and scenarios worked by hand."""

import gzip
import json
import math
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jitney import sim
from jitney.policies import PolicyError
from support import plan_checker
from support.replay import audit
from support.towns import TOWN, street, write_town

QUICK = {"dispatch.options.effort": 0.002}
CORDEAU = """1 2 100 3 10
0 0 0 0 0 0 100
1 3 0 2 1 0 100
2 0 4 2 1 40 45
3 6 0 2 -1 20 30
4 0 8 2 -1 0 100
5 0 0 0 0 0 100
"""
SARTORI = """NAME: two
SIZE: 3
ROUTE-TIME: 60
CAPACITY: 6
NODES
0 40.7 -73.9 0 0 60 0 0 0
1 40.7 -73.9 2 5 30 2 0 2
2 40.7 -73.9 -2 5 40 2 1 0
EDGES
0 1 9
9 0 2
4 9 0
EOF
"""


def random_file(rng, layout, requests=4):
    """With limits that bind: rides, loads, windows at either end, and the route's duration."""
    places, loads = rng.integers(-9, 10, (2 * requests + 1, 2)), rng.integers(1, 4, requests)
    opens, rows = rng.integers(20, 130, requests), []
    for stop, (x, y) in enumerate(places):
        k, leaving = (stop - 1) % requests, stop > requests
        load, service = (0, 0) if not stop else (loads[k] * (-1) ** leaving, loads[k])
        window = (opens[k], opens[k] + 25) if stop and k % 2 == leaving else (0, 200)
        partners = (0, 0) if not stop else (stop - requests, 0) if leaving else (0, stop + requests)
        rest = (
            (service, load, *window) if layout == "cordeau" else (load, *window, service, *partners)
        )
        rows.append(" ".join(map(str, (stop, x, y, *rest))))
    header = f"2 {2 * requests} 85 4 22" if layout == "cordeau" else "3 4 1"
    return "\n".join([header, *rows])


def orders(file, waiting, aboard=frozenset()):
    if not waiting and not aboard:
        yield []
    for pickup in waiting:
        for rest in orders(file, waiting - {pickup}, aboard | {pickup}):
            yield [pickup, *rest]
    for pickup in aboard:
        for rest in orders(file, waiting, aboard - {pickup}):
            yield [file.pairs[pickup], *rest]


def optimum(file, counts_cars):
    """Requests left out, cars if they count, and cost."""
    cheapest = {}
    for size in range(1, len(file.pairs) + 1):
        for group in combinations(file.pairs, size):
            routes = sorted(
                orders(file, frozenset(group)), key=lambda r: plan_checker.length(file, r)
            )
            allowed = next((r for r in routes if not plan_checker.fault(file, r)), None)
            cheapest[group] = plan_checker.length(file, allowed) if allowed else math.inf
    scores = []
    for cars in product(range(int(file.cars) + 1), repeat=len(file.pairs)):
        groups = [
            tuple(p for p, own in zip(file.pairs, cars, strict=True) if own == car)
            for car in set(cars) - {0}
        ]
        if (cost := sum(cheapest[group] for group in groups)) < math.inf:
            scores.append((cars.count(0), len(groups) * counts_cars, cost))
    return min(scores)


@pytest.mark.parametrize("layout", ["cordeau", "li_lim"])
@pytest.mark.parametrize("seed", range(10))
def test_small_files_are_solved_as_by_brute_force(tmp_path, layout, seed):
    (path := tmp_path / "small.txt").write_text(random_file(np.random.default_rng(seed), layout))
    file, found = plan_checker.read(path), sim.plan(path, effort=0.5)
    assert not any(plan_checker.fault(file, route) for route in found.routes)
    assert found.cost == pytest.approx(sum(plan_checker.length(file, r) for r in found.routes))
    score = len(found.unserved), len(found.routes) * (layout == "li_lim"), found.cost
    assert score == pytest.approx(optimum(file, layout == "li_lim"))


@pytest.mark.parametrize(
    ("header", "reasons"),
    [
        ("1 2 100 3 10", []),
        ("1 2 100 3 4", []),  # the second ride takes just that, after its service
        ("1 2 100 3 3.9", ["out_of_reach"]),
        ("1 2 34 3 10", []),  # leaving at 22, since the first drop-off is due at 30
        ("1 2 33.9 3 10", ["fully_booked"]),
    ],
)
def test_cordeaus_limits_are_kept_exactly(tmp_path, header, reasons):
    (path := tmp_path / "a.txt").write_text(CORDEAU.replace("1 2 100 3 10", header))
    found = sim.plan(path)
    assert list(found.unserved.reason) == reasons
    if not reasons:
        assert found.routes == [[1, 3, 2, 4]]
        assert found.cost == pytest.approx(6 + math.hypot(6, 4) + 4 + 8)
        times = found.timetable.set_index("node").time
        assert 20 <= times[3] <= 30 and times[3] - times[1] - 2 <= float(header.split()[-1]) + 1e-9


def test_the_checker_notices_each_broken_rule(tmp_path):
    (path := tmp_path / "a.txt").write_text(CORDEAU)
    file = plan_checker.read(path)
    faults = [plan_checker.fault(file, r) for r in ([1, 3, 2, 4], [3, 1], [1], [2, 4, 1, 3])]
    assert faults == [None, "pairing", "pairing", "timing"]
    for name, value, fault in [
        ("longest_route", 33.9, "timing"), ("longest_ride", 3.9, "timing"),
        ("capacity", 0, "capacity"),
    ]:  # fmt: skip
        setattr(file := plan_checker.read(path), name, value)
        assert plan_checker.fault(file, [1, 3, 2, 4]) == fault


def test_the_command_prints_a_benchmarks_routes(cli):
    Path("two.txt.gz").write_bytes(gzip.compress(SARTORI.encode()))
    status, output, _ = cli("plan", "two.txt.gz", "--json", "--time-limit-s", 0.05)
    found = json.loads(output)
    assert (status, found["routes"], found["cost"]) == (0, [[1, 2]], 7)
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("time,origin\n1,2", "does not begin a benchmark file"),
        (CORDEAU.replace("1 2 100", "1 3 100"), "announces 3 requests"),
        (CORDEAU.replace("40 45", "45 40"), "line 4: the window closes"),
        (CORDEAU.replace("3 6 0", "3 6,5 0"), "line 5: '6,5' is not a number"),
        (CORDEAU.replace("2 -1 20", "2 -2 20"), "line 5: the load must be"),
        (CORDEAU.replace("4 0 8", "7 0 8"), "stop 4 should come here"),
        (SARTORI.replace("4 9 0\n", ""), "SIZE is 3, but 2 lines"),
        (SARTORI.replace("9 0 2", "9 0"), "line 11: there are 2 values"),
        (SARTORI.replace("2 1 0", "2 2 0"), "needs one partner"),
        (SARTORI.replace("CAPACITY: 6\n", ""), "has no CAPACITY"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    (path := tmp_path / "bad.txt").write_text(text)
    with pytest.raises(sim.InputError, match=cause):
        sim.plan(path)


@pytest.mark.parametrize(
    ("name", "cars", "cost"), [("a3-24.txt", 3, 344.83), ("nyc-n100-2.txt.gz", 4, 563)]
)
def test_published_results_are_met_and_repeat(shared, name, cars, cost):
    path = shared / "data/plans" / name
    found, again = (sim.plan(path, effort=0.2) for _ in range(2))
    assert found.routes == again.routes and len(found.routes) == cars
    assert plan_checker.check(path, found.routes) == pytest.approx(found.cost)
    assert cost - 0.01 <= found.cost <= 1.02 * cost


def test_hindsight_fetches_a_rider_whom_no_other_policy_could_reach(ride):
    trips, service = [(600, 6, 8)], {"max_wait_s": 60}
    assert ride(trips, "reopt", service=service).summary["served"] == 0
    rider = ride(trips, "hindsight", service=service).requests.iloc[0]
    assert (rider.assigned_s, rider.pickup_s, rider.dropoff_s) == (0, 600, 800)


def test_hindsight_does_not_outlast_patience(ride):
    requests = ride([(0, 3, 2), (0, 9, 10)], "hindsight", service={"patience_s": 300}).requests
    assert list(requests.reason.fillna("")) == ["", "patience"]


def test_a_plan_spares_cars_before_driving_and_hindsight_does_not():
    scenario, trips = street([(0, 0, 1), (2000, 10, 9)], fleet={"count": 2, "start_nodes": [0, 10]})
    found = sim.plan(scenario, trips=trips)
    assert (found.routes, found.cost) == ([[0, 0, 1, 1]], pytest.approx(1100))
    run = sim.run(scenario, trips=trips, policy="hindsight")
    assert run.summary["fleet_travel_time_s"] == pytest.approx(200)


def test_the_objective_decides_the_order():
    # Going left first drives 700 s and not 800; going right first has three riders there sooner.
    scenario, trips = street(
        [(0, 4, 3), *[(0, 6, 8)] * 3],
        fleet={"count": 1, "start_nodes": [5]},
        service={"patience_s": 2000},
    )
    assert sim.plan(scenario, trips=trips).cost == pytest.approx(700)
    found = sim.plan(scenario, {"dispatch.objective": "latency"}, trips=trips)
    assert found.cost == pytest.approx(3 * 300 + 800)


def test_each_request_left_out_has_its_own_reason():
    trips = [(0, 9, 10), (10, 0, 1, 9), (1000, 0, 1), (1000, 0, 1), (1001, 10, 9)]
    scenario, table = street(trips, service={"max_wait_s": 60})
    reasons = sim.plan(scenario, trips=table).unserved.set_index("request").reason
    assert reasons.to_dict() == {0: "out_of_reach", 1: "party_too_large", 4: "fully_booked"}


def test_a_timetable_has_the_stops_and_duties_by_the_clock():
    shift = {"start": 0, "end": 3600, "break_s": 600, "break_from": 1800, "break_until": 2400}
    scenario, trips = street([(600, 2, 5, 3)], fleet={"count": 1, "depot": 0, "shifts": [shift]})
    table = sim.plan(
        scenario, {"demand.start": 0, "demand.duration_s": 3600}, trips=trips
    ).timetable
    columns = ["set_off", "time", "until", "action", "node", "on_board"]
    assert table[columns].fillna("").to_numpy().tolist() == [
        ["", "00:00:00", "01:00:00", "shift_start", 0, 0],
        ["00:06:40", "00:10:00", "", "pickup", 2, 3],
        ["00:10:00", "00:15:00", "", "dropoff", 5, 0],
        ["00:21:40", "00:30:00", "00:40:00", "break", 0, 0],
        ["", "01:00:00", "", "shift_end", 0, 0],
    ]


def test_an_electric_car_gets_the_charges_that_its_day_needs(tmp_path):
    # Seven rides of 8 km there and back, on a battery for 12 km. The last leaves no time to charge.
    trips = [(3000 * k, 0, 4) for k in range(6)] + [(15_800, 0, 4)]
    fleet = {"count": 1, "start_nodes": [0], "battery_kwh": 3, "kwh_per_km": 0.25}
    charger, service = [{"at": 0, "plugs": 1, "kw": 10}], {"max_delay_s": 30}
    scenario, table = street(trips, fleet=fleet, charger=charger, service=service)
    found = sim.plan(scenario, trips=table)
    assert (found.served, list(found.unserved.reason)) == (6, ["no_charge"])
    assert (found.timetable.action == "charge").sum() >= 5
    sim.run(scenario, trips=table, policy="hindsight", out=tmp_path / "run")
    audit(tmp_path / "run")


def test_the_command_writes_a_scenarios_plan_and_overwrites_none(cli):
    arguments = "plan", write_town(Path()), "--effort", 0.002
    status, output, _ = cli(*arguments)
    table, left = (pd.read_csv(f"results/town-plan/{n}.csv") for n in ("timetable", "unserved"))
    served = table.request.nunique()
    assert status == 0 and f"{served} of {served + len(left)} requests served" in output
    assert table.on_board.between(0, 4).all()
    status, _, errors = cli(*arguments, "--out", "results/town-plan")
    assert status == 2 and "already holds a result" in errors
    assert cli(*arguments[:2], "--effort", "nan")[0] == 2


def test_hindsight_is_marked_and_never_ranked(cli):
    study = sim.compare(TOWN, "batch,nearest,oracle=hindsight(effort=0.002)", seeds=2, workers=1)
    shares = study.runs.groupby("variant").served_share.mean()
    assert shares.idxmax() == "oracle" and study.answer.startswith("batch serves the largest share")
    assert "hindsight (as oracle) knows every request" in study.answer
    assert f"batch loses {100 * (shares.oracle - shares.batch):.1f} " in study.answer
    assert "| oracle (sees the future) |" in study.to_markdown()
    assert "oracle (sees the future)" in sim.report(study, "page.html").read_text("utf-8")
    assert "batch (sees" not in study.to_latex()
    settings = [f"--set={key}={value}" for key, value in QUICK.items()]
    output = cli(
        "run",
        write_town(Path()),
        "--set=dispatch.policy=hindsight",
        *settings,
        "--out=r",
        "--report",
    )[1]
    for text in (
        study.answer,
        output,
        Path("r/report.html").read_text("utf-8"),
        cli("policies")[1],
    ):
        assert "not a bound" in " ".join(text.split())


def test_hindsight_takes_no_single_round():
    with pytest.raises(PolicyError, match="jitney plan"):
        sim.solve(TOWN, policy="hindsight")
