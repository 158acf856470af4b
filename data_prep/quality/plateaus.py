"""Peaks cut level by a saturated sensor, at any height and in any part of a window.

A sensor's ceiling is not always the window's highest value: a monitor's filters and gain move it. So a
plateau is found by its shape. The wave is thinned to about 31 points a second. A point is on a plateau if
the wave is level for two points on each side of it, and is lower on average a quarter of a second away.
The second test spares a level diastole, which has the pulse above it.

The thresholds were set on the training cohorts.
"""

import numpy as np

from data_prep.signals.windows import every_nth

POINTS_HZ = 31.25
LEVEL_STEP = 0.003  # of the window's range, from one point to the next
LEVEL_POINTS = 2  # on each side: 0.13 s in all, which a coarsely quantised peak may stay level for
SHOULDER_POINTS = 8
SHOULDER_DROP = 0.15  # of the window's range: the falls to both shoulders, added


def plateau_s(rows: np.ndarray, fs: float) -> np.ndarray:
    """For how long each row's peaks stay level, beyond what a coarsely quantised peak may."""
    step = max(1, round(fs / POINTS_HZ))
    points = every_nth(rows, step)
    size = np.ptp(points, axis=1, keepdims=True)
    far, inner = SHOULDER_POINTS, max(0, points.shape[1] - 2 * SHOULDER_POINTS)

    drop = 2 * points[:, far:-far] - points[:, : -2 * far] - points[:, 2 * far :]
    on_plateau = drop > SHOULDER_DROP * size
    level = np.abs(np.diff(points)) <= LEVEL_STEP * size
    for first in range(far - LEVEL_POINTS, far + LEVEL_POINTS):
        on_plateau &= level[:, first : first + inner]
    return on_plateau.sum(axis=1) * step / fs
