"""Running jobs on Dask workers that share no disk with us."""

import os
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker, as_completed

from jitney.maps.files.cache import cached_files, digest
from jitney.maps.files.errors import InputError
from jitney.sim.demand.trips.parts import trip_parts
from jitney.sim.plugins.registry import short_name
from jitney.sim.progress import log
from jitney.sim.scenario.files import FILE_KEYS, PLUGIN_KEYS, fleet_files, named_file
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import load_scenario, override
from jitney.sim.scenario.nested_files import nested_files, nested_plugins
from jitney.sim.scenario.operators import PLUGIN_KEY
from jitney.sim.scenario.provenance import with_sources
from jitney.sim.studies.jobs import Finished, Job, execute
from jitney.sim.world.inputs import input_files

_CACHE_FOLDER = "shipped"
_CONNECT_TIMEOUT_S = 15

Bundles = dict[str, tuple[str, list[str]]]
"""For each role of input file: the key of its bundle, and the names of the files in it."""


@dataclass(frozen=True)
class _FileBundle:
    """Files by name, in a wrapper that Dask does not look into."""

    contents: dict[str, bytes]

    def identity(self) -> "_FileBundle":
        return self


class ClusterWorkers:
    """The workers of a running Dask scheduler."""

    def __init__(self, address: str) -> None:
        try:
            self._client: Any = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {address} ({error}). "
                "Start one with `dask scheduler`, and give the address that it prints."
            ) from error
        self._sent: dict[str, Any] = {}  # futures, which Dask forgets when their client goes
        if not self._client.nthreads():  # type: ignore[no-untyped-call]
            log.warning("The scheduler has no workers yet. Start some: dask worker %s", address)

    def run(self, jobs: Sequence[Job], keep_files: bool) -> Iterator[Finished]:
        """Yield each job's outcome as it comes. Dask itself reruns those of a lost worker."""
        if any(job.policy is not None for job in jobs):
            raise InputError('a cluster needs each policy in a file. Name it as "file.py:Class".')
        interrupted: list[Job] = []
        yield from self._run_batch(jobs, keep_files, interrupted)
        # Dask fails every run on a worker that died, so retry each alone to find the cause.
        for job in interrupted:
            crashed: list[Job] = []
            yield from self._run_batch([job], keep_files, crashed)
            if crashed:
                yield Finished(job.key, error="its workers died, perhaps for lack of memory")

    def close(self) -> None:
        """Leave the cluster as it was found."""
        self._client.close()

    def _run_batch(
        self, jobs: Sequence[Job], keep_files: bool, lost: list[Job]
    ) -> Iterator[Finished]:
        examples = {digest(job.hashes): job for job in jobs}
        uploaded = {inputs: self._upload(job) for inputs, job in examples.items()}
        submitted = {}
        pending: Any = as_completed(loop=self._client.loop)  # type: ignore[no-untyped-call]
        for job in jobs:
            bundles = uploaded[digest(job.hashes)]
            contents = [self._sent[key] for key, _ in bundles.values()]
            future = self._client.submit(_execute, job, bundles, keep_files, *contents, pure=False)
            submitted[future.key] = job
            pending.add(future)
        for future in pending:
            try:
                yield future.result()
            except KilledWorker:
                lost.append(submitted[future.key])
            except (CancelledError, OSError) as error:
                raise InputError(
                    "the Dask scheduler was lost. The finished runs are kept: start the scheduler "
                    "and give the same command again."
                ) from error
            future.release()

    def _upload(self, job: Job) -> Bundles:
        bundles = {}
        for role, paths in input_files(job.scenario).items():
            names = _trip_names(job.scenario) if role == "trips" else _names(role, paths)
            key = digest(names, job.hashes[role])[:32]
            if key not in self._sent or self._sent[key].status == "error":
                bundle = _FileBundle({n: p.read_bytes() for n, p in zip(names, paths, strict=True)})
                # As a task and not as scattered data, so that it outlives the worker that has it.
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    self._sent[key] = self._client.submit(_FileBundle.identity, bundle, pure=False)
            bundles[role] = key, names
        return bundles


def _trip_names(scenario: Scenario) -> list[str]:
    """Trip files may share a name, and their folders may give them columns."""
    parts = enumerate(trip_parts(scenario.demand))
    return ["/".join([str(k), *part.folders, part.path.name]) for k, part in parts]


def _names(role: str, paths: list[Path]) -> list[str]:
    """The parts of a map, shapefile or plug-in must keep their names."""
    if role in PLUGIN_KEYS or role == "broker.rule" or PLUGIN_KEY.search(role):
        home = os.path.commonpath([path.absolute().parent for path in paths])
        return [path.absolute().relative_to(home).as_posix() for path in paths]
    return [path.name for path in paths]


def _execute(job: Job, bundles: Bundles, keep_files: bool, *received: _FileBundle) -> Finished:
    paths = {}
    try:
        for (role, (key, names)), bundle in zip(bundles.items(), received, strict=True):
            folder = cached_files(_CACHE_FOLDER, key, bundle.contents).resolve()
            paths[role] = [str(folder / name) for name in names]
    except (InputError, OSError) as error:
        return Finished(job.key, error=f"its worker could not keep the input files: {error}")
    return execute(replace(job, scenario=_with_paths(job.scenario, paths)), keep_files)


def _with_paths(scenario: Scenario, paths: dict[str, list[str]]) -> Scenario:
    """The scenario, reading the worker's copies of its files."""
    changes: dict[str, Any] = {}
    for role, key in FILE_KEYS.items():
        changes |= {key: paths[role][0]} if role in paths else {}
    changes |= {key: paths[key][0] for key in fleet_files(scenario)}
    for number, vehicle_type in enumerate(
        scenario.fleet
    ):  # another file of vehicles would reset these
        changes |= {
            f"fleet.{number}.count": vehicle_type.count,
            f"fleet.{number}.seats": vehicle_type.seats,
        }
    for operator in scenario.operator:
        kinds = operator.fleet if isinstance(operator.fleet, list) else [operator.fleet]
        changes |= {
            f"operator.{operator.name}.fleet.{number}.{key}": kind[key]
            for number, kind in enumerate(kinds)
            for key in kind.keys() & {"count", "seats"}
        }
    if tables := paths.get("map"):
        changes |= (
            {"map.file": tables[0]}
            if len(tables) == 1
            else {"map.nodes": tables[0], "map.edges": tables[1]}
        )
    if "trips" in paths:
        parts = map(Path, paths["trips"])  # each alone in its folder
        changes["demand.file"] = [str(p.parent if "=" in p.parent.name else p) for p in parts]
    for key in nested_files(scenario):
        first = Path(paths[key][0])
        is_feed = key.startswith("transit.") or key.endswith("service.flex")
        is_folder = is_feed and first.suffix.lower() == ".txt"
        changes[key] = str(first.parent if is_folder else first)
    moved = override(scenario, changes)
    # `override` would clear the plug-ins' options.
    renamed = {
        name.rpartition(":")[0]: paths[key][0]
        for key, name in nested_plugins(scenario).items()
        if ".py:" in name
    }
    moved = load_scenario(with_sources(moved.model_dump(), renamed)) if renamed else moved
    for role, key in PLUGIN_KEYS.items():
        if ".py:" in (name := str(named_file(scenario, key))):
            section, field = key.split(".")
            own = {field: f"{paths[role][0]}:{short_name(name)}"}
            moved = moved.model_copy(
                update={section: getattr(moved, section).model_copy(update=own)}
            )
    return moved
