"""What users' programs and stored results rely on: add lines and folders, but change none."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from jitney.sim import InputError, figures, load_run, load_study, report, run
from support.replay import audit
from support.surface import surface

STORED = Path(__file__).parents[1] / "stored"
DOCS = Path(__file__).parents[2] / "docs"


def test_the_public_surface_is_pinned_and_documented():
    lines = surface()
    assert lines == Path(__file__).with_name("surface.txt").read_text().splitlines()
    manual = " ".join(path.read_text("utf-8") for path in DOCS.glob("*.md"))
    for line in lines:
        if line.startswith("jitney "):
            names = line.split()[2:]
        else:
            names = [
                line.split("(")[0].split(" = ")[0].split("=")[0].split()[-1].rpartition(".")[2]
            ]
        for name in names:
            assert any(
                form in manual for form in (f"`{name}`", f"{name}(", f".{name}`", f"{name}]`")
            ), line


@pytest.mark.parametrize("folder", sorted(STORED.glob("*/run")), ids=lambda path: path.parent.name)
def test_a_stored_run_opens_whole_and_runs_again(folder, tmp_path):
    result, stored = load_run(folder), json.loads((folder / "summary.json").read_text())
    assert result.summary.items() <= stored.items() and result.summary["served"] > 0
    for table in (path.stem for path in folder.glob("*.parquet")):
        written = pd.read_parquet(folder / f"{table}.parquet")
        pd.testing.assert_frame_equal(getattr(result, table)[written.columns], written)
    audit(folder)
    assert report(folder, tmp_path / "report.html").stat().st_size and "map" in figures(folder)
    assert run(folder).summary["requests"] == result.summary["requests"]


@pytest.mark.parametrize(
    "folder", sorted(STORED.glob("*/study")), ids=lambda path: path.parent.name
)
def test_a_stored_study_opens_whole(folder, tmp_path):
    study = load_study(folder)
    for name, table in (("runs", study.runs), ("comparison", study.comparison)):
        written = pd.read_csv(folder / f"{name}.csv", dtype={"run": str}).dropna(axis=1, how="all")
        pd.testing.assert_frame_equal(table[written.columns], written, check_dtype=False)
    assert [load_run(folder / "runs" / key).summary["served"] for key in study.runs["run"]] == list(
        study.runs.served
    )
    page = report(folder, tmp_path / "report.html").read_text("utf-8")
    assert all(sentence in page for sentence in study.answer.split(". "))


@pytest.mark.parametrize(("kind", "index"), [("run", "summary.json"), ("study", "study.json")])
def test_a_newer_format_is_refused(tmp_path, kind, index):
    folder = shutil.copytree(STORED / "format-1" / kind, tmp_path / kind)
    newer = json.loads((folder / index).read_text()) | {
        "format_version": 99,
        "jitney_version": "9.0",
    }
    (folder / index).write_text(json.dumps(newer))
    with pytest.raises(InputError, match=r"format 99, from Jitney 9\.0.*upgrade"):
        report(folder)


@pytest.mark.parametrize("name", ["summary.json", "legs.parquet", "roads.npz", "scenario.toml"])
def test_a_damaged_run_is_refused(tmp_path, name):
    folder = shutil.copytree(STORED / "format-1/run", tmp_path / "run")
    (folder / name).write_bytes((folder / name).read_bytes()[:11])
    with pytest.raises(InputError, match=r"damaged|not valid"):
        load_run(folder)
