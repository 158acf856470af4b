"""Outputs that appear whole or not at all, and never replace a user's files unasked.

An output is written under a hidden name beside its place, and renamed when it is whole. Meanwhile it is
locked. Whoever next takes the lock removes what a killed command left.
"""

import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path

from data_prep.errors import InputError
from data_prep.locks import Busy, is_in_locked_folder, is_locked_by_this_thread, locked

LOCK_WAIT_S = 3  # the workers of a killed command take a moment to end
_SCRATCH_NAME = re.compile(r"\.partial-[0-9a-f]{8}-(?P<output>.+)", re.DOTALL)


def _scratch_beside(path: Path) -> Path:
    # A sibling is on the same file system, so the final rename is atomic.
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.with_name(f".partial-{uuid.uuid4().hex[:8]}-{path.name}")


def _scratches_in(folder: Path) -> list[tuple[Path, Path]]:
    """Each unfinished file or folder in `folder`, with the output that it was to become."""
    try:
        matches = map(_SCRATCH_NAME.fullmatch, os.listdir(folder))
    except OSError:
        return []
    return [(folder / match[0], folder / match["output"]) for match in matches if match]


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _remove_stale(path: Path) -> None:
    """Remove what killed commands left of the locked output `path`, and of outputs directly inside it."""
    for scratch, output in _scratches_in(path.parent):
        if output == path:
            with suppress(OSError):
                _remove(scratch)
    for scratch, output in _scratches_in(path):
        with suppress(Busy, OSError), locked(output):  # Busy: a live command is writing that one
            _remove(scratch)


@contextmanager
def output_lock(path: Path) -> Iterator[None]:
    """Keep other commands from writing the file or folder `path`. The same thread may take it again.

    Look at what `path` holds only inside the block: another command may have finished it during the wait.
    """
    real = Path(path).resolve()
    if is_locked_by_this_thread(real):
        yield
        return
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(real, LOCK_WAIT_S))
        except Busy:
            raise InputError(
                f"Another command is writing {path}. Wait for it to end, or choose another output."
            ) from None
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from error  # not the hidden file's name
        _remove_stale(real)
        yield


def refuse_existing(path: Path, overwrite: bool = False) -> None:
    """Raise unless `path` is free: absent, an empty folder, or to be overwritten."""
    empty_folder = path.is_dir() and set(os.listdir(path)) <= {".lock"}
    if path.exists() and not empty_folder and not overwrite:
        raise InputError(f"{path} already exists. Choose another --out, or pass --overwrite.")


@contextmanager
def claimed(path: Path, overwrite: bool = False) -> Iterator[None]:
    """Lock an output and check that it is free. A command holds this from before its work to the end."""
    with output_lock(path):
        refuse_existing(path, overwrite)
        yield


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` when the block ends without an error."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    with nullcontext() if is_in_locked_folder(path.resolve()) else output_lock(path):
        scratch = _scratch_beside(path)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


@contextmanager
def scratch_folder(path: Path) -> Iterator[Path]:
    """Lock the output `path`, and yield an empty hidden folder beside it that is removed afterwards."""
    with output_lock(path):
        scratch = _scratch_beside(path.resolve())
        scratch.mkdir()
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _move_into_place(scratch: Path, path: Path) -> None:
    if not path.exists():
        scratch.rename(path)
        return
    for entry in scratch.iterdir():
        if (path / entry.name).is_dir():
            _remove(path / entry.name)
        entry.replace(path / entry.name)


@contextmanager
def atomic_folder(path: Path, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch folder that becomes `path` when the block ends without an error.

    Overwriting replaces only the entries written here; other files in `path` stay.
    """
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. Give the name of a folder to write into.")
    with claimed(path, overwrite), scratch_folder(path) as scratch:
        yield scratch
        _move_into_place(scratch, path.resolve())
