"""Draw pulses and ECG complexes from per-beat values, all samples at once."""

from dataclasses import dataclass

import numpy as np

# Time from the R peak (s), width (s) and height over R's, of the P, Q, R, S and T waves.
Q_OFFSET_S, S_OFFSET_S = -0.032, 0.04
_ECG_WAVES = (
    (-0.15, 0.022, 0.12),
    (Q_OFFSET_S, 0.008, -0.15),
    (0.0, 0.010, 1.0),
    (S_OFFSET_S, 0.009, -0.25),
    (0.22, 0.04, 0.25),
)


@dataclass(frozen=True)
class PulseTrain:
    """One value a beat. Heights other than `foot` and `peak` are shares of the pulse's height."""

    foot_s: np.ndarray
    foot: np.ndarray
    peak: np.ndarray
    rise_s: np.ndarray  # foot to peak; the steepest point and half height lie midway
    fall_s: np.ndarray  # peak to the end of ejection
    runoff: np.ndarray  # what is left to drain away in diastole
    tidal: np.ndarray
    dicrotic: np.ndarray


def _ramp(share: np.ndarray) -> np.ndarray:
    return np.sin(np.float32(np.pi / 2) * np.clip(share, 0, 1)) ** 2


def _bump(share: np.ndarray) -> np.ndarray:
    return np.sin(np.float32(np.pi) * np.clip(share, 0, 1)) ** 2


def draw_pulses(time_s: np.ndarray, pulses: PulseTrain) -> np.ndarray:
    """The wave at `time_s`, which the beats must span. It meets each foot and peak exactly."""
    counts = np.diff(np.searchsorted(time_s, pulses.foot_s))

    def each(values: np.ndarray) -> np.ndarray:
        return np.repeat(values[: len(counts)].astype(np.float32), counts)

    since_foot_s = (time_s - np.repeat(pulses.foot_s[:-1], counts)).astype(np.float32)
    rise_s, fall_s, runoff = each(pulses.rise_s), each(pulses.fall_s), each(pulses.runoff)
    since_peak_s = np.maximum(since_foot_s - rise_s, 0)
    decline_s = each(np.diff(pulses.foot_s)) - rise_s
    drained, ejected = since_peak_s / decline_s, since_peak_s / fall_s
    dicrotic_start_s = 0.85 * fall_s
    dicrotic_width_s = np.minimum(decline_s - dicrotic_start_s, 0.26)
    shape = (
        runoff * (1 - drained) * (1 + drained * np.exp(-3 * drained))
        + (1 - runoff) * (1 - _ramp(ejected))
        + each(pulses.tidal) * _bump(ejected) ** 2
        + each(pulses.dicrotic) * _bump((since_peak_s - dicrotic_start_s) / dicrotic_width_s)
    ) * _ramp(since_foot_s / rise_s)
    floor = each(pulses.foot) + each(np.diff(pulses.foot)) * drained**2
    return floor + each(pulses.peak - pulses.foot) * shape


def draw_ecg(time_s: np.ndarray, r_s: np.ndarray) -> np.ndarray:
    """A lead with an R wave of height 1 at each of `r_s`, which must span `time_s`."""
    borders_s = r_s[:-1] + 0.6 * np.diff(r_s)  # after one beat's T wave and before the next P
    since_r_s = (time_s - r_s[np.searchsorted(borders_s, time_s)]).astype(np.float32)
    ecg = np.zeros(len(time_s), np.float32)
    for offset_s, width_s, height in _ECG_WAVES:
        # The limit keeps exp() away from subnormal numbers, which are slow.
        ecg += height * np.exp(-0.5 * np.minimum(((since_r_s - offset_s) / width_s) ** 2, 60))
    return ecg
