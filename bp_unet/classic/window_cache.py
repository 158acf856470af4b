"""Measure each window once.

Training passes over the validation windows three times, and the models of one family in a sweep or a
report all ask for the same features, which cost far more than the regressors do.
"""

import hashlib
from collections.abc import Callable
from functools import wraps

import numpy as np

MAX_WINDOWS = 16_384  # under 1 kB each

Measure = Callable[[np.ndarray, np.ndarray | None, float], np.ndarray]


def remembered(measure: Measure) -> Measure:
    """Cache `measure(ppg, ecg, fs)` by the content of the signals. Its results become read-only."""
    known: dict[tuple[bytes, bool, float], np.ndarray] = {}

    @wraps(measure)
    def recall(ppg: np.ndarray, ecg: np.ndarray | None, fs: float) -> np.ndarray:
        signals = np.array([ppg] if ecg is None else [ppg, ecg], float)
        key = (hashlib.sha256(signals.tobytes()).digest(), ecg is None, fs)
        result = known.get(key)
        if result is None:
            if len(known) >= MAX_WINDOWS:
                known.clear()
            result = known[key] = measure(signals[0], None if ecg is None else signals[1], fs)
            result.flags.writeable = False
        return result

    return recall
