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
from numpy.lib.stride_tricks import sliding_window_view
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
class Upstrokes:
    """One entry an upstroke, in order of row and time. Positions are samples into the row."""

    row: np.ndarray
    steepest: np.ndarray  # the sample at which the rise is steepest
    upstroke: np.ndarray  # the same, to a fraction of a sample
    rise: np.ndarray  # how far the signal climbs around `upstroke`


@dataclass(frozen=True)
class Beats(Upstrokes):
    foot: np.ndarray  # the lowest sample before the upstroke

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
    largest = np.maximum.reduceat(rise[:, : steps * step], step * np.arange(steps), axis=1)
    return ndimage.median_filter(largest, size=(1, TYPICAL_STEPS), mode="mirror"), step


def _peaks(rise: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Where each row has a peak above its `floor`, counted through all rows."""
    flat = rise.ravel()
    climbs = flat[1:] > flat[:-1]
    is_peak = rise > floor
    is_peak.ravel()[1:-1] &= climbs[:-1] & ~climbs[1:]
    is_peak[:, 0] = is_peak[:, -1] = False
    return np.flatnonzero(is_peak)


def _candidates(rise: np.ndarray, fs: float) -> np.ndarray:
    """Those of the `_peaks` of `rise` that are tall enough for an upstroke."""
    typical, step = _typical_rise(rise, fs)
    floor = MIN_RISE * np.maximum(typical.min(axis=1, keepdims=True), 0)  # spares the work on ripples
    peak = _peaks(rise, floor)
    row, at = np.divmod(peak, rise.shape[1])
    # Near the start, a weak rise may be the dicrotic wave of a beat that is out of sight.
    least = np.where(at < DICROTIC_S * fs, DICROTIC_RISE, MIN_RISE)
    return peak[rise.take(peak) > least * typical[row, np.minimum(at // step, typical.shape[1] - 1)]]


def _strongest(position: np.ndarray, height: np.ndarray, refractory_s: np.ndarray, fs: float) -> np.ndarray:
    """Which candidates are neither part of a larger upstroke nor the dicrotic wave after one."""
    keep = np.ones(len(position), bool)
    reach_s = np.maximum(refractory_s, DICROTIC_S)
    first = np.arange(len(position))  # those that may still have a later candidate in reach
    for apart in range(1, len(position)):
        first = first[: np.searchsorted(first, len(position) - apart)]
        # From whole samples, so that no row rounds another way.
        gaps_s = (position[first + apart] - position[first]) / fs
        in_reach = gaps_s < reach_s[first]
        if not in_reach.any():
            break
        first, gap_s = first[in_reach], gaps_s[in_reach]
        second = first + apart
        same_upstroke = gap_s < refractory_s[first]
        second_is_taller = height[second] > height[first]
        dicrotic_rise = np.where(gap_s < EARLY_DICROTIC_S, EARLY_DICROTIC_RISE, DICROTIC_RISE)
        dicrotic = height[second] < height[first] * dicrotic_rise
        keep[first[same_upstroke & second_is_taller]] = False
        keep[second[(same_upstroke & ~second_is_taller) | dicrotic]] = False
    return keep


def _peak_shift(rise: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """How far from each peak's sample a parabola through it and its neighbours has its top."""
    height = rise.take(peak)
    before, after = height - rise.take(peak - 1), height - rise.take(peak + 1)
    return 0.5 * ((before - after) / (before + after)).astype(np.float64)


def _feet(waves: np.ndarray, row: np.ndarray, steepest: np.ndarray, fs: float) -> np.ndarray:
    """Searched backwards, so that where the wave is level the foot is the last of its lowest samples."""
    if not len(row):
        return np.empty(0, int)
    reach = min(max(2, round(FOOT_SEARCH_S * fs)), waves.shape[1])
    first = steepest - reach + 1
    backwards = sliding_window_view(waves, reach, axis=1)[:, :, ::-1][row, np.maximum(first, 0)]
    early = np.flatnonzero(first < 0)  # their search ends at the start of the row
    backwards[early] = waves[row[early, None], np.maximum(steepest[early, None] - np.arange(reach), 0)]
    return steepest - backwards.argmin(axis=1)


def find_upstrokes(
    waves: np.ndarray, fs: float, refractory_s: np.ndarray | float = REFRACTORY_S
) -> Upstrokes:
    """Find the upstrokes in each row of finite `waves` [rows, samples], whatever its gain and offset.

    Of two upstrokes within `refractory_s`, only the taller is a beat. Each row may have its own, up to 1 s.
    """
    waves = np.ascontiguousarray(np.atleast_2d(waves))  # `_peaks` writes through a flat view
    half = max(1, round(RISE_S * fs))
    if not len(waves) or waves.shape[1] < 2 * half + 5:
        return Upstrokes(np.empty(0, int), np.empty(0, int), np.empty(0), np.empty(0))
    rise = _smoothed_rise(waves, half)
    peak = _candidates(rise, fs)
    row, at = np.divmod(peak, rise.shape[1])
    row_spacing = waves.shape[1] + int(fs)  # lays the rows end to end, too far apart to affect each other
    refractory = np.broadcast_to(refractory_s, len(waves))[row]
    keep = _strongest(row * row_spacing + at, rise.take(peak), refractory, fs)
    # Where large dicrotic waves are expected, an early upstroke may follow a taller one that is out of sight.
    keep &= (refractory <= REFRACTORY_S) | (at >= refractory * fs)
    peak, row, at = peak[keep], row[keep], at[keep]
    steepest = at + half + 1
    return Upstrokes(
        row=row,
        steepest=steepest,
        upstroke=steepest + _peak_shift(rise, peak),
        rise=rise.take(peak) / _SUMMED_RISES,
    )


def find_beats(waves: np.ndarray, fs: float, refractory_s: np.ndarray | float = REFRACTORY_S) -> Beats:
    """`find_upstrokes`, and the foot of each."""
    waves = np.atleast_2d(waves)
    found = find_upstrokes(waves, fs, refractory_s)
    return Beats(**vars(found), foot=_feet(waves, found.row, found.steepest, fs))
