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
_LABEL_SPACING = (0.3, 0.1)  # as shares of the axes

Kind = Literal["line", "curve", "points", "area", "bar", "chosen"]


@dataclass(frozen=True)
class Series:
    """One line or set of points. An error is half the width of an interval; NaN draws none."""

    name: str
    x: Any
    y: Any
    kind: Kind = "line"
    x_error: Any = None
    y_error: Any = None
    colour: str | None = None
    labels: list[str] | None = None  # shown for each point on hover
    point_labels: list[str] | None = None  # printed beside each point
    y_below: Any = None  # the lower part of an asymmetric interval; `y_error` is the upper

    def y_error_bars(self, ceiling: float) -> Any:
        """The lengths of the error bars below and above. A share's bars end at 0 and `ceiling`."""
        if self.y_error is None:
            return None
        y, above = np.asarray(self.y, float), np.asarray(self.y_error, float)
        below = above if self.y_below is None else np.asarray(self.y_below, float)
        if ceiling < np.inf:
            below, above = np.minimum(below, y), np.minimum(above, ceiling - y)
        return np.maximum([below, above], 0)


@dataclass(frozen=True)
class Chart:
    """A chart that both Plotly and Matplotlib can draw. Axis titles include their units."""

    name: str
    title: str
    x_title: str
    y_title: str
    series: list[Series] = field(default_factory=list)
    caption: str = ""
    zero_line: bool = False  # differences: y lists names, and x = 0 is marked
    from_zero: bool = False
    always_legend: bool = False  # a single series has a legend too
    x_ticks: dict[float, str] | None = None

    @property
    def ceiling(self) -> float:
        """No share is drawn above 100%."""
        return 100 if self.y_title.startswith("Served") and "%" in self.y_title else np.inf

    def y_range(self) -> tuple[float, float] | None:
        """For shares, a range whose ticks end at the ceiling."""
        if self.ceiling == np.inf or self.series[0].kind == "bar":
            return None
        ends = [0.0] * self.from_zero
        for series in self.series:
            y, extents = np.asarray(series.y, float), series.y_error_bars(self.ceiling)
            ends += [*y] if extents is None else [*y, *(y - extents[0]), *(y + extents[1])]
        low, high = np.nanmin([*ends, self.ceiling - 1]), np.nanmax([*ends, 1])
        margin = 0.05 * max(high - low, 1)
        return float(low - margin * (not self.from_zero)), float(high + margin)

    def visible_point_labels(self) -> list[list[str]]:
        """Each series' point labels, without those that would be printed over an earlier one."""
        if not any(series.point_labels for series in self.series):
            return [[] for _ in self.series]
        points = [np.column_stack((series.x, series.y)).astype(float) for series in self.series]
        every = np.concatenate(points)
        room = (np.nanmax(every, 0) - np.nanmin(every, 0)) * _LABEL_SPACING
        taken: list[Any] = []
        kept = []
        for series, own in zip(self.series, points, strict=True):
            kept.append(list(series.point_labels or []))
            for k in np.flatnonzero(kept[-1]):
                if any((abs(own[k] - other) <= room).all() for other in taken):
                    kept[-1][k] = ""
                else:
                    taken.append(own[k])
        return kept

    @property
    def has_legend(self) -> bool:
        """Whether the series' names are shown."""
        return self.always_legend or len(self.series) > 1

    @property
    def is_categorical(self) -> bool:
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
    if chart.is_categorical:
        x_axis["type"] = "category"
    if chart.x_ticks:
        x_axis |= {
            "ticklabeloverflow": "allow",  # Plotly cannot place the title if it hides every label
            "tickvals": list(chart.x_ticks),
            "ticktext": _json_values(list(chart.x_ticks.values())),
        }
    if y_range := chart.y_range():
        y_axis["range"] = y_range
    layout = {
        "xaxis": x_axis,
        "yaxis": y_axis,
        "height": max(180, 90 + 40 * chart.rows) if chart.zero_line else 330,
        "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2430"},
        "showlegend": chart.has_legend,
        "scattermode": "group" if chart.is_categorical else "overlay",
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
    point_labels = chart.visible_point_labels()
    traces = [
        _trace(series, k, chart.ceiling, point_labels[k]) for k, series in enumerate(chart.series)
    ]
    return {"data": traces, "layout": layout}


def _trace(series: Series, number: int, ceiling: float, point_labels: list[str]) -> dict[str, Any]:
    colour = series.colour or COLOURS[number % len(COLOURS)]
    trace: dict[str, Any] = {
        "name": _escaped(series.name),
        "x": _json_values(series.x),
        "y": _json_values(series.y),
    }
    bars = {"color": colour, "thickness": 1.4, "width": 3}
    if series.x_error is not None:
        trace["error_x"] = bars | {"array": _json_values(series.x_error)}
    if (extents := series.y_error_bars(ceiling)) is not None:
        trace["error_y"] = bars | {
            "arrayminus": _json_values(extents[0]),
            "array": _json_values(extents[1]),
        }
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
    mode = {"line": "lines", "curve": "lines+markers"}.get(series.kind, "markers")
    shape = _SHAPES[number % len(_SHAPES)]
    marker = {"color": colour, "size": 8, "symbol": shape, "line": {"color": colour, "width": 1.5}}
    if series.kind == "chosen":
        marker |= {"size": 20, "symbol": "circle-open", "line": {"color": colour, "width": 3}}
    if point_labels:
        mode += "+text"
        side = "bottom" if series.kind == "chosen" else "top"
        trace |= {"text": list(map(_escaped, point_labels)), "textposition": f"{side} right"}
        trace["cliponaxis"] = False
    return trace | {"mode": mode, "line": {"color": colour, "width": 2}, "marker": marker}


def _escaped(text: str) -> str:
    return html.escape(text, quote=False).replace("$", "&#36;")  # Plotly reads $...$ as TeX


def _label(text: str) -> str:
    lines = (part for line in text.splitlines() for part in textwrap.wrap(line, _LABEL_WIDTH))
    return "<br>".join(map(_escaped, lines))


def _json_values(values: ArrayLike) -> list[Any]:
    items = np.asarray(values, object).tolist()
    return [
        _label(item)
        if isinstance(item, str)
        else float(f"{item:.7g}")
        if np.isfinite(item)
        else None
        for item in items
    ]
