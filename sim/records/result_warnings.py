"""What a finished run shows about its own settings, and a reader of its figures should know."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

# The least share of riders who left, and of cars idle meanwhile. Rebalancing leaves some of both.
_NOTEWORTHY = {False: (0.01, 0.15), True: (0.1, 0.5)}
_NOTEWORTHY_CAUSE = 0.05
# What stood in the way, the remedy, and the rejections that have a warning of their own.
_CAUSES = {
    "shift": (
        "no shift covered their trip",
        "A car must be able to finish a ride within its shift: lengthen or stagger the shifts.",
        ["out_of_hours"],
    ),
    "break": (
        "a driver was due for a break",
        "Move the breaks with break_from and break_until in fleet.shifts, or raise fleet.count.",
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


def refusal_warning(figures: Mapping[Any, Any], rebalancing: str) -> str | None:
    """Say so if riders were turned away for something other than the number of cars."""
    counts = {
        cause: figures.get(f"cause_{cause}", 0) - sum(figures.get(f"rejected_{r}", 0) for r in own)
        for cause, (_, _, own) in _CAUSES.items()
    }
    left = figures["rejected_patience"] + figures["rejected_max_wait"]
    if "cause_window" in figures:  # only these could have been helped by a car that was nearer
        left = min(left, figures["cause_window"] + figures["cause_policy"])
    cause, requests = max(counts, key=counts.__getitem__), max(figures["requests"], 1)
    if counts[cause] > left and (share := counts[cause] / requests) >= _NOTEWORTHY_CAUSE:
        why, remedy, _ = _CAUSES[cause]
        return f"{share:.0%} of the riders were turned away because {why}. {remedy}"
    return _idle_warning(left / requests, figures.get("idle_at_rejection_share") or 0, rebalancing)


def _idle_warning(share: float, idle: float, rebalancing: str) -> str | None:
    moving = rebalancing != "none"
    if not (share >= _NOTEWORTHY[moving][0] and idle >= _NOTEWORTHY[moving][1]):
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
    """The same for finished runs: one sentence, on the first variant that it holds for."""
    if runs.empty:
        return []
    figures = runs.filter(regex="^(requests$|rejected_|cause_|idle_at_)")
    means = figures.astype(float).groupby(runs["variant"], sort=False).mean().fillna(0)
    found = {
        label: caution
        for label, own in means.to_dict("index").items()
        if (caution := refusal_warning(own, rebalancing[str(label)]))
    }
    if not found:
        return []
    (label, caution), *others = found.items()
    more = f" (and alike in {len(others):,} more of the variants)" if others else ""
    return [f"With {label}{more}, {caution}"]


def without_remedy(text: str) -> str:
    """For a reader who does not write the scenario. The warnings keep all of it."""
    return re.sub(r"(of the riders were turned away .*?\.) .*", r"\1", text)
