"""Listing the policies that run by name, and writing a scenario to start from."""

import inspect
import re
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from jitney.maps.files.errors import InputError
from jitney.sim.plugins.registry import BROKERS, FAMILIES

if TYPE_CHECKING:
    import pandas as pd


def policies() -> "pd.DataFrame":
    """List every policy and strategy that can be run by name.

    This includes those that installed packages add through entry points.

    Returns
    -------
    pandas.DataFrame
        A row for each, with the columns `name`, `kind`, `description` and `options`. The kind is
        `policy`, `rebalancing`, `charging`, `pricing`, `choice` or `broker`. `options` maps the
        name of each option to its default and its meaning.

    Examples
    --------
    >>> from jitney import sim
    >>> table = sim.policies().set_index("name")
    >>> table.loc["reopt", "options"]["effort"]
    (1.0, 'a factor on the length of the search.')
    """
    import pandas as pd

    rows = []
    for plugins in (*FAMILIES.values(), BROKERS):
        kind = "broker" if plugins is BROKERS else plugins.key.partition(".")[2]
        for name in plugins.names():
            try:
                found = plugins.find(name)
                rows.append((name, kind, _summary(found), _options(found)))
            except InputError as error:  # somebody else's broken package must not hide the rest
                rows.append((name, kind, str(error), {}))
    return pd.DataFrame(rows, columns=["name", "kind", "description", "options"])


def init(path: str | Path = "scenario.toml") -> Path:
    """Write a commented scenario file that runs as it is.

    Parameters
    ----------
    path : str or Path
        The file to write. If it is an existing folder, `scenario.toml` is written inside it.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    InputError
        If the file already exists.

    Examples
    --------
    >>> from jitney import sim
    >>> sim.init("my_city.toml").name
    'my_city.toml'
    """
    path = Path(path)
    path = path / "scenario.toml" if path.is_dir() else path
    if path.exists():
        raise InputError(f"{path} already exists. Give another name: jitney init my_city.toml")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes((files("jitney.sim.scenario") / "template.toml").read_bytes())
    return path


def _summary(plugin: type) -> str:
    """The first paragraph of the class's docstring."""
    return " ".join((inspect.getdoc(plugin) or "").split("\n\n")[0].split())


def _options(plugin: type) -> dict[str, tuple[object, str]]:
    """Each option's default, and its meaning from the nearest class that documents it."""
    meanings: dict[str, str] = {}
    for parent in reversed(plugin.__mro__):
        meanings |= _meanings(inspect.cleandoc(parent.__doc__ or ""))
    return {
        name: (
            None if p.default is p.empty else p.default,
            " ".join(meanings.get(name, "").split()),
        )
        for name, p in inspect.signature(plugin).parameters.items()
    }


def _meanings(docstring: str) -> dict[str, str]:
    """Read options that are documented as `name: meaning`, or in NumPy style."""
    meanings = dict(re.findall(r"^(\w+): (.*(?:\n +.*)*)", docstring, re.MULTILINE))
    for name, text in re.findall(r"^(\w+) : .*\n +(.*(?:\n +.*)*)", docstring, re.MULTILINE):
        # A meaning is printed after a colon, so it starts in lower case, unless with an acronym.
        meanings[name] = re.sub(r"^[A-Z](?=[a-z ])", lambda first: first[0].lower(), text)
    return meanings
