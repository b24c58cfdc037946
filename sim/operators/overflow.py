"""Taxis without limit for the requests that were turned away. They change nothing for the fleet."""

import numpy as np
import pandas as pd

from jitney.sim.records.by_operator import operator_key
from jitney.sim.records.summary import Metrics
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.operators import OVERFLOW

_OWN_FLEET = "fleet"


def needs_taxi(requests: pd.DataFrame, scenario: Scenario) -> "pd.Series[bool]":
    """Those who were turned away before they set off, and have both ends on the map."""
    if not scenario.overflow:
        return pd.Series(False, requests.index)
    is_left = (requests["status"] == "rejected") & (requests["reason"] != "stranded")
    if scenario.overflow.eligible_only:
        is_left &= ~requests["cause"].isin(("area", "rules", "stops"))
    return (is_left & requests["direct_s"].notna()).fillna(False).astype(bool)


def with_taxis(requests: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """The requests, with a direct ride for each that needs a taxi."""
    assert scenario.overflow
    by_taxi, prices = needs_taxi(requests, scenario), scenario.prices
    requested_s, called_s = requests["requested_s"], requests["rejected_s"]
    pickup_s = np.maximum(requested_s, called_s) + scenario.overflow.wait_s
    dropoff_s = pickup_s + scenario.service.boarding_s + requests["direct_s"]
    has_tariff = prices.fare_per_ride is not None or prices.fare_per_km is not None
    fare = (prices.fare_per_ride or 0) + (prices.fare_per_km or 0) * requests["direct_m"] / 1000
    taxi = {
        "status": "served", "reason": pd.NA, "cause": pd.NA, "rejected_s": np.nan,
        "assigned_s": called_s, "pickup_s": pickup_s, "dropoff_s": dropoff_s,
        "wait_s": pickup_s - requested_s, "travel_time_s": dropoff_s - pickup_s,
        "latency_s": dropoff_s - requested_s, "planned_latency_s": dropoff_s - requested_s,
        "delay_s": dropoff_s - requested_s - requests["direct_s"],
        "late_s": np.fmax(dropoff_s - requests["arrive_by_s"], 0),
        "pickup_node": requests["origin"], "dropoff_node": requests["destination"],
        "walk_to_s": 0.0, "walk_from_s": 0.0, "fare": fare if has_tariff else np.nan,
        "operator": OVERFLOW, "fallback": True, **({"mode": "car"} if "mode" in requests else {}),
    }  # fmt: skip
    own = pd.Series(_OWN_FLEET, requests.index, "string").where(requests["car"].notna())
    requests = requests.assign(
        operator=requests.get("operator", own), fallback=requests.get("fallback", False)
    )
    return requests.assign(**{name: requests[name].mask(by_taxi, x) for name, x in taxi.items()})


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
        revenue = (fleet["revenue"] or 0) + fares
        metrics |= {"revenue": revenue, "profit": revenue - total}
        metrics["subsidy_per_ride"] = (total - revenue) / rides if rides else None
    if len(scenario.operator) > 1:
        metrics |= {operator_key(OVERFLOW, figure): value for figure, value in own.items()}
    return metrics
