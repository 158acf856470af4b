"""Cutting a block into windows whose ABP is in phase with their PPG. Only ABP moves, by whole samples."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from data_prep.signals.lag import MAX_LAG, LagTrack, track_lag
from data_prep.signals.windows import bridged, rows_at, tile, true_runs

MAX_WINDOW_SHIFT = 94  # align=window searches this far each way: 350 samples are cropped to 256
_MAX_HIDDEN_STEP = 6  # samples of lag that one diastole can absorb
_LAST_STEP_BEFORE_FOOT, _STEP_SPACING = 5, 3


@dataclass(frozen=True)
class Aligned:
    """One entry a window."""

    start: np.ndarray  # samples into the block, on the PPG's clock
    abp: np.ndarray  # [windows, samples]
    lag: np.ndarray  # samples
    seamless: np.ndarray  # its ABP goes on from the previous window's
    searched: np.ndarray | None = None  # for align=window, where the longer span it was cropped from starts


def _follows(start: np.ndarray, samples: int) -> np.ndarray:
    return np.diff(start, prepend=-2 * samples) <= samples


def unaligned(abp: np.ndarray, valid: np.ndarray, samples: int, step: int) -> Aligned:
    start = tile(true_runs(valid), samples, step)
    return Aligned(start, rows_at(abp, start, samples), np.zeros(len(start)), _follows(start, samples))


def by_window(ppg: np.ndarray, abp: np.ndarray, valid: np.ndarray, samples: int, step: int) -> Aligned:
    """Shift each window by the peak of its own cross-correlation, which may be a beat off."""
    span = samples + MAX_WINDOW_SHIFT
    searched = tile(true_runs(valid), span, step)
    size = fft.next_fast_len(span + MAX_WINDOW_SHIFT, real=True)
    ppg_spectrum, abp_spectrum = (
        fft.rfft(rows - rows.mean(axis=1, keepdims=True), size)
        for rows in (rows_at(ppg, searched, span), rows_at(abp, searched, span))
    )
    lags = np.arange(-MAX_WINDOW_SHIFT, MAX_WINDOW_SHIFT + 1)
    lag = lags[fft.irfft(ppg_spectrum * abp_spectrum.conj(), size)[:, lags].argmax(axis=1)]
    start = searched + np.maximum(lag, 0)
    return Aligned(start, rows_at(abp, start - lag, samples), lag, np.zeros(len(lag), bool), searched)


def _shifts(track: LagTrack, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The shift of every sample on the PPG's clock, and the places where it jumps.

    A small change is made one sample at a time in late diastole, where the wave is nearly level, so
    that it leaves no seam and every stored value is one that was measured.
    """
    shift = np.rint(track.lag).astype(int)
    change = np.diff(shift)
    beat = np.repeat(np.arange(len(change)), np.abs(change))
    still_to_make = np.cumsum(np.abs(change))[beat] - np.arange(len(beat)) - 1
    jump = np.abs(change[beat]) > _MAX_HIDDEN_STEP
    at = (track.foot + shift)[beat + 1] - _LAST_STEP_BEFORE_FOOT - _STEP_SPACING * still_to_make * ~jump
    at = np.maximum.accumulate(np.clip(at, 0, length))
    values = shift[0] + np.cumsum(np.r_[0, np.sign(change)[beat]])
    return np.repeat(values, np.diff(np.r_[0, at, length])), np.unique(at[jump])


def tracked(
    ppg: np.ndarray, abp: np.ndarray, valid: np.ndarray, samples: int, step: int, expected_lag: float
) -> Aligned:
    """Follow the lag beat by beat. `expected_lag` breaks ties."""
    shift, jumps = _shifts(track_lag(bridged(ppg), bridged(abp), expected_lag), len(ppg))
    spans = true_runs(valid)
    spans = spans[spans[:, 1] - spans[:, 0] >= samples]
    for span in spans:  # at one end of each, the ABP that belongs to the PPG lies outside it
        span += (
            shift[span[0] : span[0] + MAX_LAG].max(initial=0),
            shift[span[1] - MAX_LAG : span[1]].min(initial=0),
        )
    start = tile(spans, samples, step)
    rows = rows_at(abp.take(np.arange(len(abp)) - shift, mode="clip"), start, samples)
    lag = shift[start + samples // 2]

    # A jump cannot be hidden. Its window takes the lag of its middle throughout, and stands alone.
    torn = np.searchsorted(jumps, start) < np.searchsorted(jumps, start + samples)
    rows[torn] = rows_at(abp, np.clip((start - lag)[torn], 0, len(abp) - samples), samples)
    return Aligned(start, rows, lag, _follows(start, samples) & ~torn & ~np.roll(torn, 1))
