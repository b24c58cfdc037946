"""Progress bars and warnings, on stderr."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

log = logging.getLogger("jitney")


@contextmanager
def progress_bar(title: str, total: int, shown: bool) -> Iterator[Callable[[int], object]]:
    """Yield a function that takes the amount done. Only a terminal or notebook gets a bar."""
    if not shown:
        yield lambda done: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    live = console.is_terminal or console.is_jupyter
    with Progress(console=console, transient=True, disable=not live, redirect_stdout=False) as bar:
        task = bar.add_task(escape(title), total=total)
        yield lambda done: bar.update(task, completed=done)


def warn(warnings: Iterable[str]) -> None:
    """Log each distinct warning once."""
    for warning in dict.fromkeys(warnings):
        log.warning("%s", warning)
