"""MkDocs hooks: they generate the Python reference, and show the names of example files."""

import logging
import re
import shutil
import tempfile
from functools import cache
from pathlib import Path

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.plugins import event_priority

ROOT = Path(__file__).parents[2]
PACKAGES = ("maps", "policies", "sim")
_REFERENCE = re.compile(r"<!-- reference: ([\w.]+): (.*?) -->", re.DOTALL)
_EXAMPLE_FILE = re.compile(r"<!-- file: (.*?) -->\n```(\w+)")
_LINK_OUT_OF_DOCS = re.compile(r"\[([^]]+)\]\(\.\./[^)]*\)")
_log = logging.getLogger("mkdocs.hooks")
_sources = tempfile.TemporaryDirectory(prefix="jitney-docs-")


def public_names() -> dict[str, list[str]]:
    """Each public function and class, with its public members, as the tests pin them."""
    names: dict[str, list[str]] = {}
    owner = ""
    for line in (ROOT / "tests/sim/surface.txt").read_text("utf-8").splitlines():
        name = line.partition("(")[0]
        parent, _, member = name.rpartition(".")
        if name.startswith("jitney."):
            names[owner := name] = []
        elif owner.endswith(f".{parent}"):
            names[owner].append(member)
    return names


@event_priority(50)  # before mkdocstrings reads its settings
def on_config(config: MkDocsConfig) -> None:
    """Lay the source out as it is installed, so that the site shows this checkout's docstrings."""
    installed = Path(_sources.name) / "jitney"
    shutil.rmtree(installed, ignore_errors=True)
    for package in PACKAGES:
        shutil.copytree(ROOT / package, installed / package, ignore=shutil.ignore_patterns("*.pyc"))
    (installed / "__init__.py").touch()  # so that an installed Jitney is not merged with it
    _package.cache_clear()
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [_sources.name]


def on_pre_build(config: MkDocsConfig) -> None:
    """Refuse to build unless the pages list each public name once, and no other name."""
    listed = [
        f"{module}.{name}"
        for page in Path(config.docs_dir).glob("*.md")
        for module, names in _REFERENCE.findall(page.read_text("utf-8"))
        for name in names.split()
    ]
    public = public_names()
    if wrong := [name for name in {*listed, *public} if listed.count(name) != (name in public)]:
        raise PluginError(
            "The `reference` comments in docs/api-*.md must list each public name once, and no "
            f"other name. Mend them for: {', '.join(sorted(wrong))}."
        )


def on_page_markdown(markdown: str, **_: object) -> str:
    """Adapt a page, which is written to be read in the repository, to the site."""
    markdown = _EXAMPLE_FILE.sub(r'```\2 title="\1"', markdown)
    markdown = _LINK_OUT_OF_DOCS.sub(r"\1", markdown)  # the site has only what is in docs/
    return _REFERENCE.sub(_entries, markdown)


def _entries(comment: re.Match[str]) -> str:
    """The instructions for mkdocstrings that stand for one `reference` comment."""
    members, entries = public_names(), []
    for name in (f"{comment[1]}.{name}" for name in comment[2].split()):
        shown = _members_with_entries(_package()[name.removeprefix("jitney.")], members[name])
        entries.append(f"::: {name}\n    options:\n      members: {shown}\n")
    return "\n".join(entries)


def _members_with_entries(owner: griffe.Alias, public: list[str]) -> list[str]:
    """Leave out the fields that the class's docstring lists, and warn of what has no text."""
    if not owner.docstring:
        _log.warning("%s is public, but has no docstring.", owner.path)
        return []
    listed = ", ".join(re.findall(r"^(\w[\w, ]*?) :", owner.docstring.value, re.MULTILINE))
    rest = [name for name in public if name not in listed.split(", ")]
    for name in rest:
        if not owner[name].docstring:
            _log.warning("%s.%s is public, but no docstring describes it.", owner.path, name)
    return rest


@cache
def _package() -> griffe.Object | griffe.Alias:
    return griffe.load("jitney", search_paths=[_sources.name], allow_inspection=False)
