"""A request's own constraints: a time window, a maximum ride time and wheelchair places.

Until the requests are final, a window is stored in seconds from `time_s`, so that it moves with
that time. `is_arrive_by_only` marks a request that has only a time to arrive by, which
`time_s` holds.
"""

from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.files.cells import matches
from jitney.maps.jit.compiled import Floats
from jitney.sim.demand.spec import DemandSpec
from jitney.sim.demand.trips.layouts import CONSTRAINT_COLUMNS, KEPT

WINDOWS = ("arrive_by", "latest_pickup")


def with_drawn_constraints(rows: pd.DataFrame, spec: DemandSpec, draws: Floats) -> pd.DataFrame:
    """Apply `wheelchair_share` and `arrive_by_share`, using one row of uniform `draws` for each."""
    if not (spec.wheelchair_share or spec.arrive_by_share):
        return rows
    own = rows.reindex(columns=[*CONSTRAINT_COLUMNS, "is_arrive_by_only"])
    if spec.wheelchair_share:
        rows = rows.assign(
            wheelchairs=np.fmax(own["wheelchairs"], draws[0] < spec.wheelchair_share)
        )
    if spec.arrive_by_share:
        drawn = (draws[1] < spec.arrive_by_share) & own[list(WINDOWS)].isna().all(axis=1)
        rows = rows.assign(
            arrive_by=own["arrive_by"].mask(drawn, 0),
            is_arrive_by_only=own["is_arrive_by_only"].mask(drawn, 1),
            is_drawn=1.0 * drawn,
        )
    return rows


def constraint_columns(rows: pd.DataFrame) -> dict[str, Any]:
    """The constraints and kept columns of the final rows, with windows in seconds of the run."""
    columns: dict[str, Any] = {name: rows[name] for name in CONSTRAINT_COLUMNS[2:] if name in rows}
    columns |= {f"{name}_s": rows["time_s"] + rows[name] for name in WINDOWS if name in rows}
    if "is_arrive_by_only" in rows:
        columns["is_arrive_by_only"] = (rows["is_arrive_by_only"] == 1) & (rows["arrive_by"] == 0)
        columns["is_drawn"] = rows["is_drawn"] == 1 if "is_drawn" in rows else False
    if "wheelchairs" in rows:
        columns["wheelchairs"] = np.minimum(rows["wheelchairs"].fillna(0), rows["party_size"])
    return columns | {name: _typed(rows[name]) for name in rows.columns if name.startswith(KEPT)}


def _typed(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Convert text to numbers, unless that would lose something, such as a leading zero."""
    if column.dtype != object and not pd.api.types.is_string_dtype(column):
        return column
    text = column.astype("string").mask(column == "")
    is_numeric = matches(text.dropna(), r"-?(0|[1-9]\d{0,14})(\.\d+)?").all()
    return pd.to_numeric(text) if is_numeric and text.notna().any() else text
