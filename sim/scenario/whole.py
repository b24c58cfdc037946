"""Several operators seen as one, for the figures and words that cover them all."""

from jitney.maps.files.section import Section
from jitney.sim.scenario.fleet import FleetSpec
from jitney.sim.scenario.keys import DispatchSpec, PricesSpec, Scenario, ServiceSpec
from jitney.sim.scenario.loading import operator_scenarios


def as_one(scenario: Scenario) -> Scenario:
    """A scenario with all the cars at their own rates, and every feature that some operator has.

    It is not one to run.
    """
    operators = operator_scenarios(scenario)
    if len(operators) == 1:
        return operators[0]
    rates = FleetSpec.model_fields.keys() & PricesSpec.model_fields.keys()
    fleet = [
        kind.model_copy(
            update={k: getattr(one.prices, k) for k in rates if getattr(kind, k) is None}
        )
        for one in operators
        for kind in one.fleet
    ]

    def combined(table: str, default: Section) -> object:
        stated = (item for one in reversed(operators) for item in getattr(one, table))
        keys = {key: x for key, x in stated if key not in rates and x != getattr(default, key)}
        return default.model_copy(update=keys)

    defaults = {"service": ServiceSpec(), "dispatch": DispatchSpec(), "prices": PricesSpec()}
    stops = next((one.stops for one in operators if one.stops), None)
    tables = {table: combined(table, default) for table, default in defaults.items()}
    return operators[0].model_copy(update=tables | {"fleet": fleet, "stops": stops})


def policy_names(scenario: Scenario) -> list[str]:
    """The policies that the operators use, each once."""
    return list(dict.fromkeys(one.dispatch.policy for one in operator_scenarios(scenario)))
