"""Pairing cuff readings with the PPG at their time, as a stream goes by."""

import bisect
from collections import deque
from dataclasses import dataclass

import numpy as np

from bp_unet.inference.calibration.base import Anchor
from bp_unet.inference.cuff import Reading
from bp_unet.inference.engine import Engine
from bp_unet.inference.frames import Frames

REACH_S = 60.0  # how far from a reading its PPG may lie: a cuff cuts off the pulse, and wearables pause
LATE_S = 300.0  # how long after its time a stream still takes a reading
MAX_ANCHORS = 256
MAX_NOTES = 1000


@dataclass(frozen=True)
class _Window:
    start_s: float
    end_s: float
    reason: str
    frames: Frames | None
    row: int


class Pairing:
    """A reading counts from the window that holds its time, or from the later one that lends it PPG."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.anchors: list[Anchor] = []
        self.notes: list[str] = []
        self.given = self.used = 0
        self._waiting: list[Reading] = []
        self._recent: deque[_Window] = deque()

    def add(self, reading: Reading) -> None:
        self.given += 1
        bisect.insort(self._waiting, reading, key=lambda waiting: waiting.time_s)

    def advance(
        self, start_s: np.ndarray, end_s: np.ndarray, reason: np.ndarray, frames: Frames | None
    ) -> list[tuple[int, list[Anchor]]]:
        """Take in the next windows. Gives (first window, anchors in force from there on) at each change."""
        del self.anchors[:-MAX_ANCHORS]
        changes = [(0, list(self.anchors))]
        for row, window in enumerate(zip(start_s.tolist(), end_s.tolist(), reason.tolist(), strict=True)):
            self._recent.append(_Window(*window, frames, row))
            while self._recent[0].end_s < window[0] - LATE_S - REACH_S:
                self._recent.popleft()
            if self._waiting and self._waiting[0].time_s < window[1]:
                before = self.used
                due = bisect.bisect_left(self._waiting, window[1], key=lambda waiting: waiting.time_s)
                self._waiting[:due] = [
                    reading for reading in self._waiting[:due] if not self._settle(reading)
                ]
                if self.used > before:
                    changes.append((row, self.anchors[-MAX_ANCHORS:]))
        return changes

    def close(self, end_s: float) -> None:
        for reading in self._waiting:
            if reading.time_s >= end_s:
                self._note(reading, f"is not before the recording's end at {end_s:.1f} s; not used")
            else:
                self._give_up(reading)
        self._waiting.clear()

    def _settle(self, reading: Reading) -> bool:
        """Use the reading or give it up; False if later PPG may yet serve."""
        time_s = reading.time_s
        near = [
            w for w in self._recent if w.start_s - REACH_S <= time_s <= w.end_s + REACH_S and not w.reason
        ]
        earlier = [window for window in reversed(near) if window.start_s <= time_s]
        for window in earlier + near[len(earlier) :]:
            assert window.frames is not None
            frame = window.frames.take([window.row])
            as_given = np.array([[reading.sbp, reading.dbp, reading.map]])
            (anchor,) = self.engine.anchors(frame, np.array([time_s]), as_given)
            if anchor:
                bisect.insort(self.anchors, anchor, key=lambda known: known.time_s)
                self.used += 1
                if not window.start_s <= time_s < window.end_s:
                    self._note(reading, f"{self._trouble(reading)}; used the PPG from {window.start_s:.0f} s")
                return True
        if self._recent[-1].end_s <= time_s + REACH_S:
            return False
        self._give_up(reading)
        return True

    def _give_up(self, reading: Reading) -> None:
        self._note(reading, f"{self._trouble(reading)}; not used")

    def _trouble(self, reading: Reading) -> str:
        if reading.time_s < 0:
            return "is before the recording starts"
        for window in self._recent:
            if window.start_s <= reading.time_s < window.end_s:
                return f"falls on unusable PPG ({window.reason or 'no_estimate'})"
        return f"came more than {LATE_S:.0f} s late"

    def _note(self, reading: Reading, text: str) -> None:
        self.notes.append(f"{reading.source}: the reading at {reading.time_s:.10g} s {text}.")
        del self.notes[:-MAX_NOTES]
