"""A log beside its simulation, as a run's page and a calibration's show it."""

from typing import Any

import numpy as np
import pandas as pd

from jitney.sim.records.agreement import CHECKS, TOLERANCES_NOTE, total_rows
from jitney.sim.records.observed import SIDES, outcomes
from jitney.sim.reporting.charts import COLOURS, Chart, Series

_NAMES = {"observed": "Log", "simulated": "Model"}
_COLOURS = {"observed": "#1c2430", "simulated": COLOURS[5]}
_FEWEST = 5  # a smaller group could be one rider's trips
_MOST_ROWS = 60
_MOST_TICKS = 6
_BINS = 20


def observed_section(table: pd.DataFrame, grouped: pd.DataFrame) -> dict[str, Any]:
    """What `observed.html` needs. The arguments are those of `side_by_side` and its result."""
    shown, tables = table[table["requests"] >= _FEWEST], []
    for by in ("day", "hour", "zone"):
        own = shown[shown["by"] == by]
        own = own.sort_values("requests", ascending=False, kind="stable") if by == "zone" else own
        if len(own):
            hidden = int((table["by"] == by).sum()) - min(len(own), _MOST_ROWS)
            tables.append((by, [_row(x) for x in own.head(_MOST_ROWS).to_dict("records")], hidden))
    return {
        "totals": list(total_rows(table)),
        "tolerances": TOLERANCES_NOTE,
        "charts": observed_charts(table, grouped),
        "titles": [f"{check.label} ({check.words.unit})" for check in CHECKS.values()],
        "tables": tables,
        "fewest": _FEWEST,
    }


def observed_charts(table: pd.DataFrame, grouped: pd.DataFrame) -> list[Chart]:
    """Each figure by day and by hour, and the distributions of waits and rides."""
    charts = []
    for by in ("day", "hour"):
        own = table[(table["by"] == by) & (table["requests"] >= _FEWEST)]
        charts += [chart_by_group(own, by, name) for name in CHECKS if len(own) > 1]
    known = grouped[grouped["observed_status"].notna()]
    sides = {side: outcomes(known, side) for side in SIDES}
    for time, title in (("wait", "Wait"), ("travel_time", "Ride")):
        minutes = {side: own[time].dropna().to_numpy() / 60 for side, own in sides.items()}
        if min(map(len, minutes.values())) >= _FEWEST:
            charts.append(_distribution(time, title, minutes))
    return charts


def _row(group: dict[Any, Any]) -> list[str]:
    cells = (
        x.words.number(group[f"{side}_{name}"]) for name, x in CHECKS.items() for side in SIDES
    )
    return [group["group"], f"{group['requests']:,}", *cells]


def chart_by_group(groups: pd.DataFrame, by: str, name: str) -> Chart:
    """One figure for these days or hours."""
    check, names, x = CHECKS[name], list(groups["group"]), np.arange(len(groups))
    series = [
        Series(
            _NAMES[side],
            x,
            groups[f"{side}_{name}"].to_numpy() * check.words.scale,
            "curve",
            colour=_COLOURS[side],
            labels=names,
        )
        for side in SIDES
    ]
    return Chart(
        f"observed_{name}_by_{by}",
        f"{check.label}, by {by}",
        "Day of service" if by == "day" else "Start of the hour",
        f"{check.label} ({check.words.unit})",
        series,
        from_zero=True,
        x_ticks={float(k): names[k] for k in x[:: len(x) // _MOST_TICKS + 1]},
    )


def _distribution(time: str, title: str, minutes: dict[str, Any]) -> Chart:
    top = max(np.quantile(own, 0.995) for own in minutes.values())
    width = max(1, int(np.ceil(top / _BINS)))
    edges = np.arange(0, top + width + 1, width)
    series = [
        Series(
            _NAMES[side],
            edges[1:] - width / 2,
            100 * np.histogram(own, edges)[0] / len(own),
            "curve",
            colour=_COLOURS[side],
        )
        for side, own in minutes.items()
    ]
    return Chart(
        f"observed_{time}_distribution",
        f"{title} times",
        f"{title} (min)",
        "Completed rides (%)",
        series,
        f"The share of the completed rides in each band of {width} min.",
        from_zero=True,
    )
