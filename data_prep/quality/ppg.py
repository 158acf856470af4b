"""Whether a window of PPG shows a pulse, whatever its gain and offset.

First come the faults of a sensor: missing samples, a flat line, a ramp, and peaks cut level. Then the
slope must show a pulse in one of five ways. It is *lopsided*: it rises faster than it falls, which holds
in any rhythm. It is *shaped*: it repeats a shape that is more than one sine. It is *peaked*: sharp peaks
repeat over broad troughs, as with dilated vessels. It is *steady*: it repeats almost exactly, at a
constant size. Or it is *alike*: each beat has the shape of the next, however uneven the rhythm, and that
shape is lopsided or peaked. The last is for a sensor with a high-pass filter, which turns the first kind
of asymmetry into the second. Noise of any colour has neither kind. Last, the pulse must last through the
window, be free of motion (see motion.py), and be the right way up (see inversion.py). The first rule that
a window breaks names its reason.

The thresholds were set on the training cohorts, on filtered copies of them, on simulated noise and on
HeartPy's samples, unless a comment gives a reason. Those without a unit apply to `SlopeShape`.
"""

import numpy as np

from data_prep.quality.inversion import is_inverted
from data_prep.quality.motion import is_swing, is_vigorous, may_be_swing, movement_g
from data_prep.quality.plateaus import plateau_s
from data_prep.quality.rhythm import Rhythm, cycle_rhythm
from data_prep.quality.slope import (
    WORKING_FS,
    SlopeShape,
    measure_shape,
    running_power,
    standardised,
    step_power,
    thinned_slope,
    thinning,
)

MIN_WINDOW_S = 1.0
USUAL_WINDOW_S = 8.0  # the thresholds were set on windows of this length

FLAT_S, FLAT_POWER = 1.25, 1e-3  # this long under this share of the slope's mean power
# A ramp, smooth or in steps, hardly ever turns back. Two or three beats on a swell may not either.
DRIFT_SHARE, SHORT_DRIFT_SHARE = 0.65, 0.95  # the net rise or fall, over all rises and falls
SHORT_WINDOW_S = 4.0
CLIPPED_S = 0.4  # of level peaks in a window
CLIPPED_SHARE = 0.25  # of the samples, at the window's highest value

# In a shorter window noise looks like a pulse by chance more often. So each threshold rises by its
# _PER_DOUBT for each unit of `_doubt`, which is 0 at the usual length and 1 at a quarter of it.
LOPSIDED, LOPSIDED_PER_DOUBT = 1.1, 0.35  # skew + repeats
SHAPED_REPEATS, SHAPED_OVERTONES, SHAPED_PER_DOUBT = 0.8, 0.15, 0.1
PEAKED_REPEATS = 0.5
PEAKED, PEAKED_PER_DOUBT = 1.35, 0.6  # sharpness + repeats
STEADY_REPEATS, STEADY_LEVEL = 0.93, 0.65
STEADY_SKEW, STEADY_PER_DOUBT = 0.05, 0.3
ALIKE_LIKENESS = 0.45
ALIKE, ALIKE_PER_DOUBT = 1.38, 0.6  # asymmetry + likeness
# Beats that are all but the same need less asymmetry: only more than narrow-band noise has.
SAME_LIKENESS, SAME_ASYMMETRY, SAME_PER_DOUBT = 0.94, 0.2, 0.5
# An ECG repeats too. But its slope is centred above this, and it lacks a pulse's skew and detail.
ECG_HZ, ECG_SKEW, ECG_DETAIL = 4.3, 0.6, 0.0

TONE_LIKENESS = 0.99
BUZZ_HZ = 5.5  # no pulse has its slope centred above this
BUZZ_MOST_CYCLES = 0.4  # a sample; keeps BUZZ_HZ under half of a very low rate
HISS_POWER, HISS_UNLESS_REPEATS = 2.5, 0.85
BURST, EVEN_BURST, EVEN_REPEATS = 3.2, 5.0, 0.75  # an even rhythm may swell more
WEAK_S, WEAK_POWER = 2.25, 0.04  # longer than the slowest beat, under this share of the mean power


def _is_flat(slope: np.ndarray, fs: float) -> np.ndarray:
    power = step_power(slope, fs)
    return running_power(power, FLAT_S).min(axis=1) <= FLAT_POWER * power.mean(axis=1)


def _is_ramp(slope: np.ndarray, window_s: float) -> np.ndarray:
    share = DRIFT_SHARE if window_s > SHORT_WINDOW_S else SHORT_DRIFT_SHARE
    return np.abs(slope.mean(axis=1)) > share * np.abs(slope).mean(axis=1)


def _is_clipped(ppg: np.ndarray, fs: float, factor: int) -> np.ndarray:
    at_top = ppg[:, ::factor] == ppg.max(axis=1, keepdims=True)
    return (plateau_s(ppg, fs) > CLIPPED_S) | (at_top.mean(axis=1) > CLIPPED_SHARE)


def _doubt(seconds: float) -> float:
    """Chance values of a mean over the window grow as one over the root of its length."""
    return max(0.0, np.sqrt(USUAL_WINDOW_S / seconds) - 1)


def _shows_pulse(shape: SlopeShape, doubt: float) -> np.ndarray:
    lopsided = shape.skew + shape.repeats > LOPSIDED + LOPSIDED_PER_DOUBT * doubt

    shaped = shape.repeats > SHAPED_REPEATS + SHAPED_PER_DOUBT * doubt
    shaped &= shape.overtones > SHAPED_OVERTONES + SHAPED_PER_DOUBT * doubt

    peaked = shape.repeats > PEAKED_REPEATS
    peaked &= shape.sharpness + shape.repeats > PEAKED + PEAKED_PER_DOUBT * doubt

    steady = (shape.repeats > STEADY_REPEATS) & (shape.lowest_level > STEADY_LEVEL)
    steady &= np.abs(shape.skew) > STEADY_SKEW + STEADY_PER_DOUBT * doubt
    return lopsided | shaped | peaked | steady


def _is_faster(shape: SlopeShape, hz: float, fs: float) -> np.ndarray:
    """Whether the slope's power is centred above `hz`: a sine's smoothness is the cosine of its step."""
    return shape.smoothness < np.cos(2 * np.pi * min(hz / fs, BUZZ_MOST_CYCLES))


def _is_alike(shape: SlopeShape, likeness: np.ndarray, doubt: float, fs: float) -> np.ndarray:
    alike = (likeness > ALIKE_LIKENESS) & (shape.asymmetry + likeness > ALIKE + ALIKE_PER_DOUBT * doubt)
    same = (likeness > SAME_LIKENESS) & (shape.asymmetry > SAME_ASYMMETRY + SAME_PER_DOUBT * doubt)
    return (alike | same) & (shape.sharpness > 0) & ~_is_faster(shape, ECG_HZ, fs)


def _is_interference(shape: SlopeShape, fs: float) -> np.ndarray:
    """A pure tone, a buzz faster than any pulse, an ECG, or hiss in part of the window."""
    tone = shape.sine_likeness > TONE_LIKENESS
    buzz = _is_faster(shape, BUZZ_HZ, fs)
    hiss = shape.hiss > HISS_POWER * max(1, WORKING_FS / fs) ** 2
    ecg = _is_faster(shape, ECG_HZ, fs) & (shape.skew < ECG_SKEW) & (shape.detail < ECG_DETAIL)
    return tone | buzz | ecg | (hiss & (shape.repeats < HISS_UNLESS_REPEATS))


def _has_burst(shape: SlopeShape) -> np.ndarray:
    return shape.burst > np.where(shape.repeats > EVEN_REPEATS, EVEN_BURST, BURST)


def ppg_reasons(ppg: np.ndarray, fs: float, acc: np.ndarray | None = None) -> np.ndarray:
    """Why each row of `ppg` [rows, samples] is unusable; "" where it is usable.

    `acc` is the acceleration in g over the same time, [rows, samples at any rate, 3], NaN where unknown.
    """
    ppg = np.atleast_2d(ppg)
    if ppg.dtype != np.float32:
        ppg = ppg.astype(np.float64, copy=False)
    if not len(ppg) or ppg.shape[1] < MIN_WINDOW_S * fs:
        return np.full(len(ppg), "too_short")
    finite = np.isfinite(ppg).all(axis=1)
    if not finite.all():
        ppg = np.where(finite[:, None], ppg, 0)

    factor = thinning(fs)
    raw_slope, slope_fs = thinned_slope(ppg, factor), fs / factor
    slope = standardised(raw_slope)
    shape = measure_shape(slope, slope_fs)
    doubt = _doubt(slope.shape[1] / slope_fs)
    moved_g = np.full(len(ppg), np.nan) if acc is None else movement_g(acc)
    shows_pulse = _shows_pulse(shape, doubt)

    # Finding beats costs as much as all the rest, so it is done only where they could change the verdict.
    could_be_alike = _is_alike(shape, np.ones(len(ppg)), doubt, slope_fs)
    undecided = np.where(shows_pulse, may_be_swing(shape), could_be_alike)
    rhythm = Rhythm.unknown(len(ppg))
    if undecided.any():
        rhythm.put(undecided, cycle_rhythm(ppg[undecided], slope[undecided], fs))
    shows_pulse |= _is_alike(shape, np.maximum(rhythm.likeness, shape.repeats), doubt, slope_fs)

    swings = shows_pulse & is_swing(shape, rhythm, moved_g)
    rules = {
        "ppg_missing": ~finite,
        "ppg_flat": _is_flat(raw_slope, slope_fs),
        "ppg_drift": _is_ramp(raw_slope, ppg.shape[1] / fs),
        "ppg_clipped": _is_clipped(ppg, fs, factor),
        "ppg_motion": _has_burst(shape) | is_vigorous(moved_g) | swings,
        "ppg_noisy": ~shows_pulse | _is_interference(shape, slope_fs),
        "ppg_weak": running_power(shape.power, WEAK_S).min(axis=1) < WEAK_POWER,
        "ppg_inverted": is_inverted(shape, raw_slope, slope_fs),
    }
    return np.select(list(rules.values()), list(rules), "")
