"""The service targets of fleet sizing, and how one fleet size performs against them."""

from typing import Any, NamedTuple

import pandas as pd

from jitney.maps.files.errors import InputError
from jitney.sim.records.groups import NO_VALUE, SMALL, worst
from jitney.sim.studies.statistics import Estimate, estimate

WAITS = {"wait_mean_s": "a mean wait", "wait_p95_s": "a wait for 95% of riders"}
WORST = {"worst_hour": "hour", "worst_zone": "zone"}


class Targets(NamedTuple):
    """The shares served are minimums, and the waits are maximums."""

    served: float
    wait_mean_s: float | None = None
    wait_p95_s: float | None = None
    worst_hour: float | None = None
    worst_zone: float | None = None

    @property
    def stated(self) -> dict[str, float]:
        """The targets that were given, by name."""
        return {name: value for name, value in self._asdict().items() if value is not None}

    def check(self) -> None:
        """Refuse one that is out of range."""
        for name, value in self.stated.items():
            if name in WAITS and not 0 < value < float("inf"):
                raise InputError(f"{name} must be seconds above 0, like 600; not {value}.")
            if name not in WAITS and not 0 < value <= 1:
                what = "the share to serve" + f" in the worst {WORST.get(name)}" * (name in WORST)
                raise InputError(f"{what} must be above 0 and at most 1, like 0.95; not {value}.")


class Evaluation(NamedTuple):
    """The performance of one fleet size over all seeds."""

    served: Estimate
    margins: dict[str, Estimate]  # by how much each target is exceeded, as a share
    metrics: dict[str, Any]  # for its row of `sizes`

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
    served = estimate(runs["served_share"])
    margins = {"served": _margin(served, targets.served)}
    metrics = {
        name: runs[name].astype(float).mean() if name in runs else None
        for name in (*WAITS, "cost", "cost_per_ride", "subsidy_per_ride")
    }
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
    return Evaluation(served, dict(sorted(margins.items())), metrics)


def _margin(share: Estimate, target: float) -> Estimate:
    return Estimate(share.size, share.mean - target, share.low - target, share.high - target)
