"""Charts, described once for reports and for print, and drawn by Plotly."""

import html
import textwrap
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

# Okabe and Ito's palette, which stays distinct under colour blindness; shapes back it up.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#999999")
LOAD_COLOURS = ("#e69f00", "#9ecae1", "#4292c6", "#08519c", "#041e42")  # 0, 1, 2, 3, 4 or more
IDLE_COLOUR = "#b8bec6"
# All but the first are open, so that none hides another.
_SHAPES = ("circle", "square-open", "diamond-open", "triangle-up-open", "triangle-down-open")
_LABEL_WIDTH = 24

Kind = Literal["line", "curve", "points", "area", "bar"]


@dataclass(frozen=True)
class Series:
    """One set of marks. An error is half the width of an interval; NaN draws none."""

    name: str
    x: Any
    y: Any
    kind: Kind = "line"
    x_error: Any = None
    y_error: Any = None
    colour: str | None = None
    labels: list[str] | None = None  # for each point, on hover
    marks: list[str] | None = None  # and beside it


@dataclass(frozen=True)
class Chart:
    """Axis titles carry their units."""

    name: str
    title: str
    x_title: str
    y_title: str
    series: list[Series] = field(default_factory=list)
    caption: str = ""
    zero_line: bool = False  # differences: y lists names, and x = 0 is marked
    from_zero: bool = False
    named: bool = False  # a single series has a legend too

    @property
    def has_legend(self) -> bool:
        """Whether the series' names are shown."""
        return self.named or len(self.series) > 1

    @property
    def by_name(self) -> bool:
        """Whether x lists names; the series then stand side by side."""
        return any(isinstance(x, str) for series in self.series for x in series.x)

    @property
    def rows(self) -> int:
        """How many names a chart of differences lists."""
        return len({name for series in self.series for name in series.y}) if self.zero_line else 0


def to_plotly(chart: Chart) -> dict[str, Any]:
    """The figure as Plotly's JSON. Plotly reads a subset of HTML in text, so text is escaped."""
    axis = {"automargin": True, "fixedrange": True, "gridcolor": "#e8eaed", "zeroline": False}
    x_axis = axis | {
        "title": {"text": _escaped(chart.x_title), "standoff": 8},
        "exponentformat": "none",
    }
    y_axis = axis | {
        "title": {"text": _escaped(chart.y_title), "standoff": 8},
        "exponentformat": "none",
    }
    if chart.zero_line:
        x_axis |= {"zeroline": True, "zerolinecolor": "#333", "rangemode": "tozero"}
        y_axis |= {"type": "category", "autorange": "reversed"}
    if chart.from_zero:
        y_axis["rangemode"] = "tozero"
    if chart.by_name:
        x_axis["type"] = "category"
    layout = {
        "xaxis": x_axis,
        "yaxis": y_axis,
        "height": max(180, 90 + 40 * chart.rows) if chart.zero_line else 330,
        "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2430"},
        "showlegend": chart.has_legend,
        "scattermode": "group" if chart.by_name else "overlay",
        "scattergap": 0.6,
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.02,
            "yanchor": "bottom",
            "traceorder": "normal",
        },
        "dragmode": False,
    }
    return {"data": [_trace(series, k) for k, series in enumerate(chart.series)], "layout": layout}


def _trace(series: Series, number: int) -> dict[str, Any]:
    colour = series.colour or COLOURS[number % len(COLOURS)]
    trace: dict[str, Any] = {
        "name": _escaped(series.name),
        "x": _plain(series.x),
        "y": _plain(series.y),
    }
    for key, error in (("error_x", series.x_error), ("error_y", series.y_error)):
        if error is not None:
            trace[key] = {"array": _plain(error), "color": colour, "thickness": 1.4, "width": 3}
    if series.labels:
        trace["hovertext"] = [_escaped(label) for label in series.labels]
    if series.kind == "bar":
        return trace | {"type": "bar", "marker": {"color": colour}, "texttemplate": "%{y:.1f}"}
    if series.kind == "area":
        return trace | {
            "stackgroup": "all",
            "mode": "lines",
            "line": {"width": 0, "color": colour},
            "fillcolor": colour,
        }
    mode = {"line": "lines", "curve": "lines+markers", "points": "markers"}[series.kind]
    shape = _SHAPES[number % len(_SHAPES)]
    marker = {"color": colour, "size": 8, "symbol": shape, "line": {"color": colour, "width": 1.5}}
    if series.marks:
        mode += "+text"
        trace |= {"text": list(map(_escaped, series.marks)), "textposition": "top right"}
    return trace | {"mode": mode, "line": {"color": colour, "width": 2}, "marker": marker}


def _escaped(text: str) -> str:
    return html.escape(text, quote=False).replace("$", "&#36;")  # or it looks for TeX


def _label(text: str) -> str:
    lines = (part for line in text.splitlines() for part in textwrap.wrap(line, _LABEL_WIDTH))
    return "<br>".join(map(_escaped, lines))


def _plain(values: ArrayLike) -> list[Any]:
    items = np.asarray(values, object).tolist()
    return [
        _label(item)
        if isinstance(item, str)
        else float(f"{item:.7g}")
        if np.isfinite(item)
        else None
        for item in items
    ]
