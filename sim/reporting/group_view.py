"""Service by zone, hour and kept column, as both kinds of page show it."""

from typing import Any

import numpy as np
import pandas as pd

from jitney.sim.records.groups import SMALL
from jitney.sim.records.wording import group_rows
from jitney.sim.reporting.charts import Chart, Series
from jitney.sim.reporting.zone_map import zone_map

_MOST_ROWS = 25
_MOST_TICKS = 6
_TITLES = {"first_operator": "the operator that was asked first"}


def hour_charts(groups: pd.DataFrame) -> list[Chart]:
    """The share served and the mean wait by hour; no charts if all requests fall in one hour."""
    hours = groups[groups["by"] == "hour"]
    if len(hours) < 2:
        return []
    names, is_small = list(hours["name"]), hours["small"].to_numpy()
    first = int(names[0][:2])
    x = np.array([(int(name[:2]) - first) % 24 for name in names])
    ticks = {
        float(k): f"{(first + k) % 24:02}:00"
        for k in range(0, x.max() + 1, x.max() // _MOST_TICKS + 1)
    }
    caption = "By the hour for which the ride was requested. Bars are 95% intervals."

    def chart(name: str, title: str, unit: str, scale: float, *columns: str) -> Chart:
        mean, low, high = (scale * hours[column].to_numpy() for column in columns)
        series = [
            Series(title, x, mean, "curve", y_error=high - mean, y_below=mean - low, labels=names)
        ]
        if is_small.any():
            series.append(
                Series(f"fewer than {SMALL} requests", x[is_small], mean[is_small], "points")
            )
        return Chart(
            name, f"{title}, by hour", "Start of the hour", f"{title} ({unit})", series, caption,
            from_zero=True, x_ticks=ticks,
        )  # fmt: skip

    return [
        chart("served_by_hour", "Served", "%", 100, "served_share", "served_low", "served_high"),
        chart(
            "wait_by_hour", "Mean wait", "min", 1 / 60, "wait_mean_s", "wait_low_s", "wait_high_s"
        ),
    ]


def group_section(overview: dict[str, Any] | None, groups: pd.DataFrame) -> dict[str, Any]:
    """What `zones.html` needs."""
    tables = []
    for by, own in groups[groups["by"] != "hour"].groupby("by", sort=False):
        least_first = own.sort_values(["small", "served_share"], kind="stable")
        tables.append(
            (
                _TITLES.get(str(by), str(by)),
                list(group_rows(least_first.head(_MOST_ROWS))),
                len(own),
            )
        )
    has_zones = overview is not None and (groups["by"] == "zone").any()
    return {
        "map": zone_map(overview, groups) if overview and has_zones else None,
        "tables": tables,
        "hours": hour_charts(groups),
        "small": SMALL,
    }
