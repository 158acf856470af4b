"""Cutting a signal into windows at places that do not depend on how it arrives in chunks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from data_prep.signals.windows import true_runs


@dataclass(frozen=True)
class Lengths:
    """In samples of the input."""

    frame: int  # a window, and the overhang after it
    hop: int  # an ordinary window
    tail: int  # the least that is left over for the last window of a block
    shortest: int  # valid signal that is shorter than this counts as a gap
    long_gap: int  # what a gap lasts beyond this is one window


@dataclass(frozen=True)
class WindowGroup:
    """Consecutive windows of `length` samples, from sample `start` of the stream."""

    start: int
    length: int
    count: int
    frames: np.ndarray | None  # [channels, count, samples] around the windows; None where PPG is missing
    lead: int = 0  # samples of each frame before its window


class Cutter:
    """Windows follow each other from the start of each block of valid PPG, and of each gap.

    A window is given out once `tail` samples have come after it, so that the end of a block never leaves
    a sliver: the last window takes what is left, and its frame reaches back instead of ahead.
    Positions count samples from the start of the stream. Channel 0 is the PPG.
    """

    def __init__(self, lengths: Lengths) -> None:
        self.lengths = lengths
        self._signals = np.empty((1, 0), np.float32)
        self._origin = 0  # where the buffer starts
        self._cursor = 0  # where the next window starts
        self._since = 0  # where the current block or gap started
        self._in_block = False

    @property
    def samples(self) -> int:
        return self._origin + self._signals.shape[1]

    @property
    def in_long_gap(self) -> bool:
        return not self._in_block and self._cursor - self._since >= self.lengths.long_gap

    def push(self, signals: np.ndarray, last: bool = False) -> list[WindowGroup]:
        """Add [channels, samples]. Trailing channels that come and go are NaN while they are absent."""
        channels = max(len(signals), len(self._signals))
        self._signals = np.hstack([_with_channels(x, channels) for x in (self._signals, signals)])
        if not last and self.samples - self._cursor < self.lengths.shortest:
            return []
        groups = list(self._groups(last))
        needed_from = self.samples if self.in_long_gap else self._cursor
        if (spent := needed_from - self.lengths.frame - self._origin) > 0:
            self._signals = self._signals[:, spent:].copy()
            self._origin += spent
        return groups

    def extend_long_gap(self, samples: int) -> None:
        """The same as pushing that many invalid samples when a frame of them has come last, at no cost."""
        assert self.in_long_gap
        self._origin += samples

    def _slice(self, start: int, stop: int) -> np.ndarray:
        return self._signals[:, start - self._origin : stop - self._origin]

    def _groups(self, last: bool) -> Iterator[WindowGroup]:
        first, end = max(self._cursor, self._origin), self.samples
        valid = first + true_runs(np.isfinite(self._slice(first, end)[0]))
        for start, stop in valid[valid[:, 1] - valid[:, 0] >= self.lengths.shortest].tolist():
            if not self._in_block:
                yield from self._gap_up_to(start, ends=True)
                self._since, self._in_block = start, True
            yield from self._block_up_to(stop, ends=last or stop < end)
        if not self._in_block:
            # Valid samples at the very end may yet grow into a block.
            growing = not last and len(valid) and valid[-1, 1] == end
            yield from self._gap_up_to(int(valid[-1, 0]) if growing else end, ends=last)

    def _whole_windows(self, stop: int) -> int:
        return max(0, (stop - self._cursor - self.lengths.tail) // self.lengths.hop)

    def _take(self, length: int, count: int, frames: np.ndarray | None, lead: int = 0) -> WindowGroup:
        group = WindowGroup(self._cursor, length, count, frames, lead)
        self._cursor += length * count
        return group

    def _block_up_to(self, stop: int, ends: bool) -> Iterator[WindowGroup]:
        frame, hop = self.lengths.frame, self.lengths.hop
        if count := self._whole_windows(stop):
            frames = sliding_window_view(self._slice(self._cursor, stop), frame, axis=1)
            yield self._take(hop, count, frames[:, ::hop][:, :count])
        if ends:
            first = max(self._since, min(self._cursor, stop - frame))
            yield self._take(stop - self._cursor, 1, self._slice(first, stop)[:, None], self._cursor - first)
            self._since, self._in_block = stop, False

    def _gap_up_to(self, stop: int, ends: bool) -> Iterator[WindowGroup]:
        hop = self.lengths.hop
        until_long = max(0, -(-(self._since + self.lengths.long_gap - self._cursor) // hop))
        if count := min(self._whole_windows(stop), until_long):
            yield self._take(hop, count, None)
        if ends and stop > self._cursor:
            yield self._take(stop - self._cursor, 1, None)


def _with_channels(signals: np.ndarray, channels: int) -> np.ndarray:
    if len(signals) == channels:
        return signals
    return np.vstack([signals, np.full((channels - len(signals), signals.shape[1]), np.nan, np.float32)])
