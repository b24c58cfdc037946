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

from jitney.maps.files.errors import InputError, suggest
from jitney.maps.files.section import Source
from jitney.sim.demand.spec import GENERATOR_KEYS, NOT_FOR_FLOWS
from jitney.sim.progress import warn
from jitney.sim.scenario.files import (
    FILE_KEYS,
    PLUGIN_KEYS,
    PluginName,
    StoredInputs,
    locate,
    read_toml,
)
from jitney.sim.scenario.flex_operators import with_flex_operators, without_stale_operators
from jitney.sim.scenario.keys import Scenario, ServiceSpec, default_patience_s, rule_columns
from jitney.sim.scenario.layering import (
    base_fleet,
    fleet_key,
    own_overrides,
    remove_key,
    sets_aside,
)
from jitney.sim.scenario.operators import PATH_KEY, PLUGIN_KEY, OperatorSpec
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
_OPTIONAL = ("stops", "transit", "broker", "overflow")
_MAP_SOURCES = ("file", "nodes", "edges", "place", "grid")
_PATH_KEYS = {
    "map.file", "map.nodes", "map.edges", "demand.file", *PLUGIN_KEYS.values(),
    *FILE_KEYS.values(), "transit.feeds", "service.flex", "broker.rule",
}  # fmt: skip
_FLEET_FILE = re.compile(r"fleet(?:\.(\d+))?\.file")
_OPERATOR_KEY = re.compile(r"operator\.[^.]+\.")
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
    "broker.rule": {"options"},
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
        key's default. In a mixed fleet, number the vehicle type from 0: `"fleet.1.count"`. An
        operator goes by its name: `"operator.north.fleet.count"`. There `"none"` also sets aside
        the top-level value, as it does in a file, while `None` makes the operator follow the top
        level again. Relative paths start from the working folder.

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
    scenario = with_flex_operators(scenario)
    if not overrides:
        return _with_operators_checked(scenario)
    scenario = override(scenario, overrides)
    warn(unused_overrides(scenario, overrides))
    return scenario


def override(scenario: Scenario, overrides: Overrides, folder: Path | None = None) -> Scenario:
    """A changed copy; relative paths among the overrides start from `folder`."""
    changes = dict(flatten(overrides))
    own = {key: changes.pop(key) for key in list(changes) if _OPERATOR_KEY.match(key)}
    scenario = _changed(without_stale_operators(scenario, changes), changes, folder)
    if own:
        # A new feed's operators must exist before their own keys can be set.
        scenario = scenario if scenario.operator else with_flex_operators(scenario)
        scenario = _with_operators_changed(scenario, own, folder)
    return _with_operators_checked(with_flex_operators(scenario))


def unused_overrides(scenario: Scenario, overrides: Overrides) -> list[str]:
    """A warning for each top-level key that all operators of the changed scenario set aside."""
    return [
        f"Setting {key} changes no operator, because each has its own. "
        f"Name the operator, as in operator.{scenario.operator[0].name}.{key}."
        for key, _ in flatten(overrides)
        if scenario.operator and all(sets_aside(scenario, own, key) for own in scenario.operator)
    ]


def _changed(scenario: Scenario, overrides: Overrides, folder: Path | None = None) -> Scenario:
    data = scenario.model_dump()
    # TOML has no null, so a study file says "none".
    changes = {key: None if _is_none(value) else value for key, value in flatten(overrides)}
    for key, value in changes.items():
        _clear_replaced(data, key, value)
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
    return _assigned(scenario, data, changes, folder)


def _with_operators_changed(
    scenario: Scenario, overrides: Overrides, folder: Path | None
) -> Scenario:
    """The keys are stored as a file would state them, to be laid over the top level later."""
    data, changes = scenario.model_dump(), {}
    for full_key, value in overrides.items():
        number, key = _operator_number(data, full_key), full_key.split(".", 2)[2]
        own, is_unset = data["operator"][number], value is None or _is_none(value)
        if value is None and remove_key(scenario, own, key):
            continue
        if key.startswith("fleet."):
            key = fleet_key(scenario, own, key)
            kinds = own["fleet"] if isinstance(own["fleet"], list) else [own["fleet"]]
            _reset_fleet_defaults(kinds, {key: None if is_unset else value}, folder)
        if key.startswith("stops.") and own["stops"] == "none":
            if is_unset:
                continue
            own["stops"] = {}
        if not is_unset or PLUGIN_KEY.fullmatch(key):
            _clear_replaced(own, key, "none" if is_unset else value)
        changes[f"operator.{full_key.split('.')[1]}.{key}"] = "none" if is_unset else value
    return _assigned(scenario, data, changes, folder)


def _assigned(
    scenario: Scenario, data: dict[str, Any], changes: Overrides, folder: Path | None
) -> Scenario:
    for key, value in changes.items():
        _assign(data, key, value.tolist() if isinstance(value, np.generic | np.ndarray) else value)
    changed = validate(Scenario, data, f"{scenario.name} as changed", folder)
    changed._stored_inputs = scenario._stored_inputs
    return changed


def operator_scenarios(scenario: Scenario) -> list[Scenario]:
    """A scenario for each operator, as if it were alone. Without operators, the scenario itself."""
    return [_laid_over(scenario, operator) for operator in scenario.operator] or [scenario]


def _laid_over(scenario: Scenario, operator: OperatorSpec) -> Scenario:
    try:
        fleet = base_fleet(scenario, operator)
        alone = scenario.model_copy(update={"operator": [], "broker": None, "fleet": fleet})
        return _with_operators_checked(_changed(alone, own_overrides(scenario, operator)))
    except InputError as error:
        fault = str(error).removeprefix(f"{scenario.name} as changed: ")
        raise InputError(f"{scenario.name}, operator {operator.name}: {fault}") from None


def _with_operators_checked(scenario: Scenario) -> Scenario:
    """It also keeps the columns of the trips that the operators' rules need."""
    own = operator_scenarios(scenario)
    shared: dict[str, set[object]] = {
        "dispatch.round_s": {one.dispatch.round_s for one in own},
        "prices.currency": {one.prices.currency for one in own if one.prices.currency},
    }
    for key, values in shared.items():
        if len(values) > 1:
            raise InputError(
                f"{scenario.name}: the operators differ in {key}, and must all have the same. "
                "Set it once, at the top level."
            )
    keep = [*scenario.demand.keep, *(name for one in own for name in rule_columns(one.service))]
    if scenario.overflow and len(own) > 1:  # the taxis follow the top level's groups
        keep += rule_columns(scenario.service.model_copy(update={"eligible": {}}))
    if scenario.demand.files and set(keep) != set(scenario.demand.keep):
        demand = scenario.demand.model_copy(update={"keep": list(dict.fromkeys(keep))})
        return scenario.model_copy(update={"demand": demand})
    return scenario


def _clear_replaced(data: dict[str, Any], key: str, value: object) -> None:
    section, *rest = key.split(".")
    if value is not None and rest and isinstance(table := data.get(section), dict):
        is_new = table.get(rest[0]) != value
        for replaced in _REPLACES.get(f"{section}.{rest[0]}", ()) if is_new else ():
            table.pop(replaced, None)


def _operator_number(data: dict[str, Any], key: str) -> int:
    """Which operator a key such as operator.north.fleet.count is for."""
    name, names = key.split(".")[1], [own.get("name") for own in data.get("operator") or ()]
    if name in names:
        return names.index(name)
    if name.isdigit() and int(name) < len(names):
        return int(name)
    hint = suggest(name, map(str, names)) if names else "Add an [[operator]] table."
    raise InputError(f"{key}: no operator is named {name!r}. {hint}")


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
                if vehicle_type.get("file") != source:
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
        elif key.startswith("operator.") and key.count(".") > 2 and isinstance(value, str | Path):
            changes[key] = _anchored_in_operator(key.split(".", 2)[2], value)
        elif is_fleet_file and isinstance(value, str | Path) and not _is_none(value):
            changes[key] = TypeAdapter(Source).validate_python(value)
    return changes


def _anchored_in_operator(key: str, value: str | Path) -> object:
    is_path = PATH_KEY.fullmatch(key) and not _is_none(value)
    wanted = PluginName if PLUGIN_KEY.fullmatch(key) else Source if is_path else Any
    return TypeAdapter(wanted).validate_python(value)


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
    if parts[0] == "operator" and len(parts) > 1:
        parts[1] = str(_operator_number(data, key))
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
                if value is None and index in _OPTIONAL:  # restoring a default must not add it
                    return
                parent[index] = {}
            parent = parent[index]
        elif value is None and isinstance(parent, dict) and (index in parent or "options." in key):
            parent.pop(index, None)  # any other unknown key is kept, to be reported
        else:
            parent[index] = value
