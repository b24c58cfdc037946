"""Checks variants, runs what the folder lacks, and writes the study up."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from jitney.maps.files.cache import digest
from jitney.maps.files.errors import InputError
from jitney.sim.plugins.registry import short_name
from jitney.sim.progress import log, progress_bar, warn
from jitney.sim.records.groups import breakdown
from jitney.sim.records.overview_map import make_overview_map
from jitney.sim.records.result_warnings import study_warnings
from jitney.sim.records.zones import zone_features
from jitney.sim.running import open_plugins
from jitney.sim.studies.design import Design, Variant
from jitney.sim.studies.index import describe
from jitney.sim.studies.jobs import Finished, Job, make_jobs
from jitney.sim.studies.local import LocalWorkers
from jitney.sim.studies.outcome import Study, assemble, stored_groups, table_files
from jitney.sim.studies.store import Store
from jitney.sim.world.building import build_world


class Workers(Protocol):
    """Somewhere to run jobs."""

    def run(self, jobs: Sequence[Job], keep_files: bool) -> Iterator[Finished]: ...

    def close(self) -> None: ...


def check_variants(design: Design) -> list[str]:
    """Read every variant's inputs, which also fills the caches; return the warnings."""
    warnings: list[str] = []
    worlds: set[str] = set()
    for variant in design.variants:
        scenario = variant.scenario.model_copy(update={"seed": design.seeds[0]})
        world = scenario.model_dump_json(exclude={"dispatch"}) + str(scenario.dispatch.round_s)
        try:
            with open_plugins(scenario, {"policy": variant.policy}, fresh=True):
                if world not in worlds:
                    warnings += build_world(scenario).warnings
                    worlds.add(world)
        except InputError as error:
            raise InputError(f"in the variant {variant.label}: {error}") from error
    warn(warnings)
    return list(dict.fromkeys(warnings))


def planned_runs(design: Design) -> list[dict[str, Any]]:
    """A row for each run, before any is made."""
    return [
        _row(variant, job) | {"status": "planned", "error": None}
        for variant in design.variants
        for job in make_jobs(variant, design.seeds)
    ]


class Session(ExitStack):
    """Holds the folder and the workers while runs are made, in one batch or several."""

    def __init__(
        self, design: Design, out: str | Path | None, workers: int | None, scheduler: str | None,
        progress: bool, draw: Callable[[Study], str], purpose: object = None,
    ) -> None:  # fmt: skip
        super().__init__()
        if workers is not None and (workers < 1 or scheduler):
            raise InputError("workers must be at least 1, and does not go with a scheduler.")
        self._design, self._progress, self._draw = design, progress, draw
        self._warnings, self._atlas = check_variants(design), _atlas(design)
        self._rows: list[dict[str, Any]] = []
        self._baselines: dict[str, str] = {}
        self._rebalancing: dict[str, str] = {}
        self.groups: dict[str, pd.DataFrame] = {}  # by variant
        self._outcomes: dict[str, Finished] = {}
        identity = digest(
            design.name, planned_runs(design), [v.baseline for v in design.variants], purpose
        )
        with ExitStack() as stack:
            self._workers = stack.enter_context(closing(_connect(workers, scheduler)))
            self._store = (
                None if out is None else stack.enter_context(closing(Store(Path(out), identity)))
            )
            self.push(stack.pop_all())

    def run(self, variants: Sequence[Variant]) -> list[dict[str, Any]]:
        """Run each variant with every seed, and return those rows."""
        planned = [(v, job) for v in variants for job in make_jobs(v, self._design.seeds)]
        self._make({job.key: job for _, job in planned if job.key not in self._outcomes})
        rows = []
        for variant, job in planned:
            _, figures, _, error, *_ = self._outcomes[job.key]
            status = {"status": "failed" if error else "ok", "error": error}
            rows.append(_row(variant, job) | status | (figures or {}))
            self._baselines[variant.label] = variant.baseline
            self._rebalancing[variant.label] = variant.scenario.dispatch.rebalancing
        for variant in variants:
            own = (self._outcomes[job.key].groups for each, job in planned if each is variant)
            if sums := [groups for groups in own if groups is not None]:
                self.groups[variant.label] = breakdown(sums)
        self._rows += rows
        return rows

    def conclude(
        self, axes: list[str] | None = None, decisive: Iterable[str] | None = None, **extra: Any
    ) -> Study:
        """The study of all runs made so far, written to the folder if there is one.

        `decisive` names the variants that the answer rests on, if not all do.
        """
        design = self._design
        cautions = self._cautions(self._baselines if decisive is None else decisive)
        warn(cautions)
        index = describe(design, self._rows, self._warnings + cautions) | {"cautions": cautions}
        index |= {"baselines": self._baselines, "axes": axes or design.axes, **extra}
        index |= {"groups": stored_groups(self.groups), "atlas": self._atlas}
        index["solve_s"] = [self._outcomes[row["run"]].solve_s for row in self._rows]
        study = assemble(index, self._store.folder if self._store else None)
        if self._store:
            files = table_files(study) | {"report.html": self._draw(study).encode()}
            self._store.conclude(files, index)
        return study

    def _cautions(self, labels: Iterable[str]) -> list[str]:
        runs = pd.DataFrame(self._rows)
        finished = runs[(runs["status"] == "ok") & runs["variant"].isin(list(labels))]
        return study_warnings(finished, self._rebalancing)

    def _make(self, jobs: dict[str, Job]) -> None:
        todo = []
        for job in jobs.values():
            stored = self._store.finished(job) if self._store else None
            if stored is None:
                todo.append(replace(job, runs=len(jobs)))
            else:
                self._outcomes[job.key] = stored
        if len(todo) < len(jobs):
            log.info("%d of %d runs were already finished", len(jobs) - len(todo), len(jobs))
        with progress_bar(f"{len(todo):,} runs", len(todo), self._progress) as advance:
            for done, finished in enumerate(self._workers.run(todo, bool(self._store)), 1):
                if self._store and finished.files:
                    self._store.add(jobs[finished.key], finished.files)
                self._outcomes[finished.key] = finished._replace(files=None)
                advance(done)


def _atlas(design: Design) -> dict[str, Any] | None:
    """The map of the first variant, if the others have the same places."""
    places = {
        json.dumps(
            [s.map, s.demand.zones, s.stops, s.charger, [k.depot for k in s.fleet]], default=repr
        )
        for s in (variant.scenario for variant in design.variants)
    }
    if len(places) > 1:
        return None
    world = build_world(design.variants[0].scenario)
    zones = zone_features(world.demand.zones, world.roads)
    return make_overview_map(world.scenario, world.roads, zones, world.describe())


def _row(variant: Variant, job: Job) -> dict[str, Any]:
    policy = short_name(job.scenario.dispatch.policy)
    return {
        "variant": variant.label,
        "policy": policy,
        **variant.settings,
        "seed": job.scenario.seed,
        "run": job.key,
    }


def _connect(workers: int | None, scheduler: str | None) -> Workers:
    if scheduler is None:
        return LocalWorkers(workers)
    try:
        from jitney.sim.studies.cluster import ClusterWorkers
    except ImportError as error:
        raise InputError(
            'a scheduler needs Dask. Install the extra: pip install ".[dask]".'
        ) from error
    return ClusterWorkers(scheduler)
