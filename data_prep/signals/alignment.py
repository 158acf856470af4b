"""Cutting a block into windows whose ABP is in phase with their PPG.

A network learns the pressure wave sample by sample, so each ABP beat must lie over the PPG beat that it
caused. The PPG comes later, by the pulse's travel time plus the monitor's own delay. That lag differs
between patients, drifts, and now and then jumps. Only the ABP is moved, and by whole samples: the stored
ABP at sample t is the one measured at t - lag. The PPG keeps its clock, and every stored value was measured.

There are three methods, one for each value of the `align` setting: `tracked`, `by_window` and `unaligned`.
All lengths here are samples at 125 Hz.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from data_prep.signals.lag import MAX_LAG, LagTrack, track_lag
from data_prep.signals.windows import bridged, rows_at, tile, true_runs

# `by_window` searches this far each way. Facchin (2022) crops 350 samples to 256, which leaves 94.
MAX_WINDOW_SHIFT = 94
# Where `tracked` hides a change of lag. Chosen so that all steps lie 40-160 ms before a foot, in diastole.
_MOST_HIDDEN_STEPS = 6  # one-sample steps between two beats; a larger change is a jump
_LAST_STEP_BEFORE_FOOT_SAMPLES = 5
_STEP_SPACING_SAMPLES = 3


@dataclass(frozen=True)
class Aligned:
    """One entry a window."""

    start: np.ndarray  # samples into the block, on the PPG's clock
    abp: np.ndarray  # [windows, samples]
    lag: np.ndarray  # samples
    seamless: np.ndarray  # its ABP goes on from the previous window's
    searched: np.ndarray | None = None  # for align=window, the start of the samples that it was chosen from


def touches_previous(start: np.ndarray, samples: int) -> np.ndarray:
    """Which windows overlap the one before them, or begin where it ends."""
    return np.diff(start, prepend=-2 * samples) <= samples


def unaligned(abp: np.ndarray, valid: np.ndarray, samples: int, step: int) -> Aligned:
    """Windows of the ABP as it was recorded."""
    start = tile(true_runs(valid), samples, step)
    return Aligned(
        start, rows_at(abp, start, samples), np.zeros(len(start)), touches_previous(start, samples)
    )


def _best_correlated_lag(ppg: np.ndarray, abp: np.ndarray) -> np.ndarray:
    """For each pair of rows, the lag within MAX_WINDOW_SHIFT at which they correlate most."""
    size = fft.next_fast_len(ppg.shape[1] + MAX_WINDOW_SHIFT, real=True)  # padded, so that no lag wraps round
    ppg_spectrum = fft.rfft(ppg - ppg.mean(axis=1, keepdims=True), size)
    abp_spectrum = fft.rfft(abp - abp.mean(axis=1, keepdims=True), size)
    correlation = fft.irfft(ppg_spectrum * abp_spectrum.conj(), size)
    lags = np.arange(-MAX_WINDOW_SHIFT, MAX_WINDOW_SHIFT + 1)
    return lags[correlation[:, lags].argmax(axis=1)]


def by_window(ppg: np.ndarray, abp: np.ndarray, valid: np.ndarray, samples: int, step: int) -> Aligned:
    """Shift each window by the peak of its own cross-correlation, as most papers do.

    The search takes MAX_WINDOW_SHIFT samples more than a window, so that a whole window is left of both
    signals after the shift. The peak may be a beat off, and neighbours may disagree, so none is seamless.
    """
    searched_samples = samples + MAX_WINDOW_SHIFT
    searched = tile(true_runs(valid), searched_samples, step)
    lag = _best_correlated_lag(
        rows_at(ppg, searched, searched_samples), rows_at(abp, searched, searched_samples)
    )
    start = searched + np.maximum(lag, 0)
    return Aligned(start, rows_at(abp, start - lag, samples), lag, np.zeros(len(lag), bool), searched)


def _samples_of(x: np.ndarray, first: int, stop: int) -> np.ndarray:
    """`x[first:stop]`, with the first or last sample repeated where that reaches outside `x`."""
    if first >= 0 and stop <= len(x):
        return x[first:stop]
    return x.take(np.arange(first, stop), mode="clip")


@dataclass(frozen=True)
class _Shift:
    """How far the ABP is shifted at each sample of the PPG's clock. It changes by one sample at each step."""

    step_at: np.ndarray
    between_steps: np.ndarray  # the shift before the first step, and after each
    jump_at: np.ndarray  # where many steps fall on one sample

    def at(self, sample: np.ndarray) -> np.ndarray:
        return self.between_steps[np.searchsorted(self.step_at, sample, "right")]

    def applied_to(self, abp: np.ndarray) -> np.ndarray:
        edges = np.r_[0, self.step_at, len(abp)]
        sources = np.stack([edges[:-1], edges[1:]], axis=1) - self.between_steps[:, None]
        return np.concatenate([_samples_of(abp, first, stop) for first, stop in sources.tolist()])


def _shift_along(track: LagTrack, length: int) -> _Shift:
    """From the lag of each beat to the shift of each sample.

    Changing the shift by one repeats or drops one ABP sample. Just before a foot the wave is nearly level,
    so this leaves no seam. A change from one beat to the next is therefore made in steps of one sample,
    spaced out before the next beat's foot. A change too large for that is made at once, and is a jump.
    """
    beat_shift = np.rint(track.lag).astype(int)
    change = np.diff(beat_shift)
    step_count = np.abs(change)

    # From here on there is one entry a step.
    beat = np.repeat(np.arange(len(change)), step_count)
    steps_to_follow = np.cumsum(step_count)[beat] - np.arange(len(beat)) - 1
    in_jump = step_count[beat] > _MOST_HIDDEN_STEPS
    next_foot = (track.foot + beat_shift)[beat + 1]
    spacing = np.where(in_jump, 0, _STEP_SPACING_SAMPLES)
    step_at = next_foot - _LAST_STEP_BEFORE_FOOT_SAMPLES - spacing * steps_to_follow
    step_at = np.maximum.accumulate(np.clip(step_at, 0, length))  # in order, even after a jump backwards

    between_steps = beat_shift[0] + np.cumsum(np.r_[0, np.sign(change)[beat]])
    return _Shift(step_at, between_steps, np.unique(step_at[in_jump]))


def _with_both_signals(valid: np.ndarray, shift: _Shift, samples: int) -> np.ndarray:
    """[spans, 2]: valid signal, less the end at which the ABP that belongs to the PPG lies outside it."""
    spans = true_runs(valid)
    spans = spans[spans[:, 1] - spans[:, 0] >= samples]
    reach = np.arange(MAX_LAG)
    lost_at_start = shift.at(spans[:, :1] + reach).max(axis=1, initial=0)
    lost_at_end = -shift.at(spans[:, 1:] - 1 - reach).min(axis=1, initial=0)
    return spans + np.stack([lost_at_start, -lost_at_end], axis=1)


def tracked(
    ppg: np.ndarray, abp: np.ndarray, valid: np.ndarray, samples: int, step: int, expected_lag: float
) -> Aligned:
    """Follow the lag beat by beat, and shift the whole ABP by it. `expected_lag` breaks ties.

    Windows are seamless through any drift, so training can crop across them. A jump cannot be hidden: the
    window that holds one takes the lag of its middle throughout, and stands alone.
    """
    track = track_lag(bridged(ppg), bridged(abp), expected_lag)
    shift = _shift_along(track, len(ppg))

    start = tile(_with_both_signals(valid, shift, samples), samples, step)
    rows = rows_at(shift.applied_to(abp), start, samples)
    lag = shift.at(start + samples // 2)

    holds_jump = np.searchsorted(shift.jump_at, start) < np.searchsorted(shift.jump_at, start + samples)
    abp_start = np.clip(start - lag, 0, len(abp) - samples)
    rows[holds_jump] = rows_at(abp, abp_start[holds_jump], samples)
    follows_jump = np.roll(holds_jump, 1)
    return Aligned(start, rows, lag, touches_previous(start, samples) & ~holds_jump & ~follows_jump)
