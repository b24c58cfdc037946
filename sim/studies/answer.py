"""What a study found, in sentences that claim no more than the seeds allow."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from jitney.sim.records.wording import wording
from jitney.sim.studies.design import label_of
from jitney.sim.studies.ranking import Ranking, Standing, rank
from jitney.sim.studies.statistics import Estimate, estimate, verdict

_MERITS = {
    "fleet_travel_time_s": "the least fleet travel time",
    "latency_mean_s": "the lowest mean latency",
}
_EFFECTS = {
    "served_share": "the share served",
    "latency_mean_s": "mean latency",
    "fleet_travel_time_s": "fleet travel time",
    "profit": "profit",
}
_MOST_EFFECTS = 3


def answer(
    runs: pd.DataFrame, baselines: Mapping[str, str], objectives: Mapping[str, str],
    axes: Sequence[str] = (), compared: str | None = None,
) -> list[str]:  # fmt: skip
    """The answer along the compared axis comes first."""
    if "served_share" not in runs or runs["served_share"].isna().all():
        said = {"ok": "No run had any request.", "failed": "Every run failed."}
        return [said.get(runs["status"].max(), "Nothing has been run.")]
    settings: dict[str, list[str]] = {}
    for label in runs["variant"][runs["served_share"].notna()].unique():
        settings.setdefault(baselines[label], []).append(label)
    groups = list(settings.values())
    if len(groups) > 1 and max(map(len, groups)) > 1:
        found = [_tally([rank(runs, labels, objectives) for labels in groups], runs)]
    else:
        labels = [label for group in groups for label in group]
        found = list(_contest(rank(runs, labels, objectives)))
    swept = [axis for axis in axes if is_quantity(runs[axis]) and runs[axis].nunique() > 1]
    for axis in sorted(swept, key=lambda axis: axis != compared)[:_MOST_EFFECTS]:
        effects = list(_effects(runs, axis, [other for other in axes if other != axis]))
        found = effects + found if axis == compared else found + effects
    if failed := (runs["status"] == "failed").sum():
        found.append(f"{failed:,} of {len(runs):,} runs failed, and are left out.")
    return found


def is_quantity(values: "pd.Series[Any]") -> bool:
    """Whether an axis has numbers, and so an order."""
    return pd.api.types.is_numeric_dtype(values) and values.dtype != bool


def _contest(ranking: Ranking) -> Iterator[str]:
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
        yield f"{_listed(level)} serve the largest share of requests, {share}."
    else:
        yield f"{best} serves the largest share of requests, {share} {_margin(service)}."
    for standing in ranking.objectives:
        among = (
            "" if set(standing.order) == set(level) else "Among those that serve about as many, "
        )
        best, value = standing.order[0], wording(standing.figure).text(standing.best)
        if _is_zero(standing.lead):
            both = f"{best} and {standing.order[1]}"
            yield f"{among}{both} are exactly level at {_MERITS[standing.figure]}, {value}."
        else:
            yield f"{among}{best} has {_MERITS[standing.figure]}, {value} {_margin(standing)}."


def _margin(standing: Standing) -> str:
    change, interval = _change(standing.figure, standing.lead)
    margin = f"{change} against {standing.order[1]}"
    if not interval:
        return f"({margin}), but one seed cannot tell that from noise"
    noise = ", but that is within noise" if verdict(standing.lead) == "within noise" else ""
    return f"({margin}; 95% interval {interval}){noise}"


def _tally(rankings: list[Ranking], runs: pd.DataFrame) -> str:
    """Who leads in each setting. A variant's own name is what its label does not share."""
    outcomes: Counter[str] = Counter()
    for ranking in rankings:
        labels = ranking.service.order
        shared = set.intersection(*(set(label.split(", ")) for label in labels))
        names = {
            label: ", ".join(part for part in label.split(", ") if part not in shared)
            for label in sorted(labels)
        }
        leaders = [name for label, name in names.items() if label in ranking.leaders]
        behind = [name for name in names.values() if name not in leaders]
        if len(leaders) == 1 and behind:
            outcomes[f"{leaders[0]} leads"] += 1
        elif leaders and behind:
            outcomes[f"{_listed(leaders)} lead together, ahead of {_listed(behind)}"] += 1
        else:
            outcomes["none is ahead beyond noise"] += 1
    doubt = "; one seed cannot tell that from noise" * (runs["seed"].nunique() == 1)
    rule = f"(by share served, then by the objective{doubt})"
    if len(outcomes) == 1:
        return f"In all {len(rankings)} settings, {next(iter(outcomes))} {rule}."
    counts = "; ".join(f"in {count}, {outcome}" for outcome, count in outcomes.most_common())
    return f"Of {len(rankings)} settings {rule}: {counts}."


def _effects(runs: pd.DataFrame, axis: str, others: list[str]) -> Iterator[str]:
    """For each of a few other settings, since an average can hide opposite effects."""
    raising = f"{axis} from {runs[axis].min():g} to {runs[axis].max():g}"
    settings = list(runs.groupby(others, sort=False)) if others else []
    if not others or len(settings) > _MOST_EFFECTS:
        start = "On average over the other settings, raising" if others else "Raising"
        yield f"{start} {raising} {_effect(runs, axis)}."
        return
    for values, own in settings:
        setting = label_of(dict(zip(others, values, strict=True)))
        yield f"With {setting}, raising {raising} {_effect(own, axis)}."


def _effect(runs: pd.DataFrame, axis: str) -> str:
    """From the axis's lowest value to its highest. Both meet the same settings in one order."""
    low, high = (runs[runs[axis] == end] for end in (runs[axis].min(), runs[axis].max()))
    changes: list[str] = []
    for figure in (name for name in _EFFECTS if name in runs):
        paired = high[figure] - low[figure].to_numpy()
        found = estimate(paired.groupby(high["seed"]).agg(lambda each: each.mean(skipna=False)))
        if found.size and not _is_zero(found):
            change, interval = _change(figure, found)
            lead = "" if changes else "95% interval "
            changes.append(
                f"{_EFFECTS[figure]} by {change}" + f" ({lead}{interval})" * bool(interval)
            )
    if not changes:
        return "shows no change in service or driving"
    return f"changes {_listed(changes)}" + ", on one seed" * (runs["seed"].nunique() == 1)


def size_answer(row: Mapping[Any, Any]) -> str:
    """For one row of `sizes`."""
    share, target = wording("served_share")._replace(digits=2), f"{row['target'] * 100:g}%"
    below = f"{row['cars_below']:,} serve {share.text(row['served_share_below'])}"
    if pd.isna(row["cars"]):
        return f"{row['label']} did not reach {target} with the most cars tried: {below}."
    said = (
        f"{row['label']} needs {row['cars']:,} cars to serve {target}: they serve "
        f"{share.text(row['served_share'])}, and {below}"
    )
    if pd.isna(row["low"]):
        return f"{said} (one seed, so no interval)."
    sides = {"too few": row["surely_too_few"], "enough": row["surely_enough"]}
    sure = [f"{cars:,} are {side}" for side, cars in sides.items() if not pd.isna(cars)]
    said += f". Beyond noise, {_listed(sure)}" if sure else ""
    unsure = [side for side, cars in sides.items() if pd.isna(cars)]
    return said + (
        f". It takes more seeds to say what is surely {_listed(unsure)}." if unsure else "."
    )


def _change(figure: str, change: Estimate) -> tuple[str, str]:
    """A difference with its unit, and its interval if it has one."""
    words = wording(figure)
    mean, low, high = (words.number(x, signed=True) for x in change[1:])
    unit = "" if words.unit == "currency" else f" {words.difference_unit}"
    return mean + unit, f"{low} to {high}" if change.size > 1 else ""


def _is_zero(change: Estimate) -> bool:
    return change.mean == 0 and verdict(change) != "within noise"


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))
