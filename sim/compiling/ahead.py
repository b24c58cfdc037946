"""Compiling all the kernels of a run before it starts, with a progress bar."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from jitney.maps.jit.cache import can_keep_code, receipt
from jitney.maps.jit.kernel import compile_setting
from jitney.sim.compiling.rehearsal import Features, rehearse
from jitney.sim.progress import log, progress_bar
from jitney.sim.scenario.keys import Scenario
from jitney.sim.scenario.loading import operator_scenarios

EVERYTHING = "everything"
"""The job whose receipt stands for all others."""
_STEPS = 100
_handled: set[Features] = set()


def compile_ahead(scenarios: Iterable[Scenario], progress: bool) -> None:
    """Compile for these scenarios, unless that has been done. It only saves time."""
    features = (Features.of(own, one) for one in scenarios for own in operator_scenarios(one))
    wanted = [each for each in dict.fromkeys(features) if each not in _handled]
    if not wanted or compile_setting() in ("always", "never"):
        return
    _handled.update(wanted)
    try:
        if receipt(EVERYTHING).exists():
            return
        missing = [each for each in wanted if not receipt(each).exists()]
        if missing and can_keep_code():
            compile_with_progress(lambda: [*map(rehearse, missing)], progress)
        for each in wanted:
            receipt(each).touch()
    except Exception:  # the run compiles what it lacks, and reports any fault that matters
        log.debug("Compiling ahead failed", exc_info=True)


def compile_with_progress(rehearsal: Callable[[], object], progress: bool) -> None:
    """Compile every kernel that the rehearsal calls."""
    from jitney.maps.jit.ahead import compile_for

    def quietly() -> None:
        with _without_messages():
            rehearsal()

    with progress_bar("Compiling", _STEPS, progress) as advance:
        compile_for(quietly, lambda share: advance(round(share * _STEPS)))


@contextmanager
def _without_messages() -> Iterator[None]:
    """What this thread logs is about the rehearsal, and not about the user's scenario."""
    own = threading.get_ident()

    def is_from_another_thread(_: logging.LogRecord) -> bool:
        return threading.get_ident() != own

    log.addFilter(is_from_another_thread)
    try:
        yield
    finally:
        log.removeFilter(is_from_another_thread)
