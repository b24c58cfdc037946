"""Which build of Jitney this is, and where it keeps its cache."""

import hashlib
import os
import tempfile
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path


def _fingerprint(package: str) -> str:
    folder, sha = Path(__file__).parents[1] / package, hashlib.sha256()
    for path in sorted(folder.rglob("*.py"), key=Path.as_posix):
        sha.update(path.relative_to(folder).as_posix().encode())
        sha.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return sha.hexdigest()


# Taken on import, so that an upgrade under a running process cannot mislabel what it caches.
MAPS_BUILD = _fingerprint("maps")
"""A hash of the code that cleans maps and finds shortest times."""
JIT_BUILD = _fingerprint("maps/jit")
"""A hash of the code that drives numba."""
BUILD = hashlib.sha256(
    "".join((MAPS_BUILD, _fingerprint("policies"), _fingerprint("sim"))).encode()
).hexdigest()
"""A hash of all the source, since installs from two commits can share a version."""


def cache_folder() -> Path:
    """`JITNEY_CACHE`, or the user's usual cache folder, or else a temporary one."""
    named = os.environ.get("JITNEY_CACHE")
    return Path(named) if named else _writable_cache(_usual_cache())


def is_own_file(path: Path) -> bool:
    """Whether this user owns the file. Windows keeps users apart by their folders."""
    return not hasattr(os, "getuid") or path.lstat().st_uid == os.getuid()


def user_tag() -> str:
    """A name that keeps this user's folders apart from others' in a shared directory."""
    return str(os.getuid()) if hasattr(os, "getuid") else "user"


def _usual_cache() -> Path | None:
    try:
        folder = user_cache_path("jitney")
    except (KeyError, RuntimeError):  # a user without a home
        return None
    return folder if folder.is_absolute() else None


@cache
def _writable_cache(usual: Path | None) -> Path:
    if usual and _accepts_files(usual):
        return usual
    fallback = Path(tempfile.gettempdir()) / f"jitney-{user_tag()}"
    if _accepts_files(fallback) and is_own_file(fallback):
        return fallback
    return Path(tempfile.mkdtemp(prefix="jitney-"))


def _accepts_files(folder: Path) -> bool:
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK | os.X_OK)
