"""Jitney's own way of compiling, which is quick and keeps the code on disk.

It relies on numba's private internals. Whatever fails here is compiled again by `ordinary`.
"""

from collections.abc import Callable
from typing import Any

from jitney.maps.jit.cache import CodeCache, compiling_alone
from jitney.maps.jit.fingerprint import integer_parameters
from jitney.maps.jit.timing import announce, collector_paused, counted

_dispatchers: list[Any] = []  # numba's types hold them weakly


def entry_point(kernel: Any, cache: CodeCache) -> Callable[..., Any]:
    """The numba dispatcher that Python calls."""
    with counted():
        dispatcher = _dispatcher(kernel, cache)
    compile_signature = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        with counted():
            if cache.holds(signature, dispatcher.targetctx):
                return compile_signature(signature)
            with compiling_alone(cache.name), collector_paused():
                if not cache.holds(signature, dispatcher.targetctx):
                    announce()
                return compile_signature(signature)

    dispatcher.compile = compile_once
    return dispatcher  # type: ignore[no-any-return]


def helper_type(kernel: Any) -> Any:
    """What other kernels call. Leaving out the wrapper for Python halves the compiling."""
    from numba import types

    from jitney.maps.jit.linking import HelperCompiler

    cache = CodeCache(kernel, ".inner")
    dispatcher = _dispatcher(kernel, cache, no_cpython_wrapper=True, pipeline_class=HelperCompiler)
    resolve, integers = dispatcher.get_call_template, integer_parameters(kernel).values()

    def resolve_alike(arguments: Any, keywords: Any) -> Any:
        """Or each width of whole number, and each constant, would be compiled apart."""
        plain = (
            types.int64 if is_integer else types.unliteral(argument)
            for argument, is_integer in zip(arguments, integers, strict=False)
        )
        return resolve(tuple(plain), keywords)

    dispatcher.get_call_template = resolve_alike
    return dispatcher._numba_type_


def _dispatcher(kernel: Any, cache: CodeCache, **options: Any) -> Any:
    import numba

    from jitney.maps.jit.prefetch import teach_numba

    teach_numba()
    options = kernel.options | options
    made = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(kernel.__wrapped__)
    if not hasattr(made, "_cache"):
        raise AttributeError("numba's dispatcher has no _cache to replace")
    made._cache = cache
    _dispatchers.append(made)
    return made
