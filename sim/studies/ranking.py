"""Ranking variants. The share served comes first, since refusing riders improves other metrics."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from jitney.sim.studies.statistics import Estimate, estimate, verdict

OBJECTIVE_METRICS = {"travel_time": "fleet_travel_time_s", "latency": "latency_mean_s"}
# A few seeds can leave even a large gap within noise, and the objective must not then reward it.
_NEAR_SHARE = 0.02


class MetricRanking(NamedTuple):
    """Variants ranked by one metric."""

    figure: str
    order: list[str]  # best first
    best: float
    behind: dict[str, Estimate]  # the best variant's metric minus each one's, paired by seed

    @property
    def lead(self) -> Estimate:
        """The best variant's lead over the second."""
        return self.behind[self.order[:2][-1]]

    @property
    def leaders(self) -> list[str]:
        """The best, and those level with it or within noise."""
        return [
            label
            for label, gap in self.behind.items()
            if gap.mean == 0 or verdict(gap) == "within noise"
        ]


class Ranking(NamedTuple):
    """All variants by share served, and those that are nearly tied on it by their objectives."""

    service: MetricRanking
    objectives: list[MetricRanking]

    @property
    def leaders(self) -> list[str]:
        """The variants that are not clearly behind the best, on service or on the objective."""
        if len(self.objectives) != 1:
            return self.service.leaders
        (objective,) = self.objectives
        return [
            label
            for label in self.service.leaders
            if label in objective.leaders or label not in objective.order
        ]


def rank(runs: pd.DataFrame, labels: list[str], objectives: Mapping[str, str]) -> Ranking:
    """Rank on the seeds that every variant finished, so that failing a hard seed gains nothing."""
    shares = _by_seed(runs, "served_share")[labels].dropna()
    service = _rank_by("served_share", shares, ascending=False)
    near = [label for label in service.leaders if service.behind[label].mean <= _NEAR_SHARE]
    metrics = dict.fromkeys(OBJECTIVE_METRICS[objectives[label]] for label in near)
    return Ranking(
        service,
        [
            _rank_by(figure, _by_seed(runs, figure).loc[shares.index, near], ascending=True)
            for figure in (metrics if len(near) > 1 and service.best else ())
        ],
    )


def _by_seed(runs: pd.DataFrame, figure: str) -> pd.DataFrame:
    """A row for each seed and a column for each variant."""
    return runs.pivot(index="seed", columns="variant", values=figure)


def _rank_by(figure: str, table: pd.DataFrame, *, ascending: bool) -> MetricRanking:
    order = list(table.mean().sort_values(ascending=ascending, kind="stable").index)
    behind = {label: estimate(table[order[0]] - table[label]) for label in order}
    return MetricRanking(figure, order, table[order[0]].mean(), behind)
