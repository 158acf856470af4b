"""Butterworth filters run both ways, so that they move no fiducial point."""

from functools import lru_cache

import numpy as np
from scipy import signal


@lru_cache(maxsize=32)
def _design(order: int, edges_hz: float | tuple[float, float], fs: float) -> tuple[np.ndarray, np.ndarray]:
    kind = "bandpass" if isinstance(edges_hz, tuple) else "lowpass"
    sections = signal.butter(order, edges_hz, kind, fs=fs, output="sos")
    return sections, signal.sosfilt_zi(sections)


def butterworth(
    x: np.ndarray, fs: float, edges_hz: float | tuple[float, float], order: int = 2
) -> np.ndarray:
    """A low-pass for one edge and a band-pass for two.

    This is sosfiltfilt with its steady state cached, which on one window is half of the cost.
    """
    sections, steady = _design(order, edges_hz, fs)
    pad = min(len(x) - 1, round(0.3 * fs))
    y = np.concatenate([2 * x[0] - x[pad:0:-1], x, 2 * x[-1] - x[-2 : -pad - 2 : -1]])
    for _ in range(2):
        y = signal.sosfilt(sections, y, zi=steady * y[0])[0][::-1]
    return y[pad : pad + len(x)]
