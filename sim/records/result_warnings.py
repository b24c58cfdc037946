"""Warnings for results that were limited by something other than the size of the fleet."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

# The shares of riders who left and of idle cars that cause a warning, without and with rebalancing.
_IDLE_THRESHOLDS = {False: (0.01, 0.15), True: (0.1, 0.5)}
_MIN_CAUSE_SHARE = 0.05
# What stood in the way, the remedy, and the rejections that have a warning of their own.
_CAUSES = {
    "shift": (
        "no shift covered their trip",
        "A car must be able to finish a ride within its shift: lengthen or stagger the shifts.",
        ["out_of_hours"],
    ),
    "break": (
        "a driver was due for a break",
        "Widen the window from break_from to break_until in fleet.shifts, allow more "
        "fleet.break_places, or raise fleet.count.",
        [],
    ),
    "range": (
        "a car lacked the range or was charging",
        "Raise fleet.battery_kwh, or add a [[charger]].",
        ["out_of_range"],
    ),
    "ride_limit": (
        "sharing would have broken a ride limit",
        "Loosen the ride limits, or raise fleet.count.",
        ["impossible_promise"],
    ),
    "seats": (
        "the cars that could come were too small or full",
        "Raise fleet.seats or fleet.wheelchair_places.",
        ["party_too_large", "no_wheelchair_place", "no_cars"],
    ),
}


def refusal_warning(metrics: Mapping[Any, Any], rebalancing: str) -> str | None:
    """Say so if riders were turned away for something other than the number of cars."""
    if metrics.get("fleet_duty_s") == 0:  # nobody worked, which the inputs' warnings explain
        return None
    counts = {
        cause: metrics.get(f"cause_{cause}", 0) - sum(metrics.get(f"rejected_{r}", 0) for r in own)
        for cause, (_, _, own) in _CAUSES.items()
    }
    left = metrics["rejected_patience"] + metrics["rejected_max_wait"]
    if "cause_window" in metrics:  # only these could have been helped by a car that was nearer
        left = min(left, metrics["cause_window"] + metrics["cause_policy"])
    cause, requests = max(counts, key=counts.__getitem__), max(metrics["requests"], 1)
    if counts[cause] > left and counts[cause] / requests >= _MIN_CAUSE_SHARE:
        (why, remedy, _), share = _CAUSES[cause], metrics[f"cause_{cause}"] / requests
        return f"{share:.0%} of the riders were turned away because {why}. {remedy}"
    return _idle_warning(left / requests, metrics.get("idle_at_rejection_share") or 0, rebalancing)


def _idle_warning(share: float, idle: float, rebalancing: str) -> str | None:
    moving = rebalancing != "none"
    if not (share >= _IDLE_THRESHOLDS[moving][0] and idle >= _IDLE_THRESHOLDS[moving][1]):
        return None
    remedy = (
        "The cars are too far off for the promises: allow a longer wait or delay."
        if moving
        else 'Idle cars stay where they are; with dispatch.rebalancing = "forecast", fewer may do.'
    )
    return (
        f"{share:.0%} of the riders were turned away while {idle:.0%} of the cars stood idle. "
        + remedy
    )


def study_warnings(runs: pd.DataFrame, rebalancing: Mapping[str, str]) -> list[str]:
    """The `refusal_warning` of the first variant that has one, from its means over the seeds."""
    if runs.empty:
        return []
    metrics = runs.filter(regex="^(requests$|rejected_|cause_|idle_at_)")
    means = metrics.astype(float).groupby(runs["variant"], sort=False).mean().fillna(0)
    found = {
        label: warning
        for label, own in means.to_dict("index").items()
        if (warning := refusal_warning(own, rebalancing[str(label)]))
    }
    if not found:
        return []
    (label, warning), *others = found.items()
    more = f" (and alike in {len(others):,} more of the variants)" if others else ""
    return [f"With {label}{more}, {warning}"]


def is_refusal_warning(text: str) -> bool:
    """Whether the text comes from `refusal_warning` or `study_warnings`."""
    return "% of the riders were turned away " in text


def without_remedy(text: str) -> str:
    """The warning without its advice on keys, for readers who do not write the scenario."""
    return re.sub(r"(of the riders were turned away .*?\.) .*", r"\1", text)
