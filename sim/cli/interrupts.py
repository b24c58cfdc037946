"""Ctrl-C that works while compiled code runs, which Python cannot break into."""

import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_GRACE_S = 1.5


@contextmanager
def prompt_interrupts(message: str) -> Iterator[None]:
    """End the process if Python does not handle Ctrl-C soon. Compiled code writes no results."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    handled = threading.Event()
    listener, wakeup = socket.socketpair()
    wakeup.setblocking(False)

    def handle(*_: object) -> None:
        handled.set()
        raise KeyboardInterrupt

    def watch() -> None:
        with listener, suppress(OSError):
            while received := listener.recv(16):
                if signal.SIGINT in received and not handled.wait(_GRACE_S):
                    print(f"Error: {message}", file=sys.stderr, flush=True)
                    os._exit(130)

    threading.Thread(target=watch, daemon=True).start()
    earlier = signal.set_wakeup_fd(wakeup.fileno())
    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.set_wakeup_fd(earlier)
        wakeup.close()
