"""How arrival time follows pressure within each subject (Rajakumar, 2019)."""

import numpy as np
import pandas as pd

from bp_unet.classic.arrival import RAJAKUMAR
from bp_unet.classic.beat_table import ARRIVAL_POINTS, beat_table
from bp_unet.classic.reference_beats import pressures_at
from bp_unet.model_info import PRESSURES
from data_prep.dataset.reader import Dataset

MIN_BEATS = 30
_MEASURES = (*PRESSURES, "pp")


def _paired_beats(dataset: Dataset, stretch: int, offsets: np.ndarray) -> pd.DataFrame:
    """Arrival times and pressures of the beats that start in the windows at `offsets`."""
    first, fs = int(offsets.min()), dataset.fs
    ppg, ecg, abp = dataset.read(
        stretch, first, int(offsets.max()) + dataset.window_samples, ("ppg", "ecg", "abp")
    )
    beats = beat_table(ppg, ecg, fs, RAJAKUMAR)
    foot_s = beats["foot_at_s"].to_numpy()
    table = pd.DataFrame({point: beats[f"pat_{point}_s"] for point in ARRIVAL_POINTS})
    table[list(PRESSURES)] = pressures_at(abp, fs, foot_s, dataset.map_method, drop_weak=True)
    starts = np.sort(offsets) - first
    into_window = foot_s * fs - starts[np.searchsorted(starts, foot_s * fs, side="right") - 1]
    return table.assign(pp=table["sbp"] - table["dbp"])[into_window < dataset.window_samples].dropna()


def arrival_correlations(dataset: Dataset, windows: pd.DataFrame) -> pd.DataFrame:
    """A row for each arrival point and pressure: the quartiles over subjects of Pearson's r, beat by beat.

    Columns: point, pressure, subjects, median_r, q25_r, q75_r. A subject needs MIN_BEATS paired beats.
    """
    has_both = dataset.stretches["has_ecg"] & dataset.stretches["has_abp"]
    kept = windows[windows["stretch"].isin(np.flatnonzero(has_both))]
    by_subject = []
    for _, own in kept.groupby("identity", observed=True):
        beats = pd.concat(
            [
                _paired_beats(dataset, stretch, rows.to_numpy())
                for stretch, rows in own.groupby("stretch")["offset"]
            ]
        )
        if len(beats) >= MIN_BEATS:
            by_subject.append(beats.corr())
    rows = []
    for point in ARRIVAL_POINTS:
        for pressure in _MEASURES:
            r = pd.Series([matrix.loc[point, pressure] for matrix in by_subject], dtype=float).dropna()
            rows.append((point, pressure, len(r), *r.quantile([0.5, 0.25, 0.75])))
    return pd.DataFrame(rows, columns=["point", "pressure", "subjects", "median_r", "q25_r", "q75_r"])
