"""R peaks, Q and S."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from bp_unet.classic.fiducials.smoothing import butterworth
from bp_unet.classic.fiducials.spans import FINE_FS, highest, value_at
from data_prep.quality.published import remove_moving_average
from data_prep.signals.resample import resample
from data_prep.signals.windows import bridged

_APEX_S = 0.08  # how far the R peak may lie from the middle of the complex's energy
_WAVE_S = 0.08  # and Q and S from the R peak


@dataclass(frozen=True)
class EcgPoints:
    """One value a complex. Q and S are NaN where the lead has no such wave."""

    r_s: np.ndarray
    q_s: np.ndarray
    s_s: np.ndarray
    r_height: np.ndarray


def pan_tompkins_energy(ecg: np.ndarray, fs: float) -> np.ndarray:
    """5-15 Hz, differentiated, squared and averaged over 150 ms (Pan and Tompkins, 1985)."""
    return ndimage.uniform_filter1d(np.gradient(butterworth(ecg, fs, (5.0, 15.0))) ** 2, round(0.15 * fs) | 1)


def envelope_energy(ecg: np.ndarray, fs: float) -> np.ndarray:
    """12-20 Hz, rectified and low-passed at 13 Hz (Rajakumar, 2019); squared, to share one threshold."""
    return butterworth(np.abs(butterworth(ecg, fs, (12.0, 20.0))), fs, 13.0) ** 2


DETECTORS = {"pan_tompkins": pan_tompkins_energy, "envelope": envelope_energy}


def _complexes(energy: np.ndarray, fs: float) -> np.ndarray:
    """Pan and Tompkins's adaptive threshold, with their T-wave test and search back."""
    peaks = signal.find_peaks(energy, distance=0.2 * fs)[0]
    span = round(2 * fs)
    usual = ndimage.median_filter(
        np.maximum.reduceat(energy, np.arange(0, len(energy), span)), 5, mode="mirror"
    )
    found: list[int] = []
    passed_over: list[int] = []
    level, noise, interval = 0.0, 0.0, fs
    for at, height, nearby in zip(
        peaks.tolist(), energy[peaks].tolist(), usual[peaks // span].tolist(), strict=True
    ):
        # Tied to the complexes nearby, or one burst of noise would raise the threshold for good.
        level = min(max(level, 0.5 * nearby), nearby)
        threshold = min(noise, 0.25 * level) * 0.75 + 0.25 * level
        if found and passed_over and at - found[-1] > 1.66 * interval:
            best = max(passed_over, key=energy.__getitem__)
            if energy[best] > threshold / 2:
                found.append(best)
            passed_over = []
        t_wave = bool(found) and at - found[-1] < 0.36 * fs and height < 0.5 * energy[found[-1]]
        if height > threshold and not t_wave:
            if found:
                interval += (min(at - found[-1], span) - interval) / 8
            found.append(at)
            passed_over = []
            level += (height - level) / 8
        else:
            noise += (height - noise) / 8
            if not t_wave:
                passed_over.append(at)
    return np.array(found, int)


def find_ecg_points(ecg: np.ndarray, fs: float, detector: str = "pan_tompkins") -> EcgPoints:
    """Find the complexes in 1-D `ecg`, which may be upside down or hold invalid samples."""
    valid = np.isfinite(ecg)
    if valid.sum() < fs or np.ptp(ecg[valid]) == 0:
        return EcgPoints(*np.empty((4, 0)))
    ecg = remove_moving_average(bridged(ecg.astype(float)), fs)
    centres = _complexes(DETECTORS[detector](ecg, fs), fs)
    whole = ndimage.minimum_filter1d(valid, round(0.2 * fs) | 1, mode="constant")
    centres = centres[whole[centres]] * FINE_FS / fs
    fine, reach = resample(ecg, fs, FINE_FS), _APEX_S * FINE_FS
    # Judged on the sharp part alone, or a raised ST segment could outdo the complex.
    sharp = fine - ndimage.uniform_filter1d(fine, round(0.1 * FINE_FS) | 1)
    r, trough = (highest(wave, centres - reach, centres + reach) for wave in (sharp, -sharp))
    if len(r) and -np.median(value_at(sharp, trough)) > 1.3 * np.median(value_at(sharp, r)):
        fine, r = -fine, trough
    r, inverse = np.unique(r), -fine
    waves = []
    for first, last in ((r - _WAVE_S * FINE_FS, r), (r, r + _WAVE_S * FINE_FS)):
        lowest = highest(inverse, first, last)
        waves.append(np.where((lowest > first) & (lowest < last), lowest, np.nan) / FINE_FS)
    return EcgPoints(r / FINE_FS, waves[0], waves[1], value_at(fine, r))
