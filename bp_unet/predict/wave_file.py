"""The estimated wave as a WFDB record, written as it comes: two bytes a sample, and no memory to speak of."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bp_unet.inference.updates import Rows

NAME = "abp"
_FILES = (f"{NAME}.hea", f"{NAME}.dat")
_STEPS_PER_MMHG = 100
_INVALID = -32768
_MARK = "Estimated from PPG by bp-unet; not a measurement."


@dataclass(frozen=True)
class Example:
    """One window to draw."""

    start_s: float
    fs: float
    ppg: np.ndarray
    abp: np.ndarray


class WaveFile:
    """`wfdb.rdrecord` reads it, with NaN where refused. The wfdb package cannot write a record in parts."""

    def __init__(self, folder: Path, fs: float) -> None:
        self._header, self._data = (folder / name for name in _FILES)
        self._fs, self._samples, self._first, self._sum = fs, 0, 0, 0
        self.example: Example | None = None

    def append(self, rows: Rows) -> None:
        steps = np.rint(rows.abp * _STEPS_PER_MMHG).clip(_INVALID + 1, -_INVALID - 1)
        steps = np.fmax(steps, _INVALID).astype("<i2").ravel()  # fmax takes the number over a NaN
        with self._data.open("ab") as file:
            file.write(steps.data)
        self._first = self._first if self._samples else int(steps[0])
        self._samples += len(steps)
        self._sum += int(steps.sum(dtype=np.int64))
        good = np.flatnonzero(rows.columns["ok"])
        if self.example is None and rows.ppg is not None and len(good):
            row = good[len(good) // 2]
            ppg = rows.ppg[row].astype(float)
            self.example = Example(rows.columns["start_s"][row], self._fs, ppg, rows.abp[row].copy())

    def finish(self, comments: list[str]) -> None:
        checksum = (self._sum - _INVALID) % 2**16 + _INVALID
        lines = [
            f"{NAME} 1 {self._fs:.12g} {self._samples}",
            f"{self._data.name} 16 {_STEPS_PER_MMHG}/mmHg 16 0 {self._first} {checksum} 0 ABP_estimate",
            *(f"# {comment}" for comment in (_MARK, *comments)),
        ]
        self._header.write_text("\n".join(lines) + "\n", encoding="ascii")


def remove_earlier(folder: Path) -> None:
    """Remove the wave of an earlier run, which would pass for that of a model that gives none."""
    header = folder / _FILES[0]
    if header.is_file() and _MARK.encode() in header.read_bytes():
        for name in _FILES:
            (folder / name).unlink(missing_ok=True)
