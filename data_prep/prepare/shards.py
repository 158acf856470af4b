"""The unit of work: a few records into one HDF5 shard, and a receipt that lets a later run keep it."""

import hashlib
import json
import math
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from data_prep.atomic import atomic_file
from data_prep.dataset.format import sha256_of, writing_hdf5
from data_prep.errors import InputError
from data_prep.prepare.entry import Entry
from data_prep.prepare.examples import examples_of, no_examples, pool
from data_prep.prepare.labels.placing import Labels, Placed, place_readings, unix_seconds
from data_prep.prepare.labels.windows import cuff_windowed_blocks
from data_prep.prepare.settings import Settings
from data_prep.prepare.shard_file import ShardWriter
from data_prep.prepare.window_rows import MIN_SAMPLES, WINDOW, WindowedBlock
from data_prep.prepare.windowing import windowed_blocks
from data_prep.readers import ReadOptions, read_record
from data_prep.recording import Recording
from data_prep.signals.fingerprint import merge

SHORT_ARTERIAL_ADVICE = "window_samples=256 takes about 3 s, and models run on windows of any length."


@dataclass(frozen=True)
class Task:
    entries: tuple[Entry, ...]
    options: ReadOptions
    settings: Settings
    labels: Labels | None
    shard: Path
    receipt: Path
    key: str  # changes with anything that would change the shard


@dataclass
class Outcome:
    """What became of one record. With no windows it was skipped: for `error`, or else for lack of a label."""

    subject: str | None = None
    id_space: str | None = None
    simulated: bool = False
    split: str | None = None
    person: dict[str, float | str] = field(default_factory=dict)
    times_known: bool = True
    start_unix_s: float = math.nan
    has_abp: bool = False
    readings: list[Placed] = field(default_factory=list)
    windows: int = 0
    marks: int = 0
    opening: str = ""  # a hash of its first kept PPG, which finds copies that have too few marks
    notes: list[str] = field(default_factory=list)
    error: str = ""

    def describe(self, recording: Recording) -> None:
        self.subject, self.id_space, self.split = recording.subject, recording.id_space, recording.split
        self.simulated, self.person, self.notes = recording.simulated, recording.person, recording.notes
        self.times_known, self.start_unix_s = recording.times_known, unix_seconds(recording.start_time)
        self.has_abp = "abp" in recording.channels


@dataclass(frozen=True)
class Receipt:
    sha256: str
    outcomes: list[Outcome]
    windows: np.ndarray  # of WINDOW, record after record; `position` counts through the whole shard
    marks: np.ndarray
    groups: np.ndarray  # as `ShardWriter.finish` gives them
    examples: np.ndarray


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def _windowed(entry: Entry, task: Task, outcome: Outcome) -> Iterator[WindowedBlock]:
    """Labelled by the table where it has readings for this record, and else by the record's own ABP."""
    required = ("ppg", "abp") if task.labels is None else ("ppg",)
    recording = read_record(entry.ref, task.options, ("ppg", "abp", "ecg", "acc"), required)
    outcome.describe(recording)
    if task.labels is not None:
        outcome.readings = place_readings(task.labels, entry, recording, task.settings.label_reach_s)
    if outcome.readings:
        yield from cuff_windowed_blocks(recording, outcome.readings, task.settings)
    elif outcome.has_abp:
        yield from windowed_blocks(recording, task.settings)
        if not outcome.windows:
            raise InputError(
                f"{entry.ref.path}: too short: no continuous signal as long as a window "
                f"({task.settings.window_samples} samples at 125 Hz) plus the lag. "
                f"Give longer recordings, or a smaller window_samples. {SHORT_ARTERIAL_ADVICE}"
            )


def _as_far_as_readable(entry: Entry, task: Task, outcome: Outcome) -> Iterator[WindowedBlock]:
    """The record's blocks. An error in reading goes into `outcome`; one in writing does not pass here."""
    try:
        for windowed in _windowed(entry, task, outcome):
            outcome.windows += len(windowed.windows)
            if not outcome.opening and len(ppg := windowed.signals.get("ppg", np.empty(0))):
                outcome.opening = hashlib.sha256(ppg[:MIN_SAMPLES].tobytes()).hexdigest()[:16]
            yield windowed
    except MemoryError:
        raise
    except InputError as error:
        outcome.error = str(error)
    except Exception as error:  # among thousands of files, one that trips a parser must not end the run
        outcome.error = f"{entry.ref.path}: could not be prepared ({type(error).__name__}: {error})"


def write_shard(task: Task) -> None:
    # Once glibc has freed a large block it keeps smaller ones for reuse. Otherwise every temporary
    # array is mapped and zeroed anew, which costs a fifth of the time.
    np.empty(30 * 2**20, np.uint8)
    outcomes, windows, marks = [], [np.empty(0, WINDOW)], []
    samples = task.settings.window_samples
    examples = no_examples(samples)
    with writing_hdf5(task.shard) as file:
        writer = ShardWriter(file)
        for entry in task.entries:
            outcome, record_marks = Outcome(), []
            for windowed in _as_far_as_readable(entry, task, outcome):
                windowed.windows["position"] += writer.samples
                writer.add(windowed.signals)
                windows.append(windowed.windows)
                record_marks.append(windowed.marks)
                examples = pool(examples, examples_of(windowed, samples))
            marks.append(merge(record_marks))
            outcome.marks = len(marks[-1])
            outcomes.append(outcome)
        groups = writer.finish()
    with atomic_file(task.receipt) as scratch, scratch.open("wb") as out:
        np.savez(
            out,
            key=task.key,
            sha256=sha256_of(task.shard),
            bytes=task.shard.stat().st_size,
            outcomes=np.frombuffer(json.dumps(outcomes, default=_as_json).encode(), np.uint8),
            windows=np.concatenate(windows),
            examples=examples,
            marks=np.concatenate(marks),
            groups=groups,
        )


def _as_json(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else vars(value)


def is_done(task: Task) -> bool:
    """Whether an earlier run left this very shard, whole."""
    try:
        with np.load(task.receipt) as receipt:
            return bool(receipt["key"] == task.key and receipt["bytes"] == task.shard.stat().st_size)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return False


def read_receipt(task: Task) -> Receipt:
    with np.load(task.receipt) as receipt:
        outcomes = [
            Outcome(**values | {"readings": [Placed(**reading) for reading in values["readings"]]})
            for values in json.loads(receipt["outcomes"].tobytes())
        ]
        arrays = {name: receipt[name] for name in ("windows", "marks", "groups", "examples")}
        return Receipt(str(receipt["sha256"]), outcomes, **arrays)
