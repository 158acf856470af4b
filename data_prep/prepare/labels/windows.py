"""One recording into windows of PPG that cuff readings label.

A reading with no time labels every window. One with a time labels the windows whose middle lies within
`label_reach_s` of it and nearer to it than to any other. PPG that no reading labels makes no window.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from data_prep.prepare.labels.placing import Placed
from data_prep.prepare.settings import Settings
from data_prep.prepare.window_rows import (
    MIN_SAMPLES,
    WindowedBlock,
    blank_windows,
    has_invalid,
    lay_end_to_end,
    lost_to_invalid_samples,
    marks_of,
    ppg_versions,
    reject,
    reject_by_ppg,
)
from data_prep.quality.published import breaks_rule
from data_prep.recording import Block, Recording
from data_prep.signals.alignment import touches_previous
from data_prep.signals.blocks import resampled_blocks
from data_prep.signals.resample import FS
from data_prep.signals.windows import tile, true_runs


def _window_starts(ppg: np.ndarray, settings: Settings) -> tuple[np.ndarray, int]:
    """Where the windows begin, and their length. PPG shorter than a window is one short window."""
    valid = true_runs(np.isfinite(ppg))
    first, stop = (valid[0, 0], valid[-1, 1]) if len(valid) else (0, len(ppg))
    if stop - first < settings.window_samples:
        return np.array([first]), int(stop - first)
    return tile(valid, settings.window_samples, settings.step), settings.window_samples


def _label(windows: np.ndarray, readings: Sequence[Placed], reach_s: float) -> np.ndarray:
    """Give each window its nearest reading. Returns which ones have a reading in reach."""
    if not readings:
        return np.ones(len(windows), bool)
    time_s = np.array([reading.time_s for reading in readings])
    middle_s = windows["start_s"] + windows["samples"] / FS / 2
    nearest = np.searchsorted((time_s[:-1] + time_s[1:]) / 2, middle_s)
    windows["reading"] = nearest
    pressures = np.array([reading.pressures for reading in readings])
    windows["sbp"], windows["dbp"], windows["map"] = pressures[nearest].T
    return np.isnan(time_s[nearest]) | (np.abs(time_s[nearest] - middle_s) <= reach_s)


def _judge_and_store(
    block: Block, windows: np.ndarray, start: np.ndarray, samples: int, settings: Settings
) -> dict[str, np.ndarray]:
    if samples < MIN_SAMPLES:
        windows["reason"] = "too_short"
        return {}
    raw, ppg = ppg_versions(block.ppg, settings)
    reject(windows, np.where(has_invalid(ppg, start, samples), "ppg_missing", ""))
    for rule in settings.quality:
        if rule == "standard":
            reject_by_ppg(windows, raw, block.acc, start, samples)
        else:
            broken = breaks_rule(rule, {"ppg": ppg, "ecg": block.ecg}, FS, start, samples)
            reject(windows, np.where(broken, rule, ""))
    return lay_end_to_end(windows, start, touches_previous(start, samples), ppg, block.ecg)


def _windowed(block: Block, readings: Sequence[Placed], settings: Settings) -> WindowedBlock:
    start, samples = _window_starts(block.ppg, settings)
    windows = blank_windows(block.start_s + start / FS, samples)
    in_reach = _label(windows, readings, settings.label_reach_s)
    windows = windows[in_reach]
    signals = _judge_and_store(block, windows, start[in_reach], samples, settings) if len(windows) else {}
    lost = lost_to_invalid_samples(block, {"ppg": block.ppg}, start, settings)
    lost = lost[_label(lost, readings, settings.label_reach_s)]
    return WindowedBlock.in_time_order([windows, lost], signals, marks_of(block.ppg), block)


def cuff_windowed_blocks(
    recording: Recording, readings: Sequence[Placed], settings: Settings
) -> Iterator[WindowedBlock]:
    """Prepare a recording by its PPG alone. With no `readings`, as for `inspect`, every window is judged."""
    for block in resampled_blocks(recording.blocks()):
        yield _windowed(replace(block, abp=None), readings, settings)
