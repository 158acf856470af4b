"""What the cuff had said by the end of each window."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bp_unet.model_info import PRESSURES
from data_prep.dataset.selection import record_codes


@dataclass(frozen=True)
class CuffHistory:
    """An entry a window. Where `age_s` is NaN, no reading came before, and the rest means nothing."""

    age_s: np.ndarray
    recent: (
        np.ndarray
    )  # [windows, 3 readings, 3 pressures], newest first; the oldest repeats where there are fewer
    mean: np.ndarray  # of every reading so far in the record


def cuff_history(windows: pd.DataFrame, readings: pd.DataFrame) -> CuffHistory:
    """`windows` are in order of record and time; `readings` are rows of it, with the cuff's values."""
    record, start_s = record_codes(windows), windows["start_s"].to_numpy(dtype=float)
    readings = readings.sort_index()
    at = windows.index.get_indexer(readings.index)
    values = readings[list(PRESSURES)].to_numpy(dtype=float)
    newest = np.searchsorted(at, np.arange(len(windows)), "right") - 1
    known = (newest >= 0) & (record[at[newest]] == record)
    first = np.searchsorted(record[at], record[at])
    totals = np.vstack([np.zeros(3), values.cumsum(axis=0)])
    means = (totals[1:] - totals[first]) / (np.arange(1, len(at) + 1) - first)[:, None]
    recent = np.maximum(newest[:, None] - np.arange(3), first[newest][:, None])
    return CuffHistory(np.where(known, start_s - start_s[at[newest]], np.nan), values[recent], means[newest])
