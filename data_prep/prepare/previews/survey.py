"""What `prepare` would make of one recording, without writing anything."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from data_prep.prepare.examples import PER_REASON, as_table, examples_of, no_examples, pool
from data_prep.prepare.labels.windows import cuff_windowed_blocks
from data_prep.prepare.settings import Settings
from data_prep.prepare.window_rows import WINDOW
from data_prep.prepare.windowing import windowed_blocks
from data_prep.readers import ReadOptions, open_recording
from data_prep.recording import Recording
from data_prep.signals.resample import FS
from data_prep.signals.windows import true_runs

_SETTINGS = Settings()
_SAMPLES = _SETTINGS.window_samples


@dataclass(frozen=True)
class Survey:
    recording: Recording
    windows: pd.DataFrame  # start_s, reason, sbp, dbp, map, lag_s
    gaps: np.ndarray  # [gaps, 2]: start and end, in seconds, of the times without valid PPG
    examples: dict[str, np.ndarray]  # as Dataset.examples


def _survey(recording: Recording, report: Callable[[float, float], None]) -> Survey:
    windows, valid, examples = [np.empty(0, WINDOW)], [np.empty((0, 2))], no_examples(_SAMPLES)
    if "abp" in recording.channels:
        blocks = windowed_blocks(recording, _SETTINGS)
    else:
        blocks = cuff_windowed_blocks(recording, [], _SETTINGS)
    for windowed in blocks:
        windows.append(windowed.windows)
        valid.append(windowed.block.start_s + true_runs(np.isfinite(windowed.block.ppg)) / FS)
        examples = pool(examples, examples_of(windowed, _SAMPLES, PER_REASON))
        report(windowed.block.end_s, recording.duration_s)
    between = np.r_[0, np.concatenate(valid).ravel(), recording.duration_s].reshape(-1, 2)
    table = pd.DataFrame(np.concatenate(windows)[["start_s", "sbp", "dbp", "map", "lag_s"]])
    table["reason"] = np.concatenate(windows)["reason"].astype(str)
    gaps = between[between[:, 1] - between[:, 0] > 0.9 / FS]
    return Survey(recording, table, gaps, as_table(examples))


def survey(path: Path, options: ReadOptions, report: Callable[[float, float], None]) -> Survey:
    """With default settings. Where there is no ABP that can be read, the PPG is judged alone."""
    try:
        return _survey(open_recording(path, options, roles=("ppg", "abp", "ecg", "acc")), report)
    except InputError as error:
        recording = open_recording(path, options)
        recording.notes.append(f"only the PPG was read: {error}")
        return _survey(recording, report)
