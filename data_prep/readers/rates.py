"""One sampling rate for channels that were recorded at several."""

import math
from collections.abc import Iterable

import numpy as np

_ENOUGH_FS = 120.0  # Hz; just under the 125 Hz of MIMIC and of the models, so that 62.5 Hz is only doubled


def common_rate(ppg_fs: float, rates: Iterable[tuple[str, float]]) -> float:
    """The PPG's rate, or the multiple of it that keeps the detail of a faster ABP or ECG."""
    fastest = max((fs for role, fs in rates if role in ("abp", "ecg")), default=ppg_fs)
    return ppg_fs * max(1, math.ceil(min(_ENOUGH_FS, fastest) / ppg_fs - 1e-6))


def at_rate(values: np.ndarray, fs_in: float, fs_out: float, samples: int) -> np.ndarray:
    """`values` as exactly `samples` float32 at `fs_out`; what was invalid or absent is NaN."""
    if fs_in == fs_out and len(values) == samples:
        return values.astype(np.float32, copy=False)
    result = np.full(samples, np.nan, np.float32)
    valid = np.isfinite(values)
    if fs_in == fs_out:
        result[: len(values)] = values[:samples]
    elif valid.sum() > 1:
        from data_prep.signals.resample import resample  # SciPy is slow to import and rarely needed here

        position = np.arange(len(values))
        whole = values if valid.all() else np.interp(position, position[valid], values[valid])
        changed = resample(whole, fs_in, fs_out)[:samples]
        result[: len(changed)] = changed
        # Rounding may leave the last few samples of a block unfilled, which would read as a gap.
        result[len(changed) : math.ceil(len(values) * fs_out / fs_in)] = changed[-1:]
        if not valid.all():
            result[np.interp(np.arange(samples) * fs_in / fs_out, position, ~valid) > 0] = np.nan
    return result
