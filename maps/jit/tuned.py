"""Jitney's own way of compiling, which is quick and keeps the code on disk.

It relies on numba's private internals. Whatever fails here is compiled again by `ordinary`.
"""

import atexit
import gc
from typing import Any

from jitney.maps.jit.cache import CodeCache, compile_lock
from jitney.maps.jit.fingerprint import integer_parameters
from jitney.maps.jit.timing import announce, collector_paused, counted

_dispatchers: list[Any] = []  # numba's types hold them weakly


def entry_point(kernel: Any, cache: CodeCache) -> Any:
    """The numba dispatcher that Python calls."""
    with counted(), collector_paused():
        from jitney.maps.jit.linking import EntryCompiler, LightEntryCompiler

        compiler = LightEntryCompiler if kernel.is_light else EntryCompiler
        dispatcher = _dispatcher(kernel, cache, pipeline_class=compiler)
    compile_signature = dispatcher.compile

    def compile_once(signature: Any, wait: bool = True) -> Any:
        with counted():
            if cache.has_code(signature, dispatcher.targetctx):
                with collector_paused():
                    return compile_signature(signature)
            with compile_lock(cache.name, wait) as is_free, collector_paused():
                if not is_free:
                    return None
                if not cache.has_code(signature, dispatcher.targetctx):
                    announce()
                return compile_signature(signature)

    dispatcher.compile = compile_once
    return dispatcher


def is_loaded() -> bool:
    """Whether this process has already spent the time to load numba for a kernel."""
    return bool(_dispatchers)


def helper_type(kernel: Any) -> Any:
    """The numba type through which other kernels call this one.

    It has no wrapper for Python, which halves the compile time.
    """
    from numba import types

    from jitney.maps.jit.linking import HelperCompiler

    cache = CodeCache(kernel, ".inner")
    dispatcher = _dispatcher(kernel, cache, no_cpython_wrapper=True, pipeline_class=HelperCompiler)
    resolve, integers = dispatcher.get_call_template, integer_parameters(kernel).values()

    def resolve_widened(arguments: Any, keywords: Any) -> Any:
        """Widen the types, or numba would compile once for each integer width and constant."""
        widened = (
            types.int64 if is_integer else types.unliteral(argument)
            for argument, is_integer in zip(arguments, integers, strict=False)
        )
        return resolve(tuple(widened), keywords)

    dispatcher.get_call_template = resolve_widened
    return dispatcher._numba_type_


def _dispatcher(kernel: Any, cache: CodeCache, **options: Any) -> Any:
    import numba

    from jitney.maps.jit.prefetch import teach_numba

    teach_numba()
    if not _dispatchers:
        atexit.register(gc.freeze)  # or Python searches all of numba for garbage as it exits
    options = kernel.options | options
    dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(
        kernel.__wrapped__
    )
    if not hasattr(dispatcher, "_cache"):
        raise AttributeError("numba's dispatcher has no _cache to replace")
    dispatcher._cache = cache
    _dispatchers.append(dispatcher)
    return dispatcher
