"""Being stopped from outside, by Ctrl-C or by the SIGTERM of `kill` and of a cluster's time limit."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from bp_unet.training import messages

TERMINATED = 128 + signal.SIGTERM  # the status that a shell gives a process which this signal ended


@contextmanager
def _sigterm_as_exit() -> Iterator[None]:
    """Turn SIGTERM into SystemExit, so that locks, loggers and child processes are closed on the way out."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield  # the caller has a handler of its own, as submitit does
        return
    received = False

    def stop(*_: object) -> None:
        nonlocal received
        received = True
        raise SystemExit(TERMINATED)

    signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if received:  # a library may have swallowed the exit, or turned it into an error of its own
            raise SystemExit(TERMINATED)


@contextmanager
def stoppable(advice: str) -> Iterator[None]:
    """Print `advice` if the block is stopped."""
    try:
        with _sigterm_as_exit():
            yield
    except (SystemExit, KeyboardInterrupt):
        messages.progress(advice)
        raise
