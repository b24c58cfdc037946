"""The metrics that a summary has for each operator, and the table that sets them side by side."""

from collections.abc import Mapping

import pandas as pd

FIGURES = (
    "vehicles", "requests", "served", "served_share", "wait_mean_s", "latency_mean_s",
    "shared_share", "fleet_distance_m", "empty_share", "cost", "revenue", "profit",
)  # fmt: skip
PREFIX = "operator."
WHOLE = "(all)"


def operator_key(name: str, figure: str) -> str:
    """The name of an operator's metric, such as `operator.north.served`."""
    return f"{PREFIX}{name}.{figure}"


def operator_table(metrics: Mapping[str, float | None]) -> pd.DataFrame | None:
    """A row for each operator and one for the whole; None if there is only one."""
    rows: dict[str, dict[str, float | None]] = {}
    for key, value in metrics.items():
        if key.startswith(PREFIX):
            name, figure = key.removeprefix(PREFIX).split(".")
            rows.setdefault(name, {})[figure] = value
    if not rows:
        return None
    rows[WHOLE] = {figure: metrics[figure] for figure in FIGURES if figure in metrics}
    table = pd.DataFrame.from_dict(rows, orient="index", dtype=float)
    return (
        table[[figure for figure in FIGURES if figure in table]]
        .rename_axis("operator")
        .reset_index()
    )
