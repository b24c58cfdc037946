"""What a study found, in a sentence that claims no more than the seeds allow."""

from typing import Any

import pandas as pd

from jitney.sim.records.wording import wording
from jitney.sim.studies.statistics import Estimate, estimate, verdict

_OBJECTIVE_FIGURES = {
    "travel_time": ("fleet_travel_time_s", "the least fleet travel time"),
    "latency": ("latency_mean_s", "the lowest mean latency"),
}


def answer(
    runs: pd.DataFrame, comparison: pd.DataFrame, sizes: pd.DataFrame | None, objective: str
) -> str:
    """Service comes first: other figures improve when riders are turned away."""
    if sizes is not None:
        return " ".join(_size(row) for row in sizes.to_dict("records"))
    if "served_share" not in runs or runs["served_share"].isna().all():
        said = {"ok": "No run had any request.", "failed": "Every run failed."}
        return said.get(runs["status"].max(), "Nothing has been run.")
    served = runs.pivot(index="seed", columns="variant", values="served_share")
    labels = [label for label in runs["variant"].unique() if served[label].notna().any()]
    baselines = comparison.drop_duplicates("variant").set_index("variant")["baseline"]
    groups = [
        list(group) for group in baselines[labels].groupby(baselines, sort=False).groups.values()
    ]
    if len(groups) == 1 or len(groups) == len(labels):
        return _contest(runs, labels, objective)
    return _tally(runs, groups, objective)


def _ranked(
    runs: pd.DataFrame, labels: list[str], objective: str
) -> tuple[str, list[str], Estimate]:
    """The deciding figure, the variants from best to worst by it, and the first one's lead."""
    figure = "served_share"
    table = runs.pivot(index="seed", columns="variant", values=figure)[labels]
    if len(labels) > 1 and (table.nunique(axis=1) <= 1).all():
        figure = _OBJECTIVE_FIGURES[objective][0]
        table = runs.pivot(index="seed", columns="variant", values=figure)[labels]
    order = list(table.mean().sort_values(ascending=figure != "served_share", kind="stable").index)
    return figure, order, estimate(table[order[0]] - table[order[min(1, len(order) - 1)]])


def _contest(runs: pd.DataFrame, labels: list[str], objective: str) -> str:
    figure, order, lead = _ranked(runs, labels, objective)
    best = runs[runs["variant"] == order[0]]
    share, words = wording("served_share").text(best["served_share"].mean()), wording(figure)
    if len(labels) == 1:
        return f"{order[0]} serves {share} of the requests."
    claim = f"{order[0]} serves the most requests, {share}"
    if figure != "served_share":
        claim = (
            f"All serve {share} of the requests; {order[0]} has "
            f"{_OBJECTIVE_FIGURES[objective][1]}, {words.text(best[figure].mean())}"
        )
    if lead.mean == 0 and verdict(lead) != "within noise":
        return f"{claim}, exactly level with {order[1]}."
    margin = f"{words.number(lead.mean, signed=True)} {words.difference_unit} against {order[1]}"
    if lead.size < 2:
        return f"{claim} ({margin}), but one seed cannot tell that from noise."
    interval = f"95% interval {words.number(lead.low, True)} to {words.number(lead.high, True)}"
    noise = ", but that is within noise" if verdict(lead) == "within noise" else ""
    return f"{claim} ({margin}; {interval}){noise}."


def _tally(runs: pd.DataFrame, groups: list[list[str]], objective: str) -> str:
    """Who leads in each setting. A variant's own name is what its label does not share."""
    wins: dict[str, int] = {}
    for labels in groups:
        _, order, lead = _ranked(runs, labels, objective)
        if verdict(lead) in ("higher", "lower", "one seed") and lead.mean:
            shared = set.intersection(*(set(label.split(", ")) for label in labels))
            name = ", ".join(part for part in order[0].split(", ") if part not in shared)
            wins[name] = wins.get(name, 0) + 1
    rule = f"by share served, then by {objective.replace('_', ' ')}"
    if not wins:
        return f"In none of the {len(groups)} settings does one lead by more than noise, {rule}."
    leads = ", ".join(
        f"{name} in {count}" for name, count in sorted(wins.items(), key=lambda w: -w[1])
    )
    rest = len(groups) - sum(wins.values())
    tail = f"; in {rest} the best two are level or within noise" if rest else ""
    if runs["seed"].nunique() == 1:
        tail += "; one seed cannot tell that from noise"
    return f"Of {len(groups)} settings, the lead ({rule}) goes to {leads}{tail}."


def _size(row: dict[Any, Any]) -> str:
    share = wording("served_share")._replace(digits=2)
    target, reached = f"{row['target'] * 100:g}%", share.text(row["served_share"])
    if pd.isna(row["cars"]):
        return (
            f"{row['policy']} did not reach {target}: {row['cars_below']:,} cars serve "
            f"{share.text(row['served_share_below'])}, and more cars hardly help."
        )
    said = (
        f"{row['policy']} needs {row['cars']:,} cars to serve {target}: they serve {reached}, and "
        f"{row['cars_below']:,} serve {share.text(row['served_share_below'])}"
    )
    if pd.isna(row["low"]):
        return f"{said} (one seed, so no interval)."
    enough = "none tried" if pd.isna(row["surely_enough"]) else f"{row['surely_enough']:,}"
    return f"{said} (beyond noise, {row['surely_too_few']:,} are too few and {enough} enough)."
