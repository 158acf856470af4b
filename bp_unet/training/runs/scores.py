"""The score that ends a run and ranks a sweep: the finished model, through Predictor, on unseen subjects."""

from typing import Any

import numpy as np
import pandas as pd

from bp_unet.inference.predictor import Predictor
from bp_unet.model_info import PRESSURES
from bp_unet.scoring.cuff_labels import on_one_clock, reading_weights, scorable_windows
from bp_unet.scoring.cuff_schedule import VALIDATION_EVERY_S, draw_schedule, require_real_times
from bp_unet.scoring.naive import HELD_WORDS, MEDIAN_WORDS, training_medians
from bp_unet.scoring.on_dataset import predict_windows, window_seconds
from bp_unet.scoring.run_score import run_score, score_sums, wave_correlation
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import sample_evenly

# Seconds between readings, for the kinds of model that take them. A per-subject fit needs many.
CUFF_EVERY_S = {"calibrated": VALIDATION_EVERY_S, "personal": 10.0}
_DECIMALS = 4


def _rounded(sums: np.ndarray) -> dict[str, Any]:
    scores = run_score(sums)
    return {name: round(value, _DECIMALS) if np.isfinite(value) else None for name, value in scores.items()}


def _summary(
    scored: pd.DataFrame, estimate: np.ndarray, naive: np.ndarray, wave_r: np.ndarray
) -> dict[str, Any]:
    """The run's score over all subjects, and for each cohort."""
    subject, identities = pd.factorize(scored["identity"])
    reference = scored[list(PRESSURES)].to_numpy(dtype=float)
    sums = score_sums(estimate, reference, naive, wave_r, subject, len(identities), reading_weights(scored))
    cohorts = scored["cohort"].astype(str).groupby(subject).first().to_numpy()
    return {
        **_rounded(sums),
        "cohorts": {name: _rounded(sums[:, cohorts == name]) for name in sorted(set(cohorts))},
    }


def score_estimates(
    estimates: pd.DataFrame, windows: pd.DataFrame, provenance: dict[str, Any]
) -> dict[str, Any]:
    """As `score_windows`, for sbp, dbp and map at hand. A window that `estimates` lacks is unanswered.

    Out-of-fold estimates bring their own folds' medians, as naive_sbp, naive_dbp and naive_map.
    """
    scored = scorable_windows(windows)
    estimate = estimates.reindex(scored.index, columns=list(PRESSURES)).to_numpy(dtype=float)
    brought = estimates.reindex(scored.index, columns=[f"naive_{name}" for name in PRESSURES]).to_numpy(float)
    naive = np.where(np.isnan(brought), training_medians(provenance, scored), brought)
    return {"naive": MEDIAN_WORDS, **_summary(scored, estimate, naive, np.full(len(scored), np.nan))}


def score_windows(predictor: Predictor, dataset: Dataset, windows: pd.DataFrame, most: int) -> dict[str, Any]:
    """Errors on at most `most` of `windows`, kept or not. A model that takes readings gets them."""
    if predictor.info.kind == "calibrated":  # a per-subject fit needs only the order of its readings
        require_real_times(dataset, windows)
    windows = on_one_clock(dataset, scorable_windows(windows))
    readings, naive = None, training_medians(predictor.info.provenance, windows)
    if every_s := CUFF_EVERY_S.get(predictor.info.kind):
        schedule = draw_schedule(windows, every_s, window_seconds(dataset))
        readings = schedule.readings
        windows, naive = windows[schedule.scorable], schedule.held[schedule.scorable]
    scored = sample_evenly(windows, most)
    naive = naive[windows.index.get_indexer(scored.index)]

    estimate, wave_r = np.full((len(scored), len(PRESSURES)), np.nan), np.full(len(scored), np.nan)
    for found in predict_windows(predictor, dataset, scored, readings):
        at = scored.index.get_indexer(found.index)
        estimate[at] = found.pressures
        if found.wave is not None:
            wave_r[at] = wave_correlation(found.wave, found.reference)
    return {
        "naive": MEDIAN_WORDS if readings is None else HELD_WORDS,
        **_summary(scored, estimate, naive, wave_r),
    }
