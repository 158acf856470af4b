"""Telling a pulse from the swing of a limb, which can repeat as evenly.

Motion sloshes blood to and fro, so it draws a wave that is nearly symmetric, and it is mixed with a pulse
of another rate, so its cycles differ. A plainly lopsided wave is therefore taken for a pulse. A nearly
symmetric one must repeat closely wherever there is cause to suspect motion: its rate is that of running
steps, or an accelerometer shows movement. An accelerometer that shows none lifts the suspicion, and one
that shows vigorous movement refuses the window outright.

The thresholds were set on the training cohorts and on every second recording of TROIKA (Zhang et al., 2015).
"""

import numpy as np

from data_prep.quality.rhythm import Rhythm
from data_prep.quality.slope import SlopeShape

# Of `movement_g`. At the wrist, a slow walk gives up to 0.25 g and running about 1.2 g.
STILL_G, MOVING_G, VIGOROUS_G = 0.05, 0.27, 0.7

# A wave is plainly no swing if its skew is outside this range, or its detail is above this.
SWING_SKEW_LOW, SWING_SKEW_HIGH, SWING_DETAIL = -0.35, 0.6, 0.55
STEPS_BPM = 124.0  # a little over the steps of a brisk walk; running has 150 to 180 a minute
SWING_LIKENESS = 0.95
BLUNT_SHARPNESS = -0.2  # with peaks broader than its troughs, a symmetric wave is no pulse, however even


def movement_g(acc: np.ndarray) -> np.ndarray:
    """The RMS of each row of `acc` [rows, samples, 3] about its mean, which is gravity. NaN if unknown."""
    known = np.isfinite(acc).all(axis=2, keepdims=True)
    count = np.where(known.any(axis=1), known.sum(axis=1), np.nan)
    acc = np.where(known, acc, np.float64(0))
    gravity = acc.sum(axis=1) / count
    variance = np.einsum("rsa,rsa->ra", acc, acc) / count - gravity**2
    return np.sqrt(np.maximum(variance.sum(axis=1), 0))


def is_vigorous(moved_g: np.ndarray) -> np.ndarray:
    return moved_g > VIGOROUS_G


def may_be_swing(shape: SlopeShape) -> np.ndarray:
    symmetric = (shape.skew > SWING_SKEW_LOW) & (shape.skew < SWING_SKEW_HIGH)
    return symmetric & (shape.detail < SWING_DETAIL)


def is_swing(shape: SlopeShape, rhythm: Rhythm, moved_g: np.ndarray) -> np.ndarray:
    """`moved_g` is NaN without an accelerometer."""
    at_step_rate = (rhythm.rate_bpm > STEPS_BPM) & ~(moved_g < STILL_G)
    suspect = at_step_rate | (moved_g > MOVING_G)
    unlike_pulse = (rhythm.likeness < SWING_LIKENESS) | (shape.sharpness < BLUNT_SHARPNESS)
    return may_be_swing(shape) & suspect & unlike_pulse
