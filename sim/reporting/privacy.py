"""A report is made to be mailed, so it shows neither the author's folders nor real riders."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import pandas as pd

from jitney.maps.installation import cache_folder
from jitney.sim.records.result import Result
from jitney.sim.studies.outcome import Study

_ABSOLUTE = re.compile(r"(/|[A-Za-z]:[/\\]|\\\\)[^\n]*[^/\\]")
_SECRETS = re.compile(r"(https?://)(?:[^/@\s]*@)?([^?\s\"']*)(?:\?[^\s\"']*)?")


class Shortener:
    """Cuts the absolute paths found among some keys to the least that tells them apart."""

    def __init__(self, keys: object) -> None:
        paths = set(_paths(keys))
        self._short: dict[str, str] = {}
        for depth in range(1, 100):
            tails = {path: "/".join(re.split(r"[/\\]", path)[-depth:]) for path in paths}
            uses = Counter(tails.values())
            self._short |= {path: tail for path, tail in tails.items() if uses[tail] == 1}
            paths -= self._short.keys()
        # Files beside those, and cached copies, turn up in warnings and errors.
        folders = {re.sub(r"[^/\\]*$", "", path) for path in self._short} | {f"{cache_folder()}/"}
        self._short |= {folder: "" for folder in folders if len(folder) > len("C:/")}
        longest_first = sorted(self._short, key=len, reverse=True)
        self._pattern = re.compile("|".join(map(re.escape, longest_first)))

    def __call__(self, value: Any) -> Any:
        """The text, or a copy of the collection with all its text shortened."""
        if isinstance(value, str):
            return _SECRETS.sub(r"\1\2", self._pattern.sub(lambda m: self._short[m[0]], value))
        if isinstance(value, dict):
            return {self(key): self(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(self, value))
        if isinstance(value, pd.DataFrame):
            texts = value.select_dtypes(exclude=["number", "bool", "boolean"])
            return value.assign(**{str(name): value[name].map(self) for name in texts})
        return value


def shows_riders(result: Result) -> bool:
    """Whether a map may show where single riders were. Those of a log are real people."""
    stated = result.scenario.reporting.replay
    is_log = (result.inputs["demand"].get("log") or {}).get("is_log")
    return not is_log if stated is None else stated


def without_folders(study: Study) -> Study:
    """A copy to draw from."""
    shorten = Shortener(study._setup)
    names = (field.name for field in fields(study) if field.name != "_overview_map")
    return replace(study, **{name: shorten(getattr(study, name)) for name in names})


def _paths(keys: object) -> Iterator[str]:
    if isinstance(keys, dict | list):
        for value in keys.values() if isinstance(keys, dict) else keys:
            yield from _paths(value)
    elif isinstance(keys, str) and _ABSOLUTE.fullmatch(keys):
        yield keys
