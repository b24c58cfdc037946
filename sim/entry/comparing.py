"""The entry points for comparisons, studies and fleet sizing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from jitney.sim.records.vehicle_noun import policy_text
from jitney.sim.scenario.files import locate, read_toml
from jitney.sim.scenario.given import Graph, resolve
from jitney.sim.scenario.loading import Overrides, ScenarioLike, anchored, flatten, override
from jitney.sim.scenario.validation import validate
from jitney.sim.studies.design import (
    LABEL_AXIS,
    Design,
    Level,
    Policies,
    design_study,
    full_factorial,
    policy_levels,
)
from jitney.sim.studies.outcome import Study
from jitney.sim.studies.resizing import check_sizing
from jitney.sim.studies.session import Execution, Session, preview
from jitney.sim.studies.sizing import find_sizes
from jitney.sim.studies.spec import StudySpec
from jitney.sim.studies.targets import Targets


def compare(
    scenario: ScenarioLike,
    policies: Policies,
    overrides: Overrides | None = None,
    *,
    seeds: int | Sequence[int] = 1,
    baseline: str | None = None,
    graph: Graph | None = None,
    trips: pd.DataFrame | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Study:
    """Run several policies on the same demand, fleet and traffic, and compare them.

    Each policy runs once with each seed, and differences are paired by seed. A run that fails is
    recorded in `Study.runs` and does not stop the others.

    Parameters
    ----------
    scenario : str, Path, dict or Scenario
        A TOML file, a run's folder, the name of a built-in scenario such as `"helsinki"`, a
        dictionary with the keys of a scenario file, or a loaded `Scenario`.
    policies : str, list or dict
        The policies, as names or objects: a list, a dictionary by label, or one comma-separated
        string. A name may have a label and options, as in `"long=reopt(effort=2)"`.
    overrides : dict, optional
        Scenario keys to change, by dotted name, such as `{"fleet.count": 50}`.
    seeds : int or list of int, default 1
        The number of random seeds (replications), counting up from the scenario's own, or the seeds
        themselves. Confidence intervals need at least two.
    baseline : str, optional
        The label of the policy that the others are compared with. By default it is the first.
    graph : networkx.Graph, optional
        A road network to use in place of the scenario's map, such as one from osmnx.
    trips : DataFrame, optional
        Trips to use in place of the scenario's demand, with the columns of a trip file.
    out : str or Path, optional
        A folder for the runs, tables and report. Runs are stored as they finish, so repeating the
        call resumes an interrupted study. By default nothing is stored.
    workers : int, optional
        The number of worker processes, by default one per core. With 1, all runs are made in the
        calling process.
    scheduler : str, optional
        The address of a Dask scheduler, to run on a cluster. It cannot be combined with `workers`.
    progress : bool, default False
        Show a progress bar in a terminal or notebook.

    Returns
    -------
    Study
        The metrics of every run, and their means and differences with 95% confidence intervals.

    Raises
    ------
    InputError
        If a key, a policy or an input file is invalid, or `out` cannot be used.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> study = sim.compare(town, ["insertion", "batch"], {"fleet.count": 2}, workers=1)
    >>> study.runs["variant"].tolist()
    ['insertion', 'batch']
    """
    base = resolve(scenario, None, graph, trips)
    design = full_factorial(
        base.name,
        base,
        overrides or {},
        {LABEL_AXIS: policy_levels(policies)},
        seeds=seeds,
        baseline=baseline,
    )
    return _run(design, Execution(out, workers, scheduler, progress))


def study(
    source: str | Path | Mapping[str, Any],
    overrides: Overrides | None = None,
    *,
    seeds: int | Sequence[int] | None = None,
    dry_run: bool = False,
    graph: Graph | None = None,
    trips: pd.DataFrame | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Study:
    """Run a parameter sweep: every variant of a base scenario, with every seed.

    A run that fails is recorded in `Study.runs` and does not stop the others.

    Parameters
    ----------
    source : str, Path or dict
        A study file, the name of a built-in study, or a dictionary with the keys of a study file.
    overrides : dict, optional
        Scenario keys to change in all runs, by dotted name, such as `{"fleet.seats": 6}`.
    seeds : int or list of int, optional
        The number of random seeds, or the seeds themselves, in place of the study's `seeds`.
    dry_run : bool, default False
        Only check every variant, and list the planned runs in `Study.runs`.
    graph : networkx.Graph, optional
        A road network to use in place of the scenario's map, such as one from osmnx.
    trips : DataFrame, optional
        Trips to use in place of the scenario's demand, with the columns of a trip file.
    out : str or Path, optional
        A folder for the runs, tables and report. Runs are stored as they finish, so repeating the
        call resumes an interrupted study. By default nothing is stored.
    workers : int, optional
        The number of worker processes, by default one per core. With 1, all runs are made in the
        calling process.
    scheduler : str, optional
        The address of a Dask scheduler, to run on a cluster. It cannot be combined with `workers`.
    progress : bool, default False
        Show a progress bar in a terminal or notebook.

    Returns
    -------
    Study
        The metrics of every run, and their means and differences with 95% confidence intervals.

    Raises
    ------
    InputError
        If a key or an input file of any variant is invalid, or `out` cannot be used.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> study = sim.study({"scenario": town, "grid": {"fleet.count": [1, 2]}}, workers=1)
    >>> study.runs["variant"].tolist()
    ['fleet.count=1', 'fleet.count=2']
    """
    spec, folder = read_study(source)
    changes = dict(flatten(spec.set)) | anchored(overrides or {})
    spec = spec.model_copy(update={"set": changes, "seeds": spec.seeds if seeds is None else seeds})
    named = (
        locate(spec.scenario, folder) if isinstance(spec.scenario, str | Path) else spec.scenario
    )
    design = design_study(
        spec, None if named is None else resolve(named, None, graph, trips), folder
    )
    if dry_run:
        return preview(design)
    return _run(design, Execution(out, workers, scheduler, progress))


def size(
    scenario: ScenarioLike,
    overrides: Overrides | None = None,
    *,
    served: float = 0.95,
    wait_mean_s: float | None = None,
    wait_p95_s: float | None = None,
    worst_hour: float | None = None,
    worst_zone: float | None = None,
    worse_off: float | None = None,
    least_cost: bool = False,
    operator: str | None = None,
    policies: Policies | None = None,
    seeds: int | Sequence[int] = 1,
    graph: Graph | None = None,
    trips: pd.DataFrame | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Study:
    """Find the smallest fleet that meets service targets, for each policy.

    The search starts at the scenario's fleet size, doubles it until every target is met, and then
    bisects. A mixed fleet keeps the proportions of its vehicle types. Those who fall back on
    transit or a taxi count as served only together with `worse_off` or `least_cost`.

    Parameters
    ----------
    scenario : str, Path, dict or Scenario
        A TOML file, a run's folder, the name of a built-in scenario such as `"helsinki"`, a
        dictionary with the keys of a scenario file, or a loaded `Scenario`.
    overrides : dict, optional
        Scenario keys to change, by dotted name, such as `{"fleet.count": 50}`.
    served : float, default 0.95
        The smallest acceptable share of requests served, above 0 and at most 1.
    wait_mean_s : float, optional
        The longest acceptable mean wait, in seconds.
    wait_p95_s : float, optional
        The longest acceptable 95th percentile of the wait, in seconds.
    worst_hour : float, optional
        The smallest acceptable share served in any hour that has at least 30 requests.
    worst_zone : float, optional
        The smallest acceptable share served from any zone that has at least 30 requests.
    worse_off : float, optional
        Beside `[transit]`, the largest acceptable share of travellers who are worse off than by
        transit alone, with the routes that `transit.without_routes` leaves out.
    least_cost : bool, default False
        Among the fleets that meet the targets, find the one with the least total cost, including
        that of `[overflow]` taxis.
    operator : str, optional
        Size only this operator's fleet, while the others stay as they are. The targets still apply
        to all requests. By default the operators keep the proportions of their fleets.
    policies : str, list or dict, optional
        The policies to size a fleet for, written as for `compare`. By default, the scenario's.
    seeds : int or list of int, default 1
        The number of random seeds (replications), counting up from the scenario's own, or the seeds
        themselves. Confidence intervals need at least two.
    graph : networkx.Graph, optional
        A road network to use in place of the scenario's map, such as one from osmnx.
    trips : DataFrame, optional
        Trips to use in place of the scenario's demand, with the columns of a trip file.
    out : str or Path, optional
        A folder for the runs, tables and report. Runs are stored as they finish, so repeating the
        call resumes an interrupted study. By default nothing is stored.
    workers : int, optional
        The number of worker processes, by default one per core. With 1, all runs are made in the
        calling process.
    scheduler : str, optional
        The address of a Dask scheduler, to run on a cluster. It cannot be combined with `workers`.
    progress : bool, default False
        Show a progress bar in a terminal or notebook.

    Returns
    -------
    Study
        Its `sizes` table has a row for each policy, with the fleet size in `cars`. That is missing
        if no fleet met the targets. `runs` has every fleet that was tried.

    Raises
    ------
    InputError
        If a target, a key or an input file is invalid, if there are no requests, or if a run that
        the search needs fails.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> study = sim.size(town, {"fleet.count": 1}, served=0.9, workers=1)
    >>> study.sizes["cars"].tolist()
    [1]
    """
    targets = Targets(
        served, wait_mean_s, wait_p95_s, worst_hour, worst_zone, worse_off, least_cost or None
    )
    targets.check()
    base = resolve(scenario, None, graph, trips)
    own = policy_text(override(base, overrides or {}))
    levels = [Level(own, {})] if policies is None else policy_levels(policies)
    design = full_factorial(base.name, base, overrides or {}, {LABEL_AXIS: levels}, seeds=seeds)
    fixed = {key: value for key, value in flatten(design.common) if not _is_sized(key, operator)}
    design = replace(design, common=fixed)  # the counts only say where the search starts
    for variant in design.variants:
        check_sizing(variant.scenario, targets, operator)
    purpose = targets.stated | ({"operator": operator} if operator else {})
    with Session(design, Execution(out, workers, scheduler, progress), _page, purpose) as session:
        return find_sizes(session, design, targets, operator)


def _is_sized(key: str, operator: str | None) -> bool:
    return key.endswith(".count") and (not operator or key.startswith(f"operator.{operator}."))


def read_study(source: str | Path | Mapping[str, Any]) -> tuple[StudySpec, Path]:
    """The study's keys, and the folder that its relative paths start from."""
    if isinstance(source, Mapping):
        return validate(StudySpec, dict(source), "the study"), Path.cwd()
    path = locate(source, Path.cwd(), studies=True)
    keys = {"name": path.stem.removeprefix("study-")} | read_toml(path)
    return validate(StudySpec, keys, str(path)), path.parent


def _run(design: Design, execution: Execution) -> Study:
    with Session(design, execution, _page) as session:
        session.run(design.variants)
        return session.conclude()


def _page(found: Study) -> str:
    from jitney.sim.reporting.study_page import study_page  # slow to import, and often not needed

    return study_page(found)
