"""Whether both sensors were connected during a piece.

Only dead signal is looked for: invalid samples, and a flat line. Noise, motion and damping are left for
`prepare` to judge and count, so that a download does not hand-pick the easy signal.
"""

import numpy as np

from data_prep.download.headers import signals_of
from data_prep.quality.abp import FLAT_RANGE_MMHG
from data_prep.readers.wfdb.header import Header, Signal
from data_prep.readers.wfdb.samples import invalid_value

_WINDOW_S = 4.0  # holds a beat at any heart rate
_MOST_INVALID_SHARE = 0.02  # of a live window's samples
_FLAT_PPG_STEPS = 4  # a smaller range, in steps of the converter, is its own noise


def _is_live(values: np.ndarray, signal: Signal, windows: int, least_range_steps: float) -> np.ndarray:
    rows = values[: len(values) - len(values) % windows].reshape(windows, -1)
    valid = rows != invalid_value(signal)
    highest = rows.max(axis=1).astype(float)  # the mark of an invalid sample is the lowest value there is
    lowest = np.where(valid, rows, rows.max()).min(axis=1)
    return (valid.mean(axis=1) >= 1 - _MOST_INVALID_SHARE) & (highest - lowest >= least_range_steps)


def live_share(header: Header, samples: list[np.ndarray]) -> float:
    """The share of the time in which the PPG and the ABP are both valid and both move."""
    ppg, abp = signals_of("ppg", header)[0], signals_of("abp", header)[0]
    frames = len(samples[ppg]) // header.signals[ppg].per_frame
    windows = max(1, min(frames, int(frames / header.frame_rate / _WINDOW_S)))
    flat_abp_steps = FLAT_RANGE_MMHG * abs(header.signals[abp].gain)
    ppg_is_live = _is_live(samples[ppg], header.signals[ppg], windows, _FLAT_PPG_STEPS)
    abp_is_live = _is_live(samples[abp], header.signals[abp], windows, flat_abp_steps)
    return float(np.mean(ppg_is_live & abp_is_live))
