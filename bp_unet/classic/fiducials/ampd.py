"""Pulse peaks by automatic multiscale-based peak detection (Scholkmann et al., 2012).

AMPD finds the scale at which most samples are higher than both of their neighbours at that distance,
which is half a beat. A peak is a sample that is higher than its neighbours at every scale up to it.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

BLOCK_S = 10.0  # the scale is found anew this often, as the heart rate changes
LONGEST_SCALE_S = 1.0  # 30 beats a minute
_SEARCH_FS = 60  # Hz: enough to find the scale, and quicker
_NEAR_BEST = 0.85  # share of the best scale's count of maxima; set on the training cohorts


def _scales(rows: np.ndarray, fs: float) -> np.ndarray:
    """Each row's scale, in samples."""
    step = max(1, int(fs / _SEARCH_FS))
    thinned = np.ascontiguousarray(rows[:, ::step], np.float32)
    longest = max(1, min(round(LONGEST_SCALE_S * fs / step), (thinned.shape[1] - 1) // 2))
    maxima = np.empty((longest, len(rows)))
    for scale in range(1, longest + 1):
        rise = thinned[:, scale:] > thinned[:, :-scale]
        maxima[scale - 1] = (rise[:, :-scale] & ~rise[:, scale:]).sum(axis=1)
    # One and a half beats scores as well as half a beat in a steady rhythm, so take the first summit.
    near_best = maxima >= _NEAR_BEST * maxima.max(axis=0)
    summit = np.vstack([maxima[:-1] >= maxima[1:], np.ones(len(rows), bool)])
    return ((near_best & summit).argmax(axis=0) + 1) * step


def _detrended(rows: np.ndarray) -> np.ndarray:
    line = np.linspace(-1, 1, rows.shape[1])
    return rows - rows.mean(axis=1, keepdims=True) - np.outer(rows @ line / (line @ line), line)


def ampd_peaks(ppg: np.ndarray, fs: float) -> np.ndarray:
    """The samples at which smooth, finite 1-D `ppg` peaks, one a beat."""
    block = min(len(ppg), round(BLOCK_S * fs))
    starts = np.minimum(np.arange(0, len(ppg), block), len(ppg) - block)
    rows = _detrended(sliding_window_view(ppg, block)[starts])
    candidates = signal.find_peaks(ppg)[0]
    scales = _scales(rows, fs)[candidates // block]
    return np.array(
        [
            at
            for at, scale in zip(candidates.tolist(), scales.tolist(), strict=True)
            if ppg[max(0, at - scale) : at + scale + 1].argmax() == min(at, scale)
        ],
        int,
    )
