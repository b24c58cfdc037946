"""Writing a file or folder so that a reader sees either all of it or none of it."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

DRAFT_NAME_LENGTH = len("..12345678.partial")


@contextmanager
def atomic(target: Path) -> Iterator[Path]:
    """Yield a hidden path to write a file or folder at; on success it takes `target`'s place."""
    target = target.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = _hidden_beside(target, "partial")
    try:
        yield draft
        _flush(draft)
        if draft.is_dir() and target.is_dir():
            _swap_folder(draft, target)
        else:
            draft.replace(target)
    finally:
        if draft.is_dir():
            shutil.rmtree(draft, ignore_errors=True)
        else:
            draft.unlink(missing_ok=True)


def _hidden_beside(target: Path, role: str) -> Path:
    return target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.{role}")


def _flush(draft: Path) -> None:
    # Without this a power cut can keep the rename and lose the contents.
    for path in draft.rglob("*") if draft.is_dir() else [draft]:
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())


def _swap_folder(draft: Path, target: Path) -> None:
    old = _hidden_beside(target, "old")
    target.rename(old)
    try:
        draft.rename(target)
    except BaseException:
        old.rename(target)
        raise
    shutil.rmtree(old, ignore_errors=True)
