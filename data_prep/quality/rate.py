"""Measuring an estimated wave so that its heart rate agrees with the PPG's own period.

A model can draw a large dicrotic wave as a beat of its own. The rate then doubles, and the false beats
pull SBP down and DBP up. So the wave's rate is compared with the PPG's (see rhythm.py). Where they differ,
the wave is measured again, with only the tallest upstroke in most of a period counted as a beat. If they
still differ, the window is refused. A wave whose rate agrees is measured as any other, and a PPG too
irregular to have a period leaves nothing to disagree with.

The thresholds were set on the training cohorts, against the rate of the arterial line.
"""

import numpy as np

from data_prep.quality.rhythm import HAS_PERIOD, Rhythm, beat_rhythm, fixed_rhythm
from data_prep.quality.slope import standardised, thinned_slope, thinning
from data_prep.signals.beats import REFRACTORY_S
from data_prep.signals.pressure import beat_pressures, window_pressures

RATE_REASON = "rate_mismatch"
TOLERANCE = 0.1  # of the PPG's rate: one false beat in a window of ten
TOLERANCE_BPM, REFUSAL_BPM = 6.0, 10.0  # or these, if they are more: to measure again, and to refuse
SHORTEST_S = 3.0  # less PPG than this shows no period
HAS_BEATS = 0.86  # likeness; under it, some of the PPG's beats may have been missed
PERIOD_MARGIN = 0.18  # likeness; a period that repeats this much worse than the beats is not believed
# A premature beat makes a pair of beats repeat better than one, so beats are believed unless clearly worse.
BEATS_MARGIN = 0.25  # likeness
# The dicrotic wave follows the upstroke by the time of ejection, which is under both of these.
REFRACTORY_PERIODS, LONGEST_REFRACTORY_S = 0.62, 0.55


def _agree(rate_bpm: np.ndarray, own_bpm: np.ndarray, within_bpm: float = TOLERANCE_BPM) -> np.ndarray:
    return np.abs(rate_bpm - own_bpm) <= np.maximum(TOLERANCE * own_bpm, within_bpm)


def _contradicting_rate(rate_bpm: np.ndarray, ppg: np.ndarray, fs: float) -> np.ndarray:
    """The PPG's own rate where it has one and `rate_bpm` differs from it; NaN elsewhere."""
    slope = standardised(thinned_slope(ppg, thinning(fs)))
    fixed = fixed_rhythm(slope, fs)
    surely_regular = fixed.likeness > 1 - PERIOD_MARGIN
    unsure = np.isfinite(rate_bpm) & ~(surely_regular & _agree(rate_bpm, fixed.rate_bpm))
    beats = Rhythm.unknown(len(ppg))
    beats.put(unsure, beat_rhythm(ppg[unsure], slope[unsure], fs))
    beats_agree = _agree(rate_bpm, beats.rate_bpm)

    regular = fixed.likeness > np.maximum(HAS_PERIOD, beats.likeness - PERIOD_MARGIN)
    premature_beats = beats_agree & (beats.likeness > fixed.likeness - BEATS_MARGIN)
    against_period = unsure & regular & ~premature_beats & ~_agree(rate_bpm, fixed.rate_bpm)
    # The PPG's beats may hold a dicrotic wave too, so they count only against a wave that has still more.
    against_beats = ~regular & (beats.likeness > HAS_BEATS) & ~beats_agree & (rate_bpm > beats.rate_bpm)
    return np.select([against_period, against_beats], [fixed.rate_bpm, beats.rate_bpm], np.nan)


def checked_pressures(
    wave: np.ndarray, ppg: np.ndarray, fs: float, map_method: str = "mean"
) -> tuple[np.ndarray, np.ndarray]:
    """`window_pressures` of `wave` over its true beats, and which rows to refuse as RATE_REASON.

    `wave` and `ppg` are [rows, samples] over the same time. For a model with no wave, pass the PPG as both.
    """
    measured = window_pressures(wave, fs, map_method)
    mismatch = np.zeros(len(measured), bool)
    if not len(ppg) or ppg.shape[1] < SHORTEST_S * fs:
        return measured, mismatch
    own_bpm = _contradicting_rate(measured[:, 3], ppg, fs)
    rows = np.flatnonzero(np.isfinite(own_bpm))
    if len(rows):
        refractory_s = np.clip(REFRACTORY_PERIODS * 60 / own_bpm[rows], REFRACTORY_S, LONGEST_REFRACTORY_S)
        measured[rows] = beat_pressures(wave[rows], fs, refractory_s).by_window(map_method)
        mismatch[rows] = ~_agree(measured[rows, 3], own_bpm[rows], REFUSAL_BPM)
    return measured, mismatch
