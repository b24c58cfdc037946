"""The service targets of fleet sizing, and how one fleet size performs against them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.maps.jit.compiled import Floats
from jitney.sim.records.groups import NO_VALUE, SMALL, worst
from jitney.sim.studies.statistics import Estimate, estimate

WAITS = {"wait_mean_s": "a mean wait", "wait_p95_s": "a wait for 95% of riders"}
WORST = {"worst_hour": "hour", "worst_zone": "zone"}
WITHOUT_FALLBACK = "served_without_fallback_share"
_IF_PRESENT = ("worse_off_share", "fallback_share", "overflow_cost")


class Targets(NamedTuple):
    """The shares served are minimums, and the waits and the share worse off are maximums."""

    served: float
    wait_mean_s: float | None = None
    wait_p95_s: float | None = None
    worst_hour: float | None = None
    worst_zone: float | None = None
    worse_off: float | None = None
    least_cost: bool | None = None  # among the fleets that meet the others

    @property
    def counts_fallback(self) -> bool:
        """Whether those who fall back on transit or a taxi count as served. They do only where
        another target stands for them, or else the smallest fleet would always do."""
        return self.worse_off is not None or bool(self.least_cost)

    @property
    def stated(self) -> dict[str, float]:
        """The targets that were given, by name."""
        return {name: value for name, value in self._asdict().items() if value is not None}

    def check(self) -> None:
        """Refuse one that is out of range."""
        for name, value in self.stated.items():
            if name in WAITS and not 0 < value < float("inf"):
                raise InputError(f"{name} must be seconds above 0, like 600; not {value}.")
            if name == "worse_off" and not 0 <= value <= 1:
                raise InputError(f"worse_off must be a share from 0 to 1, like 0.02; not {value}.")
            if name in ("served", *WORST) and not 0 < value <= 1:
                what = "the share to serve" + f" in the worst {WORST.get(name)}" * (name in WORST)
                raise InputError(f"{what} must be above 0 and at most 1, like 0.95; not {value}.")


class Evaluation(NamedTuple):
    """The performance of one fleet size over all seeds."""

    served: Estimate
    margins: dict[str, Estimate]  # by how much each target is exceeded, as a share
    metrics: dict[str, Any]  # for its row of `sizes`
    costs: Floats  # by seed

    @property
    def margin(self) -> float:
        """The smallest margin over the targets. It is negative if one is missed."""
        return min(margin.mean for margin in self.margins.values())

    @property
    def surely_misses(self) -> bool:
        """Whether some target's whole confidence interval falls short."""
        return any(margin.high < 0 for margin in self.margins.values())

    @property
    def surely_meets(self) -> bool:
        """Whether every target's whole confidence interval meets it."""
        return all(margin.low >= 0 for margin in self.margins.values())


def evaluate(targets: Targets, runs: pd.DataFrame, groups: pd.DataFrame) -> Evaluation:
    """Evaluate one fleet size from its runs and its breakdown by hour and zone."""
    served = estimate(runs[served_figure(targets, runs)])
    margins = {"served": _margin(served, targets.served)}
    metrics = {
        name: runs[name].astype(float).mean() if name in runs else None
        for name in (*WAITS, "cost", "cost_per_ride", "subsidy_per_ride")
    }
    metrics |= {name: runs[name].astype(float).mean() for name in _IF_PRESENT if name in runs}
    if targets.worse_off is not None:
        margins["worse_off"] = estimate(targets.worse_off - runs["worse_off_share"].astype(float))
    for name in WAITS.keys() & targets.stated:
        limit_s = targets.stated[name]
        waits_s = runs[name].astype(float).fillna(2 * limit_s)  # nobody was served
        margins[name] = estimate(1 - waits_s / limit_s)
    for name, by in WORST.items():
        row = worst(groups, by)
        metrics[name] = None if row is None else row["name"]
        metrics[f"{name}_served_share"] = None if row is None else row["served_share"]
        if name in targets.stated:
            if row is None:
                raise InputError(
                    f"no {by} has {SMALL} requests, so the worst cannot be told from chance. "
                    "Use more seeds or more demand, or leave that target out."
                )
            own = groups[(groups["by"] == by) & ~groups["small"] & (groups["group"] != NO_VALUE)]
            ends = own[["served_low", "served_high"]].min() if len(runs) > 1 else [float("nan")] * 2
            margins[name] = _margin(
                Estimate(len(runs), row["served_share"], *ends), targets.stated[name]
            )
    return Evaluation(
        served, dict(sorted(margins.items())), metrics, np.asarray(runs.get("cost", []), float)
    )


def served_figure(targets: Targets, runs: pd.DataFrame) -> str:
    """The metric to which the target on the share served applies."""
    return (
        WITHOUT_FALLBACK
        if WITHOUT_FALLBACK in runs and not targets.counts_fallback
        else "served_share"
    )


def _margin(share: Estimate, target: float) -> Estimate:
    return Estimate(share.size, share.mean - target, share.low - target, share.high - target)
