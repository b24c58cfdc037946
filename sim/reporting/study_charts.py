"""The charts of a comparison or study."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from jitney.sim.records.vehicle_noun import capitalised, study_noun
from jitney.sim.records.wording import wording
from jitney.sim.reporting.charts import IDLE_COLOUR, Chart, Kind, Series
from jitney.sim.reporting.plain_words import KeysInWords, name_of, unit_of
from jitney.sim.reporting.sizing_charts import fleet_choice
from jitney.sim.studies.answer import is_quantity, marked_labels
from jitney.sim.studies.design import LABEL_AXIS, POLICY_AXIS, label_of
from jitney.sim.studies.outcome import Study, baseline_name

_KEY_FIGURES = ("served_share", "latency_mean_s", "fleet_travel_time_s", "wait_mean_s")
_MOST_DIFFERENCES = 40
_MOST_LINES = 8
_MOST_POINT_LABELS = 5


def study_charts(study: Study) -> dict[str, list[Chart]]:
    """The charts under their section's heading."""
    if "served_share" not in study.runs:
        return {}
    noun = study_noun(study._setup)
    sections = {
        "The choice of fleet": [] if study.sizes is None else [fleet_choice(study, study.sizes)],
        "Differences": list(_differences(study)),
        "The trade-off": [_trade_off(study)],
    }
    for axis in study.axes:
        names_policies = axis == study._compared and axis in (POLICY_AXIS, LABEL_AXIS)
        if study.runs[axis].nunique() > 1 and not names_policies:
            sections[f"By {name_of(axis, noun)}"] = list(_curves(study, axis))
    in_words = KeysInWords(study.axes, noun)
    return {
        heading: [_with_keys_in_words(chart, in_words) for chart in charts]
        for heading, charts in sections.items()
        if charts
    }


def _with_keys_in_words(chart: Chart, in_words: KeysInWords) -> Chart:
    series = [
        replace(
            each,
            name=in_words(each.name),
            y=list(map(in_words, each.y)) if chart.zero_line else each.y,
            labels=each.labels and list(map(in_words, each.labels)),
        )
        for each in chart.series
    ]
    return replace(chart, series=series, caption=in_words(chart.caption))


def _rows(study: Study, figure: str) -> pd.DataFrame:
    """The figure's rows, in the unit it is shown in, with the half-widths of its intervals."""
    rows, scale = study.comparison[study.comparison["figure"] == figure], wording(figure).scale
    return rows.assign(
        value=rows["mean"] * scale,
        error=(rows["high"] - rows["mean"]) * scale,
        change=rows["difference"] * scale,
        change_error=(rows["difference_high"] - rows["difference"]) * scale,
    )


def _interval_note(study: Study) -> str:
    several = study.runs["seed"].nunique() > 1
    return "Bars are 95% intervals." if several else "With one seed there are no intervals."


def _differences(study: Study) -> Iterator[Chart]:
    for figure in _KEY_FIGURES:
        rows, words = _rows(study, figure).dropna(subset="change"), wording(figure, study._currency)
        if rows.empty:
            continue
        caption = (
            f"Against {baseline_name(study)}, between runs with the same seed. "
            f"{_interval_note(study)}"
        )
        if len(rows) > _MOST_DIFFERENCES:
            caption += f" The first {_MOST_DIFFERENCES} are shown; comparison.csv has all."
        rows = rows.head(_MOST_DIFFERENCES)
        labels = rows["variant"].map(marked_labels(study.runs))
        points = Series(words.label, rows["change"], labels, "points", rows["change_error"])
        x_title = f"Difference ({words.difference_unit})"
        yield Chart(
            f"difference_{figure}", words.label, x_title, "", [points], caption, zero_line=True
        )


def _trade_off(study: Study) -> Chart:
    x, y, share = (
        _rows(study, f) for f in ("fleet_travel_time_s", "latency_mean_s", "served_share")
    )
    named = [axis for axis in study.axes if not is_quantity(study.runs[axis])]
    axis = study._compared if study._compared in named or not named else named[0]
    few = axis is not None and x[axis].nunique() <= _MOST_LINES
    others = [other for other in study.axes if other != axis]
    series: list[Series] = []
    shown = marked_labels(study.runs)
    for group, own in x.reset_index().groupby(str(axis) if few else "figure", sort=False):
        is_path = few and len(others) == 1
        own = own.sort_values(others[0]) if is_path and others[0] not in named else own
        latency, shares = y.iloc[own.index], share["value"].iloc[own.index]
        span = "–".join(dict.fromkeys(f"{value:.1f}" for value in (shares.min(), shares.max())))
        name = label_of({str(axis): group}) if few else "All variants"
        labels = [
            f"{label}: {value:.1f}% served"
            for label, value in zip(own["variant"], shares, strict=True)
        ]
        # Every line passes through the same settings in the same order, so only one is labelled.
        marked = is_path and not series
        every = -(-len(own) // _MOST_POINT_LABELS)
        values = list(own[others[0]]) if marked else []
        point_labels = ["" if k % every else str(value) for k, value in enumerate(values)]
        series.append(Series(
            f"{shown.get(name, name)} ({span}% served)", own["value"], latency["value"],
            "curve" if is_path else "points", own["error"], latency["error"], labels=labels,
            point_labels=point_labels,
        ))  # fmt: skip
    caption = (
        "Lower and further left is better, but compare only points that serve about the same "
        f"share: turning riders away lowers both times. {_interval_note(study)}"
    )
    if series[0].point_labels and others[0] not in named:
        caption += f" The labels give {others[0]}."
    titles = wording("fleet_travel_time_s").title, wording("latency_mean_s").title
    return Chart(
        "trade_off",
        "Fleet travel time against riders' journey time",
        *titles,
        series,
        caption,
        always_legend=True,
    )


def _curves(study: Study, axis: str) -> Iterator[Chart]:
    others = [other for other in study.axes if other != axis]
    is_number = is_quantity(study.runs[axis])
    unit = f" ({unit_of(axis)})" * bool(unit_of(axis))
    for figure in _KEY_FIGURES:
        rows, words, series = _rows(study, figure), wording(figure, study._currency), []
        groups = list(rows.groupby(others or ["figure"], sort=False))
        for values, line in groups[:_MOST_LINES]:
            line = line.sort_values(axis) if is_number else line.astype({axis: str})
            name = label_of(dict(zip(others, values, strict=False)))
            kind: Kind = "curve" if is_number else "points"
            series.append(Series(name, line[axis], line["value"], kind, y_error=line["error"]))
        if figure == "served_share" and study.sizes is not None:
            ends, target = [rows[axis].min(), rows[axis].max()], 100 * study.sizes["target"][0]
            series.append(Series("target", ends, [target] * 2, colour=IDLE_COLOUR))
        caption = _interval_note(study)
        if len(groups) > _MOST_LINES:
            caption += f" The first {_MOST_LINES} of {len(groups):,} lines are shown."
        x_title = capitalised(name_of(axis, study_noun(study._setup))) + unit
        yield Chart(f"{figure}_by_{axis}", words.label, x_title, words.title, series, caption)
