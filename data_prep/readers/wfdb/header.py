"""WFDB header files.

Parsed here because MIMIC has headers that the wfdb package refuses, and because a record has
thousands of them, so they must be cheap.
"""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from data_prep.errors import InputError
from data_prep.recording import UNKNOWN_DATE

MAX_HEADER_BYTES = 2**24
GAP = "~"
_FASTEST_NUMERICS_HZ = 2  # MIMIC's trends come once a second or once a minute
_FIELDS_BEFORE_NAME = 8  # in a signal's line; the name may hold spaces
_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(r"([^(/]+)(?:\((-?\d+)\))?(?:/(.*))?")
_PLAIN_NAME = re.compile(r"[^/\\:\x00-\x1f.][^/\\:\x00-\x1f]{0,199}")


@dataclass(frozen=True)
class Signal:
    file: str
    format: int
    per_frame: int
    skew: int
    byte_offset: int
    gain: float
    baseline: int
    unit: str
    name: str


@dataclass(frozen=True)
class Header:
    frame_rate: float
    counter_rate: float  # of the clock that times MIMIC-IV's numerics
    frames: int | None  # None where the signal file's size must tell
    start_time: datetime | None
    signals: list[Signal]
    segments: list[tuple[str, int]]  # name and frames; empty unless this is a master header
    declared_segments: int
    comments: list[str]

    @property
    def is_numerics(self) -> bool:
        return self.frame_rate <= _FASTEST_NUMERICS_HZ

    @property
    def is_layout(self) -> bool:
        return bool(self.signals) and all(signal.file == GAP for signal in self.signals)


def _file_name(name: str) -> str:
    # A header may come from a server, and must not lead anyone out of its folder.
    if not _PLAIN_NAME.fullmatch(name):
        raise ValueError(f"{name!r} is not a plain file name")
    return name


def _start_time(fields: list[str]) -> datetime | None:
    try:
        parts = [float(part) for part in fields[0].split(":")]  # MIMIC leaves out an hour of zero
        seconds = sum(part * 60**place for place, part in enumerate(reversed(parts)))
        day = datetime.strptime(fields[1], "%d/%m/%Y").date() if len(fields) > 1 else UNKNOWN_DATE
        return datetime.combine(day, datetime.min.time()) + timedelta(seconds=seconds)
    except (IndexError, ValueError, OverflowError):
        return None


def _signal(line: str) -> Signal:
    fields = line.split(None, _FIELDS_BEFORE_NAME)
    layout = _FORMAT.fullmatch(fields[1])
    scale = _GAIN.fullmatch(fields[2] if len(fields) > 2 else "0")
    if not layout or not scale or not math.isfinite(float(scale[1])) or int(layout[2] or 1) > 2**16:
        raise ValueError(f"{line[:80]!r} does not describe a signal")
    return Signal(
        file=_file_name(fields[0]),
        format=int(layout[1]),
        per_frame=int(layout[2] or 1) or 1,
        skew=int(layout[3] or 0),
        byte_offset=int(layout[4] or 0),
        gain=float(scale[1]) or 200.0,
        baseline=int(scale[2] or (fields[4] if len(fields) > 4 else 0)),
        unit=scale[3] or "",
        name=fields[8] if len(fields) > 8 else "",
    )


def _parse(lines: list[str], comments: list[str]) -> Header:
    record = lines[0].split()
    declared_segments = int(record[0].partition("/")[2] or 0)
    signal_count = int(record[1])
    rates = [float(rate) for rate in (record[2] if len(record) > 2 else "250").partition("(")[0].split("/")]
    frame_rate, counter_rate = rates[0], rates[-1] or rates[0]
    frames = int(record[3]) if len(record) > 3 else 0
    segments, signals = [], []
    if declared_segments:
        segments = [(_file_name(line.split()[0]), int(line.split()[1])) for line in lines[1:]]
        if not segments:
            raise ValueError("it lists none of its segments")
    else:
        signals = [_signal(line) for line in lines[1 : 1 + signal_count]]
        if len(signals) != signal_count:
            raise ValueError(f"it declares {signal_count} signals and lists {len(signals)}")
    if not 0 < frame_rate < math.inf or min([frames, *(length for _, length in segments)]) < 0:
        raise ValueError("its rate or length is not a positive number")
    start_time = _start_time(record[4:])
    return Header(
        frame_rate, counter_rate, frames or None, start_time, signals, segments, declared_segments, comments
    )


def _lines_and_comments(content: bytes) -> tuple[list[str], list[str]]:
    lines = [line.strip() for line in content.decode("utf-8-sig", "replace").splitlines()]
    comments = [line.lstrip("# ") for line in lines if line.startswith("#")]
    return [line for line in lines if line and not line.startswith("#")], comments


def signal_fields(content: bytes) -> list[list[str]]:
    """The fields of each signal's line as they are written, from a valid header of one segment."""
    title, *lines = _lines_and_comments(content)[0]
    return [line.split(None, _FIELDS_BEFORE_NAME) for line in lines[: int(title.split()[1])]]


def parse_header(content: bytes, where: object) -> Header:
    try:
        if len(content) > MAX_HEADER_BYTES:
            raise ValueError(f"it is larger than {MAX_HEADER_BYTES >> 20} MB")
        return _parse(*_lines_and_comments(content))
    except (ValueError, IndexError) as error:
        cause = "it is empty or a line is cut short" if isinstance(error, IndexError) else str(error)[:120]
        raise InputError(f"{where}: not a valid WFDB header ({cause}). Fetch or export it again.") from None


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        content = file.read(2**16)  # asking for the limit at once would allocate it for every header
        return parse_header(content + file.read(MAX_HEADER_BYTES) if len(content) == 2**16 else content, path)
