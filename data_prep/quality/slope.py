"""The measures of a PPG's slope that the quality rules judge.

The slope is judged, not the PPG itself, because it is free of the sensor's offset and nearly free of
breathing and other slow sway. It is thinned to about 31 Hz, which keeps the pulse and makes every measure
cheap, and it is scaled, so that the sensor's gain does not matter. Arrays are [rows, samples].
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

WORKING_FS = 31.25  # Hz; a pulse has little above 10 Hz
POWER_STEP_S = 0.25  # power is followed in steps of this length
LEVEL_S = 1.5  # local power is averaged over this long, which holds a beat from 40 a minute up
SHORTEST_PERIOD_S = 0.25  # 240 beats a minute
LONGEST_PERIOD_S = 2.0  # 30 beats a minute
LONGEST_LAG = 0.6  # of the window; at longer lags too little of it overlaps itself
OUTLIER_SD = 3.0  # values are limited to this before they are cubed, so that one spike does not decide
TINY = 1e-12  # keeps a flat row from dividing by zero


@dataclass(frozen=True)
class SlopeShape:
    """One value a row, of a slope with zero mean and unit variance."""

    skew: np.ndarray  # positive where the PPG rises faster than it falls
    sharpness: np.ndarray  # positive where its peaks are narrower than its troughs
    detail: np.ndarray  # the skew of the overtones alone, which a high-pass filter leaves as it is
    repeats: np.ndarray  # correlation with itself one period later
    overtones: np.ndarray  # 0 for a sine, which half a period later is its own negative
    smoothness: np.ndarray  # correlation with itself one sample later
    sine_likeness: np.ndarray  # 1 for a sine, the only wave whose bend is in proportion to itself
    burst: np.ndarray  # the highest local power over the median one
    lowest_level: np.ndarray  # the lowest local power
    hiss: np.ndarray  # the highest local power of its second difference
    power: np.ndarray  # [rows, steps]

    @property
    def asymmetry(self) -> np.ndarray:
        """Skew, sharpness and upright detail together. A filter's phase trades one for another."""
        return np.sqrt(self.skew**2 + self.sharpness**2 + np.maximum(self.detail, 0) ** 2)


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("rs,rs->r", a, b)


def thinning(fs: float) -> int:
    """How many samples of the PPG make one of its slope."""
    return max(1, round(fs / WORKING_FS))


def thinned_slope(ppg: np.ndarray, factor: int) -> np.ndarray:
    """The smoothed slope at 1 / `factor` of the rate, with a largest magnitude of 1 in each row.

    Sample i is centred on sample `factor * i + (3 * factor - 1) / 2` of the PPG.
    """
    end = ppg.shape[1] // factor * factor
    rise = ppg[:, 2 * factor : end] - ppg[:, : end - 2 * factor]
    slope = sum((rise[:, i::factor] for i in range(1, factor)), rise[:, ::factor])
    scale = np.abs(slope).max(axis=1, keepdims=True)
    return (slope / np.where(scale > 0, scale, 1)).astype(np.float32, copy=False)


def unit_power(x: np.ndarray) -> np.ndarray:
    return x / (np.sqrt(dot(x, x) / x.shape[1])[:, None] + TINY)


def standardised(x: np.ndarray) -> np.ndarray:
    return unit_power(x - x.mean(axis=1, keepdims=True))


def step_power(x: np.ndarray, fs: float) -> np.ndarray:
    """[rows, steps]: the mean square in each POWER_STEP_S."""
    step = max(1, round(POWER_STEP_S * fs))
    steps = x[:, : x.shape[1] // step * step].reshape(len(x), -1, step)
    return np.einsum("rbs,rbs->rb", steps, steps) / step


def running_power(power: np.ndarray, seconds: float) -> np.ndarray:
    """The mean of `step_power` over every `seconds`, or over the whole row if that is shorter."""
    count = min(round(seconds / POWER_STEP_S), power.shape[1])
    places = power.shape[1] - count + 1
    power = np.asfortranarray(power)  # column by column, so that each slice is contiguous
    return np.divide(sum(power[:, first : first + places] for first in range(count)), count)


def _skew(x: np.ndarray) -> np.ndarray:
    limited = np.clip(x, -OUTLIER_SD, OUTLIER_SD)
    return dot(limited * limited, limited) / x.shape[1]


def sharpness(slope: np.ndarray) -> np.ndarray:
    return -_skew(unit_power(np.diff(slope)))


def autocorrelation(slope: np.ndarray, fs: float) -> np.ndarray:
    """[rows, lags], up to the length of the slowest beat."""
    samples = slope.shape[1]
    lags = min(round(LONGEST_PERIOD_S * fs), round(LONGEST_LAG * samples))
    size = fft.next_fast_len(samples + lags, real=True)
    spectrum = fft.rfft(slope, size)
    sums = fft.irfft(spectrum * spectrum.conj(), size)[:, :lags]
    return sums / (samples - np.arange(lags, dtype=np.float32))


def at_periods(lagged: np.ndarray, fs: float) -> np.ndarray:
    """The autocorrelation, with 0 at the lags that cannot be a period.

    A slow swing resembles itself at short lags without repeating, so only what follows a dip counts.
    """
    after_dip = np.logical_or.accumulate(lagged < 0, axis=1)
    long_enough = np.arange(lagged.shape[1]) >= SHORTEST_PERIOD_S * fs
    return np.where(after_dip & long_enough, lagged, 0)


def measure_shape(slope: np.ndarray, fs: float) -> SlopeShape:
    """`slope` has zero mean and unit variance, at `fs`."""
    power = step_power(slope, fs)
    level = running_power(power, LEVEL_S)
    median_level = np.sort(level, axis=1)[:, level.shape[1] // 2]
    lagged = autocorrelation(slope, fs)
    repeats = at_periods(lagged, fs).max(axis=1)
    bend, inner = np.diff(slope, 2), slope[:, 1:-1]
    return SlopeShape(
        skew=_skew(slope),
        sharpness=sharpness(slope),
        detail=-_skew(unit_power(bend)),
        repeats=repeats,
        overtones=repeats + lagged.min(axis=1),
        smoothness=lagged[:, 1],
        sine_likeness=dot(bend, inner) ** 2 / (dot(bend, bend) * dot(inner, inner) + TINY),
        burst=level.max(axis=1) / (median_level + TINY),
        lowest_level=level.min(axis=1),
        hiss=running_power(step_power(bend, fs), LEVEL_S).max(axis=1),
        power=power,
    )
