"""How far PPG trails ABP, followed through a record without slipping a beat.

In a steady rhythm every lag one beat away from the true one also lines the pulses up. Only the true one
repeats the small changes in each beat's length and height, so those are the evidence.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from data_prep.signals.beats import Beats, find_beats
from data_prep.signals.resample import FS

MIN_LAG, MAX_LAG = round(-0.6 * FS), round(1.62 * FS)  # a margin around -0.5 to 1.5 s
USUAL_LAG = 0.3 * FS  # decides only where the rhythm gives no evidence, as with a pacemaker
_BIN = 4  # samples of lag
_BLOCK = 1024  # samples of time
_SMOOTHING_BEATS = 11
_LAGS = np.arange(MIN_LAG, MAX_LAG + 1, _BIN) + _BIN / 2
_BINS_MOVED = np.abs(np.subtract.outer(np.arange(len(_LAGS)), np.arange(len(_LAGS))))
# Drift is cheap. A jump costs what two or three blocks of matching beats earn.
_MOVE_COST = np.minimum(4 * _BINS_MOVED, 45 + 0.6 * _BINS_MOVED).astype(np.float32)


@dataclass(frozen=True)
class LagTrack:
    """The lag, in samples, of each ABP beat, and the position of that beat's foot."""

    foot: np.ndarray
    lag: np.ndarray


def _pairs(abp: Beats, ppg: Beats) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each ABP beat with each PPG beat in reach: the ABP beat, their lag, and how alike they are."""
    first = np.searchsorted(ppg.upstroke, abp.upstroke + MIN_LAG)
    count = np.searchsorted(ppg.upstroke, abp.upstroke + MAX_LAG) - first
    i = np.repeat(np.arange(len(first)), count)
    j = np.arange(len(i)) + np.repeat(first - np.cumsum(count) + count, count)

    length_error = np.abs(np.diff(abp.upstroke, prepend=-1e6)[i] - np.diff(ppg.upstroke, prepend=1e6)[j])
    likeness = np.log(8 / np.clip(length_error + 0.15, None, 8))
    abp_growth, ppg_growth = (np.tanh(30 * np.diff(np.log(b.rise), prepend=0)) for b in (abp, ppg))
    likeness += 0.3 + 0.6 * abp_growth[i] * ppg_growth[j]
    return i, ppg.upstroke[j] - abp.upstroke[i], likeness


def _best_path(score: np.ndarray) -> np.ndarray:
    """The lag of each block on the path that earns the most, less the cost of its moves (Viterbi)."""
    for block in range(1, len(score)):
        score[block] += (score[block - 1][:, None] - _MOVE_COST).max(axis=0)
    path = np.empty(len(score), int)
    path[-1] = score[-1].argmax()
    for block in range(len(score) - 2, -1, -1):
        path[block] = (score[block] - _MOVE_COST[path[block + 1]]).argmax()
    return _LAGS[path]


def track_lag(ppg: np.ndarray, abp: np.ndarray, expected: float = USUAL_LAG) -> LagTrack:
    """Follow the lag from steepest ABP upstroke to steepest PPG upstroke, in finite signals at 125 Hz.

    Where no beats can be paired the lag is `expected`.
    """
    abp_beats = find_beats(abp, FS)
    beat, lag, likeness = _pairs(abp_beats, find_beats(ppg, FS))
    blocks = len(abp) // _BLOCK + 1
    block = abp_beats.foot[beat] // _BLOCK
    cell = block * len(_LAGS) + ((lag - MIN_LAG) / _BIN).astype(int)
    score = np.bincount(cell, likeness, blocks * len(_LAGS)).reshape(blocks, -1).astype(np.float32)
    score = ndimage.convolve1d(score, [0.3, 0.95, 1, 0.95, 0.3], mode="constant")
    path = _best_path(score - (np.abs(_LAGS - expected) / FS).astype(np.float32))

    # A jump falls inside a block, so a beat that misses its own block's lag may match a neighbour's.
    reach = 2.5 * _BIN
    own = np.abs(lag - path[block]) < reach
    unmatched = np.bincount(beat[own], minlength=len(abp_beats.foot))[beat] == 0
    neighbours = path[np.clip(block + np.array([[-1], [1]]), 0, blocks - 1)]
    chosen = own | (unmatched & (np.abs(lag - neighbours) < reach).any(axis=0))
    if not chosen.any():
        return LagTrack(np.zeros(1, int), np.array([expected]))
    # A median follows drift and keeps a jump sharp.
    smooth = ndimage.median_filter(lag[chosen], min(_SMOOTHING_BEATS, chosen.sum()), mode="mirror")
    return LagTrack(abp_beats.foot, np.interp(np.arange(len(abp_beats.foot)), beat[chosen], smooth))
