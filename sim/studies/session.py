"""Checking a study's variants, making the runs that are missing, and writing the results."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import pandas as pd

from jitney.maps.files.cache import digest
from jitney.maps.files.errors import InputError
from jitney.sim.compiling.ahead import compile_ahead
from jitney.sim.joint.world import JointWorld, prepare
from jitney.sim.progress import log, progress_bar, warn
from jitney.sim.records.groups import breakdown
from jitney.sim.records.overview_map import make_overview_map
from jitney.sim.records.result_warnings import study_warnings
from jitney.sim.records.vehicle_noun import policy_text, study_noun, with_noun
from jitney.sim.records.zones import zone_features
from jitney.sim.running import open_plugins
from jitney.sim.scenario.whole import as_one
from jitney.sim.studies.design import Design, Variant
from jitney.sim.studies.index import make_index
from jitney.sim.studies.jobs import Finished, Job, make_jobs
from jitney.sim.studies.local import LocalWorkers
from jitney.sim.studies.outcome import Study, assemble, stored_groups, table_files
from jitney.sim.studies.store import Store
from jitney.sim.world.building import World
from jitney.sim.world.job_size import SMALL_JOB_S


class Workers(Protocol):
    """Somewhere to run jobs."""

    def run(self, jobs: Sequence[Job], keep_files: bool) -> Iterator[Finished]: ...

    def close(self) -> None: ...


class VariantInputs(NamedTuple):
    """What reading the variants' input files showed."""

    warnings: list[str]
    random_starts: set[str]  # the labels of the variants in which the seed places some cars
    same_depots: bool
    plain_s: float  # the longest that a run is expected to take without compiling


def check_variants(design: Design) -> VariantInputs:
    """Read every variant's inputs, which also fills the caches, and log the warnings."""
    warnings = [warning for variant in design.variants for warning in variant.warnings]
    is_random: dict[str, bool] = {}  # by the settings that a world depends on
    random_starts, depots, plain_s = set(), set(), 0.0
    for variant in design.variants:
        scenario = variant.scenario.model_copy(update={"seed": design.seeds[0]})
        key = scenario.model_dump_json(exclude={"dispatch"}) + str(scenario.dispatch.round_s)
        try:
            with open_plugins(scenario, {"policy": variant.policy}, fresh=True):
                if key not in is_random:
                    world = prepare(scenario)
                    warnings += world.warnings
                    plain_s = max(plain_s, world.plain_python_s)
                    own = world.worlds if isinstance(world, JointWorld) else [world]
                    is_random[key] = any(map(_has_random_starts, own))
                    depots.add(frozenset(world.cars["start"][world.cars["has_depot"]]))
        except InputError as error:
            raise InputError(f"in the variant {variant.label}: {error}") from error
        if is_random[key]:
            random_starts.add(variant.label)
    warn(warnings)
    return VariantInputs(list(dict.fromkeys(warnings)), random_starts, len(depots) == 1, plain_s)


def _has_random_starts(world: World) -> bool:
    """Whether some vehicle type has no start from its keys, its vehicles file or its roster."""
    first = 0
    for vehicle_type in world.scenario.fleet:
        has_depot = world.cars["has_depot"].iloc[first : first + vehicle_type.count]
        first += vehicle_type.count
        stated = (
            vehicle_type.file,
            vehicle_type.depot,
            vehicle_type.start_nodes,
            vehicle_type.start_points,
        )
        if not any(stated) and (has_depot.empty or not has_depot.all()):
            return True
    return False


def preview(design: Design) -> Study:
    """A dry run: check every variant, and list the runs without making them."""
    rows, inputs = planned_runs(design), check_variants(design)
    return assemble(make_index(design, rows, inputs.warnings, inputs.random_starts))


def planned_runs(design: Design) -> list[dict[str, Any]]:
    """A row for each run, before any is made."""
    return [
        _row(variant, job) | {"status": "planned", "error": None}
        for variant in design.variants
        for job in make_jobs(variant, design.seeds)
    ]


class Execution(NamedTuple):
    """Where a study's runs are made and stored. The fields are the arguments of `compare`."""

    out: str | Path | None
    workers: int | None
    scheduler: str | None
    progress: bool


class Session(ExitStack):
    """Holds the folder and the workers while runs are made, in one batch or several."""

    def __init__(
        self,
        design: Design,
        execution: Execution,
        render_report: Callable[[Study], str],
        purpose: object = None,
    ) -> None:
        """`purpose`, such as the sizing targets, is part of the study's identity."""
        super().__init__()
        out, workers, scheduler, progress = execution
        check_workers(workers, scheduler)
        self._design, self._progress, self._render_report = design, progress, render_report
        self._inputs, self._is_local = check_variants(design), scheduler is None
        self._overview_map = _overview_map(design) if self._inputs.same_depots else None
        self._rows: list[dict[str, Any]] = []
        self._baselines: dict[str, str] = {}
        self._rebalancing: dict[str, str] = {}
        self.groups: dict[str, pd.DataFrame] = {}  # by variant
        self._outcomes: dict[str, Finished] = {}
        identity = digest(
            design.name, planned_runs(design), [v.baseline for v in design.variants], purpose
        )
        with ExitStack() as stack:
            self._workers = stack.enter_context(closing(connect(workers, scheduler)))
            self._store = (
                None if out is None else stack.enter_context(closing(Store(Path(out), identity)))
            )
            self.push(stack.pop_all())

    def run(self, variants: Sequence[Variant], with_fallback: bool = True) -> list[dict[str, Any]]:
        """Run each variant with every seed, and return those rows. See `breakdown` for the flag."""
        planned = [(v, job) for v in variants for job in make_jobs(v, self._design.seeds)]
        self._run_jobs({job.key: job for _, job in planned if job.key not in self._outcomes})
        rows = []
        for variant, job in planned:
            _, metrics, _, error, *_ = self._outcomes[job.key]
            status = {"status": "failed" if error else "ok", "error": error}
            rows.append(_row(variant, job) | status | (metrics or {}))
            self._baselines[variant.label] = variant.baseline
            self._rebalancing[variant.label] = as_one(variant.scenario).dispatch.rebalancing
        for variant in variants:
            own = (self._outcomes[job.key].groups for each, job in planned if each is variant)
            if sums := [groups for groups in own if groups is not None]:
                self.groups[variant.label] = breakdown(sums, with_fallback)
        self._rows += rows
        return rows

    def conclude(
        self, axes: list[str] | None = None, decisive: Iterable[str] | None = None, **extra: Any
    ) -> Study:
        """The study of all runs made so far, written to the folder if there is one.

        `decisive` names the variants that the answer rests on, if not all do.
        """
        design = self._design
        result_warnings = self._result_warnings(self._baselines if decisive is None else decisive)
        warnings = self._inputs.warnings + result_warnings
        index = make_index(design, self._rows, warnings, self._inputs.random_starts)
        warn(with_noun(warning, study_noun(index["setup"])) for warning in result_warnings)
        index["cautions"] = result_warnings
        index |= {"baselines": self._baselines, "axes": axes or design.axes, **extra}
        index |= {"groups": stored_groups(self.groups), "atlas": self._overview_map}
        index["solve_s"] = [self._outcomes[row["run"]].solve_s for row in self._rows]
        study = assemble(index, self._store.folder if self._store else None)
        if self._store:
            files = table_files(study) | {"report.html": self._render_report(study).encode()}
            self._store.conclude(files, index)
        return study

    def _result_warnings(self, labels: Iterable[str]) -> list[str]:
        runs = pd.DataFrame(self._rows)
        finished = runs[(runs["status"] == "ok") & runs["variant"].isin(list(labels))]
        return study_warnings(finished, self._rebalancing)

    def _run_jobs(self, jobs: dict[str, Job]) -> None:
        todo = []
        for job in jobs.values():
            stored = self._store.finished(job) if self._store else None
            if stored is None:
                todo.append(replace(job, runs=len(jobs)))
            else:
                self._outcomes[job.key] = stored
        if len(todo) < len(jobs):
            log.info("%d of %d runs were already finished", len(jobs) - len(todo), len(jobs))
        if self._is_local and len(jobs) * self._inputs.plain_s > SMALL_JOB_S:
            compile_ahead([job.scenario for job in todo], self._progress)
        with progress_bar(f"{len(todo):,} runs", len(todo), self._progress) as advance:
            for done, finished in enumerate(self._workers.run(todo, bool(self._store)), 1):
                if self._store and finished.files:
                    self._store.add(jobs[finished.key], finished.files)
                self._outcomes[finished.key] = finished._replace(files=None)
                advance(done)


def _overview_map(design: Design) -> dict[str, Any] | None:
    """The first variant's map, if all variants have the same roads, zones, stops and depots."""
    places = {
        json.dumps(
            [s.map, s.demand.zones, s.stops, s.charger, [k.depot for k in s.fleet]], default=repr
        )
        for s in (as_one(variant.scenario) for variant in design.variants)
    }
    if len(places) > 1:
        return None
    world = prepare(design.variants[0].scenario)
    zones = zone_features(world.demand.zones, world.roads)
    return make_overview_map(world.scenario, world.roads, zones, world.describe())


def _row(variant: Variant, job: Job) -> dict[str, Any]:
    policy = policy_text(job.scenario)
    return {
        "variant": variant.label,
        "policy": policy,
        **variant.settings,
        "seed": job.scenario.seed,
        "run": job.key,
    }


def check_workers(workers: int | None, scheduler: str | None) -> None:
    """Refuse what `connect` could not honour, before any input is read."""
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("workers must be at least 1, and does not go with a scheduler.")


def connect(workers: int | None, scheduler: str | None) -> Workers:
    """This machine's cores, or a cluster."""
    if scheduler is None:
        return LocalWorkers(workers)
    try:
        from jitney.sim.studies.cluster import ClusterWorkers
    except ImportError as error:
        raise InputError(
            'a scheduler needs Dask. Install the extra: pip install ".[dask]".'
        ) from error
    return ClusterWorkers(scheduler)
