"""Whether a window of PPG shows a pulse, judged from the PPG alone, whatever its gain and offset.

First come the faults of a sensor: missing samples, a flat line, a ramp, and peaks cut level. Then the
slope must show a pulse in one of four ways. It is *lopsided*: it rises faster than it falls, which holds
in any rhythm. It is *shaped*: it repeats a shape that is more than one sine. It is *peaked*: sharp peaks
repeat over broad troughs, as with dilated vessels. Or it is *steady*: it repeats almost exactly, at a
constant size. Noise of any colour does none of these. Last, the pulse must last through the window, with
no burst of motion, and be the right way up. The first rule that a window breaks names its reason.

The thresholds were set on the training cohorts and on simulated noise, unless a comment gives a reason.
Those without a unit apply to the measures of `SlopeShape`.
"""

import numpy as np

from data_prep.quality.plateaus import plateau_s
from data_prep.quality.slope import (
    WORKING_FS,
    SlopeShape,
    measure_shape,
    running_power,
    step_power,
    thinned_slope,
    unit_power,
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

TONE_LIKENESS = 0.99
BUZZ_HZ = 5.5  # no pulse has its slope centred above this
BUZZ_MOST_CYCLES = 0.4  # a sample; keeps BUZZ_HZ under half of a very low rate
HISS_POWER, HISS_UNLESS_REPEATS = 2.5, 0.85
BURST, EVEN_BURST, EVEN_REPEATS = 3.2, 5.0, 0.75  # an even rhythm may swell more
WEAK_S, WEAK_POWER = 2.25, 0.04  # longer than the slowest beat, under this share of the mean power
INVERTED_SKEW = -0.6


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


def _is_interference(shape: SlopeShape, fs: float) -> np.ndarray:
    """A pure tone, a buzz faster than any pulse, or hiss in part of the window."""
    tone = shape.sine_likeness > TONE_LIKENESS
    buzz = shape.smoothness < np.cos(2 * np.pi * min(BUZZ_HZ / fs, BUZZ_MOST_CYCLES))
    hiss = shape.hiss > HISS_POWER * max(1, WORKING_FS / fs) ** 2
    return tone | buzz | (hiss & (shape.repeats < HISS_UNLESS_REPEATS))


def _has_burst(shape: SlopeShape) -> np.ndarray:
    return shape.burst > np.where(shape.repeats > EVEN_REPEATS, EVEN_BURST, BURST)


def ppg_reasons(ppg: np.ndarray, fs: float) -> np.ndarray:
    """Why each row of `ppg` [rows, samples] is unusable; "" where it is usable."""
    ppg = np.atleast_2d(ppg)
    if ppg.dtype != np.float32:
        ppg = ppg.astype(np.float64, copy=False)
    if not len(ppg) or ppg.shape[1] < MIN_WINDOW_S * fs:
        return np.full(len(ppg), "too_short")
    finite = np.isfinite(ppg).all(axis=1)
    if not finite.all():
        ppg = np.where(finite[:, None], ppg, 0)

    factor = max(1, round(fs / WORKING_FS))
    slope, slope_fs = thinned_slope(ppg, factor), fs / factor
    shape = measure_shape(unit_power(slope - slope.mean(axis=1, keepdims=True)), slope_fs)
    doubt = _doubt(slope.shape[1] / slope_fs)
    rules = {
        "ppg_missing": ~finite,
        "ppg_flat": _is_flat(slope, slope_fs),
        "ppg_drift": _is_ramp(slope, ppg.shape[1] / fs),
        "ppg_clipped": _is_clipped(ppg, fs, factor),
        "ppg_motion": _has_burst(shape),
        "ppg_noisy": ~_shows_pulse(shape, doubt) | _is_interference(shape, slope_fs),
        "ppg_weak": running_power(shape.power, WEAK_S).min(axis=1) < WEAK_POWER,
        "ppg_inverted": shape.skew < INVERTED_SKEW,
    }
    return np.select(list(rules.values()), list(rules), "")
