"""What a finished run shows about its own settings, and a reader of its figures should know."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

# The least share of riders who left, and of cars idle meanwhile. Rebalancing leaves some of both.
_NOTEWORTHY = {False: (0.01, 0.15), True: (0.1, 0.5)}
_FIGURES = ["requests", "rejected_patience", "rejected_max_wait", "idle_at_rejection_share"]


def idle_caution(figures: Mapping[Any, Any], rebalancing: str) -> str | None:
    """Say so if riders were turned away for where the cars were, not for how many there were."""
    left = figures["rejected_patience"] + figures["rejected_max_wait"]
    share, idle = left / max(figures["requests"], 1), figures.get("idle_at_rejection_share") or 0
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


def study_cautions(runs: pd.DataFrame, rebalancing: Mapping[str, str]) -> list[str]:
    """The same for finished runs: one sentence, on the first variant that it holds for."""
    if runs.empty:
        return []
    means = runs[_FIGURES].astype(float).groupby(runs["variant"], sort=False).mean().fillna(0)
    found = {
        label: caution
        for label, figures in means.to_dict("index").items()
        if (caution := idle_caution(figures, rebalancing[str(label)]))
    }
    if not found:
        return []
    (label, caution), *others = found.items()
    more = f" (and alike in {len(others):,} more of the variants)" if others else ""
    return [f"With {label}{more}, {caution}"]


def without_remedy(text: str) -> str:
    """For a reader who does not write the scenario. The warnings keep all of it."""
    return re.sub(r"(of the cars stood idle\.) .*", r"\1", text)
