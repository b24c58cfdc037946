"""The time that compiling takes: announcing it, and keeping it out of a policy's solving time."""

import gc
import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

log = logging.getLogger("jitney")


class _Spent(threading.local):
    seconds = 0.0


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
    before, seconds, timer = _spent.seconds, [0.0], None
    with ExitStack() as stack:
        if events := sys.modules.get("numba.core.event"):
            with suppress(Exception):  # should numba change this, our own count remains
                timer = _this_threads_timer(events)
                stack.enter_context(events.install_listener("numba:compiler_lock", timer))
        yield seconds
    seconds += [_spent.seconds - before, getattr(timer, "duration", 0.0)]


def _this_threads_timer(events: Any) -> Any:
    timer, own = events.TimingListener(), threading.get_ident()
    notify = timer.notify
    timer.notify = lambda event: notify(event) if threading.get_ident() == own else None
    return timer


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
