"""What a study found, in sentences that claim no more than the seeds allow."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from jitney.sim.plugins.registry import HINDSIGHT, short_name
from jitney.sim.records.hindsight_label import MARK, SEES_FUTURE
from jitney.sim.records.wording import wording
from jitney.sim.studies.design import LABEL_AXIS, POLICY_AXIS, label_of
from jitney.sim.studies.ranking import OBJECTIVE_METRICS, MetricRanking, Ranking, rank
from jitney.sim.studies.statistics import Estimate, estimate, verdict

_BEST_AT = {
    "fleet_travel_time_s": "the least fleet travel time",
    "latency_mean_s": "the lowest mean journey time",
}
_EFFECTS = {
    "served_share": "the share served",
    "latency_mean_s": "mean journey time",
    "fleet_travel_time_s": "fleet travel time",
    "profit": "profit",
}
_MOST_AXES = 3
_MOST_SETTINGS = 3


def answer(
    runs: pd.DataFrame, baselines: Mapping[str, str], objectives: Mapping[str, str],
    axes: Sequence[str] = (), compared: str | None = None,
) -> list[str]:  # fmt: skip
    """The answer along the compared axis comes first."""
    if "served_share" not in runs or runs["served_share"].isna().all():
        said = {"ok": "No run had any request.", "failed": "Every run failed."}
        return [said.get(runs["status"].max(), "Nothing has been run.")]
    settings: dict[str, list[str]] = {}
    has_share, sees = runs["served_share"].notna(), sees_the_future(runs)
    is_mixed = bool((has_share & ~sees).any())  # or there is nobody to be ranked above
    ranked = runs[~sees] if is_mixed else runs
    for label in ranked["variant"][ranked["served_share"].notna()].unique():
        settings.setdefault(baselines[label], []).append(label)
    groups = list(settings.values())
    if compared and len(groups) > 1 and max(map(len, groups)) > 1:
        found = [
            _leaders_by_setting(
                [rank(runs, labels, objectives) for labels in groups], runs, compared
            )
        ]
    else:
        labels = [label for group in groups for label in group]
        found = list(_ranking_sentences(rank(runs, labels, objectives)))
    found += hindsight_marks(runs)
    if is_mixed and (has_share & sees).any():
        found += _losses_to_hindsight(runs[has_share], sees[has_share], objectives, axes)
    swept = [axis for axis in axes if is_quantity(runs[axis]) and runs[axis].nunique() > 1]
    for axis in sorted(swept, key=lambda axis: axis != compared)[:_MOST_AXES]:
        effects = list(_effects(ranked, axis, [other for other in axes if other != axis]))
        found = effects + found if axis == compared else found + effects
    if failed := (runs["status"] == "failed").sum():
        found.append(f"{failed:,} of {len(runs):,} runs failed, and are left out.")
    return found


def hindsight_marks(runs: pd.DataFrame) -> list[str]:
    """A sentence on the variants that see the future, if there are any."""
    sees = sees_the_future(runs)
    policies = list(map(short_name, runs["policy"][sees].unique())) if sees.any() else []
    labels = [v for v in runs["variant"][sees].unique() if not any(p in v for p in policies)]
    name = listed(policies) + f" (as {listed(labels)})" * bool(labels)
    unranked = " It is not ranked with the others." * (not sees.all())
    return [f"{name} {MARK}{unranked}"] if sees.any() else []


def marked_labels(runs: pd.DataFrame) -> dict[str, str]:
    """Each variant's label, as tables and charts show it."""
    pairs = zip(runs["variant"], sees_the_future(runs), strict=True)
    return {label: label + " (sees the future)" * sees for label, sees in pairs}


def sees_the_future(runs: pd.DataFrame) -> "pd.Series[bool]":
    """For each run, whether any of its variant did. Older studies tell by the policy's name."""
    sees = runs["policy"] == HINDSIGHT if "policy" in runs else pd.Series(False, runs.index)
    if SEES_FUTURE in runs:
        sees |= runs["variant"].isin(runs["variant"][runs[SEES_FUTURE] == 1])
    return sees


def _losses_to_hindsight(
    runs: pd.DataFrame, sees: "pd.Series[bool]", objectives: Mapping[str, str], axes: Sequence[str]
) -> Iterator[str]:
    """Each policy against the best that sees the future, with the same seed and setting."""
    naming = [axis for axis in axes if axis in (POLICY_AXIS, LABEL_AXIS)] or ["variant"]
    pairing = ["seed", *(axis for axis in axes if axis not in naming)]
    ahead = runs[sees].sort_values("served_share").drop_duplicates(pairing, keep="last")
    ahead = ahead.set_index(pairing)
    share = wording("served_share").text(ahead["served_share"].mean())
    yield f"It serves {share}{' on average over the settings' * (len(pairing) > 1)}."
    for names, own in runs[~sees].groupby(naming, sort=False):
        figure = OBJECTIVE_METRICS[objectives[own["variant"].iloc[0]]]
        columns, name = ["served_share", figure], ", ".join(map(str, names))
        gaps = (ahead[columns] - own.set_index(pairing)[columns]).groupby("seed").mean()
        lost, extra = estimate(gaps["served_share"]), estimate(-gaps[figure])
        if not lost.size:
            continue
        change, interval = _change("served_share", lost)
        said = f"loses {change.lstrip('+')} of the share served ({_interval_text(interval)})"
        if lost.mean <= 0:
            said = "serves as many" if not lost.mean else f"serves {change[1:]} more"
        cost = f", at {_change(figure, extra)[0]} of {_EFFECTS[figure]}" if extra.size else ""
        yield f"Not knowing the future, {name} {said}{cost}."


def is_quantity(values: "pd.Series[Any]") -> bool:
    """Whether an axis has numbers, and so an order."""
    return pd.api.types.is_numeric_dtype(values) and values.dtype != bool


def _ranking_sentences(ranking: Ranking) -> Iterator[str]:
    service = ranking.service
    best, share = service.order[0], wording("served_share").text(service.best)
    level = [label for label, gap in service.behind.items() if _is_zero(gap)]
    if not service.lead.size:
        yield "There is no seed on which all can be compared."
    elif len(service.order) == 1:
        yield f"{best} serves {share} of the requests."
    elif len(level) == len(service.order):
        yield f"All serve {share} of the requests."
    elif len(level) > 1:
        yield f"{listed(level)} serve the largest share of requests, {share}."
    else:
        yield f"{best} serves the largest share of requests, {share} {_margin(service)}."
    for by_metric in ranking.objectives:
        among = (
            "" if set(by_metric.order) == set(level) else "Among those that serve about as many, "
        )
        best, value = by_metric.order[0], wording(by_metric.figure).text(by_metric.best)
        if _is_zero(by_metric.lead):
            both = f"{best} and {by_metric.order[1]}"
            yield f"{among}{both} are exactly level at {_BEST_AT[by_metric.figure]}, {value}."
        else:
            yield f"{among}{best} has {_BEST_AT[by_metric.figure]}, {value} {_margin(by_metric)}."


def _margin(by_metric: MetricRanking) -> str:
    change, interval = _change(by_metric.figure, by_metric.lead)
    margin = f"{change} against {by_metric.order[1]}"
    if not interval:
        return f"({margin}), but one seed cannot tell that from noise"
    noise = ", but that is within noise" if verdict(by_metric.lead) == "within noise" else ""
    return f"({margin}; 95% interval {interval}){noise}"


def _leaders_by_setting(rankings: list[Ranking], runs: pd.DataFrame, compared: str) -> str:
    """Who leads in each setting, named by their value on the compared axis."""
    values = dict(zip(runs["variant"], runs[compared], strict=True))
    outcomes: Counter[str] = Counter()
    for ranking in rankings:
        names = {v: label_of({compared: values[v]}) for v in sorted(ranking.service.order)}
        leaders = [name for label, name in names.items() if label in ranking.leaders]
        behind = [name for name in names.values() if name not in leaders]
        if len(names) == 1 or not leaders:
            outcomes["too few runs finished to tell"] += 1
        elif not behind:
            outcomes["none is ahead beyond noise"] += 1
        elif len(leaders) == 1:
            outcomes[f"{leaders[0]} leads"] += 1
        else:
            outcomes[f"{listed(leaders)} lead together, ahead of {listed(behind)}"] += 1
    caveat = "; one seed cannot tell that from noise" * (runs["seed"].nunique() == 1)
    rule = f"(by share served, then by the objective{caveat})"
    if len(outcomes) == 1:
        return f"In all {len(rankings)} settings, {next(iter(outcomes))} {rule}."
    counts = "; ".join(f"in {count}, {outcome}" for outcome, count in outcomes.most_common())
    return f"Of {len(rankings)} settings {rule}: {counts}."


def _effects(runs: pd.DataFrame, axis: str, others: list[str]) -> Iterator[str]:
    """For each of a few other settings, since an average can hide opposite effects."""
    finished = runs[runs["status"] == "ok"]
    settings = list(finished.groupby(others, sort=False)) if others else []
    if not others or len(settings) > _MOST_SETTINGS:
        start = "On average over the other settings, raising" if others else "Raising"
        parts = [(start, finished)]
    else:
        parts = [
            (f"With {label_of(dict(zip(others, values, strict=True)))}, raising", own)
            for values, own in settings
        ]
    for start, own in parts:
        ends = own[axis].min(), own[axis].max()
        low, high = (own[own[axis] == end].set_index(["seed", *others]) for end in ends)
        if ends[0] < ends[1] and len(low.index.intersection(high.index)):
            yield f"{start} {axis} from {ends[0]:g} to {ends[1]:g} {_effect(low, high)}."
            yield from _peak_of_profit(own, axis)


def _peak_of_profit(runs: pd.DataFrame, axis: str) -> Iterator[str]:
    """If it lies between the ends, which the change from one to the other would hide."""
    if "profit" not in runs:
        return
    profits = runs.groupby(["seed", axis])["profit"].mean().unstack().dropna()
    order = profits.mean().dropna().sort_values(ascending=False, kind="stable").index
    if len(order) > 2 and order.min() < order[0] < order.max():
        lead = estimate(profits[order[0]] - profits[order[1]])
        change, interval = _change("profit", lead)
        margin = f"{change} against {order[1]:g}; {_interval_text(interval)}"
        yield f"Profit peaks at {order[0]:g} ({margin})."


def _effect(low: pd.DataFrame, high: pd.DataFrame) -> str:
    """Over the pairs of runs that share a seed and a setting."""
    changes: list[str] = []
    for figure in (name for name in _EFFECTS if name in low):
        found = estimate((high[figure] - low[figure]).groupby("seed").mean())
        if found.size and not _is_zero(found):
            change, interval = _change(figure, found)
            if not changes:  # the first says what the brackets hold
                interval = _interval_text(interval)
            changes.append(f"{_EFFECTS[figure]} by {change}" + f" ({interval})" * bool(interval))
    return f"changes {listed(changes)}" if changes else "shows no change in service or driving"


def _change(figure: str, change: Estimate) -> tuple[str, str]:
    """A difference with its unit, and its interval if it has one."""
    words = wording(figure)
    mean, low, high = (words.number(x, signed=True) for x in change[1:])
    unit = f" {words.difference_unit}".rstrip()
    return mean + unit, f"{low} to {high}" if change.size > 1 else ""


def _interval_text(interval: str) -> str:
    return f"95% interval {interval}" if interval else "one seed"


def _is_zero(change: Estimate) -> bool:
    return change.mean == 0 and verdict(change) != "within noise"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))
