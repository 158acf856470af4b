"""What every reader gives: a Recording whose samples are read a block at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path

import numpy as np

MAX_BLOCK_SAMPLES = 2**20
UNKNOWN_DATE = date(1900, 1, 1)  # the date of a start time whose file gives only the time of day


@dataclass(frozen=True)
class Block:
    """Evenly sampled float32 signals of equal length, at most MAX_BLOCK_SAMPLES. Invalid samples are NaN.

    `ppg` rises with blood volume, in any unit; `abp` is in mmHg. A channel that is absent here is None.
    """

    start_s: float
    fs: float
    ppg: np.ndarray
    abp: np.ndarray | None = None
    ecg: np.ndarray | None = None
    acc: np.ndarray | None = None  # [samples, 3], in g

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.ppg) / self.fs


@dataclass
class Recording:
    """One record. `blocks()` yields in time order; a block that starts where the last ended continues it."""

    name: str
    path: Path
    fs: float
    duration_s: float
    channels: dict[str, str]  # role ("ppg", "abp", "ecg", "acc") -> the file's name for it
    blocks: Callable[[], Iterator[Block]]
    all_channels: list[str] = field(default_factory=list)
    subject: str | None = None  # only where the format carries an id
    id_space: str | None = None  # the database in which `subject` is unique, such as "mimic3"
    start_time: datetime | None = None
    notes: list[str] = field(default_factory=list)  # what was assumed or skipped; may grow while reading
    simulated: bool = False
    split: str | None = None  # "train", "val" or "test", where the file belongs to a published split
    person: dict[str, float | str] = field(default_factory=dict)  # age, sex, height_cm, weight_kg, bmi
    times_known: bool = True  # False where the gaps between its blocks are made up

    @property
    def start_text(self) -> str:
        """The start time as it should be printed."""
        if self.start_time is None:
            return "unknown"
        text = self.start_time.isoformat(" ", "seconds")
        return text.partition(" ")[2] if self.start_time.date() == UNKNOWN_DATE else text
