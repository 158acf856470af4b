"""Finding QRS complexes by the adaptive threshold of Pan and Tompkins (1985).

The ECG becomes an energy signal with a hump at each complex. Two running levels are kept, one of the
humps taken for complexes and one of the rest, and the threshold lies a quarter of the way between them.
A weak hump soon after a complex is its T wave. When a beat is overdue, the humps that were passed over
are tried again at half the threshold. The constants are theirs unless marked as set on the training cohorts.
"""

import numpy as np
from scipy import ndimage, signal

from bp_unet.classic.fiducials.smoothing import butterworth

REFRACTORY_S = 0.2
_THRESHOLD_SHARE = 0.25  # of the way from the noise's level to the complexes'
_MEMORY_BEATS = 8  # of the running levels and interval
_OVERDUE_INTERVALS = 1.66
_T_WAVE_S, _T_WAVE_SHARE = 0.36, 0.5
# Set on the training cohorts: the level is tied to the median of the highest hump in each span nearby.
_SPAN_S, _NEARBY_SPANS, _LEAST_LEVEL_SHARE = 2.0, 5, 0.5


def pan_tompkins_energy(ecg: np.ndarray, fs: float) -> np.ndarray:
    """5-15 Hz, differentiated, squared and averaged over 150 ms."""
    slope = np.gradient(butterworth(ecg, fs, (5.0, 15.0)))
    return ndimage.uniform_filter1d(slope**2, round(0.15 * fs) | 1)


def envelope_energy(ecg: np.ndarray, fs: float) -> np.ndarray:
    """12-20 Hz, rectified and low-passed at 13 Hz (Rajakumar, 2019); squared, to share one threshold."""
    return butterworth(np.abs(butterworth(ecg, fs, (12.0, 20.0))), fs, 13.0) ** 2


DETECTORS = {"pan_tompkins": pan_tompkins_energy, "envelope": envelope_energy}


def _nearby_heights(energy: np.ndarray, humps: np.ndarray, span: int) -> np.ndarray:
    """How high the complexes are around each hump."""
    highest = np.maximum.reduceat(energy, np.arange(0, len(energy), span))
    return ndimage.median_filter(highest, _NEARBY_SPANS, mode="mirror")[humps // span]


def find_complexes(energy: np.ndarray, fs: float) -> np.ndarray:
    """The samples at which `energy` has a complex's hump."""
    humps = signal.find_peaks(energy, distance=REFRACTORY_S * fs)[0]
    span = round(_SPAN_S * fs)
    nearby_heights = _nearby_heights(energy, humps, span)
    found: list[int] = []
    passed_over: list[int] = []
    level, noise, interval = 0.0, 0.0, fs
    for at, height, nearby in zip(
        humps.tolist(), energy[humps].tolist(), nearby_heights.tolist(), strict=True
    ):
        # Tied to the complexes nearby, or one burst of noise would raise the threshold for good.
        level = min(max(level, _LEAST_LEVEL_SHARE * nearby), nearby)
        floor = min(noise, _THRESHOLD_SHARE * level)
        threshold = (1 - _THRESHOLD_SHARE) * floor + _THRESHOLD_SHARE * level

        if found and passed_over and at - found[-1] > _OVERDUE_INTERVALS * interval:
            best = max(passed_over, key=energy.__getitem__)
            if energy[best] > threshold / 2:
                found.append(best)
            passed_over = []

        soon_after = bool(found) and at - found[-1] < _T_WAVE_S * fs
        t_wave = soon_after and height < _T_WAVE_SHARE * energy[found[-1]]
        if height > threshold and not t_wave:
            if found:
                interval += (min(at - found[-1], span) - interval) / _MEMORY_BEATS
            found.append(at)
            passed_over = []
            level += (height - level) / _MEMORY_BEATS
        else:
            noise += (height - noise) / _MEMORY_BEATS
            if not t_wave:
                passed_over.append(at)
    return np.array(found, int)
