"""The commands, as a user meets them."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

from jitney.sim import InputError, load_run, run, solve
from support.replay import audit
from support.towns import TOWN, street, write_town

ROUND = {
    "travel_times": [[abs(a - b) for b in range(6)] for a in range(6)],
    "cars": [{"at": 0, "speed": 0.5}],
    "requests": [
        {"pickup": 1, "dropoff": 3},
        {"pickup": 2, "dropoff": 4},
        {"pickup": 5, "dropoff": 0},
    ],
}
MINE = """
from jitney.policies import Plan, best_routes

class Mine:
    def __init__(self, label="=1+1", fail=False):
        self.label, self.fail = label, fail

    def plan(self, round):
        if self.fail:
            return 1 / 0
        groups = {car: [request] for car, request in zip(round.empty_cars, round.waiting)}
        return Plan(best_routes(round, groups).routes, {"label": self.label, "cars": -1})
"""


def test_help_imports_nothing_heavy():
    script = "import sys, jitney.sim.cli as c\n"
    script += "c.app(['--help'], standalone_mode=False); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    heavy = {"numpy", "pandas", "numba", "scipy", "osmnx", "networkx", "pydantic", "simpy"}
    assert "Commands" in loaded.stdout and heavy.isdisjoint(loaded.stdout.split())


def test_init_check_run_and_run_again_from_the_result(cli):
    assert cli("init")[0] == 0
    assert cli("init")[0] == 2
    code, out, _ = cli("check", "scenario.toml")
    assert code == 0 and "outside the largest strongly connected part" in out
    assert not Path("results").exists()
    code, out, err = cli("run", "scenario.toml", "--set", "fleet.count=9", "--format", "csv")
    first = load_run("results/scenario-batch")
    assert code == 0 and f"{first.summary['served']} of {first.summary['requests']}" in out
    assert "Saved in" in err and "Saved in" not in out
    assert len(pd.read_csv("results/scenario-batch/legs.csv")) == len(first.legs)
    assert (
        json.loads(cli("run", "results/scenario-batch/scenario.toml", "--json")[1]) == first.summary
    )
    audit("results/scenario-batch-2")


def test_a_result_is_replaced_only_on_request(cli, tmp_path):
    command = ("run", write_town(tmp_path), "--out", "out")
    cli(*command)
    code, _, err = cli(*command, "--set", "seed=2")
    assert code == 2 and "--overwrite" in err and load_run("out").scenario.seed == 1
    assert cli(*command, "--set", "seed=2", "--overwrite")[0] == 0
    assert load_run("out").scenario.seed == 2
    Path("out/notes.txt").write_text("mine")
    code, _, err = cli(*command, "--overwrite")
    assert code == 2 and "notes.txt" in err and Path("out/notes.txt").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "helsinky"], "Did you mean 'helsinki'?"),
        (["run", "town.toml", "--set", "dispatch.policy=bacth"], "Did you mean 'batch'?"),
        (["run", "town.toml", "--set", "dispatch.options.candidate=3"], "mean 'candidates'?"),
        (["run", "town.toml", "--set", "dispatch.options.candidates=0"], "greater than 0"),
        (["run", "town.toml", "--set", "dispatch.policy=none.py:X"], "cannot load"),
        (["run", "town.toml", "--set", "map.file=none.osm"], "none.osm does not exist"),
        (["run", "town.toml", "--set", "dispatch.round_s=1e-6"], "rounds is past the limit"),
        (["run", "town.toml", "--set", "fleet.start_nodes=[999]"], "'999' is not in the connected"),
        (["run", "town.toml", "--out", "town.toml"], "is a file"),
        (["compare", "town.toml", "--policies", "ma,xa"], "in the variant xa"),
        (["size", "town.toml", "--served", "95"], "like 0.95"),
        (["solve", "none.json"], "does not exist"),
        (["report", "."], "has no summary.json"),
    ],
)  # fmt: skip
def test_bad_input_exits_2_with_a_remedy(cli, tmp_path, arguments, message):
    write_town(tmp_path)
    code, out, err = cli(*arguments)
    assert (code, out) == (2, "") and message in err
    assert [path.name for path in tmp_path.iterdir()] == ["town.toml"]


def test_a_users_policy_from_a_file(cli, tmp_path):
    Path("mine.py").write_text(MINE)
    command = ("run", write_town(tmp_path), "--set", "dispatch.policy=mine.py:Mine")
    assert (
        cli(*command, "--set", "dispatch.certify=true", "--out", "out", "--format", "csv")[0] == 0
    )
    audit("out")
    result = load_run("out")
    assert result.summary["certified_rounds"] > 5 and result.summary["gap_mean"] > 0
    assert set(result.rounds.label) == {"=1+1"} and set(result.rounds.note_cars) == {-1}
    assert set(pd.read_csv("out/rounds.csv").label) == {"'=1+1"}
    code, _, err = cli(*command, "--set", "dispatch.options.fail=true")
    assert code == 2 and "ZeroDivisionError: division by zero (mine.py, line 10)" in err


@pytest.mark.parametrize("command", ["run", "check", "solve"])
def test_a_policys_prints_stay_out_of_the_json(cli, tmp_path, command):
    Path("loud.py").write_text(
        "from jitney.policies.empty_cars.nearest import Nearest\nprint('hello')"
    )
    flags = "--json", "--set", "dispatch.policy=loud.py:Nearest"
    code, out, err = cli(command, write_town(tmp_path), *flags)
    assert code == 0 and json.loads(out) and "hello" in err


def test_a_users_policy_from_an_entry_point(cli, tmp_path, monkeypatch):
    Path("installed_policy.py").write_text(MINE)
    Path("mine-1.dist-info").mkdir()
    Path("mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    Path("mine-1.dist-info/entry_points.txt").write_text(
        "[jitney.policies]\nmine = installed_policy:Mine\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    listed = cli("policies")[1]
    assert all(word in listed for word in ("mine", "ta-speeds", "ta-padding", "time_limit_s"))
    assert run(TOWN, policy="mine").summary["served"] > 0


def test_solve(cli):
    Path("round.json").write_text(json.dumps(ROUND))
    code, out, _ = cli(
        "solve",
        "round.json",
        "--policy",
        "ta",
        "--objective",
        "latency",
        "--json",
        "--out",
        "r.csv",
    )
    found = json.loads(out)
    assert code == 0 and (found["allocation"], found["unserved"]) == ([[0, 1]], [2])
    assert (found["travel_time"], found["latency"], found["lower_bound"]) == (8, 14, 14)
    assert [(stop["at"], stop["time"]) for stop in found["routes"][0]] == [
        (1, 2),
        (2, 4),
        (3, 6),
        (4, 8),
    ]
    assert pd.read_csv("r.csv").action.tolist() == ["pickup", "pickup", "dropoff", "dropoff"]
    assert cli("solve", "round.json", "--out", "r.csv")[0] == 2
    shown = " ".join(cli("solve", "round.json")[1].split())
    assert "+0 +1 -0 -1" in shown and "this plan is optimal" in shown
    assert "Supply of cars (case) shortage Cars differ in speed (unequal_speeds) no" in shown


@pytest.mark.parametrize(
    "policy", ["ma", "ta-speeds", "ta-padding", "optimal", "nearest", "batch", "reopt"]
)
def test_solve_bounds_every_policy_also_on_a_whole_scenario(policy):
    solution = solve(TOWN, policy=policy)
    assert 0 < solution.lower_bound <= solution.travel_time
    assert max(map(len, solution.allocation)) <= 2
    assert len(solution.routes) == 2 * sum(map(len, solution.allocation)) > 10
    for missing in ("cars", "requests"):
        assert solve(ROUND | {missing: []}, policy=policy).travel_time == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cars": [{"at": 6}]}, "cars.0.at is 6, but the places run from 0 to 5"),
        ({"cars": [{"at": 0, "sped": 1}]}, "Did you mean 'speed'"),
        ({"cars": [{"at": 0, "speed": 0}]}, "cars.0.speed"),
        ({"travel_times": [[0, 1], [1]]}, "row 1 has 1 values"),
        ({"travel_times": [[0, -1], [1, 0]]}, "row 0 of travel_times"),
        ({"travel_times": [[0, None], [1, 0]]}, "travel_times.0.1"),
    ],
)
def test_bad_rounds(change, message):
    with pytest.raises(InputError, match=message):
        solve(ROUND | change)


def test_a_run_from_python_objects_can_be_moved_and_run_again(tmp_path, monkeypatch):
    graph = nx.path_graph(["a", "=b", "c"])
    for k, node in enumerate(graph):
        graph.add_node(node, pos=(500 * k, 0))
    _, trips = street([(0, "a", "=b"), (40, "c", "a")])
    first = run({"fleet": {"count": 1}}, graph=graph, trips=trips)
    first.save(tmp_path / "first", csv=True)
    assert pd.read_csv(tmp_path / "first/requests.csv").destination.tolist() == ["'=b", "a"]
    shutil.move(tmp_path / "first", tmp_path / "moved")
    monkeypatch.setenv("JITNEY_CACHE", str(tmp_path / "empty cache"))
    pd.testing.assert_frame_equal(run(tmp_path / "moved").requests, first.requests)
    pd.testing.assert_frame_equal(load_run(tmp_path / "moved").requests, first.requests)
