"""Compiling through numba's documented interface alone, for when its internals have changed.

The results are the same. It is slower, and nothing is kept on disk, because numba's own cache would
not notice a change in a function that is called from another file.
"""

import logging
import threading
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np

from jitney.maps.jit.fingerprint import integer_parameters

log = logging.getLogger("jitney")

_TESTED_NUMBA = "0.68"
_has_warned = threading.Lock()


def jit(function: Callable[..., Any], **options: str) -> Any:
    """A numba dispatcher that compiles on first use."""
    import numba

    return numba.njit(nogil=True, error_model="numpy", **options)(function)


def with_wide_integers(function: Callable[..., Any], dispatcher: Any) -> Any:
    """A call of the dispatcher that passes each argument annotated `int` as an int64.

    Kernels rely on that: numba would add an unsigned and a signed integer as floats.
    """
    names = integer_parameters(function)
    passed = [f"_wide({name})" if is_integer else name for name, is_integer in names.items()]
    if not any(names.values()):
        return dispatcher
    scope = {"__name__": function.__module__, "_callee": dispatcher, "_wide": np.int64}
    call = eval(f"lambda {', '.join(names)}: _callee({', '.join(passed)})", scope)
    call.__defaults__ = function.__defaults__
    return jit(call, inline="always")


def is_compiler_error(error: Exception) -> bool:
    """Whether an error, caught around the call of a kernel, came before its machine code ran.

    Machine code leaves no frames in a traceback, and a compiler does.
    """
    below = error.__traceback__ and error.__traceback__.tb_next
    module = below.tb_frame.f_globals.get("__name__", "") if below else ""
    return module.startswith(("numba.", __package__)) and not isinstance(error, MemoryError)


def warn_once(cause: Exception) -> None:
    """Warn that this fallback is in use, and say why."""
    if _has_warned.acquire(blocking=False):
        log.warning(
            "Jitney's quick way of compiling failed with numba %s (%s: %s), so it uses numba's "
            "ordinary way. The results are the same, but each process compiles again, which can "
            'take minutes. To avoid that, upgrade Jitney, or run: pip install "numba==%s.*"',
            version("numba"),
            type(cause).__name__,
            str(cause).strip().partition("\n")[0],
            _TESTED_NUMBA,
        )
