"""The score that ends a run and ranks a sweep: the finished model, through Predictor, on unseen subjects."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import pearsonr

from bp_unet.inference.predictor import Predictor
from bp_unet.model_info import PRESSURES
from bp_unet.scoring.on_dataset import draw_readings, predict_windows
from bp_unet.training.cuff_crops import VAL_CUFF_EVERY_S
from bp_unet.training.partition import training_medians
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import sample_evenly

COLUMNS = list(PRESSURES)
PERSONAL_CUFF_EVERY_S = 10.0  # a per-subject fit needs many readings


def _summary(rows: pd.DataFrame) -> dict[str, Any]:
    """Averaged by subject, so that one long stay cannot choose the model."""
    answered = rows.sbp.notna()
    if answered.any():  # as in `evaluate`, refusing a hard window earns only the naive answer
        rows = rows.fillna({name: rows[f"naive_{name}"] for name in COLUMNS})
    means = rows.groupby("identity", observed=True).mean(numeric_only=True).mean()
    values = {
        "score": np.mean([means[name] / means[f"naive_{name}"] for name in COLUMNS]),
        **{f"{prefix}{name}_mae": means[prefix + name] for prefix in ("", "naive_") for name in COLUMNS},
        "wave_r": means["wave_r"],
        "coverage": answered.mean(),
    }
    return {name: round(float(value), 4) if np.isfinite(value) else None for name, value in values.items()}


def score_windows(predictor: Predictor, dataset: Dataset, windows: pd.DataFrame, most: int) -> dict[str, Any]:
    """Errors on at most `most` of the kept `windows`. A model that takes readings gets them."""
    readings, naive = None, training_medians(predictor.info, windows)
    if predictor.info.kind in ("calibrated", "personal"):
        every_s = VAL_CUFF_EVERY_S if predictor.info.kind == "calibrated" else PERSONAL_CUFF_EVERY_S
        readings = draw_readings(windows, every_s)
        naive = readings[COLUMNS].reindex(windows.index).ffill()  # each record starts with a reading
        windows = windows.drop(readings.index)
    windows = sample_evenly(windows, most)
    found = pd.DataFrame(np.nan, windows.index, [*COLUMNS, "wave_r"])
    for part in predict_windows(predictor, dataset, windows, readings):
        found.loc[part.index, COLUMNS] = part.pressures
        if part.wave is not None:
            found.loc[part.index, "wave_r"] = pearsonr(part.wave, part.reference, axis=1).statistic
    errors = (found[COLUMNS] - windows[COLUMNS]).abs()
    naive_errors = (naive.loc[windows.index] - windows[COLUMNS]).abs().add_prefix("naive_")
    rows = pd.concat([windows[["identity", "cohort"]], errors, naive_errors, found.wave_r], axis=1)
    return {
        "naive": "training median" if readings is None else "last reading held",
        **_summary(rows),
        "cohorts": {str(name): _summary(part) for name, part in rows.groupby("cohort", observed=True)},
    }
