"""A finished run, in memory and on disk."""

import json
import shutil
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from jitney.maps.files.atomic import atomic
from jitney.maps.files.errors import InputError
from jitney.maps.network.roads import Roads
from jitney.sim.records.by_operator import operator_table
from jitney.sim.records.duties import whole_shifts
from jitney.sim.records.folders import (
    csv_bytes,
    json_bytes,
    new_folder,
    read_stamped,
    stamp,
)
from jitney.sim.records.hindsight_label import LOOKED_AHEAD, saw_future
from jitney.sim.records.observed import has_outcomes, side_by_side, with_groups
from jitney.sim.records.summary import Metrics
from jitney.sim.records.tables import Tables
from jitney.sim.records.zones import zone_names
from jitney.sim.scenario.given import is_given
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import load_scenario, to_toml
from jitney.sim.scenario.whole import policy_names
from jitney.sim.traffic.speed_table import SPEEDS_FILE, speed_table

_LAYERS = ("rides", "journeys")
RUN_FILES = {
    "scenario.toml", "summary.json", "roads.npz", "zones.geojson", "inputs",
    "report.html", "observed.csv", "transit.geojson", SPEEDS_FILE,
    *(f"{x}.{ending}" for x in (*Tables._fields, *_LAYERS) for ending in ("parquet", "csv")),
}  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The records of a finished run. `run`, `Run.result` and `load_run` return it.

    Times are in seconds from the scenario's start, distances are in metres, and nodes have the
    map's own ids. The records reference defines every column and metric.

    Attributes
    ----------
    scenario : Scenario
        The scenario that was run.
    requests : DataFrame
        A row for each request, with its `status`, its car and its times.
    legs : DataFrame
        A row for each drive of a car between two points.
    rounds : DataFrame
        A row for each dispatch round in which a rider was waiting.
    cars : DataFrame
        A row for each car.
    duties : DataFrame
        A row for each shift, break, wait for a plug and charging session.
    summary : dict
        The metrics after the warm-up, such as `served_share` and `wait_mean_s`. A metric that is
        undefined, such as a mean over no riders, is `None`.
    inputs : dict
        What was read, what was dropped and why, the `warnings`, and the input files' `hashes`.
    journeys : DataFrame or None
        Beside `[transit]`, a row for each walk, ride and transit leg of each traveller.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> result = sim.run(town, {"fleet.count": 2})
    >>> result.requests["status"].unique().tolist()
    ['served']
    """

    scenario: Scenario
    requests: pd.DataFrame
    legs: pd.DataFrame
    rounds: pd.DataFrame
    cars: pd.DataFrame
    duties: pd.DataFrame
    summary: Metrics
    inputs: dict[str, Any]
    _roads: Roads
    _zones: dict[str, Any] | None  # as GeoJSON
    _rides: pd.DataFrame | None = None
    journeys: pd.DataFrame | None = None
    _lines: dict[str, Any] | None = None  # of transit, with its hubs, as GeoJSON

    @property
    def rides(self) -> pd.DataFrame:
        """The rides that the fleet was asked for, with the columns of `requests`.

        It differs from `requests` only beside `[transit]` or `[overflow]`.
        """
        return self.requests if self._rides is None else self._rides

    @property
    def operators(self) -> pd.DataFrame | None:
        """The main metrics of each operator, of overflow taxis and of the whole.

        It is None unless there are several operators, or one with a name beside taxis.
        """
        return operator_table(self.summary)

    @property
    def sees_future(self) -> bool:
        """Whether decisions used requests that had not yet been made, as `hindsight` does."""
        return saw_future(self.scenario, self.summary) or LOOKED_AHEAD in self.inputs

    @property
    def observed(self) -> pd.DataFrame | None:
        """The log beside the simulation, or None unless the trips carry outcomes.

        It has a row for all requests together, and one for each day, hour and zone, as `by` and
        `group` say. Each figure has two columns, such as `observed_wait_mean_s` and
        `simulated_wait_mean_s`.
        """
        return side_by_side(grouped_requests(self)) if has_outcomes(self.requests) else None

    def __repr__(self) -> str:
        policy = " and ".join(policy_names(self.scenario)) + " (sees the future)" * self.sees_future
        return (
            f"<Result of {self.scenario.name!r} under {policy}: "
            f"{self.summary['served']:,} of {self.summary['requests']:,} requests served>"
        )

    def save(self, folder: str | Path, *, csv: bool = False, overwrite: bool = False) -> Path:
        """Save the run as a folder that `load_run` opens. A failed save leaves no partial folder.

        Parameters
        ----------
        folder : str or Path
            The folder to write.
        csv : bool, default False
            Write each table as CSV as well as Parquet.
        overwrite : bool, default False
            Replace an earlier run in the folder.

        Returns
        -------
        Path
            The folder.

        Raises
        ------
        InputError
            If the folder cannot be written, holds other files, or holds a run and `overwrite` is
            false.

        Examples
        --------
        >>> from jitney import sim
        >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
        >>> folder = sim.run(town, {"fleet.count": 2}).save("first", csv=True)
        >>> (folder / "requests.csv").exists()
        True
        """
        folder = Path(folder)
        with new_folder(folder, RUN_FILES, overwrite) as draft:
            if (folder / "inputs").is_dir():  # the run being replaced may be this one's source
                shutil.copytree(folder / "inputs", draft / "inputs")
            write_run(draft, run_files(self, csv), keep_given(self.scenario, draft))
            if (observed := self.observed) is not None:
                (draft / "observed.csv").write_bytes(csv_bytes(observed))
        return folder


def fleet_view(result: Result) -> Result:
    """The run with the fleet's rides in place of its requests, each under its request's id."""
    rides, column = result.rides, "request" if result.scenario.transit else "id"
    return replace(result, requests=rides.assign(id=rides[column]))


def grouped_requests(result: Result) -> pd.DataFrame:
    """The requests after the warm-up, with their days, hours and zones."""
    requests = result.requests[result.requests["requested_s"] >= result.scenario.warmup_s]
    return with_groups(requests, result.inputs, zone_names(requests, result._roads, result._zones))


def run_files(result: Result, csv: bool = False) -> dict[str, bytes]:
    """The contents of a run's folder, all but its scenario."""
    summary = stamp() | result.summary | {"inputs": result.inputs}
    files = {"summary.json": json_bytes(summary), "roads.npz": result._roads.archive}
    fit = result.inputs.get("calibration") or {}
    if speeds := fit if "streets" in fit else result.inputs.get("speeds"):
        files[SPEEDS_FILE] = csv_bytes(speed_table(result._roads, speeds["speed_by_hour"]))
    for name, shapes in (("zones", result._zones), ("transit", result._lines)):
        if shapes:
            files[f"{name}.geojson"] = json.dumps(shapes, separators=(",", ":")).encode()
    tables = {name: getattr(result, name) for name in Tables._fields}
    for name, table in (tables | {"rides": result._rides, "journeys": result.journeys}).items():
        if table is None:
            continue
        # Times rarely repeat, so Parquet's dictionary encoding would only slow them down.
        repetitive = list(table.select_dtypes(exclude=float))
        files[f"{name}.parquet"] = table.to_parquet(index=False, use_dictionary=repetitive)
        if csv:
            files[f"{name}.csv"] = csv_bytes(table)
    return files


def write_run(folder: Path, files: dict[str, bytes], scenario: Scenario) -> None:
    """Write a run's files into a draft folder."""
    for name, content in (files | {"scenario.toml": to_toml(scenario).encode()}).items():
        (folder / name).write_bytes(content)


def load_run(folder: str | Path) -> Result:
    """Open a saved run. Its original input files are not needed.

    Parameters
    ----------
    folder : str or Path
        A folder written by `run`, `Result.save` or `jitney run`, or one under a study's `runs/`.

    Returns
    -------
    Result
        The run's tables and summary metrics.

    Raises
    ------
    InputError
        If the folder is not a run's, is damaged, or has a newer format than this release reads.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> result = sim.run(town, {"fleet.count": 2}, out="first")
    >>> sim.load_run("first").summary == result.summary
    True
    """
    folder = Path(folder)
    metrics, inputs = read_summary(folder)
    scenario = load_scenario(folder / "scenario.toml")
    has_duties = read_stamped(folder / "summary.json")["format_version"] > 1
    try:
        names = [name for name in Tables._fields if name != "duties" or has_duties]
        tables = {name: pd.read_parquet(folder / f"{name}.parquet") for name in names}
        if not has_duties:
            tables["duties"] = whole_shifts(tables["cars"])
        roads = Roads.load(folder / "roads.npz")
        zones, lines = (
            json.loads(path.read_bytes()) if path.exists() else None
            for path in (folder / "zones.geojson", folder / "transit.geojson")
        )
        rides, journeys = (
            pd.read_parquet(folder / f"{name}.parquet") if is_there else None
            for name, is_there in zip(
                _LAYERS, (scenario.transit or scenario.overflow, scenario.transit), strict=True
            )
        )
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{folder} is damaged ({error}). Run its scenario.toml again.") from error
    return Result(
        scenario, *Tables(**tables), metrics, inputs, roads, zones, rides, journeys, lines
    )


def read_summary(folder: Path) -> tuple[Metrics, dict[str, Any]]:
    """A stored run's metrics and the description of its inputs."""
    data = read_stamped(folder / "summary.json")
    metrics = {name: x for name, x in data.items() if name not in stamp() and name != "inputs"}
    return metrics, data.get("inputs", {})


def keep_given(scenario: Scenario, folder: Path, prefix: str = "") -> Scenario:
    """Copy a graph or DataFrame that came from Python into `folder`, and refer to the copy.

    `prefix` leads to `folder` from where the scenario will be written.
    """
    for section, source in (("map", scenario.map.file), ("demand", scenario.demand.file)):
        if is_given(source):
            path = Path(str(source))
            home = path if path.is_dir() else path.parent
            if not (folder / "inputs" / home.name).exists():
                with atomic(folder / "inputs" / home.name) as draft:
                    shutil.copytree(home, draft)
            relative = f"{prefix}inputs/{path.relative_to(home.parent).as_posix()}"
            changed = getattr(scenario, section).model_copy(update={"file": relative})
            scenario = scenario.model_copy(update={section: changed})
    return scenario
