"""Charts drawn by Matplotlib, for papers and notebooks."""

import io
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jitney.sim.reporting.charts import COLOURS, Chart

_SHAPES = "osD^v"
_GROUP_WIDTH = 0.4
_MOST_UNROTATED = 10


class StandaloneFigure(Figure):
    """A figure that belongs to no window. Notebooks show it without loading pyplot."""

    caption = ""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """With TrueType fonts, since journals refuse Matplotlib's usual Type 3."""
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


def to_matplotlib(chart: Chart) -> Figure:
    """The chart, ready for `savefig`."""
    with rc_context({"text.parse_math": False}):  # a dollar sign in a name is not TeX
        figure = StandaloneFigure(
            figsize=(6.4, max(4.4, 1.4 + 0.3 * chart.rows)), layout="constrained"
        )
        figure.caption = f"{chart.title}. {chart.caption}"
        x_title = f"{chart.title}: {chart.x_title.lower()}" if chart.zero_line else chart.x_title
        axes = figure.add_subplot(xlabel=x_title, ylabel=chart.y_title)
        _draw_series(axes, chart)
        if chart.zero_line:
            axes.axvline(0, color="black", linewidth=0.8)
            axes.invert_yaxis()
        if chart.from_zero:
            axes.set_ylim(bottom=0)
        if y_range := chart.y_range():
            axes.set_ylim(y_range)
        if chart.x_ticks:
            axes.set_xticks(list(chart.x_ticks), list(chart.x_ticks.values()))
        if chart.has_legend:
            widest = max(len(series.name) for series in chart.series)
            figure.legend(
                loc="outside lower center", ncols=max(1, 70 // (widest + 6)), frameon=False
            )
        axes.spines[["top", "right"]].set_visible(False)
        for label in (*axes.get_xticklabels(), *axes.get_yticklabels()):
            label.set_parse_math(False)
    return figure


def _draw_series(axes: Axes, chart: Chart) -> None:
    floor: Any = 0
    names = (
        list(dict.fromkeys(x for each in chart.series for x in each.x))
        if chart.is_categorical
        else []
    )
    for number, series in enumerate(chart.series):
        colour = series.colour or COLOURS[number % len(COLOURS)]
        style: dict[str, Any] = {"color": colour, "label": series.name}
        x, y = list(series.x), list(series.y)
        if names:
            aside = _GROUP_WIDTH * ((number + 0.5) / len(chart.series) - 0.5)
            x = [names.index(name) + aside for name in x]
            axes.set_xticks(range(len(names)), names, rotation=90 * (len(names) > _MOST_UNROTATED))
        if series.kind == "bar":
            axes.bar(x, y, **style)
        elif series.kind == "area":
            axes.fill_between(x, floor, floor := floor + np.array(y), linewidth=0, **style)
        elif series.kind == "chosen":
            axes.plot(x, y, "o", markersize=14, markerfacecolor="none", markeredgewidth=2, **style)
        else:
            shape = "" if series.kind == "line" else _SHAPES[number % len(_SHAPES)]
            style |= {"markerfacecolor": colour if shape == _SHAPES[0] else "none", "capsize": 2}
            line = "" if series.kind == "points" else "-"
            axes.errorbar(
                x, y, series.y_error_bars(chart.ceiling), series.x_error, shape + line, **style
            )
        for text, *place in zip(chart.visible_point_labels()[number], x, y, strict=False):
            axes.annotate(text, tuple(place), (5, 5), textcoords="offset points", fontsize=8)
