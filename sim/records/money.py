"""A run's costs, revenue and emissions, at each vehicle type's rates."""

from typing import NamedTuple

import numpy as np

from jitney.maps.jit.compiled import Floats
from jitney.sim.scenario.keys import Scenario, has_tariff


class Usage(NamedTuple):
    """What is paid for. The arrays have an entry for each car."""

    days: int
    duty_s: Floats
    driven_m: Floats
    rides: float
    fares: float

    def energy_kwh(self, scenario: Scenario) -> Floats:
        """What each car used in driving."""
        return (
            _by_car(scenario, [vehicle_type.kwh_per_km for vehicle_type in scenario.fleet])
            * self.driven_m
            / 1000
        )


def priced(scenario: Scenario, usage: Usage) -> dict[str, float | None]:
    """The cost, revenue and CO2 metrics for which the scenario gives a rate."""
    metrics: dict[str, float | None] = {}
    prices, km = scenario.prices, usage.driven_m / 1000
    costs = [
        _total(scenario, "cost_per_day", np.full(len(km), usage.days)),
        _total(scenario, "cost_per_car_hour", usage.duty_s / 3600),
        _total(scenario, "cost_per_km", km),
        _total(scenario, "cost_per_kwh", usage.energy_kwh(scenario)),
    ]
    cost = float(sum(filter(None, costs)))
    if any(part is not None for part in costs):
        metrics |= {"cost": cost, "cost_per_ride": cost / usage.rides if usage.rides else None}
    if has_tariff(prices) or scenario.dispatch.pricing != "tariff":
        revenue = usage.fares
        metrics |= {"revenue": revenue} | ({"profit": revenue - cost} if "cost" in metrics else {})
        if "cost" in metrics:
            metrics["subsidy_per_ride"] = (cost - revenue) / usage.rides if usage.rides else None
    if (co2_kg := _total(scenario, "co2_g_per_km", km / 1000)) is not None:
        metrics["co2_kg"] = co2_kg
        metrics["co2_per_ride_kg"] = co2_kg / usage.rides if usage.rides else None
    return metrics


def has_costs(scenario: Scenario) -> bool:
    """Whether the scenario gives some rate for what its fleet costs."""
    nothing = np.zeros(sum(vehicle_type.count for vehicle_type in scenario.fleet))
    return "cost" in priced(scenario, Usage(0, nothing, nothing, 0, 0))


def driving_cost(scenario: Scenario, driven_m: Floats) -> float:
    """The part of the cost that grows with each car's distance."""
    return priced(scenario, Usage(0, 0 * driven_m, driven_m, 0, 0)).get("cost") or 0.0


def _total(scenario: Scenario, key: str, amounts: Floats) -> float | None:
    common, own = (
        getattr(scenario.prices, key),
        (getattr(vehicle_type, key) for vehicle_type in scenario.fleet),
    )
    rates = [common if rate is None else rate for rate in own]
    is_priced = any(rate is not None for rate in rates)
    return float((_by_car(scenario, rates) * amounts).sum()) if is_priced else None


def _by_car(scenario: Scenario, rates: list[float | None]) -> Floats:
    return np.repeat(
        [rate or 0.0 for rate in rates], [vehicle_type.count for vehicle_type in scenario.fleet]
    )
