"""The same scenario with another number of cars, for all operators or for one."""

from collections import Counter

import numpy as np

from jitney.maps.files.errors import InputError, suggest
from jitney.sim.records.money import has_costs
from jitney.sim.scenario.fleet import FleetSpec
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import operator_scenarios, override
from jitney.sim.scenario.whole import as_one
from jitney.sim.studies.targets import Targets


def check_sizing(scenario: Scenario, targets: Targets, operator: str | None) -> None:
    """Refuse a question that this scenario cannot answer."""
    names = [own.name for own in scenario.operator]
    if operator is not None and operator not in names:
        hint = suggest(operator, names) if names else "This scenario has no [[operator]]."
        raise InputError(f"no operator is named {operator!r}. {hint}")
    if targets.worse_off is not None and not scenario.transit:
        raise InputError("worse_off compares with transit. Add [transit], or leave it out.")
    if targets.least_cost and not has_costs(as_one(scenario)):
        raise InputError(
            "least_cost needs the cost of the fleet. Set prices.cost_per_car_hour or cost_per_day."
        )


def sized_types(scenario: Scenario, operator: str | None) -> dict[tuple[str, int], FleetSpec]:
    """The vehicle types whose counts may change, by their operator's name and their number."""
    names = [own.name for own in scenario.operator] or [""]
    return {
        (name, number): kind
        for name, own in zip(names, operator_scenarios(scenario), strict=True)
        for number, kind in enumerate(own.fleet)
        if operator in (None, name)
    }


def resized(scenario: Scenario, cars: int, operator: str | None) -> Scenario:
    """Share the cars among the vehicle types by the Sainte-Laguë method, under which adding a car
    never takes one from any type."""
    types = sized_types(scenario, operator)
    weights = np.array([kind.count for kind in types.values()], float)
    weights += not weights.any()
    quotients = weights[:, None] / (2 * np.arange(cars) + 1)
    taken = np.argsort(-quotients, axis=None, kind="stable")[:cars] // max(cars, 1)
    counts = dict(zip(types, np.bincount(taken, minlength=len(types)).tolist(), strict=True))
    changes = {
        f"operator.{name}." * bool(name) + f"fleet.{number}.count": count
        for (name, number), count in counts.items()
    }
    return override(scenario, changes)


def counts_by_name(scenario: Scenario, operator: str | None) -> dict[str, int]:
    """The cars of each type that was sized, if there are several."""
    types, counts = sized_types(scenario, operator), Counter[str]()
    has_several_operators = len({name for name, _ in types}) > 1
    for (name, number), kind in types.items() if len(types) > 1 else ():
        counts[name if has_several_operators else kind.name or f"kind {number}"] += kind.count
    return dict(counts)
