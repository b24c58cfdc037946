"""The `duties` table: shifts, breaks, queues and charges."""

from typing import Any

import numpy as np
import pandas as pd

from jitney.policies.routing.fields import TOLERANCE_S
from jitney.sim.engine.charging.stations import SESSION_COLUMNS
from jitney.sim.engine.operation import Operation
from jitney.sim.engine.vehicles.state import BREAK, DEPOT, NO_SHIFT

_TYPES: dict[str, Any] = {
    "car": np.int64,
    "kind": "string",
    "start_s": float,
    "end_s": float,
    "kwh": float,
}


def whole_shifts(cars: pd.DataFrame) -> pd.DataFrame:
    """The table of a fleet without depots or batteries: one shift for each car."""
    names = {"start": "node", "on_duty_s": "start_s", "off_duty_s": "end_s"}
    shifts = cars.rename(columns=names).assign(kind="shift", kwh=0.0, late_s=0.0)
    return shifts[[*SESSION_COLUMNS, "late_s"]].astype(_TYPES)


def make_duties(operation: Operation, cars: pd.DataFrame) -> pd.DataFrame:
    """The `duties` table, sorted by car and time."""
    world, default_shifts = operation.world, whole_shifts(cars)
    if not world.has_duties:
        return default_shifts[default_shifts["car"].isin(world.shifts["car"])].reset_index(
            drop=True
        )
    duties, ids = operation.fleet.cars.duties, world.roads.ids
    duties = duties[duties["shift"] != NO_SHIFT]
    returns, breaks = (duties[duties["purpose"] == purpose] for purpose in (DEPOT, BREAK))
    shifts, break_shifts = world.shifts[returns["shift"]], world.shifts[breaks["shift"]]
    # A driver who is back late hands over late.
    before_s = np.where(np.diff(shifts["car"], prepend=-1) == 0, np.roll(returns["began_s"], 1), 0)
    sessions = pd.DataFrame(
        operation.charging.plugs.sessions if operation.charging else [], columns=SESSION_COLUMNS
    )
    parts = [
        default_shifts.iloc[world.shifts["car"][~world.shifts["returns"]]],
        {
            "car": shifts["car"],
            "kind": "shift",
            "node": ids[returns["node"]],
            "start_s": np.maximum(shifts["start_s"], before_s),
            "end_s": returns["began_s"],
            "late_s": returns["began_s"] - shifts["end_s"],
        },
        {
            "car": break_shifts["car"],
            "kind": "break",
            "node": ids[breaks["node"]],
            "start_s": breaks["began_s"],
            "end_s": breaks["began_s"] + breaks["least_s"],
            "late_s": breaks["began_s"] + breaks["least_s"] - break_shifts["break_until_s"],
        },
        sessions.assign(node=ids[sessions["node"].to_numpy(np.int64)]),
    ]
    table = pd.concat(
        [default_shifts[:0], *(frame for frame in map(pd.DataFrame, parts) if len(frame))]
    )
    table["late_s"] = table["late_s"].where(table["late_s"] >= 100 * TOLERANCE_S, 0.0)
    table = table.fillna({"kwh": 0.0}).astype(_TYPES)
    return table.sort_values(["car", "start_s"], kind="stable", ignore_index=True)
