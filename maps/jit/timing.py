"""The time that compiling takes: announcing it, and keeping it out of a policy's solving time."""

import gc
import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

log = logging.getLogger("jitney")


class _Spent(threading.local):
    seconds = 0.0
    in_numba_s = 0.0
    depth = 0  # numba takes its lock again for each function within another


_spent = _Spent()
_has_announced = threading.Lock()


@contextmanager
def counted() -> Iterator[None]:
    """Add the time spent in this block to the thread's compile time."""
    started = time.perf_counter()
    try:
        yield
    finally:
        _spent.seconds += time.perf_counter() - started


@contextmanager
def measure_compile_time() -> Iterator[list[float]]:
    """Yield a list that, after the block, holds this thread's seconds of compiling within it.

    The list has Jitney's own measurement and numba's, which also covers a user's code.
    """
    if events := sys.modules.get("numba.core.event"):
        _listen_to_numba(events)
    before_s, in_numba_before_s, seconds = _spent.seconds, _spent.in_numba_s, [0.0]
    yield seconds
    seconds += [_spent.seconds - before_s, _spent.in_numba_s - in_numba_before_s]


@cache
def _listen_to_numba(events: Any) -> None:
    with suppress(Exception):  # should numba change this, our own count remains

        class Timer(events.Listener):  # type: ignore[misc]
            def on_start(self, _event: Any) -> None:
                _spent.in_numba_s -= 0 if _spent.depth else time.perf_counter()
                _spent.depth += 1

            def on_end(self, _event: Any) -> None:
                _spent.depth -= 1
                _spent.in_numba_s += 0 if _spent.depth else time.perf_counter()

        events.register("numba:compiler_lock", Timer())


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause garbage collection, which would take an eighth of the compile time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            if not gc.get_freeze_count():  # count the new objects as old, or all are searched now
                gc.freeze()
                gc.unfreeze()
            gc.enable()


def announce() -> None:
    """Tell the user that compiling has begun, once in each process."""
    if _has_announced.acquire(blocking=False):
        log.info("Compiling (once; later runs reuse the code)")
