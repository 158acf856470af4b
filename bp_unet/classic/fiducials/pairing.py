"""Which heartbeat caused which pulse.

Monitors delay PPG, often by more than a beat, so the last R peak before a pulse may not be its own. With
the right pairing the delay is steady. With a wrong one it carries the heart's beat-to-beat variation.
"""

import numpy as np
from scipy import ndimage

EARLIEST_S, LATEST_S = -0.4, 1.9  # from an R peak to the steepest point of its pulse
USUAL_S = 0.45  # decides when the rhythm is too regular to tell, as with a pacemaker
_JITTER_CAP_S = 0.05  # so that a few missed or ectopic beats cannot outweigh the rest
_MOST_JITTER_S = 0.03  # beyond this the two signals do not show the same heart
_STRAY_S = 0.1
# An unusual delay must be steadier than the usual one by more than chance and timing error explain.
_DOUBT, _TIMING_S = 2.5, 0.003


def nearest(events_s: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    """The index of the event closest to each time."""
    return np.searchsorted((events_s[:-1] + events_s[1:]) / 2, time_s)


def pair_beats(r_s: np.ndarray, pulse_s: np.ndarray) -> np.ndarray:
    """For each pulse the index of its R peak, or NaN where none fits."""
    unpaired = np.full(len(pulse_s), np.nan)
    if len(r_s) < 3 or len(pulse_s) < 3:
        return unpaired
    guesses_s = np.arange(EARLIEST_S, LATEST_S, 0.1)[:, None]
    delays_s = pulse_s - r_s[nearest(r_s, pulse_s - guesses_s)]
    typical_s = np.median(delays_s, axis=1)
    # Centred once more, so that a guess midway between two pairings settles on one of them.
    indices = nearest(r_s, pulse_s - typical_s[:, None])
    delays_s = pulse_s - r_s[indices]
    typical_s = np.median(delays_s, axis=1)

    # Pulses whose R peak would lie outside the signal must not count against the longer delays.
    expected_s = pulse_s - typical_s[:, None]
    covered = (expected_s[:, :-1] > r_s[0] - _STRAY_S) & (expected_s[:, 1:] < r_s[-1] + _STRAY_S)
    count = np.maximum(covered.sum(axis=1), 1)
    jitter_s = (np.minimum(np.abs(np.diff(delays_s)), _JITTER_CAP_S) * covered).sum(axis=1) / count
    allowed = (typical_s >= EARLIEST_S) & (typical_s <= LATEST_S) & (count >= max(2, count.max() / 2))
    score_s = np.where(allowed, jitter_s, np.inf)
    best = score_s.argmin()
    if score_s[best] > _MOST_JITTER_S:
        return unpaired
    tied = score_s <= score_s[best] * np.exp(_DOUBT / np.sqrt(count[best])) + _TIMING_S
    usual_s = typical_s[np.where(tied, np.abs(typical_s - USUAL_S), np.inf).argmin()]
    chosen = np.where(np.abs(typical_s - usual_s) < _STRAY_S, score_s, np.inf).argmin()

    nearby_s = ndimage.median_filter(delays_s[chosen], 15, mode="mirror")
    fits = (np.abs(delays_s[chosen] - nearby_s) < _STRAY_S) & (np.abs(nearby_s - usual_s) < 2 * _STRAY_S)
    return np.where(fits, indices[chosen], np.nan)
