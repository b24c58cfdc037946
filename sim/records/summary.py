"""A run's figures, derived from its tables alone. docs/records.md defines each."""

from typing import Any

import numpy as np
import pandas as pd

from jitney.sim.engine.simulation import REASONS
from jitney.sim.records.tables import Tables
from jitney.sim.scenario.keys import PricesSpec

Figures = dict[str, float | None]
"""A figure is None where it has no meaning, such as a mean over no riders."""


def summarise(tables: Tables, warmup_s: float, prices: PricesSpec) -> Figures:
    """The figures of all that began after the warm-up."""
    requests = tables.requests[tables.requests["requested_s"] >= warmup_s]
    legs = tables.legs[tables.legs["start_s"] >= warmup_s]
    rounds = tables.rounds[tables.rounds["time_s"] >= warmup_s]
    is_served = (requests["status"] == "served").to_numpy(bool)
    served = requests[is_served]

    figures: Figures = {
        "requests": len(requests),
        "served": len(served),
        "served_share": _ratio(len(served), len(requests)),
    }
    by_length = is_served[np.argsort(requests["direct_m"].to_numpy(), kind="stable")]
    for number, quarter in enumerate(np.array_split(by_length, 4), 1):
        figures[f"served_share_q{number}"] = _ratio(quarter.sum(), len(quarter))
    for reason in REASONS:
        figures[f"rejected_{reason}"] = int((requests["reason"] == reason).sum())
    for name in ("wait", "travel_time", "latency", "delay"):
        figures |= _spread(served[f"{name}_s"], f"{name}_{{}}_s")
    distance_m, direct_m = float(legs["distance_m"].sum()), float(served["direct_m"].sum())
    duty_s = (tables.cars["off_duty_s"] - tables.cars["on_duty_s"].clip(lower=warmup_s)).clip(
        lower=0
    )
    figures |= {
        "overrun_mean_s": _ratio(
            (served["latency_s"] - served["planned_latency_s"]).sum(), len(served)
        ),
        "late_share": _ratio((served["late_s"] > 0).sum(), len(served)),
        "shared_share": _ratio(served["shared"].sum(), len(served)),
        "fleet_travel_time_s": float((legs["end_s"] - legs["start_s"]).sum()),
        "fleet_distance_m": distance_m,
        "fleet_duty_s": float(duty_s.sum()),
        "empty_share": _ratio(legs["distance_m"][legs["on_board"] == 0].sum(), distance_m),
        "distance_saved_share": _ratio(direct_m - distance_m, direct_m),
        "occupancy": _ratio((legs["distance_m"] * legs["on_board"]).sum(), distance_m),
    }
    if "gap" in rounds:
        gaps = rounds["gap"][rounds["assigned"] > 0]
        figures |= {
            "certified_rounds": int(gaps.count()),
            "uncertified_rounds": int(gaps.isna().sum()),
        }
        figures |= _spread(gaps.dropna(), "gap_{}")
        figures["gap_max"] = float(gaps.max()) if gaps.count() else None
    return figures | _priced(prices, len(served), direct_m, distance_m, float(duty_s.sum()))


def _priced(
    prices: PricesSpec, rides: int, direct_m: float, driven_m: float, duty_s: float
) -> Figures:
    figures: Figures = {}
    cost = (prices.cost_per_car_hour or 0) * duty_s / 3600 + (
        prices.cost_per_km or 0
    ) * driven_m / 1000
    revenue = (prices.fare_per_ride or 0) * rides + (prices.fare_per_km or 0) * direct_m / 1000
    if prices.cost_per_car_hour is not None or prices.cost_per_km is not None:
        figures |= {"cost": cost, "cost_per_ride": _ratio(cost, rides)}
    if prices.fare_per_ride is not None or prices.fare_per_km is not None:
        figures |= {"revenue": revenue} | ({"profit": revenue - cost} if "cost" in figures else {})
    if prices.co2_g_per_km is not None:
        co2_kg = prices.co2_g_per_km * driven_m / 1e6
        figures |= {"co2_kg": co2_kg, "co2_per_ride_kg": _ratio(co2_kg, rides)}
    return figures


def _spread(values: "pd.Series[Any]", name: str) -> Figures:
    statistics = {"mean": values.mean(), "median": values.median(), "p95": values.quantile(0.95)}
    return {name.format(key): float(x) if len(values) else None for key, x in statistics.items()}


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
