"""How long rides took, however that is spelled."""

from typing import Any

import numpy as np
import pandas as pd

from jitney.maps.compiled import Floats
from jitney.maps.files.cells import Cells, cell_text
from jitney.maps.units import SECONDS, unit_in


def durations_s(column: "pd.Series[Any]", name: str, cells: Cells, *, whole: bool) -> Floats:
    """Seconds for numbers, h:mm:ss, ISO 8601 and time spans; NaN for the rest, such as 7:30."""
    if pd.api.types.is_timedelta64_dtype(column):
        return np.asarray(column.dt.total_seconds(), np.float64)
    per_unit = SECONDS[unit_in(name, SECONDS) or "s"]
    if pd.api.types.is_numeric_dtype(column):
        return cells.numbers(column) * per_unit
    text = cell_text(column)
    spelled = text.str.fullmatch(r"(\d+ days?,? )?\d+:\d\d:\d\d([.,]\d+)?|P[\dDTHMS.]+")
    seconds = cells.numbers(text.mask(spelled, ""), whole=whole) * per_unit
    spans = pd.to_timedelta(text[spelled].str.replace(r",(?=\d)", ".", regex=True), errors="coerce")
    seconds[spelled.to_numpy(bool)] = spans.dt.total_seconds()
    return seconds
