"""The manual's examples run, its links lead somewhere, and its keys are the real ones."""

import doctest
import inspect
import pkgutil
import re
import shlex
from pathlib import Path

import pytest

from jitney.sim import Scenario
from jitney.sim.studies.spec import StudySpec
from support.surface import keys, python_names

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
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


def public_docstrings():
    """The docstring of each public function, class and member, by its name."""
    found = {}
    for line in python_names():
        name = line.partition("(")[0]
        if name.startswith("jitney."):
            thing = owner = pkgutil.resolve_name(name)
        else:
            thing = getattr(owner, name.rpartition(".")[2], None)
        found[name] = inspect.getdoc(thing) or ""
    return found


DOCSTRINGS = public_docstrings()


@pytest.mark.parametrize(
    "name", {text: name for name, text in DOCSTRINGS.items() if ">>>" in text}.values()
)
def test_the_docstring_examples_run(name, tmp_path, monkeypatch):
    """With no names defined, as for a reader who pastes one."""
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(DOCSTRINGS[name], {}, name, None, 0)
    example.globs["__name__"] = "__main__"
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    differences = []
    outcome = runner.run(example, out=differences.append)
    assert outcome.attempted and not outcome.failed, "".join(differences)


def anchor_of(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [anchor_of(heading) for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    folders = "benchmarks|configs|docs|gallery|maps|policies|sim|tests"
    paths = re.findall(rf"`((?:{folders})/[\w/.-]*)`", page.read_text("utf-8"))
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_every_key_is_explained_as_in_the_code():
    page = (ROOT / "docs/configuration.md").read_text("utf-8")
    for key, field in [*keys(Scenario), *keys(StudySpec)]:
        if field.description:
            name, meaning = key.rpartition(".")[2], " ".join(field.description.split())
            assert re.search(rf"\| `{name}` \|.*\| {re.escape(meaning)} \|", page), key
