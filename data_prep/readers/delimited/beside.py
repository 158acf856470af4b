"""The accelerometer's file that a wearable writes beside its PPG."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from data_prep.errors import InputError
from data_prep.readers.acceleration import is_wanted, with_acceleration
from data_prep.readers.delimited.head import Head, head_lines, read_head
from data_prep.readers.request import RecordRef, Request
from data_prep.recording import Recording

# From the file's request and head, its times in seconds of the recording and its values in g.
AccelerationReader = Callable[[Request, Head], tuple[np.ndarray, np.ndarray]]


def with_file_beside(
    request: Request, recording: Recording, path: Path | None, read: AccelerationReader
) -> Recording:
    """The recording with the acceleration in `path`. If that cannot be read, the PPG still is."""
    if path is None or not is_wanted(request) or "acc" in recording.channels:
        return recording
    own = replace(request, ref=RecordRef(path.name, path, (path,)), notes=[])
    try:
        seconds, acc = read(own, read_head(own, head_lines(own)))
    except (InputError, OSError) as error:
        request.note(f"no acceleration was read: {str(error).rstrip('.')}")
        return recording
    for note in own.notes:
        request.note(f"in {path.name}, {note}")
    return with_acceleration(request, recording, path.name, seconds, acc)
