"""A finished plan, in memory and on disk."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from jitney.sim.planning.sheets import drivers_sheets
from jitney.sim.records.folders import csv_bytes, json_bytes, new_folder, stamp

PLAN_FILES = {"summary.json", "timetable.csv", "unserved.csv", "sheets.html"}


@dataclass(frozen=True, eq=False, repr=False)
class DayPlan:
    """Routes and a timetable for requests that are all known in advance. `plan` returns it.

    Attributes
    ----------
    name : str
        The name of the scenario or benchmark file.
    requests : int
        The number of requests.
    served : int
        The number of requests that the plan serves.
    cost : float
        For a scenario, the value of `dispatch.objective` in seconds, summed over its operators.
        For a benchmark file, the total length of the routes in the file's units.
    routes : list of list of int
        A route for each car that is used. It lists each request twice, first for the pick-up and
        then for the drop-off. For a benchmark file, it lists the file's stop numbers without the
        depot.
    timetable : DataFrame
        A row for each pick-up, drop-off, start or end of a shift, break and charge, by car and
        time.
    unserved : DataFrame
        A row for each `request` that is not served, with the `reason`.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> day = sim.plan(town, {"fleet.count": 2}, effort=0)
    >>> day.timetable["action"].tolist()[:3]
    ['shift_start', 'pickup', 'dropoff']
    """

    name: str
    requests: int
    served: int
    cost: float
    routes: list[list[int]]
    timetable: pd.DataFrame
    unserved: pd.DataFrame
    _vehicle_titles: list[str] | None = None

    def __repr__(self) -> str:
        return (
            f"<DayPlan of {self.name!r}: {self.served:,} of {self.requests:,} requests served by "
            f"{len(self.routes):,} cars>"
        )

    def save(self, folder: str | Path, *, overwrite: bool = False) -> Path:
        """Save the plan as `summary.json`, `timetable.csv` and `unserved.csv` in a folder.

        A scenario's plan also gets `sheets.html`, which prints as a sheet for each driver.

        Parameters
        ----------
        folder : str or Path
            The folder to write.
        overwrite : bool, default False
            Replace an earlier plan in the folder.

        Returns
        -------
        Path
            The folder.

        Raises
        ------
        InputError
            If the folder cannot be written, holds other files, or holds a plan and `overwrite` is
            false.

        Examples
        --------
        >>> from jitney import sim
        >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
        >>> folder = sim.plan(town, {"fleet.count": 2}, effort=0).save("monday")
        >>> (folder / "timetable.csv").exists()
        True
        """
        folder = Path(folder)
        with new_folder(folder, PLAN_FILES, overwrite) as draft:
            (draft / "summary.json").write_bytes(json_bytes(stamp() | summary_of(self)))
            (draft / "timetable.csv").write_bytes(csv_bytes(self.timetable))
            (draft / "unserved.csv").write_bytes(csv_bytes(self.unserved))
            if self._vehicle_titles is not None:
                sheets = drivers_sheets(self.name, self.timetable, self._vehicle_titles)
                (draft / "sheets.html").write_bytes(sheets.encode())
        return folder


def summary_of(plan: DayPlan) -> dict[str, Any]:
    """The plan without its timetable, as data that JSON can hold."""
    return {
        **{name: getattr(plan, name) for name in ("name", "requests", "served")},
        "cars": len(plan.routes),
        "cost": plan.cost,
        "routes": plan.routes,
        "unserved": plan.unserved[["request", "reason"]].to_dict("records"),
    }
