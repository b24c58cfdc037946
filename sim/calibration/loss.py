"""How far a trial is from the log, in all, by day and by period."""

import numpy as np
import pandas as pd

from jitney.maps.jit.compiled import Floats, Ints
from jitney.sim.records.agreement import CHECKS
from jitney.sim.records.observed import FIGURES, ratios, terms

_TOLERANCES = {name: check.tolerance for name, check in CHECKS.items()} | {
    "offered_wait_mean_s": CHECKS["wait_mean_s"].tolerance
}
_USED = [FIGURES.index(name) for name in _TOLERANCES]
_TOTAL_WEIGHT = 2
_HALF_LIFE_DAYS, _MOST_HALVINGS = 7, 4
_RESAMPLES = 400
_RARELY = 0.1
_NEGLIGIBLE = 0.25  # a loss that one figure makes by being a quarter of its tolerance off
_CHANCE = 3000  # over the number of requests, this is about how much a loss varies between seeds


class Loss:
    """A sum of squared errors, each in units of its figure's tolerance.

    A trial is given as its `sums`: the `terms` of its requests by day (or hour) and period.
    Later days weigh more, because a service changes and the scenario is for the days to come.
    `request_count` is the number of equally weighted requests that would say as much.
    """

    def __init__(self, requests: pd.DataFrame, period: Ints, period_count: int) -> None:
        """`requests` are those of the log that are simulated and may be seen."""
        _, first, unit = np.unique(requests["unit"], return_index=True, return_inverse=True)
        self._shape = (len(first), period_count)
        self._weights = _recency(requests["day_number"].to_numpy(np.int64)[first])
        self.request_count = self._weights[unit].sum() ** 2 / (self._weights[unit] ** 2).sum()
        cells = pd.Series(unit * period_count + period, requests["source_row"].to_numpy())
        self._cell_of_row = cells[~cells.index.duplicated()]
        self._observed = self.sums(requests, "observed")
        totals = ratios(self._observed.sum((0, 1)))
        is_relative = [name not in CHECKS or CHECKS[name].is_relative for name in _TOLERANCES]
        self._scale = np.where(is_relative, np.fmax(totals, 1e-3), 1) * list(_TOLERANCES.values())
        units = self._shape[0]
        self._resampled = np.random.default_rng(0).multinomial(
            units, np.full(units, 1 / units), _RESAMPLES
        )

    def sums(self, requests: pd.DataFrame, side: str = "simulated") -> Floats:
        """Requests that are held out, or whose outcome is unknown, do not count."""
        cell = requests["source_row"].map(self._cell_of_row)
        sums = np.zeros((self._shape[0] * self._shape[1], len(_USED), 2))
        counted = terms(requests[cell.notna()], side)[:, _USED]
        np.add.at(sums, cell.dropna().to_numpy(np.int64), counted)
        return sums.reshape(*self._shape, *sums.shape[1:])

    def residuals(self, sums: Floats) -> Floats:
        """Their squares add up to the loss."""
        blocks = self._blocks(sums, np.ones((1, self._shape[0])))
        return np.concatenate([block.ravel() for block in blocks])

    def value(self, sums: Floats) -> float:
        """The loss."""
        return float((self.residuals(sums) ** 2).sum())

    def waits_too_long(self, sums: Floats) -> bool:
        """Whether the mean wait exceeds the log's by more than its tolerance."""
        errors = ratios(sums.sum((0, 1))) - ratios(self._observed.sum((0, 1)))
        return bool((errors / self._scale)[list(_TOLERANCES).index("wait_mean_s")] > 1)

    def by_period(self, sums: Floats) -> Floats:
        """What each period adds to it."""
        return np.asarray((self._blocks(sums, np.ones((1, self._shape[0])))[2][0] ** 2).sum(1))

    def is_as_good(self, sums: Floats, best: Floats) -> bool:
        """Whether other days like the log's could well have favoured this trial over the best.

        The days are resampled with replacement (a bootstrap).
        """
        margin = _NEGLIGIBLE + _CHANCE / self.request_count
        own, least = (
            sum((block**2).sum((1, 2)) for block in self._blocks(trial, self._resampled))
            for trial in (sums, best)
        )
        return bool(np.mean(own <= least + margin) >= _RARELY)

    def _blocks(self, sums: Floats, repeats: np.ndarray) -> list[Floats]:
        """The weighted errors in all, by unit and by period, for each row of `repeats` of units."""
        both, repeats = np.stack((sums, self._observed)), repeats * self._weights
        by_period = np.einsum("ru,supft->srpft", repeats, both)
        by_unit = np.einsum("ru,suft->sruft", repeats, both.sum(2))
        blocks = []
        for simulated, observed in (by_period.sum(2, keepdims=True), by_unit, by_period):
            requests = observed[..., 0, 1]
            weight = np.sqrt(requests / requests.sum(1, keepdims=True))[..., None]
            errors = np.nan_to_num((ratios(simulated) - ratios(observed)) / self._scale)
            blocks.append(weight * errors)
        return [np.sqrt(_TOTAL_WEIGHT) * blocks[0], *blocks[1:]]


def _recency(days: Ints) -> Floats:
    """Each day's weight. In a long log it fades more slowly, so that the first days still count."""
    age = days.max() - days
    return np.asarray(0.5 ** (age / max(_HALF_LIFE_DAYS, age.max() / _MOST_HALVINGS)))
