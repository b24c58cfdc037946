"""The manual's examples run, its links lead somewhere, and its keys are the real ones."""

import re
import shlex
from pathlib import Path

import pytest

from jitney.sim import Scenario
from jitney.sim.studies.spec import StudySpec
from support.surface import keys

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (file|not run): (.*?) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


def examples(page):
    """Blocks to save or run. Those that install are run by .ci/run instead."""
    return [
        (name if mark else None, language, code)
        for mark, name, language, code in BLOCK.findall(page.read_text("utf-8"))
        if mark != "not run" and language != "text"
    ]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, cli):
    for name, language, code in examples(page):
        if name:
            Path(name).write_text(code, "utf-8")
        elif language == "python":
            exec(code, {"__name__": "__main__"})
        else:
            for line in code.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                status, _, errors = cli(*arguments)
                assert (program, status) == ("jitney", 0), errors


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_key_is_explained_as_in_the_code():
    page = (ROOT / "docs/configuration.md").read_text("utf-8")
    for key, field in [*keys(Scenario), *keys(StudySpec)]:
        if field.description:
            name, meaning = key.rpartition(".")[2], " ".join(field.description.split())
            assert re.search(rf"\| `{name}` \|.*\| {re.escape(meaning)} \|", page), key
