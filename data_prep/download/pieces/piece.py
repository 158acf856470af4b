"""A piece: the bytes of a signal file that hold one place, with every signal that shares the file."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from data_prep.download.client import ByteRange
from data_prep.download.headers import HeaderFile, signals_of
from data_prep.download.pieces.places import Place
from data_prep.readers.wfdb.header import GAP, Header
from data_prep.readers.wfdb.samples import SEEKABLE_FORMATS, digital_frames, least_file_bytes


def _paired_file(header: Header) -> str:
    return header.signals[signals_of("ppg", header)[0]].file


def why_no_pieces(segment: Header, master: Header) -> str | None:
    """What keeps pieces from being taken out of this paired segment. In MIMIC-III nothing should."""
    file = _paired_file(segment)
    signals = [signal for signal in segment.signals if signal.file == file]
    if segment.frame_rate != master.frame_rate:
        return "its rate differs from the record's"
    if file == GAP or segment.signals[signals_of("abp", segment)[0]].file != file:
        return "its PPG and ABP are not in one signal file, which --minutes needs; --hours does not"
    if signals[0].format not in SEEKABLE_FORMATS or any(signal.skew for signal in signals):
        return "its signal file can only be read from the start, so use --hours"
    return None


@dataclass(frozen=True)
class Piece:
    place: Place
    segment: HeaderFile

    @property
    def name(self) -> str:
        """Its name as a WFDB segment: the original's, and the frame there at which it begins."""
        return f"{self.place.segment}_{self.place.first}"

    @property
    def path(self) -> str:
        """Its path in the folder, without an ending."""
        return self.segment.beside(self.name)

    @property
    def source_file(self) -> str:
        return _paired_file(self.segment.header)

    @property
    def header(self) -> Header:
        """Describes the piece's own bytes."""
        original = self.segment.header
        signals = [signal for signal in original.signals if signal.file == self.source_file]
        return replace(
            original, frames=self.place.frames, signals=[replace(signal, byte_offset=0) for signal in signals]
        )

    def byte_range(self, frames: int | None = None) -> ByteRange:
        """Where the piece, or its first `frames`, lies in the segment's signal file."""

        def bytes_before(frame: int) -> int:
            return least_file_bytes(replace(self.segment.header, frames=frame), self.source_file)

        first = bytes_before(self.place.first)
        stop = bytes_before(self.place.first + (frames or self.place.frames))
        return ByteRange(self.segment.beside(self.source_file), first, stop - first)

    def samples(self, file: Path, frames: int | None = None) -> list[np.ndarray]:
        """Each signal's converter values, from a `file` that holds the piece's bytes."""
        return digital_frames(file, self.header.signals, frames or self.place.frames)
