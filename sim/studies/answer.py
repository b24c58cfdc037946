"""What a study found, in a sentence that claims no more than the seeds allow."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from jitney.sim.records.wording import wording
from jitney.sim.studies.statistics import Estimate, estimate, verdict

_OBJECTIVES = {
    "travel_time": ("fleet_travel_time_s", "the least fleet travel time"),
    "latency": ("latency_mean_s", "the lowest mean latency"),
}


class _Ranking(NamedTuple):
    order: list[str]  # of the contenders, best first
    share: float  # that the best serves
    objective: str | None  # if that decided, since the contenders serve the same
    value: float  # of the deciding figure, for the best
    lead: Estimate  # over the second


def answer(
    runs: pd.DataFrame,
    baselines: Mapping[str, str],
    objectives: Mapping[str, str],
    sizes: pd.DataFrame | None,
) -> str:
    """Service comes first: other figures improve when riders are turned away."""
    if sizes is not None:
        return " ".join(_size(row) for row in sizes.to_dict("records"))
    if "served_share" not in runs or runs["served_share"].isna().all():
        said = {"ok": "No run had any request.", "failed": "Every run failed."}
        return said.get(runs["status"].max(), "Nothing has been run.")
    settings: dict[str, list[str]] = {}
    for label in runs["variant"][runs["served_share"].notna()].unique():
        settings.setdefault(baselines[label], []).append(label)
    groups = list(settings.values())
    if len(groups) > 1 and max(map(len, groups)) > 1:
        found = _tally([(labels, _rank(runs, labels, objectives)) for labels in groups], runs)
    else:
        labels = [label for group in groups for label in group]
        found = _contest(_rank(runs, labels, objectives), len(labels))
    failed = (runs["status"] == "failed").sum()
    return found + f" {failed:,} of {len(runs):,} runs failed, and are left out." * bool(failed)


def _rank(runs: pd.DataFrame, labels: list[str], objectives: Mapping[str, str]) -> _Ranking:
    """On the seeds that all of them finished, so that failing on hard ones gains nothing."""

    def by_seed(figure: str) -> pd.DataFrame:
        return runs.pivot(index="seed", columns="variant", values=figure)[labels]

    table = by_seed("served_share").dropna()
    order = list(table.mean().sort_values(ascending=False, kind="stable").index)
    share, objective = table[order[0]].mean(), None
    level = [label for label in order if table[label].equals(table[order[0]])]
    if len(level) > 1 and len({objectives[label] for label in level}) == 1:
        objective = objectives[level[0]]
        table = by_seed(_OBJECTIVES[objective][0]).loc[table.index, level]
        order = list(table.mean().sort_values(kind="stable").index)
    lead = estimate(table[order[0]] - table[order[min(1, len(order) - 1)]])
    return _Ranking(order, share, objective, table[order[0]].mean(), lead)


def _contest(ranking: _Ranking, variants: int) -> str:
    order, lead, words = ranking.order, ranking.lead, wording("served_share")
    share = words.text(ranking.share)
    if not lead.size:
        return "There is no seed on which all can be compared."
    if variants == 1:
        return f"{order[0]} serves {share} of the requests."
    claim = f"{order[0]} serves the largest share of requests, {share}"
    if ranking.objective:
        figure, merit = _OBJECTIVES[ranking.objective]
        words = wording(figure)
        who = "All" if len(order) == variants else " and ".join(order)
        most = "" if len(order) == variants else ", the largest share"
        claim = f"{who} serve {share} of the requests{most}"
        if lead.mean or verdict(lead) == "within noise":
            claim += f"; {order[0]} has {merit}, {words.text(ranking.value)}"
    if lead.mean == 0 and verdict(lead) != "within noise":
        return f"{claim}; {order[0]} is exactly level with {order[1]}."
    margin = f"{words.number(lead.mean, signed=True)} {words.difference_unit} against {order[1]}"
    if lead.size < 2:
        return f"{claim} ({margin}), but one seed cannot tell that from noise."
    interval = f"95% interval {words.number(lead.low, True)} to {words.number(lead.high, True)}"
    noise = ", but that is within noise" if verdict(lead) == "within noise" else ""
    return f"{claim} ({margin}; {interval}){noise}."


def _tally(settings: list[tuple[list[str], _Ranking]], runs: pd.DataFrame) -> str:
    """Who leads in each setting. A variant's own name is what its label does not share."""
    wins: Counter[str] = Counter()
    for labels, ranking in settings:
        if verdict(ranking.lead) in ("higher", "lower", "one seed") and ranking.lead.mean:
            shared = set.intersection(*(set(label.split(", ")) for label in labels))
            wins[", ".join(p for p in ranking.order[0].split(", ") if p not in shared)] += 1
    rule = "by share served, then by the objective"
    if not wins:
        return f"In all {len(settings)} settings the best two are level or within noise, {rule}."
    leads = ", ".join(f"{name} in {count}" for name, count in wins.most_common())
    rest = len(settings) - wins.total()
    tail = f"; in {rest} the best two are level or within noise" if rest else ""
    if runs["seed"].nunique() == 1:
        tail += "; one seed cannot tell that from noise"
    return f"Of {len(settings)} settings, the lead ({rule}) goes to {leads}{tail}."


def _size(row: dict[Any, Any]) -> str:
    share, target = wording("served_share")._replace(digits=2), f"{row['target'] * 100:g}%"
    below = f"{row['cars_below']:,} serve {share.text(row['served_share_below'])}"
    if pd.isna(row["cars"]):
        return f"{row['policy']} did not reach {target} with the most cars tried: {below}."
    said = (
        f"{row['policy']} needs {row['cars']:,} cars to serve {target}: they serve "
        f"{share.text(row['served_share'])}, and {below}"
    )
    if pd.isna(row["low"]):
        return f"{said} (one seed, so no interval)."
    ample = row["surely_enough"]
    enough = "none tried is" if pd.isna(ample) else f"{ample:,} are"
    return f"{said}. Beyond noise, {row['surely_too_few']:,} are too few and {enough} enough."
