"""Changing the sampling rate without aliasing, delay, or ripple from a large offset.

The ratio of the rates is taken as the nearest fraction of small whole numbers, and a polyphase filter, a
sinc under a Kaiser window, changes the rate by that fraction. Where the fraction is not exact, as from
124.945 Hz, a cubic spline then moves each sample to its true time.
"""

from fractions import Fraction
from functools import lru_cache

import numpy as np
import scipy  # loads scipy.signal, which is slow to import, only if a rate has to change

FS = 125.0
SINC_LOBES = 10  # on each side of the filter's centre, as in scipy.signal.resample_poly
KAISER_BETA = 7.0  # about 70 dB less of what would alias
_MAX_FACTOR = 250  # ratios that need larger whole numbers are finished by a spline


@lru_cache(maxsize=16)
def low_pass_taps(up: int, down: int) -> np.ndarray:
    """The filter at `up` times the input's rate. Each of its `up` phases adds up to 1 / `up`."""
    rate = max(up, down)
    taps = scipy.signal.firwin(2 * SINC_LOBES * rate + 1, 1 / rate, window=("kaiser", KAISER_BETA))
    # Each phase passes a constant unchanged, or a slow baseline would come out with a ripple on it.
    for phase in range(up):
        taps[phase::up] /= taps[phase::up].sum() * up
    return taps


def _cubic(y: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The cubic spline through the last axis of `y`, at positions in samples."""
    inside = np.minimum(at, y.shape[-1] - 1)[None]
    return np.apply_along_axis(scipy.ndimage.map_coordinates, -1, y, inside, order=3, mode="mirror")


def resample(x: np.ndarray, fs_in: float, fs_out: float = FS) -> np.ndarray:
    """Resample finite `x` along its last axis, each row by itself.

    Output sample k lies at k / fs_out seconds, and there are ceil(n * fs_out / fs_in) of them.
    float64 stays float64; anything else comes back as float32.
    """
    x = np.asarray(x)
    dtype = np.float64 if x.dtype == np.float64 else np.float32
    ratio = fs_out / fs_in
    if abs(ratio - 1) < 1e-9:
        return x.astype(dtype, copy=False)
    length = int(np.ceil(x.shape[-1] * ratio - 1e-6))
    if x.shape[-1] < 2 or not x.size:
        return np.repeat(x[..., :1], length, axis=-1).astype(dtype)

    near = Fraction(ratio).limit_denominator(max(_MAX_FACTOR, int(2 / ratio)))
    offset = x[..., :1].astype(np.float64)
    y = x - offset
    if near != 1:
        up, down = near.numerator, near.denominator
        y = scipy.signal.resample_poly(
            y, up, down, axis=-1, window=low_pass_taps(up, down), padtype="antireflect"
        )
    if abs(near / ratio - 1) > 1e-12:
        y = _cubic(y, np.arange(length) * (near / ratio))
    return (y[..., :length] + offset).astype(dtype)
