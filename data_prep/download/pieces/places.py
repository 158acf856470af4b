"""Where a subject's pieces may lie, in the order in which to try them. Master headers alone decide it.

Each segment is divided into places of a piece's length, counted back from its end, since lines are set up at
the start. The places of all the subject's records are laid end to end, and visited in steps of the golden
ratio: 62 %, 24 %, 85 %, 47 % and so on of the way through. However many are taken, and whichever turn out to
lack a signal, those that remain are evenly spread. Asking for more later continues the same sequence.

What is left over at the start of a segment, or is a whole short segment, comes last, longest first.
"""

import posixpath
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from data_prep.download.headers import HeaderFile
from data_prep.download.order import Ration
from data_prep.readers.wfdb.header import GAP

_GOLDEN_STEP = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Place:
    """Consecutive frames of one segment."""

    master: HeaderFile
    segment: str
    segment_start: int  # the frame of the record at which the segment begins
    first: int  # counted within the segment
    frames: int

    @property
    def start(self) -> int:
        """The frame of the record at which the place begins."""
        return self.segment_start + self.first

    @property
    def duration_s(self) -> float:
        return self.frames / self.master.header.frame_rate

    def frames_in(self, seconds: float) -> int:
        """Rounded up to an even number: format 212 packs samples in pairs, and a pair cannot be split."""
        return 2 * max(1, int(np.ceil(round(seconds * self.master.header.frame_rate / 2, 6))))

    def no_longer_than(self, seconds: float) -> "Place":
        return replace(self, frames=min(self.frames, self.frames_in(seconds)))


def _whole_segments(master: HeaderFile) -> Iterator[Place]:
    own_segment = (posixpath.basename(master.record), master.header.frames or 0)
    start = 0
    for name, frames in master.header.segments or [own_segment]:
        if name != GAP and frames > 1:
            yield Place(master, name, start, 0, frames - frames % 2)
        start += frames


def _golden_order(count: int) -> np.ndarray:
    """Each of 0 to `count` - 1 once. The kth lies near k golden steps round the range."""
    shares = np.arange(1, count + 1) * _GOLDEN_STEP % 1
    return np.argsort(np.argsort(shares))


def places_to_try(masters: Sequence[HeaderFile], ration: Ration) -> Iterator[Place]:
    segments = [segment for master in masters for segment in _whole_segments(master)]
    lengths = [segment.frames_in(ration.piece_s) for segment in segments]
    counts = [segment.frames // length for segment, length in zip(segments, lengths, strict=True)]
    ends = np.cumsum(counts)
    for position in _golden_order(sum(counts)):
        at = int(np.searchsorted(ends, position, "right"))
        from_the_end = int(ends[at] - position)
        yield replace(
            segments[at], first=segments[at].frames - from_the_end * lengths[at], frames=lengths[at]
        )

    leftovers = [
        replace(segment, frames=segment.frames % length)
        for segment, length in zip(segments, lengths, strict=True)
    ]
    long_enough = [place for place in leftovers if place.duration_s >= ration.shortest_s]
    yield from sorted(long_enough, key=lambda place: -place.duration_s)
