"""The per-beat table of a whole recording, across its gaps."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bp_unet.classic.beat_table import beat_table
from data_prep.errors import InputError
from data_prep.quality.ppg import ppg_reasons
from data_prep.recording import Recording
from data_prep.signals.blocks import resampled_blocks
from data_prep.signals.windows import true_runs

SHORTEST_SIGNAL_S = 2.0
_JUDGED_S = 8.0  # about the window that `predict` judges


def _block_features(ppg: np.ndarray, ecg: np.ndarray, fs: float, start_s: float) -> pd.DataFrame:
    table = beat_table(ppg, ecg, fs, start_s=start_s)
    # The template rule compares beats with each other; whether they are pulses at all is judged here.
    samples = min(len(ppg), round(_JUDGED_S * fs))
    starts = np.minimum(np.arange(0, len(ppg), samples), len(ppg) - samples)
    window = ((table["peak_at_s"].to_numpy() - start_s) * fs // samples).astype(int)
    unusable = ppg_reasons(sliding_window_view(ppg, samples)[starts], fs)[window]
    reason = np.where(unusable == "", table.pop("reason").to_numpy(str), unusable)
    table.insert(1, "ok", reason == "")
    table.insert(2, "reason", reason)
    return table


def recording_features(
    recording: Recording, report: Callable[[float, float], None] | None = None
) -> pd.DataFrame:
    """A row a whole beat. The columns are the same with or without ECG."""
    tables = []
    for block in resampled_blocks(recording.blocks()):
        ecg = np.full(len(block.ppg), np.nan) if block.ecg is None else block.ecg
        for start, stop in true_runs(np.isfinite(block.ppg)):
            if stop - start >= SHORTEST_SIGNAL_S * block.fs:
                start_s = block.start_s + start / block.fs
                tables.append(_block_features(block.ppg[start:stop], ecg[start:stop], block.fs, start_s))
        if report:
            report(block.end_s, recording.duration_s)
    tables = [table for table in tables if len(table)]
    if not tables:
        raise InputError(
            f"{recording.path}: there is no whole beat in {recording.channels['ppg']!r}, which is flat, "
            f"missing or never unbroken for {SHORTEST_SIGNAL_S:g} s. Check --ppg and --fs."
        )
    return pd.concat(tables, ignore_index=True)
