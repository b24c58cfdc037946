"""Checks on the strings in the source: the keys that they name, and their regular expressions."""

import ast
import re
from pathlib import Path
from typing import get_args

import pyarrow as pa
import pyarrow.compute as pc
import pytest

from jitney.sim import Scenario
from jitney.sim.records.by_operator import FIGURES
from jitney.sim.scenario.validation import nested_model

ROOT = Path(__file__).parents[1]
SECTIONS = [name for name, x in Scenario.model_fields.items() if nested_model(x.annotation)]
KEY = re.compile(rf"(?<![\w./}}-])(?:{'|'.join(SECTIONS)})(?:\.(?:[a-z]\w*|\d+))+")
FILE_ENDINGS = {"csv", "txt", "json", "py", "parquet", "xml", "html", "gpkg", "js", "osm", "pbf"}
FILE_ENDINGS |= {"geojson"}


@pytest.fixture(scope="module")
def nodes():
    paths = [path for name in ("maps", "policies", "sim") for path in (ROOT / name).rglob("*.py")]
    return [
        (f"{path.relative_to(ROOT)}:{node.lineno}", node)
        for path in paths
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant | ast.Call)
    ]


def is_key(key):
    annotation, parts = Scenario, key.split(".")
    if parts[0] == "operator" and len(parts) > 2:  # a name, and then a key or a metric of its own
        return is_key(".".join(parts[2:])) or parts[2] in FIGURES
    for part in (part for part in key.split(".") if not part.isdigit()):
        if model := nested_model(annotation):
            if part not in model.model_fields:
                return False
            annotation = model.model_fields[part].annotation
        elif getattr(annotation, "__origin__", None) is dict:
            names = get_args(get_args(annotation)[0])
            return not names or part in names
        else:
            return False
    return True


def unknown_keys(text):
    named = (key for key in KEY.findall(text) if key.rpartition(".")[2] not in FILE_ENDINGS)
    return [key for key in named if not is_key(key)]


def test_the_scan_tells_keys_from_mistakes():
    sound = "Set fleet.0.count, demand.columns.time or dispatch.options.x; see stops.txt."
    wrong = ["fleet.colour", "demand.columns.when", "service.patience_s.more"]
    wrong += ["operator.north.fleet.colour"]
    assert unknown_keys(f"{sound} Or {', '.join(wrong)}.") == wrong


def test_every_key_that_the_source_names_exists(nodes):
    texts = [(at, x.value) for at, x in nodes if isinstance(getattr(x, "value", None), str)]
    assert sum(len(KEY.findall(text)) for _, text in texts) > 200
    assert [(at, key) for at, text in texts for key in unknown_keys(text)] == []


def test_patterns_for_columns_of_text_suit_pyarrow(nodes):
    """pandas 2 hands them all to pyarrow, which cannot look around, and anchors a|b as ^a|b$."""
    faults, count = [], 0
    for at, call in nodes:
        found = isinstance(call, ast.Call) and re.search(
            r"\.str\.(contains|fullmatch|match|replace|count)$", ast.unparse(call.func)
        )
        if not found or not call.args or not isinstance(call.args[0], ast.Constant):
            continue
        options = {word.arg: ast.unparse(word.value) for word in call.keywords}
        if options.get("regex", str(found[1] != "replace")) == "False":
            continue
        pattern, count = call.args[0].value, count + 1
        try:
            pc.match_substring_regex(pa.array([""]), pattern)
        except pa.ArrowInvalid:
            faults.append(at)
        outer = re.sub(r"\\.|\[.*?\]", "", pattern)
        while outer != (outer := re.sub(r"\([^()]*\)", "", outer)):
            pass
        faults += [at] * ("match" in found[1] and "|" in outer)
    assert count > 10 and not faults
