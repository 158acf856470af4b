"""Finding beats in ABP or PPG by their upstrokes, for many windows at once."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

RISE_S = 0.048  # half the span over which a rise is measured: long enough to pass over noise and ringing
FOOT_SEARCH_S = 0.2
REFRACTORY_S = 0.24  # 250 beats a minute
MIN_RISE = 0.25  # of the typical upstroke nearby
# A rise this soon after a beat, and weaker by this factor, is that beat's dicrotic wave.
DICROTIC_S, DICROTIC_RISE = 0.5, 0.55
EARLY_DICROTIC_S, EARLY_DICROTIC_RISE = 0.34, 0.72


@dataclass(frozen=True)
class Beats:
    """One entry an upstroke, in order of row and time. Positions are samples into the row."""

    row: np.ndarray
    foot: np.ndarray  # the lowest sample before the upstroke
    upstroke: np.ndarray  # where the rise is steepest, to a fraction of a sample
    rise: np.ndarray  # how far the signal climbs around `upstroke`

    @property
    def whole(self) -> np.ndarray:
        """Indices of the beats that end, at the next foot, within their row."""
        return np.flatnonzero((self.row[:-1] == self.row[1:]) & (self.foot[:-1] > 0))


def _typical_rise(rise: np.ndarray, fs: float) -> tuple[np.ndarray, int]:
    """The running median of the largest rise in each 2 s, and that span in samples."""
    spans = max(1, round(rise.shape[1] / (2 * fs)))
    span = rise.shape[1] // spans
    largest = rise[:, : spans * span].reshape(len(rise), spans, span).max(axis=2)
    return ndimage.median_filter(largest, size=(1, 5), mode="mirror"), span


def _strongest(position: np.ndarray, height: np.ndarray, fs: float) -> np.ndarray:
    """Which candidates are neither part of a larger upstroke nor the dicrotic wave after one."""
    keep = np.ones(len(position), bool)
    for apart in range(1, len(position)):
        gap = (position[apart:] - position[:-apart]) / fs  # from whole samples, so no row rounds another way
        near = np.flatnonzero(gap < DICROTIC_S)
        if not len(near):
            break
        first, second, same = height[near], height[near + apart], gap[near] < REFRACTORY_S
        keep[near[same & (second > first)]] = False
        dicrotic = second < first * np.where(gap[near] < EARLY_DICROTIC_S, EARLY_DICROTIC_RISE, DICROTIC_RISE)
        keep[near[(same & (second <= first)) | dicrotic] + apart] = False
    return keep


def find_beats(waves: np.ndarray, fs: float) -> Beats:
    """Find the upstrokes in each row of finite `waves` [rows, samples], whatever its gain and offset."""
    waves = np.atleast_2d(waves)
    half = max(1, round(RISE_S * fs))
    if not len(waves) or waves.shape[1] < 2 * half + 5:
        return Beats(np.empty(0, int), np.empty(0, int), np.empty(0), np.empty(0))
    rise = waves[:, 2 * half :] - waves[:, : -2 * half]
    rise = rise[:, :-2] + rise[:, 1:-1] + rise[:, 2:]
    typical, span = _typical_rise(rise, fs)

    middle = rise[:, 1:-1]
    floor = MIN_RISE * np.maximum(typical.min(axis=1, keepdims=True), 0)
    peaks = np.flatnonzero((middle > rise[:, :-2]) & (middle >= rise[:, 2:]) & (middle > floor))
    row, at = np.divmod(peaks, middle.shape[1])
    at += 1
    height = rise[row, at]
    # Near the start, a weak rise may be the dicrotic wave of a beat that is out of sight.
    least = np.where(at < DICROTIC_S * fs, DICROTIC_RISE, MIN_RISE)
    tall = height > least * typical[row, np.minimum(at // span, typical.shape[1] - 1)]
    row, at, height = row[tall], at[tall], height[tall]
    keep = _strongest(row * (waves.shape[1] + int(fs)) + at, height, fs)
    row, at, height = row[keep], at[keep], height[keep]

    before, after = height - rise[row, at - 1], height - rise[row, at + 1]
    upstroke = at + half + 1 + 0.5 * ((before - after) / (before + after)).astype(np.float64)
    # Searched backwards, so that on a level stretch the foot is its last sample.
    search = np.maximum((at + half + 1)[:, None] - np.arange(max(2, round(FOOT_SEARCH_S * fs))), 0)
    lowest = np.take(waves, search + (row * waves.shape[1])[:, None]).argmin(axis=1)
    return Beats(row, search[np.arange(len(row)), lowest], upstroke, height / 3)
