"""The best guess from cuff readings alone. What a calibrated model gains over it, it owes to the PPG.

Pressure drifts back to the person's and the population's mean, and averaging tames a cuff's noise, so
holding the last reading is not the most that can be done without PPG.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bp_unet.evaluation.comparison import WITHOUT_PPG, Answers
from bp_unet.model_info import PRESSURES
from bp_unet.scoring.cuff_schedule import CuffSchedule
from data_prep.dataset.selection import record_codes

Draw = Callable[[pd.DataFrame, int], CuffSchedule]  # readings for these windows, with this seed
_PHASES = 6
_MOST_EXAMPLES = 60_000
_ENOUGH_SUBJECTS = 10
_FOLDS = 5
_TYPICAL_MMHG = np.array([120.0, 62.0, 82.0])  # only centres a feature, so that shrinking it is harmless
_RIDGE = 3e-3


def _features(history: CuffSchedule, rows: np.ndarray, every_s: float) -> np.ndarray:
    """[rows, features, pressures]: where other readings lie from the last, alone and growing with age."""
    last, before, earlier = history.recent(3)[rows].transpose(1, 0, 2)
    pulls = [
        before - last,
        earlier - last,
        history.mean_so_far()[rows] - last,
        _TYPICAL_MMHG - last,
        np.full_like(last, 10),
    ]
    age = np.sqrt(np.minimum(history.age_s[rows] / every_s, 2))[:, None]
    return np.stack([*pulls, *(pull * age for pull in pulls)], axis=1)


def _fit(features: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Least absolute error, since MAE is what is compared, by reweighted ridge regression."""
    weights, ridge = np.zeros(features.shape[1]), _RIDGE * len(change) * np.eye(features.shape[1])
    for _ in range(20):
        weighted = features.T / np.maximum(np.abs(change - features @ weights), 0.5)
        weights = np.linalg.solve(weighted @ features + ridge, weighted @ change)
    return weights


def _examples(windows: pd.DataFrame, draw: Draw, every_s: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Features, true changes and identities, under the same schedule started at several moments."""
    rng, parts = np.random.default_rng(0), []
    times = windows["start_s"].groupby(record_codes(windows))
    since_s, span_s = (
        windows["start_s"] - times.transform("min"),
        times.transform("max") - times.transform("min"),
    )
    for phase in range(_PHASES):
        later = windows[since_s >= np.minimum(every_s, span_s) * phase / _PHASES]
        history = draw(later, phase + 1)
        rows = rng.permutation(np.flatnonzero(history.scorable))[: _MOST_EXAMPLES // _PHASES]
        change = later[list(PRESSURES)].to_numpy(dtype=float)[rows] - history.held[rows]
        parts.append((_features(history, rows, every_s), change, later["identity"].iloc[rows].to_numpy()))
    features, change, identities = (np.concatenate(part) for part in zip(*parts, strict=True))
    return features, change, identities


def without_ppg(
    scored: pd.DataFrame,
    history: CuffSchedule,
    rows: np.ndarray,
    train: pd.DataFrame,
    draw: Draw,
    every_s: float,
) -> Answers | None:
    """Estimates for `rows` of the kept windows `scored`, never from a fit to the same subject.

    The fit is on the subjects of `train`; if those are few, also on the other scored subjects, fold by fold.
    None if there is nobody else to learn from.
    """
    train = train[~train["identity"].isin(scored["identity"])]
    subjects = train["identity"].nunique()
    note = f"a regression on the earlier readings and their age, fitted on {subjects} training subjects"
    owner, identities = pd.factorize(scored["identity"].iloc[rows])
    fold_of = np.zeros(len(identities), dtype=int)
    if subjects < _ENOUGH_SUBJECTS:
        train, fold_of = pd.concat([train, scored]).sort_index(), np.arange(len(identities)) % _FOLDS
        note += " and, fold by fold, on the other scored subjects"
    features, change, taught_by = _examples(train, draw, every_s)
    estimates = history.held[rows]
    for fold in np.unique(fold_of):
        teach, own = ~pd.Index(taught_by).isin(identities[fold_of == fold]), fold_of[owner] == fold
        if not teach.any():
            return None
        weights = np.stack([_fit(features[teach, :, p], change[teach, p]) for p in range(3)], axis=1)
        estimates[own] += np.einsum("nfp,fp->np", _features(history, rows[own], every_s), weights)
    return Answers(WITHOUT_PPG, "baseline", estimates, notes=[f"{note}."])
