"""Frames: windows with their context at the model's rate, and how any length is fitted to a network."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bp_unet.inference.whole_beats import most_whole_beats

OVERLAP_S = 0.5  # a cross-fade; it costs 7 % more windows at the default length
MATCH_S = 1.0  # how much of a signal's end is compared with its earlier beats
VERY_SHORT_S = 4.0  # of shorter signal, every whole beat is repeated, and not only the last ones


@dataclass(frozen=True)
class Frames:
    """float32 [frames, samples]. Pressures are measured over `scored`; the rest is context."""

    ppg: np.ndarray
    ecg: np.ndarray | None
    scored: slice
    end_s: np.ndarray  # where the scored part of each frame ends
    person: np.ndarray | None = None  # [frames, len(info.person)]; None if nothing is known

    def __len__(self) -> int:
        return len(self.ppg)

    @property
    def signals(self) -> np.ndarray:
        """[frames, channels, samples]."""
        return self.ppg[:, None] if self.ecg is None else np.stack([self.ppg, self.ecg], axis=1)

    def take(self, rows: np.ndarray | list[int]) -> "Frames":
        ecg = None if self.ecg is None else self.ecg[rows]
        person = None if self.person is None else self.person[rows]
        return replace(self, ppg=self.ppg[rows], ecg=ecg, end_s=self.end_s[rows], person=person)

    def person_rows(self, count: int) -> np.ndarray:
        """`person` as float32, for a model that takes `count` things."""
        unknown = np.full((len(self), count), np.nan)
        return np.asarray(unknown if self.person is None else self.person, np.float32)


def fade_in(samples: int) -> np.ndarray:
    """A raised cosine from nearly 0 to nearly 1; it and its mirror image add up to 1."""
    return (np.sin(np.pi / 2 * (np.arange(samples) + 0.5) / samples) ** 2).astype(np.float32)


def _repeat_period(signal: np.ndarray, fs: float) -> int:
    """How far back the signal best resembles its own end: a whole number of beats."""
    slope = np.diff(signal)
    ending = slope[-min(round(MATCH_S * fs), len(slope) // 3) :]
    earlier = sliding_window_view(slope[: len(slope) * 2 // 3], len(ending))
    likeness = earlier @ ending / (np.linalg.norm(earlier, axis=1) + 1e-30)
    return len(slope) - len(ending) - int(likeness.argmax())


def fit_length(signals: np.ndarray, samples: int, fs: float) -> np.ndarray:
    """[channels, any length] to [channels, samples]: its end, or itself followed by repeats of its beats.

    Zeros or a mirror image would show a network a shape that no pulse has. Channel 0 sets the period.
    """
    length = signals.shape[1]
    if length >= samples:
        return signals[:, length - samples :]
    period = most_whole_beats(signals[0], fs) if length < VERY_SHORT_S * fs else 0
    period = period or _repeat_period(signals[0], fs)
    laps, phase = np.divmod(np.arange(samples - length), period)
    drift = signals[:, [-1]] - signals[:, [-1 - period]]
    repeats = signals[:, length - period + phase] + drift * (laps + 1)
    return np.concatenate([signals, repeats.astype(signals.dtype)], axis=1)


def cover(run: Callable[[np.ndarray], np.ndarray], signals: np.ndarray, window: int, fs: float) -> np.ndarray:
    """The wave [frames, samples] for `signals` [frames, channels, samples], from a `run` of fixed window."""
    samples = signals.shape[2]
    if samples == window:
        return run(signals)
    if samples < window:
        return run(np.stack([fit_length(frame, window, fs) for frame in signals]))[:, :samples]
    overlap = min(round(OVERLAP_S * fs), window // 4)
    weight = np.concatenate([fade_in(overlap), np.ones(window - 2 * overlap), fade_in(overlap)[::-1]])
    count = int(np.ceil((samples - overlap) / (window - overlap)))
    wave, total = np.zeros((len(signals), samples)), np.zeros(samples)
    for start in np.linspace(0, samples - window, count).round().astype(int):
        part = slice(start, start + window)
        wave[:, part] += weight * run(signals[:, :, part])
        total[part] += weight
    return (wave / total).astype(np.float32)
