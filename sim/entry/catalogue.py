"""What there is to start from: the policies, and a commented scenario."""

import inspect
import re
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from jitney.maps.files.errors import InputError
from jitney.sim.plugins.registry import FAMILIES

if TYPE_CHECKING:
    import pandas as pd


def policies() -> "pd.DataFrame":
    """Every policy and strategy that runs by name, with what it does and its options."""
    import pandas as pd

    rows = []
    for plugins in FAMILIES.values():
        kind = plugins.key.partition(".")[2]
        for name in plugins.names():
            try:
                found = plugins.find(name)
                rows.append((name, kind, _summary(found), _options(found)))
            except InputError as error:  # somebody else's broken package must not hide the rest
                rows.append((name, kind, str(error), {}))
    return pd.DataFrame(rows, columns=["name", "kind", "description", "options"])


def init(path: str | Path = "scenario.toml") -> Path:
    """Write a commented scenario that runs as it is."""
    path = Path(path)
    path = path / "scenario.toml" if path.is_dir() else path
    if path.exists():
        raise InputError(f"{path} already exists. Give another name: jitney init my_city.toml")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes((files("jitney.sim.scenario") / "template.toml").read_bytes())
    return path


def _summary(plugin: type) -> str:
    return " ".join((inspect.getdoc(plugin) or "").split("\n\n")[0].split())


def _options(plugin: type) -> dict[str, tuple[object, str]]:
    """Each option's default, and its `name: meaning` line from the class's or a parent's doc."""
    docs = "\n".join(inspect.cleandoc(parent.__doc__ or "") for parent in plugin.__mro__)
    meanings = dict(re.findall(r"^(\w+): (.*(?:\n +.*)*)", docs, re.MULTILINE))
    return {
        name: (
            None if p.default is p.empty else p.default,
            " ".join(meanings.get(name, "").split()),
        )
        for name, p in inspect.signature(plugin).parameters.items()
    }
