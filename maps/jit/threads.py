"""Running the independent parts of a large job on several threads, with the same results."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from jitney.maps.jit.kernel import in_small_job

_Result = TypeVar("_Result")
_LEAST_PART_US = 1000  # a thread takes about a tenth of this to wake
_single_thread: ContextVar[bool] = ContextVar("alone", default=False)


@contextmanager
def one_thread() -> Iterator[None]:
    """Use a single thread, for a run that shares the machine with other runs."""
    token = _single_thread.set(True)
    try:
        yield
    finally:
        _single_thread.reset(token)


def thread_count() -> int:
    """`JITNEY_THREADS`, or the cores that this process may use."""
    if _single_thread.get() or in_small_job():
        return 1
    for name in ("JITNEY_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if (stated := os.environ.get(name, "")).isdigit():
            return max(1, int(stated))
    return _cores()


def run_in_parts(count: int, each_us: float, work: Callable[[int, int], _Result]) -> list[_Result]:
    """Call `work(start, end)` on consecutive parts of `range(count)`, in parallel if that pays.

    `each_us` estimates the microseconds of work for one item.
    """
    parts = int(count * each_us / _LEAST_PART_US)
    parts = min(parts, count, thread_count()) if parts > 1 else 1
    if parts == 1:
        return [work(0, count)]
    ends = [count * part // parts for part in range(parts + 1)]
    pool = _pool(os.getpid())
    others = [pool.submit(work, ends[k], ends[k + 1]) for k in range(1, parts)]
    return [work(0, ends[1]), *(other.result() for other in others)]


@cache
def _cores() -> int:
    import loky  # it also knows the limits of containers

    return int(loky.cpu_count())


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """Threads start as they are needed, and do not survive a fork."""
    return ThreadPoolExecutor(256, "jitney")
