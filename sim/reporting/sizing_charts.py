"""The chart of the fleets that `size` tried, with the one that it chose."""

import pandas as pd

from jitney.sim.records.vehicle_noun import study_noun
from jitney.sim.records.wording import wording
from jitney.sim.reporting.charts import IDLE_COLOUR, Chart, Series
from jitney.sim.studies.outcome import Study
from jitney.sim.studies.targets import WITHOUT_FALLBACK

_CHOSEN_COLOUR = "#c2185b"


def fleet_choice(study: Study, sizes: pd.DataFrame) -> Chart:
    """Service against cost, or against the number of vehicles if nothing is priced."""
    figures = study.comparison.set_index(["figure", "label", "fleet.count"]).sort_index()
    is_priced, series = "cost" in study.runs, []
    noun = study_noun(study._setup)
    is_cheapest = "target_least_cost" in sizes
    counts_fallback = "target_worse_off" in sizes or WITHOUT_FALLBACK not in study.runs
    figure = "served_share" if counts_fallback else WITHOUT_FALLBACK
    if is_cheapest:
        return _cost_by_size(study, sizes, figures)
    chosen: list[tuple[float, float, str]] = []
    for answer in sizes.to_dict("records"):
        share = figures.loc[figure, answer["label"]]
        x = figures.loc["cost", answer["label"]]["mean"] if is_priced else share.index.to_series()
        y, error = 100 * share["mean"], 100 * (share["high"] - share["mean"])
        labels = [noun.counted(cars) for cars in share.index]
        series.append(Series(answer["label"], x, y, "curve", y_error=error, labels=labels))
        if not pd.isna(cars := answer["cars"]):
            chosen.append((x[cars], y[cars], noun.counted(cars)))
    ends = [min(each.x.min() for each in series), max(each.x.max() for each in series)]
    series.append(Series("target", ends, [100 * sizes["target"][0]] * 2, colour=IDLE_COLOUR))
    if chosen:
        xs, ys, point_labels = map(list, zip(*chosen, strict=True))
        series.append(
            Series("chosen", xs, ys, "chosen", colour=_CHOSEN_COLOUR, point_labels=point_labels)
        )
    caption = "Each point is a fleet that was tried. The chosen one is the smallest that meets "
    caption += "every target." + " Bars are 95% intervals." * (study.runs["seed"].nunique() > 1)
    x_title = wording("cost", study._currency).title if is_priced else noun.reword("Cars")
    title = f"Service against {'cost' if is_priced else 'fleet size'}"
    return Chart("fleet_choice", title, x_title, "Served (%)", series, caption, always_legend=True)


def _cost_by_size(study: Study, sizes: pd.DataFrame, figures: pd.DataFrame) -> Chart:
    noun, series = study_noun(study._setup), []
    for answer in sizes.to_dict("records"):
        cost = figures.loc["cost", answer["label"]]
        error = cost["high"] - cost["mean"]
        series.append(Series(answer["label"], cost.index, cost["mean"], "curve", y_error=error))
        if not pd.isna(cars := answer["cars"]):
            point = [cars], [cost["mean"][cars]]
            labels = [noun.counted(cars)]
            series.append(
                Series("chosen", *point, "chosen", colour=_CHOSEN_COLOUR, point_labels=labels)
            )
    caption = "Each point is a fleet that was tried. The chosen one is the cheapest that meets "
    caption += "every target." + " Bars are 95% intervals." * (study.runs["seed"].nunique() > 1)
    titles = (
        "Total cost against fleet size",
        noun.reword("Cars"),
        wording("cost", study._currency).title,
    )
    return Chart("fleet_choice", *titles, series, caption, always_legend=True)
