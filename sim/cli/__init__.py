"""The `jitney` command. Exit codes: 0 done, 1 failed, 2 bad input, 130 interrupted."""

import logging
import os
import sys
from typing import NoReturn

from jitney.sim.cli.commands import app
from jitney.sim.cli.interrupts import prompt_interrupts

_INTERRUPTED = "interrupted. Finished runs of a study are kept; the same command resumes it."


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and show errors that a user can fix as messages."""
    # Nothing here multiplies large matrices, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    log = logging.getLogger("jitney")
    log.handlers, log.level = [_Messages()], logging.INFO
    for stream in (sys.stdout, sys.stderr):  # a legacy console must not fail on a name
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        with prompt_interrupts(_INTERRUPTED):
            app(arguments, prog_name="jitney")
    except SystemExit as stop:
        if stop.code == 130:  # what Typer makes of Ctrl-C
            _fail(_INTERRUPTED, 130)
        raise
    except MemoryError:
        _fail("out of memory. Use a shorter period, a smaller map or fewer --workers.", 1)
    except OSError as error:
        from jitney.maps.files.errors import FULL_DISK

        if error.errno in FULL_DISK:
            _fail(
                f"the disk is full ({error.strerror}). Nothing was left half written: make room "
                "and give the same command again.",
                1,
            )
        _fail(f"{error}. Check the path, its permissions and the free space.", 2)
    except ValueError as error:
        from jitney.maps.files.errors import InputError
        from jitney.policies import PolicyError

        if not isinstance(error, InputError | PolicyError):
            raise
        _fail(str(error), 2)


def _fail(message: str, code: int) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(code)
