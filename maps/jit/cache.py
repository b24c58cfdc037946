"""Machine code on disk, under a hash of all that it was made from.

numba's own cache looks only at a function's own file, so it would go on running old code from the
files that the function calls. It also wants to write beside the source.
"""

import os
import pickle
import shutil
import sys
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from jitney.maps.installation import BUILD, JIT_BUILD, cache_folder, is_own_file, user_tag
from jitney.maps.jit.fingerprint import describe_type, fingerprint, hashed

_KEEP_UNUSED_S = 30 * 86_400
_CHECKSUM_BYTES = 4


def code_folder() -> Path:
    """This user's folder of machine code, for these versions of Python, numba and NumPy."""
    home = Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder()) / "jitney-code"
    tools = (JIT_BUILD, sys.version, *_versions(), os.environ.get("NUMBA_OPT"))
    return home / f"{user_tag()}-{hashed(tools, os.environ.get('NUMBA_BOUNDSCHECK'))}"


@contextmanager
def compile_lock(name: str, wait: bool) -> Iterator[bool]:
    """Keep other processes from compiling this function, so that they can reuse the result.

    Yield False if one of them is compiling it and the caller will not wait.
    """
    with ExitStack() as stack:
        is_free = True
        try:
            _make_folder(code_folder())
            stack.enter_context(FileLock(code_folder() / f"{name}.lock", -1 if wait else 0))
        except OSError as error:
            is_free = not isinstance(error, Timeout)
        yield is_free


def can_keep_code() -> bool:
    """Whether machine code can be written to disk."""
    with suppress(OSError):
        _make_folder(code_folder())
    return os.access(code_folder(), os.W_OK)


def receipt(job: object) -> Path:
    """The file that says that this job's kernels were compiled, for this processor and build."""
    from llvmlite.binding import get_host_cpu_name

    processor = os.environ.get("NUMBA_CPU_NAME") or get_host_cpu_name()
    return code_folder() / f"{hashed(job, processor, BUILD)}.compiled"


class CodeCache:
    """A cache for a numba dispatcher. If the disk cannot be used, the code is compiled again."""

    def __init__(self, kernel: Any, suffix: str = "") -> None:
        self._kernel, self._suffix = kernel, suffix

    @cached_property
    def name(self) -> str:
        """The prefix of the kernel's files. It is computed late, once its callees are defined."""
        kernel = self._kernel
        return f"{kernel.__module__}.{kernel.__name__}.{fingerprint(kernel)}{self._suffix}"

    @property
    def cache_path(self) -> str:
        return str(code_folder())

    def has_code(self, signature: Any, context: Any) -> bool:
        """Whether the function was compiled for these types of argument."""
        return os.access(self.path(signature, context.codegen()), os.R_OK)

    def has_any_code(self) -> bool:
        """Whether the function was compiled for any types of argument."""
        return any(code_folder().glob(f"{self.name}-*"))

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        rtsys.initialize(context)  # the rest of `context.refresh()` is slow, and only for compiling
        path = self.path(signature, context.codegen())
        try:
            # numba's format is a pickle, so nobody else's file is opened.
            content = path.read_bytes() if is_own_file(path) else b""
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if not code or checksum != _checksum(code):
            return None
        with suppress(OSError):
            os.utime(path)
            os.utime(path.parent)
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        if result.library.has_dynamic_globals:  # it holds addresses of this process
            return
        path, code = self.path(signature, result.codegen), dumps(result._reduce())
        draft = path.with_name(f".{uuid.uuid4().hex}")
        with suppress(OSError):
            _make_folder(path.parent)
            _clear_unused(path.parent)
            try:
                draft.write_bytes(_checksum(code) + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def path(self, signature: Any, codegen: Any) -> Path:
        """The file of the code for these types of argument."""
        kinds = [describe_type(kind) for kind in signature]
        return code_folder() / f"{self.name}-{hashed(kinds, codegen.magic_tuple())}"


@cache
def _versions() -> list[str]:
    return [version("llvmlite"), version("numba"), version("numpy")]


def _make_folder(own: Path) -> None:
    if not own.exists():
        own.mkdir(0o700, parents=True, exist_ok=True)
        _clear_unused(own)


@cache
def _clear_unused(own: Path) -> None:
    """Delete the files and folders of machine code that have long gone unused."""
    for path in [*own.iterdir(), *own.parent.glob(f"{user_tag()}-*")]:
        with suppress(OSError):  # another process may be doing the same
            if path != own and path.stat().st_mtime < time.time() - _KEEP_UNUSED_S:
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(_CHECKSUM_BYTES)
