"""Means and paired differences over seeds, with 95% intervals."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

COMPARISON_COLUMNS = [
    "figure", "runs", "mean", "low", "high", "baseline", "pairs", "difference", "difference_low",
    "difference_high", "verdict",
]  # fmt: skip


class Estimate(NamedTuple):
    """A mean and its interval. With fewer than two values the interval is NaN."""

    size: int
    mean: float
    low: float
    high: float


def estimate(sample: ArrayLike) -> Estimate:
    """Student's t interval over the values that are not NaN."""
    values = np.asarray(sample, np.float64)
    values = values[~np.isnan(values)]
    mean = float(values.mean()) if len(values) else math.nan
    if len(values) < 2:
        return Estimate(len(values), mean, math.nan, math.nan)
    half_width = float(
        stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values))
    )
    return Estimate(len(values), mean, mean - half_width, mean + half_width)


def verdict(difference: Estimate) -> str:
    """Classify a paired difference by where its confidence interval lies."""
    if difference.size < 2:
        return "one seed" if difference.size else "no data"
    if difference.low == difference.high == 0:
        return "identical"
    return "higher" if difference.low > 0 else "lower" if difference.high < 0 else "within noise"


def compare_variants(
    runs: pd.DataFrame, axes: list[str], metrics: list[str], baselines: Mapping[str, str]
) -> pd.DataFrame:
    """A row for each variant and metric; differences pair the runs that share a seed."""
    seeds = pd.Index(runs["seed"].unique())
    groups = {str(label): group for label, group in runs.groupby("variant", sort=False)}
    values = {
        label: group.set_index("seed")[metrics].reindex(seeds).to_numpy(np.float64, na_value=np.nan)
        for label, group in groups.items()
    }
    rows: list[tuple[Any, ...]] = []
    for label, group in groups.items():
        baseline, settings = baselines[label], [group[axis].iloc[0] for axis in axes]
        for column, metric in enumerate(metrics):
            own = values[label][:, column]
            if baseline == label or baseline not in values:
                difference, outcome = estimate([]), "baseline" if baseline == label else "no data"
            else:
                difference = estimate(own - values[baseline][:, column])
                outcome = verdict(difference)
            rows.append((label, *settings, metric, *estimate(own), baseline, *difference, outcome))
    return pd.DataFrame(rows, columns=["variant", *axes, *COMPARISON_COLUMNS])
