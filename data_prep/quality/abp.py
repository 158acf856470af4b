"""Whether a window of ABP comes from a working arterial line.

The limits mark what a line cannot read, not what a patient should not have: shock, crisis and
arrhythmia stay. Pressures are in mmHg.
"""

import numpy as np

from data_prep.quality.plateaus import plateau_s
from data_prep.signals.pressure import BeatPressures

_FLAT_S, _FLAT_MMHG = 1.25, 1.0  # even in a long pause, pressure falls by more than this


def _largest(beats: BeatPressures, values: np.ndarray) -> np.ndarray:
    """Each row's largest per-beat value; NaN where it has no beat."""
    out = np.full(beats.rows, np.nan)
    firsts = np.flatnonzero(np.diff(beats.row, prepend=-1))
    out[beats.row[firsts]] = np.maximum.reduceat(values, firsts)
    return out


def _count(mask: np.ndarray) -> np.ndarray:
    return np.bitwise_count(np.packbits(mask, axis=1)).sum(axis=1)


def _is_flat(abp: np.ndarray, fs: float) -> np.ndarray:
    high = low = abp[:, :: max(1, round(_FLAT_S * fs / 32))]
    for reach in (1, 2, 4, 8, 16):
        high, low = np.maximum(high[:, reach:], high[:, :-reach]), np.minimum(low[:, reach:], low[:, :-reach])
    return (high - low).min(axis=1) < _FLAT_MMHG


def _is_clipped(coarse: np.ndarray, top: np.ndarray, pulse: np.ndarray) -> np.ndarray:
    """A rounded peak spends half as long in its top 1.5 % as in its top 6 %; a cut one, nearly as long."""
    depths = 0.015 * pulse, np.maximum(0.06 * pulse, 2.5)
    at_top, near_top = (_count(coarse > (top - depth)[:, None]) for depth in depths)
    return (at_top > 0.05 * coarse.shape[1]) & (at_top > 0.72 * near_top)


def _is_noisy(abp: np.ndarray, pulse: np.ndarray) -> np.ndarray:
    """Ringing from a knocked line. One steep fall passes: a splice leaves the beats around it true."""
    step = abp[:, 2:] - abp[:, :-2]
    bend = step[:, 2:] - step[:, :-2]
    roughness = np.sqrt(np.einsum("rs,rs->r", bend, bend) / bend.shape[1])
    falls = _count(step < -np.maximum(0.4 * pulse, 10)[:, None])
    return (roughness > np.maximum(0.13 * pulse, 4)) | (falls > 6)


def _longest_pause_s(beats: BeatPressures, window_s: float, fs: float) -> np.ndarray:
    before = -_largest(beats, -beats.foot / fs)
    after = window_s - _largest(beats, beats.foot / fs + beats.length_s)
    return np.maximum.reduce([before, _largest(beats, beats.length_s), after])


def abp_reasons(abp: np.ndarray, beats: BeatPressures, fs: float) -> np.ndarray:
    """Why each row of finite `abp` [rows, samples], with these `beats`, is no reference; "" if it is one."""
    sbp, dbp, mean, rate_bpm = beats.by_window().T.astype(np.float32)
    pulse, top, bottom = sbp - dbp, abp.max(axis=1), abp.min(axis=1)
    dbp_swing = _largest(beats, beats.dbp) + _largest(beats, -beats.dbp)
    # In atrial fibrillation the beat after a pause towers over the others, and is true.
    irregular = beats.average(beats.length_s**2) * (rate_bpm / 60) ** 2 > 1 + 0.2**2
    tallest = np.maximum(0.75 * pulse, 25) * np.where(irregular, 1.5, 1)
    rounded = mean - dbp > 0.55 * pulse
    coarse = np.ascontiguousarray(abp[:, ::2])
    rules = {
        "abp_flush": (top > 300) | (top - sbp > np.maximum(pulse, 50)),
        "abp_flat": (top - bottom < 8) | _is_flat(abp, fs),
        "abp_out_of_range": (bottom < 10) | (mean < 30) | (dbp > 180),
        "abp_no_beats": ~(_longest_pause_s(beats, abp.shape[1] / fs, fs) < 3.5) | (rate_bpm > 230),
        "abp_clipped": _is_clipped(coarse, top, pulse)
        | ((plateau_s(abp, fs) > 0.2) & (pulse > 25))
        | (_count(coarse == bottom[:, None]) > 0.2 * coarse.shape[1]),
        "abp_noisy": _is_noisy(abp, pulse),
        "abp_damped": (pulse < 10) | (pulse < np.where(rounded, 0.25, 0.15) * sbp),
        "abp_implausible": (top - sbp > tallest)
        | (dbp - bottom > np.maximum(0.7 * pulse, 20))
        | (dbp_swing > np.clip(0.8 * pulse, 25, 50))
        | (mean - dbp > 0.68 * pulse),
    }
    return np.select(list(rules.values()), list(rules), "")
