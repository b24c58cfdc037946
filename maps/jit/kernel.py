"""A function that runs as machine code, or as plain Python while a job is too small to repay that.

Both forms give the same results. numba itself is imported only once something is compiled.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, update_wrapper
from types import FunctionType
from typing import Any

import numpy as np

from jitney.maps.jit import ordinary, tuned
from jitney.maps.jit.cache import CodeCache
from jitney.maps.jit.prefetch import prefetch
from jitney.maps.jit.timing import announce, collector_paused, counted
from jitney.maps.jit.timing import timing_compilers as timing_compilers

_PATIENCE_S = 10.0  # for each function as plain Python, over all runs; then compiling pays
_is_small: ContextVar[bool] = ContextVar("is_small", default=False)
_namespaces: dict[tuple[str, object], dict[str, Any]] = {}  # by module and form
_preparing = threading.RLock()  # no thread may see a namespace that is half filled


@contextmanager
def small_job(is_small: bool) -> Iterator[None]:
    """Within a small job, whatever has not been compiled before runs as plain Python."""
    token = _is_small.set(is_small)
    try:
        yield
    finally:
        _is_small.reset(token)


def in_small_job() -> bool:
    """Whether the caller is within one."""
    return _is_small.get()


class Kernel:
    """Callable from Python and from other kernels."""

    def __init__(self, function: Callable[..., Any], searches: bool, **options: bool) -> None:
        update_wrapper(self, function)
        self._function, self._searches, self.options = function, searches, options
        self._cache = CodeCache(self)
        self._entry: Callable[..., Any] | None = None
        self._fallback: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        entry = self._entry
        if entry is None and self._stays_plain():
            return self._run_plain(arguments)
        try:
            entry = entry or self._load()
            return entry(*arguments)
        except Exception as error:
            was_ordinary = entry is not None and entry is self._fallback
            if was_ordinary or not ordinary.is_compiler_error(error):
                raise
            cause = error
        return self._fall_back(arguments, cause)

    def _load(self) -> Callable[..., Any]:
        with _preparing:
            self._entry = self._entry or tuned.entry_point(self, self._cache)
            return self._entry

    def _fall_back(self, arguments: tuple[Any, ...], cause: Exception) -> Any:
        """If the fault is the kernel's own, numba's ordinary pipeline raises it too."""
        dispatcher = self._ordinary
        announce()
        try:
            with counted(), collector_paused():
                return dispatcher(*arguments)
        finally:
            if dispatcher.signatures:
                self._fallback = self._entry = dispatcher
                ordinary.warn_once(cause)

    def _run_plain(self, arguments: tuple[Any, ...]) -> Any:
        started = time.perf_counter()
        with np.errstate(all="ignore"):  # machine code overflows in silence
            result = self.plain(*arguments)
        self._cache.note_plain(time.perf_counter() - started)
        return result

    @cached_property
    def plain(self) -> Callable[..., Any]:
        """The function as Python, calling its helpers as Python."""
        return _rebound(self._function, _as_plain)

    @cached_property
    def _ordinary(self) -> Any:
        return ordinary.jit(_rebound(self._function, _as_ordinary))

    @cached_property
    def _numba_type_(self) -> Any:
        """numba reads this where another kernel names this one."""
        return tuned.helper_type(self)

    def _stays_plain(self) -> bool:
        wish = os.environ.get("JITNEY_COMPILE", "")
        if wish == "never" or os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
            return True
        if wish == "always" or self._searches or not _is_small.get():
            return False
        return self._cache.plain_s < _PATIENCE_S and not self._was_compiled

    @cached_property
    def _was_compiled(self) -> bool:
        return self._cache.holds_any()


def _rebound(function: Callable[..., Any], form: Callable[[Any], Any]) -> Callable[..., Any]:
    """A copy of the function that sees each of its module's globals in this form."""
    key = function.__module__, form
    with _preparing:
        if key not in _namespaces:
            _namespaces[key] = dict(function.__globals__)
            for name, value in list(function.__globals__.items()):
                _namespaces[key][name] = form(value)
    return FunctionType(
        function.__code__, _namespaces[key], None, function.__defaults__, function.__closure__
    )


def _as_plain(value: Any) -> Any:
    return value.plain if isinstance(value, Kernel) else value


def _as_ordinary(value: Any) -> Any:
    if isinstance(value, Kernel):
        return ordinary.with_wide_integers(value._function, value._ordinary)
    return ordinary.jit(prefetch) if value is prefetch else value
