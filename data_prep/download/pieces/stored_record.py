"""A record's pieces on disk: a multi-segment WFDB record with the original's name and start time.

Each piece is a segment, and gaps fill the time between them. So every sample keeps its time, and the record
its subject. A piece also reads alone, since its header has its own start time, initial values and checksums.
The master header is the account of what has been fetched; a later run reads it to go on.
"""

import posixpath
import re
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from data_prep.download.client import size_on_disk
from data_prep.download.context import write_header
from data_prep.download.headers import HeaderFile
from data_prep.download.pieces.piece import Piece
from data_prep.download.pieces.places import Place
from data_prep.errors import InputError
from data_prep.readers.wfdb.header import GAP, Header, parse_header, read_header, signal_fields
from data_prep.readers.wfdb.samples import least_file_bytes
from data_prep.recording import UNKNOWN_DATE

PIECES_COMMENT = "only pieces of this record, fetched by bp-unet download --minutes"
# Positions in the line that describes a signal.
_FILE, _FORMAT, _INITIAL_VALUE, _CHECKSUM, _NAME = 0, 1, 5, 6, 8


@dataclass(frozen=True)
class StoredPiece:
    name: str
    start: int  # the frame of the record at which it begins
    frames: int
    size: int  # of its signal file, in bytes
    signals: list[list[str]]  # the fields of each signal's line in its header


def _timing(master: Header, start: int, frames: int) -> str:
    """The end of a header's first line: rate, length, and the time of day and date if they are known."""
    text = f"{master.frame_rate:.12g} {frames}"
    if master.start_time is None:
        return text
    time = master.start_time + timedelta(seconds=start / master.frame_rate)
    text += f" {time.time().isoformat('milliseconds')}"
    return text if master.start_time.date() == UNKNOWN_DATE else f"{text} {time:%d/%m/%Y}"


def _checksum(values: np.ndarray) -> int:
    """WFDB's: the sum of the samples, wrapped into a signed 16-bit number."""
    return int(values.sum(dtype=np.int64).astype(np.int16))


def _own_signals(piece: Piece, file: Path) -> list[list[str]]:
    """The segment's signal lines, changed to describe the piece in `file`."""
    signals = [
        fields for fields in signal_fields(piece.segment.content) if fields[_FILE] == piece.source_file
    ]
    for fields, values in zip(signals, piece.samples(file), strict=True):
        fields[_FILE] = f"{piece.name}.dat"
        fields[_FORMAT] = re.sub(r"\+\d+$", "", fields[_FORMAT])  # the offset of the first byte
        if len(fields) > _CHECKSUM:
            fields[_INITIAL_VALUE], fields[_CHECKSUM] = str(values[0]), str(_checksum(values))
    return signals


class StoredRecord:
    def __init__(self, out: Path, master: HeaderFile) -> None:
        self.master = master
        self.path = out / master.name
        self.pieces = self._already_there() if self.path.exists() else []

    def _already_there(self) -> list[StoredPiece]:
        stored = read_header(self.path)
        if PIECES_COMMENT not in stored.comments:
            raise InputError(
                f"{self.path} was not fetched with --minutes, and pieces would replace it. "
                "Choose another --out."
            )
        pieces, start = [], 0
        for name, frames in stored.segments:
            if name != GAP and frames and (piece := self._if_intact(name, start, frames)):
                pieces.append(piece)
            start += frames
        return pieces

    def _if_intact(self, name: str, start: int, frames: int) -> StoredPiece | None:
        try:
            content = self.path.with_name(f"{name}.hea").read_bytes()
            size = least_file_bytes(parse_header(content, name), f"{name}.dat")
        except (FileNotFoundError, InputError, IndexError):
            return None
        if size_on_disk(self.path.with_name(f"{name}.dat")) != size:
            return None
        return StoredPiece(name, start, frames, size, signal_fields(content))

    def unfetched(self, place: Place) -> Place:
        """The longest run of `place` that no piece holds. It may have no frames."""
        free, start, stop = [], place.start, place.start + place.frames
        for piece in self.pieces:
            free.append((min(piece.start, stop) - start, start))
            start = max(start, piece.start + piece.frames)
        frames, start = max([*free, (stop - start, start)])
        return replace(place, first=start - place.segment_start, frames=max(0, frames))

    def add(self, piece: Piece, file: Path) -> None:
        """Move the piece's `file` into the record."""
        start, frames = piece.place.start, piece.place.frames
        signals = _own_signals(piece, file)
        self.pieces.append(StoredPiece(piece.name, start, frames, size_on_disk(file), signals))
        self.pieces.sort(key=lambda stored: stored.start)

        # The piece's header comes last. Without a master that lists it, it would pass for a record itself.
        self.path.parent.mkdir(parents=True, exist_ok=True)
        file.replace(self.path.with_name(f"{piece.name}.dat"))
        self._write_layout_and_master()
        title = f"{piece.name} {len(signals)} {_timing(self.master.header, start, frames)}"
        self._write(piece.name, [title, *map(" ".join, signals)], piece.segment.header.comments)

    def _write_layout_and_master(self) -> None:
        master, record = self.master.header, posixpath.basename(self.master.record)
        by_name = {" ".join(fields[_NAME:]): fields for piece in self.pieces for fields in piece.signals}
        layout = f"{record}_layout"
        lines = [f"{layout} {len(by_name)} {_timing(master, 0, 0)}"]
        lines += [" ".join([GAP, *fields[_FORMAT:]]) for fields in by_name.values()]
        self._write(layout, lines, [])

        segments, end = [f"{layout} 0"], 0
        for piece in self.pieces:
            if piece.start > end:
                segments.append(f"{GAP} {piece.start - end}")
            segments.append(f"{piece.name} {piece.frames}")
            end = piece.start + piece.frames
        title = f"{record}/{len(segments)} {len(by_name)} {_timing(master, 0, end)}"
        self._write(record, [title, *segments], [*master.comments, PIECES_COMMENT])

    def _write(self, name: str, lines: list[str], comments: list[str]) -> None:
        text = "\n".join([*lines, *(f"# {comment}" for comment in comments), ""])
        write_header(self.path.with_name(f"{name}.hea"), text.encode())
