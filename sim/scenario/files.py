"""Finding and reading scenario files, and the keys in them that name input files."""

import tomllib
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo

from jitney.maps.files.errors import InputError, suggest
from jitney.maps.files.section import absolute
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
    noun = "study" if studies else "scenario"
    if (path / f"{noun}.toml").is_file():
        return (path / f"{noun}.toml").resolve()
    raise InputError(
        f"there is no file {source} and no built-in {noun} of that name. "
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
    """The path or URL that a dotted key holds, if it holds one."""
    section, name = key.split(".")
    value = getattr(getattr(scenario, section), name, None)
    return value if isinstance(value, str) else None


def with_absolute_path(name: object, info: ValidationInfo) -> object:
    """A plug-in's name, with its file resolved like any other path."""
    if isinstance(name, str) and ".py:" in name:
        file, _, attribute = name.rpartition(":")
        return f"{absolute(file, info)}:{attribute}"
    return name


PluginName = Annotated[str, BeforeValidator(with_absolute_path)]
PLUGIN_KEYS = {
    "policy": "dispatch.policy",
    "rebalancer": "dispatch.rebalancing",
    "charging": "dispatch.charging",
    "pricing": "dispatch.pricing",
    "choice": "riders.choice",
}
"""The keys that may name a file of code, by role."""


def fleet_files(scenario: Any) -> dict[str, str]:
    """The fleet's rosters and vehicle files, by dotted key. The key is also the file's role."""
    return {
        f"fleet.{number}.{name}": source
        for number, vehicle_type in enumerate(scenario.fleet)
        for name in ("shifts", "file")
        if isinstance(source := getattr(vehicle_type, name), str)
    }


Hashes = dict[str, list[str]]


@dataclass(frozen=True)
class StoredInputs:
    """The files that a stored run read, by role. Scenarios compare equal whatever these are."""

    hashes: Hashes = field(default_factory=dict, compare=False)
    sources: dict[str, list[str]] = field(default_factory=dict, compare=False)
    folder: Path = field(default=Path(), compare=False)

    def __bool__(self) -> bool:
        return bool(self.hashes)
