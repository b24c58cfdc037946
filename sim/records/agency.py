"""The figures that transit agencies report, as the US National Transit Database defines them for
demand response.

A vehicle is in revenue service from its first pick-up to its last drop-off, for as long as it does
not go to its depot, on a break or to a charger. Driving empty between riders is revenue service.
"""

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.sim.records.observed import has_outcomes
from jitney.sim.records.tables import Tables
from jitney.sim.scenario.keys import Scenario

_NOT_ELIGIBLE = (
    "outside_area",
    "out_of_hours",
    "no_stop",
    "same_stop",
    "not_eligible",
    "short_notice",
)
_ROUNDING_S = 1e-4


def agency_metrics(tables: Tables, scenario: Scenario, driven: Floats) -> dict[str, float | None]:
    """After the warm-up. `driven` is the share of each leg that lies there."""
    legs, warmup_s = tables.legs, scenario.warmup_s
    requests = tables.requests[tables.requests["requested_s"] >= warmup_s]
    start_s, end_s, is_revenue = _revenue_service(tables)
    start_s, end_s = np.maximum(start_s, warmup_s)[end_s > warmup_s], end_s[end_s > warmup_s]
    revenue_s = float((end_s - start_s).sum())
    leg_m = legs["distance_m"].to_numpy() * driven
    leg_s = (legs["end_s"] - legs["start_s"]).to_numpy() * driven
    is_deadhead = ~is_revenue & (legs["purpose"] != "charge").to_numpy(bool)
    passengers = int(requests["party_size"][requests["status"] == "served"].sum())
    eligible = requests["status"][~requests["reason"].isin(_NOT_ELIGIBLE)]
    at_once = np.arange(1, len(start_s) + 1) - np.sort(end_s).searchsorted(np.sort(start_s))
    metrics: dict[str, float | None] = {
        "vehicle_revenue_s": revenue_s,
        "vehicle_revenue_m": float(leg_m[is_revenue].sum()),
        "deadhead_s": float(leg_s[is_deadhead].sum()),
        "deadhead_m": float(leg_m[is_deadhead].sum()),
        "passenger_trips": passengers,
        "passenger_distance_m": float(leg_m @ legs["on_board"].to_numpy()),
        "passengers_per_revenue_hour": 3600 * passengers / revenue_s if revenue_s else None,
        "peak_vehicles": int(at_once.max(initial=0)),
        "denial_share": float((eligible == "rejected").mean()) if len(eligible) else None,
    }
    if window_s := scenario.reporting.on_time_window_s:
        late_s = requests["wait_s"] - requests["offered_wait_s"].mask(_has_own_time(requests), 0)
        metrics["on_time_share"] = _share_within(late_s, window_s)
        if has_outcomes(requests):
            promised_s = requests["observed_offered_wait_s"].mask(_has_own_time(requests), 0)
            late_s = requests["observed_wait_s"] - promised_s
            metrics["observed_on_time_share"] = _share_within(late_s, window_s)
    return metrics


def _has_own_time(requests: pd.DataFrame) -> "pd.Series[bool]":
    """Whether the rider was promised the pick-up time that they asked for, and not an offer."""
    return requests["booked"] & requests["arrive_by_s"].isna()


def _share_within(late_s: "pd.Series[float]", window_s: tuple[float, float]) -> float | None:
    is_within = late_s.dropna().between(-window_s[0] - _ROUNDING_S, window_s[1] + _ROUNDING_S)
    return float(is_within.mean()) if len(is_within) else None


def _revenue_service(tables: Tables) -> tuple[Floats, Floats, Bools]:
    """The start and end of each stretch of revenue service, and which legs lie in one."""
    legs, duties, requests = tables.legs, tables.duties, tables.requests
    served = requests[requests["status"] == "served"]
    # A call for a rider who does not show counts as a stop too.
    missed_s = requests["rejected_s"][requests["status"] == "no_show"]
    calls = legs[legs["end_s"].isin(missed_s) & (legs["purpose"] == "pickup")]
    car = np.concatenate([*[served["car"].to_numpy(np.int64)] * 2, calls["car"]])
    time_s = np.concatenate([served["pickup_s"], served["dropoff_s"], calls["end_s"]])
    span_s = 2 + max(x.to_numpy().max(initial=0) for x in (duties["end_s"], legs["end_s"]))
    span_s = max(span_s, 2 + time_s.max(initial=0))
    # A duty lies between two stops, of which either may be at the same moment as one of its ends.
    is_shift = (duties["kind"] == "shift").to_numpy(bool)
    middle_s = (duties["start_s"] + duties["end_s"]).to_numpy() / 2
    cuts_s = np.where(is_shift, duties["start_s"] - _ROUNDING_S, middle_s)
    cuts = np.sort(duties["car"].to_numpy() * span_s + cuts_s)

    def stretch(cars: Ints, times_s: Floats) -> Ints:
        return np.asarray(cuts.searchsorted(cars * span_s + times_s) + cars)

    start_s, end_s = np.full((2, len(cuts) + len(tables.cars) + 1), [[np.inf], [-np.inf]])
    np.minimum.at(start_s, own := stretch(car, time_s), time_s)
    np.maximum.at(end_s, own, time_s)
    halfway_s = (legs["start_s"] + legs["end_s"]).to_numpy() / 2
    of_leg = stretch(legs["car"].to_numpy(), halfway_s)
    is_revenue = (start_s[of_leg] <= halfway_s) & (halfway_s <= end_s[of_leg])
    return start_s[start_s <= end_s], end_s[start_s <= end_s], is_revenue
