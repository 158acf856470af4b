"""Rebuild PPG peaks that the converter cut off (Brites, 2021)."""

import numpy as np
import scipy

SUPPORT_S = 0.1  # on each side of the cut, as published
CEILING_S = 2.0  # a cut peak is the highest value for this long around it; our choice, as are the next two
SHORTEST_S, LONGEST_S = 0.03, 0.4  # a shorter plateau is a rounded peak, a longer one a lost signal


def repair_clipped_peaks(ppg: np.ndarray, fs: float) -> np.ndarray:
    """A copy of finite 1-D `ppg` with each flat top replaced by a cubic spline through 100 ms each side."""
    repaired = np.array(ppg, dtype=np.result_type(ppg, np.float32))
    support = max(2, round(SUPPORT_S * fs))
    changes = np.flatnonzero(np.diff(repaired)) + 1
    starts, stops = changes[:-1], changes[1:]
    lengths = stops - starts
    flat_top = (
        (lengths >= max(3, SHORTEST_S * fs))
        & (lengths <= LONGEST_S * fs)
        & (starts >= support)
        & (stops + support <= len(ppg))
    )
    if not flat_top.any():
        return repaired
    # A ceiling is the highest value around; a plateau on the way down is only a coarse converter.
    flat_top &= (
        repaired[starts] >= scipy.ndimage.maximum_filter1d(repaired, round(CEILING_S * fs) + 1)[starts]
    )
    for length in np.unique(lengths[flat_top]):
        first = starts[flat_top & (lengths == length)][:, None]
        sides, gap = np.r_[-support:0, length : length + support], np.arange(length)
        spline = scipy.interpolate.CubicSpline(sides, ppg[first + sides], axis=1)
        repaired[first + gap] = np.maximum(spline(gap), ppg[first])
    return repaired
