"""Checking the arrays that a caller gives as signals."""

import numpy as np
from numpy.typing import ArrayLike

from data_prep.errors import InputError


def _as_numbers(values: ArrayLike, name: str) -> np.ndarray:
    """Copied only if it has to be. Masked samples become NaN."""
    try:
        masked = isinstance(values, np.ma.MaskedArray)
        numbers = np.ma.filled(np.ma.asarray(values, float), np.nan) if masked else np.asarray(values)
        if numbers.dtype.kind not in "fiu":
            numbers = numbers.astype(float, casting="unsafe" if numbers.dtype.kind in "OUS" else "same_kind")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers: {error}.") from error
    return numbers


def as_signal(values: ArrayLike, name: str, samples: int | None = None) -> np.ndarray:
    """One channel as a 1-D array. `samples` is the length of the PPG that it goes with."""
    signal = _as_numbers(values, name)
    if sum(size > 1 for size in signal.shape) > 1:
        raise InputError(f"{name} has the shape {signal.shape}. Give one channel, as a 1-D array.")
    if samples is not None and signal.size != samples:
        raise InputError(f"{name} has {signal.size} samples and ppg {samples}. Make them equal.")
    return signal.reshape(-1)


def as_acceleration(values: ArrayLike, samples: int) -> np.ndarray:
    """[samples, 3]. A single sample may come as its three numbers."""
    acc = _as_numbers(values, "acc")
    if acc.shape != (samples, 3) and not (acc.ndim == 1 and samples <= 1 and acc.size == 3 * samples):
        raise InputError(
            f"acc has the shape {acc.shape}, and ppg has {samples} samples. "
            f"Give it as ({samples}, 3): x, y and z in g, at the rate of the PPG."
        )
    return acc.reshape(samples, 3)
