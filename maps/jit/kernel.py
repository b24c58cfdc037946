"""Kernels: functions that run as machine code, or as Python if a job is too small to compile for.

Both forms give the same results. numba itself is imported only once something is compiled.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from jitney.maps.jit import ordinary, tuned
from jitney.maps.jit.cache import CodeCache
from jitney.maps.jit.prefetch import prefetch
from jitney.maps.jit.timing import announce, collector_paused, counted
from jitney.maps.jit.timing import measure_compile_time as measure_compile_time


class _Job(NamedTuple):
    is_small: bool
    load_code: bool


Watcher = Callable[["Kernel", tuple[Any, ...]], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_LARGE_JOB = _Job(is_small=False, load_code=True)
_job: ContextVar[_Job] = ContextVar("job", default=_LARGE_JOB)
_namespaces: dict[tuple[str, object], dict[str, Any]] = {}  # by module and conversion
_preparing = threading.RLock()  # no thread may see a namespace that is half filled


@contextmanager
def small_job(is_small: bool, *, load_code: bool = False) -> Iterator[None]:
    """Within a small job, kernels are not compiled, and run as Python.

    Machine code that is already on disk is used if `load_code`, or if numba is loaded anyway.
    """
    token = _job.set(_Job(is_small, load_code))
    try:
        yield
    finally:
        _job.reset(token)


@contextmanager
def watching_calls(watcher: Watcher) -> Iterator[None]:
    """Run every kernel as Python, and show the watcher each call that Python makes."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def in_small_job() -> bool:
    """Whether the caller is within a `small_job`, or its calls are being watched."""
    return _job.get().is_small or _watcher.get() is not None


def compile_setting() -> str:
    """The user's choice of "always" or "never"; otherwise the size of a job decides."""
    is_disabled = os.environ.get("NUMBA_DISABLE_JIT", "0") != "0"
    return "never" if is_disabled else os.environ.get("JITNEY_COMPILE", "")


class Kernel:
    """A function that is compiled on demand. Both Python and other kernels can call it."""

    is_light = False  # see `lightly_optimised`

    def __init__(self, function: Callable[..., Any], always_compile: bool, **options: bool) -> None:
        update_wrapper(self, function)
        self._function, self._always_compile, self.options = function, always_compile, options
        self._cache = CodeCache(self)
        self._entry: Callable[..., Any] | None = None
        self._fallback: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if watcher := _watcher.get():
            watcher(self, arguments)
            return self._run_uncompiled(arguments)
        entry = self._entry
        if entry is None and self._stays_uncompiled():
            return self._run_uncompiled(arguments)
        try:
            entry = entry or self._load()
            return entry(*arguments)
        except Exception as error:
            was_ordinary = entry is not None and entry is self._fallback
            if was_ordinary or not ordinary.is_compiler_error(error):
                raise
            cause = error
        return self._fall_back(arguments, cause)

    def compile(self, signature: tuple[Any, ...], *, wait: bool) -> None:
        """Compile for these numba types. If another process is doing so, wait for it or return."""
        self._load().compile(signature, wait)

    def code_path(self, signature: tuple[Any, ...]) -> Path:
        """Where the machine code for these numba types is kept."""
        return self._cache.path(signature, self._load().targetctx.codegen())

    def _load(self) -> Any:
        with _preparing:
            self._entry = self._entry or tuned.entry_point(self, self._cache)
            return self._entry

    def _fall_back(self, arguments: tuple[Any, ...], cause: Exception) -> Any:
        """Compile with numba's documented interface. An error in the kernel is raised again."""
        dispatcher = self._ordinary
        announce()
        try:
            with counted(), collector_paused():
                return dispatcher(*arguments)
        finally:
            if dispatcher.signatures:
                self._fallback = self._entry = dispatcher
                ordinary.warn_once(cause)

    def _run_uncompiled(self, arguments: tuple[Any, ...]) -> Any:
        with np.errstate(all="ignore"):  # machine code gives no overflow warnings either
            return self.plain(*arguments)

    @cached_property
    def plain(self) -> Callable[..., Any]:
        """The function as Python, calling its helpers as Python."""
        return _rebound(self._function, _as_python)

    @cached_property
    def _ordinary(self) -> Any:
        return ordinary.jit(_rebound(self._function, _as_ordinary))

    @cached_property
    def _numba_type_(self) -> Any:
        """numba reads this attribute when it compiles another kernel that calls this one."""
        return tuned.helper_type(self)

    def _stays_uncompiled(self) -> bool:
        if (setting := compile_setting()) == "never":
            return True
        if setting == "always" or self._always_compile or not _job.get().is_small:
            return False
        return not ((_job.get().load_code or tuned.is_loaded()) and self._was_compiled)

    @cached_property
    def _was_compiled(self) -> bool:
        return self._cache.has_any_code()


def _rebound(function: Callable[..., Any], convert: Callable[[Any], Any]) -> Callable[..., Any]:
    """A copy of the function that sees each of its module's globals through `convert`."""
    key = function.__module__, convert
    with _preparing:
        if key not in _namespaces:
            _namespaces[key] = dict(function.__globals__)
            for name, value in list(function.__globals__.items()):
                _namespaces[key][name] = convert(value)
    return FunctionType(
        function.__code__, _namespaces[key], None, function.__defaults__, function.__closure__
    )


def _as_python(value: Any) -> Any:
    return value.plain if isinstance(value, Kernel) else value


def _as_ordinary(value: Any) -> Any:
    if isinstance(value, Kernel):
        return ordinary.with_wide_integers(value._function, value._ordinary)
    return ordinary.jit(prefetch) if value is prefetch else value
