"""Peaks cut level by a saturated sensor, at any height and in any part of a window."""

import numpy as np

_POINTS_HZ = 31.25
_LEVEL = 0.003  # of the window's range
_SHOULDER_POINTS = 8


def plateau_s(rows: np.ndarray, fs: float) -> np.ndarray:
    """For how long each row's peaks stay level, beyond the 0.13 s that a coarsely quantised peak may."""
    step = max(1, round(fs / _POINTS_HZ))
    x = np.ascontiguousarray(rows[:, ::step])
    size = np.ptp(x, axis=1, keepdims=True)
    still = np.abs(np.diff(x)) <= _LEVEL * size
    for reach in (1, 2):
        still = still[:, reach:] & still[:, :-reach]
    far = _SHOULDER_POINTS
    # A level diastole has the pulse above it, not below.
    raised = 2 * x[:, far:-far] - x[:, : -2 * far] - x[:, 2 * far :] > 0.15 * size
    return (still[:, far - 2 : 2 - far] & raised).sum(axis=1) * step / fs
