"""A run's figures, derived from its tables alone. docs/records.md defines each."""

from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.compiled import Floats
from jitney.sim.records.tables import Tables
from jitney.sim.scenario.keys import PricesSpec, Scenario
from jitney.sim.world.refusals import REASONS

Figures = dict[str, float | None]
"""A figure is None where it has no meaning, such as a mean over no riders."""


def summarise(tables: Tables, scenario: Scenario) -> Figures:
    """The figures of all that happened after the warm-up."""
    warmup_s, prices = scenario.warmup_s, scenario.prices
    requests = tables.requests[tables.requests["requested_s"] >= warmup_s]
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
    for reason in _possible_reasons(tables, scenario):
        figures[f"rejected_{reason}"] = int((requests["reason"] == reason).sum())
    for name in ("wait", "travel_time", "latency", "delay"):
        figures |= _spread(served[f"{name}_s"], f"{name}_{{}}_s")
    # Driving is set against the rides that it was for, whenever those were requested.
    legs, rides = tables.legs, tables.requests
    driven = _share_after(warmup_s, legs["start_s"], legs["end_s"])
    ridden = _share_after(warmup_s, rides["pickup_s"], rides["dropoff_s"])
    leg_m = legs["distance_m"] * driven
    distance_m, direct_m = float(leg_m.sum()), float((rides["direct_m"] * ridden).sum())
    duty_s = (tables.cars["off_duty_s"] - tables.cars["on_duty_s"].clip(lower=warmup_s)).clip(
        lower=0
    )
    figures |= {
        "overrun_mean_s": _ratio(
            (served["latency_s"] - served["planned_latency_s"]).sum(), len(served)
        ),
        "late_share": _ratio((served["late_s"] > 0).sum(), len(served)),
        "shared_share": _ratio(served["shared"].sum(), len(served)),
        "fleet_travel_time_s": float(((legs["end_s"] - legs["start_s"]) * driven).sum()),
        "fleet_distance_m": distance_m,
        "fleet_duty_s": float(duty_s.sum()),
        "empty_share": _ratio(leg_m[legs["on_board"] == 0].sum(), distance_m),
        "distance_saved_share": _ratio(direct_m - distance_m, direct_m),
        "idle_at_rejection_share": _idle_at_rejection(requests, tables.rounds),
        "occupancy": _ratio((leg_m * legs["on_board"]).sum(), distance_m),
    }
    figures |= _by_group(requests, scenario)
    if "gap" in rounds:
        figures |= _certified(rounds["gap"][rounds["assigned"] > 0])
    return figures | _priced(prices, float(ridden.sum()), direct_m, distance_m, float(duty_s.sum()))


def _has_wheelchairs(requests: pd.DataFrame, scenario: Scenario) -> bool:
    return bool(scenario.demand.wheelchair_share or requests["wheelchairs"].any())


def _possible_reasons(tables: Tables, scenario: Scenario) -> list[str]:
    """A service without a feature has no figures for it."""
    features = {
        "outside_area": scenario.service.area,
        "no_stop": scenario.stops,
        "same_stop": scenario.stops,
        "no_wheelchair_place": _has_wheelchairs(tables.requests, scenario),
        "fully_booked": scenario.service.confirm_bookings,
    }
    return [reason for reason in REASONS if features.get(reason, True)]


def _by_group(requests: pd.DataFrame, scenario: Scenario) -> Figures:
    """Those who booked and the others, wheelchair users, and walks."""
    figures: Figures = {}
    groups = {}
    if (
        scenario.service.confirm_bookings
        or scenario.demand.booked_share
        or requests["booked"].any()
    ):
        groups = {"booked": requests["booked"], "unbooked": ~requests["booked"]}
    if _has_wheelchairs(requests, scenario):
        groups["wheelchair"] = requests["wheelchairs"] > 0
    for name, is_member in groups.items():
        waits_s = requests["wait_s"][is_member]
        figures[f"{name}_requests"] = len(waits_s)
        figures[f"{name}_served_share"] = _ratio(waits_s.count(), len(waits_s))
        figures[f"{name}_wait_mean_s"] = _ratio(waits_s.sum(), waits_s.count())
    if scenario.stops:
        figures |= _spread((requests["walk_to_s"] + requests["walk_from_s"]).dropna(), "walk_{}_s")
    return figures


def _idle_at_rejection(requests: pd.DataFrame, rounds: pd.DataFrame) -> float | None:
    """The share of the cars left without work in a rider's last round, over those who gave up."""
    left = requests[requests["reason"].isin(("patience", "max_wait"))]
    if left.empty or rounds.empty:
        return None
    idle = (rounds["empty_cars"] - rounds["assigned"]).clip(lower=0) / rounds["cars"].clip(lower=1)
    last = np.searchsorted(rounds["time_s"], left["rejected_s"], "right") - 1
    return float(idle.to_numpy()[last.clip(0)].mean())


def _share_after(time_s: float, starts_s: "pd.Series[Any]", ends_s: "pd.Series[Any]") -> Floats:
    """How much of each period lies after a time; nothing of one that never came."""
    start_s, end_s = starts_s.to_numpy(np.float64), ends_s.to_numpy(np.float64)
    share = (start_s >= time_s).astype(np.float64)
    under_way = (start_s < time_s) & (time_s < end_s)
    np.divide(end_s - time_s, end_s - start_s, out=share, where=under_way)
    return share


def _certified(gaps: "pd.Series[Any]") -> Figures:
    known = gaps.dropna()
    figures: Figures = {
        "certified_rounds": len(known),
        "uncertified_rounds": len(gaps) - len(known),
    }
    # An en-route policy has a gap only while all cars are still empty, which says nothing of it.
    known = known if 2 * len(known) >= len(gaps) else known[:0]
    return figures | _spread(known, "gap_{}") | {"gap_max": max(known, default=None)}


def _priced(
    prices: PricesSpec, rides: float, direct_m: float, driven_m: float, duty_s: float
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
