"""The entry points for comparisons, studies and fleet sizing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from jitney.sim.plugins.registry import short_name
from jitney.sim.scenario.files import locate, read_toml
from jitney.sim.scenario.given import Graph, resolve
from jitney.sim.scenario.loading import Overrides, ScenarioLike, anchored, flatten, override
from jitney.sim.scenario.validation import validate
from jitney.sim.studies.design import (
    LABEL_AXIS,
    Design,
    Level,
    Policies,
    cross,
    design_study,
    policy_levels,
)
from jitney.sim.studies.index import describe
from jitney.sim.studies.outcome import Study, assemble
from jitney.sim.studies.session import Session, check_variants, planned_runs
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
    """Run each policy on the same demand, fleet and traffic, once for each seed.

    With `out`, runs are stored as they finish and a second call resumes.
    """
    base = resolve(scenario, None, graph, trips)
    design = cross(
        base.name, base, overrides or {}, {LABEL_AXIS: policy_levels(policies)}, seeds, baseline
    )
    return _run(design, out, workers, scheduler, progress)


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
    """Run a study file, a built-in study, or a dictionary with the same keys.

    With `dry_run`, every variant is checked and `runs` lists what would be run.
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
        return assemble(describe(design, planned_runs(design), check_variants(design)))
    return _run(design, out, workers, scheduler, progress)


def size(
    scenario: ScenarioLike,
    overrides: Overrides | None = None,
    *,
    served: float = 0.95,
    wait_mean_s: float | None = None,
    wait_p95_s: float | None = None,
    worst_hour: float | None = None,
    worst_zone: float | None = None,
    policies: Policies | None = None,
    seeds: int | Sequence[int] = 1,
    graph: Graph | None = None,
    trips: pd.DataFrame | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Study:
    """Bisect on the number of cars until every target is met, for each policy.

    `served` is the least share of all requests, and `worst_hour` and `worst_zone` that in any hour
    or zone; the waits are the most. The answers are in `sizes`. A mixed fleet keeps its
    proportions.
    """
    targets = Targets(served, wait_mean_s, wait_p95_s, worst_hour, worst_zone)
    targets.check()
    base = resolve(scenario, None, graph, trips)
    own = short_name(override(base, overrides or {}).dispatch.policy)
    levels = [Level(own, {})] if policies is None else policy_levels(policies)
    design = cross(base.name, base, overrides or {}, {LABEL_AXIS: levels}, seeds)
    fixed = {key: value for key, value in flatten(design.common) if not key.endswith(".count")}
    design = replace(design, common=fixed)  # the counts only say where the search starts
    with Session(
        design, out, workers, scheduler, progress, _page, purpose=targets.stated
    ) as session:
        return find_sizes(session, design, targets)


def read_study(source: str | Path | Mapping[str, Any]) -> tuple[StudySpec, Path]:
    """The study's keys, and the folder that its relative paths start from."""
    if isinstance(source, Mapping):
        return validate(StudySpec, dict(source), "the study"), Path.cwd()
    path = locate(source, Path.cwd(), studies=True)
    keys = {"name": path.stem.removeprefix("study-")} | read_toml(path)
    return validate(StudySpec, keys, str(path)), path.parent


def _run(
    design: Design,
    out: str | Path | None,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> Study:
    with Session(design, out, workers, scheduler, progress, _page) as session:
        session.run(design.variants)
        return session.conclude()


def _page(found: Study) -> str:
    from jitney.sim.reporting.study_page import study_page  # slow to import, and often not needed

    return study_page(found)
