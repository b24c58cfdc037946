"""Reading, changing and writing scenarios."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from pydantic import TypeAdapter

from jitney.maps.files.errors import InputError
from jitney.maps.files.section import Source
from jitney.sim.demand.spec import GENERATOR_KEYS, NOT_FOR_FLOWS
from jitney.sim.scenario.files import FILE_KEYS, PLUGIN_KEYS, StoredInputs, locate, read_toml
from jitney.sim.scenario.keys import Scenario, ServiceSpec, default_patience_s
from jitney.sim.scenario.provenance import (
    moved_inputs,
    sources_by_role,
    stored_hashes,
    with_sources,
)
from jitney.sim.scenario.validation import nested_model, validate

ScenarioLike = Scenario | Mapping[str, Any] | str | Path
Overrides = Mapping[str, Any]

_LISTS = {"fleet": "the fleet has {} kinds of car", "charger": "there are {} chargers"}
_MAP_SOURCES = ("file", "nodes", "edges", "place", "grid")
_PATH_KEYS = {
    "map.file", "map.nodes", "map.edges", "demand.file", *PLUGIN_KEYS.values(),
    *FILE_KEYS.values(),
}  # fmt: skip
_FLEET_FILE = re.compile(r"fleet(?:\.(\d+))?\.file")
# Setting a key to something new clears the keys that belonged to the old choice.
_REPLACES = {
    **{f"map.{source}": set(_MAP_SOURCES) - {source} for source in ("file", "place", "grid")},
    "map.nodes": {"file", "place", "grid"},
    "demand.file": {"rate_per_h", "od", "periods", "transpose", *GENERATOR_KEYS},
    "demand.od": {"file", "modes", "rate_per_h", *NOT_FOR_FLOWS},
    "demand.rate_per_h": {"file", "modes", "od", "periods", "transpose", "end"},
    "stops.file": {"spacing_m"},
    "stops.spacing_m": {"file"},
    "dispatch.policy": {"options"},
    "dispatch.rebalancing": {"rebalancing_options"},
    "dispatch.charging": {"charging_options"},
    "dispatch.pricing": {"pricing_options"},
    "riders.choice": {"choice_options"},
}


def load_scenario(source: ScenarioLike, overrides: Overrides | None = None) -> Scenario:
    """Read and validate a scenario, or make a changed copy of one.

    Parameters
    ----------
    source : str, Path, dict or Scenario
        A TOML file, a run's folder, the name of a built-in scenario such as `"helsinki"`, a
        dictionary with the keys of a scenario file, or another `Scenario`.
    overrides : dict, optional
        Keys to change, by dotted name, such as `{"fleet.count": 50}`. `None` or `"none"` restores a
        key's default. In a mixed fleet, number the vehicle type from 0: `"fleet.1.count"`. Relative
        paths start from the working folder.

    Returns
    -------
    Scenario
        The scenario, with every default filled in.

    Raises
    ------
    InputError
        If the file cannot be read, or a key is unknown or has an invalid value.

    Examples
    --------
    >>> from jitney import sim
    >>> sim.load_scenario("helsinki", {"service.max_wait_s": 240}).service.max_wait_s
    240.0
    """
    if isinstance(source, Scenario):
        scenario = source
    elif isinstance(source, Mapping):
        scenario = validate(Scenario, dict(source), "the scenario")
    else:
        path = locate(source, Path.cwd())
        keys = {"name": path.stem} | read_toml(path)
        scenario = validate(Scenario, keys, str(path), path.parent)
        if hashes := stored_hashes(path):
            if moves := moved_inputs(scenario, path.parent, hashes):
                scenario = validate(Scenario, with_sources(keys, moves), str(path), path.parent)
            scenario._stored_inputs = StoredInputs(
                hashes, sources_by_role(scenario), path.resolve().parent
            )
    return override(scenario, overrides) if overrides else scenario


def override(scenario: Scenario, overrides: Overrides, folder: Path | None = None) -> Scenario:
    """A changed copy; relative paths among the overrides start from `folder`."""
    data = scenario.model_dump()
    # TOML has no null, so a study file says "none".
    changes = {key: None if _is_none(value) else value for key, value in flatten(overrides)}
    for key, value in changes.items():
        section, _, name = key.partition(".")
        name = name.partition(".")[0]
        if (
            value is not None
            and f"{section}.{name}" in _REPLACES
            and data[section]
            and data[section].get(name) != value
        ):
            for replaced in _REPLACES[f"{section}.{name}"]:
                data[section].pop(replaced, None)
    if changes.get("demand.file") and scenario.demand.rate_per_h is not None:
        del data["demand"]["start"]  # it set the generator's clock, and would now cut the file
    demand = scenario.demand
    sources = (changes.get(f"demand.{key}") for key in ("file", "rate_per_h"))
    if any(x is not None for x in sources) if demand.od else changes.get("demand.od"):
        # These mean something else for flows: a generator's hour is not their day.
        for key in ("duration_s", "profile", "columns", *["start"] * bool(demand.rate_per_h)):
            data["demand"].pop(key, None)
    _reset_default_patience(data["service"], scenario.service, changes)
    _reset_fleet_defaults(data["fleet"], changes, folder)
    for key, value in changes.items():
        _assign(data, key, value.tolist() if isinstance(value, np.generic | np.ndarray) else value)
    changed = validate(Scenario, data, f"{scenario.name} as changed", folder)
    changed._stored_inputs = scenario._stored_inputs
    return changed


def _reset_default_patience(keys: dict[str, Any], old: ServiceSpec, changes: Overrides) -> None:
    """These two defaults follow from other keys, so they are worked out again."""
    is_default = old.patience_covers_window and old.patience_s == default_patience_s(old.max_wait_s)
    if is_default or changes.get("service.patience_s", 0) is None:
        keys["patience_covers_window"] = None
        if "service.patience_s" not in changes:
            del keys["patience_s"]


def _reset_fleet_defaults(
    vehicle_types: list[dict[str, Any]], changes: Overrides, folder: Path | None
) -> None:
    """Another file of vehicles brings its own number of cars and seats."""
    for key, value in changes.items():
        if isinstance(value, str | Path) and (match := _FLEET_FILE.fullmatch(key)):
            source = TypeAdapter(Source).validate_python(
                value, context={"folder": folder or Path.cwd()}
            )
            for vehicle_type in vehicle_types[int(match[1] or 0) :][:1]:
                if vehicle_type["file"] != source:
                    vehicle_type.pop("count", None)
                    vehicle_type.pop("seats", None)


def anchored(overrides: Overrides) -> dict[str, Any]:
    """The overrides with their paths made absolute, from the working folder."""
    changes = dict(flatten(overrides))
    for key, value in changes.items():
        is_fleet_file = key.endswith(".shifts") or _FLEET_FILE.fullmatch(key)
        if key in _PATH_KEYS and value is not None and not _is_none(value):
            section, name = key.split(".")
            field = nested_model(Scenario.model_fields[section].annotation).model_fields[name]  # type: ignore[union-attr]
            with suppress(ValueError):  # a bad value is reported with its variant
                changes[key] = TypeAdapter(field.rebuild_annotation()).validate_python(value)
        elif is_fleet_file and isinstance(value, str | Path) and not _is_none(value):
            changes[key] = TypeAdapter(Source).validate_python(value)
    return changes


def flatten(overrides: Overrides, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested tables as dotted keys, which TOML treats alike."""
    for key, value in overrides.items():
        if isinstance(value, Mapping) and value:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """`key=value` pairs from the command line. A value is TOML if it can be, else text."""
    overrides = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not key or not equals:
            raise InputError(f"{setting!r} is not key=value. Write it like fleet.count=200.")
        try:
            overrides[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            words = {"": None, "true": True, "false": False}
            overrides[key] = words.get(text.lower(), text)
    return overrides


def to_toml(scenario: Scenario) -> str:
    """The scenario with every default spelled out, so that it means the same in later releases."""
    data = scenario.model_dump(exclude_none=True)
    if len(data["fleet"]) == 1:
        data["fleet"] = data["fleet"][0]
    return tomli_w.dumps(data)


def _is_none(value: object) -> bool:
    return isinstance(value, str) and value.lower() == "none"


def _assign(data: dict[str, Any], key: str, value: object) -> None:
    parts = key.split(".")
    if parts[0] in _LISTS and len(parts) > 1 and not parts[1].isdigit():
        tables = data[parts[0]] = data.get(parts[0]) or [{}]
        if len(tables) != 1:
            raise InputError(
                f"{key}: {_LISTS[parts[0]].format(len(tables))}. "
                f"Say which, from 0: {parts[0]}.0.{parts[1]}."
            )
        parts.insert(1, "0")
    parent: Any = data
    for depth, part in enumerate(parts):
        index: Any = part
        if isinstance(parent, list) and part.isdigit() and int(part) < len(parent):
            index = int(part)
        elif not isinstance(parent, dict):
            raise InputError(f"{key}: {'.'.join(parts[:depth])} has no {part!r}. Check the key.")
        if depth < len(parts) - 1:
            if isinstance(parent, dict) and parent.get(index) is None:
                if value is None and index == "stops":  # restoring a default must not add stops
                    return
                parent[index] = {}
            parent = parent[index]
        elif value is None and isinstance(parent, dict) and (index in parent or "options." in key):
            parent.pop(index, None)  # any other unknown key is kept, to be reported
        else:
            parent[index] = value
