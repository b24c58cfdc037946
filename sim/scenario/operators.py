"""The keys for several operators, their broker, and the taxis that take what is left."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, NonNegativeFloat, ValidationInfo, field_validator, model_validator

from jitney.maps.files.section import Section, absolute
from jitney.sim.demand.spec import DAY_S
from jitney.sim.scenario.files import PluginName, with_absolute_path
from jitney.sim.scenario.vehicles import read_vehicles

OVERFLOW = "overflow"
"""The `operator` of a request that went by taxi."""
RESERVED_NAMES = (OVERFLOW, "(all)")
"""Results use these for the taxis and for all operators together."""
OWN_TABLES = ("fleet", "service", "stops", "dispatch", "prices")
PATH_KEY = re.compile(r"fleet(\.\d+)?\.(file|shifts)|service\.(area(\.\d+)?|flex)|stops\.file")
PLUGIN_KEY = re.compile(r"dispatch\.(policy|rebalancing|charging|pricing)")
Table = dict[str, Any]


class OperatorSpec(Section):
    """One operator. Each of its tables is laid over the top-level table of the same name, so it
    needs only the keys that differ."""

    name: str = Field(min_length=1, max_length=100)
    """The operator's name in the results, and in keys such as `operator.north.fleet.count`."""
    fleet: Table | list[Table] = Field(default_factory=dict)
    """Its keys of `[fleet]`, or a list of such tables for a mixed fleet."""
    service: Table = Field(default_factory=dict)
    """Its keys of `[service]`, such as its area, its hours and who is eligible."""
    stops: Table | Literal["none"] | None = None
    """Its keys of `[stops]`, or "none" to serve door to door while the others use stops."""
    dispatch: Table = Field(default_factory=dict)
    """Its keys of `[dispatch]`. All operators have the same `round_s`."""
    prices: Table = Field(default_factory=dict)
    """Its keys of `[prices]`. All operators have the same `currency`."""

    @field_validator("name")
    @classmethod
    def _usable_in_keys(cls, name: str) -> str:
        if name in RESERVED_NAMES or name.isdigit() or "." in name or "=" in name:
            raise ValueError(
                f"may not be {', '.join(map(repr, RESERVED_NAMES))} or a number, or hold a dot or "
                "an equals sign; rename it"
            )
        return name

    @model_validator(mode="before")
    @classmethod
    def _with_absolute_paths(cls, keys: object, info: ValidationInfo) -> object:
        """The tables are checked later, when the folder that paths start from is not known."""

        def anchored(key: str, value: object) -> object:
            if isinstance(value, dict):
                return {name: anchored(f"{key}.{name}".lstrip("."), x) for name, x in value.items()}
            if isinstance(value, list | tuple):
                return [anchored(f"{key}.{number}", x) for number, x in enumerate(value)]
            if not isinstance(value, str | Path) or str(value).lower() == "none":
                return "none" if value is None and "." in key else value
            if PLUGIN_KEY.fullmatch(key):
                return with_absolute_path(value, info)
            return absolute(value, info) if PATH_KEY.fullmatch(key) else value

        return anchored("", keys)

    @field_validator("fleet")
    @classmethod
    def _defaults_from_file(cls, fleet: Table | list[Table]) -> Table | list[Table]:
        """As for `[fleet]`, so that a stored scenario opens without the file."""
        for kind in fleet if isinstance(fleet, list) else [fleet]:
            if kind.get("file", "none") != "none" and not kind.keys() >= {"count", "seats"}:
                vehicles = read_vehicles(kind["file"])
                kind.setdefault("count", len(vehicles))
                kind.setdefault("seats", max(one.seats for one in vehicles))
        return fleet


def stated_texts(operator: OperatorSpec) -> Iterator[tuple[str, str]]:
    """Every text among the operator's own keys, with its dotted key."""

    def texts(key: str, value: object) -> Iterator[tuple[str, str]]:
        if isinstance(value, dict | list):
            for name, part in value.items() if isinstance(value, dict) else enumerate(value):
                yield from texts(f"{key}.{name}", part)
        elif isinstance(value, str) and value.lower() != "none":
            yield key, value

    for table in OWN_TABLES:
        yield from texts(table, getattr(operator, table))


class BrokerSpec(Section):
    """How a request finds its operator, when several could take it."""

    rule: PluginName = "order"
    """The rule: "order" (as the operators are listed), "best" (the best offer), "choice" (riders
    choose among the offers), "own" (each rider has one operator), or your own as
    "my_file.py:MyBroker"."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Options for the rule."""


class OverflowSpec(Section):
    """Taxis without limit, for the requests that would otherwise be turned away."""

    wait_s: float = Field(default=600, ge=0, le=DAY_S)
    """How long a taxi takes to come, in seconds from when the request is turned away. It picks
    nobody up before the requested time."""
    cost_per_ride: NonNegativeFloat = 0
    """What the agency pays for each taxi ride."""
    cost_per_km: NonNegativeFloat = 0
    """What it pays on top for each kilometre of the direct route."""
    eligible_only: bool = False
    """If true, no taxi comes for a request outside the areas, hours or other rules of all
    operators."""
