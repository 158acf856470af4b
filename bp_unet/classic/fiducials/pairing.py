"""Which heartbeat caused which pulse.

Monitors delay PPG, often by more than a beat, so the last R peak before a pulse may not be its own. With
the right pairing the delay is steady. With a wrong one it carries the heart's beat-to-beat variation. So
every pairing within reach is tried, and the one whose delay changes least from beat to beat is kept.

The limits were set on the training cohorts.
"""

import numpy as np
from scipy import ndimage

EARLIEST_S, LATEST_S = -0.4, 1.9  # from an R peak to the steepest point of its pulse
USUAL_S = 0.45  # decides when the rhythm is too regular to tell, as with a pacemaker
_GUESS_STEP_S = 0.1  # under half of the shortest beat, so no pairing is passed over
_MIN_BEATS = 3
_JITTER_CAP_S = 0.05  # so that a few missed or ectopic beats cannot outweigh the rest
_MOST_JITTER_S = 0.03  # beyond this the two signals do not show the same heart
_STRAY_S = 0.1  # delays further apart than this belong to different pairings
_NEARBY_BEATS = 15
# An unusual delay must be steadier than the usual one by more than chance and timing error explain.
_CHANCE_SDS, _TIMING_ERROR_S = 2.5, 0.003


def nearest(events_s: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    """The index of the event closest to each time."""
    return np.searchsorted((events_s[:-1] + events_s[1:]) / 2, time_s)


def _pairings(r_s: np.ndarray, pulse_s: np.ndarray) -> np.ndarray:
    """[pairings, pulses]: the index of each pulse's R peak, for each guess at the delay."""
    guesses_s = np.arange(EARLIEST_S, LATEST_S, _GUESS_STEP_S)[:, None]
    delays_s = pulse_s - r_s[nearest(r_s, pulse_s - guesses_s)]
    # Centred once more, so that a guess midway between two pairings settles on one of them.
    return nearest(r_s, pulse_s - np.median(delays_s, axis=1, keepdims=True))


def _jitter(r_s: np.ndarray, pulse_s: np.ndarray, delays_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each pairing, the delay's mean step in seconds, and over how many steps. Infinite if unfit."""
    typical_s = np.median(delays_s, axis=1)
    # Pulses whose R peak would lie outside the signal must not count against the longer delays.
    expected_s = pulse_s - typical_s[:, None]
    covered = (expected_s[:, :-1] > r_s[0] - _STRAY_S) & (expected_s[:, 1:] < r_s[-1] + _STRAY_S)
    steps = np.maximum(covered.sum(axis=1), 1)
    step_s = np.minimum(np.abs(np.diff(delays_s)), _JITTER_CAP_S)
    jitter_s = (step_s * covered).sum(axis=1) / steps

    in_reach = (typical_s >= EARLIEST_S) & (typical_s <= LATEST_S)
    well_covered = steps >= max(2, steps.max() / 2)
    return np.where(in_reach & well_covered, jitter_s, np.inf), steps


def _likeliest_delay_s(typical_s: np.ndarray, jitter_s: np.ndarray, steps: np.ndarray) -> float:
    """Of the pairings that are as steady as the steadiest, the delay nearest the usual one."""
    best = jitter_s.argmin()
    chance = np.exp(_CHANCE_SDS / np.sqrt(steps[best]))
    tied = jitter_s <= jitter_s[best] * chance + _TIMING_ERROR_S
    return typical_s[np.where(tied, np.abs(typical_s - USUAL_S), np.inf).argmin()]


def pair_beats(r_s: np.ndarray, pulse_s: np.ndarray) -> np.ndarray:
    """For each pulse the index of its R peak, or NaN where none fits."""
    unpaired = np.full(len(pulse_s), np.nan)
    if min(len(r_s), len(pulse_s)) < _MIN_BEATS:
        return unpaired
    pairings = _pairings(r_s, pulse_s)
    delays_s = pulse_s - r_s[pairings]
    jitter_s, steps = _jitter(r_s, pulse_s, delays_s)
    if jitter_s.min() > _MOST_JITTER_S:
        return unpaired

    typical_s = np.median(delays_s, axis=1)
    delay_s = _likeliest_delay_s(typical_s, jitter_s, steps)
    chosen = np.where(np.abs(typical_s - delay_s) < _STRAY_S, jitter_s, np.inf).argmin()

    # A pulse whose own R peak was missed has been given a neighbour's, and its delay stands out.
    nearby_s = ndimage.median_filter(delays_s[chosen], _NEARBY_BEATS, mode="mirror")
    like_neighbours = np.abs(delays_s[chosen] - nearby_s) < _STRAY_S
    same_pairing = np.abs(nearby_s - delay_s) < 2 * _STRAY_S
    return np.where(like_neighbours & same_pairing, pairings[chosen], np.nan)
