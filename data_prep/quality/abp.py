"""Whether a window of ABP comes from a working arterial line.

Each rule looks for one way in which a line fails: it is flushed, closed or zeroed, saturated, knocked, or
damped by a clot or a bubble. The limits mark what a line cannot read, not what a patient should not have,
so shock, crisis and arrhythmia stay. Most limits are a share of the window's pulse pressure, with a floor
in mmHg so that a small pulse is not held to less than the line's own noise. The first rule that a window
breaks names its reason.

The thresholds were set on the training cohorts. One that ends in _PULSES is in pulse pressures.
"""

from dataclasses import dataclass

import numpy as np

from data_prep.quality.plateaus import plateau_s
from data_prep.signals.pressure import BeatPressures
from data_prep.signals.windows import every_nth

FLUSH_MMHG = 300  # the pressure of the flush bag
FLUSH_OVER_SBP_MMHG = 50  # or a whole pulse pressure, if that is more

FLAT_RANGE_MMHG = 8
FLAT_S, FLAT_MMHG = 1.25, 1.0  # even in a long pause, pressure falls by more than this
FLAT_DOUBLINGS = 5  # FLAT_S is judged at 2 ** 5 points

LOWEST_MMHG, LOWEST_MAP_MMHG, HIGHEST_DBP_MMHG = 10, 30, 180
LONGEST_PAUSE_S, HIGHEST_RATE_BPM = 3.5, 230

# A rounded peak spends half as long in its top 1.5 % as in its top 6 %; a cut one, nearly as long.
AT_TOP_PULSES, NEAR_TOP_PULSES, NEAR_TOP_MMHG = 0.015, 0.06, 2.5
AT_TOP_OF_WINDOW, AT_TOP_OF_NEAR_TOP = 0.05, 0.72  # shares of the samples
PLATEAU_S, PLATEAU_PULSE_MMHG = 0.2, 25  # a smaller pulse in 8 bits has level peaks of its own
AT_BOTTOM_OF_WINDOW = 0.2

ROUGH_PULSES, ROUGH_MMHG = 0.13, 4  # the RMS of the second difference, two samples apart
STEEP_FALL_PULSES, STEEP_FALL_MMHG = 0.4, 10  # within two samples
MOST_STEEP_FALLS = 6  # samples; enough for one splice, which leaves the beats around it true

DAMPED_PULSE_MMHG = 10
ROUNDED_MAP_PULSES = 0.55  # MAP this far above DBP: the beat has lost its sharp peak
DAMPED_OF_SBP, ROUNDED_DAMPED_OF_SBP = 0.15, 0.25  # the pulse pressure, as a share of SBP

TALL_BEAT_PULSES, TALL_BEAT_MMHG = 0.75, 25  # above the mean SBP
# In atrial fibrillation the beat after a pause towers over the others, and is true.
IRREGULAR_SPREAD, IRREGULAR_TALLER = 0.2, 1.5  # the SD of beat lengths over their mean; a factor
DEEP_DIP_PULSES, DEEP_DIP_MMHG = 0.7, 20  # below the mean DBP
DBP_SWING_PULSES, DBP_SWING_MMHG = 0.8, (25, 50)  # from the lowest beat to the highest
SQUARE_MAP_PULSES = 0.68  # MAP this far above DBP: no artery gives so square a wave


@dataclass(frozen=True)
class _Levels:
    """One value a window, in mmHg."""

    sbp: np.ndarray
    dbp: np.ndarray
    mean: np.ndarray
    pulse: np.ndarray
    top: np.ndarray
    bottom: np.ndarray


def _count(mask: np.ndarray) -> np.ndarray:
    """`mask.sum(axis=1)`, several times faster."""
    return np.bitwise_count(np.packbits(mask, axis=1)).sum(axis=1)


def _is_flushed(at: _Levels) -> np.ndarray:
    return (at.top > FLUSH_MMHG) | (at.top - at.sbp > np.maximum(at.pulse, FLUSH_OVER_SBP_MMHG))


def _is_flat(abp: np.ndarray, at: _Levels, fs: float) -> np.ndarray:
    high = low = every_nth(abp, max(1, round(FLAT_S * fs / 2**FLAT_DOUBLINGS)))
    # A running maximum and minimum, whose reach doubles with each pass.
    for reach in 2 ** np.arange(FLAT_DOUBLINGS):
        high = np.maximum(high[:, reach:], high[:, :-reach])
        low = np.minimum(low[:, reach:], low[:, :-reach])
    return (at.top - at.bottom < FLAT_RANGE_MMHG) | ((high - low).min(axis=1) < FLAT_MMHG)


def _is_out_of_range(at: _Levels) -> np.ndarray:
    return (at.bottom < LOWEST_MMHG) | (at.mean < LOWEST_MAP_MMHG) | (at.dbp > HIGHEST_DBP_MMHG)


def _lacks_beats(beats: BeatPressures, rate_bpm: np.ndarray, window_s: float, fs: float) -> np.ndarray:
    before_first_s = beats.smallest(beats.foot / fs)
    after_last_s = window_s - beats.largest(beats.foot / fs + beats.length_s)
    pause_s = np.maximum.reduce([before_first_s, beats.largest(beats.length_s), after_last_s])
    return np.isnan(pause_s) | (pause_s >= LONGEST_PAUSE_S) | (rate_bpm > HIGHEST_RATE_BPM)


def _is_clipped(abp: np.ndarray, at: _Levels, fs: float) -> np.ndarray:
    thinned = np.ascontiguousarray(abp[:, ::2])
    samples = thinned.shape[1]
    at_top = _count(thinned > (at.top - AT_TOP_PULSES * at.pulse)[:, None])
    near_top = _count(thinned > (at.top - np.maximum(NEAR_TOP_PULSES * at.pulse, NEAR_TOP_MMHG))[:, None])
    cut_at_top = (at_top > AT_TOP_OF_WINDOW * samples) & (at_top > AT_TOP_OF_NEAR_TOP * near_top)
    cut_lower = (plateau_s(abp, fs) > PLATEAU_S) & (at.pulse > PLATEAU_PULSE_MMHG)
    cut_at_bottom = _count(thinned == at.bottom[:, None]) > AT_BOTTOM_OF_WINDOW * samples
    return cut_at_top | cut_lower | cut_at_bottom


def _is_ringing(abp: np.ndarray, at: _Levels) -> np.ndarray:
    step = abp[:, 2:] - abp[:, :-2]
    bend = step[:, 2:] - step[:, :-2]
    roughness = np.sqrt(np.einsum("rs,rs->r", bend, bend) / bend.shape[1])
    steep_falls = _count(step < -np.maximum(STEEP_FALL_PULSES * at.pulse, STEEP_FALL_MMHG)[:, None])
    return (roughness > np.maximum(ROUGH_PULSES * at.pulse, ROUGH_MMHG)) | (steep_falls > MOST_STEEP_FALLS)


def _is_damped(at: _Levels) -> np.ndarray:
    rounded = at.mean - at.dbp > ROUNDED_MAP_PULSES * at.pulse
    least_of_sbp = np.where(rounded, ROUNDED_DAMPED_OF_SBP, DAMPED_OF_SBP)
    return (at.pulse < DAMPED_PULSE_MMHG) | (at.pulse < least_of_sbp * at.sbp)


def _is_implausible(beats: BeatPressures, rate_bpm: np.ndarray, at: _Levels) -> np.ndarray:
    irregular = beats.average(beats.length_s**2) * (rate_bpm / 60) ** 2 > 1 + IRREGULAR_SPREAD**2
    tallest = np.maximum(TALL_BEAT_PULSES * at.pulse, TALL_BEAT_MMHG)
    too_tall = at.top - at.sbp > tallest * np.where(irregular, IRREGULAR_TALLER, 1)
    too_deep = at.dbp - at.bottom > np.maximum(DEEP_DIP_PULSES * at.pulse, DEEP_DIP_MMHG)
    dbp_swing = beats.largest(beats.dbp) - beats.smallest(beats.dbp)
    unsteady = dbp_swing > np.clip(DBP_SWING_PULSES * at.pulse, *DBP_SWING_MMHG)
    too_square = at.mean - at.dbp > SQUARE_MAP_PULSES * at.pulse
    return too_tall | too_deep | unsteady | too_square


def abp_reasons(abp: np.ndarray, beats: BeatPressures, fs: float) -> np.ndarray:
    """Why each row of finite `abp` [rows, samples], with these `beats`, is no reference; "" if it is one."""
    sbp, dbp, mean, rate_bpm = beats.by_window().T.astype(np.float32)
    levels = _Levels(sbp, dbp, mean, pulse=sbp - dbp, top=abp.max(axis=1), bottom=abp.min(axis=1))
    rules = {
        "abp_flush": _is_flushed(levels),
        "abp_flat": _is_flat(abp, levels, fs),
        "abp_out_of_range": _is_out_of_range(levels),
        "abp_no_beats": _lacks_beats(beats, rate_bpm, abp.shape[1] / fs, fs),
        "abp_clipped": _is_clipped(abp, levels, fs),
        "abp_noisy": _is_ringing(abp, levels),
        "abp_damped": _is_damped(levels),
        "abp_implausible": _is_implausible(beats, rate_bpm, levels),
    }
    return np.select(list(rules.values()), list(rules), "")
