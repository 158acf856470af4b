"""The estimated wave as a WFDB record, written as it comes: two bytes a sample, and no memory to speak of.

The wfdb package cannot write a record in parts. A gap of over LONG_GAP_S takes no space: the record then
has several segments, `abp_1`, `abp_2` and so on, as MIMIC's records do.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bp_unet.inference.stream import LONG_GAP_S
from bp_unet.inference.updates import Rows

NAME = "abp"
_STEPS_PER_MMHG = 100
_INVALID = -32768
_MARK = "Estimated from PPG by bp-unet; not a measurement."
_GAP = "~"  # WFDB's name for a segment with no signal


@dataclass(frozen=True)
class Example:
    """One window to draw."""

    start_s: float
    fs: float
    ppg: np.ndarray
    abp: np.ndarray


@dataclass
class _Segment:
    name: str
    samples: int = 0
    first: int = 0
    total: int = 0

    def signal_line(self, file_name: str) -> str:
        checksum = (self.total - _INVALID) % 2**16 + _INVALID
        return f"{file_name} 16 {_STEPS_PER_MMHG}/mmHg 16 0 {self.first} {checksum} 0 ABP_estimate"


class WaveFile:
    """`wfdb.rdrecord` reads it, with NaN where refused."""

    def __init__(self, folder: Path, fs: float) -> None:
        self._folder, self._fs = folder, fs
        self._segments: list[_Segment] = []
        self._gap_samples = 0  # held back until it is known how long the gap is
        self.example: Example | None = None

    def append(self, rows: Rows) -> None:
        if rows.ppg is None:
            self._gap_samples += rows.abp.size
            return
        self._end_gap()
        steps = np.rint(rows.abp * _STEPS_PER_MMHG).clip(_INVALID + 1, -_INVALID - 1)
        self._write(np.fmax(steps, _INVALID).astype("<i2").ravel())  # fmax takes the number over a NaN
        good = np.flatnonzero(rows.columns["ok"])
        if self.example is None and len(good):
            row = good[len(good) // 2]
            ppg = rows.ppg[row].astype(float)
            self.example = Example(rows.columns["start_s"][row], self._fs, ppg, rows.abp[row].copy())

    def finish(self, comments: list[str]) -> None:
        self._end_gap()
        remarks = [f"# {' '.join(comment.split())}" for comment in (_MARK, *comments)]
        samples = sum(segment.samples for segment in self._segments)
        only = self._segments[0]
        if len(self._segments) == 1 and only.name != _GAP:
            (self._folder / f"{only.name}.dat").rename(self._folder / f"{NAME}.dat")
            self._write_header(NAME, samples, [only.signal_line(f"{NAME}.dat"), *remarks])
            return
        layout = _Segment(f"{NAME}_layout")
        self._write_header(layout.name, 0, [layout.signal_line(_GAP), *remarks])
        for segment in self._segments:
            if segment.name != _GAP:
                lines = [segment.signal_line(f"{segment.name}.dat"), *remarks]
                self._write_header(segment.name, segment.samples, lines)
        listed = [f"{segment.name} {segment.samples}" for segment in (layout, *self._segments)]
        self._write_header(NAME, samples, [*listed, *remarks], f"/{len(listed)}")

    def _end_gap(self) -> None:
        samples, self._gap_samples = self._gap_samples, 0
        if samples > LONG_GAP_S * self._fs:
            self._segments.append(_Segment(_GAP, samples))
        elif samples:
            self._write(np.full(samples, _INVALID, "<i2"))

    def _write(self, steps: np.ndarray) -> None:
        if not self._segments or self._segments[-1].name == _GAP:
            self._segments.append(_Segment(f"{NAME}_{len(self._segments) // 2 + 1}", first=int(steps[0])))
        segment = self._segments[-1]
        with (self._folder / f"{segment.name}.dat").open("ab") as file:
            file.write(steps.data)
        segment.samples += len(steps)
        segment.total += int(steps.sum(dtype=np.int64))

    def _write_header(self, name: str, samples: int, lines: list[str], segments: str = "") -> None:
        text = "\n".join([f"{name}{segments} 1 {self._fs:.12g} {samples}", *lines, ""])
        (self._folder / f"{name}.hea").write_text(text, encoding="ascii", errors="backslashreplace")


def files_in(folder: Path) -> set[str]:
    """The names of the files that a WaveFile left in `folder`."""
    headers = [path for path in folder.glob(f"{NAME}*.hea") if _MARK.encode() in path.read_bytes()]
    return {
        header.stem + ending
        for header in headers
        for ending in (".hea", ".dat")
        if header.with_suffix(ending).exists()
    }
