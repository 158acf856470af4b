"""Fetching a subject's paired segments from their start, under their own names and with their own headers."""

import math
from collections.abc import Iterator
from concurrent.futures import as_completed
from dataclasses import dataclass, field, replace

from data_prep.download.answers import UnavailableError
from data_prep.download.client import size_on_disk
from data_prep.download.context import DownloadContext, write_header
from data_prep.download.headers import HeaderFile, is_paired, signals_of
from data_prep.download.tally import SubjectTally, Transfer
from data_prep.readers.wfdb.header import GAP
from data_prep.readers.wfdb.samples import FLAC_FORMATS, least_file_bytes

_MOST_HEADERS_AT_ONCE = 16
_ROUNDING_S = 0.01  # a limit is reached when less than this, about a sample, is left


@dataclass(frozen=True)
class SignalFile:
    name: str
    size: int | None  # the bytes wanted; None for all of a file whose size the header does not give
    paired_s: float


@dataclass
class FilePlan:
    """The files to store for one subject."""

    left_s: float = math.inf  # of the paired signal that the subject may still give
    headers: list[HeaderFile] = field(default_factory=list)
    files: list[SignalFile] = field(default_factory=list)

    @property
    def is_full(self) -> bool:
        return self.left_s < _ROUNDING_S


def _signal_files(segment: HeaderFile, signals: list[int], frames: int, paired_s: float) -> list[SignalFile]:
    """The files that hold the first `frames` of these signals. The first of them counts `paired_s`."""
    header = replace(segment.header, frames=frames)
    formats = {header.signals[at].file: header.signals[at].format for at in signals}
    formats.pop(GAP, None)
    files: list[SignalFile] = []
    for name, code in formats.items():
        size = least_file_bytes(header, name) if frames and code not in FLAC_FORMATS else 0
        files.append(SignalFile(segment.beside(name), size or None, 0.0 if files else paired_s))
    return files


def _segments(context: DownloadContext, master: HeaderFile, plan: FilePlan) -> Iterator[HeaderFile]:
    """Each segment's header. Only as many are read ahead as would fill `plan` if all were paired."""
    if not master.header.segments:
        yield master
    ahead, ahead_s = [], 0.0
    for name, frames in master.header.segments:
        if name == GAP or not frames:
            continue
        ahead.append(master.beside(f"{name}.hea"))
        ahead_s += frames / master.header.frame_rate
        if ahead_s > plan.left_s - _ROUNDING_S or len(ahead) == _MOST_HEADERS_AT_ONCE:
            yield from filter(None, context.header_queue.map(context.headers.get, ahead))
            ahead, ahead_s = [], 0.0
    yield from filter(None, context.header_queue.map(context.headers.get, ahead))


def _add_record(context: DownloadContext, record: str, plan: FilePlan) -> None:
    headers = context.headers.outline(record)
    files = []
    for segment in _segments(context, headers[0], plan) if headers else ():
        headers.append(segment)
        header = segment.header
        if is_paired(header):
            signals = [at for role in ("ppg", "abp", "ecg") for at in signals_of(role, header)]
            frames = round(min(header.frames or 0, max(1.0, plan.left_s * header.frame_rate)))
            files += _signal_files(segment, signals, frames, frames / header.frame_rate)
            plan.left_s -= frames / header.frame_rate
        if plan.is_full:
            break
    if files:
        plan.headers += headers
        plan.files += files
        add_numerics(context, record, plan)


def add_numerics(context: DownloadContext, record: str, plan: FilePlan) -> None:
    """Add the record's trends to `plan`, if they were asked for and exist."""
    if context.order.numerics and (numerics := context.headers.numerics(record)):
        every_signal = list(range(len(numerics.header.signals)))
        plan.headers.append(numerics)
        plan.files += _signal_files(numerics, every_signal, numerics.header.frames or 0, 0.0)


def store(context: DownloadContext, plan: FilePlan, tally: SubjectTally) -> None:
    """Fetch what the folder lacks of `plan`; in a dry run, only count it."""
    out = context.order.out
    transfers = {}
    for file in plan.files:
        held = size_on_disk(out / file.name)
        transfers[file.name] = Transfer(file.size, file.paired_s, min(held, file.size or held))
    tally.transfers.update(transfers)
    if context.order.dry_run:
        return

    # Headers go first: with its master header, a record reads correctly however little of it has come.
    for header in plan.headers:
        if not (out / header.name).exists():
            write_header(out / header.name, header.content)
    names = {
        context.signal_queue.submit(context.client.save, name, out / name, file.size, file.now_holds): name
        for name, file in transfers.items()
    }
    for future in as_completed(names):
        try:
            future.result()
        except UnavailableError as error:
            context.problems.append((names[future], str(error)))
            del tally.transfers[names[future]]


def fetch_whole(context: DownloadContext, records: list[str], tally: SubjectTally) -> None:
    """The paired segments of one subject's records, in order, up to the limit on hours."""
    hours = context.order.hours
    plan = FilePlan(math.inf if hours is None else hours * 3600)
    for record in records:
        if not plan.is_full:
            _add_record(context, record, plan)
    store(context, plan, tally)
