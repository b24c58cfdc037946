"""TOML files, the user's or built in."""

import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Any

from jitney.maps.files.errors import InputError, suggest
from jitney.maps.files.text import read_text

_STUDY_PREFIX = "study-"


def built_in(*, studies: bool = False) -> dict[str, Path]:
    """The scenarios, or the studies, that run by name."""
    paths = sorted(Path(str(entry)) for entry in files("jitney.configs").iterdir())
    return {
        path.stem.removeprefix(_STUDY_PREFIX): path
        for path in paths
        if path.suffix == ".toml" and path.stem.startswith(_STUDY_PREFIX) == studies
    }


def locate(source: str | Path, folder: Path, *, studies: bool = False) -> Path:
    """The file that a path, relative to `folder`, or a built-in name stands for."""
    path, names = folder / Path(source).expanduser(), built_in(studies=studies)
    if path.is_file():
        return path.resolve()
    if str(source) in names:
        return names[str(source)]
    kind = "study" if studies else "scenario"
    if (path / f"{kind}.toml").is_file():
        return (path / f"{kind}.toml").resolve()
    raise InputError(
        f"there is no file {source} and no built-in {kind} of that name. "
        + suggest(str(source), names)
    )


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file in any Unicode encoding."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Text goes in straight "quotes", a Windows path '
            "in 'single quotes', and numbers are written like 1500 or 0.5."
        ) from None


FILE_KEYS = {
    "polygon": "map.polygon",
    "zones": "demand.zones",
    "od": "demand.od",
    "weights": "demand.weights",
    "stops": "stops.file",
    "area": "service.area",
    "speeds": "traffic.speeds",
}
"""The keys that may name one input file, by the role under which it is hashed."""


def named_file(scenario: object, key: str) -> str | None:
    """The path or address that one of those keys holds."""
    section, name = key.split(".")
    value = getattr(getattr(scenario, section), name, None)
    return value if isinstance(value, str) else None


PLUGIN_KEYS = {
    "policy": "dispatch.policy",
    "rebalancer": "dispatch.rebalancing",
    "charging": "dispatch.charging",
    "pricing": "dispatch.pricing",
    "choice": "riders.choice",
}
"""The keys that may name a file of code, by role."""


def fleet_files(scenario: Any) -> dict[str, str]:
    """The files with the cars' hours, as shifts or as vehicles, by key, which is also the role."""
    return {
        f"fleet.{number}.{name}": source
        for number, kind in enumerate(scenario.fleet)
        for name in ("shifts", "file")
        if isinstance(source := getattr(kind, name), str)
    }
