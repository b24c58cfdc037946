"""A finished plan, in memory and on disk."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from jitney.sim.records.folders import csv_bytes, json_bytes, new_folder, stamp

PLAN_FILES = {"summary.json", "timetable.csv", "unserved.csv"}


@dataclass(frozen=True, eq=False, repr=False)
class DayPlan:
    """A route lists a request once for its pick-up and again for its drop-off; for a benchmark
    file, it lists the file's stops without the depot."""

    name: str
    requests: int
    served: int
    cost: float  # the objective in seconds, or the benchmark's own cost
    routes: list[list[int]]  # for each car used
    timetable: pd.DataFrame  # a row for each stop and duty
    unserved: pd.DataFrame  # who, and why

    def __repr__(self) -> str:
        return (
            f"<DayPlan of {self.name!r}: {self.served:,} of {self.requests:,} requests served by "
            f"{len(self.routes):,} cars>"
        )

    def save(self, folder: str | Path, *, overwrite: bool = False) -> Path:
        """Write the plan's folder, whole or not at all."""
        folder = Path(folder)
        with new_folder(folder, PLAN_FILES, overwrite) as draft:
            (draft / "summary.json").write_bytes(json_bytes(stamp() | plain_data(self)))
            (draft / "timetable.csv").write_bytes(csv_bytes(self.timetable))
            (draft / "unserved.csv").write_bytes(csv_bytes(self.unserved))
        return folder


def plain_data(plan: DayPlan) -> dict[str, Any]:
    """All but the timetable, for JSON."""
    return {
        **{name: getattr(plan, name) for name in ("name", "requests", "served")},
        "cars": len(plan.routes),
        "cost": plan.cost,
        "routes": plan.routes,
        "unserved": plan.unserved[["request", "reason"]].to_dict("records"),
    }
