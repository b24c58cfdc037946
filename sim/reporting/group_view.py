"""Service by zone, hour and kept column, as both kinds of page show it."""

from typing import Any

import pandas as pd

from jitney.sim.records.groups import SMALL
from jitney.sim.records.wording import group_rows
from jitney.sim.reporting.charts import Chart, Series
from jitney.sim.reporting.zone_map import zone_map

_MOST_ROWS = 25


def hour_charts(groups: pd.DataFrame) -> list[Chart]:
    """None if all falls in one hour."""
    hours = groups[groups["by"] == "hour"]
    if len(hours) < 2:
        return []
    names = list(hours["name"] + hours["small"].map({True: "*", False: ""}))
    caption = "By the hour for which the ride was wanted. Bars are 95% intervals."
    caption += f" * marks an hour with under {SMALL} requests." * bool(hours["small"].any())

    def chart(name: str, title: str, unit: str, scale: float, *columns: str) -> Chart:
        mean, low, high = (scale * hours[column] for column in columns)
        series = Series(title, names, mean, "curve", y_error=high - mean, y_below=mean - low)
        return Chart(
            name,
            f"{title}, by hour",
            "Hour (from)",
            f"{title} ({unit})",
            [series],
            caption,
            from_zero=True,
        )

    return [
        chart("served_by_hour", "Served", "%", 100, "served_share", "served_low", "served_high"),
        chart(
            "wait_by_hour", "Mean wait", "min", 1 / 60, "wait_mean_s", "wait_low_s", "wait_high_s"
        ),
    ]


def group_section(atlas: dict[str, Any] | None, groups: pd.DataFrame) -> dict[str, Any]:
    """What `zones.html` needs."""
    tables = []
    for by, own in groups[groups["by"] != "hour"].groupby("by", sort=False):
        least_first = own.sort_values(["small", "served_share"], kind="stable")
        tables.append((str(by), list(group_rows(least_first.head(_MOST_ROWS))), len(own)))
    has_zones = atlas is not None and (groups["by"] == "zone").any()
    return {
        "map": zone_map(atlas, groups) if atlas and has_zones else None,
        "tables": tables,
        "hours": hour_charts(groups),
        "small": SMALL,
    }
