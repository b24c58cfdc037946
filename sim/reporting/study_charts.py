"""The charts of a comparison or study."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from jitney.sim.records.wording import wording
from jitney.sim.reporting.charts import IDLE_COLOUR, Chart, Kind, Series
from jitney.sim.reporting.plain_words import Speaker, name_of, unit_of
from jitney.sim.reporting.sizing_charts import fleet_choice
from jitney.sim.studies.answer import is_quantity, marked_labels
from jitney.sim.studies.design import LABEL_AXIS, POLICY_AXIS, label_of
from jitney.sim.studies.outcome import Study, baseline_name

_KEY_FIGURES = ("served_share", "latency_mean_s", "fleet_travel_time_s", "wait_mean_s")
_MOST_DIFFERENCES = 40
_MOST_LINES = 8
_MOST_MARKS = 5


def study_charts(study: Study) -> dict[str, list[Chart]]:
    """The charts under their section's heading."""
    if "served_share" not in study.runs:
        return {}
    sections = {
        "The choice of fleet": [] if study.sizes is None else [fleet_choice(study, study.sizes)],
        "Differences": list(_differences(study)),
        "The trade-off": [_trade_off(study)],
    }
    for axis in study.axes:
        names_contenders = axis == study._compared and axis in (POLICY_AXIS, LABEL_AXIS)
        if study.runs[axis].nunique() > 1 and not names_contenders:
            sections[f"By {name_of(axis)}"] = list(_curves(study, axis))
    speak = Speaker(study.axes)
    return {
        heading: [_spoken(chart, speak) for chart in charts]
        for heading, charts in sections.items()
        if charts
    }


def _spoken(chart: Chart, speak: Speaker) -> Chart:
    series = [
        replace(
            each,
            name=speak(each.name),
            y=list(map(speak, each.y)) if chart.zero_line else each.y,
            labels=each.labels and list(map(speak, each.labels)),
        )
        for each in chart.series
    ]
    return replace(chart, series=series, caption=speak(chart.caption))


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
    return "Bars are 95% intervals over seeds." if several else "One seed gives no interval."


def _differences(study: Study) -> Iterator[Chart]:
    for figure in _KEY_FIGURES:
        rows, words = _rows(study, figure).dropna(subset="change"), wording(figure, study._currency)
        if rows.empty:
            continue
        caption = f"Against {baseline_name(study)}, paired by seed. {_interval_note(study)}"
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
        # The other paths take the same settings in the same order, so one is labelled.
        marked = is_path and not series
        every = -(-len(own) // _MOST_MARKS)
        values = list(own[others[0]]) if marked else []
        marks = ["" if k % every else str(value) for k, value in enumerate(values)]
        series.append(Series(
            f"{shown.get(name, name)} ({span}% served)", own["value"], latency["value"],
            "curve" if is_path else "points", own["error"], latency["error"], labels=labels,
            marks=marks,
        ))  # fmt: skip
    caption = (
        "Down and to the left is better, but only at the same share served: turning riders away "
        f"lowers both. {_interval_note(study)}"
    )
    if series[0].marks and others[0] not in named:
        caption += f" Points are marked with {others[0]}."
    titles = wording("fleet_travel_time_s").title, wording("latency_mean_s").title
    return Chart(
        "trade_off", "Driving against the riders' time", *titles, series, caption, named=True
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
        x_title = name_of(axis).capitalize() + unit
        yield Chart(f"{figure}_by_{axis}", words.label, x_title, words.title, series, caption)
