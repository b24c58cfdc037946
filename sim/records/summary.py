"""A run's summary metrics, computed from its tables alone. docs/records.md defines each."""

import math
from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Floats
from jitney.sim.demand.spec import DAY_S
from jitney.sim.records.agency import agency_metrics
from jitney.sim.records.agreed_times import negotiation_metrics
from jitney.sim.records.hindsight_label import SEES_FUTURE
from jitney.sim.records.money import Usage, priced
from jitney.sim.records.observed import observed_metrics
from jitney.sim.records.tables import Tables
from jitney.sim.scenario.keys import Scenario, has_rules
from jitney.sim.world.refusals import BY_AREA, CAUSES, DECLINED, REASONS

Metrics = dict[str, float | None]
"""Metrics by name. An undefined one, such as a mean over no riders, is None."""


def summarise(
    tables: Tables, scenario: Scenario, travellers: pd.DataFrame | None = None, *,
    days: int | None = None,
) -> Metrics:  # fmt: skip
    """The metrics of the run after its warm-up.

    Where not every request is one ride with the fleet, `travellers` has the requests, and
    `tables.requests` the rides. Where the tables are one operator's part, `days` are the run's.
    """
    warmup_s, everybody = scenario.warmup_s, tables.requests if travellers is None else travellers
    requests = everybody[everybody["requested_s"] >= warmup_s]
    rounds = tables.rounds[tables.rounds["time_s"] >= warmup_s]
    is_served = (requests["status"] == "served").to_numpy(bool)
    served = requests[is_served]

    metrics: Metrics = {
        "requests": len(requests),
        "served": len(served),
        "served_share": _ratio(len(served), len(requests)),
    }
    by_length = is_served[np.argsort(requests["direct_m"].to_numpy(), kind="stable")]
    for number, quarter in enumerate(np.array_split(by_length, 4), 1):
        metrics[f"served_share_q{number}"] = _ratio(quarter.sum(), len(quarter))
    for reason in _possible_reasons(tables, scenario):
        metrics[f"rejected_{reason}"] = int((requests["reason"] == reason).sum())
    metrics |= {f"cause_{c}": int((requests["cause"] == c).sum()) for c in CAUSES[:BY_AREA]}
    if scenario.service.reserve_share:
        metrics["cause_reserve"] = int((requests["cause"] == "reserve").sum())
    if has_rules(scenario.service):
        metrics["cause_rules"] = int((requests["cause"] == "rules").sum())
    if scenario.riders.may_leave:
        names = zip(("declined", "cancelled", "no_shows"), REASONS[DECLINED:], strict=True)
        metrics |= {name: int((requests["status"] == status).sum()) for name, status in names}
    for name in ("wait", "travel_time", "latency", "delay"):
        metrics |= _distribution(served[f"{name}_s"].dropna(), f"{name}_{{}}_s")
    # Compare the driving with the rides under way in the same period, even if requested earlier.
    legs, rides = tables.legs, tables.requests
    driven = _share_after(warmup_s, legs["start_s"], legs["end_s"])
    ridden = _share_after(warmup_s, rides["pickup_s"], rides["dropoff_s"])
    leg_m = legs["distance_m"] * driven
    distance_m, direct_m = float(leg_m.sum()), float((rides["direct_m"] * ridden).sum())
    shifts = tables.duties[tables.duties["kind"] == "shift"]
    duty_s = (shifts["end_s"] - shifts["start_s"].clip(lower=warmup_s)).clip(lower=0)
    # Unlike the requests and the rounds, the cars have no columns that a user names.
    idle_at_rejection = _idle_by_operator if "operator" in tables.cars else _idle_at_rejection
    metrics |= {
        "overrun_mean_s": _ratio(
            (served["latency_s"] - served["planned_latency_s"]).sum(), len(served)
        ),
        "late_share": _ratio((served["late_s"] > 0).sum(), len(served)),
        "shared_share": _ratio(served["shared"].sum(), served["car"].count()),
        "fleet_travel_time_s": float(((legs["end_s"] - legs["start_s"]) * driven).sum()),
        "fleet_distance_m": distance_m,
        "fleet_duty_s": float(duty_s.sum()),
        "empty_share": _ratio(leg_m[legs["on_board"] == 0].sum(), distance_m),
        "distance_saved_share": _ratio(direct_m - distance_m, direct_m),
        "idle_at_rejection_share": idle_at_rejection(
            rides[rides["requested_s"] >= warmup_s], tables.rounds
        ),
        "occupancy": _ratio((leg_m * legs["on_board"]).sum(), distance_m),
    }
    if SEES_FUTURE in tables.rounds and tables.rounds[SEES_FUTURE].dropna().astype(bool).any():
        # One round for the whole run does not show who is idle later.
        metrics |= {SEES_FUTURE: 1, "idle_at_rejection_share": None}
    metrics |= _rider_group_metrics(requests, scenario) | negotiation_metrics(requests)
    if "gap" in rounds:
        is_tried = rounds["weak_bound"].notna()  # not so for an operator that does not certify
        metrics |= _gap_metrics(rounds["gap"][is_tried & (rounds["assigned"] > 0)])
    count = len(tables.cars)
    usage = Usage(
        days=days or paid_days(everybody, warmup_s),
        duty_s=np.bincount(shifts["car"], duty_s, count).astype(np.float64),
        driven_m=np.bincount(legs["car"], leg_m, count).astype(np.float64),
        rides=float(ridden.sum()),
        fares=float((rides["fare"] * ridden).sum()),
    )
    if travellers is not None:
        metrics["fleet_rides"] = usage.rides
        fallbacks = requests["fallback"].sum()
        metrics["fallback_share"] = _ratio(fallbacks, len(requests))
        metrics["served_without_fallback_share"] = _ratio(len(served) - fallbacks, len(requests))
    metrics |= _duty_metrics(tables, scenario, usage) | priced(scenario, usage)
    return metrics | agency_metrics(tables, scenario, driven) | observed_metrics(requests)


def paid_days(requests: pd.DataFrame, warmup_s: float) -> int:
    """The days for which `cost_per_day` is charged."""
    return max(1, math.ceil((requests["requested_s"].to_numpy().max(initial=0) - warmup_s) / DAY_S))


def _duty_metrics(tables: Tables, scenario: Scenario, usage: Usage) -> Metrics:
    """Shifts and breaks, energy and charging, where the fleet has them."""
    metrics: Metrics = {}
    duties = tables.duties.assign(
        share=_share_after(scenario.warmup_s, tables.duties["start_s"], tables.duties["end_s"])
    ).query("share > 0")
    duty_types, spent_s = duties["kind"], (duties["end_s"] - duties["start_s"]) * duties["share"]
    if any(vehicle_type.shifts or vehicle_type.depot for vehicle_type in scenario.fleet):
        metrics |= {
            "vehicles": len(tables.cars),
            "shifts": int((duty_types == "shift").sum()),
            "fleet_break_s": float(spent_s[duty_types == "break"].sum()),
            "late_duties": int((duties["late_s"] > 0).sum()),
        }
    if any(vehicle_type.kwh_per_km for vehicle_type in scenario.fleet):
        metrics["energy_kwh"] = float(usage.energy_kwh(scenario).sum())
    if any(vehicle_type.battery_kwh for vehicle_type in scenario.fleet):
        legs = tables.legs[tables.legs["end_s"] >= scenario.warmup_s]
        levels = (legs["battery_kwh"] / tables.cars["battery_kwh"].to_numpy()[legs["car"]]).dropna()
        metrics |= {
            "charges": int((duty_types == "charge").sum()),
            "charged_kwh": float((duties["kwh"] * duties["share"]).sum()),
            "fleet_charging_s": float(spent_s[duty_types == "charge"].sum()),
            "fleet_queuing_s": float(spent_s[duty_types == "queue"].sum()),
            "battery_lowest_share": float(levels.min()) if len(levels) else None,
        }
    return metrics


def _has_wheelchairs(requests: pd.DataFrame, scenario: Scenario) -> bool:
    return bool(scenario.demand.wheelchair_share or requests["wheelchairs"].any())


def _possible_reasons(tables: Tables, scenario: Scenario) -> list[str]:
    """The rejection reasons that can occur with this scenario's features."""
    features = {
        "outside_area": scenario.service.area or scenario.service.flex,
        "no_stop": scenario.stops,
        "same_stop": scenario.stops,
        "no_wheelchair_place": _has_wheelchairs(tables.requests, scenario),
        "fully_booked": scenario.service.confirm_bookings or scenario.transit,
        "out_of_hours": has_rules(scenario.service) or any(kind.shifts for kind in scenario.fleet),
        "not_eligible": has_rules(scenario.service),
        "short_notice": has_rules(scenario.service),
        "no_connection": scenario.transit,
        "stranded": scenario.transit,
        "out_of_range": any(vehicle_type.battery_kwh for vehicle_type in scenario.fleet),
    }
    return [reason for reason in REASONS[:DECLINED] if features.get(reason, True)]


def _rider_group_metrics(requests: pd.DataFrame, scenario: Scenario) -> Metrics:
    """Metrics for booked and unbooked riders and for wheelchair users, and walking times."""
    metrics: Metrics = {}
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
        metrics[f"{name}_requests"] = len(waits_s)
        is_served = requests["status"][is_member] == "served"
        metrics[f"{name}_served_share"] = _ratio(is_served.sum(), len(waits_s))
        metrics[f"{name}_wait_mean_s"] = _ratio(waits_s.sum(), waits_s.count())
    if scenario.stops:
        metrics |= _distribution(
            (requests["walk_to_s"] + requests["walk_from_s"]).dropna(), "walk_{}_s"
        )
    return metrics


def _idle_by_operator(requests: pd.DataFrame, rounds: pd.DataFrame) -> float | None:
    """The highest of the operators', since cars that may not serve a rider are no reserve."""
    own = (
        _idle_at_rejection(requests[requests["first_operator"].isin([name])], part)
        for name, part in rounds.groupby("operator")
    )
    return max((share for share in own if share is not None), default=None)


def _idle_at_rejection(requests: pd.DataFrame, rounds: pd.DataFrame) -> float | None:
    """The mean share of idle cars in the last round of each rider who gave up."""
    left = requests[requests["reason"].isin(("patience", "max_wait"))]
    if left.empty or rounds.empty:
        return None
    idle = (rounds["empty_cars"] - rounds["assigned"]).clip(lower=0) / rounds["cars"].clip(lower=1)
    last = np.searchsorted(rounds["time_s"], left["rejected_s"], "right") - 1
    return float(idle.to_numpy()[last.clip(0)].mean())


def _share_after(time_s: float, starts_s: "pd.Series[Any]", ends_s: "pd.Series[Any]") -> Floats:
    """The share of each interval that lies after `time_s`; 0 where the interval is NaN."""
    start_s, end_s = starts_s.to_numpy(np.float64), ends_s.to_numpy(np.float64)
    share = (start_s >= time_s).astype(np.float64)
    under_way = (start_s < time_s) & (time_s < end_s)
    np.divide(end_s - time_s, end_s - start_s, out=share, where=under_way)
    return share


def _gap_metrics(gaps: "pd.Series[Any]") -> Metrics:
    known = gaps.dropna()
    metrics: Metrics = {
        "certified_rounds": len(known),
        "uncertified_rounds": len(gaps) - len(known),
    }
    # An en-route policy has a gap only while all cars are still empty, which says nothing of it.
    known = known if 2 * len(known) >= len(gaps) else known[:0]
    return metrics | _distribution(known, "gap_{}") | {"gap_max": max(known, default=None)}


def _distribution(values: "pd.Series[Any]", name: str) -> Metrics:
    statistics = {"mean": values.mean(), "median": values.median(), "p95": values.quantile(0.95)}
    return {name.format(key): float(x) if len(values) else None for key, x in statistics.items()}


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
