"""Rules that every result folder follows."""

import json
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from jitney.maps.files.atomic import DRAFT_NAME_LENGTH, atomic
from jitney.maps.files.errors import FULL_DISK, InputError

FORMAT_VERSION = 2
VERSION = version("jitney")


def stamp() -> dict[str, Any]:
    """The version fields at the top of a result folder's JSON file."""
    return {"format_version": FORMAT_VERSION, "jitney_version": VERSION}


def read_stamped(path: Path) -> dict[str, Any]:
    """A folder's JSON file, if this release understands its format."""
    try:
        data: dict[str, Any] = json.loads(path.read_bytes())
        newer = data["format_version"] > FORMAT_VERSION
    except FileNotFoundError:
        raise InputError(
            f"{path.parent} has no {path.name}. Name a folder that Jitney wrote."
        ) from None
    except NotADirectoryError:
        raise InputError(f"{path.parent} is a file. Name the folder that Jitney wrote.") from None
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged or not Jitney's ({error}). Run it again.") from error
    if newer:
        raise InputError(
            f"{path.parent} is in format {data['format_version']}, from Jitney "
            f"{data.get('jitney_version')}. This is Jitney {VERSION}, which reads up to format "
            f"{FORMAT_VERSION}: upgrade it."
        )
    return data


def json_bytes(data: object) -> bytes:
    """Strict JSON that any language can read."""
    return (json.dumps(data, indent=1, allow_nan=False) + "\n").encode()


def csv_bytes(table: pd.DataFrame) -> bytes:
    """CSV in which text that a spreadsheet would run as a formula is led by an apostrophe."""

    def escaped(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    table = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool", "boolean"]):
        table[name] = table[name].map(escaped, "ignore")
    return table.rename(columns=escaped).to_csv(index=False, lineterminator="\n").encode()


def write_file(path: Path, content: bytes, *, overwrite: bool = True) -> Path:
    """Write one file, whole or not at all."""
    if not overwrite:
        check_absent(path)
    with atomic(path) as draft:
        draft.write_bytes(content)
    return path


def check_writable(path: Path) -> None:
    """Refuse a place that cannot take this file or folder, before the work that makes it."""
    try:
        path = path.resolve()
        home = next(parent for parent in path.parents if parent.exists())
        with tempfile.TemporaryDirectory(".partial", ".", home) as trial:
            # A draft's name is a little longer than the result's.
            Path(trial, f"{path.relative_to(home)}{DRAFT_NAME_LENGTH * '_'}").mkdir(parents=True)
    except NotADirectoryError:
        raise InputError(f"{home} is a file. Name a folder for the results.") from None
    except OSError as error:
        if error.errno in FULL_DISK:
            raise
        raise InputError(
            f"cannot write {path}: {error.strerror}. Name a place that you can write to."
        ) from error


def check_absent(path: Path) -> None:
    """Refuse a file that is already there."""
    if path.exists():
        raise InputError(f"{path} already exists. Choose another name, or pass --overwrite.")


@contextmanager
def new_folder(folder: Path, own_names: Collection[str], overwrite: bool) -> Iterator[Path]:
    """Yield an empty draft that becomes the folder, whole or not at all, if that is free."""
    check_free(folder, own_names, overwrite)
    with atomic(folder) as draft:
        draft.mkdir()
        yield draft
        check_free(folder, own_names, overwrite)  # another may have finished meanwhile


def check_free(folder: Path, own_names: Collection[str], overwrite: bool) -> None:
    """Refuse a folder that holds other files, or that holds a result without `overwrite`."""
    if folder.resolve() == Path.cwd():
        raise InputError(f"{folder} is the working folder. Name a new folder within it.")
    check_writable(folder)
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    names = sorted(path.name for path in folder.iterdir()) if folder.exists() else []
    if foreign := [name for name in names if name not in own_names and name != ".DS_Store"]:
        raise InputError(
            f"{folder} holds {foreign[0]}, which is not part of such a result and would be lost. "
            "Choose another folder."
        )
    if names and not (overwrite and "summary.json" in names):
        remedy = "Choose another folder"
        remedy += ", or replace it with --overwrite." if "summary.json" in names else "."
        raise InputError(f"{folder} already holds a result. {remedy}")
