"""The gallery's scripts still run, here at a tiny size."""

import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TINY = {
    "paper_ratios": {"rounds": 1, "cars": 3},
    "pooling_en_route": {"seeds": 2, "duration_s": 60},
    "fleet_size": {"seeds": 1, "duration_s": 300},
}


@pytest.mark.parametrize("path", sorted(ROOT.glob("gallery/*.py")), ids=lambda path: path.stem)
def test_a_gallery_script_measures_and_draws(path, tmp_path):
    script = runpy.run_path(str(path))
    found = script["measure"](**TINY[path.stem])
    if path.stem == "paper_ratios":
        assert found["ratio"].between(1 - 1e-9, found["proven"]).all()
    else:
        assert (found.runs["status"] == "ok").all()
    figure = script["draw"](found)
    figure.savefig(tmp_path / "picture.png", dpi=30)
    assert figure.axes and all(axes.has_data() for axes in figure.axes)
    assert f"python gallery/{path.name}" in (ROOT / "docs/gallery.md").read_text("utf-8")
