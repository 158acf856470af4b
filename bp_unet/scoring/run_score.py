"""The score of a training run, which picks best.ckpt after each epoch and ranks a sweep at the end.

It is the MAE over the naive answer's, averaged over SBP, DBP and MAP, with every subject weighing the same.
A window that the model refuses counts as the naive answer, as it does in `evaluate`.
"""

import numpy as np

from bp_unet.inference.refusals import is_plausible
from bp_unet.model_info import PRESSURES
from bp_unet.scoring.errors import (
    Sum,
    Unanswered,
    divide,
    error_sums,
    is_answered,
    mean_of_known,
    naive_mae,
    scored_estimates,
    subject_mean,
)
from data_prep.signals.pressure import window_pressures

# The rows of `score_sums` that follow the error sums of the three pressures.
_WINDOWS, _ANSWERED, _WAVES, _WAVE_R = range(-4, 0)
SCORE_SUMS = len(PRESSURES) * len(Sum) + 4


def wave_estimates(wave: np.ndarray, fs: float, map_method: str) -> np.ndarray:
    """SBP, DBP and MAP of a network's `wave` [windows, samples]; NaN where the engine would refuse it."""
    measured = window_pressures(wave, fs, map_method)
    pressures, hr = measured[:, :3], measured[:, 3]
    return np.where(is_plausible(pressures, hr)[:, None], pressures, np.nan)


def wave_correlation(estimate: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Pearson's r for each row. It is 0 for a flat or missing estimate, and NaN without a reference."""
    x, y = (wave - wave.mean(axis=1, keepdims=True) for wave in (estimate, reference))
    r = np.vecdot(x, y) / np.maximum(np.sqrt(np.vecdot(x, x) * np.vecdot(y, y)), 1e-6)
    return np.where(is_answered(reference), np.nan_to_num(r).clip(-1, 1), np.nan)


def score_sums(
    estimate: np.ndarray,
    reference: np.ndarray,
    naive: np.ndarray,
    wave_r: np.ndarray,
    subject: np.ndarray,
    subjects: int,
    weight: np.ndarray | None = None,
) -> np.ndarray:
    """[SCORE_SUMS, subjects] for `run_score`. The sums of several batches or processes can be added.

    The first three arguments are [windows, 3]. A reference or a `wave_r` that does not exist is NaN.
    """
    answered = is_answered(estimate)
    estimate = scored_estimates(estimate, naive, unanswered=Unanswered.AS_NAIVE)
    errors = [
        error_sums(*columns, subject, subjects, weight, unanswered=Unanswered.AS_NAIVE)
        for columns in zip(estimate.T, reference.T, naive.T, strict=True)
    ]
    has_wave = np.isfinite(wave_r)
    counts = (None, answered, has_wave, np.where(has_wave & answered, wave_r, 0))
    return np.vstack([*errors, *(np.bincount(subject, count, subjects) for count in counts)])


def run_score(sums: np.ndarray) -> dict[str, float]:
    """score, each pressure's MAE and the naive answer's, wave_r and coverage. What is undefined is NaN.

    A model that answers nothing has no score: it would otherwise tie with the naive answer.
    """
    by_pressure = dict(zip(PRESSURES, np.split(sums[: len(PRESSURES) * len(Sum)], 3), strict=True))
    means = {name: subject_mean(part) for name, part in by_pressure.items()}
    own = {
        "score": mean_of_known(np.array([mean["mae_ratio"] for mean in means.values()])),
        **{f"{name}_mae": mean["mae"] for name, mean in means.items()},
    }
    answered = sums[_ANSWERED].sum()
    return {
        **(own if answered else dict.fromkeys(own, np.nan)),
        **{f"naive_{name}_mae": mean_of_known(naive_mae(part)) for name, part in by_pressure.items()},
        "wave_r": mean_of_known(divide(sums[_WAVE_R], sums[_WAVES])),
        "coverage": float(divide(answered, sums[_WINDOWS].sum())),
    }
