"""A function that runs as machine code, or as plain Python while a job is too small to repay that.

Both forms give the same results. numba itself is imported only once something is compiled.
"""

import gc
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cached_property, update_wrapper
from types import FunctionType
from typing import Any

import numpy as np

from jitney.maps.compiling.cache import CodeCache, compiling_alone

log = logging.getLogger("jitney")

_PATIENCE_S = 10.0  # for each function as plain Python, over all runs; then compiling pays
_is_small: ContextVar[bool] = ContextVar("is_small", default=False)
_plain_namespaces: dict[str, dict[str, Any]] = {}


class _Compiling:
    """What this process has spent on compiling and loading, and whether it has said so."""

    seconds = 0.0
    announced = False


@contextmanager
def timing_compilers() -> Iterator[list[float]]:
    """Yield a list that will hold the time that went into compiling or loading code meanwhile, by
    our own count and by numba's, which also sees a user's code."""
    before, seconds = _Compiling.seconds, [0.0]
    with ExitStack() as stack:
        if events := sys.modules.get("numba.core.event"):
            stack.enter_context(events.install_timer("numba:compiler_lock", seconds.append))
        yield seconds
    seconds.append(_Compiling.seconds - before)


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
        self._is_loaded = False

    def __call__(self, *arguments: Any) -> Any:
        if self._is_loaded or not self._stays_plain():
            return self._entry(*arguments)
        started = time.perf_counter()
        with np.errstate(all="ignore"):  # machine code overflows in silence
            result = self.plain(*arguments)
        self._cache.note_plain(time.perf_counter() - started)
        return result

    @cached_property
    def plain(self) -> Callable[..., Any]:
        """The function as Python, calling its helpers as Python."""
        function = self._function
        namespace = _plain_namespaces.get(function.__module__)
        if is_new := namespace is None:
            namespace = _plain_namespaces[function.__module__] = dict(function.__globals__)
        for name, value in list(function.__globals__.items()) if is_new else ():
            if isinstance(value, Kernel) and namespace is not None:
                namespace[name] = value.plain
        return FunctionType(function.__code__, namespace or {}, function.__name__)

    @cached_property
    def _numba_type_(self) -> Any:
        """What other kernels call. Leaving out the wrapper for Python halves the compiling."""
        from numba import types

        from jitney.maps.compiling.linking import HelperCompiler

        dispatcher = self._dispatcher(no_cpython_wrapper=True, pipeline_class=HelperCompiler)
        dispatcher._cache = CodeCache(self, ".inner")
        resolve, kinds = dispatcher.get_call_template, self._function.__annotations__.values()

        def resolve_alike(arguments: Any, keywords: Any) -> Any:
            """Or each width of whole number, and each constant, would be compiled apart."""
            plain = (
                types.int64 if kind is int else types.unliteral(argument)
                for argument, kind in zip(arguments, kinds, strict=False)
            )
            return resolve(tuple(plain), keywords)

        dispatcher.get_call_template = resolve_alike
        return dispatcher._numba_type_

    @cached_property
    def _entry(self) -> Callable[..., Any]:
        self._is_loaded, started = True, time.perf_counter()
        dispatcher = self._dispatcher()
        _Compiling.seconds += time.perf_counter() - started
        dispatcher._cache = cache = self._cache
        compile_signature = dispatcher.compile

        def compile_once(signature: Any) -> Any:
            started = time.perf_counter()
            try:
                if cache.holds(signature, dispatcher.targetctx):
                    return compile_signature(signature)
                with compiling_alone(cache.name), _collector_paused():
                    if not cache.holds(signature, dispatcher.targetctx):
                        _announce()
                    return compile_signature(signature)
            finally:
                _Compiling.seconds += time.perf_counter() - started

        dispatcher.compile = compile_once
        return dispatcher  # type: ignore[no-any-return]

    def _dispatcher(self, **options: Any) -> Any:
        import numba

        from jitney.maps.compiling.prefetch import teach_numba

        teach_numba()
        options = self.options | options
        made = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(self._function)
        vars(self).setdefault("_dispatchers", []).append(made)  # numba's types hold them weakly
        return made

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


@contextmanager
def _collector_paused() -> Iterator[None]:
    """The compiler makes so many objects that looking for garbage takes an eighth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _announce() -> None:
    if not _Compiling.announced:
        _Compiling.announced = True
        log.info("Compiling (once for each policy; it can take a minute)")
