"""Running jobs on Dask workers that share no disk with us."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin, as_completed

from jitney.maps.files.cache import cache_folder, cached_files, digest
from jitney.maps.files.errors import InputError
from jitney.sim.plugins import short_name
from jitney.sim.progress import log
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import override
from jitney.sim.studies.jobs import Finished, Job, execute
from jitney.sim.world import input_files

_KIND = "shipped"
_CONNECT_TIMEOUT_S = 15

Parcels = dict[str, tuple[str, list[str]]]
"""For each role of input file: the key of its parcel, and the files' names in it."""


class _Parcel(WorkerPlugin):
    """Dask hands a plugin once to each worker, also to those that join or restart later."""

    def __init__(self, key: str, contents: dict[str, bytes]) -> None:
        self.key, self.contents = key, contents

    def setup(self, worker: Any) -> None:
        cached_files(_KIND, self.key, self.contents)
        self.contents = {}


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
        self._sent: set[str] = set()
        if not self._client.nthreads():  # type: ignore[no-untyped-call]
            log.warning("The scheduler has no workers yet. Start some: dask worker %s", address)

    def run(self, jobs: Sequence[Job], keep_files: bool) -> Iterator[Finished]:
        """Yield each job's outcome as it comes. Dask itself reruns those of a lost worker."""
        if any(job.policy is not None for job in jobs):
            raise InputError('a cluster needs each policy in a file. Name it as "file.py:Class".')
        parcels = {digest(job.hashes): job for job in jobs}
        shipped = {inputs: self._ship(job) for inputs, job in parcels.items()}
        names = {}
        pending: Any = as_completed(loop=self._client.loop)  # type: ignore[no-untyped-call]
        for job in jobs:
            future = self._client.submit(
                _execute, job, shipped[digest(job.hashes)], keep_files, pure=False
            )
            names[future.key] = job.key
            pending.add(future)
        for future in pending:
            try:
                yield future.result()
            except KilledWorker:
                yield Finished(
                    names[future.key], error="its workers died, perhaps for lack of memory"
                )
            except (CancelledError, OSError) as error:
                raise InputError(
                    "the Dask scheduler was lost. The finished runs are kept: start the scheduler "
                    "and give the same command again."
                ) from error
            future.release()

    def close(self) -> None:
        """Leave the cluster as it was found."""
        if self._client.status == "running":
            for key in self._sent:
                self._client.unregister_worker_plugin(f"{self._client.id}-{key}")
        self._client.close()

    def _ship(self, job: Job) -> Parcels:
        parcels = {}
        for role, paths in input_files(job.scenario).items():
            names = _names(role, paths)
            key = digest(names, job.hashes[role])[:32]
            if key not in self._sent:
                contents = {
                    name: path.read_bytes() for name, path in zip(names, paths, strict=True)
                }
                self._client.register_plugin(
                    _Parcel(key, contents), name=f"{self._client.id}-{key}"
                )
                self._sent.add(key)
            parcels[role] = key, names
        return parcels


def _names(role: str, paths: list[Path]) -> list[str]:
    """Trip files may share a name; the parts of a map, shapefile or plug-in must keep theirs."""
    if role in ("policy", "rebalancer"):
        home = os.path.commonpath([path.absolute().parent for path in paths])
        return [path.absolute().relative_to(home).as_posix() for path in paths]
    return [f"{k}-{path.name}" if role == "trips" else path.name for k, path in enumerate(paths)]


def _execute(job: Job, parcels: Parcels, keep_files: bool) -> Finished:
    paths = {
        role: [str(cache_folder().resolve() / _KIND / key / name) for name in names]
        for role, (key, names) in parcels.items()
    }
    return execute(replace(job, scenario=_with_paths(job.scenario, paths)), keep_files)


def _with_paths(scenario: Scenario, paths: dict[str, list[str]]) -> Scenario:
    """The scenario, reading the worker's copies of its files."""
    changes: dict[str, Any] = {}
    for role, key in (("polygon", "map.polygon"), ("zones", "demand.zones")):
        changes |= {key: paths[role][0]} if role in paths else {}
    if tables := paths.get("map"):
        changes |= (
            {"map.file": tables[0]}
            if len(tables) == 1
            else {"map.nodes": tables[0], "map.edges": tables[1]}
        )
    if "trips" in paths:
        changes["demand.file"] = paths["trips"]
    dispatch = scenario.dispatch
    renamed = {
        key: f"{paths[role][0]}:{short_name(name)}"
        for role, key, name in (
            ("policy", "policy", dispatch.policy),
            ("rebalancer", "rebalancing", dispatch.rebalancing),
        )
        if ".py:" in name
    }
    return override(scenario, changes).model_copy(
        update={"dispatch": dispatch.model_copy(update=renamed)}
    )
