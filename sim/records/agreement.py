"""How well a simulation agrees with a log, in words."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jitney.sim.records.groups import SMALL
from jitney.sim.records.observed import SIDES, outcomes
from jitney.sim.records.wording import Wording

_SHARE, _MINUTES = Wording("", "%", 100, 1), Wording("", "min", 1 / 60, 1)
_MOST_NAMED = 3
_GROUP_SLACK = 2  # a day, an hour or a zone may be off by this many tolerances
_TAIL_TOLERANCE = 0.25


class Check(NamedTuple):
    """A figure by which a model is judged, and how far off it may be and still count as close."""

    label: str
    words: Wording
    tolerance: float
    is_relative: bool = True

    def error(self, simulated: Any, observed: Any) -> Any:
        """As a share of the observed value, or as the difference of two shares."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.divide(simulated, observed) - 1 if self.is_relative else simulated - observed

    def error_text(self, error: float) -> str:
        """Such as "+3.1%" or "-1.2 points"."""
        if not np.isfinite(error):
            return "–"
        return f"{100 * error:+.1f}" + ("%" if self.is_relative else " points")


CHECKS = {
    "served_share": Check("Completed rides", _SHARE, 0.05),
    "rejected_share": Check("Refused", _SHARE, 0.04, is_relative=False),
    "wait_mean_s": Check("Mean wait", _MINUTES, 0.1),
    "travel_time_mean_s": Check("Mean ride", _MINUTES, 0.1),
}
_ALSO_SHOWN = {
    "declined_share": Check("Declined the offer", _SHARE, 0.04, is_relative=False),
    "cancelled_share": Check("Cancelled", _SHARE, 0.04, is_relative=False),
    "no_show_share": Check("Did not show up", _SHARE, 0.04, is_relative=False),
    "offered_wait_mean_s": Check("Mean accepted offer", _MINUTES, 0.1),
}
_SUBJECTS = {
    "served_share": "the number of completed rides",
    "rejected_share": "the share refused",
    "wait_mean_s": "the mean wait",
    "travel_time_mean_s": "the mean ride",
}
TOLERANCES_NOTE = (
    "Close means within 5% for completed rides, 10% for the mean wait and the mean ride, and 4 "
    "points for the share refused."
)


def total_rows(table: pd.DataFrame) -> Iterator[tuple[str, ...]]:
    """Each figure's label, its observed and simulated values, and the error."""
    for total in table[table["by"] == "all"].to_dict("records"):
        for name, check in (CHECKS | _ALSO_SHOWN).items():
            observed, simulated = (total[f"{side}_{name}"] for side in SIDES)
            if np.isfinite([observed, simulated]).all() and (
                name in CHECKS or observed + simulated
            ):
                error = check.error_text(check.error(simulated, observed))
                yield check.label, check.words.text(observed), check.words.text(simulated), error


def verdicts(table: pd.DataFrame, grouped: pd.DataFrame) -> list[str]:
    """Where the model is good and where it is not. The arguments are those of `side_by_side` and
    its result."""
    if table.empty:
        return []
    total, close, off = table.iloc[0], list[str](), list[str]()
    for name, check in CHECKS.items():
        error = check.error(total[f"simulated_{name}"], total[f"observed_{name}"])
        if np.isfinite(error):
            said = f"{_SUBJECTS[name]} ({check.error_text(error)})"
            (close if abs(error) <= check.tolerance else off).append(said)
    sentences = [f"The model is close to the log on {listed(close)}."] if close else []
    sentences += [f"The model is not close on {listed(off)}."] if off else []
    if total["observed_served_share"] == 1:
        sentences.append(
            "The log has only completed rides, so it cannot show whom the real service refused."
        )
    for by in ("day", "hour", "zone"):
        sentences += _group_verdict(by, table[(table["by"] == by) & (table["requests"] >= SMALL)])
    return sentences + list(_spread_verdicts(grouped[grouped["observed_status"].notna()]))


def listed(items: list[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def _group_verdict(by: str, groups: pd.DataFrame) -> list[str]:
    check = CHECKS["wait_mean_s"]
    errors = check.error(groups["simulated_wait_mean_s"], groups["observed_wait_mean_s"])
    errors = errors.set_axis(groups["group"]).replace(np.inf, np.nan).dropna()
    if len(errors) < 2:
        return []
    limit = _GROUP_SLACK * check.tolerance
    off = errors[errors.abs() > limit].sort_values(key=abs, ascending=False)
    said = (
        f"By {by}, the mean wait is within {limit:.0%} in {len(errors) - len(off)} of the "
        f"{len(errors)} {by}s with at least {SMALL} requests."
    )
    worst = [f"{group} ({error:+.0%})" for group, error in off.head(_MOST_NAMED).items()]
    return [said + f" It is furthest off for {listed(worst)}." * bool(worst)]


def _spread_verdicts(known: pd.DataFrame) -> Iterator[str]:
    sides = [outcomes(known, side) for side in SIDES]
    for time, noun in (("wait", "waits"), ("travel_time", "rides")):
        if min(side[time].count() for side in sides) < SMALL:
            continue
        observed, simulated = (side[time].quantile([0.1, 0.9]).to_numpy() / 60 for side in sides)
        ends = np.array(["short", "long"])[abs(simulated - observed) > _TAIL_TOLERANCE * observed]
        verdict = f"The model misses the {listed(list(ends))} {noun}"
        yield (
            f"{verdict if len(ends) else f'The spread of the {noun} is about right'}: eight in ten "
            f"last from {simulated[0]:.1f} to {simulated[1]:.1f} min, against {observed[0]:.1f} to "
            f"{observed[1]:.1f} min in the log."
        )
