"""Running jobs on this machine's cores."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

from jitney.maps.installation import cache_folder
from jitney.sim.studies.jobs import Finished, Job, execute

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_QUEUED_PER_WORKER = 2


class LocalWorkers:
    """Processes that start when they are first needed, and again if one dies."""

    def __init__(self, count: int | None) -> None:
        import loky  # unlike multiprocessing, it does not run the user's script again

        self._count: int = count or loky.cpu_count()
        self._in_process = count == 1  # only on request: a run that crashes takes us with it
        self._pool: Any = None

    def run(self, jobs: Sequence[Job], keep_files: bool) -> Iterator[Finished]:
        """Yield each job's outcome as it comes."""
        here = [job for job in jobs if self._in_process or job.policy is not None]
        yield from (execute(job, keep_files) for job in here)
        queue = deque(job for job in jobs if not self._in_process and job.policy is None)
        while queue:
            interrupted: list[Job] = []
            yield from self._run_batch(queue, keep_files, interrupted)
            # Any of the running jobs may have crashed the worker, so retry each alone.
            for job in interrupted:
                crashed: list[Job] = []
                yield from self._run_batch(deque([job]), keep_files, crashed)
                if crashed:
                    yield Finished(
                        job.key, error="its worker died twice, perhaps for lack of memory"
                    )

    def close(self) -> None:
        """Stop the workers, whatever they are doing."""
        if self._pool:
            self._pool.shutdown(wait=True, kill_workers=True)
        self._pool = None

    def _run_batch(
        self, queue: deque[Job], keep_files: bool, lost: list[Job]
    ) -> Iterator[Finished]:
        """Run until the queue is empty or a worker dies; the jobs then under way go to `lost`."""
        self._pool = self._pool or self._start(len(queue))
        running: dict[Future[Finished], Job] = {}
        try:
            while queue or running:
                while queue and len(running) < _QUEUED_PER_WORKER * self._count:
                    running[self._pool.submit(execute, queue[0], keep_files)] = queue[0]
                    queue.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    finished = future.result()
                    del running[future]
                    yield finished
        except BrokenExecutor:
            self.close()
            lost.extend(running.values())

    def _start(self, jobs: int) -> Any:
        import loky

        environment = dict.fromkeys(_THREAD_LIMITS, "1") | {"JITNEY_CACHE": str(cache_folder())}
        return loky.ProcessPoolExecutor(
            min(self._count, max(jobs, 2)),
            initializer=_init_worker,
            initargs=(os.getpid(),),
            env=environment,
        )


def _init_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
