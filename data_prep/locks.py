"""A lock on an output, so that two commands cannot write it at once.

The lock is the operating system's, on a hidden file beside the output. It therefore ends with its process,
even a killed one. The file is removed on release.
"""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_RETRY_S = 0.05
_holders: dict[Path, int] = {}  # output -> the thread of this process that has locked it


class Busy(Exception):
    """Someone else holds the lock."""


def _lock_file(output: Path) -> Path:
    if output.is_dir() and not os.access(output.parent, os.W_OK):
        return output / ".lock"  # a user's own folder in one that is not theirs, as on a cluster
    return output.parent / f".{output.name}.lock"


if sys.platform == "win32":
    import filelock

    @contextmanager
    def _try_lock(file: Path) -> Iterator[None]:
        try:
            held = filelock.FileLock(file).acquire(timeout=0)
        except filelock.Timeout:
            raise Busy from None
        with held:
            yield

else:
    import fcntl

    def _is_still_there(file: Path, descriptor: int) -> bool:
        return file.exists() and os.path.samestat(file.stat(), os.fstat(descriptor))

    @contextmanager
    def _try_lock(file: Path) -> Iterator[None]:
        # Not filelock, some of whose versions leave the file behind, and cannot have it removed safely.
        descriptor = os.open(file, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise Busy from None
            except OSError:
                pass  # some network file systems have no locks, and work there must go on without
            if not _is_still_there(file, descriptor):
                raise Busy  # its last holder removed it after we opened it
            try:
                yield
            finally:
                file.unlink(missing_ok=True)
        finally:
            os.close(descriptor)


@contextmanager
def _folders_above(output: Path) -> Iterator[None]:
    """Make the missing ones, and remove them again if nothing came to be written there."""
    missing = [folder for folder in output.parents if not folder.exists()]
    output.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        for folder in missing:
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def locked(output: Path, wait_s: float = 0) -> Iterator[None]:
    """Hold the lock of the resolved path `output`. Raises Busy if it is not free within `wait_s`."""
    deadline = time.monotonic() + wait_s
    with ExitStack() as stack:
        while True:
            try:
                stack.enter_context(_folders_above(output))
                stack.enter_context(_try_lock(_lock_file(output)))
                break
            except Busy:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(_RETRY_S)
        _holders[output] = threading.get_ident()
        stack.callback(_holders.pop, output)
        yield


def is_locked_by_this_thread(output: Path) -> bool:
    return _holders.get(output) == threading.get_ident()


def is_in_locked_folder(path: Path) -> bool:
    """Whether this process, or the one it was forked from, has locked a folder that holds `path`."""
    return any(folder in _holders for folder in path.parents)
