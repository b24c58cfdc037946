"""Results cached on disk under a hash of their inputs, safe to share between processes."""

import hashlib
import json
import zlib
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from numpy.lib import format as npy
from numpy.typing import NDArray

from jitney.maps.files.atomic import atomic
from jitney.maps.files.errors import FULL_DISK, InputError
from jitney.maps.installation import cache_folder
from jitney.maps.jit.compiled import frozen

_CHECKSUMS = "checksums.json"
_REMEDY = "Set JITNEY_CACHE to a folder with room that you can write to."


def digest(*parts: object) -> str:
    """A SHA-256 of arrays, bytes and values that JSON can hold."""
    sha = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            sha.update(f"{part.dtype.str}{part.shape}".encode())
            sha.update(part.tobytes())
        elif isinstance(part, bytes):
            sha.update(part)
        else:
            sha.update(json.dumps(part, sort_keys=True, default=str).encode())
    return sha.hexdigest()


def file_digest(path: Path) -> str:
    """The SHA-256 of a file's contents."""
    stat = path.stat()
    return _file_digest(path, (stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))


@lru_cache(maxsize=256)
def _file_digest(path: Path, _version: tuple[int, int, int]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def cached_folder(
    category: str, key: str, fill: Callable[[Path], object],
    is_valid: Callable[[Path], bool] = lambda folder: True,
) -> Path:  # fmt: skip
    """The folder that `fill` writes. It is built again if it is absent, damaged or not valid."""
    folder = cache_folder() / category / key[:32]

    def is_usable() -> bool:
        return _is_intact(folder) and is_valid(folder)

    if is_usable():
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder.with_suffix(".lock")).acquire()
    except OSError as error:
        raise _disk_full_error(error) or InputError(
            f"cannot write to the cache in {cache_folder()}: {error.strerror}. {_REMEDY}"
        ) from error
    try:
        with lock:
            if not is_usable():  # another process may have built it while we waited
                with atomic(folder) as draft:
                    draft.mkdir()
                    fill(draft)
                    (draft / _CHECKSUMS).write_text(json.dumps(_checksums(draft)))
    except OSError as error:
        raise _disk_full_error(error) or error from None
    return folder


def _disk_full_error(error: OSError) -> OSError | None:
    if error.errno not in FULL_DISK:
        return None
    return OSError(error.errno, f"no room for the cache in {cache_folder()}. {_REMEDY[:-1]}")


def cached_files(category: str, key: str, files: Mapping[str, bytes]) -> Path:
    """A cached folder that holds these contents under these names."""

    def fill(folder: Path) -> None:
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)

    return cached_folder(category, key, fill)


def cached_arrays(
    category: str, key: str, build: Callable[[], Mapping[str, NDArray[Any]]]
) -> dict[str, NDArray[Any]]:
    """The arrays that `build` returns, memory-mapped so that processes share one copy."""

    def fill(folder: Path) -> None:
        for name, array in build().items():
            with (folder / f"{name}.npy").open("wb") as file:
                # numpy.save would not say that the disk is full.
                array = np.ascontiguousarray(array)
                npy.write_array_header_1_0(file, npy.header_data_from_array_1_0(array))
                file.write(array.reshape(-1).view(np.uint8).data)

    files = cached_folder(category, key, fill).glob("*.npy")
    return {file.stem: frozen(np.load(file, mmap_mode="r"), None) for file in files}


def _is_intact(folder: Path) -> bool:
    try:
        return bool(json.loads((folder / _CHECKSUMS).read_bytes()) == _checksums(folder))
    except (OSError, ValueError):
        return False


def _checksums(folder: Path) -> dict[str, int]:
    checksums = {}
    for path in folder.rglob("*"):
        name = path.relative_to(folder).as_posix()
        if name != _CHECKSUMS and path.is_file():
            checksums[name] = 0
            with path.open("rb") as file:
                while block := file.read(2**20):
                    checksums[name] = zlib.crc32(block, checksums[name])
    return checksums
