"""Whether a window of PPG shows a pulse, judged from the PPG alone, whatever its gain and offset.

A pulse either rises faster than it falls, which holds in any rhythm, or repeats a shape that is more
than one sine, or has sharp peaks over broad troughs. Noise of any colour does none of these.
"""

import numpy as np
from scipy import fft

from data_prep.quality.plateaus import plateau_s

_WORKING_FS = 31.25  # a pulse has little above 10 Hz
_BLOCK_S = 0.25
_BUZZ_HZ = 5.5  # no pulse has its slope centred above this
_MIN_WINDOW_S = 1.0
_USUAL_WINDOW_S = 8.0  # the thresholds were set on windows of this length


def _slope(ppg: np.ndarray, factor: int) -> np.ndarray:
    """The smoothed slope at 1 / `factor` of the rate, with a largest magnitude of 1 in each row."""
    end = ppg.shape[1] // factor * factor
    rise = ppg[:, 2 * factor : end] - ppg[:, : end - 2 * factor]
    slope = sum((rise[:, i::factor] for i in range(1, factor)), rise[:, ::factor])
    scale = np.abs(slope).max(axis=1, keepdims=True)
    return (slope / np.where(scale > 0, scale, 1)).astype(np.float32, copy=False)


def _power(x: np.ndarray, fs: float) -> np.ndarray:
    """The mean square of each block."""
    block = max(1, round(_BLOCK_S * fs))
    blocks = x[:, : x.shape[1] // block * block].reshape(len(x), -1, block)
    return np.einsum("rbs,rbs->rb", blocks, blocks) / block


def _running(power: np.ndarray, seconds: float) -> np.ndarray:
    count = min(round(seconds / _BLOCK_S), power.shape[1])
    return np.divide(sum(power[:, i : power.shape[1] - count + 1 + i] for i in range(count)), count)


def _autocorrelation(slope: np.ndarray, fs: float) -> np.ndarray:
    """Up to the length of the slowest beat."""
    samples = slope.shape[1]
    longest = min(round(2.0 * fs), round(0.6 * samples))
    size = fft.next_fast_len(samples + longest, real=True)
    spectrum = fft.rfft(slope, size)
    lagged = fft.irfft(spectrum * spectrum.conj(), size)[:, :longest]
    return lagged / (samples - np.arange(longest, dtype=np.float32))


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("rs,rs->r", a, b)


def _shape_rules(slope: np.ndarray, fs: float) -> dict[str, np.ndarray]:
    """The rules on a slope of zero mean and unit variance."""
    power = _power(slope, fs)
    level = _running(power, 1.5)
    burst = level.max(axis=1) / (np.sort(level, axis=1)[:, level.shape[1] // 2] + 1e-12)
    tamed = np.clip(slope, -3, 3)  # so that one step or spike does not decide
    skew = _dot(tamed * tamed, tamed) / slope.shape[1]
    lagged = _autocorrelation(slope, fs)
    # A slow swing resembles itself at short lags without repeating: count only what follows a dip.
    dipped = np.logical_or.accumulate(lagged < 0, axis=1) & (np.arange(lagged.shape[1]) >= 0.25 * fs)
    repeats = np.where(dipped, lagged, 0).max(axis=1)
    overtones = repeats + lagged.min(axis=1)  # zero if half a period on it is its own negative
    curve = np.diff(slope)
    curve = np.clip(curve / (np.sqrt(_dot(curve, curve) / curve.shape[1])[:, None] + 1e-12), -3, 3)
    sharpness = -_dot(curve * curve, curve) / curve.shape[1]  # peaks narrower than the troughs

    # In a shorter window, noise looks like a pulse by chance more often.
    doubt = max(0.0, np.sqrt(_USUAL_WINDOW_S * fs / slope.shape[1]) - 1)
    lopsided = skew + repeats > 1.1 + 0.35 * doubt
    shaped = (repeats > 0.8 + 0.1 * doubt) & (overtones > 0.15 + 0.1 * doubt)
    peaked = (repeats > 0.5) & (sharpness + repeats > 1.35 + 0.6 * doubt)  # as with dilated vessels
    steady = (repeats > 0.93) & (level.min(axis=1) > 0.65) & (np.abs(skew) > 0.05 + 0.3 * doubt)

    bend, inner = np.diff(slope, 2), slope[:, 1:-1]
    tone = _dot(bend, inner) ** 2 > 0.99 * _dot(bend, bend) * _dot(inner, inner)  # only a sine bends so
    buzz = lagged[:, 1] < np.cos(2 * np.pi * min(_BUZZ_HZ / fs, 0.4))
    hiss = _running(_power(bend, fs), 1.5).max(axis=1) > 2.5 * max(1, _WORKING_FS / fs) ** 2
    return {
        "ppg_motion": burst > np.where(repeats > 0.75, 5, 3.2),
        "ppg_noisy": ~(lopsided | shaped | peaked | steady) | tone | buzz | (hiss & (repeats < 0.85)),
        "ppg_weak": _running(power, 2.25).min(axis=1) < 0.04,
        "ppg_inverted": skew < -0.6,
    }


def ppg_reasons(ppg: np.ndarray, fs: float) -> np.ndarray:
    """Why each row of `ppg` [rows, samples] is unusable; "" where it is usable."""
    ppg = np.atleast_2d(ppg)
    if ppg.dtype != np.float32:
        ppg = ppg.astype(np.float64, copy=False)
    if not len(ppg) or ppg.shape[1] < _MIN_WINDOW_S * fs:
        return np.full(len(ppg), "too_short")
    finite = np.isfinite(ppg).all(axis=1)
    if not finite.all():
        ppg = np.where(finite[:, None], ppg, 0)
    factor = max(1, round(fs / _WORKING_FS))
    slope = _slope(ppg, factor)
    movement = _power(slope, fs / factor)
    drift = slope.mean(axis=1)
    # A ramp, smooth or in steps, hardly ever turns back. Two or three beats on a swell may not either.
    one_way = np.abs(drift) > (0.65 if ppg.shape[1] > 4 * fs else 0.95) * np.abs(slope).mean(axis=1)
    slope -= drift[:, None]
    slope /= np.sqrt(_dot(slope, slope) / slope.shape[1])[:, None] + 1e-12
    at_top = ppg[:, ::factor] == ppg.max(axis=1, keepdims=True)
    rules = {
        "ppg_missing": ~finite,
        "ppg_flat": _running(movement, 1.25).min(axis=1) <= 1e-3 * movement.mean(axis=1),
        "ppg_drift": one_way,
        "ppg_clipped": (plateau_s(ppg, fs) > 0.4) | (at_top.mean(axis=1) > 0.25),
        **_shape_rules(slope, fs / factor),
    }
    return np.select(list(rules.values()), list(rules), "")
