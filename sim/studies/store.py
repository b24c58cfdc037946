"""A study's folder: finished runs under their keys, and the tables once all is done."""

import shutil
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from jitney.maps.files.atomic import atomic
from jitney.maps.files.cache import digest, file_digest
from jitney.maps.files.errors import InputError
from jitney.sim.progress import log
from jitney.sim.records.folders import check_writable, json_bytes, read_stamped, stamp, write_file
from jitney.sim.records.result import keep_given, load_run, write_run
from jitney.sim.studies.jobs import Finished, Job, finished

INDEX = "study.json"
_RESULTS = (
    "runs.csv",
    "comparison.csv",
    "sizes.csv",
    "breakdown.csv",
    "timing.csv",
    "table.tex",
    "table.md",
    "report.html",
)
_LOCK = ".lock"


class Store:
    """A study's folder, which is locked until `close`."""

    def __init__(self, folder: Path, identity: str) -> None:
        """`identity` tells this study from another that used the folder before."""
        self.folder, self._identity = folder, identity
        check_writable(folder / INDEX)
        names = (
            {p.name for p in folder.glob("*") if not p.name.startswith(".")}
            if folder.exists()
            else set()
        )
        if names and INDEX not in names:
            raise InputError(
                f"{folder} holds {min(names)} and is not a study's. Choose another folder."
            )
        folder.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(folder / _LOCK, timeout=0)
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"another study is running in {folder}. Wait, or choose another."
            ) from None
        try:
            self._begin()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Let others use the folder."""
        self._lock.release()

    def finished(self, job: Job) -> Finished | None:
        """The job's run, if it is there and whole."""
        try:
            result = load_run(self.folder / "runs" / job.key)
        except (OSError, InputError):
            return None
        return finished(job, result)

    def add(self, job: Job, files: dict[str, bytes]) -> None:
        """Store a run, whole or not at all."""
        scenario = keep_given(job.scenario, self.folder, "../../")
        with atomic(self.folder / "runs" / job.key) as draft:
            draft.mkdir()
            write_run(draft, files, scenario)

    def conclude(self, tables: dict[str, bytes], index: dict[str, Any]) -> None:
        """Write the tables, and last of all the index that says they are whole."""
        present = [path for name in tables if (path := self.folder / name).exists()]
        # Tables that differ were edited, or hold runs that have since been mended.
        if old := [p for p in present if p.suffix != ".html" and p.read_bytes() != tables[p.name]]:
            self._archive(old)
        for name, content in tables.items():
            write_file(self.folder / name, content)
        self._write_index({"complete": True} | index)

    def _begin(self) -> None:
        for draft in [*self.folder.glob(".*.partial"), *self.folder.glob("*/.*.partial")]:
            shutil.rmtree(draft) if draft.is_dir() else draft.unlink()
        if (self.folder / INDEX).exists():
            earlier = read_stamped(self.folder / INDEX)
            if earlier.get("identity") == self._identity:
                return
            self._archive_other_study(earlier)
        self._write_index({"complete": False})

    def _archive_other_study(self, index: dict[str, Any]) -> None:
        """Another study's tables must neither be lost nor pass for this one's."""
        results = [path for name in _RESULTS if (path := self.folder / name).exists()]
        if index.get("complete"):
            self._archive([*results, self.folder / INDEX])
            write_file(self.folder / INDEX, json_bytes(stamp() | {"complete": False}))
        for path in results:
            path.unlink()

    def _archive(self, paths: list[Path]) -> None:
        folder = self.folder / "earlier" / digest(*map(file_digest, paths))[:12]
        with atomic(folder) as draft:
            draft.mkdir()
            for path in paths:
                shutil.copy2(path, draft)
        log.info("The earlier results are now in %s", folder)

    def _write_index(self, index: dict[str, Any]) -> None:
        write_file(self.folder / INDEX, json_bytes(stamp() | {"identity": self._identity} | index))
