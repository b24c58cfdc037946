"""The keys that a scenario states, and those that a calibration adds to it."""

from typing import Any, NamedTuple

from pydantic import BaseModel

from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import Overrides, ScenarioLike, flatten, load_scenario

MEASURED, FITTED = "measured", "fitted"


class Setting(NamedTuple):
    """A key's value, whether it was `MEASURED` or `FITTED`, and a sentence on how."""

    key: str
    value: Any
    source: str
    note: str


def stated_keys(source: ScenarioLike, overrides: Overrides, scenario: Scenario) -> set[str]:
    """The dotted keys that the user gave, also where they gave the default.

    `scenario` is the source with the overrides applied. A `Scenario` from Python does not remember
    what was written, so only its keys that differ from the defaults count.
    """
    if isinstance(source, Scenario):
        written = source.model_dump(exclude_defaults=True)
        if source.service.patience_covers_window:  # then both were worked out from max_wait_s
            for derived in ("patience_s", "patience_covers_window"):
                written.get("service", {}).pop(derived, None)
    else:
        written = load_scenario(source).model_dump(exclude_unset=True)
    keys = {key for section, table in written.items() for key in _dotted(section, table)}
    for key, value in flatten(overrides):
        name = ".".join([part for part in key.split(".") if not part.isdigit()][:2])
        if isinstance(value, list) and "." not in name:
            keys |= _dotted(name, value)
        elif value is None or (isinstance(value, str) and value.lower() == "none"):
            keys -= {name} if key.count(".") < 2 else set()
        else:
            keys.add(name)
    return keys | {f"dispatch.options.{name}" for name in scenario.dispatch.options}


def stated_tables(scenario: Scenario, keys: set[str]) -> dict[str, Any]:
    """Those keys with their values, nested as in a scenario file."""
    tables: dict[str, Any] = {"name": scenario.name}
    for section, value in scenario:
        if isinstance(value, list):
            tables[section] = [_stated(section, table, keys) for table in value]
        elif isinstance(value, BaseModel):
            tables[section] = _stated(section, value, keys)
        elif section in keys and value is not None:
            tables[section] = value
    return tables


def _dotted(section: str, value: object) -> set[str]:
    tables = value if isinstance(value, list) else [value]
    return {section} | {f"{section}.{k}" for t in tables if isinstance(t, dict) for k in t}


def _stated(section: str, table: BaseModel, keys: set[str]) -> dict[str, Any]:
    values = table.model_dump(exclude_none=True) | table.model_dump(exclude_defaults=True)
    return {
        name: value
        for name, value in values.items()
        if f"{section}.{name}" in keys and value not in (None, [], {})
    }
