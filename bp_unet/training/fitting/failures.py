"""The ordinary ways in which a fit fails, each as one line with its cause and fix."""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lightning_fabric.utilities.exceptions import MisconfigurationException
from torch.multiprocessing import ProcessExitedException, ProcessRaisedException

from bp_unet.training.runs import run_folder
from bp_unet.training.runs.stopping import TERMINATED
from data_prep.errors import InputError

DIVERGED = "the loss became"  # how WaveModule's message for it starts
_LESS_MEMORY = "Lower data.batch_size, data.workers or model.window_samples, or use a smaller network."
# Torch and Lightning raise general types, and a failure in another process arrives as text. So text decides.
_OUT_OF_MEMORY = re.compile(r"MemoryError|out of memory|can't allocate memory|not enough memory|bad_alloc")
_BAD_SETTING = re.compile(
    r"^MisconfigurationException|Early stopping conditioned on|`val_check_interval`|Tried to step \d+ times"
)
_LAST_EXCEPTION = re.compile(r"^(?:[\w.]+\.)?(\w+(?:Error|Exception): .*)\Z", re.MULTILINE | re.DOTALL)
_WRITE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _as_text(error: BaseException) -> str:
    """`Type: message`, of the error itself or of the one that it brings from another process."""
    text = f"{type(error).__name__}: {error}"
    if isinstance(error, ProcessRaisedException):
        last = _LAST_EXCEPTION.search(text.rpartition("Traceback")[2])
        text = last[1] if last else text
    return " ".join(text.split())


def _message(error: Exception, folder: Path | None) -> str | None:
    """None for a failure that has its message already, or that no user could be expected to mend."""
    text = _as_text(error)
    kind, _, message = text.partition(": ")
    if kind == "InputError":
        has_whole_epochs = folder is not None and (folder / run_folder.LAST).exists()
        if message.startswith(DIVERGED) and has_whole_epochs:
            return f"{message} To replace the earlier epochs in {folder}, also add overwrite=true."
        return message if isinstance(error, ProcessRaisedException) else None
    if _OUT_OF_MEMORY.search(text):
        return f"training ran out of memory. {_LESS_MEMORY}"
    if isinstance(error, ProcessExitedException) and error.signal_name == "SIGKILL":
        return f"a training process was killed, most often for lack of memory. {_LESS_MEMORY}"
    if cause := re.search(rf"\[Errno (?:{'|'.join(map(str, _WRITE_ERRORS))})\] ([^:]*)", text):
        return f"cannot write {folder or 'the run'}: {cause[1]}. Make room, and run the same command again."
    if isinstance(error, MisconfigurationException) or _BAD_SETTING.search(text):
        return f"Lightning cannot use these settings: {message}"
    return None


@contextmanager
def plain_failures(folder: Path | None = None) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if isinstance(error, ProcessExitedException) and error.signal_name == "SIGTERM":
            raise SystemExit(TERMINATED) from error
        if (message := _message(error, folder)) is None:
            raise
        raise InputError(message) from error
