"""The chart of the fleets that `size` tried, with the one that it chose."""

import pandas as pd

from jitney.sim.records.vehicle_noun import study_noun
from jitney.sim.records.wording import wording
from jitney.sim.reporting.charts import IDLE_COLOUR, Chart, Series
from jitney.sim.studies.outcome import Study

_CHOSEN_COLOUR = "#c2185b"


def fleet_choice(study: Study, sizes: pd.DataFrame) -> Chart:
    """Service against cost, or against the number of vehicles if nothing is priced."""
    figures = study.comparison.set_index(["figure", "label", "fleet.count"]).sort_index()
    is_priced, series = "cost" in study.runs, []
    noun = study_noun(study._setup)
    chosen: list[tuple[float, float, str]] = []
    for answer in sizes.to_dict("records"):
        share = figures.loc["served_share", answer["label"]]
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
