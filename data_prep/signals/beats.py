"""Finding beats in ABP or PPG by their upstrokes, for many windows at once.

The upstroke is the steepest and most constant part of a beat, so beats are found there and not at their
peaks. The wave's rise over about 0.1 s is measured at every sample, and each peak of that rise is a
candidate. Candidates that are small beside the typical upstroke nearby are dropped. So is one that lies
within a larger upstroke, and one that follows a beat so soon and so weakly that it is its dicrotic wave.
A beat's foot is the lowest sample just before its upstroke.

The thresholds were set on the training cohorts, unless a comment gives a reason.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

RISE_S = 0.048  # half the time over which a rise is measured: long enough to pass over noise and ringing
TYPICAL_STEP_S = 2.0  # holds an upstroke from 30 beats a minute up
TYPICAL_STEPS = 5  # the typical upstroke is the median of the largest rise in each of this many steps
MIN_RISE = 0.25  # of the typical upstroke
REFRACTORY_S = 0.24  # 250 beats a minute
# A rise this soon after a beat, and under this share of its rise, is that beat's dicrotic wave.
DICROTIC_S, DICROTIC_RISE = 0.5, 0.55
EARLY_DICROTIC_S, EARLY_DICROTIC_RISE = 0.34, 0.72
FOOT_SEARCH_S = 0.2  # before the upstroke
_SUMMED_RISES = 3  # neighbours are added, to smooth the rise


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


def _smoothed_rise(waves: np.ndarray, half: int) -> np.ndarray:
    """Entry i is centred on sample i + half + 1 of the wave."""
    rise = waves[:, 2 * half :] - waves[:, : -2 * half]
    smoothed = rise[:, :-2] + rise[:, 1:-1]
    smoothed += rise[:, 2:]
    return smoothed


def _typical_rise(rise: np.ndarray, fs: float) -> tuple[np.ndarray, int]:
    """[rows, steps]: the typical upstroke around each step; and a step's length in samples."""
    steps = max(1, round(rise.shape[1] / (TYPICAL_STEP_S * fs)))
    step = rise.shape[1] // steps
    largest = rise[:, : steps * step].reshape(len(rise), steps, step).max(axis=2)
    return ndimage.median_filter(largest, size=(1, TYPICAL_STEPS), mode="mirror"), step


def _candidates(rise: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray]:
    """The row and position of each peak of `rise` that is tall enough for an upstroke."""
    typical, step = _typical_rise(rise, fs)
    middle = rise[:, 1:-1]
    floor = MIN_RISE * np.maximum(typical.min(axis=1, keepdims=True), 0)  # spares the work on ripples
    peaks = np.flatnonzero((middle > rise[:, :-2]) & (middle >= rise[:, 2:]) & (middle > floor))
    row, at = np.divmod(peaks, middle.shape[1])
    at += 1
    # Near the start, a weak rise may be the dicrotic wave of a beat that is out of sight.
    least = np.where(at < DICROTIC_S * fs, DICROTIC_RISE, MIN_RISE)
    tall = rise[row, at] > least * typical[row, np.minimum(at // step, typical.shape[1] - 1)]
    return row[tall], at[tall]


def _strongest(position: np.ndarray, height: np.ndarray, refractory_s: np.ndarray, fs: float) -> np.ndarray:
    """Which candidates are neither part of a larger upstroke nor the dicrotic wave after one."""
    keep = np.ones(len(position), bool)
    reach_s = np.maximum(refractory_s, DICROTIC_S)
    for apart in range(1, len(position)):
        # From whole samples, so that no row rounds another way.
        gaps_s = (position[apart:] - position[:-apart]) / fs
        first = np.flatnonzero(gaps_s < reach_s[:-apart])
        if not len(first):
            break
        second, gap_s = first + apart, gaps_s[first]
        same_upstroke = gap_s < refractory_s[first]
        second_is_taller = height[second] > height[first]
        dicrotic_rise = np.where(gap_s < EARLY_DICROTIC_S, EARLY_DICROTIC_RISE, DICROTIC_RISE)
        dicrotic = height[second] < height[first] * dicrotic_rise
        keep[first[same_upstroke & second_is_taller]] = False
        keep[second[(same_upstroke & ~second_is_taller) | dicrotic]] = False
    return keep


def _peak_shift(rise: np.ndarray, row: np.ndarray, at: np.ndarray) -> np.ndarray:
    """How far from each peak's sample a parabola through it and its neighbours has its top."""
    before, after = rise[row, at] - rise[row, at - 1], rise[row, at] - rise[row, at + 1]
    return 0.5 * ((before - after) / (before + after)).astype(np.float64)


def _feet(waves: np.ndarray, row: np.ndarray, steepest: np.ndarray, fs: float) -> np.ndarray:
    """Searched backwards, so that where the wave is level the foot is the last of its lowest samples."""
    search = np.maximum(steepest[:, None] - np.arange(max(2, round(FOOT_SEARCH_S * fs))), 0)
    lowest = np.take(waves, search + (row * waves.shape[1])[:, None]).argmin(axis=1)
    return search[np.arange(len(row)), lowest]


def find_beats(waves: np.ndarray, fs: float, refractory_s: np.ndarray | float = REFRACTORY_S) -> Beats:
    """Find the upstrokes in each row of finite `waves` [rows, samples], whatever its gain and offset.

    Of two upstrokes within `refractory_s`, only the taller is a beat. Each row may have its own, up to 1 s.
    """
    waves = np.atleast_2d(waves)
    half = max(1, round(RISE_S * fs))
    if not len(waves) or waves.shape[1] < 2 * half + 5:
        return Beats(np.empty(0, int), np.empty(0, int), np.empty(0), np.empty(0))
    rise = _smoothed_rise(waves, half)
    row, at = _candidates(rise, fs)
    row_spacing = waves.shape[1] + int(fs)  # lays the rows end to end, too far apart to affect each other
    refractory = np.broadcast_to(refractory_s, len(waves))[row]
    keep = _strongest(row * row_spacing + at, rise[row, at], refractory, fs)
    # Where large dicrotic waves are expected, an early upstroke may follow a taller one that is out of sight.
    keep &= (refractory <= REFRACTORY_S) | (at >= refractory * fs)
    row, at = row[keep], at[keep]
    steepest = at + half + 1
    return Beats(
        row=row,
        foot=_feet(waves, row, steepest, fs),
        upstroke=steepest + _peak_shift(rise, row, at),
        rise=rise[row, at] / _SUMMED_RISES,
    )
