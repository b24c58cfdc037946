"""Results that are moved, mailed or cannot be written, and plug-ins that end the program."""

import shutil
from pathlib import Path

import osmnx as ox
import pytest

from jitney.sim import InputError, compare, load_run, load_study, report, run
from support.towns import village, write_town

POLICY = """
import sys
from jitney.policies.empty_cars.nearest import Nearest

class Mine(Nearest):
    pass

class Quits:
    def plan(self, round):
        sys.exit()

    move = plan

class QuitsAtOnce(Nearest):
    def __init__(self):
        sys.exit(0)
"""


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "Ann & Bo's" / "project"
    (folder / "data").mkdir(parents=True)
    ox.save_graphml(village(), folder / "data/map.graphml")
    (folder / "data/trips.csv").write_text("time_s,origin,destination,pax\n0,100,105,2\n")
    (folder / "mine.py").write_text(POLICY)
    (folder / "city.toml").write_text(
        'map.file = "data/map.graphml"\ndemand.file = "data/trips.csv"\n'
        'fleet.count = 1\ndispatch.policy = "mine.py:Mine"'
    )
    return folder


def test_a_moved_project_runs_again_and_a_changed_input_is_named(project, tmp_path):
    first = run(project / "city.toml", out=project / "results/run")
    study = compare(project / "city.toml", "nearest", workers=1, out=project / "results/study")
    moved = project.rename(tmp_path / "elsewhere")
    again = run(moved / "results/run")
    assert again.summary == first.summary and "changed" not in str(again.inputs["warnings"])
    assert run(moved / "results/study/runs" / study.runs["run"][0]).summary["served"] == 1
    with (moved / "data/trips.csv").open("a") as file:
        file.write("9,101,102,1\n")
    for source in (moved / "results/run", load_run(moved / "results/run").scenario):
        warnings = run(source, {"seed": 2}).inputs["warnings"]
        assert [f"{moved / 'data/trips.csv'} has changed" in w for w in warnings] == [False, True]


def test_a_copied_project_says_that_it_reads_the_original(project, tmp_path):
    run(project / "city.toml", out=project / "results/run")
    copy = shutil.copytree(project, tmp_path / "copy")
    assert "nearer" not in str(run(copy / "results/run").inputs["warnings"])
    (copy / "data/trips.csv").write_text("time_s,origin,destination\n0,100,101\n")
    assert (
        f"not {copy / 'data/trips.csv'}, which" in run(copy / "results/run").inputs["warnings"][1]
    )
    assert "nearer" not in str(run(project / "results/run").inputs["warnings"])


def test_reports_name_files_without_their_folders(project, tmp_path):
    run(project / "city.toml", out=tmp_path / "run")
    policies = f"nearest,{project / 'mine.py'}:Quits"
    changes = {"demand.file": project / "data/trips.csv"}
    compare(project / "city.toml", policies, changes, workers=1, out=tmp_path / "study")
    assert "sys.exit" in load_study(tmp_path / "study").runs.error[1]
    for folder in ("run", "study"):
        page = report(tmp_path / folder).read_text("utf-8")
        assert "trips.csv" in page and "mine.py" in page
        assert tmp_path.name not in page and "Ann &" not in page


@pytest.mark.parametrize(
    ("key", "name"), [("policy", "Quits"), ("policy", "QuitsAtOnce"), ("rebalancing", "Quits")]
)
def test_a_plug_in_that_exits_is_a_fault(project, cli, key, name):
    code, _, err = cli(
        "run", project / "city.toml", f"--set=dispatch.{key}={project}/mine.py:{name}"
    )
    assert code == 2 and "called sys.exit" in err and not Path("results").exists()


def test_a_file_that_exits_on_import_is_a_fault(project):
    (project / "mine.py").write_text("raise SystemExit")
    with pytest.raises(InputError, match=r"called sys\.exit.*line 1"):
        run(project / "city.toml")


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="needs a folder that nobody can write")
@pytest.mark.parametrize("command", ["run", "compare", "size", "solve"])
@pytest.mark.parametrize("out", ["/proc/jitney/out", "x" * 250])
def test_an_unwritable_result_is_found_before_the_run(cli, tmp_path, monkeypatch, command, out):
    if out[0] == "x" and command != "run":
        out += "x" * 10
    monkeypatch.setattr("jitney.sim.engine.dispatcher.time_plan", lambda *_: pytest.fail("ran"))
    code, _, err = cli(command, write_town(tmp_path), "--out", out)
    assert code == 2 and "cannot write" in err and len(list(tmp_path.iterdir())) == 1
