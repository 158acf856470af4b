"""How much of a very short recording to repeat, when it is filled out to a network's window.

Two seconds hold two or three beats. Repeating only the last would let that one beat's noise decide the
estimate, so as many whole beats as fit are repeated. The length of a beat is the first lag at which the
signal's slope closely resembles itself. The limits were set inside the training folds of PPG-BP.
"""

import numpy as np
from scipy import ndimage

SHORTEST_BEAT_S = 0.28
_SMOOTHING_S = 0.056  # the slope of a raw signal is mostly noise
_OVERLAP_TO_FIND_S, _OVERLAP_TO_REFINE_S = 0.48, 0.24  # the least signal that a likeness may rest on
_LEAST_LIKENESS = 0.2
_NEAR_BEST = 0.85  # share of the best likeness: two beats are about as alike as one, so the first will do
_SPARE_S = 0.1  # left at the start, where resampling bends the signal
_REFINE_S = 0.032  # beats differ in length, so a multiple of one may be off by this much


def _likeness(slope: np.ndarray) -> np.ndarray:
    """At each lag, the correlation of the part of `slope` that overlaps its shifted self."""
    products = np.correlate(slope, slope, "full")[len(slope) - 1 :]
    early_energy, late_energy = np.cumsum(slope**2)[::-1], np.cumsum(slope[::-1] ** 2)[::-1]
    return products / (np.sqrt(early_energy * late_energy) + 1e-300)


def most_whole_beats(signal: np.ndarray, fs: float) -> int | None:
    """The samples in as many whole beats as `signal` holds, or None if it does not repeat itself."""
    slope = np.diff(ndimage.uniform_filter1d(signal.astype(float), round(_SMOOTHING_S * fs), mode="nearest"))
    likeness = _likeness(slope - slope.mean())

    lags = np.arange(round(SHORTEST_BEAT_S * fs), len(slope) - round(_OVERLAP_TO_FIND_S * fs))
    is_peak = (likeness[lags] > likeness[lags - 1]) & (likeness[lags] >= likeness[lags + 1])
    peaks = lags[is_peak & (likeness[lags] > _LEAST_LIKENESS)]
    if not len(peaks):
        return None
    beat = peaks[likeness[peaks] >= _NEAR_BEST * likeness[peaks].max()][0]

    longest = beat * ((len(slope) - round(_SPARE_S * fs)) // beat)
    near = longest + np.arange(-round(_REFINE_S * fs), round(_REFINE_S * fs) + 1)
    near = near[near < len(slope) - _OVERLAP_TO_REFINE_S * fs]
    return int(near[likeness[near].argmax()] if len(near) else longest)
