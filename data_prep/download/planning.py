"""Deciding from headers alone which bytes of a subject's records are worth fetching."""

import math
import posixpath
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from pathlib import Path

from data_prep.download.client import Client, NotFoundError, UnavailableError
from data_prep.download.listing import Problems
from data_prep.errors import InputError
from data_prep.readers.channels import candidates
from data_prep.readers.wfdb.header import GAP, Header, parse_header
from data_prep.readers.wfdb.samples import FLAC_FORMATS, least_file_bytes

_HEADERS_AT_ONCE = 16


@dataclass(frozen=True)
class Fetched:
    """A header, under its path in the database."""

    name: str
    content: bytes
    header: Header


@dataclass(frozen=True)
class SignalFile:
    name: str
    size: int | None  # the bytes wanted; None for all of a file whose size the header does not give
    paired_s: float  # counted on one file of each segment; zero for numerics


@dataclass
class Plan:
    """What to store for one subject."""

    headers: list[Fetched] = field(default_factory=list)
    files: dict[str, SignalFile] = field(default_factory=dict)

    @property
    def paired_s(self) -> float:
        return sum(file.paired_s for file in self.files.values())


def _paired_signals(header: Header) -> list[int]:
    """The PPG, ABP and ECG signals, by the readers' own rules; none unless the first two are both there."""
    names = [signal.name for signal in header.signals]
    ppg, abp, ecg = (candidates(role, names) for role in ("ppg", "abp", "ecg"))
    return ppg + abp + ecg if ppg and abp else []


def _beside(fetched: Fetched, name: str) -> str:
    return posixpath.join(posixpath.dirname(fetched.name), name)


def _signal_files(
    fetched: Fetched, indices: list[int], frames: int | None, paired_s: float
) -> list[SignalFile]:
    header = replace(fetched.header, frames=frames)
    formats = {header.signals[at].file: header.signals[at].format for at in indices}
    return [
        SignalFile(
            _beside(fetched, name),
            least_file_bytes(header, name) or None if frames and code not in FLAC_FORMATS else None,
            0.0 if position else paired_s,
        )
        for position, (name, code) in enumerate(formats.items())
        if name != GAP
    ]


@dataclass(frozen=True)
class Planner:
    client: Client
    out: Path
    pool: Executor
    problems: Problems
    hours: float | None
    numerics: bool

    def _header(self, name: str, may_be_absent: Callable[[], object] = lambda: False) -> Fetched | None:
        """From an earlier run if it is there, else from the server. A failure is listed."""
        stored = self.out / name
        try:
            content = stored.read_bytes() if stored.is_file() else self.client.read(name)
        except UnavailableError as error:
            if not (isinstance(error, NotFoundError) and may_be_absent()):
                self.problems.append((name, str(error)))
            return None
        try:
            return Fetched(name, content, parse_header(content, name))
        except InputError as error:
            self.problems.append((name, str(error).removeprefix(f"{name}: ").rpartition(". Fetch")[0]))
            return None

    def _numerics(self, record: str) -> Fetched | None:
        return self._header(f"{record}n.hea", may_be_absent=lambda: True)

    def outline(self, record: str) -> list[Fetched]:
        """A record's master header and layout, unless they show that it never has both signals."""
        # The unmatched database lists folders, and some hold only numerics.
        is_folder = posixpath.basename(posixpath.dirname(record)) == posixpath.basename(record)
        master = self._header(f"{record}.hea", may_be_absent=lambda: is_folder and self._numerics(record))
        if master is None:
            return []
        first, frames = master.header.segments[0] if master.header.segments else (GAP, 1)
        layout = None if frames or first == GAP else self._header(_beside(master, f"{first}.hea"))
        if layout is None:
            return [master]
        return [master, layout] if _paired_signals(layout.header) else []

    def _segments(self, master: Fetched) -> Iterator[Fetched]:
        if not master.header.segments:
            yield master
        names = [
            _beside(master, f"{name}.hea")
            for name, frames in master.header.segments
            if name != GAP and frames
        ]
        for first in range(0, len(names), _HEADERS_AT_ONCE):
            yield from filter(None, self.pool.map(self._header, names[first : first + _HEADERS_AT_ONCE]))

    def plan(self, outlines: list[list[Fetched]]) -> Plan:
        """The paired segments of one subject's records, in order, up to the limit on hours."""
        plan = Plan()
        left_s = math.inf if self.hours is None else self.hours * 3600
        for outline in filter(None, outlines):
            headers, files = list(outline), []
            for segment in self._segments(outline[0]):
                headers.append(segment)
                header = segment.header
                if indices := _paired_signals(header):
                    frames = round(min(header.frames or 0, max(1.0, left_s * header.frame_rate)))
                    files += _signal_files(segment, indices, frames, frames / header.frame_rate)
                    left_s -= frames / header.frame_rate
                if left_s < 0.01:
                    break
            if files and self.numerics and (numerics := self._numerics(outline[0].name.removesuffix(".hea"))):
                headers.append(numerics)
                every_signal = list(range(len(numerics.header.signals)))
                files += _signal_files(numerics, every_signal, numerics.header.frames, 0.0)
            plan.headers += headers if files else []
            plan.files |= {file.name: file for file in files}
            if left_s < 0.01:
                break
        return plan
