"""How far PPG trails ABP, followed through a record without slipping a beat.

In a steady rhythm every lag one beat away from the true one also lines the pulses up, so cross-correlation
cannot choose among them. Only the true lag repeats the small changes in each beat's length and height, and
those are the evidence used here. The steps are:

1. Pair each ABP beat with every PPG beat in reach, and score how alike the two are.
2. Add the scores up in a grid of time against lag.
3. Find the path through the grid that earns most, where a change of lag has a cost.
4. Keep the pairs on that path, and give each beat the median lag of the pairs around it.

Lags and lengths are samples at 125 Hz. The scores and costs have no unit. They, and the sizes of the grid,
are empirical; the tests hold them to simulated records of known lag.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from data_prep.signals.beats import Beats, Upstrokes, find_beats, find_upstrokes
from data_prep.signals.resample import FS

MIN_LAG, MAX_LAG = round(-0.6 * FS), round(1.62 * FS)  # a margin around -0.5 to 1.5 s
USUAL_LAG = 0.3 * FS  # decides only where the rhythm gives no evidence, as with a pacemaker

# Step 1: the score of a pair.
_UNLIKE_LENGTH_SAMPLES = 8  # lengths that differ by this much earn nothing
_LENGTH_JITTER_SAMPLES = 0.15  # the error of timing an upstroke, which limits what equal lengths earn
_GROWTH_GAIN = 30  # a change in height of about 3 % counts as a clear one
_GROWTH_SCORE = 0.6  # earned if both beats clearly grow or shrink, and lost if they differ
_PAIR_SCORE = 0.3  # earned by any pair, so that an even rhythm still lines up

# Step 2: the grid.
_BIN_SAMPLES = 4  # of lag
_ROW_SAMPLES = 1024  # of time
_BIN_LAGS = np.arange(MIN_LAG, MAX_LAG + 1, _BIN_SAMPLES) + _BIN_SAMPLES / 2
_SPREAD_OVER_BINS = [0.3, 0.95, 1, 0.95, 0.3]  # the lag varies a little from beat to beat

# Step 3: the path. Drift is cheap, and a jump costs what two or three rows of matching beats earn.
_DRIFT_COST_A_BIN = 4
_JUMP_COST, _JUMP_COST_A_BIN = 45, 0.6
_BINS_MOVED = np.abs(np.subtract.outer(np.arange(len(_BIN_LAGS)), np.arange(len(_BIN_LAGS))))
_MOVE_COST = np.minimum(_DRIFT_COST_A_BIN * _BINS_MOVED, _JUMP_COST + _JUMP_COST_A_BIN * _BINS_MOVED).astype(
    np.float32
)

# Step 4: the lag of each beat.
_ON_PATH_SAMPLES = 2.5 * _BIN_SAMPLES  # as far as a score is spread
_SMOOTHING_BEATS = 11


@dataclass(frozen=True)
class LagTrack:
    """The lag, in samples, of each ABP beat, and the position of that beat's foot."""

    foot: np.ndarray
    lag: np.ndarray


@dataclass(frozen=True)
class _Pairs:
    """One entry for each ABP beat and each PPG beat that might be the same heartbeat."""

    beat: np.ndarray  # the number of the ABP beat
    row: np.ndarray  # its row of the grid
    lag: np.ndarray
    score: np.ndarray


def _growth(beats: Upstrokes) -> np.ndarray:
    """From -1, for a beat clearly lower than the one before, to 1 for one clearly higher."""
    return np.tanh(_GROWTH_GAIN * np.diff(np.log(beats.rise), prepend=0))


def _pair_beats(abp: Beats, ppg: Upstrokes) -> _Pairs:
    first_in_reach = np.searchsorted(ppg.upstroke, abp.upstroke + MIN_LAG)
    in_reach = np.searchsorted(ppg.upstroke, abp.upstroke + MAX_LAG) - first_in_reach
    abp_beat = np.repeat(np.arange(len(in_reach)), in_reach)
    first_pair = np.cumsum(in_reach) - in_reach
    ppg_beat = np.arange(len(abp_beat)) + np.repeat(first_in_reach - first_pair, in_reach)

    # The first beat of each signal has no length, so it gets one that matches nothing.
    abp_length = np.diff(abp.upstroke, prepend=-1e6)[abp_beat]
    ppg_length = np.diff(ppg.upstroke, prepend=1e6)[ppg_beat]
    mismatch = np.minimum(np.abs(abp_length - ppg_length) + _LENGTH_JITTER_SAMPLES, _UNLIKE_LENGTH_SAMPLES)
    score = np.log(_UNLIKE_LENGTH_SAMPLES / mismatch)
    score += _PAIR_SCORE + _GROWTH_SCORE * _growth(abp)[abp_beat] * _growth(ppg)[ppg_beat]

    lag = ppg.upstroke[ppg_beat] - abp.upstroke[abp_beat]
    return _Pairs(abp_beat, abp.foot[abp_beat] // _ROW_SAMPLES, lag, score)


def _score_grid(pairs: _Pairs, rows: int, expected: float) -> np.ndarray:
    """[rows of time, bins of lag]. A second away from the expected lag costs 1, which only breaks ties."""
    bins = len(_BIN_LAGS)
    cell = pairs.row * bins + ((pairs.lag - MIN_LAG) / _BIN_SAMPLES).astype(int)
    grid = np.bincount(cell, pairs.score, rows * bins).reshape(rows, bins).astype(np.float32)
    grid = ndimage.convolve1d(grid, _SPREAD_OVER_BINS, mode="constant")
    return grid - (np.abs(_BIN_LAGS - expected) / FS).astype(np.float32)


def _best_path(grid: np.ndarray) -> np.ndarray:
    """The lag of each row on the path that earns the most, less the cost of its moves (Viterbi)."""
    rows, bins = grid.shape
    came_from = np.empty((rows - 1, bins), np.intp)
    after_move = np.empty_like(_MOVE_COST)  # [to, from]; reused, since this loop is much of the whole time
    every_move, first_move_to = after_move.ravel(), bins * np.arange(bins)
    best_total = grid[0]  # of any path that ends in each bin
    for earned, best_from in zip(grid[1:], came_from, strict=True):
        after_move[:] = best_total
        after_move -= _MOVE_COST
        after_move.argmax(axis=1, out=best_from)
        best_total = every_move[first_move_to + best_from] + earned

    path = [int(best_total.argmax())]
    for row in reversed(range(rows - 1)):
        path.append(came_from.item(row, path[-1]))
    return _BIN_LAGS[path[::-1]]


def _on_path(pairs: _Pairs, path: np.ndarray, beats: int) -> np.ndarray:
    """Which pairs have the path's lag.

    A jump falls inside a row, so a beat with no pair at its own row's lag may take a neighbouring row's.
    """
    fits_own_row = np.abs(pairs.lag - path[pairs.row]) < _ON_PATH_SAMPLES
    beat_is_unpaired = np.bincount(pairs.beat[fits_own_row], minlength=beats)[pairs.beat] == 0
    neighbours = np.clip(pairs.row + np.array([[-1], [1]]), 0, len(path) - 1)
    fits_a_neighbour = (np.abs(pairs.lag - path[neighbours]) < _ON_PATH_SAMPLES).any(axis=0)
    return fits_own_row | (beat_is_unpaired & fits_a_neighbour)


def track_lag(ppg: np.ndarray, abp: np.ndarray, expected: float = USUAL_LAG) -> LagTrack:
    """Follow the lag from steepest ABP upstroke to steepest PPG upstroke, in finite signals at 125 Hz.

    Where no beats can be paired the lag is `expected`.
    """
    abp_beats = find_beats(abp, FS)
    beats = len(abp_beats.foot)
    pairs = _pair_beats(abp_beats, find_upstrokes(ppg, FS))
    path = _best_path(_score_grid(pairs, len(abp) // _ROW_SAMPLES + 1, expected))
    chosen = _on_path(pairs, path, beats)
    if not chosen.any():
        return LagTrack(np.zeros(1, int), np.array([expected]))
    # A median follows drift and keeps a jump sharp.
    smooth = ndimage.median_filter(pairs.lag[chosen], min(_SMOOTHING_BEATS, chosen.sum()), mode="mirror")
    return LagTrack(abp_beats.foot, np.interp(np.arange(beats), pairs.beat[chosen], smooth))
