"""What a request may ask for beyond a ride: a window, a ride limit, wheelchair places.

Until the requests are final, a window is held as seconds from `time_s`, and so moves with it. Where
a request `is_untimed`, that time is only when it must arrive.
"""

from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.compiled import Floats
from jitney.maps.files.cells import Cells, cell_text
from jitney.sim.demand.durations import durations_s
from jitney.sim.demand.layouts import KEPT, WISH_COLUMNS, Layout
from jitney.sim.demand.spec import DemandSpec
from jitney.sim.demand.tally import Tally
from jitney.sim.demand.timing import Timing

_WINDOWS = ("arrive_by", "latest_pickup")
_FLAGS = dict.fromkeys(("true", "yes", "y"), "1") | dict.fromkeys(("false", "no", "n"), "0")


def read_wishes(
    part: pd.DataFrame, chunk: pd.DataFrame, layout: Layout, cells: Cells, timing: Timing,
    tally: Tally,
) -> pd.DataFrame:  # fmt: skip
    """Add the wishes and the columns to keep. A row with a wish that is unusable is dropped."""
    for role in (role for role in chunk if role in WISH_COLUMNS or str(role).startswith(KEPT)):
        own = chunk.loc[part.index]
        if role not in WISH_COLUMNS:
            part = part.assign(**{str(role): own[role]})
            continue
        values = _values(own, str(role), layout, cells, timing)
        usable = (values >= 0) | (cell_text(own[role]) == "").to_numpy(bool)
        if role == "wheelchairs":
            if "party_size" not in own:
                part = part.assign(party_size=np.fmax(part["party_size"], values))
            usable &= ~((values % 1 > 0) | (values > part["party_size"]))
        if role == "arrive_by":
            is_alone = layout.columns["time"] == layout.columns["arrive_by"]
            part = part.assign(is_untimed=1.0 * (is_alone | np.isnan(timing.read(own, "time"))))
        if not usable.all() and not tally.dropped[f"no usable {role}"]:
            tally.warnings.append(
                f"{cells.table}: rows with an unusable {layout.columns[str(role)]} are dropped; "
                f"row {own.index[~usable][0]} has {str(own[role][~usable].iloc[0])!r}."
            )
        part = tally.keep(part.assign(**{str(role): values}), usable, f"no usable {role}")
    return part


def _values(chunk: pd.DataFrame, role: str, layout: Layout, cells: Cells, timing: Timing) -> Floats:
    if role in _WINDOWS:
        return np.asarray(timing.read(chunk, role) - chunk["time_s"])
    if role == "max_ride_s":
        return durations_s(chunk[role], layout.columns[role], cells, whole=False)
    text = cell_text(chunk[role])
    return cells.numbers(text.str.lower().replace(_FLAGS) if role == "wheelchairs" else chunk[role])


def with_drawn_wishes(rows: pd.DataFrame, spec: DemandSpec, draws: Floats) -> pd.DataFrame:
    """Give shares of the trips a wheelchair, or a time to arrive by, by two rows of draws."""
    if not (spec.wheelchair_share or spec.arrive_by_share):
        return rows
    own = rows.reindex(columns=[*WISH_COLUMNS, "is_untimed"])
    if spec.wheelchair_share:
        rows = rows.assign(
            wheelchairs=np.fmax(own["wheelchairs"], draws[0] < spec.wheelchair_share)
        )
    if spec.arrive_by_share:
        drawn = (draws[1] < spec.arrive_by_share) & own[list(_WINDOWS)].isna().all(axis=1)
        rows = rows.assign(
            arrive_by=own["arrive_by"].mask(drawn, 0),
            is_untimed=own["is_untimed"].mask(drawn, 1),
            is_drawn=1.0 * drawn,
        )
    return rows


def wish_columns(rows: pd.DataFrame) -> dict[str, Any]:
    """Those that the final rows have, with windows on the run's clock."""
    columns: dict[str, Any] = {name: rows[name] for name in WISH_COLUMNS[2:] if name in rows}
    columns |= {f"{name}_s": rows["time_s"] + rows[name] for name in _WINDOWS if name in rows}
    if "is_untimed" in rows:
        columns["is_untimed"] = (rows["is_untimed"] == 1) & (rows["arrive_by"] == 0)
        columns["is_drawn"] = rows["is_drawn"] == 1 if "is_drawn" in rows else False
    if "wheelchairs" in rows:
        columns["wheelchairs"] = np.minimum(rows["wheelchairs"].fillna(0), rows["party_size"])
    return columns | {name: _typed(rows[name]) for name in rows.columns if name.startswith(KEPT)}


def _typed(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Text becomes numbers only if nothing is lost, as the zeros of a postcode would be."""
    if column.dtype != object and not pd.api.types.is_string_dtype(column):
        return column
    text = column.astype("string").mask(column == "")
    is_numeric = text.dropna().str.fullmatch(r"-?(0|[1-9]\d{0,14})(\.\d+)?").all()
    return pd.to_numeric(text) if is_numeric and text.notna().any() else text
