"""One recording into windows that its own ABP labels, and the signal of those that are kept."""

from collections.abc import Iterator

import numpy as np

from data_prep.prepare.settings import Settings
from data_prep.prepare.window_rows import (
    WindowedBlock,
    blank_windows,
    lay_end_to_end,
    lost_to_invalid_samples,
    marks_of,
    ppg_versions,
    reject,
    reject_by_ppg,
)
from data_prep.quality.abp import abp_reasons
from data_prep.quality.rules import published_reasons
from data_prep.recording import Block, Recording
from data_prep.signals import alignment
from data_prep.signals.alignment import Aligned
from data_prep.signals.blocks import resampled_blocks
from data_prep.signals.lag import USUAL_LAG
from data_prep.signals.pressure import beat_pressures
from data_prep.signals.resample import FS

# Each block starts from the lag at which the one before ended: the median of its last kept windows.
_LAG_FROM_WINDOWS = 64
_FEWEST_LAG_WINDOWS = 8  # fewer may have slipped a beat, which must not be handed on
# NumPy copies rows that are much shorter than its buffer before it works on them, which can double the time.
_NUMPY_BUFFER_VALUES = 256


def _align(ppg: np.ndarray, abp: np.ndarray, settings: Settings, expected_lag: float) -> Aligned:
    valid = np.isfinite(ppg) & np.isfinite(abp)
    size = settings.window_samples, settings.step
    if settings.align == "none" or np.count_nonzero(valid) < settings.window_samples:
        return alignment.unaligned(abp, valid, *size)
    if settings.align == "window":
        return alignment.by_window(ppg, abp, valid, *size)
    return alignment.tracked(ppg, abp, valid, *size, expected_lag)


def _windowed(block: Block, settings: Settings, expected_lag: float) -> WindowedBlock:
    samples = settings.window_samples
    abp = np.full_like(block.ppg, np.nan) if block.abp is None else block.abp
    raw, ppg = ppg_versions(block.ppg, settings)
    aligned = _align(ppg, abp, settings, expected_lag)
    windows = blank_windows(block.start_s + aligned.start / FS, samples)
    windows["lag_s"] = aligned.lag / FS
    signals = {}
    if len(windows):
        beats = beat_pressures(aligned.abp, FS)
        windows["sbp"], windows["dbp"], windows["map"], _ = beats.by_window(settings.map_method).T
        reject(windows, np.where(np.isnan(aligned.abp).any(axis=1), "abp_missing", ""))
        for rule in settings.quality:
            if rule == "standard":
                # The ABP comes first, so that a PPG reason always means a window that had a label.
                reject(windows, abp_reasons(aligned.abp, beats, FS))
                reject_by_ppg(windows, raw, block.acc, aligned.start, samples)
            else:
                reject(windows, published_reasons(rule, ppg, abp, block.ecg, aligned))
        # Whatever the rules, a window with no label cannot be kept.
        reject(windows, np.where(np.isnan(windows["sbp"]), "abp_no_beats", ""))
        signals = lay_end_to_end(windows, aligned.start, aligned.seamless, ppg, block.ecg, aligned.abp)
    lost = lost_to_invalid_samples(block, {"abp": abp, "ppg": block.ppg}, aligned.start, settings)
    return WindowedBlock.in_time_order([windows, lost], signals, marks_of(block.ppg), block)


def windowed_blocks(recording: Recording, settings: Settings) -> Iterator[WindowedBlock]:
    """Prepare a recording, about an hour at a time."""
    expected_lag = USUAL_LAG
    for block in resampled_blocks(recording.blocks()):
        with np.errstate():  # restores the size of the buffer
            np.setbufsize(_NUMPY_BUFFER_VALUES)
            windowed = _windowed(block, settings, expected_lag)
        lags_s = windowed.windows["lag_s"][windowed.windows["reason"] == b""]
        if len(lags_s) >= _FEWEST_LAG_WINDOWS:
            expected_lag = float(np.median(lags_s[-_LAG_FROM_WINDOWS:])) * FS
        yield windowed
