"""Machine code on disk, under a hash of all our sources.

numba's own cache looks only at a function's own file, so it would go on running old code from the
files that the function calls. It also wants to write beside the source.
"""

import hashlib
import os
import pickle
import shutil
import sys
import time
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from jitney.maps.installation import BUILD, cache_folder, is_mine, user_tag

_KEPT_UNUSED_S = 30 * 86_400
_CHECKSUM_BYTES = 4


def code_folder() -> Path:
    """Where this user keeps the code of this build."""
    home = Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder()) / "jitney-code"
    tools = (BUILD, sys.version, numba.__version__, np.__version__, os.environ.get("NUMBA_OPT"))
    return home / f"{user_tag()}-{_hashed(tools, os.environ.get('NUMBA_BOUNDSCHECK'))}"


class CodeCache:
    """What a numba dispatcher asks of its cache. Without a usable disk, it only compiles again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @property
    def cache_path(self) -> str:
        return str(code_folder())

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        path = self._path(signature, context.codegen())
        try:
            # numba's format is a pickle, so nobody else's file is opened.
            content = path.read_bytes() if is_mine(path) else b""
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if not code or checksum != _checksum(code):
            return None
        with suppress(OSError):
            path.parent.touch()
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # it holds addresses of this process
            return
        path, code = self._path(signature, result.codegen), dumps(result._reduce())
        draft = path.with_name(f".{uuid.uuid4().hex}")
        with suppress(OSError):
            if not path.parent.exists():
                path.parent.mkdir(0o700, parents=True, exist_ok=True)
                _forget_old_builds(path.parent.parent)
            try:
                draft.write_bytes(_checksum(code) + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        function = self._function
        key = _hashed(function.__module__, signature, codegen.magic_tuple())
        return code_folder() / f"{function.__name__}-{key}"


def _forget_old_builds(home: Path) -> None:
    for folder in home.glob(f"{user_tag()}-*"):
        if folder.stat().st_mtime < time.time() - _KEPT_UNUSED_S:
            shutil.rmtree(folder, ignore_errors=True)


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(_CHECKSUM_BYTES)


def _hashed(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]
