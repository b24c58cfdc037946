"""A plug-in's own files are all hashed, and run as they read on disk."""

import importlib
import sys

import pytest

from jitney.sim import InputError, compare, run
from jitney.sim.plugins.sources import source_files
from support.towns import TOWN

POLICY = """
from jitney.policies import Plan
from jitney.policies.empty_cars.nearest import Nearest
{top}
class Mine(Nearest):
    def plan(self, round):
        {inside}
        return super().plan(round) if WORKS else Plan()
"""
MOVER = """
import common
class Mover:
    def move(self, outlook):
        common.WORKS = 1
        return {}
"""
# The name that runs it, where the policy and its switch are, and how one imports the other.
LAYOUTS = {
    "module": ("solo:Mine", "solo.py", "solo.py", "", ""),
    "file": ("{}/one.py:Mine", "one.py", "flag_a.py", "from flag_a import WORKS", ""),
    "lazy": ("{}/two.py:Mine", "two.py", "bits/flag.py", "", "from bits.flag import WORKS"),
    "star": ("{}/all.py:Mine", "all.py", "box/x.py", "from box import *\nWORKS = x.WORKS", ""),
    "package": ("kit.main:Mine", "kit/main.py", "kit/flag.py", "from .flag import WORKS", ""),
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_edit_is_never_served_from_an_old_result_or_import(tmp_path, monkeypatch, layout):
    name, policy, switch, top, inside = LAYOUTS[layout]
    monkeypatch.syspath_prepend(tmp_path)
    for works in (0, 1):  # files of one size within a second, which bytecode takes for unchanged
        files = {
            "box/__init__.py": "__all__ = ['x']",
            switch: "",
            policy: POLICY.format(top=top, inside=inside),
        }
        files[switch] += f"WORKS = {works}"
        write(tmp_path, files)
        importlib.import_module(switch.removesuffix(".py").replace("/", "."))
        found = compare(TOWN, name.format(tmp_path), out=tmp_path / "s", workers=1)
        assert (found.runs.served[0] > 0) == works


def test_two_policies_keep_their_own_helpers_of_one_name(tmp_path):
    for works in (0, 1):
        policy = POLICY.format(top="from switch import WORKS", inside="")
        write(tmp_path / str(works), {"mine.py": policy, "switch.py": f"WORKS = {works}"})
    for works in (0, 1, 0):
        assert (run(TOWN, policy=f"{tmp_path}/{works}/mine.py:Mine").summary["served"] > 0) == works


def test_a_single_run_shares_the_scripts_modules_and_a_study_leaves_them_be(tmp_path, monkeypatch):
    policy = POLICY.format(top="", inside="from knob import WORKS")
    write(tmp_path, {"turned.py": policy, "knob.py": "WORKS = 1"})
    monkeypatch.syspath_prepend(tmp_path)
    knob, name = importlib.import_module("knob"), f"{tmp_path}/turned.py:Mine"
    knob.WORKS = 0
    assert compare(TOWN, name, workers=1).runs.served[0] > 0
    assert run(TOWN, policy=name).summary["served"] == 0 and sys.modules["knob"] is knob


def test_a_policy_and_a_rebalancer_share_a_helper_and_nobody_else_gets_it(tmp_path):
    policy = POLICY.format(top="", inside="from common import WORKS")
    write(tmp_path, {"p.py": policy, "r.py": MOVER, "common.py": "WORKS = 0", "far/r.py": MOVER})
    both = {"dispatch.policy": f"{tmp_path}/p.py:Mine"}
    assert run(TOWN, both | {"dispatch.rebalancing": f"{tmp_path}/r.py:Mover"}).summary["served"]
    far = {"dispatch.rebalancing": f"{tmp_path}/far/r.py:Mover"}
    with pytest.raises(InputError, match="No module named 'common'"):
        run(TOWN, far)
    write(tmp_path, {"far/common.py": ""})
    with pytest.raises(InputError, match="each import their own 'common'"):
        run(TOWN, both | far)


def test_only_what_is_imported_counts_and_no_library(tmp_path, monkeypatch):
    files = {
        "own/__init__.py": "",
        "own/policy.py": "import random, neighbour\nfrom . import costs",
        "own/costs.py": "from .policy import *",
        "own/plots.py": "",
        "neighbour.py": "not even Python",
        "random.py": "",
    }
    write(tmp_path, files)
    monkeypatch.syspath_prepend(tmp_path)
    package = {tmp_path / "own" / name for name in ("__init__.py", "costs.py", "policy.py")}
    assert set(source_files("own.policy")) == package | {tmp_path / "neighbour.py"}
    (tmp_path / "neighbour-1.dist-info").mkdir()
    assert set(source_files("own.policy")) == package
