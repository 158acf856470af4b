"""Cutting a signal into windows at places that do not depend on how it arrives in chunks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


@dataclass(frozen=True)
class WindowGroup:
    """Consecutive windows of `length` samples, from sample `start` of the stream."""

    start: int
    length: int
    count: int
    frames: np.ndarray | None  # [channels, count, samples] around the windows; None where PPG is missing
    lead: int = 0  # samples of each frame before its window


class Cutter:
    """Windows follow each other from the start of each run of valid PPG, and of each gap.

    A window is `hop` samples long and its frame runs on to `frame` samples. The last window of a run takes
    what is left, `shortest` or more, and its frame reaches back instead. A shorter run counts as a gap.
    """

    def __init__(self, channels: int, frame: int, hop: int, shortest: int) -> None:
        self.frame, self.hop, self.shortest = frame, hop, shortest
        self._signals = np.empty((channels, 0), np.float32)
        self._origin = 0  # of the buffer, in the stream; the two below count from the buffer's start
        self._cursor = 0
        self._run_start: int | None = None

    @property
    def samples(self) -> int:
        return self._origin + self._signals.shape[1]

    def push(self, signals: np.ndarray, last: bool = False) -> list[WindowGroup]:
        self._signals = np.concatenate([self._signals, signals], axis=1)
        if not last and self._signals.shape[1] - self._cursor < self.shortest:
            return []
        groups = list(self._groups(last))
        spent = max(0, self._cursor - self.frame)
        if spent:
            self._signals = self._signals[:, spent:].copy()
            self._origin += spent
            self._cursor -= spent
            if self._run_start is not None:
                self._run_start -= spent
        return groups

    def _groups(self, last: bool) -> Iterator[WindowGroup]:
        end = self._signals.shape[1]
        valid = np.concatenate([[False], np.isfinite(self._signals[0, self._cursor :]), [False]])
        runs = self._cursor + np.flatnonzero(valid[1:] != valid[:-1]).reshape(-1, 2)
        for start, stop in runs[runs[:, 1] - runs[:, 0] >= self.shortest].tolist():
            if self._run_start is None:
                yield from self._up_to(start, closed=True)
                self._run_start = start
            yield from self._up_to(stop, closed=last or stop < end)
        if self._run_start is None:
            # Valid samples at the very end may yet grow into a run.
            growing = not last and len(runs) and runs[-1, 1] == end
            yield from self._up_to(int(runs[-1, 0]) if growing else end, closed=last)

    def _up_to(self, stop: int, closed: bool) -> Iterator[WindowGroup]:
        """Cut the current run or gap, which reaches `stop` and, if `closed`, ends there."""
        start, run_start = self._cursor, self._run_start
        if count := max(0, (stop - start - self.shortest) // self.hop):
            frames = None
            if run_start is not None:
                frames = sliding_window_view(self._signals[:, start:stop], self.frame, axis=1)[:, :: self.hop]
                frames = frames[:, :count]
            yield WindowGroup(self._origin + start, self.hop, count, frames)
            start = self._cursor = start + count * self.hop
        if not closed:
            return
        if run_start is not None:
            first = max(run_start, min(start, stop - self.frame))
            yield WindowGroup(
                self._origin + start, stop - start, 1, self._signals[:, None, first:stop], start - first
            )
        elif stop > start:
            yield WindowGroup(self._origin + start, stop - start, 1, None)
        self._cursor, self._run_start = stop, None
