"""The unit of work: a few records into one HDF5 shard, and a receipt that lets a later run keep it."""

import hashlib
import json
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from data_prep.atomic import atomic_file
from data_prep.dataset.format import CHANNELS, sha256_of, writing_hdf5
from data_prep.errors import InputError
from data_prep.prepare.examples import examples_of, no_examples, pool
from data_prep.prepare.settings import Settings
from data_prep.prepare.windowing import WINDOW, WindowedBlock, windowed_blocks
from data_prep.readers import ReadOptions, RecordRef, read_record
from data_prep.signals.fingerprint import merge

_GROUP_SAMPLES = 2**18  # short records are gathered to this size, since each HDF5 dataset costs a write


@dataclass(frozen=True)
class Task:
    refs: tuple[RecordRef, ...]
    options: ReadOptions
    settings: Settings
    shard: Path
    receipt: Path
    key: str  # changes with anything that would change the shard


@dataclass
class Outcome:
    """What became of one record. With `error` and no windows it was skipped."""

    subject: str | None = None
    id_space: str | None = None
    simulated: bool = False
    windows: int = 0
    marks: int = 0
    notes: list[str] = field(default_factory=list)
    error: str = ""


@dataclass(frozen=True)
class Receipt:
    sha256: str
    outcomes: list[Outcome]
    windows: np.ndarray  # of WINDOW, record after record; `position` counts through the whole shard
    marks: np.ndarray
    groups: np.ndarray  # [groups, 4]: first position, then the byte offset of each channel or -1
    examples: np.ndarray


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


class _Signals:
    """Appends signal to a shard as groups /0, /1, ... of contiguous datasets."""

    def __init__(self, file: h5py.File) -> None:
        self.file, self.samples = file, 0
        self.groups: list[list[int]] = []
        self._held: list[dict[str, np.ndarray]] = []
        self._written = 0

    def add(self, signals: dict[str, np.ndarray]) -> None:
        if not len(signals.get("ppg", ())):
            return
        if self._held and self._held[0].keys() != signals.keys():
            self.flush()
        self._held.append(signals)
        self.samples += len(signals["ppg"])
        if self.samples - self._written >= _GROUP_SAMPLES:
            self.flush()

    def flush(self) -> None:
        if not self._held:
            return
        group, offsets = self.file.create_group(str(len(self.groups))), {}
        for name in self._held[0]:
            values = np.concatenate([signals[name] for signals in self._held], dtype="<f4")
            offsets[name] = group.create_dataset(name, data=values).id.get_offset()
        self.groups.append([self._written, *(offsets.get(name, -1) for name in CHANNELS)])
        self._held, self._written = [], self.samples


def _read(ref: RecordRef, task: Task, outcome: Outcome) -> Iterator[WindowedBlock]:
    """The record's blocks, as far as it can be read. Errors in writing them do not pass through here."""
    try:
        recording = read_record(ref, task.options)
        outcome.subject, outcome.id_space = recording.subject, recording.id_space
        outcome.simulated, outcome.notes = recording.simulated, recording.notes
        yield from windowed_blocks(recording, task.settings)
    except MemoryError:
        raise
    except InputError as error:
        outcome.error = str(error)
    except Exception as error:  # among thousands of files, one that trips a parser must not end the run
        outcome.error = f"{ref.path}: could not be prepared ({type(error).__name__}: {error})"


def write_shard(task: Task) -> None:
    # Once glibc has freed a large block it keeps smaller ones for reuse. Otherwise every temporary
    # array is mapped and zeroed anew, which costs a fifth of the time.
    np.empty(30 * 2**20, np.uint8)
    outcomes, windows, marks = [], [np.empty(0, WINDOW)], []
    samples = task.settings.window_samples
    examples = no_examples(samples)
    with writing_hdf5(task.shard) as file:
        signals = _Signals(file)
        for ref in task.refs:
            outcome, record_marks = Outcome(), []
            for windowed in _read(ref, task, outcome):
                windowed.windows["position"] += signals.samples
                signals.add(windowed.signals)
                windows.append(windowed.windows)
                record_marks.append(windowed.marks)
                examples = pool(examples, examples_of(windowed, samples))
                outcome.windows += len(windowed.windows)
            marks.append(merge(record_marks))
            outcome.marks = len(marks[-1])
            if not (outcome.windows or outcome.error):
                outcome.error = (
                    f"{ref.path}: too short: no continuous signal as long as a window "
                    f"({samples} samples at 125 Hz) plus the lag. "
                    "Give longer recordings."
                )
            outcomes.append(vars(outcome))
        signals.flush()
    with atomic_file(task.receipt) as scratch, scratch.open("wb") as out:
        np.savez(
            out,
            key=task.key,
            sha256=sha256_of(task.shard),
            bytes=task.shard.stat().st_size,
            outcomes=np.frombuffer(json.dumps(outcomes).encode(), np.uint8),
            windows=np.concatenate(windows),
            examples=examples,
            marks=np.concatenate(marks),
            groups=np.array(signals.groups, np.int64).reshape(-1, 1 + len(CHANNELS)),
        )


def is_done(task: Task) -> bool:
    """Whether an earlier run left this very shard, whole."""
    try:
        with np.load(task.receipt) as receipt:
            return bool(receipt["key"] == task.key and receipt["bytes"] == task.shard.stat().st_size)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return False


def read_receipt(task: Task) -> Receipt:
    with np.load(task.receipt) as receipt:
        outcomes = [Outcome(**values) for values in json.loads(receipt["outcomes"].tobytes())]
        arrays = {name: receipt[name] for name in ("windows", "marks", "groups", "examples")}
        return Receipt(str(receipt["sha256"]), outcomes, **arrays)
