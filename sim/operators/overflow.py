"""Taxis without limit for the requests that were turned away. They change nothing for the fleet."""

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Floats, frozen
from jitney.sim.records.by_operator import operator_key
from jitney.sim.records.summary import Metrics
from jitney.sim.scenario.keys import Scenario, has_tariff
from jitney.sim.scenario.operators import OVERFLOW
from jitney.sim.traffic.model import durations_s
from jitney.sim.world.rides import RideLimits

_OWN_FLEET = "fleet"


def causes_without_taxi(scenario: Scenario) -> tuple[str, ...]:
    """The causes of a refusal for which `eligible_only` calls no taxi."""
    return ("area", "rules", "stops") * bool(scenario.overflow and scenario.overflow.eligible_only)


def needs_taxi(requests: pd.DataFrame, scenario: Scenario) -> "pd.Series[bool]":
    """Those who were turned away before they set off, and have both ends on the map."""
    if not scenario.overflow:
        return pd.Series(False, requests.index)
    is_left = (requests["status"] == "rejected") & (requests["reason"] != "stranded")
    is_left &= ~requests["cause"].isin(causes_without_taxi(scenario))
    return (is_left & requests["direct_s"].notna()).fillna(False).astype(bool)


def with_taxis(requests: pd.DataFrame, limits: RideLimits) -> pd.DataFrame:
    """The requests, with a direct ride for each that needs a taxi. `limits` has the same requests
    from door to door, and the scenario whose boarding times and fares the taxis follow."""
    scenario = limits.scenario
    assert scenario.overflow
    by_taxi, prices = needs_taxi(requests, scenario), scenario.prices
    requested_s, called_s = requests["requested_s"], requests["rejected_s"]
    pickup_s = np.maximum(requested_s, called_s + scenario.overflow.wait_s)
    dropoff_s = _dropoffs_s(limits, np.where(by_taxi, pickup_s, np.nan))
    fare = (prices.fare_per_ride or 0) + (prices.fare_per_km or 0) * requests["direct_m"] / 1000
    taxi = {
        "status": "served", "reason": pd.NA, "cause": pd.NA, "rejected_s": np.nan,
        "assigned_s": called_s, "pickup_s": pickup_s, "dropoff_s": dropoff_s,
        "wait_s": pickup_s - requested_s, "travel_time_s": dropoff_s - pickup_s,
        "latency_s": dropoff_s - requested_s, "planned_latency_s": dropoff_s - requested_s,
        "delay_s": dropoff_s - requested_s - requests["direct_s"],
        "late_s": np.fmax(dropoff_s - requests["arrive_by_s"], 0),
        "pickup_node": requests["origin"], "dropoff_node": requests["destination"],
        "walk_to_s": 0.0, "walk_from_s": 0.0, "fare": fare if has_tariff(prices) else np.nan,
        "operator": OVERFLOW, "fallback": True, **({"mode": "car"} if "mode" in requests else {}),
    }  # fmt: skip
    own = pd.Series(_OWN_FLEET, requests.index, "string").where(requests["car"].notna())
    requests = requests.assign(
        operator=requests.get("operator", own), fallback=requests.get("fallback", False)
    )
    return requests.assign(**{name: requests[name].mask(by_taxi, x) for name, x in taxi.items()})


def _dropoffs_s(limits: RideLimits, pickup_s: Floats) -> Floats:
    """At the speeds of the time of the drive; NaN where the pick-up is."""
    ids, dropoff_s = np.flatnonzero(~np.isnan(pickup_s)), pickup_s.copy()
    rides = limits.at_doors(ids)
    leaves_s = frozen(pickup_s[ids] + rides["dwell_s"], np.float64)
    map_s = limits.times.between(rides["pickup"], rides["dropoff"])
    dropoff_s[ids] = leaves_s + durations_s(limits.traffic, leaves_s, map_s)
    return dropoff_s


def overflow_metrics(requests: pd.DataFrame, scenario: Scenario, fleet: Metrics) -> Metrics:
    """The taxis' own metrics, and the money of the `fleet` with theirs added."""
    spec = scenario.overflow
    assert spec
    counted = requests[requests["requested_s"] >= scenario.warmup_s]
    taxis = counted[counted["operator"].isin([OVERFLOW])]
    cost = float(
        len(taxis) * spec.cost_per_ride + spec.cost_per_km * taxis["direct_m"].sum() / 1000
    )
    total, rides = (fleet.get("cost") or 0) + cost, (fleet["fleet_rides"] or 0) + len(taxis)
    metrics: Metrics = {"overflow_rides": len(taxis), "overflow_cost": cost, "cost": total}
    metrics["cost_per_ride"] = total / rides if rides else None
    own: Metrics = {"requests": len(taxis), "served": len(taxis), "cost": cost}
    own |= {
        f"{name}_mean_s": float(taxis[f"{name}_s"].mean()) if len(taxis) else None
        for name in ("wait", "latency")
    }
    if "revenue" in fleet:
        own["revenue"] = fares = float(taxis["fare"].sum())
        own["profit"] = fares - cost
        revenue = (fleet["revenue"] or 0) + fares
        metrics |= {"revenue": revenue, "profit": revenue - total}
        metrics["subsidy_per_ride"] = (total - revenue) / rides if rides else None
    if scenario.operator:
        metrics |= {operator_key(OVERFLOW, figure): value for figure, value in own.items()}
    return metrics
