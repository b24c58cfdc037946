"""One run of a study: the hash that identifies it, and the function that a worker calls."""

import uuid
from copy import deepcopy
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, NamedTuple

from jitney.maps.files.cache import digest
from jitney.maps.files.errors import InputError
from jitney.maps.installation import BUILD
from jitney.maps.jit.threads import one_thread
from jitney.policies.interface.plan import Policy, PolicyError
from jitney.sim.joint.world import prepare
from jitney.sim.records.folders import VERSION
from jitney.sim.records.groups import Sums, default_sums
from jitney.sim.records.result import Result, run_files
from jitney.sim.records.summary import Metrics
from jitney.sim.running import open_plugins
from jitney.sim.scenario.files import FILE_KEYS, PLUGIN_KEYS, fleet_files
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.nested_files import nested_files, nested_plugins
from jitney.sim.stepping import Run
from jitney.sim.studies.design import Variant
from jitney.sim.world.inputs import input_hashes

# These say where the inputs are or how they are held; the contents are hashed in their place.
_NOT_INPUTS = {
    "name": True,
    "map": {"file", "nodes", "edges", "backend"},
    "demand": {"file"},
}


@dataclass(frozen=True)
class Job:
    """A run to be made. `key` is a hash of all that its records depend on."""

    key: str
    scenario: Scenario
    hashes: dict[str, list[str]]
    code: str
    policy: Policy | None
    runs: int = 1  # in all of the study
    source_rows: tuple[int, ...] | None = None  # if only some of the trips are to be simulated


class Finished(NamedTuple):
    """A run's metrics and, if it is to be stored, its files; or else why it failed."""

    key: str
    metrics: Metrics | None = None
    files: dict[str, bytes] | None = None
    error: str | None = None
    groups: Sums | None = None
    solve_s: float | None = None


def make_jobs(variant: Variant, seeds: list[int]) -> list[Job]:
    """The variant's run for each seed."""
    hashes = input_hashes(variant.scenario)
    keys = variant.scenario.model_dump(mode="json", exclude=_NOT_INPUTS)  # type: ignore[arg-type]
    for section, name in (FILE_KEYS[role].split(".") for role in FILE_KEYS.keys() & hashes):
        del keys[section][name]
    for key in fleet_files(variant.scenario):
        _, number, name = key.split(".")
        del keys["fleet"][int(number)][name]
    for section, name in (key.split(".") for key in PLUGIN_KEYS.values()):
        if ".py:" in keys[section][name]:
            keys[section][name] = keys[section][name].rpartition(".py")[2]
    # The last part of a path is kept, since a feed's name may tell its stops from another's.
    sources = [*nested_files(variant.scenario).values(), *nested_plugins(variant.scenario).values()]
    keys = _without_folders(keys, set(sources))
    # An object's code and state cannot be hashed, so its runs are never taken for finished.
    unique = None if variant.policy is None else uuid.uuid4().hex
    return [
        Job(
            digest(code_digest(), keys | {"seed": seed}, hashes, unique)[:20],
            variant.scenario.model_copy(update={"seed": seed}),
            hashes,
            code_digest(),
            variant.policy,
        )
        for seed in seeds
    ]


def _without_folders(keys: Any, sources: set[str]) -> Any:
    if isinstance(keys, dict):
        return {name: _without_folders(value, sources) for name, value in keys.items()}
    if isinstance(keys, list):
        return [_without_folders(value, sources) for value in keys]
    return PurePath(keys).name if isinstance(keys, str) and keys in sources else keys


def code_digest() -> str:
    """Tells one build of Jitney from another."""
    return digest(VERSION, BUILD)


def finished(job: Job, result: Result) -> Finished:
    """What a study keeps of a run."""
    solve_s = float(result.rounds["solve_s"].sum())
    return Finished(job.key, result.summary, groups=default_sums(result), solve_s=solve_s)


def execute(job: Job, keep_files: bool) -> Finished:
    """Make the run. A failure is returned and not raised, so that the others go on."""
    try:
        if job.code != code_digest():
            raise InputError(
                "this worker has another build of Jitney. Install the same one on all."
            )
        given = {"policy": deepcopy(job.policy)}
        with one_thread(), open_plugins(job.scenario, given, fresh=True) as plugins:
            world = prepare(job.scenario, job.source_rows)
            result = Run(world, plugins, runs=job.runs).result()
        if result.inputs["hashes"] != job.hashes:
            raise InputError("an input file changed during the study. Start it again.")
        files = run_files(result) if keep_files else None
        return finished(job, result)._replace(files=files)
    except (InputError, PolicyError) as error:
        return Finished(job.key, error=str(error))
    except (Exception, SystemExit) as error:
        return Finished(job.key, error=f"{type(error).__name__}: {error}")
