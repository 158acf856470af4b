"""R peaks, Q and S. The limits were set on the training cohorts."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bp_unet.classic.fiducials.complexes import DETECTORS, REFRACTORY_S, find_complexes
from bp_unet.classic.fiducials.search import FINE_FS, highest, value_at
from data_prep.quality.published import remove_moving_average
from data_prep.signals.resample import resample
from data_prep.signals.windows import bridged

_APEX_S = 0.08  # how far the R peak may lie from the middle of the complex's energy
_WAVE_S = 0.08  # and Q and S from the R peak
_SHARP_S = 0.1  # what is slower than this is no part of a complex
_INVERTED_RATIO = 1.3  # troughs this much deeper than the peaks are high mean a lead that is upside down


@dataclass(frozen=True)
class EcgPoints:
    """One value a complex. Q and S are NaN where the lead has no such wave."""

    r_s: np.ndarray
    q_s: np.ndarray
    s_s: np.ndarray
    r_height: np.ndarray


def _upright(fine: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lead with its R waves pointing up, and where they peak."""
    # Judged on the sharp part alone, or a raised ST segment could outdo the complex.
    sharp = fine - ndimage.uniform_filter1d(fine, round(_SHARP_S * FINE_FS) | 1)
    first, last = centres - _APEX_S * FINE_FS, centres + _APEX_S * FINE_FS
    peaks, troughs = highest(sharp, first, last), highest(-sharp, first, last)
    if len(peaks):
        height, depth = np.median(value_at(sharp, peaks)), -np.median(value_at(sharp, troughs))
        if depth > _INVERTED_RATIO * height:
            return -fine, np.unique(troughs)
    return fine, np.unique(peaks)


def _dip(fine: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The lowest point of each span, or NaN if that is one of its ends."""
    lowest = highest(-fine, first, last)
    return np.where((lowest > first) & (lowest < last), lowest, np.nan)


def find_ecg_points(ecg: np.ndarray, fs: float, detector: str = "pan_tompkins") -> EcgPoints:
    """Find the complexes in 1-D `ecg`, which may be upside down or hold invalid samples."""
    valid = np.isfinite(ecg)
    if valid.sum() < fs or np.ptp(ecg[valid]) == 0:
        return EcgPoints(*np.empty((4, 0)))
    ecg = remove_moving_average(bridged(ecg.astype(float)), fs)
    centres = find_complexes(DETECTORS[detector](ecg, fs), fs)
    whole = ndimage.minimum_filter1d(valid, round(REFRACTORY_S * fs) | 1, mode="constant")
    fine, r = _upright(resample(ecg, fs, FINE_FS), centres[whole[centres]] * FINE_FS / fs)
    q = _dip(fine, r - _WAVE_S * FINE_FS, r)
    s = _dip(fine, r, r + _WAVE_S * FINE_FS)
    return EcgPoints(r / FINE_FS, q / FINE_FS, s / FINE_FS, value_at(fine, r))
