"""Whether an estimated wave follows SBP and pulse pressure from one beat to the next.

A wave of the right shape and level can score well and still repeat one average beat. So both waves are cut
at the reference's beats, and within each window the beats' values are correlated. Level and scale drop out.
"""

import numpy as np

from bp_unet.scoring.errors import divide
from data_prep.signals.pressure import beat_pressures

LEAD_S = 0.12  # a beat is cut this long before its foot, so that an estimate's slightly early foot is in it
LEAST_BEATS = 4  # in a window, for a correlation
_FLAT_MMHG2 = 1e-4  # beats that differ by less are equal but for rounding


def _correlations(x: np.ndarray, y: np.ndarray, window: np.ndarray, windows: int) -> np.ndarray:
    """For each window, over its beats. It is 0 if `x` does not vary, and NaN if `y` does not."""
    beats = np.bincount(window, minlength=windows)
    x, y = (values - divide(np.bincount(window, values, windows), beats)[window] for values in (x, y))
    xx, yy, xy = (np.bincount(window, product, windows) for product in (x * x, y * y, x * y))
    r = np.where(xx > _FLAT_MMHG2, divide(xy, np.sqrt(xx * yy)), 0)
    return np.where((beats >= LEAST_BEATS) & (yy > _FLAT_MMHG2), r, np.nan)


def beat_correlations(estimate: np.ndarray, reference: np.ndarray, fs: float) -> np.ndarray:
    """[2, windows]: the correlation of the beats' SBP, and of their pulse pressure."""
    windows, samples = reference.shape
    beats = beat_pressures(reference, fs)
    if not len(beats.row):
        return np.full((2, windows), np.nan)
    start = beats.foot - round(LEAD_S * fs)
    stop = start + np.round(beats.length_s * fs).astype(int)
    edges = beats.row[:, None] * samples + np.clip(np.column_stack([start, stop]), 0, samples - 1)

    def measured(wave: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        highest, lowest = (
            pick.reduceat(wave.ravel(), edges.ravel())[::2] for pick in (np.maximum, np.minimum)
        )
        return highest, highest - lowest

    pairs = zip(measured(estimate), measured(reference), strict=True)
    return np.stack([_correlations(x, y, beats.row, windows) for x, y in pairs])
