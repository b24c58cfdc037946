"""How an operator's tables lie over the top-level ones."""

from typing import Any

from jitney.maps.files.errors import InputError
from jitney.sim.scenario.fleet import FleetSpec
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.operators import OWN_TABLES, OperatorSpec, Table
from jitney.sim.scenario.validation import nested_model

OPTIONS_KEYS = {"policy": "options"} | {
    key: f"{key}_options" for key in ("rebalancing", "charging", "pricing")
}
"""Each key of `[dispatch]` that names a plug-in, with the key of its options."""


def base_fleet(scenario: Scenario, operator: OperatorSpec) -> list[FleetSpec]:
    """The vehicle types over which the operator's keys lie."""
    kinds, fleet = _stated_types(operator.fleet), scenario.fleet
    if not kinds or len(fleet) == 1:
        return fleet * max(len(kinds), 1)
    if isinstance(operator.fleet, dict):
        key = next(iter(operator.fleet))
        raise InputError(
            f"fleet.{key}: the top-level fleet has {len(fleet)} kinds of car. List the operator's "
            "own kinds, each as [[operator.fleet]]."
        )
    return [FleetSpec()] * len(kinds)


def own_overrides(scenario: Scenario, operator: OperatorSpec) -> dict[str, Any]:
    """The operator's tables as overrides of the top level, with `base_fleet` as its fleet."""
    kinds = _stated_types(operator.fleet)
    changes = {f"fleet.{k}.{key}": x for k, kind in enumerate(kinds) for key, x in kind.items()}
    for key, options in OPTIONS_KEYS.items():
        if str(operator.dispatch.get(key, "")).lower() == "none":
            changes[f"dispatch.{options}"] = {}
    changes |= {name: own for name in OWN_TABLES[1:] if (own := getattr(operator, name))}
    if operator.service:
        changes["service"] = _with_lists(operator.service)
    if operator.stops == {} and not scenario.stops:
        changes["stops"] = {}
    return changes


def fleet_key(scenario: Scenario, operator: Table, key: str) -> str:
    """Where an override such as `fleet.count` or `fleet.1.count` belongs in an operator's keys.

    An operator that has the top level's mixed fleet gets a copy of it to change.
    """
    if not _stated_types(operator["fleet"]):
        is_mixed = len(scenario.fleet) > 1
        operator["fleet"] = list(map(_as_stated, scenario.fleet)) if is_mixed else {}
    kinds, name = operator["fleet"], key.removeprefix("fleet.")
    number, _, rest = name.partition(".")
    count = len(kinds) if isinstance(kinds, list) else 1
    prefix = f"operator.{operator['name']}.fleet"
    if not number.isdigit():
        if count > 1:
            raise InputError(
                f"{prefix}.{name}: the fleet has {count} kinds of car. "
                f"Say which, from 0: {prefix}.0.{name}."
            )
        number, rest = "0", name
    if int(number) >= count:
        raise InputError(f"{prefix}.{name}: {prefix} has no {number!r}. Check the key.")
    return ".".join(filter(None, ("fleet", number * isinstance(kinds, list), rest)))


def remove_key(scenario: Scenario, operator: Table, key: str) -> bool:
    """Make an operator follow the top level in this key. False if there can be no such key."""
    table, *path = key.split(".")
    model = nested_model(Scenario.model_fields[table].annotation) if table in OWN_TABLES else None
    names = [name for name in path if not name.isdigit()]
    if not model or (names and names[0] not in model.model_fields):
        return False
    if table == "fleet" and names and _stated_types(operator["fleet"]):
        key = fleet_key(scenario, operator, key)
    *parents, last = key.split(".")
    holder: Any = operator
    for name in parents:
        if isinstance(holder, list) and name.isdigit() and int(name) < len(holder):
            holder = holder[int(name)]
        elif isinstance(holder, dict):
            holder = holder.get(name)
        else:
            return True
    if isinstance(holder, dict):
        holder.pop(last, None)
    return not isinstance(holder, list)


def sets_aside(scenario: Scenario, operator: OperatorSpec, key: str) -> bool:
    """Whether a top-level key makes no difference to this operator."""
    table, *path = key.split(".")
    if table == "fleet":
        kinds, path = _stated_types(operator.fleet), [x for x in path if not x.isdigit()]
        return bool(kinds) and (len(scenario.fleet) > 1 or all(_states(x, path) for x in kinds))
    for plugin, options in OPTIONS_KEYS.items():
        inherited = getattr(scenario.dispatch, plugin)
        is_replaced = operator.dispatch.get(plugin, inherited) != inherited
        if is_replaced and [table, *path[:1]] == ["dispatch", options]:
            return True
    return table in OWN_TABLES and _states(getattr(operator, table), path)


def _states(table: object, path: list[str]) -> bool:
    if not isinstance(table, dict):
        return table is not None
    return bool(path) and _states(table.get(path[0]), path[1:])


def _stated_types(fleet: Table | list[Table]) -> list[Table]:
    kinds = fleet if isinstance(fleet, list) else [fleet]
    return kinds if any(kinds) else []


def _as_stated(kind: FleetSpec) -> Table:
    """`count` and `seats` are always stated, or else a file of vehicles would set them."""
    return kind.model_dump(exclude_defaults=True) | {"count": kind.count, "seats": kind.seats}


def _with_lists(service: Table) -> Table:
    """An override takes a list as it is, so "none" stays a value of a column."""
    lists: Table = {
        key: [service[key]] for key in ("hours", "group") if isinstance(service.get(key), dict)
    }
    if isinstance(eligible := service.get("eligible"), dict):
        lists["eligible"] = {key: [x] if isinstance(x, str) else x for key, x in eligible.items()}
    return service | lists
