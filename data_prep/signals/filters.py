"""The published PPG filters, by name. None of them delays the signal, and all remove its offset."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy  # its sub-packages load on first use, so a command without a filter starts sooner

from data_prep.errors import InputError
from data_prep.signals.resample import FS

HIGH_HZ = 8.0  # the top of the band, in every source
FFT_LOW_HZ = 0.4  # Mousavi et al., 2019
WAVELET, WAVELET_LOW_HZ = "db8", FS / 2**11  # ten levels at 125 Hz (Facchin, 2022)
MEDIAN_OVER_SD = 0.6745  # the median magnitude of normal noise
# The sources give none of these.
BUTTERWORTH_PAD_S = 0.5
ARPLS_FS = 25  # Hz, at least: the baseline is slow, so it is found on a thinned copy
ARPLS_CORNER_HZ = 0.3  # the baseline follows what is slower than this
ARPLS_ROUNDS = 20
ARPLS_LEAST_WEIGHT = 1e-3  # keeps the system solvable where the signal stays far above the baseline


@lru_cache(maxsize=4)
def equiripple_taps(fs: float) -> np.ndarray:
    # Designed at one rate and interpolated, because the Remez exchange stops converging on long filters.
    bands = [0, 0.1, 0.5, HIGH_HZ, HIGH_HZ + 0.4, FS / 2]
    taps = scipy.signal.remez(751, bands, [0, 1, 0], fs=FS)
    reach = int(3 * fs)
    return np.sinc(np.arange(-reach, reach + 1)[:, None] * FS / fs - np.arange(-375, 376)) @ taps * FS / fs


def equiripple(ppg: np.ndarray, fs: float) -> np.ndarray:
    """A 6 s equiripple FIR band-pass of 0.5-8 Hz (Facchin, 2022)."""
    taps = equiripple_taps(fs)
    return scipy.signal.oaconvolve(np.pad(ppg, len(taps) // 2, mode="reflect"), taps, mode="valid")


def arpls_baseline(x: np.ndarray, fs: float) -> np.ndarray:
    """A smooth curve under `x`, by asymmetrically reweighted penalised least squares (Baek et al., 2015)."""
    stiffness = (fs / (2 * np.pi * ARPLS_CORNER_HZ)) ** 4
    inner = np.ones(len(x) - 2)
    # The lower bands of D'D, where D takes second differences.
    penalty = stiffness * np.stack(
        [np.convolve(inner, band) for band in ([1.0, 4, 1], [-2.0, -2, 0], [1.0, 0, 0])]
    )
    weights = np.ones(len(x))
    for _ in range(ARPLS_ROUNDS):
        bands = penalty.copy()
        bands[0] += weights
        baseline = scipy.linalg.solveh_banded(bands, weights * x, lower=True, overwrite_ab=True)
        above = x - baseline
        below = above[above < 0]
        if len(below) < 2 or not below.std():
            break
        limit = 2 * below.std() - below.mean()
        weights = np.maximum(scipy.special.expit(-2 * (above - limit) / below.std()), ARPLS_LEAST_WEIGHT)
    return baseline


def butterworth_sections(fs: float) -> np.ndarray:
    return scipy.signal.butter(4, HIGH_HZ, fs=fs, output="sos")


def butterworth_arpls(ppg: np.ndarray, fs: float) -> np.ndarray:
    """A 4th-order Butterworth low-pass at 8 Hz, run both ways, less its arPLS baseline (Facchin, 2022)."""
    padding = min(len(ppg) - 1, round(BUTTERWORTH_PAD_S * fs))
    smooth = scipy.signal.sosfiltfilt(butterworth_sections(fs), ppg, padlen=padding)
    step = max(1, int(fs / ARPLS_FS))
    thinned = smooth[::step]
    if len(thinned) < 3:
        return smooth
    at = np.arange(len(ppg))
    return smooth - np.interp(at, at[::step], arpls_baseline(thinned, fs / step))


def sure_threshold(coefficients: np.ndarray, sigma: float) -> float:
    """The soft threshold with the least Stein's unbiased estimate of risk, for noise of SD `sigma`."""
    squares = np.sort(coefficients**2)
    under = np.arange(1, len(squares) + 1)
    risk = np.cumsum(squares) + (len(squares) - under) * squares - 2 * under * sigma**2
    best = risk.argmin()
    return float(np.sqrt(squares[best])) if risk[best] < 0 else 0.0


def wavelet_levels(fs: float, drop_below_hz: float = WAVELET_LOW_HZ) -> int:
    return max(1, round(np.log2(fs / drop_below_hz)) - 1)


def wavelet(ppg: np.ndarray, fs: float, drop_below_hz: float = WAVELET_LOW_HZ) -> np.ndarray:
    """db8 with soft SURE thresholds, less the top band and all below `drop_below_hz`.

    The default is 10 levels at 125 Hz (Facchin, 2022); Brites (2021) drops what is below 0.98 Hz.
    """
    import pywt

    details = []
    rest = ppg
    for _ in range(wavelet_levels(fs, drop_below_hz)):
        rest, detail = pywt.dwt(rest, WAVELET)
        details.append(detail)
    sigma = float(np.median(np.abs(details[0]))) / MEDIAN_OVER_SD
    kept = [np.sign(d) * np.maximum(np.abs(d) - sure_threshold(d, sigma), 0) for d in details[:0:-1]]
    return pywt.waverec([np.zeros_like(rest), *kept, np.zeros_like(details[0])], WAVELET)[: len(ppg)]


def fft_band(ppg: np.ndarray, fs: float) -> np.ndarray:
    """Zero the spectrum outside 0.4-8 Hz (Mousavi et al., 2019). Works along the last axis."""
    samples = ppg.shape[-1]
    frequency_hz = scipy.fft.rfftfreq(samples, 1 / fs)
    return scipy.fft.irfft(
        scipy.fft.rfft(ppg) * ((frequency_hz >= FFT_LOW_HZ) & (frequency_hz <= HIGH_HZ)), samples
    )


FILTERS: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "fir": equiripple,
    "butter_arpls": butterworth_arpls,
    "wavelet": wavelet,
    "fft": fft_band,
}
FILTER_NAMES = ("none", *FILTERS)


def apply_filter(name: str, ppg: np.ndarray, fs: float) -> np.ndarray:
    """Filter finite 1-D `ppg` of any length into float32. "none" gives it back as it is."""
    if name not in FILTER_NAMES:
        raise InputError(f"There is no PPG filter {name!r}. Use one of: {', '.join(FILTER_NAMES)}.")
    if name == "none" or not len(ppg):
        return ppg
    if fs <= 2.5 * HIGH_HZ:
        raise InputError(
            f"The {name} filter needs more than {2.5 * HIGH_HZ:g} Hz, not {fs:g}. Resample first."
        )
    centred = np.asarray(ppg, np.float64) - np.mean(ppg, dtype=np.float64)
    return FILTERS[name](centred, fs).astype(np.float32)
