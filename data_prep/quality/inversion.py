"""Whether a window of PPG is upside down, as raw light is.

An upright pulse rises faster than it falls, so a slope with a clearly negative skew is suspect. But a
causal high-pass filter near the heart rate gives an upright pulse such a slope too, because it moves the
fundamental ahead of the overtones. Two things tell them apart. The filter leaves the overtones as they
were, so they still lean the upright way. And it leaves no baseline, whereas raw light
sways with every breath.

The thresholds were set on the training cohorts, turned over and through high-passes up to 0.8 Hz.
"""

import numpy as np

from data_prep.quality.slope import TINY, SlopeShape

INVERTED_SKEW = -0.6
LEANING_SKEW, INVERTED_DETAIL = -0.3, -0.3  # a smaller lean will do where the overtones share it
BASELINE_S = 1.45  # the baseline is a moving mean of this length, taken twice
NO_BASELINE = 0.08  # its SD over that of the whole wave
# A steep high-pass bends the first overtones too, but leaves even less of a baseline.
STEEP_DETAIL, STEEP_BASELINE = -0.5, 0.02


def _moving_mean(x: np.ndarray, count: int) -> np.ndarray:
    count = min(count, x.shape[1])
    total = np.pad(x.cumsum(axis=1), ((0, 0), (1, 0)))
    return (total[:, count:] - total[:, :-count]) / count


def _baseline_share(raw_slope: np.ndarray, fs: float) -> np.ndarray:
    wave = raw_slope.cumsum(axis=1, dtype=float)
    count = round(BASELINE_S * fs)
    baseline = _moving_mean(_moving_mean(wave, count), count)
    return baseline.std(axis=1) / (wave.std(axis=1) + TINY)


def is_inverted(shape: SlopeShape, raw_slope: np.ndarray, fs: float) -> np.ndarray:
    """`raw_slope` is the thinned slope, at `fs`, with its mean still in it."""
    falls_faster = shape.skew < INVERTED_SKEW
    leans_throughout = (shape.skew < LEANING_SKEW) & (shape.detail < INVERTED_DETAIL)
    suspect = falls_faster | leans_throughout
    if not suspect.any():
        return suspect
    baseline = np.full(len(suspect), np.nan)
    baseline[suspect] = _baseline_share(raw_slope[suspect], fs)

    # A high-pass turns lost skew into sharpness, so a pulse with neither has not been through one.
    high_passed = ~leans_throughout & (shape.sharpness + shape.detail > 0) & (baseline < NO_BASELINE)
    steeply = (shape.sharpness > 0) & (shape.detail > STEEP_DETAIL) & (baseline < STEEP_BASELINE)
    return suspect & ~high_passed & ~steeply
