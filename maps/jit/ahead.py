"""Compiling a list of kernels ahead of their use, on several cores.

Every process gets the whole list, and compiles each kernel that is not on disk and whose lock is
free. Separate commands and the workers of a study therefore share the work in the same way. The
extra processes only save time: whatever they leave undone, the caller compiles.
"""

import gc
import importlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from jitney.maps.installation import cache_folder
from jitney.maps.jit.fingerprint import bytecode_length
from jitney.maps.jit.kernel import Kernel, watching_calls
from jitney.maps.jit.threads import thread_count
from jitney.maps.jit.timing import announce, collector_paused

_MOST_PROCESSES = 8  # the longest kernel takes about an eighth of the time of all
_PROGRESS_EVERY_S = 0.2


class Task(NamedTuple):
    """A kernel, and the numba types of its arguments."""

    module: str
    name: str
    signature: tuple[Any, ...]

    @property
    def kernel(self) -> Kernel:
        found: Kernel = getattr(importlib.import_module(self.module), self.name)
        return found

    def is_done(self) -> bool:
        return os.access(self.kernel.code_path(self.signature), os.R_OK)


def tasks_of(job: Callable[[], object]) -> list[Task]:
    """Run a job as plain Python, and list the kernels that it calls, the longest first."""
    from numba import typeof

    found: dict[object, Task] = {}

    def note(kernel: Any, arguments: tuple[Any, ...]) -> None:
        if (key := (kernel, _outline(arguments))) not in found:  # `typeof` is slow
            found[key] = Task(kernel.__module__, kernel.__name__, tuple(map(typeof, arguments)))

    with watching_calls(note):
        job()
    return sorted(dict.fromkeys(found.values()), key=lambda task: -bytecode_length(task.kernel))


def _outline(value: Any) -> object:
    """All that the numba type of a value depends on."""
    if isinstance(value, tuple):
        return type(value), *map(_outline, value)
    if isinstance(value, np.ndarray | np.void):
        flags = value.flags
        return value.dtype, value.ndim, flags["C"], flags["F"], flags["W"], flags["A"]
    return type(value)


def compile_for(job: Callable[[], object], show: Callable[[float], object]) -> None:
    """Compile every kernel that a small job calls. `show` is told the share that is done."""
    with ExitStack() as stack:
        # They start first, to load their libraries while the job runs.
        processes = []
        for _ in range(min(thread_count(), _MOST_PROCESSES) - 1):
            with suppress(OSError):
                processes.append(stack.enter_context(_extra_process()))
        tasks = [task for task in tasks_of(job) if not task.is_done()]
        if not tasks:
            return
        announce()
        for number, process in enumerate(processes):
            # Long kernels share their helpers, so half of the processes begin with the short ones.
            with suppress(OSError), process.stdin as pipe:
                pickle.dump(tasks if number % 2 else tasks[::-1], pipe)
        with _showing_progress(tasks, show), collector_paused():
            for wait in (False, True):
                _compile_each(tasks, wait)


def _compile_each(tasks: list[Task], wait: bool) -> None:
    for task in tasks:
        if not task.is_done():
            task.kernel.compile(task.signature, wait=wait)


@contextmanager
def _extra_process() -> Iterator[Any]:
    same = {"PYTHONPATH": os.pathsep.join(sys.path), "JITNEY_CACHE": str(cache_folder())}
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", f"import {__name__} as ahead; ahead.serve()"],
        env=os.environ | same | {"OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


def serve() -> None:
    """The work of an extra process: compile the tasks that arrive on its standard input."""
    gc.disable()
    import numba

    numba.njit(lambda: None)()  # numba loads most of itself when it first compiles
    _compile_each(pickle.load(sys.stdin.buffer), wait=False)


@contextmanager
def _showing_progress(tasks: list[Task], show: Callable[[float], object]) -> Iterator[None]:
    lengths, has_ended = [bytecode_length(task.kernel) for task in tasks], threading.Event()
    paths = [task.kernel.code_path(task.signature) for task in tasks]

    def watch() -> None:
        while not has_ended.wait(_PROGRESS_EVERY_S):
            show(np.average([path.exists() for path in paths], weights=lengths))

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        has_ended.set()
        watcher.join()
