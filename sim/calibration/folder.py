"""A calibration's folder: its scenario, tables and report, and the trials to resume from."""

import shutil
from pathlib import Path

from jitney.maps.files.atomic import atomic
from jitney.maps.files.cache import digest, file_digest
from jitney.maps.files.errors import InputError
from jitney.sim.calibration.outcome import Calibration
from jitney.sim.progress import log
from jitney.sim.records.folders import csv_bytes, write_file
from jitney.sim.studies.store import INDEX, Store

_TRIALS = "trials"


def open_store(folder: Path) -> Store:
    """Lock the folder, which must be new, empty or a calibration's."""
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    names = sorted(path.name for path in folder.glob("*") if not path.name.startswith("."))
    if set(names) - {_TRIALS} and not (folder / _TRIALS / INDEX).exists():
        raise InputError(
            f"{folder} holds {names[0]} and is not a calibration's. Choose another folder."
        )
    return Store(folder / _TRIALS, "calibration")


def save(found: Calibration, report: str, folder: Path) -> None:
    """Write the results. Earlier ones that differ, perhaps by the user's edits, are kept."""
    files = {
        "settings.csv": csv_bytes(found.settings),
        "errors.csv": csv_bytes(found.errors),
        "observed.csv": csv_bytes(found.observed),
        "report.html": report.encode(),
        "scenario.toml": found._details.text.encode(),
    }
    present = [path for name in files if (path := folder / name).exists()]
    if any(path.read_bytes() != files[path.name] for path in present):
        earlier = folder / "earlier" / digest(*map(file_digest, present))[:12]
        with atomic(earlier) as draft:
            draft.mkdir()
            for path in present:
                shutil.copy2(path, draft)
        log.info("The earlier results are now in %s", earlier)
        for path in present:  # so that an interruption cannot mix them with the new ones
            path.unlink()
    for name, content in files.items():
        write_file(folder / name, content)
